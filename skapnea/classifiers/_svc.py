"""scikit-learn's SVC, with the RBF kernel computed by matrix products."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import issparse
from sklearn import svm
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import validate_data

from skapnea.core._typing import FloatArray, IntArray
from skapnea.core._weights import checked_weights
from skapnea.core.plumbing._compat import check_parameters
from skapnea.dsp._compiled import compiled

# Under this, libsvm takes a fraction of a second, and its result is scikit-learn's to the digit.
_FEWEST_ROWS = 2048
# These were the quickest of a few tried on Apnea-ECG's features; none moves the optimum.
_WORKING_ROWS = 512
_BLOCK = 128, 512
# The share of its distance from the optimum at which a stage, and a round, stops.
_STAGE_ENDS, _ROUND_ENDS = 0.3, 0.1
# Single precision serves up to these values of gamma |x|², which sets the error of a kernel's
# entry, and of a coefficient, which multiplies it.
_SINGLE_SQUARE, _SINGLE_LIMIT = 1000.0, 50.0
_FINEST_TOL = 1e-6
_SERIES = np.array([-60, 1, 2, *np.cumprod(1 / (64 * np.arange(1, 7)))])


class SVC(svm.SVC):
    """An SVC that solves the same problem to the same tolerance, sooner.

    libsvm computes the kernel one entry at a time. For many dense rows of two classes and the RBF
    kernel, this class computes it in blocks that fit the processor's cache. All else is left to
    libsvm. The two stop at different points within `tol` of the optimum, so a row that near to the
    boundary may get either label.
    """

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Find the support vectors."""
        check_parameters(self)
        self.gamma_: float | None = None
        usual = self.kernel == "rbf" and self.max_iter == -1 and self.tol >= _FINEST_TOL
        if not usual or getattr(self, "probability", False) is True or issparse(X):
            return self._by_libsvm(X, y, sample_weight)
        rows, labels = validate_data(self, X, y, dtype=np.float64)
        if len(rows) < _FEWEST_ROWS or type_of_target(labels) != "binary":
            return self._by_libsvm(X, y, sample_weight)
        classes, side = np.unique(labels, return_inverse=True)
        weights = checked_weights(1.0 if sample_weight is None else sample_weight, len(rows))
        of_class = compute_class_weight(self.class_weight, classes=classes, y=labels)
        limits = self.C * weights * of_class[side]
        if not np.bincount(side, limits, minlength=2).all():
            return self._by_libsvm(X, y, sample_weight)
        spread = {"scale": rows.shape[1] * rows.var() or 1.0, "auto": rows.shape[1]}
        gamma = 1 / spread[self.gamma] if self.gamma in spread else self.gamma
        coefficients, intercept, steps = _solve(rows, limits * (2 * side - 1), gamma, self.tol)
        support = np.flatnonzero(coefficients)
        self.support_ = support[np.argsort(side[support], kind="stable")].astype(np.int32)
        self.support_vectors_ = rows[self.support_]
        self.dual_coef_, self.intercept_ = coefficients[None, self.support_], np.array([intercept])
        self.classes_, self.class_weight_, self.gamma_ = classes, of_class, float(gamma)
        self.n_iter_, self.fit_status_, self.shape_fit_ = np.array([steps]), 0, rows.shape
        return self

    def _by_libsvm(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None) -> Self:
        super().fit(X, y, sample_weight)
        return self

    @property
    def n_support_(self) -> IntArray:
        """The number of support vectors of each class."""
        if getattr(self, "gamma_", None) is None:
            return np.asarray(super().n_support_)
        return np.bincount(self.dual_coef_[0] > 0, minlength=2)

    def decision_function(self, X: Any) -> FloatArray:
        """Score each row; above zero is the second class."""
        if (gamma := getattr(self, "gamma_", None)) is None:
            return np.asarray(super().decision_function(X))
        rows = validate_data(self, X, reset=False, dtype=np.float64)
        centre = self.support_vectors_.mean(axis=0)
        left = _factors(rows - centre, gamma)[0]
        right = _factors(self.support_vectors_ - centre, gamma)[1]
        return np.asarray(_kernel_sums(left, right, self.dual_coef_[0]) + self.intercept_)

    def predict(self, X: Any) -> NDArray[Any]:
        """Label each row."""
        if getattr(self, "gamma_", None) is None:
            return np.asarray(super().predict(X))
        return np.asarray(self.classes_[(self.decision_function(X) > 0).astype(np.intp)])


def _factors(rows: FloatArray, gamma: float) -> tuple[FloatArray, FloatArray]:
    """Return two tables whose product, left @ right.T, is -gamma times the squared distances."""
    square, one = -gamma * np.einsum("ij,ij->i", rows, rows), np.ones(len(rows))
    return np.column_stack([2 * gamma * rows, square, one]), np.column_stack([rows, one, square])


def _kernel(left: FloatArray, right: FloatArray) -> FloatArray:
    exponent = left @ right.T
    # Further down lie denormal numbers, which are slow, and nothing that a sum would notice.
    return np.exp(np.maximum(exponent, -60, out=exponent), out=exponent)


def _kernel_sums(left: FloatArray, right: FloatArray, coefficients: FloatArray) -> FloatArray:
    """Return kernel @ coefficients, without ever holding the kernel."""
    sums, coefficients = np.zeros(len(left)), coefficients.astype(left.dtype)
    series, (height, width) = _SERIES.astype(left.dtype), _BLOCK
    for first in range(0, len(right), width):
        columns = np.ascontiguousarray(right[first : first + width].T)
        for top in range(0, len(left), height):
            some = slice(top, top + height)
            _add_exponentials(left[some] @ columns, coefficients[first:], series, sums[some])
    return sums


