"""MNE's annotations saved as text. Those saved as CSV are an ordinary table of events."""

import datetime
import math
import re
from itertools import islice
from pathlib import Path

from skapnea.core._events import Events
from skapnea.core._typing import FloatArray
from skapnea.io._limits import refusal, short_line
from skapnea.io.scorings._night import Night
from skapnea.io.scorings._sheet import text_lines
from skapnea.io.scorings._times import offset_of, parse_start
from skapnea.io.scorings.layouts import _event_table

_ORIGIN = re.compile(r'#\s*orig_time\s*:\s*([^\t;,"]*)', re.I)


def is_mine(path: Path, head: str) -> bool:
    return bool(_ORIGIN.search(head))


def read(path: Path, night: Night) -> FloatArray | Events:
    """Read the events, whose onsets count from the comment ``# orig_time``."""
    comments = (_ORIGIN.search(line) for _, line in islice(text_lines(path, night), 400))
    text = next((found[1].strip() for found in comments if found), "")
    # Early versions wrote the origin as Unix time.
    if re.fullmatch(r"\d{1,10}(\.\d*)?", text):
        text = datetime.datetime.fromtimestamp(float(text), datetime.UTC).isoformat()
    origin = parse_start(text)
    if origin is None and not re.search(r"00:00:00|^none$", text, re.I):
        raise refusal(path, f"its orig_time, {short_line(text, 40)!r}, is no date and time")
    if origin and not night.start and math.isfinite(night.duration):
        night.warnings.append(f"Its orig_time, {origin:%T}, is taken as the recording's start.")
    return _event_table.read(path, night, offset_of(origin, night))
