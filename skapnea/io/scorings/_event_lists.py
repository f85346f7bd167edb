"""Lists of scored events, from text tables, NSRR and Compumedics XML, and EDF+ annotations."""

import datetime
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from skapnea.core._events import Events
from skapnea.core._typing import FloatArray
from skapnea.io._contents import seconds_of
from skapnea.io._limits import listing, option, refusal, short_line
from skapnea.io.scorings._event_kinds import OTHER, event_kind
from skapnea.io.text._clock import is_elapsed
from skapnea.io.text._headings import stated_unit
from skapnea.io.text._numbers import seconds_in
from skapnea.io.text._stamps import DAY
from skapnea.io.text._table import STAMPS, Body, Column

LABEL_TIMES = ("elapsed", "clock")
_LONGEST_EVENT = 600.0
_MAX_XML_BYTES = 50_000_000
# St. Vincent's/UCD lists have fixed columns, some of them blank, and a header of several lines.
_UCD_ROW = re.compile(r"\s*(\d\d):(\d\d):(\d\d) +(\S+) +(?:[A-Z]+ +)*(\d+)\b", re.I)


@dataclass
class Night:
    """What a scoring is read against, and what is said while reading it."""

    duration: float
    start: datetime.time | None
    label_times: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def elapsed(path: Path, column: Column, body: Body, night: Night) -> FloatArray:
    """Return a column of times as seconds from the recording's start."""
    values = body.values[column.index]
    if column.kind not in STAMPS:
        if stated_unit(column) == "samples":
            raise refusal(path, f"{column.label!r} counts samples; write it in seconds")
        return values * (seconds_in(stated_unit(column) or "s") or 1.0)
    if column.kind == "datetime" or column.date is not None:
        first = values.min()
        return np.asarray(values - first + _from_clock(path, np.array([first]), night)[0])
    return values if is_elapsed(column) else _clock_or_elapsed(path, values, night)


def _from_clock(path: Path, clock: FloatArray, night: Night) -> FloatArray:
    if night.start is None:
        advice = "write its times as seconds from the start"
        raise refusal(path, f"it has times of day, but the recording has no start time; {advice}")
    night.notes.append(
        f"Its times are times of day; the recording starts at {night.start:%H:%M:%S}."
    )
    # A time in the hour before the start is early, not a day late.
    early = 3600.0 if night.duration < DAY - 3600 else 0.0
    return np.asarray((clock - seconds_of(night.start) + early) % DAY - early)


def _clock_or_elapsed(path: Path, times: FloatArray, night: Night) -> FloatArray:
    """Take h:m:s in the one way that puts it inside the recording."""
    way = night.label_times
    if way is None and night.start and seconds_of(night.start):
        as_clock = (times - seconds_of(night.start)) % DAY
        inside = [int((t < night.duration).sum()) for t in (times, as_clock)]
        if inside[0] == inside[1]:
            advice = f"give {option('label_times', 'elapsed|clock')}"
            raise refusal(path, f"its times could be times of day or since the start; {advice}")
        way = LABEL_TIMES[int(np.argmax(inside))]
    if way == "clock" or (way is None and not night.start and times.max() > night.duration + 3600):
        return _from_clock(path, times, night)
    night.notes.append("Its times count from the recording's start.")
    return times


def table_events(
    path: Path,
    onset: Column,
    length: Column,
    is_end: bool,
    names: list[str],
    body: Body,
    night: Night,
) -> Events:
    """Make events of a table's onsets, and its durations or ends."""
    onsets = elapsed(path, onset, body, night)
    lengths = body.values[length.index]
    # An end without a unit of its own is in that of the onset.
    unit = stated_unit(length) or (stated_unit(onset) if is_end else None)
    if length.kind not in STAMPS:
        lengths = lengths * (seconds_in(unit or "s") or 1.0)
    if is_end and length.kind in STAMPS:
        lengths = (lengths - body.values[onset.index]) % DAY
    elif is_end:
        lengths = lengths - onsets
    if (lengths < 0).any():
        raise refusal(
            path, f"the event in line {body.lines[np.argmax(lengths < 0)]} ends before it starts"
        )
    return Events(onsets, np.nan_to_num(lengths), names)


