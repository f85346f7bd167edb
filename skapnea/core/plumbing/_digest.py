"""Content digests, from which cache keys are made."""

import functools
import hashlib
import inspect
import uuid
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_PACKAGE = Path(__file__).parents[2]
_PACKAGES_THAT_COMPUTE = ("core", "dsp", "io", "preprocessing", "features")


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
    return _hash_file(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@functools.lru_cache(maxsize=16384)
def _hash_file(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@functools.cache
def package_digest() -> str:
    """Digest all of skapnea's source that a cached value can depend on."""
    files = (f for name in _PACKAGES_THAT_COMPUTE for f in sorted((_PACKAGE / name).rglob("*.py")))
    return combine(*map(file_digest, files))


@functools.lru_cache(maxsize=1024)
def source_digest(step_class: type) -> str:
    """Digest the code behind a step, so that an edit never meets a stale cache entry."""
    own = [c for c in step_class.__mro__ if c.__module__.split(".")[0] not in _LIBRARIES]
    return combine(package_digest(), step_class.__qualname__, *map(_class_digest, own))


_LIBRARIES = frozenset({"abc", "builtins", "skapnea", "sklearn"})


def _class_digest(user_class: type) -> str:
    # A class from a notebook has no file, and one made inside a function may close over values
    # that its file does not show. Each such definition gets entries of its own.
    if "<locals>" not in user_class.__qualname__:
        try:
            return file_digest(Path(inspect.getfile(user_class)))
        except (OSError, TypeError):
            pass
    return uuid.uuid4().hex
