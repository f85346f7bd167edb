"""A night's beats, for the steps that start from them."""

from collections.abc import Sequence

from skapnea import dsp
from skapnea.core._recording import BEATS, Recording
from skapnea.core._typing import FloatArray
from skapnea.core.plumbing._cache import cached
from skapnea.core.plumbing._digest import combine, package_digest


def beat_inputs(recording: Recording, channel: str) -> Sequence[str]:
    """Name where the beats come from: the recording's own, or else `channel`."""
    return (BEATS,) if recording.beats is not None else (channel,)


def beats_of(recording: Recording, channel: str = "ecg") -> FloatArray:
    """Return the recording's beat times, or detect them in `channel`, once for all steps."""
    if recording.beats is not None:
        return recording.beats
    signal = recording._only([channel]).signals[channel]
    detector = "detect_pulses" if channel == "ppg" else "detect_beats"
    key = combine(detector, package_digest(), signal._digest())
    return cached(key, lambda: getattr(dsp, detector)(signal.samples, signal.fs))
