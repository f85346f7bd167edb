"""Text tables as recordings: deciding whether they hold samples, beat times or intervals."""

import dataclasses
import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from skapnea.core._typing import FloatArray
from skapnea.io._contents import Contents, counted, later
from skapnea.io._limits import (
    MAX_BEATS,
    check_beat_count,
    check_channel,
    listing,
    option,
    refusal,
    short_line,
)
from skapnea.io._options import Options
from skapnea.io._roles import (
    assign_live_roles,
    assign_roles,
    distinct,
    find_label,
    is_anonymous,
    role_of,
    words,
)
from skapnea.io.text._beats import (
    add_beat_times,
    add_flagged_beats,
    add_intervals,
    clock_unit,
    typical,
    unit_by_size,
)
from skapnea.io.text._clock import Unit, calendar_unit, declared_unit, drop_cut_stamps, note_origin
from skapnea.io.text._headings import (
    BEATS,
    INDEX,
    INTERVALS,
    TIME,
    is_known,
    meaning,
    other_sensor,
    stated_names,
    stated_rate,
    stated_start,
    stated_unit,
)
from skapnea.io.text._intervals import looks_like_waveform
from skapnea.io.text._layout import MISSING, NUMBER, Vocabulary
from skapnea.io.text._numbers import parse_numbers
from skapnea.io.text._open_table import Opened, open_table
from skapnea.io.text._reshape import changed, reshaped
from skapnea.io.text._samples import Timing, add_samples, report_blank_rows
from skapnea.io.text._stamps import parse_stamps, settle_stamps
from skapnea.io.text._table import STAMPS, Body, Column

# The roles that only a text column can have.
COLUMN_ROLES = (TIME, INTERVALS, BEATS)
_MOST_UNREADABLE = 0.05
_LONGEST_PRESUMED = 3 * 86_400
_BEAT_SYMBOLS = frozenset("NLRAV/")
_HEART_RATE = re.compile(r"\b(hr|heart ?rate|pulse rate|bpm)\b")
_NO_COLUMN = "none"
FLAGS = "flags"
_NOT_A_NIGHT = {"event", "events", "label", "labels", "apnea", "onset", "stage", "subject", "ahi"}


@dataclass
class _Columns:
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


def read_text(path: Path, options: Options, told: Description | None = None) -> Contents:
    """Read a text table of samples, beat times or intervals."""
    opened = open_table(path, options, Vocabulary(is_known), told.skip if told else 0)
    if path.suffix.lower() == ".hrm" and "interval=238" not in (
        x.strip().lower() for x in opened.title
    ):
        raise refusal(path, "it holds averaged heart rate, not intervals; record in R-R mode")
    if told is None:
        return read_table(reshaped(opened, options), options)
    width = sum(column.kind != MISSING for column in opened.table.columns)
    if not width <= len(told.names) <= len(opened.table.columns):
        cause = f"it has {counted(width, 'column')}, and is said to have {len(told.names)}"
        raise refusal(path, f"{cause}: {listing([short_line(name) for name in told.names])}")
    check_channel(path, told.fs, 0)
    opened = changed(opened, {i: {"name": short_line(n)} for i, n in enumerate(told.names)})
    opened = dataclasses.replace(opened, title=[f"fs = {told.fs:.12f}"])
    return read_table(opened, dataclasses.replace(options, kind=options.kind or "samples"), told)


def read_table(opened: Opened, options: Options, told: Description | None = None) -> Contents:
    """Decide what an opened table holds, and read it."""
    contents = Contents([opened.table.path], notes=list(opened.notes))
    found = _sort_columns(opened, options, told)
    chosen = {r: name for r, name in options.channels.items() if r not in COLUMN_ROLES}
    if chosen or options.kind == "samples":
        others = found.intervals + found.beats + found.flags
        found.data = sorted(found.data + others, key=lambda c: c.index)
        found.intervals, found.beats, found.flags = [], [], []
    kind, column = _decide(opened, found, options, samples=bool(chosen))
    if column is None:
        _add_signals(opened, found, chosen, options, contents)
    elif kind == FLAGS:
        _add_flags(opened, found, column, options, contents)
    else:
        _add_beats(opened, found, kind, column, options, contents)
    if contents.start_time is None and contents.start is None:
        contents.start_time = _other_start(opened, found, contents.origin)
    return contents


