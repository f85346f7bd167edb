"""Channels from text columns of samples."""

import dataclasses
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from skapnea.core._typing import FloatArray, IntArray
from skapnea.core.plumbing._digest import combine, file_digest
from skapnea.io._contents import Channel, Contents, counted, describe_gaps
from skapnea.io._limits import check_channel, check_duration, option, refusal
from skapnea.io._options import Options
from skapnea.io._roles import distinct
from skapnea.io.text._clock import (
    Unit,
    backwards,
    calendar_unit,
    declared_unit,
    newest_first,
    note_origin,
    unwrap,
)
from skapnea.io.text._grid import Grid, find_grid
from skapnea.io.text._headings import physical_unit
from skapnea.io.text._numbers import parse_number, tidy
from skapnea.io.text._open_table import Opened
from skapnea.io.text._table import STAMPS, Body, Column, Table

# The lowest rate at which each role is recorded. It tells seconds from milliseconds.
_LOWEST_FS = {"ecg": 25.0, "ppg": 10.0, "spo2": 0.05}
_LOWEST_BREATHING_FS = 0.9
_LATE = 1.0
_ENOUGH_ROWS = 100_000
_SPARSEST = 100
_LONG_BLANK = 5
_RATE = re.compile(
    r"(?:\bsampl\w*[ _]?(?:rate|freq\w*)|\bsampling|\bfs|\bsfreq"
    r"|\babtast\w*|chantillonnage|muestreo)\b"
    r"\W{0,4}(?:(k?hz)\W{0,5})?(\d+(?:[.,]\d+)*) ?(k?hz)?(?! ?ms)|(\d+(?:[.,]\d+)?) ?hertz",
    re.I,
)


@dataclass(frozen=True)
class Timing:
    """How rows become samples: by a column of times in units of `seconds`, or else in order."""

    clock: Column | None = None
    seconds: float = 1.0

    def rows(
        self, path: Path, body: Body, contents: Contents
    ) -> tuple[IntArray | slice, Grid] | None:
        """Return the rows that have a time, in order, and their places."""
        if self.clock is None:
            return None
        times = body.values[self.clock.index]
        rows: IntArray | slice = slice(None)
        if missing := int(np.isnan(times).sum()):
            rows = np.flatnonzero(~np.isnan(times))
            contents.warnings.append(f"Left out {counted(missing, 'row')} without a time.")
        if newest_first(times):
            rows = np.arange(len(times))[rows][::-1]
            contents.notes.append("The rows run from last to first.")
        times = times[rows]
        if self.clock.kind in STAMPS:
            times = unwrap(times, contents.notes)
        if len(times) < 2 or not np.ptp(times):
            advice = f"give {option('fs', 'HZ')} and --channel time=none"
            raise refusal(path, f"the times in {self.clock.label!r} never change; {advice}")
        note_origin(self.clock, times[0] * self.seconds, contents)
        times = (times - times[0]) * self.seconds
        forwards = np.maximum.accumulate(times)
        late = forwards - times > min(_LATE, forwards[-1] / 10)
        if late.any() or not forwards[-1]:
            raise refusal(path, backwards(body.lines[rows][late.argmax()], self.clock))
        del times
        check_duration(path, forwards[-1])
        check_channel(path, (len(forwards) - 1) / forwards[-1], len(forwards))
        grid = find_grid(forwards)
        check_channel(path, grid.fs, grid.positions.max())
        if grid.length > _SPARSEST * len(forwards) + 1_000_000:
            line = body.lines[rows][np.diff(forwards).argmax() + 1]
            cause = f"it claims a gap far longer than all its data, before line {line}"
            raise refusal(path, f"{cause}; mend that time, or split the file there")
        return rows, grid


@dataclass(frozen=True)
class TextSource:
    """One column, which is parsed again when its samples are next needed."""

    table: Table
    column: Column
    timing: Timing

    def load(self) -> FloatArray:
        body = self.table.read([self.column, *filter(None, [self.timing.clock])])
        placed = self.timing.rows(self.table.path, body, Contents([]))
        return _samples(body.values[self.column.index], placed)

    def digest(self) -> str:
        layout = repr(dataclasses.replace(self.table, path=Path()))
        return combine(file_digest(self.table.path), layout, self.column.index, repr(self.timing))


def _samples(values: FloatArray, placed: tuple[IntArray | slice, Grid] | None) -> FloatArray:
    return values if placed is None else placed[1].place(values[placed[0]])


