"""Entropy against amplitude on real radar breath holds. Run: python -m benchmarks.radar

Needs SKAPNEA_DATA. Each 30 s window is a recording of its own, and each second is a row.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from benchmarks._tables import table
from skapnea import Epochs, Recording, Signal, UnmeasuredWarning, WaveletEntropy, pipelines
from skapnea.detectors._adaptive_detector import default_entropy
from skapnea.features._amplitude import BreathingAmplitude

_FS = 10.0
# Each measure, and its sign in a breath hold. WaveletEntropy's default window, level and baseline
# were chosen with this data in view; the settings of the last three were not.
MEASURES = {
    "`WaveletEntropy()`": (WaveletEntropy(), 1),
    "… `low_pass=None`": (WaveletEntropy(low_pass=None), 1),
    "… `baseline=None`": (WaveletEntropy(baseline=None), 1),
    "… `baseline=None, remove_mean=False`": (WaveletEntropy(baseline=None, remove_mean=False), 1),
    "Entropy as in `qi-paper`": (pipelines.make("qi-paper").features, 1),
    "Entropy over a noise floor, as in `qi-entropy`": (default_entropy(), 1),
    "`BreathingAmplitude()`": (BreathingAmplitude(), -1),
}


def load(folder):
    """Return the seconds, whether each is in a hold, its distance from a hold's edge, and who."""
    phase, windows = np.load(folder / "phase.npy"), pd.read_csv(folder / "windows.csv")
    nights = [Recording(str(i), {"radar": Signal(x, _FS)}) for i, x in enumerate(phase)]
    seconds = Epochs(nights, 1.0)
    of_row = windows.iloc[seconds.records.astype(int)]
    since = seconds.starts + 0.5 - of_row["hold_start_s"].to_numpy()
    until = of_row["hold_end_s"].to_numpy() - seconds.starts - 0.5
    distance = np.nan_to_num(np.minimum(abs(since), abs(until)), nan=np.inf)
    return seconds, (since > 0) & (until > 0), distance, of_row["subject"].to_numpy()


def hold_score(name, seconds):
    step, sign = MEASURES[name]
    return sign * step.set_params(channel="radar").fit_transform(seconds)[:, 0]


def main():
    seconds, held, distance, people = load(Path(os.environ["SKAPNEA_DATA"], "radar"))
    groups = list(pd.Series(people).groupby(people).indices.values())
    draws = np.random.default_rng(0).integers(len(groups), size=(200, len(groups)))

    def auc(score, chosen):
        def of(rows):
            rows = rows[chosen[rows] & np.isfinite(score[rows])]
            return roc_auc_score(held[rows], score[rows])

        resampled = [of(np.concatenate([groups[i] for i in draw])) for draw in draws]
        low, high = np.quantile(resampled, [0.025, 0.975])
        return f"{of(np.arange(len(held))):.2f} ({low:.2f}–{high:.2f})"

    scores = ((name, hold_score(name, seconds)) for name in MEASURES)
    table(
        f"Radar breath holds ({len(groups)} people, {len(held):,} s, {held.sum():,} s held): "
        "AUC, with 95% intervals over people",
        ["Measure", "Every second", "Seconds at least 3 s from a hold's edge"],
        ((name, auc(score, distance >= 0), auc(score, distance >= 3)) for name, score in scores),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", UnmeasuredWarning)
    main()
