"""What a named pipeline consists of."""

from collections.abc import Callable
from dataclasses import dataclass

from optuna.distributions import BaseDistribution
from sklearn.base import BaseEstimator

# Keys are paths for `set_params`. Choices are strings, numbers, booleans or None, because that is
# what Optuna's storages hold.
SearchSpace = dict[str, BaseDistribution]


@dataclass(frozen=True)
class Recipe:
    """A named pipeline. Each module of this package that defines some lists them in RECIPES."""

    name: str
    summary: str
    build: Callable[[], BaseEstimator]
    space: SearchSpace
    # Channels that every night must have; "beats" is also met by an ECG to find them in.
    needs: tuple[str, ...]
