"""WFDB minute labels, as in Apnea-ECG and in skapnea's own ``.apn`` export."""

from pathlib import Path

import numpy as np

from skapnea.core._typing import FloatArray
from skapnea.io._limits import refusal
from skapnea.io.scorings._minutes import labels_of, to_minutes
from skapnea.io.scorings._night import Night
from skapnea.io.wfdb._annotations import Annotations, read_annotations
from skapnea.io.wfdb._header import read_header
from skapnea.io.wfdb._record import header_of, is_annotation_file

OWN_MARK = "skapnea-screening"
OWN_CALLS = "It holds skapnea's own calls, so a score against it is no score against a scorer."
_UNSCORED = "~"


def is_mine(path: Path, head: str) -> bool:
    return path.suffix.lower() == ".apn" and is_annotation_file(path)


def read(path: Path, night: Night) -> FloatArray:
    """Read a mark a minute: A for apnea, N for none, and ~ for a minute that has no label."""
    marks = read_annotations(path)
    if not len(marks.sample) or not np.isin(marks.symbol, ("A", "N", _UNSCORED)).all():
        raise refusal(path, "it should hold one mark a minute, A or N, and does not")
    if OWN_MARK in marks.note[0]:
        night.notes.append(OWN_CALLS)
    times = marks.sample / _rate(path, marks, night)
    if len(times) > 1 and np.diff(times).min() < 0.9:
        raise refusal(path, "its marks are not a minute apart")
    cells = np.where(marks.symbol == _UNSCORED, "unscored", marks.symbol).tolist()
    return to_minutes(path, times, labels_of(path, cells, range(len(cells)), night), night)


def _rate(path: Path, marks: Annotations, night: Night) -> float:
    """Take the file's own rate, or the record's, or the one that puts its marks a minute apart."""
    if marks.fs:
        return marks.fs
    by_spacing = float(np.median(np.diff(marks.sample))) / 60 if len(marks.sample) > 1 else 1.0
    header = header_of(path)
    fs = read_header(header).fs if header else by_spacing
    if not fs > 0 or not by_spacing > 0:
        raise refusal(path, "its marks do not move on in time")
    spans = abs(np.ptp(marks.sample) / np.array([by_spacing, fs]) + 60 - night.duration)
    if len(marks.sample) > 1 and abs(by_spacing / fs - 1) > 0.01 and spans[0] < spans[1]:
        night.warnings.append(
            f"Its marks are a minute apart at {by_spacing:g} Hz and not at the record's {fs:g} Hz, "
            "and are read so."
        )
        return by_spacing
    return fs
