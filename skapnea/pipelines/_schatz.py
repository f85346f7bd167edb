"""Pipelines on Schätz's Haar band energies."""

from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from skapnea.classifiers._competitive import CompetitiveNetwork
from skapnea.core._recording import BEATS
from skapnea.detectors._window_detector import WindowDetector
from skapnea.features._haar import HaarEnergyPCA
from skapnea.pipelines._hossen import INTERVAL_SPACE
from skapnea.pipelines._recipe import Recipe, SearchSpace
from skapnea.pipelines._svm import SVM_SPACE, svm_pipeline
from skapnea.preprocessing._rr import RRIntervals
from skapnea.sampling._rebalance import Pipeline

# How any detector's events become rows. A detector has no loss whose classes could be reweighted.
EVENT_SPACE: SearchSpace = {
    "min_duration": IntDistribution(5, 15),
    "padding": IntDistribution(0, 2),
    "min_overlap": IntDistribution(1, 20),
}
INTERVAL_WAVELETS = CategoricalDistribution(["haar", "db2", "db4", "sym4"])
_SENSORS = ("airflow", "abdomen")
_NETWORK_SPACE: SearchSpace = {
    "features__window": CategoricalDistribution([6.4, 9.6, 12.8]),
    "features__bands": CategoricalDistribution(["packet", "octave"]),
    "features__n_sources": IntDistribution(1, 2),
    "features__n_components": IntDistribution(1, 5),
    "features__reference": IntDistribution(60, 300, step=60),
    # The conscience decides how unequal the two units' shares may be.
    "classifier__conscience": FloatDistribution(0.0, 1.0),
    "classifier__learning_rate": FloatDistribution(0.01, 0.3, log=True),
    "threshold": FloatDistribution(-0.5, 0.5),
    **EVENT_SPACE,
    # Short filters only. Longer ones part the bands so well that, on simulated nights, two units
    # divided people by their breathing rate instead of pauses from breaths.
    "features__wavelet": CategoricalDistribution(["haar", "bior1.3", "db2", "coif1"]),
}


def _as_published() -> WindowDetector:
    # Keeping all five components only turns the bands, which changes no distance between them. It
    # puts the energy first, by which the network tells the quiet unit without labels.
    energies = HaarEnergyPCA(
        n_components=5, log=False, reference=None, baseline=None, statistics=("mean",)
    )
    network = CompetitiveNetwork(n_units=2)
    return WindowDetector(
        energies, network, min_drop=None, min_duration=5.0, padding=0.0, use_labels=False
    )


def _on_logarithms() -> WindowDetector:
    energies = HaarEnergyPCA(statistics=("mean",))
    return WindowDetector(energies, CompetitiveNetwork(), min_drop=None, use_labels=False)


def _with_amplitude_rule() -> WindowDetector:
    return WindowDetector(HaarEnergyPCA(statistics=("mean",)), CompetitiveNetwork())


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
        "schatz-paper",
        "Schätz as published: linear Haar energies into two competing units, without labels",
        _as_published,
        _NETWORK_SPACE,
        needs=_SENSORS,
    ),
    Recipe(
        "schatz-log",
        "Logarithmic Haar energies into two competing units, with no amplitude rule",
        _on_logarithms,
        _NETWORK_SPACE,
        needs=_SENSORS,
    ),
    Recipe(
        "schatz-haar",
        "A fall in amplitude of airflow and abdomen, which Schätz's network must confirm",
        _with_amplitude_rule,
        {**_NETWORK_SPACE, "min_drop": FloatDistribution(0.3, 0.7)},
        needs=_SENSORS,
    ),
    Recipe(
        "haar-rr",
        "Haar octave energies of the intervals into an RBF SVM",
        _on_intervals,
        {
            **INTERVAL_SPACE,
            "haar__window": IntDistribution(64, 320, step=64),
            "haar__wavelet": INTERVAL_WAVELETS,
            "haar__reference": CategoricalDistribution([120.0, 600.0, 1800.0]),
            "haar__n_components": IntDistribution(3, 7),
            **SVM_SPACE,
        },
        needs=(BEATS,),
    ),
]
