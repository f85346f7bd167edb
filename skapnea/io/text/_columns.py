"""Deciding what each column of a table holds: times, samples, beat times, intervals or flags."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from skapnea.core._typing import FloatArray
from skapnea.io._limits import (
    listing,
    option,
    refusal,
)
from skapnea.io._options import Options
from skapnea.io._roles import (
    distinct,
    find_label,
    role_of,
    words,
)
from skapnea.io.text._beats import (
    clock_unit,
    typical,
    unit_by_size,
)
from skapnea.io.text._clock import declared_unit, drop_cut_stamps
from skapnea.io.text._headings import (
    BEATS,
    INDEX,
    INTERVALS,
    TIME,
    meaning,
    names_peaks,
    says_little,
    stated_rate,
    stated_unit,
)
from skapnea.io.text._intervals import looks_like_waveform
from skapnea.io.text._layout import MISSING, NUMBER
from skapnea.io.text._numbers import parse_numbers
from skapnea.io.text._open_table import Opened
from skapnea.io.text._stamps import parse_stamps, settle_stamps
from skapnea.io.text._table import STAMPS, Column

# The roles that only a text column can have.
COLUMN_ROLES = (TIME, INTERVALS, BEATS)
_BEAT_SYMBOLS = frozenset("NLRAV/")
_HEART_RATE = re.compile(r"\b(hr|heart ?rate|pulse rate|bpm)\b")
_NO_RECORDING = (
    "it holds labels or annotations only, not a recording; give it to load_folder or read_events"
)
_NO_COLUMN = "none"
FLAGS = "flags"
_NOT_A_NIGHT = {"event", "events", "label", "labels", "apnea", "onset", "stage", "subject", "ahi"}


@dataclass
class Columns:
    """The usable columns sorted by what they hold, with their first values."""

    first: dict[Column, FloatArray]
    clocks: list[Column]
    indices: list[Column]
    intervals: list[Column]
    beats: list[Column]
    data: list[Column]
    flags: list[Column]


@dataclass(frozen=True)
class Description:
    """What a device's own header or sidecar says of the table, which starts after `skip` lines.

    The column `counter` numbers the samples, and shows where some were lost.
    """

    names: Sequence[str]
    fs: float
    skip: int = 0
    counter: str | None = None


def _first_values(opened: Opened, column: Column) -> FloatArray:
    cells = opened.sample[column.index]
    if column.kind in STAMPS:
        return settle_stamps([parse_stamps(cells, column.minutes_first)])
    values = parse_numbers(cells, column.decimal, column.suffix)[0]
    if meaning(column.name) == TIME:
        drop_cut_stamps(values)
    return values


def _steps(values: FloatArray) -> FloatArray:
    return np.diff(values[~np.isnan(values)])


def _rises(values: FloatArray) -> bool:
    steps = _steps(values)
    return len(steps) > 1 and (steps > 0).mean() > 0.5 and (steps < 0).mean() < 0.02


def _counts_rows(values: FloatArray) -> bool:
    return _rises(values) and (_steps(values) == 1).mean() > 0.9 and np.nanmin(values) in (0, 1)


def sort_columns(opened: Opened, options: Options, told: Description | None) -> Columns:
    """Sort the columns by the user's word, else by their names and their first values."""
    path, every = opened.table.path, opened.table.columns
    labels = distinct([column.label for column in every])
    untimed = str(options.channels.get(TIME, "")).lower() == _NO_COLUMN
    named = {
        every[find_label(path, labels, role, label)]: role
        for role, label in options.channels.items()
        if not (role == TIME and untimed)
    }
    usable = [
        c for c in every if c.kind in (NUMBER, *STAMPS) or (c.kind == MISSING and role_of(c.name))
    ]
    if not any(column.kind != MISSING for column in usable):
        raise refusal(path, "it is text, but holds no table of numbers")
    empty = [c.name for c in every if c.kind == MISSING and meaning(c.name) == INTERVALS]
    if empty and all(column.kind in STAMPS or meaning(column.name) == TIME for column in usable):
        raise refusal(path, f"its column {empty[0]!r} is empty")
    for column, role in named.items():
        if column not in usable or (column.kind in STAMPS and role not in (TIME, BEATS)):
            raise refusal(path, f"{column.label!r} holds no numbers, so it cannot be {role!r}")
    found = Columns({c: _first_values(opened, c) for c in usable}, [], [], [], [], [], [])
    groups = {
        TIME: found.clocks,
        INDEX: found.indices,
        INTERVALS: found.intervals,
        BEATS: found.beats,
        FLAGS: found.flags,
    }
    for column, values in found.first.items():
        sense = named.get(column) or _sense(column, values, alone=len(usable) == 1)
        if told and column not in named:
            sense = INDEX if column.name == told.counter else None
            sense = TIME if meaning(column.name) == TIME else sense
        elif sense in (BEATS, None) and _are_flags(column, values, named=sense == BEATS):
            sense = FLAGS
        passed_over = sense in named.values() and column not in named
        if not (sense == TIME and (untimed or passed_over)):
            (found.data if passed_over else groups.get(sense or "", found.data)).append(column)
    if not any([found.data, *groups.values()]):
        raise refusal(path, "it has no column of numbers besides its times")
    found.flags.sort(key=lambda column: meaning(column.name) != BEATS)
    if BEATS in named.values():
        found.intervals.clear()
    return found


