"""Spreading independent jobs over cores, or over joblib's active back end."""

import os
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from numbers import Integral
from typing import TypeVar

from threadpoolctl import threadpool_limits

from skapnea.core.plumbing._cache import FOLDER_VARIABLE, disk_cache

Item = TypeVar("Item")
Result = TypeVar("Result")

_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


def check_n_jobs(n_jobs: int | None) -> None:
    """Raise unless joblib can use this number."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs is {n_jobs!r}; give a number of processes, or -1 for all cores.")


def parallel_map(
    function: Callable[[Item], Result], items: Iterable[Item], n_jobs: int | None
) -> Iterator[Result]:
    """Yield ``function(item)`` in the items' order.

    Local workers share a disk cache: the user's, or else one that lasts as long as the call. joblib
    limits each one's BLAS and OpenMP threads to its share of the cores.
    """
    check_n_jobs(n_jobs)
    import joblib

    backend = joblib.parallel.get_active_backend()[0]
    if joblib.effective_n_jobs(n_jobs) == 1:
        yield from map(function, items)
        return
    # Unlike joblib's own, these carry scikit-learn's settings and the warning filters to workers.
    from sklearn.utils.parallel import Parallel, delayed

    return_as = "generator" if backend.supports_return_generator else "list"
    with _cache_folder(n_jobs) as folder, warnings.catch_warnings():
        # joblib takes a filling cache for a leak, and replaces the worker between jobs. No work is
        # lost, and the new worker finds the nights on disk.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
        if folder:
            function = partial(_with_cache, folder, function)
        pool = Parallel(n_jobs, return_as=return_as, batch_size=1)
        yield from pool(delayed(function)(item) for item in items)


@contextmanager
def shared_cache(n_jobs: int | None) -> Iterator[None]:
    """Give this process and the workers of each `parallel_map` in the block one disk cache."""
    with _cache_folder(n_jobs) as folder, disk_cache(folder) if folder else nullcontext():
        yield


@contextmanager
def _cache_folder(n_jobs: int | None) -> Iterator[str | None]:
    check_n_jobs(n_jobs)
    import joblib

    # Threads share memory already, and a cluster's workers cannot see this machine's folders.
    local = isinstance(joblib.parallel.get_active_backend()[0], joblib.parallel.LokyBackend)
    if not local or joblib.effective_n_jobs(n_jobs) == 1:
        yield None
    else:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            yield os.environ.get(FOLDER_VARIABLE) or scratch


def _with_cache(folder: str, function: Callable[[Item], Result], item: Item) -> Result:
    with disk_cache(folder):
        return function(item)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Run matrix products as a worker does: their last digit depends on the number of threads.

    The setting belongs to the process, so the first thread in sets it and the last out restores it.
    """
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(threadpool_limits(1, "blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()
