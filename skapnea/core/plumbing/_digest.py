"""Content digests, from which cache keys are made."""

import functools
import hashlib
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


def combine(*parts: str | float) -> str:
    """Digest a sequence of strings and numbers."""
    return hashlib.sha256("\0".join(map(str, parts)).encode()).hexdigest()


def array_digest(values: NDArray[Any]) -> str:
    """Digest an array's type, shape and values."""
    content = hashlib.sha256(np.ascontiguousarray(values).data).hexdigest()
    return combine(values.dtype.str, *values.shape, content)


def file_digest(path: Path) -> str:
    """Digest a file's bytes, reading them again only if the file has changed."""
    status = path.stat()
    # On Windows, ctime is the time of creation, so an overwrite may leave no trace in the status.
    read = _hash_file if os.name == "posix" else _hash_file.__wrapped__
    return read(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@functools.lru_cache(maxsize=16384)
def _hash_file(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
