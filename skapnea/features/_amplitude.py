"""The amplitude baseline that Qi et al. compare with."""

from collections.abc import Sequence
from typing import Any, ClassVar

from skapnea.core._recording import Recording
from skapnea.core._typing import FloatArray
from skapnea.core._windows import Windows
from skapnea.core.plumbing._compat import POSITIVE
from skapnea.dsp.breathing._amplitude import breathing_amplitude
from skapnea.dsp.breathing._band import Trace
from skapnea.features._breathing_step import BreathingStep


class BreathingAmplitude(BreathingStep):
    """The depth of breathing, as a share of the deep breaths around it.

    Each second gets the filtered signal's standard deviation in a short window, divided by the 90th
    percentile of that before it or after it, whichever is lower. Steady breathing is near 0.9, and
    an apnea near 0.

    Parameters
    ----------
    channel : str or sequence of str, default="airflow"
        The channel to analyse; of several, the first that a night has.
    window : float, default=5.0
        Length of the sliding window, in seconds; at least one breath.
    reference : float, default=120.0
        Seconds on each side that a window is compared with; more than the longest event.
    low_pass : float or None, default=0.9
        Cut-off in hertz. It is skipped if it lies above the channel's band.
    baseline : float or None, default=10.0
        Seconds of the moving mean that is subtracted.
    statistics : sequence of {"mean", "median", "std", "min", "max"}, default=("mean", "std", "min")
        What is reported of each row's seconds.
    fs : float, default=None
        Sampling rate of array input, in hertz.

    See Also
    --------
    WaveletEntropy : The measure that Qi et al. propose in its place.
    AdaptiveThresholdDetector : Finds events in either measure.

    Notes
    -----
    Qi et al. compare their entropy with a method "based on respiration amplitude only", which they
    do not describe. This is skapnea's reading of it.

    Examples
    --------
    Breathing stops for half a minute in the second of three minutes.

    >>> import numpy as np
    >>> from skapnea import BreathingAmplitude, Epochs, Recording, Signal
    >>> t = np.arange(180)
    >>> flow = Signal(np.sin(0.4 * np.pi * t) * (abs(t - 90) > 15), fs=1)
    >>> step = BreathingAmplitude(statistics=["min"])
    >>> step.fit_transform(Epochs(Recording("night", {"airflow": flow}))).ravel() < 0.1
    array([False,  True, False])
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **BreathingStep._parameter_constraints,
        "window": [POSITIVE],
        "reference": [POSITIVE],
        "low_pass": [POSITIVE, None],
        "baseline": [POSITIVE, None],
    }

    def __init__(
        self,
        channel: str | Sequence[str] = "airflow",
        *,
        window: float = 5.0,
        reference: float = 120.0,
        low_pass: float | None = 0.9,
        baseline: float | None = 10.0,
        statistics: Sequence[str] = ("mean", "std", "min"),
        fs: float | None = None,
    ) -> None:
        self.channel = channel
        self.window = window
        self.reference = reference
        self.low_pass = low_pass
        self.baseline = baseline
        self.statistics = statistics
        self.fs = fs

    def _feature_names(self) -> list[str]:
        return [f"amplitude_{name}" for name in self.statistics]

    def _measure(self, recording: Recording, windows: Windows) -> FloatArray:
        signal = self._signal(recording)
        trace = Trace(signal.samples, signal.fs, low_pass=self.low_pass, baseline=self.baseline)
        amplitude = breathing_amplitude(trace, self.window, self.reference)
        return windows.summarise(amplitude, 1.0, self.statistics)
