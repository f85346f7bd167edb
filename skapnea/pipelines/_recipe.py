"""What a named pipeline consists of."""

from collections.abc import Callable
from dataclasses import dataclass

from optuna.distributions import BaseDistribution
from sklearn.base import BaseEstimator

from skapnea.core._recording import BEATS, Recording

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
    # Channels that every night must have; of those in an inner tuple, any one will do.
    needs: tuple[str | tuple[str, ...], ...]

    def check(self, recording: Recording) -> None:
        """Raise MissingChannelError unless the night has the channels. Beats may be in an ECG."""
        present = set(recording._contents())
        present |= {BEATS} if "ecg" in present else set()
        for need in self.needs:
            choices = (need,) if isinstance(need, str) else need
            if not present.intersection(choices):
                raise recording._missing(choices[0])


def under(path: str, space: SearchSpace) -> SearchSpace:
    """Return the space of a part, as the estimator that holds it at `path` names it."""
    return {f"{path}__{name}": distribution for name, distribution in space.items()}
