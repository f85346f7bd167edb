"""A night's scoring, from a file of minute labels or of events."""

import math
import re
from contextlib import closing
from pathlib import Path

import numpy as np

from skapnea.core._events import Events
from skapnea.core._typing import FloatArray
from skapnea.io._contents import counted, seconds_of
from skapnea.io._limits import check_duration, listing, option, refusal
from skapnea.io._options import Options
from skapnea.io._roles import words
from skapnea.io.edf._header import is_edf
from skapnea.io.edf._recording import read_edf
from skapnea.io.scorings._event_kinds import OTHER, event_kind
from skapnea.io.scorings._event_lists import (
    Night,
    breathing_events,
    elapsed,
    table_events,
    ucd_events,
    xml_events,
)
from skapnea.io.text._decode import chunks, find_encoding
from skapnea.io.text._headings import stated_unit
from skapnea.io.text._layout import MISSING, NUMBER, WORD, Vocabulary, kind_of
from skapnea.io.text._numbers import is_missing, parse_number
from skapnea.io.text._open_table import Opened, open_table
from skapnea.io.text._stamps import DAY
from skapnea.io.text._table import STAMPS, Body, Column
from skapnea.io.wfdb._annotations import read_annotations
from skapnea.io.wfdb._header import read_header
from skapnea.io.wfdb._record import header_of, is_annotation_file

# For each job, the names of its column, from the best to the worst.
_NAMES = {
    "length": [r"(.* )?(duration|dur|length|dauer|duree)( .*)?"],
    "end": [r"(event )?(end|stop|ende|fin|offset)( .*)?"],
    "start": [
        r"(event )?(onset|start|starttime|begin\w*|debut)( .*)?",
        r"(.* )?(time|timestamp|datetime|clock|elapsed|zeit|uhrzeit)( .*)?|t|seconds?|secs?",
    ],
    "row": [r"(minutes?|min|epoch|index)( (number|no|nr|index|\w*\d))?"],
    "label": [
        r"(.* )?labels?|(is |has )?apn(o?ea|oe)|apn|y|target|class",
        r"(event )?(type|kind|name)|events?|event concept|annotations?|description|ereignis|typ",
    ],
}
_YES, _NO = ("yes", "y", "true", "t", "ja"), ("no", "n", "false", "f", "normal", "none", "nein")
_LABEL = "label"
_SLACK_MINUTES = 2


def _job(name: str) -> tuple[str, int] | None:
    text = words(name)
    matches = (
        (job, rank)
        for job, patterns in _NAMES.items()
        for rank, pattern in enumerate(patterns)
        if re.fullmatch(pattern, text)
    )
    return next(matches, None)


def _label(cell: str) -> float | None:
    """Return 1, 0, NaN for a minute that nobody labelled, or None if the cell is no label."""
    text = words(cell)
    if text in _NO or re.fullmatch(r"(no|non|not) ?apn\w+", text):
        return 0.0
    if is_missing(cell) or text in ("unscored", "unknown", "artifact", "artefact"):
        return math.nan
    if number := parse_number(cell):
        return number[0] if number[0] in (0, 1) else None
    return 1.0 if text in _YES or (text != "x" and event_kind(cell) not in (None, OTHER)) else None


def _kind(cell: str) -> str:
    kind = kind_of(cell)
    return _LABEL if kind == WORD and _label(cell) is not None else kind


def _knows(name: str) -> bool:
    return bool(_job(name)) and not re.search(r"[:=]\s|\d{4}", name)


def read_scoring(
    path: Path, options: Options, night: Night, row_seconds: float
) -> FloatArray | Events:
    """Return a file's breathing events, or else its labels: 1, 0 or NaN for each minute."""
    if path.suffix.lower() == ".apn" and is_annotation_file(path):
        return _fitted(path, _apn_labels(path, night), night)
    if path.suffix.lower() == ".xml":
        return breathing_events(path, xml_events(path), night)
    if is_edf(path):
        return breathing_events(path, _edf_events(path, night), night)
    with closing(chunks(path, find_encoding(path, options.encoding)[0])) as pieces:
        listed = ucd_events(path, next(pieces)[0], night)
    if listed is not None:
        return breathing_events(path, listed, night)
    opened = open_table(path, options, Vocabulary(_knows))
    jobs = _jobs(opened)
    if "start" in jobs and ("length" in jobs or "end" in jobs):
        return _event_table(opened, jobs, night)
    # Read again, with labels as values, so that a column of A and N shows where the table starts.
    opened = open_table(path, options, Vocabulary(_knows, _kind))
    return _fitted(path, _label_table(opened, _jobs(opened), night, row_seconds), night)