def _are_flags(column: Column, values: FloatArray, named: bool) -> bool:
    """Tell whether a column marks some rows as beats, with 1 or with the peak's height."""
    marked = np.nan_to_num(values) != 0
    if not marked.any() or _rises(values[marked]):
        return False
    ones = (values[marked] == 1).all()
    if named or meaning(column.name) == BEATS or (names_peaks(column.name) and ones):
        return bool(ones or marked.mean() < 0.1)
    return bool(says_little(column.name) and ones and marked.sum() > 2 and marked.mean() < 0.05)


def _sense(column: Column, values: FloatArray, alone: bool) -> str | None:
    """Say what a column holds: by its name where the values agree, else by its values."""
    sense = meaning(column.name)
    if column.kind in STAMPS:
        return BEATS if sense == BEATS else TIME
    if sense == INTERVALS and not (stated_unit(column) or alone or unit_by_size(typical(values))):
        return None  # "RR" is also the breathing rate.
    if sense in (TIME, INTERVALS) or (sense is None and role_of(column.name)):
        return sense
    if _counts_rows(values) and not alone and not stated_unit(column):
        return INDEX
    if not (_rises(values) or (sense and _rises(values[::-1]))):
        # "Beats" and "R peaks" may head intervals, or a flag beside each sample.
        return None
    if sense == INDEX or (sense is None and words(column.name or column.unit) == "sample"):
        # Sample numbers that leap by uneven steps are those of peaks.
        steps = _steps(values)
        return BEATS if np.median(steps) >= 20 and (steps != steps[0]).mean() > 0.5 else INDEX
    return sense or TIME


def decide(
    opened: Opened, found: Columns, options: Options, samples: bool
) -> tuple[str, Column | None]:
    """Return the kind of table, with the column of intervals or beat times if it has one."""
    path = opened.table.path
    kind = options.kind or ("samples" if samples else None)
    signals = [column for column in found.data if role_of(column.name)]
    times = [*found.beats, *found.clocks, *found.indices]
    if kind == "samples":
        if not found.data:
            found.data, found.clocks = found.clocks[-1:], found.clocks[:-1]
        if not found.data or found.data[0].kind in STAMPS:
            raise refusal(path, "it has times, but no column of samples")
        return kind, None
    unnamed = found.flags and says_little(found.flags[0].name) and found.data
    if found.flags and (
        kind == "beats"
        or BEATS in options.channels
        or not (kind or signals or unnamed or found.beats or INTERVALS in options.channels)
    ):
        return FLAGS, found.flags[0]
    found.data = sorted(found.data + found.flags, key=lambda c: c.index)
    if kind == "beats":
        return kind, (times or found.data or found.intervals)[0]
    asked = kind or INTERVALS in options.channels
    if found.intervals and (asked or not signals or _one_row_a_beat(found, options)):
        if not (asked or unit_by_size(typical(found.first[found.intervals[0]]))):
            _refuse_lists(opened)  # Their durations are no heartbeats.
        found.clocks += found.beats
        return "intervals", found.intervals[0]
    if found.beats and (BEATS in options.channels or not signals):
        return "beats", found.beats[0]
    if signals and not kind:
        return "samples", None
    if found.clocks and not kind and _has_beat_symbols(opened):
        return "beats", found.clocks[0]
    _refuse_lists(opened)
    if not found.data and times and not kind:
        return "beats", times[0]
    likely = [c for c in found.data if _could_be_intervals(opened, found, c, options)]
    if len(likely) == 1 or (kind and len(found.data) == 1):
        return "intervals", (likely or found.data)[0]
    if kind or likely or not found.data:
        names = listing([column.label for column in found.first])
        raise refusal(
            path, f"name the intervals among {names} with {option('channels', 'rr=NAME')}"
        )
    if _HEART_RATE.search(words(found.data[0].name)):
        advice = "export the intervals between beats (RR) instead"
        raise refusal(path, f"it holds heart rate, which is too smooth to give beats; {advice}")
    return "samples", None


