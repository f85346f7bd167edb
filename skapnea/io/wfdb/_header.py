"""WFDB headers.

wfdb's own parser refuses real headers (a two-digit year), reads a damaged number as a default,
and opens whatever a header names, so the header is parsed and checked here.
"""

import datetime
import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

from skapnea.io._limits import check_channel_count, refusal, short_line
from skapnea.io.wfdb._samples import FORMATS, Storage

_MAX_HEADER_BYTES = 4_000_000
_DEFAULT_FS = 250.0
_DEFAULT_GAIN = 200.0
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RECORD = re.compile(
    rf"[^\s/]+(?:/(?P<segments>\d{{1,9}}))?\s+(?P<signals>\d{{1,18}})"
    rf"(?:\s+(?P<fs>{_NUMBER})(?:[/(]\S*)?(?:\s+(?P<frames>\d{{1,30}})(?:\s+(?P<time>\S+).*)?)?)?"
)
_SIGNAL = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d{1,3})(?:x(?P<per_frame>\d{1,9}))?(?::(?P<skew>\d{1,9}))?"
    rf"(?:\+(?P<offset>\d{{1,15}}))?(?:\s+(?P<gain>{_NUMBER})(?:\((?P<baseline>{_NUMBER})\))?"
    r"(?:/(?P<unit>\S*))?(?P<numbers>(?:\s+[-+]?\d{1,18}(?!\S)){0,5})(?:\s+(?P<label>.*))?)?"
)
_SEGMENT = re.compile(r"(?P<name>\S+)\s+(?P<frames>\d{1,30})")


@dataclass(frozen=True)
class SignalLine:
    """One signal of a header."""

    label: str
    unit: str | None
    storage: Storage


@dataclass(frozen=True)
class Header:
    """A record's header: either signals, or segments as (header file or None, frames)."""

    path: Path
    fs: float
    frames: int | None
    start: datetime.time | None
    signals: tuple[SignalLine, ...] = ()
    segments: tuple[tuple[Path | None, int], ...] = ()


def read_header(path: Path) -> Header:
    """Parse a ``.hea`` file, refusing one that is damaged or points outside its folder."""
    with path.open("rb") as file:
        raw = file.read(_MAX_HEADER_BYTES + 1)
    try:
        text = raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    lines = [line.strip(" \t\x1a") for line in re.split(r"[\r\n]+", text)]
    lines = [line for line in lines if line and not line.startswith("#")]
    fits = lines and len(raw) <= _MAX_HEADER_BYTES and max(map(len, lines)) <= 1000
    record = _RECORD.fullmatch(lines[0]) if fits else None
    if not record:
        raise refusal(path, "it is not a WFDB header, or its first line is damaged")
    check_channel_count(path, int(record["signals"]))
    count = int(record["segments"] or record["signals"])
    if len(lines) - 1 < count:
        what = "segments" if record["segments"] else "signals"
        raise refusal(path, f"the header is cut off: it lists {len(lines) - 1} of {count} {what}")
    body = lines[1 : 1 + count]
    fs = float(record["fs"] or _DEFAULT_FS)
    frames = int(record["frames"] or 0) or None
    start = _time_of_day(record["time"])
    if record["segments"]:
        return Header(path, fs, frames, start, segments=tuple(_segment(path, s) for s in body))
    return Header(path, fs, frames, start, signals=_signals(path, body))


def _time_of_day(text: str | None) -> datetime.time | None:
    clock = re.fullmatch(r"(\d\d?):(\d\d?):(\d\d?)(?:\.\d*)?", text or "")
    try:
        return datetime.time(int(clock[1]), int(clock[2]), int(clock[3])) if clock else None
    except ValueError:
        return None


def _beside(header: Path, name: str) -> Path:
    """Return the file that a header names, which must lie in the header's own folder."""
    if re.search(r"[/\\:\x00-\x1f]", name) or not name.strip(".") or len(name.encode()) > 250:
        raise refusal(
            header, f"it names {short_line(name)!r}, which is not a file in the record's own folder"
        )
    file = header.with_name(name)
    # Data managers such as git-annex keep every file, the header too, as a link to their store.
    if _leaves_folder(file) and not _leaves_folder(header):
        raise refusal(header, f"{file.name} is a link out of the record's own folder; copy it in")
    return file


def _leaves_folder(file: Path) -> bool:
    inside = os.path.realpath(file.parent)
    return file.is_symlink() and not Path(os.path.realpath(file)).is_relative_to(inside)


def _segment(path: Path, line: str) -> tuple[Path | None, int]:
    match = _SEGMENT.fullmatch(line)
    if not match:
        raise refusal(path, f"the segment line {short_line(line)!r} is damaged")
    gap = match["name"] == "~"
    return None if gap else _beside(path, match["name"] + ".hea"), int(match["frames"])


def _signals(path: Path, lines: list[str]) -> tuple[SignalLine, ...]:
    matches = []
    for line in lines:
        match = _SIGNAL.fullmatch(line)
        if not match or int(match["per_frame"] or 1) == 0:
            raise refusal(path, f"the signal line {short_line(line)!r} is damaged")
        if int(match["format"]) not in (0, *FORMATS):
            raise refusal(path, f"it names the unknown storage format {match['format']}")
        matches.append(match)
    return tuple(_signal(path, m, [o for o in matches if o["file"] == m["file"]]) for m in matches)


def _signal(path: Path, match: re.Match[str], in_file: list[re.Match[str]]) -> SignalLine:
    widths = [int(other["per_frame"] or 1) for other in in_file]
    position = in_file.index(match)
    numbers = [int(number) for number in (match["numbers"] or "").split()]
    zero = numbers[1] if len(numbers) > 1 else 0
    gain, baseline = float(match["gain"] or 0) or _DEFAULT_GAIN, float(match["baseline"] or zero)
    if not (1e-30 < abs(gain) < math.inf and abs(baseline) < 1e30):
        raise refusal(path, f"the signal line {short_line(match[0])!r} has an impossible gain")
    if int(match["format"]) != int(in_file[0]["format"]):
        raise refusal(path, f"it gives {short_line(match['file'])} two storage formats")
    stored = match["file"] != "~" and int(match["format"]) != 0
    storage = Storage(
        path=_beside(path, match["file"]) if stored else None,
        format=int(match["format"]),
        offset=int(in_file[0]["offset"] or 0),
        frame=sum(widths),
        first=sum(widths[:position]),
        per_frame=widths[position],
        skew=int(match["skew"] or 0),
        initial=numbers[2] if len(numbers) > 2 else zero,
        gain=gain,
        baseline=baseline,
    )
    return SignalLine(short_line(match["label"] or ""), short_line(match["unit"] or "mV"), storage)
