"""The MIT-BIH Polysomnographic database."""

from pathlib import Path

import numpy as np

from skapnea.core._recording import Recording
from skapnea.core._typing import FloatArray, PathLike
from skapnea.datasets._dataset import Dataset
from skapnea.datasets._download import data_folder, ensure_files
from skapnea.io.wfdb._annotations import read_annotations

_FS = 250.0
_NOTE_SECONDS = 30.0
# slp41 and slp45 are left out: nobody noted their events.
_NUMBERS = "01a 01b 02a 02b 03 04 14 16 32 37 48 59 60 61 66 67x"
_RECORDS = tuple(f"slp{number}" for number in _NUMBERS.split())
_EVENT_WORDS = frozenset({"H", "HA", "OA", "X", "CA", "CAA"})
_NOTE = "In slpdb a minute is apnea if either of its 30 s notes has an apnea or hypopnea."


def load_slpdb(
    data_home: PathLike | None = None, download_if_missing: bool = True, *, signals: bool = False
) -> Dataset:
    """Load the 16 records of MIT-BIH Polysomnographic that have event notes.

    Parameters
    ----------
    data_home : path, default=None
        The folder that holds ``slpdb``; by default ``$SKAPNEA_DATA``, else your cache folder.
    download_if_missing : bool, default=True
        Whether to fetch missing files, which are checked against the server's list of checksums.
    signals : bool, default=False
        Also require the waveforms, hundreds of MB. They are attached whenever they are on disk.

    Returns
    -------
    Dataset
        One row for each minute that has a note, awake or asleep; 14 people. The reference index is
        NaN: the files give none, and the notes do not show whether two of them mean one event.

    Notes
    -----
    The recordings and notes are the work of Ichimaru and Moody (1999), under ODC-By 1.0.
    """
    folder = data_folder(data_home) / "slpdb"
    suffixes = [".hea", ".ecg", ".st", *([".dat"] if signals else [])]
    ensure_files(
        folder,
        [record + suffix for record in _RECORDS for suffix in suffixes],
        download=download_if_missing,
        command="skapnea fetch slpdb" + " --ecg" * signals,
    )
    recordings = [_night(folder / record) for record in _RECORDS]
    labels = [_labels(folder / f"{record}.st") for record in _RECORDS]
    return Dataset.from_labels("slpdb", recordings, labels, notes=[_NOTE])


def _night(stem: Path) -> Recording:
    signals = None
    if stem.with_suffix(".dat").is_file():
        from skapnea.io._read import read

        signals = read(stem.with_suffix(".hea")).signals
    beats = read_annotations(stem.with_suffix(".ecg")).beat_samples / _FS
    return Recording(stem.name, signals, beats, subject=stem.name.rstrip("abx"))


def _labels(path: Path) -> FloatArray:
    """Return the minute labels, NaN where there is no note."""
    marks = read_annotations(path)
    if not any(marks.note):
        raise ValueError(f"{path} holds no notes; delete it and fetch it.")
    events = [not _EVENT_WORDS.isdisjoint(note.split()) for note in marks.note]
    minute = np.round(marks.sample / _FS / _NOTE_SECONDS).astype(np.intp) // 2
    return np.where(np.bincount(minute) > 0, np.bincount(minute, events) > 0, np.nan)
