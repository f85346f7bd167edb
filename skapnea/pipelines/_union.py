"""Every paper's step that works on the heart's intervals, side by side."""

from optuna.distributions import CategoricalDistribution
from sklearn.pipeline import FeatureUnion

from skapnea.core._recording import BEATS
from skapnea.pipelines import _jarchi, _qi, _schatz
from skapnea.pipelines._hossen import INTERVAL_SPACE, band_features
from skapnea.pipelines._recipe import Recipe
from skapnea.pipelines._svm import SVM_SPACE, svm_pipeline
from skapnea.preprocessing._rr import RRIntervals
from skapnea.sampling._rebalance import Pipeline


def _build() -> Pipeline:
    papers = {recipe.name: recipe for m in (_jarchi, _schatz, _qi) for recipe in m.RECIPES}
    steps = [(name, papers[f"{name}-rr"].build()[name]) for name in ("sswt", "haar", "entropy")]
    union = FeatureUnion([("bands", band_features()), *steps])
    return svm_pipeline(("rr", RRIntervals(rate=4.0)), ("union", union))


RECIPES = [
    Recipe(
        "union-rr",
        "Band powers, ridge, Haar energies and entropy of the intervals into an RBF SVM",
        _build,
        {
            **INTERVAL_SPACE,
            "union__sswt__context": CategoricalDistribution([60.0, 120.0, 240.0]),
            "union__sswt__wavelet": _jarchi.WAVELETS,
            "union__haar__wavelet": _schatz.INTERVAL_WAVELETS,
            "union__haar__window": CategoricalDistribution([64.0, 128.0, 256.0]),
            "union__entropy__window": CategoricalDistribution([32.0, 64.0, 128.0]),
            "union__entropy__wavelet": _qi.WAVELETS,
            **SVM_SPACE,
        },
        needs=(BEATS,),
    )
]
