"""The rows of a text table whose form is known, a block at a time."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import islice, repeat, zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from skapnea.core._typing import FloatArray
from skapnea.io._contents import counted
from skapnea.io._limits import MAX_TEXT_ROWS, refusal, short_line
from skapnea.io._roles import words
from skapnea.io.text._decode import chunks
from skapnea.io.text._layout import COMMENT, NONE, NUMBER, SPACES, WORD, kind_of, split
from skapnea.io.text._numbers import is_missing, parse_numbers, tidy
from skapnea.io.text._stamps import parse_stamps, settle_stamps

STAMPS = ("clock", "datetime")
_FOOTER_LINES = 10
_CELL_LINES = 10
_SUMMARY = re.compile(r"(grand )?total|sum|summe|gesamt|mean|average|mittelwert|count")


@dataclass(frozen=True)
class Column:
    """One column: its name and unit as written, and how its cells are to be read.

    `kind` is that of most cells. `date` is the position of a column of dates for its times.
    """

    index: int
    name: str
    unit: str
    kind: str
    decimal: str = "."
    suffix: str = ""
    minutes_first: bool = False
    date: int | None = None

    @property
    def label(self) -> str:
        return self.name or f"column {self.index + 1}"


@dataclass
class Body:
    """Some columns of a table, with each row's line number and what was amiss."""

    lines: NDArray[np.int32]
    values: dict[int, FloatArray] = field(default_factory=dict)
    texts: dict[int, list[str]] = field(default_factory=dict)
    # For a column: how many cells were unreadable, and the line and text of the first.
    unreadable: dict[int, tuple[int, int, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Table:
    """How to read a text table. It holds none of the file's data, so it is small to pickle."""

    path: Path
    encoding: str
    separator: str
    first_line: int
    columns: tuple[Column, ...]
    # One long row of numbers, which stands for a column.
    is_list: bool = False

    def read(self, values: Sequence[Column] = (), texts: Sequence[Column] = ()) -> Body:
        """Convert some columns to numbers or seconds, and return others as tidy text."""
        body = Body(np.empty(0, np.int32), texts={column.index: [] for column in texts})
        parts: dict[Column, list[FloatArray]] = {column: [] for column in values}
        numbers, count = [], 0
        for lines, cells in self._blocks(body):
            numbers.append(lines)
            if (count := count + len(lines)) > MAX_TEXT_ROWS:
                raise refusal(self.path, f"it has over {MAX_TEXT_ROWS:,} rows, which is the limit")
            for column, found in parts.items():
                part, bad = _convert(column, cells)
                found.append(part)
                if bad:
                    first = (0, int(lines[bad[0]]), short_line(cells[column.index][bad[0]], 40))
                    before, line, text = body.unreadable.get(column.index, first)
                    body.unreadable[column.index] = (before + len(bad), line, text)
            for index, column_texts in body.texts.items():
                column_texts += map(tidy, cells[index])
        body.lines = np.concatenate(numbers)
        for column, found in parts.items():
            join = settle_stamps if column.kind in STAMPS else np.concatenate
            body.values[column.index] = join(found)
            found.clear()
        return body

    def _blocks(self, body: Body) -> Iterator[tuple[NDArray[np.int32], list[Sequence[str]]]]:
        """Yield line numbers and the cells of each column, a megabyte at a time."""
        width, number = len(self.columns), 1
        with closing(chunks(self.path, self.encoding)) as pieces:
            for text, last in pieces:
                every = text.removesuffix("\n").split("\n")
                skipped = max(self.first_line - number, 0)
                lines, first, number = every[skipped:], number + skipped, number + len(every)
                if self.is_list:
                    listed = split(lines[0].strip().rstrip(",;"), self.separator)
                    yield np.full(len(listed), first, np.int32), [listed]
                    return
                if last:
                    self._drop_footer(lines, first, text.endswith("\n"), body)
                if (cells := self._split_plain(lines)) is not None:
                    yield np.arange(first, first + len(lines), dtype=np.int32), cells
                    continue
                numbers, rows = [], []
                for line_number, row in self._rows(lines, first):
                    numbers.append(line_number)
                    rows.append(row)
                columns: list[Sequence[str]] = list(islice(zip_longest(*rows, fillvalue=""), width))
                columns += [[""] * len(rows)] * (width - len(columns))
                yield np.array(numbers, np.int32), columns

    def _split_plain(self, lines: list[str]) -> list[Sequence[str]] | None:
        """Split a block in one go if every line is a plain, full row: three times csv's speed."""
        text, width = "\n".join(["", *lines, ""]), len(self.columns)
        if self.separator == SPACES or any(mark in text for mark in ('"', "#", "%", "//", "`")):
            return None
        name = next((column.name for column in self.columns if column.name), None)
        if not lines or re.search(r"\n[ \t,;|]*\n", text) or (name and name in text):
            return None
        if self.separator == NONE:
            return [lines]
        if set(map(str.count, lines, repeat(self.separator))) != {width - 1}:
            return None
        flat = self.separator.join(lines).split(self.separator)
        return [flat[index::width] for index in range(width)]

    def _rows(self, lines: list[str], first: int) -> Iterator[tuple[int, list[str]]]:
        width, names = len(self.columns), [column.name for column in self.columns]
        needed = max((c.index + 1 for c in self.columns if c.kind == NUMBER), default=0)
        initials = {name[:1] for name in names[:1]}
        for number, row in self._split_each(lines, first):
            start = row[0].lstrip()[:1] if row else ""
            # A lone "" is how pandas writes a missing value; any other empty row is just empty.
            if (
                not start
                and not "".join(row).strip()
                and (width > 1 or '"' not in lines[number - first])
            ):
                continue
            if start in "#%/`" and COMMENT.match(lines[number - first]):
                continue
            if start in initials and any(names) and [tidy(c) for c in row[:width]] == names:
                continue
            surplus = len(row) > width and any(kind_of(tidy(c)) == NUMBER for c in row[width:])
            if surplus or (self.separator == SPACES and len(row) < needed):
                cause = f"line {number} has {counted(len(row), 'cell')} in a table of {width}"
                raise refusal(self.path, f"{cause}, so its columns cannot be told apart")
            yield number, row

    def _split_each(self, lines: list[str], first: int) -> Iterator[tuple[int, list[str]]]:
        if self.separator in (NONE, SPACES):
            simple = self.separator == SPACES and not re.search(r"[^-+.\deE \t]", "".join(lines))
            rows = map(str.split, lines) if simple else map(split, lines, repeat(self.separator))
            yield from enumerate(rows, first)
            return
        # The empty line at the end shows whether the last quote was closed.
        reader = csv.reader([*lines, ""], delimiter=self.separator, skipinitialspace=True)
        done = 0
        try:
            for row in reader:
                if reader.line_num - done > _CELL_LINES or done < len(lines) < reader.line_num:
                    raise csv.Error
                if done < len(lines):
                    yield first + done, row
                done = reader.line_num
        except csv.Error:
            raise refusal(self.path, f"line {first + done} opens a quote that never ends") from None

    def _drop_footer(self, lines: list[str], first: int, ended: bool, body: Body) -> None:
        """Remove totals and closing words from the end, and a last line that was cut short."""
        kinds = [c.kind if c.kind in (NUMBER, *STAMPS) else WORD for c in self.columns]
        filled = [i for i in range(len(lines))[-100:] if lines[i].strip(" \t,;|")]
        if not ended and len(filled) > 2:
            *_, earlier, before, last = (split(lines[i], self.separator) for i in filled[-3:])
            short = len(last) < min(len(earlier), len(before)) or lines[-1].count('"') % 2
            if short and re.match(r"\W*\d", last[0]):
                body.warnings.append(
                    f"It is cut off in line {first + filled[-1]}, which is left out."
                )
                del lines[filled.pop() :]
        footer = None
        for index in reversed(filled[1:][-_FOOTER_LINES:]):
            row = [tidy(cell) for cell in split(lines[index], self.separator)]
            named = next((cell for cell in row if cell), "")
            pairs = [(kind_of(c), k) for c, k in zip(row, kinds, strict=False) if k != WORD]
            prose = any(f == WORD for f, _ in pairs) and not any(f == k for f, k in pairs)
            # Where cells are read as text, a row of words may well be data.
            prose = prose and (not body.texts or sum(map(bool, row)) == 1 < len(kinds))
            if not (_SUMMARY.fullmatch(words(named)) or COMMENT.match(lines[index]) or prose):
                break
            footer = index
        if footer is not None:
            body.notes.append(f"The text below the table, from line {first + footer}, is left out.")
            del lines[footer:]


def _convert(column: Column, cells: list[Sequence[str]]) -> tuple[FloatArray, list[int]]:
    own = cells[column.index]
    if column.kind not in STAMPS:
        return parse_numbers(own, column.decimal, column.suffix)
    dated = (
        own
        if column.date is None
        else list(map(" ".join, zip(cells[column.date], own, strict=True)))
    )
    part = parse_stamps(dated, column.minutes_first)
    unread = np.flatnonzero(np.isnan(part[1:]).all(axis=0)).tolist()
    return part, [row for row in unread if not is_missing(tidy(own[row]))]
