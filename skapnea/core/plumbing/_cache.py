"""The cache that makes work on a night happen once."""

import functools
import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from skapnea.core._typing import FloatArray, PathLike
from skapnea.core.plumbing._digest import NoKeyError, code_digest, combine
from skapnea.core.plumbing._disk_cache import DiskCache
from skapnea.core.plumbing._watch import altered_module

# Settings live in the environment because worker processes inherit it.
FOLDER_VARIABLE = "SKAPNEA_CACHE"
_DISK_VARIABLE, _DISK_MB = "SKAPNEA_CACHE_MB", 2000
_MEMORY_VARIABLE, _MEMORY_MB = "SKAPNEA_MEMORY_MB", 500
_SAMPLES_BYTES = 128_000_000
_ENTRY_OVERHEAD_BYTES = 500


class MemoryCache:
    """Arrays by key, dropping those used longest ago. The newest always stays."""

    def __init__(self, max_bytes: Callable[[], int]) -> None:
        self._max_bytes = max_bytes
        self._entries: OrderedDict[str, FloatArray] = OrderedDict()
        self._lock = threading.Lock()
        self.nbytes = 0

    def get(self, key: str) -> FloatArray | None:
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
            return self._entries.get(key)

    def put(self, key: str, value: FloatArray) -> None:
        limit = self._max_bytes()
        value.flags.writeable = False
        with self._lock:
            if key not in self._entries:
                self._entries[key] = value
                self.nbytes += value.nbytes + _ENTRY_OVERHEAD_BYTES
            while self.nbytes > limit and len(self._entries) > 1:
                self.nbytes -= self._entries.popitem(last=False)[1].nbytes + _ENTRY_OVERHEAD_BYTES

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self.nbytes = 0


def _megabytes(variable: str, default: int) -> int:
    text = os.environ.get(variable) or str(default)
    try:
        return int(float(text) * 1e6)
    except (ValueError, OverflowError):
        raise ValueError(f"{variable} is {text!r}; set it to a number of megabytes.") from None


_results = MemoryCache(lambda: _megabytes(_MEMORY_VARIABLE, _MEMORY_MB))
# Samples get a small store of their own, so that a cohort's waveforms cannot push features out.
loaded_samples = MemoryCache(lambda: _SAMPLES_BYTES)


@functools.lru_cache(maxsize=8)
def _disk_cache(folder: str, max_bytes: int) -> DiskCache:
    return DiskCache(Path(folder).expanduser(), max_bytes)


def cached(key: str | None, compute: Callable[[], FloatArray]) -> FloatArray:
    """Return the read-only array stored under `key`, computing and storing it if need be.

    `key` covers the data and the parameters, and `compute` runs only skapnea's code, which is keyed
    here. Nothing is kept without a key, or while that code is patched.
    """
    if key is None or altered_module():
        return _computed(compute)
    value = _results.get(key)
    if value is None:
        value = _through_disk(key, compute)
        _results.put(key, value)
    return value


def _computed(compute: Callable[[], FloatArray]) -> FloatArray:
    # The copy keeps a view from pinning a larger array, and the caller's array writable.
    value = np.array(compute(), dtype=np.float64, order="C")
    value.flags.writeable = False
    return value


def _through_disk(key: str, compute: Callable[[], FloatArray]) -> FloatArray:
    folder = os.environ.get(FOLDER_VARIABLE)
    if not folder or not (lasting := _lasting_key(key)):
        return _computed(compute)
    disk = _disk_cache(folder, _megabytes(_DISK_VARIABLE, _DISK_MB))
    value = disk.get(lasting)
    if value is None:
        value = _computed(compute)
        # Computing may have imported a module that was edited a moment before.
        if _lasting_key(key):
            disk.put(lasting, value)
    return value


def _lasting_key(key: str) -> str | None:
    try:
        return combine(key, code_digest())
    except NoKeyError:
        return None


def clear_memory() -> None:
    """Forget everything that this process holds in memory."""
    _results.clear()
    loaded_samples.clear()


@contextmanager
def disk_cache(folder: PathLike) -> Iterator[None]:
    """Use `folder` as this process's disk cache inside the block."""
    before = os.environ.get(FOLDER_VARIABLE, "")
    os.environ[FOLDER_VARIABLE] = os.fspath(folder)
    try:
        yield
    finally:
        os.environ[FOLDER_VARIABLE] = before
