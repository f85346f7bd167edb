"""The leaderboard's floor."""

from functools import partial

from optuna.distributions import CategoricalDistribution
from sklearn.dummy import DummyClassifier

from skapnea.pipelines._recipe import Recipe

FLOOR = "majority"
RECIPES = [
    Recipe(
        FLOOR,
        "Calls every minute by the training rows' larger class",
        partial(DummyClassifier, strategy="most_frequent", constant=1),
        {"strategy": CategoricalDistribution(["most_frequent", "constant"])},
        needs=(),
    )
]
