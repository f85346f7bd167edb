"""The one place that imports what scikit-learn keeps private, and the constraints built on it.

If a release of scikit-learn moves these names, only this file changes.
"""

from numbers import Real

from sklearn.base import BaseEstimator
from sklearn.utils._param_validation import (
    HasMethods,
    Interval,
    StrOptions,
    validate_parameter_constraints,
    validate_params,
)

__all__ = [
    "FRACTION",
    "NON_NEGATIVE",
    "POSITIVE",
    "HasMethods",
    "Interval",
    "StrOptions",
    "check_parameters",
    "validate_parameter_constraints",
    "validate_params",
]

# Entries for `_parameter_constraints`.
POSITIVE = Interval(Real, 0, None, closed="neither")
NON_NEGATIVE = Interval(Real, 0, None, closed="left")
FRACTION = Interval(Real, 0, 1, closed="both")


def check_parameters(estimator: BaseEstimator) -> None:
    """Raise for a parameter that breaks the estimator's constraints, its own or inherited."""
    constraints, name = estimator._parameter_constraints, type(estimator).__name__
    validate_parameter_constraints(constraints, estimator.get_params(deep=False), name)
