"""Pipelines on Qi's wavelet entropy, and the amplitude baseline."""

from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from skapnea.core._recording import BEATS
from skapnea.detectors._adaptive_detector import AdaptiveThresholdDetector, default_entropy
from skapnea.detectors._smoother import NightSmoother
from skapnea.features._amplitude import BreathingAmplitude
from skapnea.features._entropy import WaveletEntropy
from skapnea.pipelines._hossen import INTERVAL_SPACE
from skapnea.pipelines._recipe import Recipe, SearchSpace, under
from skapnea.pipelines._schatz import EVENT_SPACE
from skapnea.pipelines._svm import SVM_SPACE, svm_pipeline
from skapnea.preprocessing._rr import RRIntervals
from skapnea.sampling._rebalance import METHODS, Pipeline, Rebalancer

# A night is read from the first of these that it has. The paper's own sensor is the radar.
_AIRFLOW_FIRST = ("airflow", "radar", "chest", "abdomen", "breathing")
_RADAR_FIRST = ("radar", "airflow", "chest", "abdomen", "breathing")

WAVELETS = CategoricalDistribution(["db1", "db2", "db4"])
_ENTROPY_SPACE: SearchSpace = {
    "window": CategoricalDistribution([6.4, 9.6, 12.8]),
    "wavelet": WAVELETS,
}
_THRESHOLD_SPACE: SearchSpace = {
    "features__low_pass": CategoricalDistribution([0.5, 0.9, 2.0]),
    "features__baseline": CategoricalDistribution([5.0, 10.0, 20.0, 60.0]),
    "reference": IntDistribution(60, 300, step=60),
    "quantile": FloatDistribution(0.05, 0.4),
    **EVENT_SPACE,
}


def _as_published() -> AdaptiveThresholdDetector:
    # The paper's baseline spans 2,048 samples at a rate that it does not give. This takes 500 Hz:
    # with a baseline of 10 s or more, entropy falls even in a noisy pause, where the paper's rises.
    entropy = WaveletEntropy(
        _RADAR_FIRST, remove_mean=False, low_pass=0.9, baseline=2048 / 500, statistics=("mean",)
    )
    # Of 0.05, 0.1, 0.2 and 0.3 bits, this margin found the events of simulated radar best.
    return AdaptiveThresholdDetector(entropy, margin=0.1, min_duration=10.0, padding=0.0)


def _on_spread() -> NightSmoother:
    # What a slow baseline leaves of an offset takes over a quiet window, so the entropy swings
    # widely between a pause and the breaths after it. Chosen on the six respiration nights.
    entropy = WaveletEntropy(_AIRFLOW_FIRST, remove_mean=False, baseline=204.8)
    steps = [
        ("entropy", entropy),
        ("impute", SimpleImputer(strategy="median", keep_empty_features=True)),
        ("scale", StandardScaler()),
        ("rebalance", Rebalancer()),
        ("logistic", LogisticRegression()),
    ]
    return NightSmoother(Pipeline(steps))


def _over_noise_floor() -> AdaptiveThresholdDetector:
    return AdaptiveThresholdDetector(default_entropy().set_params(channel=_AIRFLOW_FIRST))


def _on_amplitude() -> AdaptiveThresholdDetector:
    amplitude = BreathingAmplitude(_AIRFLOW_FIRST, statistics=("mean",))
    # Chosen, like the detector's defaults, on the six respiration nights and on simulated ones.
    return AdaptiveThresholdDetector(amplitude, direction="below", margin=0.6, quantile=0.1)


def _on_intervals() -> Pipeline:
    entropy = WaveletEntropy("rr", window=32.0, level=None, baseline=None, rate=1.0)
    return svm_pipeline(("rr", RRIntervals()), ("entropy", entropy))


RECIPES = [
    Recipe(
        "qi-paper",
        "Qi as published: wavelet entropy of radar or breathing against an adaptive threshold",
        _as_published,
        {
            **under("features", _ENTROPY_SPACE),
            **_THRESHOLD_SPACE,
            "features__baseline": CategoricalDistribution([2048 / 1000, 2048 / 500, 2048 / 400]),
            "margin": FloatDistribution(0.02, 0.3),
        },
        needs=(_RADAR_FIRST,),
    ),
    Recipe(
        "qi-spread",
        "Level and spread of a minute's wavelet entropy into a logistic model, with no amplitude",
        _on_spread,
        {
            **under("estimator__entropy", _ENTROPY_SPACE),
            "estimator__entropy__baseline": CategoricalDistribution([20.48, 204.8]),
            "estimator__rebalance__method": CategoricalDistribution(METHODS),
            "estimator__logistic__C": FloatDistribution(0.01, 10.0, log=True),
            "smoothing": IntDistribution(0, 180, step=30),
            "threshold": FloatDistribution(0.3, 0.7),
        },
        needs=(_AIRFLOW_FIRST,),
    ),
    Recipe(
        "qi-entropy",
        "A fall in amplitude, seen as wavelet entropy over a noise floor",
        _over_noise_floor,
        {
            **under("features", _ENTROPY_SPACE),
            "features__noise_floor": FloatDistribution(0.0, 0.5, step=0.1),
            "margin": FloatDistribution(0.05, 0.6),
            **_THRESHOLD_SPACE,
        },
        needs=(_AIRFLOW_FIRST,),
    ),
    Recipe(
        "qi-amplitude",
        "Qi's baseline: amplitude of breathing against the same adaptive threshold",
        _on_amplitude,
        {
            "features__window": IntDistribution(3, 10),
            "margin": FloatDistribution(0.3, 0.8),
            **_THRESHOLD_SPACE,
        },
        needs=(_AIRFLOW_FIRST,),
    ),
    Recipe(
        "entropy-rr",
        "Wavelet entropy of the intervals into an RBF SVM",
        _on_intervals,
        {
            **INTERVAL_SPACE,
            "entropy__window": CategoricalDistribution([16.0, 32.0, 64.0, 128.0, 256.0]),
            "entropy__wavelet": WAVELETS,
            "entropy__baseline": CategoricalDistribution([None, 60.0, 120.0]),
            **SVM_SPACE,
        },
        needs=(BEATS,),
    ),
]