def _other_start(
    opened: Opened, found: _Columns, origin: float
) -> datetime.datetime | datetime.time | None:
    """Find the start where the clock in use has none: in a phone's stamps, or above the table."""
    for column in (c for c in found.clocks if c.kind in STAMPS):
        stamps, aside = found.first[column], Contents([])
        if not np.isnan(stamps[0]) and not stamps[-1] < stamps[0]:
            note_origin(column, Unit(1.0, ""), stamps[0], stamps[0], aside)
        if aside.start_time:
            return aside.start_time
    start = stated_start(opened)
    return start and later(start, origin)


def _timing(opened: Opened, found: _Columns, witness: Column, options: Options) -> Timing:
    """Choose the times of samples: a device's own count, in a stated unit, before a phone's."""
    counts = [c for c in found.clocks if c.kind not in STAMPS and stated_unit(c)]
    stamps = [c for c in found.clocks if c.kind in STAMPS]
    if clocks := counts + stamps + found.clocks:
        return Timing(clocks[0], witness=witness)
    if not (options.fs or stated_rate(opened)):
        advice = f"give {option('fs', 'HZ')}"
        cause = f"it holds {'samples' if witness in found.data else 'a flag for each sample'}"
        raise refusal(opened.table.path, f"{cause}, with no column of times and no rate; {advice}")
    if found.indices and TIME not in options.channels:
        return Timing(found.indices[0], witness=witness, counts=True)
    return Timing()


def _add_signals(
    opened: Opened, found: _Columns, chosen: dict[str, str], options: Options, contents: Contents
) -> None:
    path, data = opened.table.path, found.data
    if not chosen and all(is_anonymous(column.name) for column in data):
        sensor = other_sensor(opened, data[0]) if len(data) == 1 else None
        if names := stated_names(opened, len(data)) or (sensor and [sensor]):
            data[:] = [dataclasses.replace(c, name=n) for c, n in zip(data, names, strict=True)]
    labels = distinct([column.label for column in data])
    roles = contents.roles = assign_roles(path, labels, chosen)
    # Polar's optical sensors number their diodes, and add one for the ambient light.
    numbered = [label for label in labels if words(label) != "ambient"]
    named = ("ppg",) if numbered != labels else role_of(path.stem)
    presumed = bool(numbered and named and not roles and all(map(is_anonymous, numbered)))
    if named and presumed:
        roles[named[0]] = labels.index(numbered[0])
        contents.notes.append(
            f"{numbered[0]!r} is taken as {named[0]} from the file's name or layout; for "
            f"another role or column give {option('channels', 'ROLE=NAME')}."
        )
    # Without a role, one column is still read now, so that a file of rubbish is refused now.
    needed = [data[i] for i in dict.fromkeys(roles.values() or [0])]
    timing = _timing(opened, found, needed[0], options)
    body = read_columns(opened, [*needed, *timing.columns], contents)
    add_samples(opened, data, timing, body, options, contents)
    if not presumed:
        contents.roles = assign_live_roles(path, contents, chosen)


def _add_flags(
    opened: Opened, found: _Columns, column: Column, options: Options, contents: Contents
) -> None:
    timing = _timing(opened, found, column, options)
    body = read_columns(opened, [column, *timing.columns], contents)
    if len(opened.table.columns) == 1 and (body.values[column.index] > 0).all():
        # Only the flags are written, so here the empty lines are samples.
        above = max((n for n, line in enumerate(opened.title, 1) if line.strip()), default=0)
        rows, fs = body.lines - np.intp(above + 1), options.fs or stated_rate(opened) or np.nan
    else:
        add_samples(opened, [column], timing, body, options, contents)
        channel = contents.channels.pop()
        rows, fs = np.flatnonzero(np.nan_to_num(np.asarray(channel.parsed))), channel.fs
    add_flagged_beats(opened.table.path, column.label, rows, fs, contents)


