"""What the named pipelines and `screen` give on real nights, in a few numbers each.

``pinned.json`` is this script's output under the release, commit e0e4f98.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

import skapnea
from skapnea import datasets, pipelines

ON_BEATS = ["hossen-fft", "hossen-wavelet", "hrv-svm", "sswt-rr", "haar-rr", "entropy-rr"]
ON_BEATS += ["union-rr"]
ON_BREATHING = ["schatz-haar", "qi-entropy", "qi-amplitude"]
ON_ECG = ["jarchi-sswt", "kora-scht"]


def _nights(name, home):
    if name in ON_BREATHING:
        return datasets.load_apnea_ecg_respiration(home, download_if_missing=False)
    if name in ON_ECG:
        # The only whole real ECGs at hand have no labels, so every third minute is called apnea.
        nights = [skapnea.read(home / "mitdb" / path.name) for path in _first(home / "mitdb", 4)]
        return datasets.Dataset.from_labels("mitdb", nights, [np.arange(30) % 3 == 0] * 4)
    data = datasets.fetch_apnea_ecg(home, download_if_missing=False)
    return data.select(["a02", "a05", "b02", "b03", "c01"][:: 1 if name != "union-rr" else 2])


def _first(folder, n):
    return sorted(folder.glob("*.hea"))[:n]


def pipeline_scores(name, home):
    """Fit on all nights but the second, and return every tenth score of that one."""
    data = _nights(name, home)
    scored = data.records == data.nights.index[1]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", skapnea.UnmeasuredWarning)
        model = pipelines.make(name)
        if name == "kora-scht":
            # On these labels the release's choice wins by one minute, which rounding can turn.
            model.param_grid = {"svm__estimator__C": [30.0], "svm__estimator__gamma": [0.001]}
        model.fit(data.X[~scored], data.y[~scored])
        return model.decision_function(data.X[scored])[:: 1 if name in ON_ECG else 10]


def breathing_screening(home):
    """Return each respiration night's index, apnea minutes and seconds in events."""
    nights = datasets.load_apnea_ecg_respiration(home, download_if_missing=False).X.recordings
    results = [skapnea.screen(night, "breathing") for night in nights]
    return np.array([[r.ahi, (r.calls == "apnea").sum(), r.events.duration.sum()] for r in results])


if __name__ == "__main__":
    home = Path(sys.argv[1])
    pinned = {name: pipeline_scores(name, home) for name in [*ON_BEATS, *ON_BREATHING, *ON_ECG]}
    pinned["screen"] = breathing_screening(home)
    print(json.dumps({name: values.round(5).tolist() for name, values in pinned.items()}))
