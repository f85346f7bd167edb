"""A column of times, made into seconds that only go forwards."""

import datetime
from dataclasses import dataclass

import numpy as np

from skapnea.core._typing import FloatArray
from skapnea.io._contents import Contents, later
from skapnea.io._roles import words
from skapnea.io.text._headings import stated_unit
from skapnea.io.text._numbers import seconds_in
from skapnea.io.text._stamps import DAY
from skapnea.io.text._table import STAMPS, Column

HOUR = 3600.0
UNIT_NAMES = {
    1.0: "seconds",
    1e-3: "milliseconds",
    1e-6: "microseconds",
    1e-9: "nanoseconds",
    60.0: "minutes",
    HOUR: "hours",
    DAY: "days",
}
# Unix times from 2001 to 2096, and the days that a spreadsheet counts for about those years.
_UNIX = (1e9, 4e9)
_SERIAL = (36_000, 72_000)


@dataclass(frozen=True)
class Unit:
    """A length in seconds, and the reason for taking it."""

    seconds: float
    reason: str

    def __str__(self) -> str:
        name = UNIT_NAMES.get(self.seconds) or f"samples at {1 / self.seconds:g} Hz"
        return f"{name} ({self.reason})"


def declared_unit(column: Column, option: str | None, fs: float | None) -> Unit | None:
    """Return the unit that the user or the file gives a column, if either does."""
    if column.kind in STAMPS:
        return Unit(1.0, "clock times")
    word, reason = (option, "as given") if option else (stated_unit(column), "as the file says")
    size = (fs and 1 / fs) if word == "samples" else seconds_in(word or "")
    return Unit(size, reason) if size else None


def calendar_unit(values: FloatArray) -> Unit | None:
    """Recognise Unix times, and a spreadsheet's day numbers, by their size."""
    known = values[~np.isnan(values)]
    if len(known) < 2:
        return None
    low, high = known.min(), known.max()
    for size in (1.0, 1e-3, 1e-6, 1e-9):
        if _UNIX[0] < low * size and high * size < _UNIX[1] and (high - low) * size < 30 * DAY:
            return Unit(size, "Unix time")
    if _SERIAL[0] < low < high < _SERIAL[1] and high - low < min(14, len(known) / 1000):
        return Unit(DAY, "a spreadsheet's dates")
    return None


def is_elapsed(column: Column) -> bool:
    """Tell whether a column's name says that it counts from the start of the recording."""
    said = {"elapsed", "relative", "offset", "since"} & set(words(column.name).split())
    return bool(said) or column.minutes_first


def newest_first(times: FloatArray) -> bool:
    """Tell whether the rows run backwards in time."""
    steps = np.diff(times[~np.isnan(times)])
    return bool((steps < 0).sum() > max(10 * (steps > 0).sum(), 2))


def unwrap(times: FloatArray, notes: list[str]) -> FloatArray:
    """Carry clock times on past midnight, and past the hour that repeats in autumn."""
    known = np.flatnonzero(~np.isnan(times))
    if len(known) < 2:
        return times
    steps, top = np.diff(times[known]), times[known].max()
    # A clock without AM and PM starts again after 12 hours, and a spreadsheet's mm:ss.0 after one.
    turn = HOUR if top < HOUR else DAY / 2 if top < 13 * HOUR else DAY
    wraps = (steps < -turn / 2) & (steps > -turn)
    autumn = ~wraps & (steps >= -HOUR) & (steps < 61 - HOUR)
    if wraps.any():
        notes.append("The clock passes midnight." if turn == DAY else "The clock starts over.")
    if autumn.any():
        notes.append("The clock goes back an hour, taken as the end of summer time.")
    if not (wraps.any() or autumn.any()):
        return times
    unwrapped = times.copy()
    unwrapped[known[1:]] += np.cumsum(turn * wraps + HOUR * autumn)
    return unwrapped


def origin(column: Column, first: float, last: float, contents: Contents) -> float:
    """Choose time zero for beats: the column's own if it is near the first beat, else that beat."""
    near = 60.0 if column.kind in STAMPS else max(last - first, 60.0)
    if 0 <= first <= min(near, HOUR):
        return 0.0
    note_origin(column, first, contents)
    return first


def note_origin(column: Column, zero: float, contents: Contents) -> None:
    """Record which reading of a column became time zero."""
    if column.kind in STAMPS and not is_elapsed(column):
        contents.start = later(datetime.time(), zero)
        contents.notes.append(f"Time zero is {contents.start:%H:%M:%S}.")
    elif 1 <= abs(zero) < 1e8:
        contents.origin = zero
        contents.notes.append(f"Time zero is where {column.label!r} reads {zero:,.6g} s.")


def backwards(line: int, column: Column) -> str:
    """Word the cause for times that are out of order."""
    return f"{column.label!r} goes backwards in line {line}; sort the rows, or split the file there"