@compiled
def _add_exponentials(
    exponents: FloatArray, coefficients: FloatArray, series: FloatArray, sums: FloatArray
) -> None:
    """Add exp(exponents) @ coefficients to `sums`, within 1e-11 or the type's precision a term.

    Unlike NumPy's exp, this is plain arithmetic that takes one pass in vector registers. It sums
    the series of exp(x / 64) - 1, and doubles x six times. Constants come in the exponents' type.
    """
    floor, one, two, c1, c2, c3, c4, c5, c6 = series
    for row in range(exponents.shape[0]):
        total = one - one
        for k in range(exponents.shape[1]):
            x = max(exponents[row, k], floor)
            less_one = x * (c1 + x * (c2 + x * (c3 + x * (c4 + x * (c5 + x * c6)))))
            for _ in range(6):
                less_one *= less_one + two
            total += (less_one + one) * coefficients[k]
        sums[row] += total


def _solve(
    rows: FloatArray, limits: FloatArray, gamma: float, tol: float
) -> tuple[FloatArray, float, int]:
    """Return the dual coefficients, the intercept and the steps taken.

    Each coefficient lies between zero and its limit, whose sign is the row's class. A row's
    residual is its class, -1 or 1, less its score. As in libsvm, the optimum is reached when no row
    whose coefficient can rise has a residual `tol` above that of a row whose coefficient can fall.
    """
    left, right = _factors(rows - rows.mean(axis=0), gamma)
    if -left[:, -2].min() < _SINGLE_SQUARE and np.abs(limits).max() < _SINGLE_LIMIT:
        left, right = left.astype(np.float32), right.astype(np.float32)
    bounds = np.minimum(limits, 0), np.maximum(limits, 0)
    state, steps = np.array([np.zeros(len(rows)), np.sign(limits), *bounds]), 0
    coefficients, residual, low, high = state
    while True:
        rising, falling = _movable(state)
        top, bottom = rising.max(), falling.min()
        if top - bottom < tol:
            break
        # Rows that rest far from the margin sit out a stage, and are brought up to date after it.
        active = (rising > bottom) | (falling < top)
        part = np.ascontiguousarray(state[:, active])
        steps += _stage(left[active], right[active], part, max(_STAGE_ENDS * (top - bottom), tol))
        change = np.zeros(len(rows))
        change[active] = part[0] - coefficients[active]
        state[:, active], moved = part, change != 0
        residual[~active] -= _kernel_sums(left[~active], right[moved], change[moved])
    free = (low < coefficients) & (coefficients < high)
    return coefficients, residual[free].mean() if free.any() else (top + bottom) / 2, steps


def _movable(state: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the residuals of the rows whose coefficients can rise, and of those that can fall."""
    coefficients, residual, low, high = state
    rising = np.where(coefficients < high, residual, -np.inf)
    return rising, np.where(coefficients > low, residual, np.inf)


def _stage(left: FloatArray, right: FloatArray, state: FloatArray, tol: float) -> int:
    """Improve `state` in place until it is within `tol` of the optimum, and count the steps.

    A round solves for the rows that are furthest from it, with the half of the last round's rows
    that were new then (Wen et al. 2018, ThunderSVM).
    """
    coefficients, residual = state[:2]
    fresh, steps, each = np.empty(0, np.intp), 0, min(_WORKING_ROWS // 4, len(left) - 1)
    while True:
        rising, falling = _movable(state)
        if (gap := rising.max() - falling.min()) < tol:
            return steps
        rising[fresh], falling[fresh] = -np.inf, np.inf
        ends = [np.argpartition(order, each)[:each] for order in (-rising, falling)]
        working, fresh = np.union1d(fresh, ends), np.unique(ends)
        part = np.ascontiguousarray(state[:, working])
        kernel = _kernel(left[working], right[working]).astype(np.float32, copy=False)
        steps += _pair_steps(kernel, part, max(_ROUND_ENDS * gap, tol / 2))
        change = part[0] - coefficients[working]
        coefficients[working], moved = part[0], change != 0
        residual -= _kernel_sums(left, right[working[moved]], change[moved])


@compiled
def _pair_steps(kernel: NDArray[np.float32], state: FloatArray, tol: float) -> int:
    """Move pairs of coefficients in place, chosen as by Fan, Chen and Lin (2005); count them."""
    coefficients, residual, low, high = state[0], state[1], state[2], state[3]
    size = len(coefficients)
    for steps in range(100 * size):
        i, top = 0, -np.inf
        for k in range(size):
            if residual[k] > top and coefficients[k] < high[k]:
                i, top = k, residual[k]
        j, best, widest = 0, 0.0, 0.0
        for k in range(size):
            gap = top - residual[k]
            if gap > 0 and coefficients[k] > low[k]:
                widest = max(widest, gap)
                gain = gap * gap / max(2.0 - 2.0 * kernel[i, k], 1e-12)
                if gain > best:
                    j, best = k, gain
        if widest < tol:
            return steps
        room_i, room_j = high[i] - coefficients[i], coefficients[j] - low[j]
        step = min((top - residual[j]) / max(2.0 - 2.0 * kernel[i, j], 1e-12), room_i, room_j)
        coefficients[i] = high[i] if step == room_i else coefficients[i] + step
        coefficients[j] = low[j] if step == room_j else coefficients[j] - step
        for k in range(size):
            residual[k] -= step * (kernel[i, k] - kernel[j, k])
    return 100 * size
