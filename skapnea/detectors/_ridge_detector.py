"""Jarchi's detector: an event is where the breathing rate is zero."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from scipy.ndimage import label
from sklearn.base import clone
from sklearn.utils import Tags

from skapnea.core._epochs import Epochs
from skapnea.core._recording import Recording
from skapnea.core._steps import SignalStep
from skapnea.core._typing import FloatArray, IntArray
from skapnea.core._windows import Windows
from skapnea.detectors._event_detector import EventDetector
from skapnea.features._sswt import SSWTRidge
from skapnea.preprocessing._edr import RPeakEDR

# Seconds on each side of a second over which powers are compared: one breath of 4 s in all.
_REACH = 1.5


class RidgeDetector(EventDetector):
    """Find events where the breathing rate along a synchrosqueezed ridge is zero.

    This is the method of Jarchi et al. [1]_, and it learns nothing. Their Algorithm 1 rebuilds the
    breathing from the heights of the R peaks, and gives a rate of zero where it finds none. An
    event is such a stretch, and lasts for as long as the residual, which is what the rebuilt
    breathing leaves unexplained, has more power than that breathing. A row is apnea if events fill
    enough of it, and a whole night (``Epochs(duration=None)``) if it has five or more an hour.

    Parameters
    ----------
    features : SSWTRidge, default=None
        The transform, Algorithm 1 and the channel that they read; by default ``SSWTRidge()``.
    edr : SignalStep, default=None
        Derives that channel if it is ``"edr"`` and a night lacks it; by default ``RPeakEDR()``.
    min_duration : float, default=10.0
        The shortest event, in seconds. The paper names none, so this is the clinical limit.
    padding : float, default=0.0
        Seconds added to each end of an event.
    min_overlap : float, default=5.0
        The seconds of a row that events must fill, or half of a row too short for that.

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
        The labels; the second is apnea.

    See Also
    --------
    SSWTRidge : The same analysis as features for a classifier, and its intermediate signals.

    Notes
    -----
    The paper reads an event's length off a plot of the residual, so the rule of equal power is
    skapnea's. A rate is never exactly zero; ``SSWTRidge(threshold=...)`` says what counts as zero.
    Effort goes on in an obstructive apnea, so on the R heights many events are missed.

    References
    ----------
    .. [1] D. Jarchi, S. Sanei and A. Procházka, "Detection of sleep apnea/hypopnea events using
       synchrosqueezed wavelet transform".

    Examples
    --------
    >>> import numpy as np
    >>> from skapnea import Recording, RidgeDetector, Signal, SSWTRidge
    >>> t = np.arange(2400) / 4
    >>> flow = Signal(np.sin(2 * np.pi * 0.25 * t) * (abs(t - 300) > 15), fs=4)
    >>> events = RidgeDetector(SSWTRidge("airflow")).events(Recording("night", {"airflow": flow}))
    >>> events.duration.round(-1)
    array([30.])
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **EventDetector._parameter_constraints,
        "features": [SSWTRidge, None],
        "edr": [SignalStep, None],
    }

    def __init__(
        self,
        features: SSWTRidge | None = None,
        edr: SignalStep | None = None,
        *,
        min_duration: float = 10.0,
        padding: float = 0.0,
        min_overlap: float = 5.0,
    ) -> None:
        self.features = features
        self.edr = edr
        self.min_duration = min_duration
        self.padding = padding
        self.min_overlap = min_overlap

    def _fit(self, X: Epochs, y: IntArray | None) -> None:
        for recording in X.recordings:
            self._prepared(Epochs(recording, None))

    def _prepared(self, night: Epochs) -> tuple["_ZeroRate", Epochs]:
        """Return the step that scores seconds, and one night's rows with the channel it reads."""
        step = _ZeroRate(**({} if self.features is None else self.features.get_params(False)))
        if step.channel == "edr" and "edr" not in night.recordings[0].signals:
            night = (RPeakEDR() if self.edr is None else clone(self.edr)).fit_transform(night)
        return step.fit(night), night

    def _score_seconds(self, seconds: Epochs) -> FloatArray:
        step, seconds = self._prepared(seconds)
        return step._features(seconds)[:, 0]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        return tags


class _ZeroRate(SSWTRidge):
    """Each second's score. It is a step so that a night is analysed once, and then cached."""

    def _feature_names(self) -> Sequence[str]:
        return ("score",)

    def _measure(self, recording: Recording, windows: Windows) -> FloatArray:
        night = self.analyse(recording)
        residual, breathing = (
            windows.widened(_REACH).summarise(trace**2, night.fs, ["mean"], 0.0)[:, 0]
            for trace in (night.residual, night.reconstruction)
        )
        lowest = windows.summarise(night.reliable_rate, night.fs, ["min"])[:, 0]
        lead = (residual - breathing) / np.maximum(residual + breathing, 1e-300)
        stretch, _ = label(lead > 0)
        # A large residual with no zero rate in it is a movement or a drift, not an event.
        in_event = (lead > 0) & np.isin(stretch, stretch[lowest == 0])
        score = np.where(in_event, lead, (lead - 1) / 2 - 1e-9)
        return np.where(np.isnan(lowest), np.nan, score)[:, None]
