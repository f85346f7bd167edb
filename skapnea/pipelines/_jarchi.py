"""Jarchi, Sanei and Procházka's ridge, on the R heights and on the heart rhythm."""

from imblearn.pipeline import Pipeline
from optuna.distributions import CategoricalDistribution

from skapnea.features._sswt import SSWTRidge
from skapnea.pipelines._recipe import Recipe, SearchSpace
from skapnea.pipelines._svm import SVM_SPACE, svm_pipeline
from skapnea.preprocessing._edr import RPeakEDR
from skapnea.preprocessing._rr import RRIntervals

# Few choices each, so that trials often meet a night that is already transformed.
_RIDGE_SPACE: SearchSpace = {
    "sswt__cycles": CategoricalDistribution([1.0, 1.5, 2.0]),
    "sswt__threshold": CategoricalDistribution([0.3, 0.5]),
    "sswt__context": CategoricalDistribution([60.0, 120.0, 240.0]),
}


def _on_heights() -> Pipeline:
    return svm_pipeline(("edr", RPeakEDR()), ("sswt", SSWTRidge()))


def _on_intervals() -> Pipeline:
    return svm_pipeline(("rr", RRIntervals(rate=4.0)), ("sswt", SSWTRidge(channel="rr")))


RECIPES = [
    Recipe(
        "jarchi-sswt",
        "Synchrosqueezed ridge of the R heights, then an SVM",
        _on_heights,
        {"edr__measure": CategoricalDistribution(["height", "area"]), **_RIDGE_SPACE, **SVM_SPACE},
        needs=("ecg",),
    ),
    Recipe(
        "sswt-rr",
        "Synchrosqueezed ridge of the beat intervals, then an SVM",
        _on_intervals,
        {**_RIDGE_SPACE, **SVM_SPACE},
        needs=("beats",),
    ),
]
