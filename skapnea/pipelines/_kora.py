"""Kora and others' complex Hadamard features, with an SVM tuned inside the training rows."""

from optuna.distributions import CategoricalDistribution

from skapnea.features._scht import SCHTFeatures
from skapnea.model_selection._subject_search import SubjectSearchCV
from skapnea.pipelines._recipe import Recipe, SearchSpace
from skapnea.pipelines._svm import SVM_SPACE, svm_pipeline

_GRID = {"svm__estimator__C": [0.3, 3.0, 30.0], "svm__estimator__gamma": [0.001, 0.005, 0.025]}
# An SVM's cost grows with the square of its rows, and the grid is coarse.
_SEARCH_ROWS = 3000

_SPACE: SearchSpace = {
    "scht__window": CategoricalDistribution([0.0, 0.07, 0.11]),
    "scht__n_coefficients": CategoricalDistribution([8, 16, 32, 64]),
    # C and gamma are left to the inner search, which would overrule them.
    **{name: values for name, values in SVM_SPACE.items() if name not in _GRID},
}


def _build() -> SubjectSearchCV:
    grid = {name: list(values) for name, values in _GRID.items()}
    return SubjectSearchCV(svm_pipeline(("scht", SCHTFeatures())), grid, max_rows=_SEARCH_ROWS)


RECIPES = [
    Recipe(
        "kora-scht",
        "Complex Hadamard transform of each beat, then a tuned SVM",
        _build,
        {f"estimator__{name}": values for name, values in _SPACE.items()},
        needs=("ecg",),
    )
]
