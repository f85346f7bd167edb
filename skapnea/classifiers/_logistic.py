"""scikit-learn's logistic regression, with one Hessian where Newton's method takes several."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.sparse import issparse
from scipy.special import expit
from sklearn import linear_model
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import validate_data

from skapnea.core._typing import FloatArray
from skapnea.core._weights import checked_weights
from skapnea.core.plumbing._compat import check_parameters
from skapnea.core.plumbing._parallel import one_blas_thread

# The quickest of a few tried on the rhythm features of Apnea-ECG; none moves the optimum.
_FEWEST_ROWS = 4000
_THINNING = 7
_BLOCK_ROWS = 256


class LogisticRegression(linear_model.LogisticRegression):
    """Logistic regression that reaches the optimum of ``solver="newton-cholesky"`` sooner.

    On many rows that solver's time goes into a Hessian for each step. This class starts from the
    solution for a sample of the rows, and takes one Hessian there, in single precision, to scale
    the steps of L-BFGS. All but dense rows of two classes with an L2 penalty go to scikit-learn.
    """

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Find the coefficients."""
        check_parameters(self)
        if not (self._is_usual(X, sample_weight) and self._fit_quickly(X, y, sample_weight)):
            super().fit(X, y, sample_weight)
        return self

    def _is_usual(self, X: Any, sample_weight: ArrayLike | None) -> bool:
        l2 = getattr(self, "penalty", "l2") in ("l2", "deprecated") and not self.l1_ratio
        plain = l2 and np.isfinite(self.C) and self.fit_intercept and not self.warm_start
        # Versions of scikit-learn differ in whether balancing counts the weights.
        plain = plain and (sample_weight is None or self.class_weight != "balanced")
        return bool(plain and self.solver == "newton-cholesky" and not issparse(X))

    # NumPy and SciPy each have a pool of threads, which get in each other's way on small products.
    @one_blas_thread()
    def _fit_quickly(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None) -> bool:
        rows, labels = validate_data(self, X, y, dtype=[np.float64, np.float32])
        if len(rows) < _FEWEST_ROWS or type_of_target(labels) != "binary":
            return False
        classes, side = np.unique(labels, return_inverse=True)
        weights = checked_weights(1.0 if sample_weight is None else sample_weight, len(rows))
        weights = self.C * weights * compute_sample_weight(self.class_weight, labels)
        if not np.bincount(side, weights, minlength=2).all():
            return False
        some, line = slice(None, None, _THINNING), np.zeros(rows.shape[1] + 1)
        try:
            sample = np.ascontiguousarray(rows[some]), side[some], _THINNING * weights[some]
            line = _descend(*sample, line, 100 * self.tol, self.max_iter)[0]
            line, steps, done = _descend(rows, side, weights, line, self.tol / 100, self.max_iter)
        except (np.linalg.LinAlgError, ValueError):
            return False
        self.coef_, self.intercept_ = line[None, :-1], line[-1:]
        self.classes_, self.n_iter_ = classes, np.array([steps], dtype=np.int32)
        return done


def _descend(
    rows: FloatArray, y: Any, weights: FloatArray, start: FloatArray, tol: float, most_steps: int
) -> tuple[FloatArray, int, bool]:
    """Return the coefficients, intercept last, with the steps taken and whether they sufficed."""
    blocks = [slice(first, first + _BLOCK_ROWS) for first in range(0, len(rows), _BLOCK_ROWS)]
    total, penalised = weights.sum(), np.append(np.ones(rows.shape[1]), 0.0)
    chance = expit(rows @ start[:-1] + start[-1])
    roots, hessian = np.sqrt(weights * chance * (1 - chance)), np.diag(penalised)
    for first in range(0, len(rows), 8 * _BLOCK_ROWS):
        root = roots[first : first + 8 * _BLOCK_ROWS, None]
        scaled = np.empty((len(root), len(start)), np.float32)
        np.multiply(rows[first : first + len(root)], root, out=scaled[:, :-1], casting="same_kind")
        scaled[:, -1:] = root
        hessian += scaled.T @ scaled
    unscale = np.linalg.inv(np.linalg.cholesky(hessian / total)).T

    def loss(move: FloatArray) -> tuple[float, FloatArray]:
        line = start + unscale @ move
        scores, errors, gradient = np.empty(len(rows)), np.empty(len(rows)), penalised * line
        for block in blocks:
            scores[block] = rows[block] @ line[:-1] + line[-1]
            errors[block] = weights[block] * (expit(scores[block]) - y[block])
            gradient[:-1] += errors[block] @ rows[block]
        gradient[-1] += errors.sum()
        value = weights @ (np.logaddexp(0, scores) - y * scores) + penalised @ line**2 / 2
        return value / total, gradient / total @ unscale

    options = {"gtol": tol, "ftol": 0.0, "maxiter": most_steps}
    found = minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    return start + unscale @ found.x, found.nit, bool(found.success)
