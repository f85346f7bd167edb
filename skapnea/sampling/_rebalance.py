"""A resampling step whose method is a plain parameter, so that a search can choose it."""

from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from imblearn.over_sampling import SMOTE, RandomOverSampler
from imblearn.under_sampling import RandomUnderSampler
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from skapnea.core.plumbing._compat import Interval, StrOptions, validate_parameter_constraints

METHODS = ("none", "under", "over", "smote")
_SMOTE_NEIGHBOURS = 5


class Rebalancer(BaseEstimator):
    """Even out the two classes of the training rows, inside imbalanced-learn's pipeline.

    Optuna's storages hold strings and numbers, not samplers. This step lets a search choose among
    imbalanced-learn's samplers by name. Rows to be predicted pass by it untouched.

    Parameters
    ----------
    method : {"none", "under", "over", "smote"}, default="none"
        Leave the rows alone, drop some of the larger class, repeat some of the smaller, or
        interpolate new ones. SMOTE needs rows without NaN, so put an imputer before it.
    ratio : float, default=1.0
        The smaller class's size over the larger's, afterwards. Rows that are already that even
        are left alone.
    random_state : int, RandomState instance or None, default=0
        Seeds the sampler.
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "method": [StrOptions(set(METHODS))],
        "ratio": [Interval(Real, 0, 1, closed="right")],
        "random_state": ["random_state"],
    }

    def __init__(self, method: str = "none", ratio: float = 1.0, random_state: Any = 0) -> None:
        self.method = method
        self.ratio = ratio
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Check the parameters and the rows.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The training rows.
        y : array-like of shape (n_rows,)
            Their labels.
        """
        name = type(self).__name__
        validate_parameter_constraints(self._parameter_constraints, self.get_params(), name)
        validate_data(self, X, y, ensure_all_finite="allow-nan")
        return self

    def fit_resample(self, X: ArrayLike, y: ArrayLike) -> tuple[ArrayLike, ArrayLike]:
        """Resample the training rows.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The training rows.
        y : array-like of shape (n_rows,)
            Their labels.

        Returns
        -------
        X : array-like of shape (n_resampled, n_features)
            The new rows.
        y : array-like of shape (n_resampled,)
            Their labels.
        """
        self.fit(X, y)
        counts = np.unique(np.asarray(y), return_counts=True)[1]
        if self.method == "none" or len(counts) < 2 or counts.min() + 1 > self.ratio * counts.max():
            return X, y
        settings = {"sampling_strategy": self.ratio, "random_state": self.random_state}
        if self.method == "under":
            sampler = RandomUnderSampler(**settings)
        elif self.method == "over" or counts.min() < 2:
            sampler = RandomOverSampler(**settings)
        else:
            sampler = SMOTE(k_neighbors=min(_SMOTE_NEIGHBOURS, int(counts.min()) - 1), **settings)
        resampled: tuple[ArrayLike, ArrayLike] = sampler.fit_resample(X, y)
        return resampled

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.allow_nan = True
        return tags
