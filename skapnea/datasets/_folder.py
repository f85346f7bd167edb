"""A folder of the user's own labelled nights."""

import math
import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from skapnea.core._errors import SkapneaWarning, unknown_choice
from skapnea.core._events import Events
from skapnea.core._recording import Recording
from skapnea.core._signal import check_positive
from skapnea.core._typing import FloatArray, PathLike
from skapnea.datasets._dataset import Dataset
from skapnea.io._limits import ReadError, listing, refusal
from skapnea.io._options import Options
from skapnea.io._read import check_file, named_errors, read_with
from skapnea.io.edf._header import SUFFIXES as EDF_SUFFIXES
from skapnea.io.edf._recording import read_edf
from skapnea.io.scorings._event_kinds import OTHER, event_kind
from skapnea.io.scorings._event_lists import LABEL_TIMES, Night, breathing_events
from skapnea.io.scorings._labels import read_scoring
from skapnea.io.scorings._subjects import Entry, read_subjects

_TEXT = (".csv", ".tsv", ".txt")
_SCORING = re.compile(
    r"(.+?)(?:[-_. ]+(?:labels?|events?|annotations?|scoring|respevt|nsrr|profusion))+"
)
# Of files with one stem, the first of these is the recording; any other type comes after them.
_PRECEDENCE = (".hea", *EDF_SUFFIXES, ".qrs", ".atr", ".ecg")
_SYSTEM_FILES = ("thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class _Rules:
    """How scorings become minute labels."""

    label_times: str | None
    label_seconds: float
    min_overlap: float


@dataclass
class _Report:
    """What was used, and what is to be said about it."""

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
    (onset, duration and type; also ``.edf`` or ``.xml``), or is the recording's own EDF+
    annotations. Apneas and hypopneas both count. Each recording's ``notes`` say how its files
    were read.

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
    """
    folder = Path(path).expanduser().resolve()
    if not folder.is_dir():
        raise FileNotFoundError(f"{folder.name}: there is no such folder.")
    if label_times not in (None, *LABEL_TIMES):
        raise unknown_choice("label_times", label_times, LABEL_TIMES)
    if check_positive("label_seconds", label_seconds, "seconds") > 60 or not 0 <= min_overlap <= 60:
        raise ValueError("label_seconds and min_overlap are parts of a minute; give up to 60.")
    options = Options(channels or {}, fs, kind, time_unit, decimal, encoding)
    options.check(folder)
    rules = _Rules(label_times, label_seconds, min_overlap)
    with named_errors(folder):
        files = sorted(file for file in folder.iterdir() if not _is_hidden(file))
    table = (
        _subjects_file(folder, files) if subjects is None else Path(subjects).expanduser().resolve()
    )
    report, nights = _Report({table} if table else set()), []
    for file, scorings in _pair(folder, [f for f in files if f.is_file() and f != table]).items():
        if night := _score(file, scorings, options, rules, report):
            nights.append(night)
    if not nights:
        layout = "put NAME.apn, NAME_labels.csv or NAME_events.csv beside each recording"
        raise refusal(folder, f"it has no labelled night; {layout}")
    if unused := [file.name for file in files if file not in report.used]:
        report.warn(folder, [f"Not used, being no labelled night: {listing(unused)}."])
    data = _dataset(folder.name, nights, table, options, report)
    for message in report.warnings:
        warnings.warn(message, SkapneaWarning, stacklevel=2)
    return data


def _is_hidden(file: Path) -> bool:
    return file.name.startswith((".", "~$")) or file.name.lower() in _SYSTEM_FILES


def _key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _subjects_file(folder: Path, files: list[Path]) -> Path | None:
    tables = [f for f in files if _key(f.stem) == "subjects" and f.suffix.lower() in _TEXT]
    if len(tables) > 1:
        raise refusal(folder, f"it has {listing([f.name for f in tables])}; keep one")
    return tables[0] if tables else None


def _pair(folder: Path, files: list[Path]) -> dict[Path, list[Path]]:
    """Map each recording that may be labelled to the files of its scoring."""
    stems: dict[str, list[Path]] = defaultdict(list)
    scorings: dict[str, list[Path]] = defaultdict(list)
    for file in files:
        stem, suffix = _key(file.stem), file.suffix.lower()
        tagged = _SCORING.fullmatch(stem) if suffix in (*_TEXT, *EDF_SUFFIXES, ".xml") else None
        if tagged or suffix in (".apn", ".xml"):
            scorings[(tagged[1] if tagged else stem).removesuffix(".edf")].append(file)
        else:
            stems[stem].append(file)
    for stem, (first, *_) in scorings.items():
        if stem not in stems and not (first.suffix.lower() == ".xml" and _key(first.stem) == stem):
            raise refusal(first, f"there is no recording named {stem!r} beside it")
    pairs = {}
    for stem, group in stems.items():
        binary = [f for end in _PRECEDENCE for f in group if f.suffix.lower() == end]
        texts = [f for f in group if f.suffix.lower() in _TEXT]
        # Beside an EDF file or a WFDB record, a table of the same name can only be its scoring.
        scoring = scorings.get(stem) or (texts if binary else [])
        candidates = binary[:1] or texts or group
        if scoring and len(candidates) > 1:
            names = listing([file.name for file in candidates])
            raise refusal(folder, f"{names} could each be the recording; name labels NAME_labels")
        if scoring or candidates[0].suffix.lower() in EDF_SUFFIXES:
            pairs[candidates[0]] = scoring
    return pairs


def _has_breathing_events(file: Path, report: _Report) -> bool:
    try:
        found = read_edf(file)
    except ReadError as error:
        report.warnings.append(str(error))
        return False
    kinds = {event_kind(name) for name in set(found.annotations.kind.tolist())}
    return bool(found.channels and kinds - {None, OTHER})


def _score(
    file: Path, scorings: list[Path], options: Options, rules: _Rules, report: _Report
) -> _Scored | None:
    """Join a recording to its scoring, or return None if it has none."""
    # Sleep stages alone do not show that anyone scored the breathing.
    if not scorings and not _has_breathing_events(file, report):
        return None
    reading = read_with(file, options)
    recording, own = reading.recording, reading.annotations
    labels, events, notes = None, None, list(recording.notes)
    for source in scorings or [file]:
        night = Night(recording.duration, reading.start, rules.label_times)
        with named_errors(source):
            check_file(source)
            found = (
                read_scoring(source, options, night, rules.label_seconds)
                if scorings
                else breathing_events(file, own, night)
            )
        if (events if isinstance(found, Events) else labels) is not None:
            raise refusal(
                file, f"it has several scorings, {listing([s.name for s in scorings])}; keep one"
            )
        if isinstance(found, Events):
            events, what = found, "events"
        else:
            labels, what = found, "minute labels"
        notes += [f"Its {what} are from {source.name}."]
        notes += [f"{source.name}: {note}" for note in night.notes + night.warnings]
        report.warn(source, night.warnings)
    if labels is None:
        # The last minute counts if it is all but whole, as when the data ends at the last beat.
        minutes = int((recording.duration + 2) // 60)
        labels = (events or Events()).to_minutes(minutes, rules.min_overlap).astype(np.float64)
    if np.isnan(labels).all():
        raise refusal(file, "it has no whole labelled minute")
    report.warn(file, reading.warnings)
    if reading.origin:
        said = f"Its times start at {reading.origin:g} s, which is time zero for its scoring."
        report.warn(file, [said])
    report.used.update(reading.files, scorings)
    return _Scored(recording, labels, events, notes)


def _entries(table: Path, names: list[str], options: Options, report: _Report) -> list[Entry]:
    """Return each night's row of the table of subjects."""
    with named_errors(table):
        check_file(table)
        entries, cautions = read_subjects(table, options)
    report.warn(table, cautions)
    rows: dict[str, Entry] = {}
    keys = [_key(name) for name in names]
    for entry in entries:
        key = _key(entry.record)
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
    notes = []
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
