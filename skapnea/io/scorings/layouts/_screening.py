"""The table of minutes that ``skapnea screen`` exports as CSV."""

from pathlib import Path

from skapnea.core._typing import FloatArray
from skapnea.io._limits import refusal
from skapnea.io.scorings._minutes import labels_of, to_minutes
from skapnea.io.scorings._night import Night
from skapnea.io.scorings._sheet import sheet_below
from skapnea.io.scorings.layouts._apn import OWN_CALLS, OWN_MARK


def is_mine(path: Path, head: str) -> bool:
    return OWN_MARK in head[:1024].lower()


def read(path: Path, night: Night) -> FloatArray:
    """Read each minute's call. An unscored minute gets no label."""
    sheet = sheet_below(path, night, lambda names, _: {"start", "call"} <= {*map(str.lower, names)})
    if sheet is None or not sheet.lines:
        raise refusal(path, "it is an export without a row for each minute; use --out NAME.csv")
    named = {column.name.lower(): column for column in sheet.columns}
    start, call = named["start"], named["call"]
    night.notes.append(OWN_CALLS)
    times = sheet.onsets(start, sheet.times(start, night), night, "elapsed")
    return to_minutes(
        path, times, labels_of(path, sheet.cells[call.index], sheet.lines, night), night
    )
