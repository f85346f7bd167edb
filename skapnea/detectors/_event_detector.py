"""Base class of estimators that decide every second, and roll events up to the caller's rows."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from sklearn.utils import Tags

from skapnea.core._epochs import Epochs, warn_unmeasured
from skapnea.core._events import SEVERITY_FROM, Events
from skapnea.core._recording import Recording
from skapnea.core._steps import FeatureStep
from skapnea.core._typing import BoolArray, FloatArray
from skapnea.core.plumbing._compat import NON_NEGATIVE
from skapnea.detectors._base import NightEstimator
from skapnea.detectors._event_kinds import type_events
from skapnea.dsp.breathing._episodes import row_scores, sustained

# Just under five an hour, so that exactly five scores above zero.
_DISORDER_ABOVE = SEVERITY_FROM["mild"] - 1e-9


class EventDetector(NightEstimator):
    """A subclass scores each second of a night; positive runs that last are its events."""

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "features": [FeatureStep, None],
        "min_duration": [NON_NEGATIVE],
        "padding": [NON_NEGATIVE],
        "min_overlap": [NON_NEGATIVE],
    }
    min_duration: float
    padding: float
    min_overlap: float

    @abstractmethod
    def _score_seconds(self, seconds: Epochs) -> FloatArray:
        """Score all the one-second rows of one night: positive for apnea, NaN if unknown."""

    def score_seconds(self, recording: Recording) -> FloatArray:
        """Score each second of a night.

        Parameters
        ----------
        recording : Recording
            The night.

        Returns
        -------
        ndarray of shape (n_seconds,)
            Positive within an event, and NaN where nothing could be measured.
        """
        if not isinstance(recording, Recording):
            raise TypeError(
                f"Got {type(recording).__name__}; pass one Recording, such as X.recordings[0]."
            )
        seconds = Epochs(recording, 1.0)
        self._check_fitted(seconds)
        scores = self._score_seconds(seconds) if len(seconds) else np.empty(0)
        return sustained(scores, self.min_duration, self.padding)

    def events(self, recording: Recording) -> Events:
        """Find a night's events.

        Parameters
        ----------
        recording : Recording
            The night.

        Returns
        -------
        Events
            To the second, with their kinds as :func:`type_events` names them.
        """
        return type_events(recording, Events.from_mask(self.score_seconds(recording), 1.0))

    def hourly_index(self, recording: Recording) -> float:
        """Count a night's events for each hour that could be measured.

        Parameters
        ----------
        recording : Recording
            The night.

        Returns
        -------
        float
            Events an hour; NaN if nothing could be measured.
        """
        scores = self.score_seconds(recording)
        return Events.from_mask(scores, 1.0).per_hour(int(np.isfinite(scores).sum()))

    def decision_function(self, X: Epochs) -> FloatArray:
        """Score each row; above zero is apnea.

        Parameters
        ----------
        X : Epochs
            The rows.

        Returns
        -------
        ndarray of shape (n_rows,)
            The score that `min_overlap` seconds of the row reach or, for a whole night, its hourly
            index less five. A row that could not be measured gets a warning and exactly zero,
            because every row needs a label; :meth:`score_seconds` shows such time as NaN.
        """
        self._check_fitted(X)
        scores = np.empty(len(X))
        for recording, rows, windows in X._by_night():
            if X.duration is None:
                night = np.array([self.hourly_index(recording) - _DISORDER_ABOVE])
            else:
                cut = X._grid(recording).cut(self.score_seconds(recording), 1.0)
                night = row_scores(cut, self.min_overlap)
            scores[rows] = night[windows]
        outcome = "score zero, which is no evidence of normal breathing"
        warn_unmeasured(type(self).__name__, X, np.isnan(scores), outcome)
        return np.nan_to_num(scores)

    def _check_fitted(self, X: Epochs) -> None:
        if not hasattr(self, "classes_") and not self.__sklearn_tags__().requires_fit:
            # For a detector that learns nothing, this only checks the parameters and channels.
            self.fit(X)
        super()._check_fitted(X)

    def _predict(self, X: Epochs) -> BoolArray:
        return self.decision_function(X) > 0

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        return tags
