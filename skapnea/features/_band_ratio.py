"""Hossen's ratios of the heart rhythm's frequency bands."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from skapnea.core._errors import unknown_choice
from skapnea.core._recording import Recording
from skapnea.core._steps import FeatureStep
from skapnea.core._typing import FloatArray
from skapnea.core._windows import Windows
from skapnea.core.plumbing._compat import NON_NEGATIVE, POSITIVE, StrOptions
from skapnea.dsp._series import resample
from skapnea.dsp.transforms._hrv_bands import centred, fft_bands, soft_decision_bands

# The paper's, in hertz.
_RATE = 1.0
_BANDS = ("vlf", "lf", "hf")
_RATIOS = ("lf_hf", "vlf_lf", "vlf_hf")
# A row needs half of its own time measured, but a night is not lost to a few bad hours. Ten
# minutes is a judgement: twice the usual length of a short recording of heart-rate variability.
_ENOUGH_SECONDS = 600.0
# Stretches overlap, so they are cut a few megabytes at a time.
_BLOCK_SAMPLES = 500_000


class HRVBandRatio(FeatureStep):
    """Ratios of the very low, low and high frequency bands of the heart's intervals.

    Repeated apneas swing the heart rate about once a minute, which raises the very low band (VLF)
    against the low (LF) and the high (HF).

    Parameters
    ----------
    channel : str, default="rr"
        The channel to analyse. It is resampled to 1 Hz.
    method : {"fft", "short", "padded", "wavelet"}, default="fft"
        One FFT of the whole stretch; the mean result of short FFTs; the same with each segment
        zero-padded to twice its length; or the mean Haar soft decision of such segments.
    features : sequence of str, default=("lf_hf", "vlf_lf", "vlf_hf")
        The columns: any of these ratios, and the bands ``"vlf"``, ``"lf"`` and ``"hf"``
        themselves. Bands are in the channel's unit (squared, for power), or bits for the wavelet.
    spectrum : {"magnitude", "power"}, default="magnitude"
        What the FFT methods sum. The paper says power, but its thresholds fit magnitudes.
    segment : float, default=128.0
        Length of a segment, in seconds. A shorter stretch is one segment.
    context : float, default=120.0
        Seconds on each side of a row that join its stretch. At a night's ends the stretch moves
        inwards, and a night's row has no context to add.
    edges : tuple of 4 floats, default=(0.0, 0.03, 0.15, 0.4)
        The limits of the three bands, in hertz.
    log : bool, default=False
        Whether to return natural logarithms, which suit a linear or kernel model.
    fs : float, default=None
        Sampling rate of array input, in hertz. Epochs carry their own.

    See Also
    --------
    RRIntervals : Makes the channel that this step reads.
    ThresholdClassifier : The paper's decision on one ratio.

    Notes
    -----
    The paper classifies whole nights only; minutes with context are an extension. Each segment's
    mean is removed. The paper only cites the soft decision. Here a five-level Haar packet tree
    gives each branch the share of coefficients in which it is the larger, and a band's value is the
    paper's "entropy", the sum of log2(1 / share). A stronger band has less of it, so with this
    method apnea *lowers* VLF/LF. It works on segments, since a whole night's slow drift wins
    nearly every vote.

    References
    ----------
    A. Hossen, "Identification of Obstructive Sleep Apnea from Normal Subjects: FFT Approaches
    Wavelets".

    Examples
    --------
    The intervals swing three times as far once in 50 s (VLF) as once in 10 s (LF).

    >>> import numpy as np
    >>> from skapnea import HRVBandRatio
    >>> turns = 2 * np.pi * np.arange(600)
    >>> intervals = 1 + 0.06 * np.sin(turns / 50) + 0.02 * np.sin(turns / 10)
    >>> HRVBandRatio(features=["vlf_lf"], fs=1).fit_transform([intervals]).round(1)
    array([[3.]])
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "method": [StrOptions({"fft", "short", "padded", "wavelet"})],
        "features": [list, tuple],
        "spectrum": [StrOptions({"magnitude", "power"})],
        "segment": [POSITIVE],
        "context": [NON_NEGATIVE],
        "edges": [list, tuple],
        "log": ["boolean"],
    }

    def __init__(
        self,
        channel: str = "rr",
        *,
        method: str = "fft",
        features: Sequence[str] = _RATIOS,
        spectrum: str = "magnitude",
        segment: float = 128.0,
        context: float = 120.0,
        edges: Sequence[float] = (0.0, 0.03, 0.15, 0.4),
        log: bool = False,
        fs: float | None = None,
    ) -> None:
        self.channel = channel
        self.method = method
        self.features = features
        self.spectrum = spectrum
        self.segment = segment
        self.context = context
        self.edges = edges
        self.log = log
        self.fs = fs

    def _check_parameters(self) -> None:
        super()._check_parameters()
        for name in self.features or [None]:  # type: ignore[list-item]
            if name not in _RATIOS + _BANDS:
                raise unknown_choice("feature", name, _RATIOS + _BANDS)
        edges = self.edges
        if len(edges) != 4 or not 0 <= edges[0] < edges[1] < edges[2] < edges[3] <= _RATE / 2:
            raise ValueError(f"edges is {edges}; give four rising frequencies from 0 to 0.5 Hz.")

    def _feature_names(self) -> Sequence[str]:
        return [f"log_{name}" if self.log else name for name in self.features]

    def _measure(self, recording: Recording, windows: Windows) -> FloatArray:
        signal = recording.signals[self.channel]
        series = resample(signal.samples, signal.fs, _RATE)
        length = min(windows.duration + 2 * self.context, recording.duration)
        starts = np.clip(windows.starts - self.context, 0, recording.duration - length)
        n_blocks = min(len(starts), int(len(starts) * length * _RATE / _BLOCK_SAMPLES) + 1)
        blocks = (Windows(block, length) for block in np.array_split(starts, n_blocks))
        values = np.concatenate([self._of_stretches(block.cut(series, _RATE)) for block in blocks])
        needed = min(0.5, _ENOUGH_SECONDS / windows.duration)
        values[np.isnan(windows.summarise(series, _RATE, ["mean"], needed)[:, 0])] = np.nan
        return values

    def _of_stretches(self, stretches: FloatArray) -> FloatArray:
        length = stretches.shape[1]
        size = length
        if self.method != "fft":
            size = min(length, max(1, round(self.segment * _RATE)))
        spare = length % size
        inner = stretches[:, spare // 2 : length - (spare + 1) // 2]
        segments = centred(inner.reshape(len(inner), -1, size))
        edges = np.array(self.edges, dtype=np.float64)
        if self.method == "wavelet":
            bands = soft_decision_bands(segments, _RATE, edges)
        else:
            power, padded = self.spectrum == "power", self.method == "padded"
            bands = fft_bands(segments, _RATE, edges, power, padded)
        vlf, lf, hf = np.moveaxis(bands, -1, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            known = {"vlf": vlf, "lf": lf, "hf": hf}
            known |= {"lf_hf": lf / hf, "vlf_lf": vlf / lf, "vlf_hf": vlf / hf}
            values = np.stack([known[name] for name in self.features], axis=-1)
            finite = np.isfinite(values)
            mean = np.where(finite, values, 0.0).sum(axis=1) / finite.sum(axis=1)
            return np.asarray(np.log(mean) if self.log else mean)
