"""Keeping text from users' files as text, wherever it is shown."""

import csv
import io
import math
from collections.abc import Iterable, Sequence

DISCLAIMER = "skapnea is a research tool, not a medical device. This is no diagnosis."
_FORMULA_STARTS = ("=", "+", "-", "@")


def printable(text: object) -> str:
    """Put text on one line, without control characters that a terminal would obey."""
    return "".join(c if c.isprintable() else "?" for c in " ".join(str(text).split()))


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Write CSV in which no cell is a formula to a spreadsheet, and NaN is empty."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_cell, row) for row in [header, *rows])
    return buffer.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float) and math.isnan(value):
        return ""
    if not isinstance(value, str):
        return value
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after one.
    parts = printable(value).split(";")
    return ";".join(f"'{p}" if p.lstrip(' "').startswith(_FORMULA_STARTS) else p for p in parts)
