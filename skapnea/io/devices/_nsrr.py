"""The R-point tables of the National Sleep Research Resource: a row for each heartbeat."""

import re
from pathlib import Path

import numpy as np

from skapnea.io._contents import Contents, counted
from skapnea.io._limits import check_beat_count, refusal
from skapnea.io._options import Options
from skapnea.io.text._beats import set_beats
from skapnea.io.text._decode import opening
from skapnea.io.text._layout import Vocabulary
from skapnea.io.text._open_table import open_table
from skapnea.io.text._recording import read_columns, read_text

_NEEDED = ("rpoint", "seconds")
# The other types are 1 for a sinus beat, 2 for a ventricular and 3 for a supraventricular one.
_ARTEFACT = 0


def is_rpoints(path: Path, head: bytes) -> bool:
    """Tell such a table by two of its columns."""
    lines = opening(head).splitlines()[:20]
    return any(set(_NEEDED) <= set(re.findall(r"\w+", line)) for line in lines)


def read_rpoints(path: Path, options: Options) -> Contents:
    """Read the beats, in seconds from the start of the night's EDF file."""
    if options.channels or options.kind not in (None, "beats"):
        return read_text(path, options)
    opened = open_table(path, options, Vocabulary(lambda name: name.lower() in _NEEDED))
    named = {column.name.lower(): column for column in opened.table.columns}
    if "seconds" not in named:
        raise refusal(path, "it looks like a table of R points, but has no column 'seconds'")
    check_beat_count(path, opened.table.line_count)
    contents = Contents([path], notes=list(opened.notes))
    columns = [named[name] for name in ("seconds", "type") if name in named]
    body = read_columns(
        opened, columns[:1] + [c for c in columns[1:] if c.kind == "number"], contents
    )
    seconds = body.values[columns[0].index]
    kept = seconds >= 0
    if columns[1:] and columns[1].index in body.values:
        kept &= body.values[columns[1].index] != _ARTEFACT
    contents.notes.append(f"Read {counted(int(kept.sum()), 'beat time')} from 'seconds'.")
    if not kept.all():
        left = counted(int((~kept).sum()), "row")
        contents.notes.append(f"Left out {left} without a time, or of type 0, an artefact.")
    if (np.diff(seconds[kept]) < 0).any():
        contents.notes.append("Some of its rows were out of order, and are sorted by time.")
    set_beats(path, np.sort(seconds[kept]), contents)
    return contents
