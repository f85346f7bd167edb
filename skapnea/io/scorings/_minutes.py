"""Labels of minutes or epochs, as 1, 0 or NaN for each minute of a night."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from skapnea.core._typing import FloatArray
from skapnea.io._contents import counted
from skapnea.io._limits import check_duration, option, refusal, short_line
from skapnea.io._roles import words
from skapnea.io.scorings._event_kinds import OTHER, event_kind
from skapnea.io.scorings._night import Night
from skapnea.io.text._numbers import is_missing, parse_number
from skapnea.io.text._stamps import DAY

YES, NO = ("yes", "y", "true", "t", "ja"), ("no", "n", "false", "f", "normal", "none", "nein")
_SLACK_MINUTES = 2


def label_of(cell: str) -> float | None:
    """Return 1, 0, NaN for a minute that nobody labelled, or None if the cell is no label."""
    text = words(cell)
    if text in NO or re.fullmatch(r"(no|non|not) ?apn\w+", text):
        return 0.0
    if is_missing(cell) or text in ("unscored", "unknown", "artifact", "artefact"):
        return math.nan
    if number := parse_number(cell):
        return number[0] if number[0] in (0, 1) else None
    return 1.0 if text in YES or (text != "x" and event_kind(cell) not in (None, OTHER)) else None


def labels_of(path: Path, cells: Sequence[str], lines: Sequence[int], night: Night) -> FloatArray:
    """Read a column of labels, by the user's word where they gave it, and tally them."""
    meanings = {}
    for cell, times in Counter(cells).items():
        name, label = short_line(cell), label_of(cell)
        ours = (event_kind(name) or "apnea") if label == 1 else None
        if (kind := night.tally.overruled(name, ours)) != ours and not is_missing(cell):
            label = float(kind != OTHER)
        if label is None:
            cause = f"{name[:40]!r} in line {lines[cells.index(cell)]} is no label"
            advice = f"give {option('count', 'NAME')} or {option('ignore', 'NAME')}"
            raise refusal(path, f"{cause}; write 1 or A, 0 or N, or {advice}")
        night.tally.note(name, times, label == 1)
        meanings[cell] = label
    return np.array([meanings[cell] for cell in cells], dtype=np.float64)


def to_minutes(path: Path, times: FloatArray, labels: FloatArray, night: Night) -> FloatArray:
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
    return _fitted(path, minutes, night)


def _fitted(path: Path, minutes: FloatArray, night: Night) -> FloatArray:
    """Compare the labels' length with the recording's."""
    if math.isinf(night.duration):
        return minutes
    recorded = night.duration / 60
    said = f"labels {counted(len(minutes), 'minute')} of a recording of {recorded:,.0f}"
    if len(minutes) > 1.5 * recorded + _SLACK_MINUTES:
        advice = f"if its rows are shorter than a minute, give {option('label_seconds', '30')}"
        raise refusal(path, f"it {said}; {advice}")
    if len(minutes) > recorded + _SLACK_MINUTES or len(minutes) < 0.9 * recorded - _SLACK_MINUTES:
        night.warnings.append(f"It {said}.")
    return minutes
