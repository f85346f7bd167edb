"""Finished evaluations on disk, so that an interrupted leaderboard goes on where it stopped."""

import functools
from contextlib import suppress
from pathlib import Path

from sklearn.base import BaseEstimator

from skapnea.core._typing import PathLike
from skapnea.core.plumbing._digest import combine, file_digest
from skapnea.core.plumbing._files import versions
from skapnea.datasets._dataset import Dataset
from skapnea.evaluation._identity import model_digest, rows_digest
from skapnea.evaluation._result import Evaluation

_PACKAGE = Path(__file__).parents[2]
_PACKAGES_THAT_SCORE = ("classifiers", "detectors", "sampling", "model_selection", "evaluation")


def result_path(
    folder: PathLike | None, model: BaseEstimator, data: Dataset, protocol: str, seed: int
) -> Path | None:
    """Name the file for this result, after everything that could change it.

    There is none for a model that could not be recognised again, such as one with a closure.
    """
    if folder is None:
        return None
    try:
        identity = model_digest(model, with_source=True)
    except Exception:
        # A parameter may be any object, and hashing it may fail in any way.
        return None
    about = combine(data.name, data.nights.to_csv(), *data.notes, rows_digest(data.X, data.y))
    return Path(folder) / f"{combine(identity, about, protocol, seed, _code_digest())}.json"


@functools.cache
def _code_digest() -> str:
    files = (f for name in _PACKAGES_THAT_SCORE for f in sorted((_PACKAGE / name).rglob("*.py")))
    return combine(*map(file_digest, files), *versions().values())


def stored_result(path: Path | None) -> Evaluation | None:
    """Return what is stored there. A missing or damaged file is simply computed again."""
    with suppress(OSError, ValueError):
        return Evaluation.load(path) if path else None
    return None


def store_result(path: Path | None, result: Evaluation) -> None:
    """Keep a result. A folder that cannot be written costs only the resuming."""
    if path:
        with suppress(OSError):
            result.save(path)
