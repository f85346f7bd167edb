"""Kora and others' complex Hadamard features, with an SVM tuned inside the training rows."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from optuna.distributions import CategoricalDistribution
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.preprocessing import StandardScaler

from skapnea.classifiers._svc import SVC
from skapnea.core._folds import spread_rows
from skapnea.features._scht import SCHTFeatures
from skapnea.model_selection._subject_search import SubjectSearchCV
from skapnea.pipelines._recipe import Recipe, SearchSpace, under
from skapnea.pipelines._svm import SVM_SPACE, svm_pipeline
from skapnea.sampling._rebalance import METHODS, Pipeline, Rebalancer

# The paper gives no grid. This one is about scikit-learn's gamma for 64 scaled features, 1/64.
_GRID = {"C": (0.3, 3.0, 30.0), "gamma": (0.001, 0.005, 0.025)}
# An SVM's cost grows with the square of its rows, and the grid is coarse.
_SEARCH_ROWS, _TEN_FOLD_ROWS = 3000, 2000
_SCHT_SPACE: SearchSpace = {
    "scht__window": CategoricalDistribution([0.0, 0.07, 0.11]),
    "scht__n_coefficients": CategoricalDistribution([8, 16, 32, 64]),
    "rebalance__method": CategoricalDistribution(METHODS),
}


class ThinnedGridSearchCV(GridSearchCV):
    """A grid search on at most 2,000 evenly spread rows, whose winner is then fitted on all."""

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Search and refit. Weights count in the refit alone."""
        table, labels = np.asarray(X), np.asarray(y)
        # Spread through each class in turn, so that a rare one keeps its share.
        rows = np.argsort(labels, kind="stable")[spread_rows(len(labels), _TEN_FOLD_ROWS)]
        super().fit(table[rows], labels[rows])
        self.best_estimator_.fit(X, labels, sample_weight=sample_weight)
        return self


def _as_published() -> Pipeline:
    # The paper tunes by ten folds of shuffled minutes, which lets the SVM recognise the sleeper.
    folds = StratifiedKFold(10, shuffle=True, random_state=0)
    return Pipeline(
        [
            ("scht", SCHTFeatures(n_points=200, pad=True)),
            ("impute", SimpleImputer(strategy="median", keep_empty_features=True)),
            ("scale", StandardScaler()),
            ("rebalance", Rebalancer()),
            ("svm", ThinnedGridSearchCV(SVC(kernel="rbf", cache_size=500), dict(_GRID), cv=folds)),
        ]
    )


def _tuned_by_person() -> SubjectSearchCV:
    grid = {f"svm__estimator__{name}": list(values) for name, values in _GRID.items()}
    return SubjectSearchCV(svm_pipeline(("scht", SCHTFeatures())), grid, max_rows=_SEARCH_ROWS)


# C and gamma are in neither space: the inner search would overrule them.
_UNTUNED = {name: d for name, d in SVM_SPACE.items() if name.rpartition("__")[2] not in _GRID}
RECIPES = [
    Recipe(
        "kora-paper",
        "Kora as published: SCHT of beats of 200 points, and an SVM tuned on shuffled minutes",
        _as_published,
        {
            **_SCHT_SPACE,
            "svm__estimator__class_weight": CategoricalDistribution([None, "balanced"]),
        },
        needs=("ecg",),
    ),
    Recipe(
        "kora-scht",
        "Complex Hadamard transform of each beat, then an SVM tuned in folds by person",
        _tuned_by_person,
        under("estimator", _SCHT_SPACE | _UNTUNED),
        needs=("ecg",),
    ),
]
