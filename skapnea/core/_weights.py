"""Getting each row's weight to the classifier, through any pipeline and past any sampler."""

import inspect
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator, clone
from sklearn.metrics import pairwise_distances_argmin
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from skapnea.core._typing import FloatArray

# One weight for each row, or None if all count alike.
Weights = FloatArray | None


def checked_weights(sample_weight: ArrayLike, n_rows: int) -> FloatArray:
    """Return one finite weight for each row, none negative and not all zero."""
    weights = np.asarray(sample_weight, dtype=np.float64)
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}; give ({n_rows},), one weight for each row."
        )
    if count := int((~np.isfinite(weights) | (weights < 0)).sum()):
        raise ValueError(
            f"sample_weight has {count} negative, missing or infinite values; give 0 or more."
        )
    if not weights.any():
        raise ValueError("All sample weights are zero; give some rows a positive weight.")
    return weights


def weights_of(weights: Weights, rows: Any) -> Weights:
    """Select the weights of some rows, if there are weights."""
    return None if weights is None else weights[rows]


def fit_weighted(estimator: BaseEstimator, X: Any, y: Any, weights: Weights) -> BaseEstimator:
    """Fit `estimator` itself, not a copy, whether or not metadata routing is switched on.

    In a pipeline the weights go to the last step, and to any other that requests them. They follow
    their rows through a sampler. A classifier that cannot take them is an error.
    """
    if weights is None:
        estimator.fit(X, y)
    elif isinstance(estimator, Pipeline):
        _fit_pipeline(estimator, X, y, weights)
    elif isinstance(estimator, FixedThresholdClassifier):
        # It passes weights on through routing alone.
        own = estimator.estimator
        try:
            with config_context(enable_metadata_routing=True):
                estimator.estimator = clone(_weighable(own)).set_fit_request(sample_weight=True)
                estimator.fit(X, y, sample_weight=weights)
        finally:
            estimator.estimator = own
    else:
        _weighable(estimator).fit(X, y, sample_weight=weights)
    return estimator


def _weighable(estimator: BaseEstimator) -> BaseEstimator:
    taken = inspect.signature(estimator.fit).parameters.values()
    if not any(p.name == "sample_weight" or p.kind is p.VAR_KEYWORD for p in taken):
        raise TypeError(
            f"{type(estimator).__name__} cannot weigh rows; leave out sample_weight, or end the "
            "pipeline in a classifier that takes it."
        )
    return estimator


def _fit_pipeline(pipeline: Pipeline, X: Any, y: Any, weights: FloatArray) -> None:
    *steps, (_, last) = pipeline.steps
    for _, step in steps:
        if step is None or step == "passthrough":
            continue
        if hasattr(step, "fit_resample"):
            before = X, y
            X, y = step.fit_resample(X, y)
            weights = weights if X is before[0] else weights[_origins(step, *before, X, y)]
            continue
        extra = {"sample_weight": weights} if _requests_weights(step) else {}
        if hasattr(step, "fit_transform"):
            X = step.fit_transform(X, y, **extra)
        else:
            X = step.fit(X, y, **extra).transform(X)
    fit_weighted(last, X, y, weights)


def _requests_weights(step: BaseEstimator) -> bool:
    routed = get_config()["enable_metadata_routing"]
    return bool(routed and get_routing_for_object(step).consumes("fit", ["sample_weight"]))


def _origins(sampler: BaseEstimator, X: Any, y: Any, new_X: Any, new_y: Any) -> Any:
    """Find the row that each resampled row came from: for a made one, the nearest of its class."""
    if getattr(sampler, "sample_indices_", None) is not None:
        return sampler.sample_indices_
    X, y, new_X, new_y = map(np.asarray, (X, y, new_X, new_y))
    origins = np.arange(len(new_y))
    # Over-samplers put their rows after the given ones.
    made = origins >= len(y) * np.array_equal(new_X[: len(y)], X)
    for label in np.unique(new_y[made]):
        rows, peers = made & (new_y == label), np.flatnonzero(y == label)
        origins[rows] = peers[pairwise_distances_argmin(new_X[rows], X[peers])]
    return origins
