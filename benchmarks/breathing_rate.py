"""Accuracy of the breathing rate on BIDMC, from the ECG alone and from the PPG alone.

Run ``python -m benchmarks.breathing_rate`` with the records in ``$SKAPNEA_DATA/bidmc``.
"""

import os
import warnings
from pathlib import Path

import numpy as np
from sklearn.pipeline import make_pipeline

from skapnea import Epochs, read
from skapnea.core._errors import UnmeasuredWarning
from skapnea.core._typing import FloatArray
from skapnea.features._sswt import SSWTRidge
from skapnea.io.wfdb._annotations import read_annotations
from skapnea.preprocessing._edr import RPeakEDR


def load(folder: Path) -> tuple[Epochs, FloatArray]:
    """Return each minute, and its breaths a minute as the mean of the two annotators' marks."""
    recordings, rates = [], []
    for header in sorted(folder.glob("*.hea")):
        recordings.append(read(header))
        marks = read_annotations(header.with_suffix(".breath"))
        times, annotator = marks.sample / recordings[-1].signals["ecg"].fs, marks.note
        for minute in range(int(recordings[-1].duration // 60)):
            breaths = [times[(annotator == a) & (times // 60 == minute)] for a in ("ann1", "ann2")]
            each = [60 / np.diff(b).mean() for b in breaths if len(b) > 1]
            rates.append(np.mean(each) if each else np.nan)
    return Epochs(recordings), np.array(rates)


def ridge_rates(X: Epochs, channel: str, measure: str = "height") -> FloatArray:
    """Return breaths a minute and their reliability, of shape (2, n_minutes)."""
    steps = [RPeakEDR(channel, measure=measure), SSWTRidge()]
    model = make_pipeline(*([SSWTRidge(channel)] if channel == "chest" else steps))
    with warnings.catch_warnings(action="ignore", category=UnmeasuredWarning):
        columns = dict(
            zip(model[-1].get_feature_names_out(), model.fit_transform(X).T, strict=True)
        )
    return np.array([60 * columns["rate_hz"], columns["reliability"]])


def neurokit_rates(X: Epochs) -> FloatArray:
    """Follow NeuroKit2's route from an ECG to a breathing rate, at its defaults."""
    import neurokit2 as nk

    rates = []
    for recording in X.recordings:
        ecg, minutes = recording.signals["ecg"], int(recording.duration // 60)
        fs = int(ecg.fs)
        with warnings.catch_warnings(action="ignore"):
            peaks = nk.ecg_peaks(nk.ecg_clean(ecg.samples.copy(), fs), fs)[0]
            edr = nk.ecg_rsp(nk.ecg_rate(peaks, fs, desired_length=len(ecg)), fs)
            rate = np.asarray(nk.rsp_rate(nk.rsp_clean(edr, fs), sampling_rate=fs))
        rates.append(rate[: minutes * 60 * fs].reshape(minutes, -1).mean(axis=1))
    return np.concatenate(rates)


def main() -> None:
    X, true = load(Path(os.environ["SKAPNEA_DATA"]) / "bidmc")
    marked = np.isfinite(true)
    heights, reliability = ridge_rates(X, "ecg")
    methods = {
        "ECG, R heights": heights,
        "ECG, QRS areas": ridge_rates(X, "ecg", "area")[0],
        "PPG, pulse heights": ridge_rates(X, "ppg")[0],
        "Impedance breathing, which the annotators marked": ridge_rates(X, "chest")[0],
        "NeuroKit2, ECG": neurokit_rates(X),
    }
    print(f"{marked.sum()} minutes of {len(X.recordings)} records; errors in breaths a minute.\n")
    print("| From | Answered | Mean error | Median error |\n|---|---|---|---|")
    for name, rates in methods.items():
        errors = np.abs(rates - true)[marked]
        answered = np.isfinite(errors).mean()
        print(
            f"| {name} | {answered:.1%} | {np.nanmean(errors):.2f} | {np.nanmedian(errors):.2f} |"
        )

    print("\n| Reliability, R heights | Minutes | Mean error |\n|---|---|---|")
    for low, high in ((0.0, 0.5), (0.5, 0.75), (0.75, 1.0)):
        errors = np.abs(heights - true)[marked & (reliability > low) & (reliability <= high)]
        print(f"| {low:g} to {high:g} | {len(errors)} | {errors.mean():.2f} |")


if __name__ == "__main__":
    main()
