"""One threshold on one feature."""

from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from skapnea.core._typing import FloatArray
from skapnea.core._weights import checked_weights
from skapnea.core.plumbing._compat import Interval, StrOptions, check_parameters

# Errors that differ by less than this share of the total weight are equal.
_TIE = 1e-6
_SIGNS = {"above": (1,), "below": (-1,), "auto": (1, -1)}


class ThresholdClassifier(ClassifierMixin, BaseEstimator):
    """Call a row apnea if one feature lies beyond a threshold.

    Parameters
    ----------
    threshold : float, default=None
        A fixed threshold. None learns the one with the least weighted error, in the middle of the
        widest gap if several tie.
    direction : {"auto", "above", "below"}, default="auto"
        The side of the threshold that is apnea, the greater of the two labels. "auto" learns it.
    feature : int, default=None
        The column to use. None learns which one separates best.
    class_weight : dict or "balanced", default=None
        Weights of the classes, multiplied with the sample weights.

    Attributes
    ----------
    threshold_ : float
        The threshold in use.
    direction_ : {"above", "below"}
        The side that is apnea.
    feature_ : int
        The column in use.
    classes_ : ndarray of shape (2,)
        The labels.

    See Also
    --------
    HRVBandRatio : The ratio on which Hossen sets one threshold.
    CompetitiveNetwork : A classifier that needs no labels.

    Examples
    --------
    >>> from skapnea import ThresholdClassifier
    >>> ThresholdClassifier().fit([[0.4], [0.6], [1.0], [1.3]], [0, 0, 1, 1]).threshold_
    0.8
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "threshold": [Interval(Real, None, None, closed="neither"), None],
        "direction": [StrOptions(set(_SIGNS))],
        "feature": [Interval(Integral, 0, None, closed="left"), None],
        "class_weight": [dict, StrOptions({"balanced"}), None],
    }

    def __init__(
        self,
        threshold: float | None = None,
        *,
        direction: str = "auto",
        feature: int | None = None,
        class_weight: dict[Any, float] | str | None = None,
    ) -> None:
        self.threshold = threshold
        self.direction = direction
        self.feature = feature
        self.class_weight = class_weight

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Learn whichever of the column, the direction and the threshold are not fixed.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The training rows, without NaN.
        y : array-like of shape (n_rows,)
            Their labels, of two classes.
        sample_weight : array-like of shape (n_rows,), default=None
            The cost of an error on each row.

        Returns
        -------
        self
            The fitted classifier.
        """
        check_parameters(self)
        table, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_ = np.unique(labels)
        if len(self.classes_) != 2:
            raise ValueError(
                f"Only binary classification is supported. y has {len(self.classes_)} class(es); "
                "give rows both with and without apnea."
            )
        if self.feature is not None and self.feature >= table.shape[1]:
            raise ValueError(f"feature is {self.feature}; choose one below {table.shape[1]}.")
        gain = self._gain_of_calling_apnea(labels, sample_weight)
        table, gain = table[gain != 0], gain[gain != 0]
        columns = range(table.shape[1]) if self.feature is None else [self.feature]
        candidates = [
            (*self._best_cut(sign * table[:, column], gain, sign), column, sign)
            for column in columns
            for sign in _SIGNS[self.direction]
        ]
        _, cut, self.feature_, sign = max(candidates, key=lambda candidate: candidate[0])
        self.threshold_ = sign * cut
        self.direction_ = "above" if sign > 0 else "below"
        return self

    def _gain_of_calling_apnea(self, labels: NDArray[Any], weight: ArrayLike | None) -> FloatArray:
        weights = checked_weights(1.0 if weight is None else weight, len(labels))
        positive = labels == self.classes_[1]
        totals = np.bincount(positive, weights, minlength=2)
        if self.class_weight == "balanced":
            of_class = totals.sum() / np.where(totals > 0, 2 * totals, 1)
        else:
            of_class = compute_class_weight(self.class_weight, classes=self.classes_, y=labels)
        return np.asarray(weights * np.where(positive, of_class[1], -of_class[0]))

    def _best_cut(self, values: FloatArray, gain: FloatArray, sign: int) -> tuple[float, float]:
        """Return the gain of calling apnea above the best cut, and that cut."""
        scale = np.abs(gain).sum()
        if self.threshold is not None:
            cut = sign * float(self.threshold)
            return round(gain[values > cut].sum() / scale, 12), cut
        levels, index = np.unique(values, return_inverse=True)
        above = np.append(np.cumsum(np.bincount(index, gain)[::-1])[::-1], 0.0)
        above = np.round(above / scale, 12)
        middles = levels[:-1] / 2 + levels[1:] / 2
        # Between neighbouring floats the middle may round up onto the upper one.
        middles = np.where(middles < levels[1:], middles, levels[:-1])
        cuts = np.concatenate([[np.nextafter(levels[0], -np.inf)], middles, levels[-1:]])
        # The gaps beyond the data are the widest, so a cut must beat calling every row the same.
        widths = np.concatenate([[np.inf], np.diff(levels), [np.inf]])
        best = np.argmax(np.where(above >= above.max() - _TIE, widths, -1.0))
        return float(above[best]), float(cuts[best])

    def decision_function(self, X: ArrayLike) -> FloatArray:
        """Measure how far each row lies on the apnea side of the threshold.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_rows,)
            Positive for apnea, in the feature's unit.
        """
        check_is_fitted(self, "threshold_")
        values = validate_data(self, X, reset=False, dtype=np.float64)[:, self.feature_]
        return np.asarray(_SIGNS[self.direction_][0] * (values - self.threshold_))

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Label each row.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_rows,)
            The labels.
        """
        apnea = self.decision_function(X) > 0
        return np.asarray(self.classes_[apnea.astype(np.intp)])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
