"""Pipelines on Hossen's frequency bands."""

from functools import partial

from imblearn.pipeline import Pipeline
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from sklearn.impute import SimpleImputer
from sklearn.pipeline import FeatureUnion

from skapnea.classifiers._threshold import ThresholdClassifier
from skapnea.core._recording import BEATS
from skapnea.features._band_ratio import HRVBandRatio
from skapnea.pipelines._recipe import Recipe, SearchSpace
from skapnea.pipelines._svm import SVM_SPACE, svm_pipeline
from skapnea.preprocessing._rr import RRIntervals
from skapnea.sampling._rebalance import METHODS, Rebalancer

INTERVAL_SPACE: SearchSpace = {"rr__tolerance": FloatDistribution(0.1, 0.5, step=0.05)}
_RATIO_SPACE: SearchSpace = {
    **INTERVAL_SPACE,
    "ratio__context": IntDistribution(60, 3600, step=60),
    "ratio__segment": CategoricalDistribution([128.0, 256.0, 512.0, 1024.0, 2048.0]),
    "rebalance__method": CategoricalDistribution(METHODS),
    "threshold__class_weight": CategoricalDistribution([None, "balanced"]),
}


def _ratio_and_threshold(method: str, segment: float, direction: str) -> Pipeline:
    # Over a few minutes the ratio is no better than chance, so a minute gets the hour around it.
    ratio = HRVBandRatio(method=method, features=("vlf_lf",), segment=segment, context=1800)
    return Pipeline(
        [
            ("rr", RRIntervals()),
            ("ratio", ratio),
            ("impute", SimpleImputer(strategy="median", keep_empty_features=True)),
            ("rebalance", Rebalancer()),
            ("threshold", ThresholdClassifier(direction=direction)),
        ]
    )


def band_features() -> FeatureUnion:
    """Return the three bands' log powers, near a row and over the minutes around it."""
    bands = partial(HRVBandRatio, features=("vlf", "lf", "hf"), spectrum="power", log=True)
    return FeatureUnion([("near", bands(context=30)), ("wide", bands(context=150))])


RECIPES = [
    Recipe(
        "hossen-fft",
        "Hossen: VLF/LF of the intervals by FFT, and one threshold",
        partial(_ratio_and_threshold, "short", 128.0, "above"),
        {
            **_RATIO_SPACE,
            "ratio__method": CategoricalDistribution(["fft", "short", "padded"]),
            "ratio__spectrum": CategoricalDistribution(["magnitude", "power"]),
        },
        needs=(BEATS,),
    ),
    Recipe(
        "hossen-wavelet",
        "Hossen: VLF/LF of the intervals by Haar soft decision, and one threshold",
        partial(_ratio_and_threshold, "wavelet", 1024.0, "below"),
        _RATIO_SPACE,
        needs=(BEATS,),
    ),
    Recipe(
        "hrv-svm",
        "Band powers of the intervals into an RBF SVM",
        lambda: svm_pipeline(("rr", RRIntervals()), ("bands", band_features())),
        {
            **INTERVAL_SPACE,
            "bands__near__context": IntDistribution(0, 90, step=15),
            "bands__wide__context": IntDistribution(120, 600, step=30),
            **SVM_SPACE,
        },
        needs=(BEATS,),
    ),
]
