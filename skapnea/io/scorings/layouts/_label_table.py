"""Any table of labels: one a minute or an epoch, alone or beside a number or a time."""

from pathlib import Path

import numpy as np

from skapnea.core._typing import FloatArray
from skapnea.io._limits import listing, refusal
from skapnea.io._roles import words
from skapnea.io.scorings._event_kinds import event_kind
from skapnea.io.scorings._minutes import NO, YES, label_of, labels_of, to_minutes
from skapnea.io.scorings._night import Night
from skapnea.io.scorings._sheet import Sheet, job_of, opened_sheet
from skapnea.io.scorings._times import NUMBER, is_stamp
from skapnea.io.text._headings import stated_unit
from skapnea.io.text._layout import MISSING, WORD, Vocabulary, kind_of
from skapnea.io.text._open_table import Opened, open_table
from skapnea.io.text._table import STAMPS, Column

_LABEL = "label"


def read(path: Path, night: Night) -> FloatArray:
    """Return 1, 0 or NaN for each minute."""
    # With labels as values, a column of A and N shows where the table starts.
    opened = open_table(path, night.rules.options, Vocabulary(job_of, _kind))
    jobs = _jobs(opened)
    label, clock = jobs.get("label"), jobs.get("start") or jobs.get("row")
    if label is None:
        names = listing([column.label for column in opened.table.columns])
        needed = "a column 'label' of 0 and 1 or N and A, or columns 'onset' and 'duration'"
        raise refusal(path, f"it has {names}, and needs {needed}")
    sheet = opened_sheet(opened, [label, clock] if clock else [label], night)
    cells, lines = sheet.cells[label.index], sheet.lines
    if not label.name and not clock and _is_heading(cells):
        night.notes.append(f"{cells[0]!r} in line {lines[0]} is taken as the column's name.")
        cells, lines = cells[1:], lines[1:]
    elif label.name and not job_of(label.name) and not clock:
        night.warnings.append(f"{label.name!r} is taken as the column's name, not as a label.")
    labels = labels_of(path, cells, lines, night)
    if np.isnan(labels).all():
        raise refusal(path, "it holds no labels")
    if clock is not None:
        if not (labels == 0).any() and len(labels) < night.duration / 120:
            advice = "list the normal minutes too, or give each event a duration"
            raise refusal(path, f"it lists only apnea, and only for part of the night; {advice}")
        times = _row_times(sheet, clock, clock == jobs.get("row"), night)
        return to_minutes(path, times, labels, night)
    if label.name and not opened.title[-1].strip(" \t,;|"):
        lines = [len(opened.title) - 1, *lines]
    if (skipped := np.diff(lines) > 1).any():
        night.warnings.append(
            f"The empty row after line {lines[skipped.argmax()]} counts as no time; "
            "for a minute without a label, write NaN."
        )
    return to_minutes(
        path, night.rules.label_seconds * np.arange(float(len(labels))), labels, night
    )


def _kind(cell: str) -> str:
    kind = kind_of(cell)
    return _LABEL if kind == WORD and label_of(cell) is not None else kind


def _jobs(opened: Opened) -> dict[str, Column]:
    """Give the columns their jobs: by name, or in a table without names by what they hold."""
    dotted = [c for c in opened.table.columns if is_stamp(next(iter(opened.sample[c.index]), ""))]
    columns = [
        c for c in opened.table.columns if c.kind != "date" or (c in dotted and job_of(c.name))
    ]
    ranked = sorted((job[1], c.index, job[0]) for c in columns if (job := job_of(c.name)))
    jobs: dict[str, Column] = {}
    for _, index, name in ranked:
        jobs.setdefault(name, opened.table.columns[index])
    free = [c for c in columns if c not in jobs.values() and c.kind != MISSING]

    def holds_labels(column: Column) -> bool:
        cells = set(opened.sample[column.index][:-1] or opened.sample[column.index])
        return all(label_of(cell) is not None for cell in cells)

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


def _is_heading(cells: list[str]) -> bool:
    """Tell ``apnea`` above yes and no, or above A and N, from a first minute of apnea."""
    others = {words(cell) for cell in cells[1:]}
    answers = {*YES, *NO, "a", ""} - {"normal", "none"}
    return bool(others and others <= answers and job_of(cells[0]) and len(cells[0]) > 1)


def _row_times(sheet: Sheet, clock: Column, numbered: bool, night: Night) -> FloatArray:
    times = sheet.times(clock, night)
    seconds, unit = sheet.onsets(clock, times, night, None), stated_unit(clock)
    step = float(np.median(np.diff(np.sort(times.values)))) if len(seconds) > 1 else 1.0
    if times.kind != NUMBER or not (numbered or (step == 1 and not unit)):
        return seconds
    in_minutes = words(clock.name).startswith("min") or (unit or "").startswith("min")
    first = 1 if times.values.min() == 1 else 0
    night.notes.append(f"{clock.label!r} is taken to count from {first}.")
    return (times.values - first) * (60.0 if in_minutes else night.rules.label_seconds)
