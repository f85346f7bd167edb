"""The table of who is who."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from skapnea.io._limits import listing, refusal
from skapnea.io._options import Options
from skapnea.io._roles import words
from skapnea.io.text._layout import Vocabulary
from skapnea.io.text._numbers import is_missing, parse_number
from skapnea.io.text._open_table import open_table
from skapnea.io.text._table import Column

_NAMES = {
    "record": r"(record|recording|night|file)s?( ?(name|id|number))?",
    "subject": r"(subject|person|patient|participant)s?( ?(name|id|number|group))?",
    "ahi": r"((psg|reference|ref|clinical) )?ahi( .*)?",
    "subset": r"subset|set|split",
}
_SUBSETS = {
    **dict.fromkeys(["learning", "learn", "training", "train"], "learning"),
    **dict.fromkeys(["test", "testing", "holdout", "held out"], "test"),
}
_HIGHEST_AHI = 300


@dataclass(frozen=True)
class Entry:
    """One row of the table. An empty cell gives None or NaN."""

    line: int
    record: str
    subject: str | None
    ahi: float
    subset: str | None


def _job(name: str) -> str | None:
    return next((job for job, names in _NAMES.items() if re.fullmatch(names, words(name))), None)


def read_subjects(path: Path, options: Options) -> tuple[list[Entry], list[str]]:
    """Return the table's rows, and warnings about it."""
    opened = open_table(path, options, Vocabulary(_job))
    columns: dict[str, Column] = {}
    for column in opened.table.columns:
        if (job := _job(column.name)) and columns.setdefault(job, column) != column:
            names = f"{columns[job].name!r} and {column.name!r}"
            raise refusal(path, f"both {names} could be the {job}; rename one")
    if "record" not in columns or len(columns) < 2:
        needed = "a header with 'record', and with 'subject', 'ahi' or 'subset'"
        raise refusal(path, f"it needs {needed}")
    body = opened.table.read(texts=list(columns.values()))
    entries, spellings = [], dict[str, str]()
    for row, line in enumerate(body.lines.tolist()):
        record, subject, index, subset = (
            body.texts[columns[job].index][row] if job in columns else "" for job in _NAMES
        )
        decimal = columns["ahi"].decimal if "ahi" in columns else "."
        number = parse_number(index.removesuffix("/h").strip(), decimal)
        if not is_missing(index) and not (number and 0 <= number[0] <= _HIGHEST_AHI):
            raise refusal(path, f"{index[:40]!r} in line {line} is no AHI; write events an hour")
        if not is_missing(subset) and words(subset) not in _SUBSETS:
            raise refusal(path, f"{subset[:40]!r} in line {line} is neither learning nor test")
        # Two spellings of one person would put them on both sides of a split.
        key = " ".join(subject.casefold().rstrip(".").split())
        person = None if is_missing(subject) else spellings.setdefault(key, subject)
        ahi = number[0] if number else math.nan
        entries.append(Entry(line, record, person, ahi, _SUBSETS.get(words(subset))))
    unused = [c.name for c in opened.table.columns if c.name and c not in columns.values()]
    if unused and "subject" not in columns:
        body.warnings.append(f"No column is named 'subject'; not used: {listing(unused)}.")
    return entries, body.warnings
