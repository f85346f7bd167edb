"""Qi's wavelet information entropy."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, ClassVar

import pywt

from skapnea.core._recording import Recording
from skapnea.core._typing import FloatArray
from skapnea.core._windows import Windows
from skapnea.core.plumbing._compat import NON_NEGATIVE, POSITIVE, Interval
from skapnea.dsp.breathing._band import Trace
from skapnea.dsp.transforms._entropy import wavelet_entropy
from skapnea.features._breathing_step import BreathingStep, check_wavelet


class WaveletEntropy(BreathingStep):
    """Shannon entropy, in bits, of a signal's wavelet energy across scales.

    Regular breathing keeps its energy in one or two scales; what is left in apnea is spread out.
    The channel is filtered as by :class:`BreathingFilter`, the entropy is taken in a window about
    each second, and each row reports statistics of its seconds.

    Parameters
    ----------
    channel : str or sequence of str, default="airflow"
        The channel to analyse; of several, the first that a night has.
        The paper's is ``"radar"``.
    window : float, default=6.4
        Length of the sliding window, in seconds.
    level : int or None, default=4
        The depth of the transform. None is the deepest that the window allows.
    wavelet : str or pywt.Wavelet, default="db1"
        Any discrete wavelet of PyWavelets, which then does the transform. The paper's db1 (Haar)
        has a faster path that gives the same result.
    remove_mean : bool, default=True
        Whether each window's mean is subtracted first. False is the paper's form.
    noise_floor : float, default=0.0
        Energy is added evenly to all scales, as from a noise of this amplitude relative to the
        surrounding breaths. Zero is the paper's form.
    reference : float, default=120.0
        Seconds on each side in which those breaths are measured.
    low_pass : float or None, default=0.9
        Cut-off in hertz. It is skipped if it lies above the channel's band.
    baseline : float or None, default=4.0
        Seconds of the moving mean that is subtracted. It is short because drift that is left in a
        pause gathers in the coarsest scale, and lowers the entropy.
    rate : float, default=10.0
        The rate at which the channel is analysed, in hertz.
    statistics : sequence of str, default=("mean", "std", "min", "max")
        What is reported of each row's seconds; also ``"median"``.
    fs : float, default=None
        Sampling rate of array input, in hertz.

    See Also
    --------
    AdaptiveThresholdDetector : Finds events in the entropy, as the paper does.
    BreathingAmplitude : The baseline that the paper compares it with.

    Notes
    -----
    The paper gives no rate, window or depth. This departs from it in removing each window's mean.
    Otherwise any offset that the baseline leaves dominates a quiet window, and entropy falls in
    apnea instead of rising.

    Entropy ignores amplitude, so it rises only if a pause is filled with noise, as a radar's is. A
    clean sensor shows a smooth drift instead. `noise_floor` supplies the missing noise, and so
    brings amplitude back in: a score obtained with it is not one of entropy alone. What does work
    without it is the entropy's spread within a minute, on which ``qi-spread`` rests.

    References
    ----------
    F. Qi, J. Wang and A. E. Fathy, "Automatic and accurate non-contact obstructive sleep apnea
    detection using wavelet information entropy spectrum".

    Examples
    --------
    Noise has more entropy than steady breathing.

    >>> import numpy as np
    >>> from skapnea import WaveletEntropy
    >>> steady, noise = np.sin(0.16 * np.arange(600)), np.random.default_rng(0).normal(size=600)
    >>> step = WaveletEntropy(wavelet="db2", low_pass=None, statistics=["mean"], fs=10)
    >>> step.fit_transform([steady, noise]).round(1).ravel()
    array([1.4, 1.7])
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **BreathingStep._parameter_constraints,
        "window": [POSITIVE],
        "level": [Interval(Integral, 1, 30, closed="both"), None],
        "wavelet": [str, pywt.Wavelet],
        "remove_mean": ["boolean"],
        "noise_floor": [NON_NEGATIVE],
        "reference": [POSITIVE],
        "low_pass": [POSITIVE, None],
        "baseline": [POSITIVE, None],
        "rate": [POSITIVE],
    }

    def __init__(
        self,
        channel: str | Sequence[str] = "airflow",
        *,
        window: float = 6.4,
        level: int | None = 4,
        wavelet: str | pywt.Wavelet = "db1",
        remove_mean: bool = True,
        noise_floor: float = 0.0,
        reference: float = 120.0,
        low_pass: float | None = 0.9,
        baseline: float | None = 4.0,
        rate: float = 10.0,
        statistics: Sequence[str] = ("mean", "std", "min", "max"),
        fs: float | None = None,
    ) -> None:
        self.channel = channel
        self.window = window
        self.level = level
        self.wavelet = wavelet
        self.remove_mean = remove_mean
        self.noise_floor = noise_floor
        self.reference = reference
        self.low_pass = low_pass
        self.baseline = baseline
        self.rate = rate
        self.statistics = statistics
        self.fs = fs

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_wavelet(self.wavelet)
        if round(self.window * self.rate) < 2 ** (self.level or 2):
            raise ValueError(
                f"A window of {self.window:g} s is too short for {self.level or 2} levels at "
                f"{self.rate:g} Hz; make it at least {2 ** (self.level or 2) / self.rate:g} s."
            )

    def _feature_names(self) -> list[str]:
        return [f"entropy_{name}" for name in self.statistics]

    def _measure(self, recording: Recording, windows: Windows) -> FloatArray:
        signal = self._signal(recording)
        entropy = wavelet_entropy(
            Trace(signal.samples, signal.fs, self.rate, self.low_pass, self.baseline),
            self.window,
            self.level,
            self.wavelet,
            bool(self.remove_mean),
            self.noise_floor,
            self.reference,
        )
        return windows.summarise(entropy, 1.0, self.statistics)