def _add_beats(
    opened: Opened, found: _Columns, kind: str, column: Column, options: Options, contents: Contents
) -> None:
    path, table = opened.table.path, opened.table
    count = 0 if table.only else table.line_count * (found.first[column] > 0).mean()
    if count > MAX_BEATS and column in found.data and not options.kind:
        raise _samples_or_intervals(path, "would last for weeks")
    check_beat_count(path, count)
    if "samples" in (stated_unit(column), options.time_unit) or kind == "beats":
        options = dataclasses.replace(options, fs=options.fs or stated_rate(opened))
    clock = None
    if kind == "beats":
        add_beat_times(path, column, read_columns(opened, [column], contents), options, contents)
    else:
        # A phone's elapsed time may be just the intervals summed, so its clock comes first.
        clocks = sorted(
            found.clocks, key=lambda c: c.kind not in STAMPS and not calendar_unit(found.first[c])
        )
        clock = next(iter(clocks), None)
        body = read_columns(opened, [column, *filter(None, [clock])], contents)
        add_intervals(path, column, clock, body, options, contents)
        if clock is None and not (table.spread or table.only):
            report_blank_rows(body, contents)
        presumed = column in found.data and not (clock or options.kind or options.time_unit)
        if presumed and contents.beats is not None and contents.beats[-1] > _LONGEST_PRESUMED:
            raise _samples_or_intervals(path, "would last for days")
    if unused := [c.label for c in found.first if c not in (column, clock)]:
        contents.notes.append(f"Not used: {listing(unused)}.")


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


def _sort_columns(opened: Opened, options: Options, told: Description | None) -> _Columns:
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
    found = _Columns({c: _first_values(opened, c) for c in usable}, [], [], [], [], [], [])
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
    if BEATS in named.values():
        found.intervals.clear()
    return found


def _are_flags(column: Column, values: FloatArray, named: bool) -> bool:
    """Tell whether a column marks some rows as beats, with 1 or with the peak's height."""
    marked = np.nan_to_num(values) != 0
    if not marked.any() or _rises(values[marked]):
        return False
    ones = (values[marked] == 1).all()
    if named or meaning(column.name) == BEATS or words(column.name) in ("peak", "beat"):
        return bool(ones or marked.mean() < 0.1)
    return bool(is_anonymous(column.name) and ones and marked.sum() > 2 and marked.mean() < 0.05)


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
    if sense is None and words(column.name) == "sample":
        return INDEX
    return sense or TIME


def _decide(
    opened: Opened, found: _Columns, options: Options, samples: bool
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
    unnamed = found.flags and is_anonymous(found.flags[0].name) and found.data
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
    if names & _NOT_A_NIGHT and not any(
        words(c.name) in ("value", "signal") for c in opened.table.columns
    ):
        raise refusal(opened.table.path, "it holds labels or annotations only, not a recording")


def _one_row_a_beat(found: _Columns, options: Options) -> bool:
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


def _keeps_pace(found: _Columns, column: Column) -> bool:
    """Tell whether the clock moves on by about each row's value."""
    median, clock = typical(found.first[column]), found.clocks[0]
    own = declared_unit(column, None, None) or unit_by_size(median)
    unit = own and clock_unit(clock, found.first[clock], median * own.seconds)
    if not own or not unit:
        return False
    steps = np.abs(_steps(found.first[clock])) * unit.seconds
    steps = steps[steps < 61]
    return len(steps) > 0 and 0.7 < steps.mean() / (median * own.seconds) < 1.5


def _could_be_intervals(opened: Opened, found: _Columns, column: Column, options: Options) -> bool:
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
        raise _samples_or_intervals(opened.table.path, "have the shape of a waveform")
    return True


def _samples_or_intervals(path: Path, doubt: str) -> ValueError:
    advice = f"give {option('fs', 'HZ')} for samples, or {option('kind', 'intervals')}"
    return refusal(path, f"its values are of the size of intervals but {doubt}; {advice}")


def read_columns(opened: Opened, columns: list[Column], contents: Contents) -> Body:
    """Read the columns, taking a few unreadable cells as gaps and refusing more."""
    path, body = opened.table.path, opened.table.read(columns)
    contents.notes += body.notes
    contents.warnings += body.warnings
    for column in columns:
        if column.index in body.unreadable:
            count, line, text = body.unreadable[column.index]
            cells = f"{counted(count, 'unreadable cell')} in {column.label!r}"
            where = f"{cells}, the first being {text!r} in line {line}"
            if count > max(_MOST_UNREADABLE * len(body), 1):
                raise refusal(path, f"it has {where}; mend or remove them")
            contents.warnings.append(f"It has {where}; taken as missing.")
    if len(body) < 2:
        raise refusal(path, "it has fewer than two rows of data")
    return body
