"""What each format's reader hands back, before channels get their roles."""

import datetime
from dataclasses import dataclass, field
from pathlib import Path

from skapnea.core._events import Events
from skapnea.core._signal import SampleSource
from skapnea.core._typing import FloatArray


@dataclass(frozen=True)
class Channel:
    """One channel as the file describes it. Its samples are not loaded."""

    label: str
    source: SampleSource
    fs: float
    length: int
    unit: str | None = None


@dataclass
class Contents:
    """Everything found in a file, with the sentences that say how it was read."""

    files: list[Path]
    channels: list[Channel] = field(default_factory=list)
    beats: FloatArray | None = None
    duration: float | None = None
    start: datetime.time | None = None
    annotations: Events = field(default_factory=Events)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
