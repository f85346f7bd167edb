"""The CSV files of an Empatica E4: a row with the start in UTC, a row with the rate, and samples.

``IBI.csv`` is an ordinary table of intervals.
"""

import re
from pathlib import Path

from skapnea.io._contents import Contents
from skapnea.io._limits import refusal
from skapnea.io._options import Options
from skapnea.io._roles import words
from skapnea.io.text._columns import Description
from skapnea.io.text._decode import opening
from skapnea.io.text._recording import read_text

_START = r"(1\d{9}([.,]\d+)?|20\d\d-\d\d-\d\d[ t]\d\d:\d\d:\d\d(\.\d+)?)"
_HEAD = re.compile(
    rf'"?{_START}"?(?P<more>[,;\t] ?"?1\d{{9}}.*|[,;\t] ?"?20\d\d-.*)?[\r\n]+'
    r'"?(?P<fs>1|4|32|64)([.,]0+)?"?([,;\t] ?"?(?P=fs)([.,]0+)?"?)*[\r\n]'
)
_SENSORS = {"bvp": "BVP", "eda": "EDA", "temp": "TEMP", "hr": "HR", "acc": "ACC"}
_BY_RATE = {64: "BVP", 32: "ACC", 4: "EDA or TEMP", 1: "HR"}


def is_empatica(path: Path, head: bytes) -> bool:
    """Tell such a file by its first two rows."""
    return bool(_HEAD.match(opening(head)))


def read_empatica(path: Path, options: Options) -> Contents:
    """Read one sensor, which the file's name or else its rate tells."""
    with path.open("rb") as file:
        head = _HEAD.match(opening(file.read(1000)))
    if head is None:
        raise refusal(path, "it does not start with a time and a rate")
    fs = int(head["fs"])
    named = (_SENSORS[word] for word in words(path.stem).split() if word in _SENSORS)
    sensor = next(named, _BY_RATE[fs])
    names = [f"{sensor} {axis}" for axis in "xyz"] if head["more"] else [sensor]
    skip = len(head[0].splitlines())
    contents = read_text(path, options, Description(names, fs, skip))
    contents.notes.append("Its first two rows give the start, in UTC, and the rate.")
    return contents
