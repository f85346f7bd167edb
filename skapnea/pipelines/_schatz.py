"""Pipelines on Schätz's Haar band energies."""

from imblearn.pipeline import Pipeline
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from skapnea.classifiers._competitive import CompetitiveNetwork
from skapnea.core._recording import BEATS
from skapnea.detectors._window_detector import WindowDetector
from skapnea.features._haar import HaarEnergyPCA
from skapnea.pipelines._hossen import INTERVAL_SPACE
from skapnea.pipelines._recipe import Recipe, SearchSpace
from skapnea.pipelines._svm import SVM_SPACE, svm_pipeline
from skapnea.preprocessing._rr import RRIntervals

# How any detector's events become rows. A detector has no loss whose classes could be reweighted.
EVENT_SPACE: SearchSpace = {
    "min_duration": IntDistribution(5, 15),
    "padding": IntDistribution(0, 2),
    "min_overlap": IntDistribution(1, 20),
}


def _on_intervals() -> Pipeline:
    # Seven octaves reach down to the minute-long swings of heart rate that apnea causes.
    haar = HaarEnergyPCA(
        "rr",
        window=128.0,
        bands="octave",
        n_bands=7,
        n_components=7,
        reference=600.0,
        baseline=120.0,
        rate=1.0,
    )
    return svm_pipeline(("rr", RRIntervals()), ("haar", haar))


RECIPES = [
    Recipe(
        "schatz-haar",
        "Schätz: Haar energies of airflow and abdomen into a competitive network",
        lambda: WindowDetector(HaarEnergyPCA(statistics=("mean",)), CompetitiveNetwork()),
        {
            "features__window": CategoricalDistribution([6.4, 9.6, 12.8]),
            "features__bands": CategoricalDistribution(["packet", "octave"]),
            "features__n_sources": IntDistribution(1, 2),
            "features__n_components": IntDistribution(1, 5),
            "features__reference": IntDistribution(60, 300, step=60),
            # The conscience decides how unequal the two units' shares may be.
            "classifier__conscience": FloatDistribution(0.0, 1.0),
            "classifier__learning_rate": FloatDistribution(0.01, 0.3, log=True),
            "threshold": FloatDistribution(-0.5, 0.5),
            "min_drop": FloatDistribution(0.3, 0.7),
            **EVENT_SPACE,
        },
        needs=("airflow", "abdomen"),
    ),
    Recipe(
        "haar-rr",
        "Haar octave energies of the intervals into an RBF SVM",
        _on_intervals,
        {
            **INTERVAL_SPACE,
            "haar__window": IntDistribution(64, 320, step=64),
            "haar__reference": CategoricalDistribution([120.0, 600.0, 1800.0]),
            "haar__n_components": IntDistribution(3, 7),
            **SVM_SPACE,
        },
        needs=(BEATS,),
    ),
]
