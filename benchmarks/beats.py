"""Accuracy of beat detection on the MIT-BIH Arrhythmia Database, beside sleepecg.

Run ``python -m benchmarks.beats`` with the records in ``$SKAPNEA_DATA/mitdb``.
"""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks._faults import FAULTS
from skapnea import read
from skapnea.core._typing import FloatArray, IntArray
from skapnea.dsp import detect_beats
from skapnea.io.wfdb._annotations import read_annotations

TOLERANCE = 0.1
Detector = Callable[[FloatArray, float], FloatArray]


@dataclass(frozen=True)
class Annotated:
    """One record: its leads, its reference beats, and its flutter episodes, which have none."""

    name: str
    leads: FloatArray
    fs: float
    beats: FloatArray
    flutter: FloatArray


def load(folder: Path) -> list[Annotated]:
    """Read every record in the folder."""
    records = []
    for header in sorted(folder.glob("*.hea")):
        signals, marks = read(header).signals, read_annotations(header.with_suffix(".atr"))
        fs, leads = signals["ecg"].fs, np.array([signal.samples for signal in signals.values()])
        flutter = marks.sample[np.isin(marks.symbol, ["[", "]"])] / fs
        records.append(Annotated(header.stem, leads, fs, marks.beat_samples / fs, flutter))
    return records


def count_matches(found: FloatArray, true: FloatArray) -> int:
    """Pair detections with true beats within the tolerance, each at most once."""
    matches, candidates, at = 0, found.tolist(), 0
    for beat in true.tolist():
        while at < len(candidates) and candidates[at] < beat - TOLERANCE:
            at += 1
        if at < len(candidates) and candidates[at] <= beat + TOLERANCE:
            matches, at = matches + 1, at + 1
    return matches


def tally(detector: Detector, record: Annotated, fault: str, lead: int = 0) -> IntArray:
    """Count the matches, the detections and the true beats."""
    ecg, fs, true = FAULTS[fault](record.leads[lead], record.fs, record.beats)
    found = detector(ecg, fs)
    found = found[np.searchsorted(record.flutter, found) % 2 == 0]
    return np.array([count_matches(found, true), len(found), len(true)])


def f1(tallies: list[IntArray]) -> float:
    """Pool the records' beats into one F1 score."""
    matches, found, true = np.sum(tallies, axis=0)
    return float(2 * matches / (found + true))


def sleepecg_beats(ecg: FloatArray, fs: float) -> FloatArray:
    """Run the peer. A lead that it refuses counts as one without detections."""
    import sleepecg

    try:
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(sleepecg.detect_heartbeats(ecg, fs) / fs)
    except ValueError:
        return np.empty(0)


def main() -> None:
    records = load(Path(os.environ["SKAPNEA_DATA"]) / "mitdb")
    print(f"F1 within {TOLERANCE * 1000:.0f} ms on {len(records)} records; faults are simulated.\n")
    print("| ECG | skapnea | Its worst record | sleepecg |\n|---|---|---|---|")
    cases = [(fault, fault, 0) for fault in FAULTS] + [("second lead", "as recorded", 1)]
    for title, fault, lead in cases:
        own = [tally(detect_beats, record, fault, lead) for record in records]
        peer = [tally(sleepecg_beats, record, fault, lead) for record in records]
        worst, name = min((f1([t]), record.name) for t, record in zip(own, records, strict=True))
        print(f"| {title} | {f1(own):.4f} | {worst:.3f} ({name}) | {f1(peer):.4f} |")


if __name__ == "__main__":
    main()