def _has_beat_symbols(opened: Opened) -> bool:
    """Tell a listing of WFDB annotations by its column of N, V and other letters for beats."""
    return any(
        2 * sum(cell in _BEAT_SYMBOLS for cell in cells) > len(cells) for cells in opened.sample
    )


def _refuse_lists(opened: Opened) -> None:
    names = {word for column in opened.table.columns for word in words(column.name).split()}
    scored = any(re.search("(?i)apn|hypop", " ".join(cells[:500])) for cells in opened.sample)
    if (scored or names & _NOT_A_NIGHT) and not any(
        words(c.name) in ("value", "signal") for c in opened.table.columns
    ):
        raise refusal(opened.table.path, _NO_RECORDING)


def _one_row_a_beat(found: Columns, options: Options) -> bool:
    """Tell beats with a reading beside each from samples with the last interval beside each."""
    if np.isnan(found.first[found.intervals[0]]).mean() > 0.9:
        return False
    if not found.clocks:
        return options.fs is None
    steps = _steps(found.first[found.clocks[0]])
    steady = (
        len(steps) > 0
        and (np.abs(steps - np.median(steps)) <= 1e-3 * np.median(steps)).mean() > 0.95
    )
    return not steady and _keeps_pace(found, found.intervals[0])


def _keeps_pace(found: Columns, column: Column) -> bool:
    """Tell whether the clock moves on by about each row's value."""
    median, clock = typical(found.first[column]), found.clocks[0]
    own = declared_unit(column, None, None) or unit_by_size(median)
    unit = own and clock_unit(clock, found.first[clock], median * own.seconds)
    if not own or not unit:
        return False
    steps = np.abs(_steps(found.first[clock])) * unit.seconds
    steps = steps[steps < 61]
    return len(steps) > 0 and 0.7 < steps.mean() / (median * own.seconds) < 1.5


def _could_be_intervals(opened: Opened, found: Columns, column: Column, options: Options) -> bool:
    values = found.first[column]
    known = values[~np.isnan(values)]
    in_time = (options.time_unit is not None and not found.clocks) or stated_unit(column)
    if options.kind is None and not in_time and (options.fs or stated_rate(opened)):
        return False
    unit = declared_unit(column, None if found.clocks else options.time_unit, options.fs)
    unit = unit or unit_by_size(typical(known))
    if unit is None or not len(known) or (known > 0).mean() < 0.9:
        return False
    if found.clocks:
        steps = _steps(found.first[found.clocks[0]])
        even = len(steps) > 0 and np.ptp(steps) <= 1e-3 * abs(steps[0]) and np.ptp(known) > 0
        return _keeps_pace(found, column) and not even
    if options.kind is None and not in_time and looks_like_waveform(known):
        raise samples_or_intervals(opened.table.path, "have the shape of a waveform")
    return True


def samples_or_intervals(path: Path, doubt: str) -> ValueError:
    """Word the refusal of values that could be either."""
    advice = f"give {option('fs', 'HZ')} for samples, or {option('kind', 'intervals')}"
    return refusal(path, f"its values are of the size of intervals but {doubt}; {advice}")