def ucd_events(path: Path, text: str, night: Night) -> Events | None:
    """Read a ``respevt`` list of the UCD database, or return None if this is not one."""
    if "PB/CS" not in text[:2000] or re.search(r"[,;\t]PB/CS", text[:2000]):
        return None
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if match := _UCD_ROW.match(line):
            hours, minutes, seconds, name, length = match.groups()
            rows.append((3600 * int(hours) + 60 * int(minutes) + int(seconds), float(length), name))
        elif re.match(r"\s*\d\d:\d\d:\d\d", line):
            raise refusal(path, f"the event in line {number} has no duration")
    if not rows:
        return Events()
    clock, lengths, names = zip(*rows, strict=True)
    return Events(_from_clock(path, np.array(clock, dtype=np.float64), night), lengths, names)


def xml_events(path: Path) -> Events:
    """Read the ``ScoredEvent`` elements that NSRR and Compumedics Profusion write."""
    if path.stat().st_size > _MAX_XML_BYTES:
        raise refusal(path, "it is far larger than any list of events")
    raw = path.read_bytes()
    if b"<!ENTITY" in raw.replace(b"\0", b""):
        raise refusal(path, "it defines XML entities, which no list of events needs")
    try:
        root = ElementTree.fromstring(raw)
        scored = list(root.iter("ScoredEvent"))
        events = Events(
            [float(event.findtext("Start", "nan")) for event in scored],
            [float(event.findtext("Duration") or 0) for event in scored],
            [short_line(e.findtext("EventConcept") or e.findtext("Name") or "") for e in scored],
        )
    except (ElementTree.ParseError, ValueError, LookupError):
        raise refusal(path, "its XML is cut off or damaged") from None
    if next(root.iter("ScoredEvents"), None) is None:
        raise refusal(path, "it is XML without the ScoredEvents of NSRR or Compumedics")
    return events


def breathing_events(path: Path, events: Events, night: Night) -> Events:
    """Keep the apneas and hypopneas inside the recording, and account for all the rest."""
    counts = Counter(events.kind.tolist())
    kinds = {name: event_kind(name) for name in counts}

    def tally(wanted: str | None) -> str:
        return listing([f"{n!r} ({k})" for n, k in counts.most_common() if kinds[n] == wanted], 8)

    found = Events(events.onset, events.duration, [kinds[n] or OTHER for n in events.kind.tolist()])
    found = found[found.kind != OTHER]
    if tally(None) and not len(found):
        advice = "name them apnea, obstructive, central, mixed or hypopnea"
        raise refusal(path, f"none of its events is known as breathing: {tally(None)}; {advice}")
    if tally(None):
        night.warnings.append(f"Unknown events, not counted as apnea: {tally(None)}.")
    if tally(OTHER):
        night.notes.append(f"Not counted as apnea: {tally(OTHER)}.")
    if (found.duration == 0).any():
        raise refusal(
            path, f"the event at {found.onset[found.duration == 0][0]:g} s has no duration"
        )
    if len(found) and not 1 <= np.median(found.duration) <= _LONGEST_EVENT:
        cause = f"its events typically last {np.median(found.duration):g} s"
        raise refusal(path, f"{cause}; put the unit in the header, as in 'duration (ms)'")
    inside = (found.end > 0) & (found.onset < night.duration)
    if not inside.all():
        said = f"{(~inside).sum()} of its {len(found)} events lie outside the recording"
        if inside.mean() < 0.5:
            raise refusal(path, f"{said}; check the night, and put the unit in the header")
        night.warnings.append(f"{said}, and are left out.")
    return found[inside]
