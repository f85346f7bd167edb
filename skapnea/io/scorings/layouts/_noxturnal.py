"""The event grid of Nox Medical's Noxturnal, which has a row of units under its names."""

import re
from pathlib import Path

from skapnea.core._events import Events
from skapnea.core._typing import FloatArray
from skapnea.io._limits import refusal
from skapnea.io.scorings._night import Night
from skapnea.io.scorings._sheet import sheet_below
from skapnea.io.scorings.layouts._event_table import is_header, read_sheet


def is_mine(path: Path, head: str) -> bool:
    return bool(re.search(r'[\r\n](("?\[[^\[\]\r\n]{0,9}\]"?)?[\t;,] ?){0,40}"?\[\]"?[\t;,]', head))


def read(path: Path, night: Night) -> FloatArray | Events:
    """Read the events, in any language: the row of units shows where the table starts."""
    sheet = sheet_below(path, night, lambda names, below: "[]" in below or is_header(names, below))
    if sheet is None:
        raise refusal(path, "it has a row of units without names above it; export it again")
    return read_sheet(sheet, night, "clock")
