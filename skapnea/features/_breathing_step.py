"""What the steps that measure a breathing signal second by second share."""

from collections.abc import Sequence
from typing import Any, ClassVar

import pywt

from skapnea.core._errors import unknown_choice
from skapnea.core._recording import Recording
from skapnea.core._signal import Signal
from skapnea.core._steps import FeatureStep
from skapnea.core._windows import _STATISTICS


class BreathingStep(FeatureStep):
    """A step that reads the first of its channels that a night has, and summarises its seconds."""

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "channel": [str, tuple, list],
        "statistics": [tuple, list],
    }
    channel: str | Sequence[str]  # type: ignore[assignment]
    statistics: Sequence[str]

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_statistics(self.statistics)
        channel_names("channel", self.channel)

    def _channels(self) -> Sequence[str]:
        return channel_names("channel", self.channel)[:1]

    def _inputs(self, recording: Recording) -> Sequence[str]:
        choices = channel_names("channel", self.channel)
        return [role for role in choices if role in recording.signals][:1] or choices[:1]

    def _signal(self, recording: Recording) -> Signal:
        return recording.signals[self._inputs(recording)[0]]


def channel_names(parameter: str, given: str | Sequence[str]) -> tuple[str, ...]:
    """Return one name, or several distinct ones, as a tuple."""
    names = (given,) if isinstance(given, str) else tuple(given)
    if not names or not all(isinstance(n, str) for n in names) or len(set(names)) < len(names):
        raise ValueError(f"{parameter} is {given!r}; name at least one, each only once.")
    return names


def check_statistics(statistics: Sequence[str]) -> None:
    """Raise unless these are distinct names that `Windows.summarise` knows."""
    for name in statistics:
        if name not in _STATISTICS:
            raise unknown_choice("statistic", name, _STATISTICS)
    if not statistics or len(set(statistics)) < len(statistics):
        raise ValueError(f"statistics is {statistics!r}; name at least one, and each only once.")


def check_wavelet(wavelet: str | pywt.Wavelet) -> None:
    """Raise unless PyWavelets can take a discrete transform with this wavelet."""
    if isinstance(wavelet, pywt.Wavelet) or wavelet in pywt.wavelist(kind="discrete"):
        return
    if wavelet.rstrip("0123456789.-") in {"gaus", "cgau", *pywt.wavelist(kind="continuous")}:
        raise ValueError(
            f"The wavelet {wavelet!r} is continuous, and has no filters to split a signal into "
            "bands with; choose from pywt.wavelist(kind='discrete'), such as 'db4' or 'sym5'."
        )
    raise unknown_choice("wavelet", wavelet, pywt.wavelist(kind="discrete"))
