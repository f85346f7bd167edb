"""Lazy samples that are those of the file as it was read, or else an error."""

import hashlib
import os
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from skapnea.core._signal import SampleSource
from skapnea.core._typing import FloatArray
from skapnea.io._limits import refusal

# A recording's files are compared by content up to this size, which takes about 25 ms a time.
_HASHED_BYTES = 32_000_000
# Linux stamps files by a clock that ticks at least this often, in seconds.
_TICK = 0.01


@dataclass(frozen=True)
class Version:
    """One state of a file: its size, times and inode, and a small file's digest."""

    status: tuple[int, ...]
    digest: str | None


Versions = dict[Path, Version]


def versions_of(files: Iterable[Path], known: Versions | None = None) -> Versions:
    """Return what tells these files from any later state of them, keeping the `known` states.

    A large file is watched through its time of last change, which no program can set back.
    Windows keeps no such time, so there every file is hashed.
    """
    versions, budget = dict(known or {}), _HASHED_BYTES
    for file in files:
        if file not in versions and (status := _status(file)):
            size, _, changed, _ = status
            hashed = size <= budget or os.name != "posix"
            budget -= size * hashed
            # A second write within the tick of the first would leave no trace.
            if not hashed and abs(time.time() - changed / 1e9) < _TICK:
                time.sleep(_TICK)
            versions[file] = Version(status, _hash(file) if hashed else None)
    return versions


@dataclass
class Unchanged:
    """A source that refuses to work once any of its files has changed."""

    source: SampleSource
    versions: Versions
    _digest: str | None = None

    def load(self) -> FloatArray:
        before = self._check()
        try:
            return self.source.load()
        finally:
            # Also after an error, whose cause the change then is.
            self._check(before)

    def digest(self) -> str:
        # It is kept, so samples and features that are already in a cache outlive the file.
        if self._digest is None:
            before = self._check()
            digest = self.source.digest()
            self._check(before)
            self._digest = digest
        return self._digest

    def _check(
        self, before: dict[Path, tuple[int, ...]] | None = None
    ) -> dict[Path, tuple[int, ...]]:
        """Compare the files with their versions, or with their status `before` some work."""
        now = {}
        for path, version in self.versions.items():
            if not (status := _status(path)):
                raise refusal(path, "it was moved or removed since it was opened; open it again")
            if before:
                same = status == before[path]
            elif version.digest:
                same = status[0] == version.status[0] and _hash(path) == version.digest
            else:
                same = status == version.status
            if not same:
                raise refusal(path, "it has changed since it was opened; open it again")
            now[path] = status
        return now


def _status(path: Path) -> tuple[int, ...]:
    """Describe a regular file, without the device, whose number differs between machines."""
    if not path.is_file():
        return ()
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def _hash(path: Path) -> str:
    # Unlike `file_digest`, this never answers from memory.
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
