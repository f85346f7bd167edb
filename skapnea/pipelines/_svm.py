"""The support-vector classifier that several pipelines end in, and its search space."""

from optuna.distributions import CategoricalDistribution, FloatDistribution
from sklearn.base import BaseEstimator
from sklearn.impute import SimpleImputer
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.preprocessing import StandardScaler

from skapnea.classifiers._svc import SVC
from skapnea.pipelines._recipe import SearchSpace
from skapnea.sampling._rebalance import METHODS, Pipeline, Rebalancer


def svm_pipeline(*steps: tuple[str, BaseEstimator]) -> Pipeline:
    """Follow named steps that yield features with imputing, scaling and an RBF SVM."""
    return Pipeline(
        [
            *steps,
            ("impute", SimpleImputer(strategy="median", keep_empty_features=True)),
            ("scale", StandardScaler()),
            ("rebalance", Rebalancer()),
            ("svm", FixedThresholdClassifier(SVC(cache_size=500), threshold=0.0)),
        ]
    )


SVM_SPACE: SearchSpace = {
    "rebalance__method": CategoricalDistribution(METHODS),
    "svm__threshold": FloatDistribution(-1.0, 1.0),
    "svm__estimator__C": FloatDistribution(0.01, 30.0, log=True),
    "svm__estimator__gamma": FloatDistribution(0.001, 1.0, log=True),
    "svm__estimator__class_weight": CategoricalDistribution([None, "balanced"]),
}
