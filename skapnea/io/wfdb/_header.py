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
from skapnea.io._start import Start, date_of, stated_start
from skapnea.io.wfdb._samples import FORMATS, Storage

_MAX_HEADER_BYTES = 4_000_000
_DEFAULT_FS = 250.0
_DEFAULT_GAIN = 200.0
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RECORD = re.compile(
    rf"\S+?(?:/(?P<segments>\d{{1,9}}))?\s+(?P<signals>\d{{1,18}})"
    rf"(?:\s+(?P<fs>{_NUMBER})(?:[/(]\S*)?(?:\s+(?P<frames>\d{{1,30}})(?:\s+(?P<start>.*))?)?)?"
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
    start: Start | None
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
    # In "signals/100", a folder and a record's name look like a name and a count of segments.
    in_segments = record["segments"] and (len(lines) < 2 or len(lines[1].split()) <= 2)
    count = int(record["segments" if in_segments else "signals"])
    if len(lines) - 1 < count:
        what = "segments" if in_segments else "signals"
        raise refusal(path, f"the header is cut off: it lists {len(lines) - 1} of {count} {what}")
    body = lines[1 : 1 + count]
    fs = float(record["fs"] or _DEFAULT_FS)
    frames = int(record["frames"] or 0) or None
    start = _start(record["start"] or "")
    if in_segments:
        return Header(path, fs, frames, start, segments=tuple(_segment(path, s) for s in body))
    return Header(path, fs, frames, start, signals=_signals(path, body))


def _start(text: str) -> Start | None:
    """Read ``[hh:]mm:ss [dd/mm/yyyy]``.

    A date before the time is not the format's: PhysioNet's challenges put the day on which the
    file was made there.
    """
    found = re.match(
        r"(?:(\d\d?):)?(\d\d?):(\d\d?)(?:\.(\d*))?(?:\s+(\d\d?)/(\d\d?)/(\d{1,4}))?(?!\S)", text
    )
    if not found:
        return None
    hour, minute, second, _, day, month, year = (int(part or 0) for part in found.groups())
    if hour > 23 or minute > 59 or second > 59:
        return None
    time = datetime.time(hour, minute, second, int((found[4] or "").ljust(6, "0")[:6]))
    # The format is from the 1980s, and its oldest recordings from 1975.
    century = 0 if year > 99 else 1900 if year >= 70 else 2000
    return stated_start(date_of(century + year, month, day), time)


def _beside(header: Path, name: str) -> Path:
    """Return the file that a header names, which must lie in or below the header's own folder."""
    parts = [part for part in re.split(r"[/\\]", name) if part != "."] or [""]
    if re.search(r"[:\x00-\x1f]", name) or any(
        not part.strip(".") or len(part.encode()) > 250 for part in parts
    ):
        raise refusal(
            header, f"it names {short_line(name)!r}, which is not a file in the record's own folder"
        )
    file = header.parent.joinpath(*parts)
    # Some databases name the folder that the header itself lies in.
    if not os.path.lexists(file) and os.path.lexists(header.with_name(parts[-1])):
        file = header.with_name(parts[-1])
    # Data managers such as git-annex keep every file, the header too, as a link to their store.
    if _leaves(file, header.parent) and not _leaves(header, header.parent):
        raise refusal(header, f"{file.name} is a link out of the record's own folder; copy it in")
    return file


def _leaves(file: Path, folder: Path) -> bool:
    return not Path(os.path.realpath(file)).is_relative_to(os.path.realpath(folder))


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
