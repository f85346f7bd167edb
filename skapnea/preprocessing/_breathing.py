"""The low-pass and baseline removal of a breathing channel."""

from typing import Any, ClassVar

from skapnea.core._recording import Recording
from skapnea.core._steps import SignalStep
from skapnea.core._typing import FloatArray
from skapnea.core.plumbing._compat import POSITIVE
from skapnea.dsp.breathing._band import Trace, filter_breathing


class BreathingFilter(SignalStep):
    """Add ``breathing``: a channel resampled, low-passed and freed of its baseline.

    This is the preprocessing of Qi et al., which :class:`WaveletEntropy` also does for itself.
    It delays nothing and keeps the channel's unit. Gaps of up to 3 s are bridged; longer ones, and
    a signal that stands still for two minutes, are NaN.

    Parameters
    ----------
    channel : str, default="airflow"
        The channel to filter.
    low_pass : float or None, default=0.9
        Cut-off in hertz. It is skipped if it lies above the channel's band.
    baseline : float or None, default=10.0
        Seconds of the moving mean that is subtracted.
    rate : float, default=10.0
        Sampling rate of the new channel, in hertz.
    fs : float, default=None
        Sampling rate of array input, in hertz.

    See Also
    --------
    WaveletEntropy : Filters a channel in this way, and measures its entropy.

    Notes
    -----
    The paper's baseline window is 2,048 samples at a rate that it does not give; at 10 Hz that is
    ``baseline=204.8``.

    Examples
    --------
    >>> import numpy as np
    >>> from skapnea import BreathingFilter
    >>> drifting = np.sin(np.arange(120) * np.pi / 2) + np.arange(120)
    >>> BreathingFilter(fs=1).fit_transform([drifting]).shape
    (1, 1200)
    """

    _output = "breathing"
    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "low_pass": [POSITIVE, None],
        "baseline": [POSITIVE, None],
        "rate": [POSITIVE],
    }

    def __init__(
        self,
        channel: str = "airflow",
        *,
        low_pass: float | None = 0.9,
        baseline: float | None = 10.0,
        rate: float = 10.0,
        fs: float | None = None,
    ) -> None:
        self.channel = channel
        self.low_pass = low_pass
        self.baseline = baseline
        self.rate = rate
        self.fs = fs

    def _derive(self, recording: Recording, times: FloatArray) -> FloatArray:
        signal = recording.signals[self.channel]
        trace = Trace(signal.samples, signal.fs, self.rate, self.low_pass, self.baseline)
        return filter_breathing(trace, len(times))