def _apn_labels(path: Path, night: Night) -> FloatArray:
    marks = read_annotations(path)
    if not len(marks.sample) or not np.isin(marks.symbol, ("A", "N")).all():
        raise refusal(path, "it should hold one mark a minute, A or N, and does not")
    header = header_of(path)
    spacing = float(np.median(np.diff(marks.sample))) if len(marks.sample) > 1 else 60.0
    fs = marks.fs or (read_header(header).fs if header else spacing / 60)
    if not fs > 0:
        raise refusal(path, "its marks do not move on in time")
    if len(marks.sample) > 1 and (np.diff(marks.sample) / fs).min() < 0.9:
        raise refusal(path, "its marks are not a minute apart")
    return _to_minutes(path, marks.sample / fs, (marks.symbol == "A").astype(np.float64), night)


def _edf_events(path: Path, night: Night) -> Events:
    found = read_edf(path)
    night.warnings += found.warnings
    events, shift = found.annotations, 0.0
    # Midnight is what writers put when they were given no start.
    if found.start_time and night.start and seconds_of(found.start_time):
        shift = (seconds_of(found.start_time) - seconds_of(night.start) + DAY / 2) % DAY - DAY / 2
    if shift:
        night.notes.append(f"It starts {shift:+g} s from the recording, and is moved to fit.")
    return Events(events.onset + shift, events.duration, events.kind)


def _jobs(opened: Opened) -> dict[str, Column]:
    """Give the columns their jobs: by name, or in a table without names by what they hold."""
    columns = [c for c in opened.table.columns if c.kind != "date"]
    ranked = sorted((job[1], c.index, job[0]) for c in columns if (job := _job(c.name)))
    jobs: dict[str, Column] = {}
    for _, index, name in ranked:
        jobs.setdefault(name, opened.table.columns[index])
    free = [c for c in columns if c not in jobs.values() and c.kind != MISSING]

    def holds_labels(column: Column) -> bool:
        cells = set(opened.sample[column.index][:-1] or opened.sample[column.index])
        return all(_label(cell) is not None for cell in cells)

    if "label" not in jobs:
        likely = [c for c in free if holds_labels(c)]
        likely = likely or [c for c in free if any(map(event_kind, set(opened.sample[c.index])))]
        if len(likely) == 1:
            jobs["label"] = likely[0]
    timed = [c for c in free if c.kind in (NUMBER, *STAMPS) and c != jobs.get("label")]
    if not any(c.name for c in timed) and len(timed) > 1:
        names = "onset and duration (or end), or minute and label"
        raise refusal(opened.table.path, f"its columns need a header that says {names}")
    if "start" not in jobs and "row" not in jobs and len(timed) == 1:
        jobs["start"] = timed[0]
    return jobs


def _read(opened: Opened, values: list[Column], texts: list[Column], night: Night) -> Body:
    """Read columns, of which the first must be complete. No cell may be unreadable."""
    path, body = opened.table.path, opened.table.read(values, texts)
    night.notes += opened.notes + body.notes
    night.warnings += body.warnings
    for _, line, text in body.unreadable.values():
        raise refusal(path, f"{text!r} in line {line} is not a time or a number")
    if values and (absent := np.isnan(body.values[values[0].index])).any():
        raise refusal(path, f"line {body.lines[absent.argmax()]} has no {values[0].label!r}")
    return body


def _event_table(opened: Opened, jobs: dict[str, Column], night: Night) -> FloatArray | Events:
    path, label = opened.table.path, jobs.get("label")
    onset, length = jobs["start"], jobs.get("length") or jobs["end"]
    body = _read(opened, [onset, length], [label] if label else [], night)
    if not len(body.lines):
        night.notes.append("It lists no event, so the night has no apnea.")
        return Events()
    names = (
        [name[:80] for name in body.texts[label.index]] if label else ["apnea"] * len(body.lines)
    )
    events = table_events(path, onset, length, "length" not in jobs, names, body, night)
    labels = np.array([_label(name) for name in events.kind.tolist()], dtype=np.float64)
    # Equal windows end to end, some of them normal, are labels rather than events.
    tiled = np.ptp(events.duration[:-1] if len(events) > 1 else events.duration) < 1e-6
    numeric = label is not None and label.kind == NUMBER
    if (
        tiled
        and label
        and all(_label(n) is not None for n in set(names))
        and (numeric or (labels == 0).any())
    ):
        return _fitted(path, _to_minutes(path, events.onset, labels, night), night)
    if not label:
        night.notes.append("It gives no types, so every event counts as apnea.")
    elif set(names) <= {"0", "1"}:
        events = Events(events.onset, events.duration, np.where(labels == 1, "apnea", "normal"))
    return breathing_events(path, events, night)


