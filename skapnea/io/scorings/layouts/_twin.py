"""The logs of Grass TWin, as in the Wisconsin Sleep Cohort, whose names hold the duration."""

import re
from pathlib import Path

from skapnea.core._events import Events
from skapnea.core._typing import FloatArray
from skapnea.io._limits import refusal, short_line
from skapnea.io.scorings._night import Night
from skapnea.io.scorings._sheet import sheet_below, text_lines
from skapnea.io.scorings._times import from_start, parse_times
from skapnea.io.scorings.layouts._event_table import DURATION, is_header, read_sheet, stated_length

_ROW = re.compile(r'(?<![\d:])(\d\d?:\d\d:\d\d(?:[.,]\d+)?(?: [ap]m\b)?)[\s",;]+(.*)', re.I)


def is_mine(path: Path, head: str) -> bool:
    return bool(DURATION.search(head))


def read(path: Path, night: Night) -> FloatArray | Events:
    """Read lines such as ``22:34:00.47  RESPIRATORY EVENT - DUR: 44.9 SEC. - HYPOPNEA``."""
    if sheet := sheet_below(path, night, is_header):
        return read_sheet(sheet, night)
    rows = []
    for number, line in text_lines(path, night):
        if row := _ROW.search(line[:400]):
            rows.append((number, row[1], short_line(row[2].rstrip('",;\t '))))
        elif DURATION.search(line):
            raise refusal(path, f"the event in line {number} has no time of day")
    if not rows:
        raise refusal(path, "it has no row with a time of day")
    lines, clock, names = zip(*rows, strict=True)
    onsets = from_start(path, parse_times(path, clock, lines), night, "clock")
    return Events(onsets, [stated_length(name) for name in names], names)
