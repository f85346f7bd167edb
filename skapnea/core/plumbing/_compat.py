"""The one place that imports what scikit-learn keeps private, and the constraints built on it.

If a release of scikit-learn moves these names, only this file changes.
"""

from numbers import Real

from sklearn.utils._param_validation import (
    HasMethods,
    Interval,
    StrOptions,
    validate_parameter_constraints,
    validate_params,
)
from sklearn.utils.validation import _check_sample_weight as check_sample_weight

__all__ = [
    "FRACTION",
    "NON_NEGATIVE",
    "POSITIVE",
    "HasMethods",
    "Interval",
    "StrOptions",
    "check_sample_weight",
    "validate_parameter_constraints",
    "validate_params",
]

# Entries for `_parameter_constraints`.
POSITIVE = Interval(Real, 0, None, closed="neither")
NON_NEGATIVE = Interval(Real, 0, None, closed="left")
FRACTION = Interval(Real, 0, 1, closed="both")
