"""Schätz's Haar band energies."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
import pywt
from sklearn.decomposition import PCA
from sklearn.utils.validation import check_is_fitted

from skapnea.core._epochs import Epochs
from skapnea.core._recording import Recording
from skapnea.core._steps import FeatureStep
from skapnea.core._typing import FloatArray
from skapnea.core._windows import Windows
from skapnea.core.plumbing._compat import POSITIVE, Interval, StrOptions
from skapnea.dsp.breathing._band import Trace
from skapnea.dsp.transforms._haar import relative_band_energy
from skapnea.features._breathing_step import channel_names, check_statistics, check_wavelet

_COUNT = Interval(Integral, 1, None, closed="left")
# Added before the logarithm. An apnea, a tenth of the amplitude, has a hundredth of a breath's
# energy, so a band ten times under that is simply empty.
_EMPTY = 1e-3


class HaarEnergyPCA(FeatureStep):
    """Principal components of the Haar band energies of decorrelated breathing sensors.

    Within each night, the sensors are decorrelated by PCA. The leading component's energy is split
    into bands in a window about each second, relative to the surrounding breaths. Each row
    summarises its seconds, and a second PCA, learned in ``fit``, mixes the bands of each statistic.
    The first component of the means rises with energy, so it is low in apnea.

    Parameters
    ----------
    channels : str or sequence of str, default=("airflow", "abdomen")
        The sensors. Where one is flat or has a gap, the others stand in for it.
    window : float, default=6.4
        Length of the sliding window in seconds, rounded to a multiple of ``2**level / rate``.
    bands : {"packet", "octave"}, default="packet"
        Equal bands, each ``rate / 2**(level + 1)`` hertz wide, or those of the discrete wavelet
        transform.
    level : int, default=None
        The depth of the transform; by default 5 for packets and 6 for octaves.
    n_bands : int, default=5
        How many bands are kept, from the lowest.
    n_sources : int, default=1
        How many principal components of the sensors have their energies added.
    n_components : int or None, default=3
        How many principal components of the bands are kept, at most. None skips that PCA, and
        reports the bands themselves.
    log : bool, default=True
        Whether energies are taken as base-10 logarithms. False is the paper's form.
    reference : float or None, default=120.0
        Seconds on each side that a window is compared with; more than the longest event. None, the
        paper's form, compares it with the whole night.
    baseline : float or None, default=10.0
        Seconds of the moving mean that is subtracted from each sensor. The paper has none.
    rate : float, default=10.0
        The rate at which the sensors are analysed, in hertz.
    statistics : sequence of {"mean", "median", "std", "min", "max"}, default=("mean", "std")
        What is reported of each row's seconds.
    wavelet : str or pywt.Wavelet, default="haar"
        Any discrete wavelet of PyWavelets, which then does the transform. Haar's has a faster path
        that gives the same result. A longer one parts the bands better and blurs short pauses, and
        only an orthogonal one keeps the signal's energy.
    fs : float, default=None
        Sampling rate of array input, in hertz.

    Attributes
    ----------
    mean_ : ndarray of shape (n_statistics, n_bands)
        The training rows' mean.
    components_ : ndarray of shape (n_statistics, n_components, n_bands)
        The principal axes of the bands.
    explained_variance_ratio_ : ndarray of shape (n_statistics, n_components)
        Each axis's share of the variance.

    See Also
    --------
    WindowDetector : Finds events in these features, with a :class:`CompetitiveNetwork`.

    Notes
    -----
    The paper asks both for level 6 and for five equal bands of 0.156 Hz at 10 Hz. Those bands are
    packets at level 5, which is the default; ``bands="octave"`` is the other reading.

    The defaults depart from the paper in three ways, which ``schatz-paper`` undoes. Energy is
    relative to the surrounding breaths, because a sensor's gain changes when the sleeper turns. It
    is taken as a logarithm, because otherwise two clusters separate movements from all else. A
    moving mean is removed, because drift fills the lowest band. On real breathing it is the fall in
    energy that finds apnea, not its split: one wide band scores as well as the five.

    References
    ----------
    M. Schätz, J. Kuchyňka, O. Vyšata and A. Procházka, "Pilot study of sleep apnea detection with
    wavelet transform".

    Examples
    --------
    Breathing at 0.23 Hz lies in the second of the five bands.

    >>> import numpy as np
    >>> from skapnea import HaarEnergyPCA
    >>> flow = np.sin(2 * np.pi * 0.23 * np.arange(600) / 10)
    >>> step = HaarEnergyPCA("airflow", n_components=None, statistics=["mean"], fs=10)
    >>> step.get_feature_names_out()[step.fit_transform([flow]).argmax()]
    'haar_band2_mean'
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "channels": [str, tuple, list],
        "window": [POSITIVE],
        "bands": [StrOptions({"packet", "octave"})],
        "level": [Interval(Integral, 1, 10, closed="both"), None],
        "n_bands": [_COUNT],
        "n_sources": [_COUNT],
        "n_components": [_COUNT, None],
        "log": ["boolean"],
        "reference": [POSITIVE, None],
        "baseline": [POSITIVE, None],
        "rate": [POSITIVE],
        "statistics": [tuple, list],
        "wavelet": [str, pywt.Wavelet],
    }

    def __init__(
        self,
        channels: str | Sequence[str] = ("airflow", "abdomen"),
        *,
        window: float = 6.4,
        bands: str = "packet",
        level: int | None = None,
        n_bands: int = 5,
        n_sources: int = 1,
        n_components: int | None = 3,
        log: bool = True,
        reference: float | None = 120.0,
        baseline: float | None = 10.0,
        rate: float = 10.0,
        statistics: Sequence[str] = ("mean", "std"),
        wavelet: str | pywt.Wavelet = "haar",
        fs: float | None = None,
    ) -> None:
        self.channels = channels
        self.window = window
        self.bands = bands
        self.level = level
        self.n_bands = n_bands
        self.n_sources = n_sources
        self.n_components = n_components
        self.log = log
        self.reference = reference
        self.baseline = baseline
        self.rate = rate
        self.statistics = statistics
        self.wavelet = wavelet
        self.fs = fs

    def _channels(self) -> Sequence[str]:
        return channel_names("channels", self.channels)

    def _depth(self) -> int:
        return self.level or (5 if self.bands == "packet" else 6)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_statistics(self.statistics)
        check_wavelet(self.wavelet)
        self._channels()
        available = 2 ** self._depth() if self.bands == "packet" else self._depth() + 1
        if self.n_bands > available:
            raise ValueError(
                f"Level {self._depth()} has only {available} {self.bands} bands; "
                "lower n_bands or raise level."
            )

    def _measuring_parameters(self) -> dict[str, Any]:
        return {k: v for k, v in self.get_params(deep=False).items() if k != "n_components"}

    def _feature_names(self) -> list[str]:
        stem = "band" if self.n_components is None else "pc"
        count = min(self.n_components or self.n_bands, self.n_bands)
        return [f"haar_{stem}{i + 1}_{name}" for name in self.statistics for i in range(count)]

    def _measure(self, recording: Recording, windows: Windows) -> FloatArray:
        signals = [recording.signals[channel] for channel in self._channels()]
        energy = relative_band_energy(
            [Trace(s.samples, s.fs, self.rate, baseline=self.baseline) for s in signals],
            self.window,
            self._depth(),
            self.bands,
            self.n_bands,
            self.reference,
            self.n_sources,
            self.wavelet,
        )
        bands = (np.log10(band + _EMPTY) if self.log else band for band in energy.T)
        summaries = [windows.summarise(band, 1.0, self.statistics) for band in bands]
        return np.stack(summaries, axis=2).reshape(len(windows), -1)

    def _band_table(self, epochs: Epochs) -> FloatArray:
        """Return shape (n_statistics, n_rows, n_bands)."""
        return super()._features(epochs).reshape(len(epochs), -1, self.n_bands).swapaxes(0, 1)

    def _learn(self, epochs: Epochs) -> None:
        table = self._band_table(epochs)
        table = table[:, np.isfinite(table).all(axis=(0, 2))]
        self.mean_ = table.sum(axis=1) / max(1, table.shape[1])
        # Copies of the mean move no axis, and let PCA run on fewer rows than there are bands.
        spare = np.repeat(self.mean_[:, None], self.n_bands + 1, axis=1)
        with np.errstate(invalid="ignore"):
            fits = [PCA().fit(rows) for rows in np.concatenate([table, spare], axis=1)]
        axes = np.array([fit.components_[: self.n_components] for fit in fits])
        self.components_ = axes * np.where(axes.sum(axis=2, keepdims=True) < 0, -1, 1)
        shares = [fit.explained_variance_ratio_[: self.n_components] for fit in fits]
        self.explained_variance_ratio_ = np.nan_to_num(shares)

    def _features(self, epochs: Epochs) -> FloatArray:
        check_is_fitted(self, "components_")
        table = self._band_table(epochs)
        if self.n_components is not None:
            table = np.einsum("srb,scb->src", table - self.mean_[:, None], self.components_)
        return table.swapaxes(0, 1).reshape(len(epochs), -1)
