"""The CSV that Garmin's FitCSVTool makes of a FIT file, whose ``hrv`` messages hold intervals."""

import re
from contextlib import closing
from pathlib import Path

import numpy as np

from skapnea.io._contents import Contents, counted
from skapnea.io._limits import check_beat_count, refusal
from skapnea.io._options import Options
from skapnea.io.text._beats import set_beats
from skapnea.io.text._decode import chunks, find_encoding, opening
from skapnea.io.text._numbers import NO_INTERVAL

_MESSAGE = re.compile(r'^"?data\W+\d+\W+hrv\W+time\W+([\d.|]+)', re.I | re.M)


def is_fit_table(path: Path, head: bytes) -> bool:
    """Tell such a file by its header."""
    return bool(re.match(r"\W*type\W+local number\W+message\W", opening(head)))


def read_fit_table(path: Path, options: Options) -> Contents:
    """Read the intervals, which FIT stores in seconds and without times of their own."""
    cells: list[str] = []
    with closing(chunks(path, find_encoding(path, options.encoding)[0])) as pieces:
        for text, _ in pieces:
            cells += re.findall(r"\d{1,5}(?:\.\d+)?", "|".join(_MESSAGE.findall(text)))
            check_beat_count(path, len(cells))
    values = np.array(cells, dtype=float)
    intervals = values[(values > 0) & ~np.isin(values, NO_INTERVAL)]
    if not len(intervals):
        raise refusal(path, "it has no intervals between beats; turn on Log HRV in the watch")
    note = f"Read {counted(len(intervals), 'interval')} from its hrv messages, one after another."
    contents = Contents([path], notes=[note])
    set_beats(path, np.r_[0, np.cumsum(intervals)], contents)
    return contents
