"""Tables that do not hold one value a row: long ones of many quantities, and rows with lists."""

import dataclasses
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from skapnea.core._typing import FloatArray
from skapnea.io._limits import listing, option, refusal, short_line
from skapnea.io._options import Options
from skapnea.io._roles import is_anonymous, role_of, words
from skapnea.io.text._beats import typical, unit_by_size
from skapnea.io.text._headings import BEATS, INTERVALS, meaning
from skapnea.io.text._layout import MISSING, NUMBER, WORD
from skapnea.io.text._numbers import NO_INTERVAL, TRUTH, list_marks, parse_numbers
from skapnea.io.text._open_table import Opened
from skapnea.io.text._table import STAMPS, Column

_MOST_QUANTITIES = 50
# Garmin's loggers call the intervals by what is computed from them.
_VARIABILITY = re.compile(r"hrv|heart rate variability")
_VALUES = re.compile(r"(values?|val|wert|reading|measurement|data)?")


def reshaped(opened: Opened, options: Options) -> Opened:
    """Return the table as one with a single value in each cell, and a single quantity a column."""
    truths = {
        c.index: {"kind": NUMBER, "suffix": TRUTH}
        for c in opened.table.columns
        if meaning(c.name) == BEATS
        and {*map(str.lower, opened.sample[c.index])} == {"true", "false"}
    }
    return _spread(_narrowed(changed(opened, truths), options), options)


def changed(opened: Opened, fields: Mapping[int, Mapping[str, Any]], **table: Any) -> Opened:
    """Return the table with other fields in the columns at these positions, and in itself."""
    columns = tuple(dataclasses.replace(c, **fields.get(c.index, {})) for c in opened.table.columns)
    return dataclasses.replace(
        opened, table=dataclasses.replace(opened.table, columns=columns, **table)
    )


def _narrowed(opened: Opened, options: Options) -> Opened:
    """Keep one quantity of a table of ``time, kind, value``."""
    columns = opened.table.columns
    values = [c for c in columns if c.kind == NUMBER and _VALUES.fullmatch(words(c.name))]
    asked = {words(str(label)) for label in options.channels.values()}

    def rank(name: str) -> int:
        role = role_of(name) if len(name) > 2 else None
        beats = meaning(name) == INTERVALS or _VARIABILITY.fullmatch(words(name))
        levels = [words(name) in asked, role and role[0] == "ecg", beats, role, True]
        return [bool(level) for level in levels].index(True)

    for column in (c for c in columns if c.kind == WORD and values):
        counts = Counter(filter(None, opened.sample[column.index]))
        best = min((name for name, _ in counts.most_common()), key=rank, default="")
        if len(counts) > _MOST_QUANTITIES or rank(best) == rank("") or len(best) < 2:
            continue
        value = next((c for c in values if c.index > column.index), values[-1])
        others = listing([short_line(name, 30) for name in counts if name != best])
        note = f"Read the rows whose {column.label!r} is {short_line(best, 30)}"
        narrow = changed(
            opened, {value.index: {"name": short_line(best)}}, only=(column.index, best)
        )
        return _sampled(narrow, f"{note}, and not {others}." if others else f"{note}.")
    return opened


def _sampled(opened: Opened, note: str) -> Opened:
    _, sample = opened.table.reshaped(range(len(opened.sample[0])), [*opened.sample])
    return dataclasses.replace(opened, sample=[*map(list, sample)], notes=[*opened.notes, note])


def _spread(opened: Opened, options: Options) -> Opened:
    """Give a row to each of the intervals, or the samples, that a row or a cell holds."""
    columns, asked = opened.table.columns, words(str(options.channels.get(INTERVALS, "")))
    usable = [c for c in columns if c.kind not in STAMPS]
    named = [c for c in usable if asked in (words(c.label), str(c.index + 1))] or [
        c for c in usable if meaning(c.name) == INTERVALS or _VARIABILITY.fullmatch(words(c.name))
    ]
    # Beside a waveform, a column of intervals is passed over, so its rows must stay as they are.
    signals = [c for c in usable if (role_of(c.name) or [""])[0] in ("ecg", "ppg")]
    unnamed = [c for c in usable if is_anonymous(c.name)]
    for column in (signals if not asked else []) or named or unnamed:
        cells = opened.sample[column.index]
        marks = None if options.decimal == "," and "|" not in "".join(cells) else list_marks(cells)
        group = [column] if column in signals else _neighbours(opened, column, bool(asked))
        open_end = group[-1] is columns[-1] and _continue(opened, column, opened.surplus)
        if not (marks or group[1:] or open_end):
            continue
        kinds = {c.index: {"kind": NUMBER if c is column else WORD} for c in group}
        indices = tuple(c.index for c in group)
        spread = changed(
            opened, kinds, spread=indices, marks=marks or r"[|\[\]]", open_end=open_end
        )
        where = listing([repr(c.label) for c in group])
        return _sampled(
            spread, f"A row may hold several values in {where}; all are read, in order."
        )
    return opened


def _intervals(cells: list[str], decimal: str) -> FloatArray:
    values = parse_numbers([cell.strip("[]") for cell in cells], decimal, "")[0]
    return np.where(np.isin(values, NO_INTERVAL) | (values <= 0), np.nan, values)


def _continue(opened: Opened, column: Column, cells: list[str]) -> bool:
    """Tell whether these cells hold more intervals like those in `column`, or only fillers."""
    if not cells:
        return False
    usual = typical(_intervals(opened.sample[column.index], column.decimal))
    more = _intervals(cells, column.decimal)
    ratios = more[~np.isnan(more)] / usual
    alike = ((ratios > 0.4) & (ratios < 2)).sum() >= 0.9 * len(ratios)
    return bool(alike and unit_by_size(usual))


def _neighbours(opened: Opened, column: Column, asked: bool) -> list[Column]:
    """Return a column of intervals with those after it that carry on its row: RR1, RR2, ..."""

    def stem(name: str) -> str:
        return re.sub(r" ?\b\d\d?\b", "", words(name))

    group = [column]
    for other in opened.table.columns[column.index + 1 :]:
        alike = stem(other.name) in (stem(column.name), "") and other.kind in (NUMBER, MISSING)
        if not (alike and _continue(opened, column, opened.sample[other.index])):
            break
        group.append(other)
    if not group[1:]:
        return group
    rows = np.array([_intervals(opened.sample[c.index], c.decimal) for c in group]).T
    filled = ~np.isnan(rows)
    # A row's intervals fill its cells from the left, and their number varies.
    if filled.all(axis=1).mean() < 0.9 and (filled[:, 1:] > filled[:, :-1]).mean() < 0.002:
        return group
    # Full rows are one series if each joins the next as smoothly as its own cells join.
    within, across = np.abs(np.diff(rows)), np.abs(rows[1:, 0] - rows[:-1, -1])
    down = typical(np.abs(np.diff(rows[:, 0])))
    if len(group) > 2 and typical(across) < min(1.4 * typical(within), 1.2 * down):
        return group
    if not asked and meaning(column.name) == INTERVALS and filled[:, 1].any():
        cause = f"{listing([c.label for c in group])} may be one series of intervals or several"
        advice = f"if each is a series of its own, name one with {option('channels', 'rr=NAME')}"
        raise refusal(opened.table.path, f"{cause}; {advice}, and otherwise write one a row")
    return [column]
