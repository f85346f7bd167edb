"""Lazy samples that are those of the file as it was read, or else an error."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from skapnea.core._signal import SampleSource
from skapnea.core._typing import FloatArray
from skapnea.io._limits import refusal

Versions = dict[Path, tuple[int, ...] | None]
# Linux stamps files by a clock that ticks at least this often, in seconds.
_TICK = 0.01


def _version(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    # A copy may keep the time of modification, but not that of the last change.
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def versions_of(files: Iterable[Path]) -> Versions:
    """Return what tells these files from any later state of them."""
    versions = {file: _version(file) for file in files}
    newest = max((version[-1] for version in versions.values() if version), default=0)
    # A second write within the tick of the first would leave no trace.
    if 0 <= (age := time.time() - newest / 1e9) + _TICK < 2 * _TICK:
        time.sleep(_TICK - max(age, 0))
    return versions


@dataclass
class Unchanged:
    """A source that refuses to work once any of its files has changed."""

    source: SampleSource
    versions: Versions
    _digest: str | None = None

    def load(self) -> FloatArray:
        self._check()
        samples = self.source.load()
        self._check()
        return samples

    def digest(self) -> str:
        # It is kept, so samples and features that are already in a cache outlive the file.
        if self._digest is None:
            self._check()
            digest = self.source.digest()
            self._check()
            self._digest = digest
        return self._digest

    def _check(self) -> None:
        for path, version in self.versions.items():
            if (now := _version(path)) != version:
                what = "has changed" if now else "was moved or removed"
                raise refusal(path, f"it {what} since it was opened; open it again")
