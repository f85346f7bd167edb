"""Spreading independent jobs over cores, or over joblib's active back end."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import TypeVar

import joblib
from sklearn.utils.parallel import Parallel, delayed

from skapnea.core._cache import disk_cache

Item = TypeVar("Item")
Result = TypeVar("Result")


def parallel_map(
    function: Callable[[Item], Result], items: Iterable[Item], n_jobs: int | None
) -> Iterator[Result]:
    """Yield ``function(item)`` in the items' order.

    Workers share a disk cache: the user's, or else one that lasts as long as the call. joblib
    limits each worker's BLAS and OpenMP threads to its share of the cores.
    """
    if n_jobs is not None and (not isinstance(n_jobs, int) or n_jobs == 0):
        raise ValueError(f"n_jobs is {n_jobs!r}; give a number of processes, or -1 for all cores.")
    if joblib.effective_n_jobs(n_jobs) == 1:
        yield from map(function, items)
        return
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        streams = joblib.parallel.get_active_backend()[0].supports_return_generator
        pool = Parallel(n_jobs, return_as="generator" if streams else "list", batch_size=1)
        yield from pool(delayed(_call)(function, item, folder) for item in items)


def _call(function: Callable[[Item], Result], item: Item, folder: str) -> Result:
    with disk_cache(folder):
        return function(item)
