"""A folder of the user's own labelled nights."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from skapnea.core._errors import SkapneaWarning
from skapnea.core._events import Events
from skapnea.core._recording import Recording
from skapnea.core._typing import FloatArray, PathLike
from skapnea.datasets._dataset import Dataset
from skapnea.datasets._pairs import TEXT, is_hidden, key_of, pair, stem_of
from skapnea.datasets._table import DATABASES, database_in
from skapnea.io._gzip import unpacked
from skapnea.io._limits import ReadError, check_file, listing, refusal
from skapnea.io._options import Options
from skapnea.io._read import Reading, named_errors, read_with
from skapnea.io.edf._recording import read_edf
from skapnea.io.scorings._event_kinds import OTHER, event_kind
from skapnea.io.scorings._names import Names, Tally
from skapnea.io.scorings._night import Night, Rules, breathing_events
from skapnea.io.scorings._read import read_scoring
from skapnea.io.scorings._subjects import Entry, read_subjects
from skapnea.io.scorings.layouts._apn import OWN_CALLS


@dataclass
class _Report:
    """What was used, and what is to be said about it."""

    tally: Tally
    used: set[Path] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)

    def warn(self, path: Path, messages: Iterable[str]) -> None:
        self.warnings += [f"{path.name}: {message}" for message in messages]


@dataclass
class _Scored:
    """One night with its labels."""

    recording: Recording
    labels: FloatArray
    events: Events | None
    notes: list[str]


def load_folder(
    path: PathLike,
    *,
    subjects: PathLike | None = None,
    min_overlap: float = 0.0,
    label_seconds: float = 60.0,
    label_times: str | None = None,
    count: Names = (),
    ignore: Names = (),
    channels: Mapping[str, str] | None = None,
    fs: float | None = None,
    kind: str | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Dataset:
    """Load your own labelled nights, for `evaluate`, `leaderboard` and `tune`.

    Each night is any file that `skapnea.read` opens, such as ``night1.edf``. Its scoring lies
    beside it as ``night1.apn``, ``night1_labels.csv`` (a label a minute) or ``night1_events.csv``
    (onset, duration and type, or a sleep laboratory's own export), or is the recording's own EDF+
    annotations. Apneas and hypopneas both count. The dataset's ``notes`` say which event names
    were counted and which were not, and each recording's say how its files were read.

    A copy of a public database is loaded as that database, unless an option or a table of
    subjects asks for something else.

    Parameters
    ----------
    path : str or path-like
        The folder. Folders inside it are not searched.
    subjects : str or path-like, default=None
        A table with the column ``record`` and any of ``subject``, ``ahi`` and ``subset``
        (learning or test); by default the folder's ``subjects.csv``, if it has one.
    min_overlap : float, default=0.0
        The seconds of a minute that events must fill to make it apnea; at zero, any part counts.
    label_seconds : float, default=60.0
        The time that each row covers in a file of labels without times, up to 60 seconds.
    label_times : {"elapsed", "clock"}, default=None
        Whether a scoring's ``01:30:00`` counts from the recording's start or is a time of day;
        by default the one that puts it inside the recording.
    count : str or iterable of str, default=()
        Names of events that count as apnea although they would not, such as ``"RERA"``. Letter
        case does not matter, and ``*`` stands for any text.
    ignore : str or iterable of str, default=()
        Names of events that do not count, or a whole kind such as ``"hypopnea"``.
    channels : mapping of str to str, default=None
        The channel to use for a role in every recording, as in `skapnea.read`.
    fs : float, default=None
        The recordings' sampling rate, in hertz.
    kind : {"samples", "beats", "intervals"}, default=None
        What recordings in text hold.
    time_unit : str, default=None
        The unit of time in recordings in text.
    decimal : {".", ","}, default=None
        The decimal mark of every text file, where it is in doubt.
    encoding : str, default=None
        The code page of every text file that is not Unicode.

    Returns
    -------
    Dataset
        One row for each labelled minute.

    Warns
    -----
    SkapneaWarning
        For files that were not used, and for whatever was amiss in those that were.

    See Also
    --------
    skapnea.read_events : The events of one scoring, by the same rules.
    """
    folder = Path(path).expanduser().resolve()
    if not folder.is_dir():
        raise FileNotFoundError(f"{folder.name}: there is no such folder.")
    if not 0 <= min_overlap <= 60:
        raise ValueError(f"min_overlap is {min_overlap!r}; give a part of a minute, up to 60 s.")
    options = Options(channels or {}, fs, kind, time_unit, decimal, encoding)
    options.check(folder)
    rules = Rules(options, label_times, label_seconds)
    with named_errors(folder):
        files = sorted(file for file in folder.iterdir() if not is_hidden(file))
    table = (
        _subjects_file(folder, files) if subjects is None else Path(subjects).expanduser().resolve()
    )
    report = _Report(Tally.given(count, ignore), {table} if table else set())
    as_published = rules == Rules() and not (table or min_overlap or count or ignore)
    if database := database_in(folder):
        if as_published:
            return database.load(folder)
        said = f"It is a copy of {database.key}, read as your own nights; its scores are not the"
        report.warn(folder, [f"{said} benchmark's."])
    pairs = pair(folder, [file for file in files if file.is_file() and file != table])
    scored = (_score(file, pairs[file], rules, min_overlap, report) for file in pairs)
    if not (nights := [night for night in scored if night]):
        below = {found: database for database in DATABASES if (found := database.locate(folder))}
        if len(below) == 1 and as_published:
            return next(database.load(found) for found, database in below.items())
        advice = "put NAME.apn, NAME_labels.csv or NAME_events.csv beside each recording"
        advice += "".join(f", or give the folder {found}" for found in below)
        raise refusal(folder, f"it has no labelled night; {advice}")
    report.warn(folder, report.tally.unmatched())
    used = report.used | {parent for file in report.used for parent in file.parents}
    if unused := [file.name for file in files if file not in used]:
        report.warn(folder, [f"Not used, being no labelled night: {listing(unused)}."])
    data = _dataset(folder.name, nights, table, options, report)
    for message in report.warnings:
        warnings.warn(message, SkapneaWarning, stacklevel=2)
    return data


def _subjects_file(folder: Path, files: list[Path]) -> Path | None:
    tables = [f for f in files if stem_of(f) == "subjects" and f.suffix.lower() in TEXT]
    if len(tables) > 1:
        raise refusal(folder, f"it has {listing([f.name for f in tables])}; keep one")
    return tables[0] if tables else None


def _has_breathing_events(file: Path, report: _Report) -> bool:
    try:
        with unpacked(file) as plain:
            found = read_edf(plain)
    except ReadError as error:
        report.warnings.append(str(error))
        return False
    names = set(found.annotations.kind.tolist())
    kinds = {report.tally.overruled(name, None) for name in names} | set(map(event_kind, names))
    return bool(found.channels and kinds - {None, OTHER})


def _score(
    file: Path, scorings: list[Path], rules: Rules, min_overlap: float, report: _Report
) -> _Scored | None:
    """Join a recording to its scoring, or return None if it has none."""
    # Sleep stages alone do not show that anyone scored the breathing.
    if not scorings and not _has_breathing_events(file, report):
        return None
    reading = read_with(file, rules.options)
    recording = reading.recording
    labels, events, unscored, notes = None, None, Events(), list(recording.notes)
    for source in scorings or [file]:
        found, night = _scoring(source, reading, bool(scorings), rules, report.tally)
        if (events if isinstance(found, Events) else labels) is not None:
            raise refusal(
                file, f"it has several scorings, {listing([s.name for s in scorings])}; keep one"
            )
        if isinstance(found, Events):
            events, unscored, what = found, night.unscored, "events"
        else:
            labels, what = found, "minute labels"
        notes += [f"Its {what} are from {source.name}."]
        said = [*night.notes, *night.tally.sentences(), *night.warnings]
        notes += [f"{source.name}: {note}" for note in said]
        report.warn(source, night.warnings)
    if labels is None:
        # The last minute counts if it is all but whole, as when the data ends at the last beat.
        minutes = int((recording.duration + 2) // 60)
        labels = (events or Events()).to_minutes(minutes, min_overlap).astype(np.float64)
        labels[unscored.to_minutes(minutes, 30) == 1] = np.nan
    if np.isnan(labels).all():
        raise refusal(file, "it has no whole labelled minute")
    report.warn(file, reading.warnings)
    if reading.origin:
        zero = f"Its times start at {reading.origin:g} s, which is time zero for its scoring."
        report.warn(file, [zero])
    report.used.update(reading.files, scorings)
    return _Scored(recording, labels, events, notes)


def _scoring(
    source: Path, reading: Reading, is_beside: bool, rules: Rules, tally: Tally
) -> tuple[FloatArray | Events, Night]:
    """Read the labels or breathing events of a file beside the recording, or of the recording."""
    recording, is_edf = reading.recording, reading.format.startswith(("EDF", "BDF"))
    start = recording.start_time or reading.start
    night = Night(recording.duration, start, rules, tally.fresh(), is_edf)
    night.foreign_clock = start is not recording.start_time
    with named_errors(source):
        found = read_scoring(source, night) if is_beside else reading.annotations
    if isinstance(found, Events):
        found = breathing_events(source, found, night)
    tally.add(night.tally)
    return found, night


def _entries(table: Path, names: list[str], options: Options, report: _Report) -> list[Entry]:
    """Return each night's row of the table of subjects."""
    with named_errors(table):
        check_file(table)
        entries, cautions = read_subjects(table, options)
    report.warn(table, cautions)
    rows: dict[str, Entry] = {}
    keys = [key_of(name) for name in names]
    for entry in entries:
        key = key_of(entry.record)
        # A row may give the file's name, and a spreadsheet turns 007 into 7.
        forms = (key, key.rpartition(".")[0], *(k for k in keys if k.lstrip("0") == key))
        key = next((form for form in forms if form in keys), key)
        if rows.setdefault(key, entry) is not entry:
            raise refusal(table, f"lines {rows[key].line} and {entry.line} name the same record")
    if absent := [name for name, key in zip(names, keys, strict=True) if key not in rows]:
        raise refusal(table, f"it has no row for {listing(absent)}; add one for every night")
    if extra := [repr(entry.record[:40]) for key, entry in rows.items() if key not in keys]:
        report.warn(table, [f"There is no labelled night for {listing(extra)}."])
    found = [rows[key] for key in keys]
    for job, fate in (("subject", "are each their own person"), ("subset", "are for learning")):
        blank = [name for name, e in zip(names, found, strict=True) if getattr(e, job) is None]
        if 0 < len(blank) < len(found):
            report.warn(table, [f"Nights without a {job} {fate}: {listing(blank)}."])
    return found


def _dataset(
    name: str, nights: list[_Scored], table: Path | None, options: Options, report: _Report
) -> Dataset:
    names = [night.recording.name for night in nights]
    unknown = [Entry(0, record, None, math.nan, None) for record in names]
    entries = _entries(table, names, options, report) if table else unknown
    notes = report.tally.sentences()
    if own := [n.recording.name for n in nights if any(OWN_CALLS in note for note in n.notes)]:
        notes.append(f"The labels of {listing(own)} are skapnea's own calls, not a scorer's.")
    if free := [n.recording.name for n in nights if n.events is not None and not len(n.events)]:
        notes.append(f"No event counts in {listing(free)}, so every minute there is normal.")
    if not any(entry.subject for entry in entries):
        notes.append("No table says who is who, so each night counts as a different person.")
    sides = [{e.subject for e in entries if (e.subset == "test") == side} for side in (False, True)]
    if shared := sides[0] & sides[1] - {None}:
        notes.append(f"{len(shared)} of the people have nights in both the learning and test sets.")
    ahi = [entry.ahi for entry in entries]
    if all(map(math.isnan, ahi)) and any(night.events is not None for night in nights):
        notes.append("The reference AHI is scored events an hour of recording, not of sleep.")
        ahi = [
            math.nan if n.events is None else n.events.per_hour(n.recording.duration)
            for n in nights
        ]
    recordings = [
        n.recording._replace(duration=60.0 * len(n.labels), subject=entry.subject, notes=n.notes)
        for n, entry in zip(nights, entries, strict=True)
    ]
    return Dataset.from_labels(
        name,
        recordings,
        [night.labels for night in nights],
        ahi=ahi,
        test=[n for n, entry in zip(names, entries, strict=True) if entry.subset == "test"],
        events={n.recording.name: n.events for n in nights if n.events is not None},
        notes=notes + report.warnings,
    )
