"""Pipelines on Qi's wavelet entropy, and the amplitude baseline."""

from imblearn.pipeline import Pipeline
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from skapnea.core._recording import BEATS
from skapnea.detectors._adaptive_detector import AdaptiveThresholdDetector, default_entropy
from skapnea.features._amplitude import BreathingAmplitude
from skapnea.features._entropy import WaveletEntropy
from skapnea.pipelines._hossen import INTERVAL_SPACE
from skapnea.pipelines._recipe import Recipe, SearchSpace
from skapnea.pipelines._schatz import EVENT_SPACE
from skapnea.pipelines._svm import SVM_SPACE, svm_pipeline
from skapnea.preprocessing._rr import RRIntervals

_THRESHOLD_SPACE: SearchSpace = {
    "features__low_pass": CategoricalDistribution([0.5, 0.9, 2.0]),
    "features__baseline": CategoricalDistribution([5.0, 10.0, 20.0, 60.0]),
    "reference": IntDistribution(60, 300, step=60),
    "quantile": FloatDistribution(0.05, 0.4),
    **EVENT_SPACE,
}


def _on_amplitude() -> AdaptiveThresholdDetector:
    amplitude = BreathingAmplitude(statistics=("mean",))
    return AdaptiveThresholdDetector(amplitude, direction="below", margin=0.6, quantile=0.1)


def _on_intervals() -> Pipeline:
    entropy = WaveletEntropy("rr", window=32.0, level=None, baseline=None, rate=1.0)
    return svm_pipeline(("rr", RRIntervals()), ("entropy", entropy))


RECIPES = [
    Recipe(
        "qi-entropy",
        "Qi: wavelet entropy of airflow, over a noise floor, against an adaptive threshold",
        lambda: AdaptiveThresholdDetector(default_entropy()),
        {
            "features__window": CategoricalDistribution([6.4, 9.6, 12.8]),
            "features__noise_floor": FloatDistribution(0.0, 0.5, step=0.1),
            "margin": FloatDistribution(0.05, 0.6),
            **_THRESHOLD_SPACE,
        },
        needs=("airflow",),
    ),
    Recipe(
        "qi-amplitude",
        "Qi's baseline: amplitude of airflow against the same adaptive threshold",
        _on_amplitude,
        {
            "features__window": IntDistribution(3, 10),
            "margin": FloatDistribution(0.3, 0.8),
            **_THRESHOLD_SPACE,
        },
        needs=("airflow",),
    ),
    Recipe(
        "entropy-rr",
        "Wavelet entropy of the intervals into an RBF SVM",
        _on_intervals,
        {
            **INTERVAL_SPACE,
            "entropy__window": CategoricalDistribution([16.0, 32.0, 64.0, 128.0, 256.0]),
            "entropy__wavelet": CategoricalDistribution(["db1", "db2", "db4"]),
            "entropy__baseline": CategoricalDistribution([None, 60.0, 120.0]),
            **SVM_SPACE,
        },
        needs=(BEATS,),
    ),
]