def _label_table(
    opened: Opened, jobs: dict[str, Column], night: Night, row_seconds: float
) -> FloatArray:
    path, label = opened.table.path, jobs.get("label")
    if label is None:
        names = listing([column.label for column in opened.table.columns])
        needed = "a column 'label' of 0 and 1 or N and A, or columns 'onset' and 'duration'"
        raise refusal(path, f"it has {names}, and needs {needed}")
    clock = jobs.get("start") or jobs.get("row")
    body = _read(opened, [clock] if clock else [], [label], night)
    cells = body.texts[label.index]
    if not label.name and not clock and _is_heading(cells):
        night.notes.append(f"{cells[0]!r} in line {body.lines[0]} is taken as the column's name.")
        cells, body.lines = cells[1:], body.lines[1:]
    elif label.name and not _job(label.name) and not clock:
        night.warnings.append(f"{label.name!r} is taken as the column's name, not as a label.")
    meanings = {cell: _label(cell) for cell in set(cells)}
    for line, cell in zip(body.lines.tolist(), cells, strict=True):
        if meanings[cell] is None:
            raise refusal(path, f"{cell[:40]!r} in line {line} is no label; write 1 or A, 0 or N")
    labels = np.array([meanings[cell] for cell in cells], dtype=np.float64)
    if np.isnan(labels).all():
        raise refusal(path, "it holds no labels")
    if not (labels == 0).any() and clock and len(labels) < night.duration / 120:
        advice = "list the normal minutes too, or give each event a duration"
        raise refusal(path, f"it lists only apnea, and only for part of the night; {advice}")
    if clock is not None:
        times = _row_times(path, clock, clock == jobs.get("row"), body, night, row_seconds)
        return _to_minutes(path, times, labels, night)
    lines = body.lines
    if label.name and not opened.title[-1].strip(" \t,;|"):
        lines = np.r_[len(opened.title) - 1, lines]
    if (skipped := np.diff(lines) > 1).any():
        night.warnings.append(
            f"The empty row after line {lines[skipped.argmax()]} counts as no time; "
            "for a minute without a label, write NaN."
        )
    return _to_minutes(path, row_seconds * np.arange(len(labels), dtype=np.float64), labels, night)


def _is_heading(cells: list[str]) -> bool:
    """Tell ``apnea`` above yes and no, or above A and N, from a first minute of apnea."""
    others = {words(cell) for cell in cells[1:]}
    answers = {*_YES, *_NO, "a", ""} - {"normal", "none"}
    return bool(others and others <= answers and _job(cells[0]) and len(cells[0]) > 1)


def _row_times(
    path: Path, clock: Column, numbered: bool, body: Body, night: Night, row_seconds: float
) -> FloatArray:
    values = body.values[clock.index]
    step = float(np.median(np.diff(np.sort(values)))) if len(values) > 1 else 1.0
    in_minutes = words(clock.name).startswith("min") or (stated_unit(clock) or "").startswith("min")
    numbered = numbered or (step == 1 and not stated_unit(clock))
    if clock.kind in STAMPS or not numbered:
        return elapsed(path, clock, body, night)
    first = 1 if values.min() == 1 else 0
    night.notes.append(f"{clock.label!r} is taken to count from {first}.")
    return (values - first) * (60.0 if in_minutes else row_seconds)


def _to_minutes(path: Path, times: FloatArray, labels: FloatArray, night: Night) -> FloatArray:
    """Give each minute its label; a minute of several rows is apnea if any of them is."""
    steps = np.diff(np.sort(times))
    step = float(np.median(steps)) if len(steps) else 60.0
    if (steps == 0).any():
        raise refusal(path, f"it labels the time {np.sort(times)[1:][steps == 0][0]:g} s twice")
    if step > 61:
        advice = "give one a minute, and put the unit of its times in the header"
        raise refusal(path, f"its labels are {step:g} s apart; {advice}")
    check_duration(path, times.max())
    # A label belongs to the minute that holds its middle.
    minute = np.floor((times.clip(-DAY) + step / 2 - 1e-3) / 60).astype(np.intp)
    kept = minute >= 0
    if not kept.any():
        raise refusal(path, "all its labels lie before the recording")
    if not kept.all():
        night.warnings.append(
            f"Left out {counted(int((~kept).sum()), 'label')} before the recording."
        )
    if step < 59:
        night.notes.append(f"Its labels are {step:g} s apart; a minute is apnea if any of its are.")
    minutes = np.full(minute.max() + 1, np.nan)
    np.fmax.at(minutes, minute[kept], labels[kept])
    return minutes


def _fitted(path: Path, minutes: FloatArray, night: Night) -> FloatArray:
    """Compare the labels' length with the recording's."""
    recorded = night.duration / 60
    said = f"labels {counted(len(minutes), 'minute')} of a recording of {recorded:,.0f}"
    if len(minutes) > 1.5 * recorded + _SLACK_MINUTES:
        advice = f"if its rows are shorter than a minute, give {option('label_seconds', '30')}"
        raise refusal(path, f"it {said}; {advice}")
    if len(minutes) > recorded + _SLACK_MINUTES or len(minutes) < 0.9 * recorded - _SLACK_MINUTES:
        night.warnings.append(f"It {said}.")
    return minutes