def stated_rate(opened: Opened) -> float | None:
    """Return the rate that the lines above the table give, as in ``Sample Rate,512 hertz``."""
    for line in opened.title:
        if match := _RATE.search(tidy(line[:500])):
            # 1,000 Hz is a thousand, but 512,844 Hz is a watch's measured rate.
            text = match[2] or match[4]
            number = parse_number(text, "," if re.fullmatch(r"\d{2,},\d+", text) else ".")
            if number and number[0]:
                return number[0] * (1000 if (match[1] or match[3] or "").lower() == "khz" else 1)
    for column in opened.table.columns:
        # rdsamp gives the period as the unit of its sample numbers.
        if period := re.fullmatch(r"(0\.\d*[1-9]\d*) sec", column.unit):
            return float(f"{1 / float(period[1]):.4g}")
        if rate := re.search(r"[(\[@] ?([1-9]\d*(\.\d+)?) ?Hz", column.name):
            return float(rate[1])
    return None


def _clock_unit(
    path: Path,
    clock: Column,
    times: FloatArray,
    roles: list[str],
    fs: float | None,
    given: str | None,
) -> Unit:
    if unit := declared_unit(clock, given, fs) or calendar_unit(times):
        return unit
    first = times[:_ENOUGH_ROWS]
    steps = np.abs(np.diff(first[~np.isnan(first)]))
    tick = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0
    step = float(steps[steps <= 3 * tick].mean()) if (steps > 0).any() else 1.0
    if fs:
        sizes = (size for size in (1.0, 1e-3, 1e-6, 1e-9) if abs(step * size * fs - 1) < 0.1)
        return Unit(next(sizes, 1 / (fs * step)), "to fit the rate")
    lowest = max((_LOWEST_FS.get(r, _LOWEST_BREATHING_FS) for r in roles), default=1.1)
    if step <= 1 / lowest and (step != 1 or clock.name):
        return Unit(1.0, "judged by their steps")
    if roles and step != 1 and step * 1e-3 <= 1 / lowest:
        return Unit(1e-3, "judged by their steps")
    advice = f"give {option('time_unit', 's|ms')} or {option('fs', 'HZ')}"
    raise refusal(
        path, f"{clock.label!r} goes up in steps of {step:.4g}, in no stated unit; {advice}"
    )


def add_samples(
    opened: Opened,
    columns: list[Column],
    clock: Column | None,
    body: Body,
    options: Options,
    contents: Contents,
) -> None:
    """Add a channel for each column. `body` need only hold the clock and the columns with roles."""
    table, path = opened.table, opened.table.path
    fs = options.fs or stated_rate(opened)
    timing, reason = Timing(), "as given" if options.fs else "as the file says"
    if clock is not None:
        roles = list(contents.roles or ())
        unit = _clock_unit(path, clock, body.values[clock.index], roles, fs, options.time_unit)
        timing = Timing(clock, unit.seconds)
        if unit.seconds != 1 / (fs or np.inf):
            reason = f"from {clock.label!r}" + ("" if clock.kind in STAMPS else f" in {unit}")
    placed = timing.rows(path, body, contents)
    if placed is not None:
        grid = placed[1]
        # A stated rate is more exact than one measured between rounded times.
        fs = fs if fs and abs(fs / grid.fs - 1) < 1e-4 else grid.fs
        length = grid.length
    elif fs is None:
        advice = f"give {option('fs', 'HZ')}"
        raise refusal(path, f"it holds samples, with no column of times and no rate; {advice}")
    else:
        length = len(body.lines)
        report_blank_rows(body, contents)
    check_channel(path, fs, length)
    contents.notes.append(
        f"Read {counted(len(body.lines), 'row')} of samples at {fs:g} Hz, {reason}."
    )
    if placed is not None and len(gaps := grid.gap_seconds):
        contents.notes.append(describe_gaps(len(gaps), float(gaps.sum())))
    if placed is not None and grid.interpolated:
        contents.warnings.append("Its times are uneven, so the samples were interpolated.")
    detail = next(
        (m[1] for x in opened.title if (m := re.fullmatch(r"Unit[,;](\w{1,8})", x))), None
    )
    for label, column in zip(distinct([c.label for c in columns]), columns, strict=True):
        values = body.values.pop(column.index, None)
        parsed = None if values is None else _samples(values, placed)
        source = TextSource(table, column, timing)
        unit_name = physical_unit(column) or detail
        contents.channels.append(Channel(label, source, fs, length, unit_name, parsed=parsed))


def report_blank_rows(body: Body, contents: Contents) -> None:
    """Say that empty rows were skipped, where only the order of rows gives the time."""
    skipped = np.diff(body.lines) - 1
    if skipped.max(initial=0) >= _LONG_BLANK:
        contents.warnings.append(
            f"The {skipped.max():,} rows without data after line {body.lines[skipped.argmax()]} "
            "count as no time; if they are a gap, write NaN in them."
        )
    elif skipped.any():
        contents.notes.append(f"Skipped {counted(int(skipped.sum()), 'row')} without data.")
