"""Finds every public estimator, so that a new one is tested without anyone listing it."""

import inspect

from sklearn.base import BaseEstimator

import skapnea

PUBLIC_MODULES = [
    skapnea,
    *(
        getattr(skapnea, name)
        for name in skapnea.__all__
        if inspect.ismodule(getattr(skapnea, name))
    ),
]
# An estimator imports from its package and from skapnea, and counts once.
PUBLIC = {
    f"{module.__name__}.{name}": value
    for module in PUBLIC_MODULES
    for name in module.__all__
    if callable(value := getattr(module, name))
    and (module is skapnea or name not in skapnea.__all__)
}
ESTIMATORS = [
    value
    for value in PUBLIC.values()
    if inspect.isclass(value) and issubclass(value, BaseEstimator) and not inspect.isabstract(value)
]
