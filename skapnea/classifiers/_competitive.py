"""Schätz's competitive network."""

from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist, pdist
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags, check_array, check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from skapnea.core._typing import FloatArray, IntArray
from skapnea.core._weights import checked_weights
from skapnea.core.plumbing._compat import Interval, check_parameters
from skapnea.dsp._competition import compete


class CompetitiveNetwork(ClassifierMixin, BaseEstimator):
    """A winner-takes-all network, which learns without labels.

    Each row pulls the nearest unit towards itself. Labels never move a unit: they only name the
    units afterwards, each after the class of which it wins the largest share, and so that every
    class has one. Without labels, units are numbered by falling first feature, so of two units on
    energies the quieter is 1, apnea.

    Parameters
    ----------
    n_units : int, default=None
        The number of units; by default one for each class, and at least two.
    learning_rate : float, default=0.1
        How far the winner moves at first. It falls with the square root of the unit's wins.
    conscience : float, default=0.25
        In training, each squared distance is multiplied by the unit's recent share of the wins to
        this power, and a unit that wins none of the first few hundred rows is put on the next, so
        that none stays dead. Zero is plain competition; larger values even out the units' shares.
    max_iter : int, default=10
        Passes over the rows in ``fit``, each in a new random order.
    init : array-like of shape (n_units, n_features), default=None
        The starting weights; by default, rows spread along the direction of most variance.
    random_state : int, RandomState instance or None, default=0
        Seeds the order of the rows.

    Attributes
    ----------
    weights_ : ndarray of shape (n_units, n_features)
        The units.
    wins_ : ndarray of shape (n_units,)
        How many rows each unit has won in training.
    unit_classes_ : ndarray of shape (n_units,)
        Each unit's name.
    classes_ : ndarray of shape (n_classes,)
        The labels seen, or the units' numbers.
    n_iter_ : int
        The passes made so far.
    n_features_in_ : int
        The number of features.

    See Also
    --------
    WindowDetector : Turns this network's calls on short windows into events.
    ThresholdClassifier : One threshold on one feature, learned from labels.

    Examples
    --------
    >>> from skapnea import CompetitiveNetwork
    >>> energy = [[1.0], [0.9], [1.1], [0.1], [0.0]]
    >>> CompetitiveNetwork().fit(energy).predict([[0.8], [0.2]])
    array([0, 1])
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "n_units": [Interval(Integral, 2, None, closed="left"), None],
        "learning_rate": [Interval(Real, 0, 1, closed="right")],
        "conscience": [Interval(Real, 0, 10, closed="both")],
        "max_iter": [Interval(Integral, 1, None, closed="left")],
        "init": ["array-like", None],
        "random_state": ["random_state"],
    }

    def __init__(
        self,
        n_units: int | None = None,
        *,
        learning_rate: float = 0.1,
        conscience: float = 0.25,
        max_iter: int = 10,
        init: ArrayLike | None = None,
        random_state: Any = 0,
    ) -> None:
        self.n_units = n_units
        self.learning_rate = learning_rate
        self.conscience = conscience
        self.max_iter = max_iter
        self.init = init
        self.random_state = random_state

    def fit(
        self, X: ArrayLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Train new units.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The training rows.
        y : array-like of shape (n_rows,), default=None
            Labels to name the units with.
        sample_weight : array-like of shape (n_rows,), default=None
            Each pass shows a row in proportion to its weight, and its label counts as much in
            naming the units. Only the weights' ratios matter.

        Returns
        -------
        self
            The fitted network.
        """
        rows, labels = self._checked(X, y, reset=True)
        weights = checked_weights(1.0 if sample_weight is None else sample_weight, len(rows))
        classes, kept = None if labels is None else np.unique(labels), weights > 0
        rows, labels = rows[kept], None if labels is None else labels[kept]
        weights = weights[kept] / weights[kept].mean()
        self._start(rows[_shown(weights, 0)], classes)
        rng = check_random_state(self.random_state)
        for n_pass in range(self.max_iter):
            self._train(rows, rng.permutation(_shown(weights, n_pass)))
        return self._name_units(rows, labels, weights)

    def partial_fit(
        self, X: ArrayLike, y: ArrayLike | None = None, classes: ArrayLike | None = None
    ) -> Self:
        """Go on training, with one pass over the rows in the order given.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            More training rows.
        y : array-like of shape (n_rows,), default=None
            Labels to name the units with. Once the classes are known, any batch may go without.
        classes : array-like of shape (n_classes,), default=None
            All the labels that will come; by default those of the first batch that has any.

        Returns
        -------
        self
            The network.
        """
        first = not hasattr(self, "weights_")
        rows, labels = self._checked(X, y, reset=first)
        given = labels if classes is None else np.asarray(classes)
        known = None if given is None else np.unique(given)
        if first:
            self._start(rows, known)
        elif known is not None and self._votes is None:
            self._set_classes(known)
        for named in (known, labels):
            if named is not None and not np.isin(named, self.classes_).all():
                raise ValueError(
                    f"The network knows the classes {self.classes_.tolist()} but got "
                    f"{np.unique(named).tolist()}; pass all of them as classes in the first call."
                )
        self._train(rows, np.arange(len(rows)))
        return self._name_units(rows, labels)

    def decision_function(self, X: ArrayLike) -> FloatArray:
        """Score each row by its squared distance from each class's nearest unit.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_rows,) or (n_rows, n_classes)
            For two classes, positive where the second is nearer; two units score −1 and 1
            themselves. Otherwise one column for each class, the greatest for the nearest.
        """
        check_is_fitted(self, "unit_classes_")
        rows = validate_data(self, X, reset=False, dtype=np.float64)
        spacing = pdist(self.weights_, "sqeuclidean").mean() or 1.0
        distance = cdist(rows, self.weights_, "sqeuclidean") / spacing
        nearest = [distance[:, self.unit_classes_ == c].min(axis=1) for c in self.classes_]
        return np.asarray(nearest[0] - nearest[1] if len(nearest) == 2 else -np.transpose(nearest))

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Give each row the name of its nearest unit.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_rows,)
            The labels.
        """
        scores = self.decision_function(X)
        return self.classes_[(scores > 0).astype(np.intp) if scores.ndim == 1 else scores.argmax(1)]

    def _checked(
        self, X: ArrayLike, y: ArrayLike | None, reset: bool
    ) -> tuple[FloatArray, NDArray[Any] | None]:
        check_parameters(self)
        if y is None:
            return validate_data(self, X, reset=reset, dtype=np.float64, order="C"), None
        rows, labels = validate_data(self, X, y, reset=reset, dtype=np.float64, order="C")
        check_classification_targets(labels)
        return rows, labels

    def _start(self, rows: FloatArray, classes: NDArray[Any] | None) -> None:
        n_units = self.n_units or max(2, 0 if classes is None else len(classes))
        if self.init is None:
            centred = rows - rows.mean(axis=0)
            along = centred @ np.linalg.svd(centred, full_matrices=False)[2][0]
            ranks = ((np.arange(n_units) + 0.5) / n_units * len(rows)).astype(np.intp)
            weights = rows[np.argsort(along, kind="stable")[ranks]]
        else:
            weights = check_array(self.init, dtype=np.float64, order="C", copy=True)
            shape = (self.n_units or max(2, len(weights)), rows.shape[1])
            if weights.shape != shape:
                raise ValueError(f"init has shape {weights.shape}; give {shape}, a row a unit.")
        self.weights_: FloatArray = weights
        self.wins_ = np.zeros(len(weights))
        self.n_iter_ = 0
        self._shares = np.full(len(weights), 1 / len(weights))
        self._votes: FloatArray | None = None
        self.classes_: NDArray[Any] = np.arange(len(weights))
        if classes is not None:
            self._set_classes(classes)

    def _set_classes(self, classes: NDArray[Any]) -> None:
        if len(classes) > len(self.weights_):
            raise ValueError(
                f"{len(self.weights_)} units cannot stand for {len(classes)} classes; "
                f"set n_units to {len(classes)} or more."
            )
        self.classes_, self._votes = classes, np.zeros((len(self.weights_), len(classes)))

    def _train(self, rows: FloatArray, order: IntArray) -> None:
        # Copies, because a network loaded from a memory map has read-only arrays.
        state = self.weights_.copy(), self._shares.copy(), self.wins_.copy()
        compete(rows, order, *state, float(self.learning_rate), float(self.conscience))
        self.weights_, self._shares, self.wins_ = state
        self.n_iter_ += 1

    def _name_units(
        self, rows: FloatArray, labels: NDArray[Any] | None, weights: FloatArray | float = 1.0
    ) -> Self:
        rank = np.argsort(np.argsort(-self.weights_[:, 0], kind="stable"))
        if self._votes is None:
            self.unit_classes_: NDArray[Any] = rank
            return self
        if labels is not None:
            winners = cdist(rows, self.weights_, "sqeuclidean").argmin(axis=1)
            self._votes = self._votes.copy()
            np.add.at(self._votes, (winners, np.searchsorted(self.classes_, labels)), weights)
        totals = self._votes.sum(axis=0)
        share = self._votes / np.where(totals > 0, totals, 1)
        # Where the labels leave a tie, the order that holds without labels breaks it.
        share += 1e-9 * np.outer(rank, np.arange(len(self.classes_))) / share.size
        names = share.argmax(axis=1)
        units, classes = linear_sum_assignment(share, maximize=True)
        names[units] = classes
        self.unit_classes_ = self.classes_[names]
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        return tags


def _shown(weights: FloatArray, n_pass: int) -> IntArray:
    """List each row as often as its weight, of mean 1, says: stratified resampling."""
    points = np.arange(len(weights)) + np.random.default_rng(n_pass).random(len(weights))
    return np.searchsorted(np.cumsum(weights)[:-1], points, side="right")
