"""The project's own detector, on beat times alone and with the ECG's waveform."""

import numpy as np
from imblearn.pipeline import Pipeline
from optuna.distributions import CategoricalDistribution, FloatDistribution
from sklearn.base import BaseEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import FeatureUnion
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skapnea.detectors._smoother import NightSmoother
from skapnea.features._rhythm import RhythmFeatures
from skapnea.features._scht import SCHTFeatures
from skapnea.features._sswt import SSWTRidge
from skapnea.pipelines._recipe import Recipe, SearchSpace
from skapnea.preprocessing._edr import RPeakEDR
from skapnea.sampling._jitter import BeatJitter
from skapnea.sampling._rebalance import METHODS, Rebalancer

# In standard deviations. A linear model would follow one wild feature without limit.
_CLIP = 4.0


def _linear(features: BaseEstimator, C: float) -> Pipeline:
    # With a few dozen people to learn from, trees and networks fit the people.
    limits = {"a_min": -_CLIP, "a_max": _CLIP}
    return Pipeline(
        [
            ("features", features),
            ("impute", SimpleImputer(keep_empty_features=True)),
            ("scale", StandardScaler()),
            ("clip", FunctionTransformer(np.clip, kw_args=limits, feature_names_out="one-to-one")),
            ("rebalance", Rebalancer()),
            ("logistic", LogisticRegression(C=C, solver="newton-cholesky")),
        ]
    )


def _on_beats() -> NightSmoother:
    return NightSmoother(BeatJitter(_linear(RhythmFeatures(), C=0.002)))


def _on_ecg() -> NightSmoother:
    heights = Pipeline([("edr", RPeakEDR()), ("sswt", SSWTRidge(channel="edr"))])
    union = FeatureUnion(
        [("rhythm", RhythmFeatures()), ("heights", heights), ("scht", SCHTFeatures())]
    )
    # No jitter here: it would move the beats off the R peaks that two of the steps measure.
    return NightSmoother(_linear(union, C=0.004))


def _under(path: str, space: SearchSpace) -> SearchSpace:
    return {f"{path}__{name}": distribution for name, distribution in space.items()}


# Few choices each, so that trials often meet a night that is already measured.
_RHYTHM_SPACE: SearchSpace = {
    "tolerance": CategoricalDistribution([0.1, 0.15, 0.3]),
    "far": CategoricalDistribution([120.0, 180.0, 300.0]),
}
_LINEAR_SPACE: SearchSpace = {
    "rebalance__method": CategoricalDistribution(METHODS),
    "logistic__C": FloatDistribution(1e-4, 0.1, log=True),
    "logistic__class_weight": CategoricalDistribution([None, "balanced"]),
}
_NIGHT_SPACE: SearchSpace = {
    "smoothing": FloatDistribution(0.0, 180.0),
    "threshold": FloatDistribution(0.3, 0.7),
}

RECIPES = [
    Recipe(
        "rhythm",
        "Cycles and breathing in the heart rhythm, then a smoothed, calibrated linear model",
        _on_beats,
        {
            **_under("estimator__estimator__features", _RHYTHM_SPACE),
            **_under("estimator__estimator", _LINEAR_SPACE),
            **_NIGHT_SPACE,
        },
        needs=("beats",),
    ),
    Recipe(
        "rhythm-ecg",
        "The rhythm detector with the ridge of the R heights and the beats' shape added",
        _on_ecg,
        {
            **_under("estimator__features__rhythm", _RHYTHM_SPACE),
            "estimator__features__heights__sswt__context": CategoricalDistribution([60.0, 120.0]),
            "estimator__features__scht__n_coefficients": CategoricalDistribution([8, 32]),
            **_under("estimator", _LINEAR_SPACE),
            **_NIGHT_SPACE,
        },
        needs=("ecg",),
    ),
]
