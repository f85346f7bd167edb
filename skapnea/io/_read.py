"""One entry for every kind of file."""

import datetime
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from skapnea.core._errors import SkapneaWarning
from skapnea.core._events import Events
from skapnea.core._recording import Recording
from skapnea.core._signal import Signal
from skapnea.core._typing import PathLike
from skapnea.io._limits import refusal
from skapnea.io._roles import assign_roles
from skapnea.io._wfdb import header_of, read_wfdb


@dataclass(frozen=True)
class Reading:
    """A recording, with everything else that reading its file found."""

    recording: Recording
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    annotations: Events
    files: tuple[Path, ...]
    start: datetime.time | None = None


def read_file(
    path: PathLike, *, channels: Mapping[str, str] | None = None, fs: float | None = None
) -> Reading:
    """Do the work of `read`, returning the warnings instead of emitting them."""
    named = Path(path).absolute()
    header = header_of(named)
    if header is None:
        raise refusal(named, "it is not a WFDB record")
    found = read_wfdb(header, named)
    roles = assign_roles(named, [c.label for c in found.channels], channels or {})
    others = {c.label: i for i, c in enumerate(found.channels) if i not in roles.values()}
    signals = {
        key: Signal._lazy(c.source, c.fs, c.length, c.unit)
        for key, i in (others | roles).items()
        for c in [found.channels[i]]
    }
    recording = Recording(header.stem, signals, found.beats, found.duration)
    return Reading(
        recording, tuple(found.notes), tuple(found.warnings), found.annotations, tuple(found.files)
    )


def read(
    path: PathLike, *, channels: Mapping[str, str] | None = None, fs: float | None = None
) -> Recording:
    """Open a night's file.

    Parameters
    ----------
    path : str or path-like
        The file.
    channels : mapping of str to str, default=None
        The label to use for a role.
    fs : float, default=None
        The sampling rate, in hertz.
    """
    reading = read_file(path, channels=channels, fs=fs)
    for message in reading.warnings:
        warnings.warn(f"{Path(path).name}: {message}", SkapneaWarning, stacklevel=2)
    return reading.recording
