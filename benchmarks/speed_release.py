"""The leaderboard and a search on Apnea-ECG, against release 0.1.0.

Each is a whole command, with nothing cached or compiled before it.
"""

import json
import os
import subprocess
import sys
import tempfile
import time

from benchmarks._release import CHECKOUT, unpacked
from benchmarks._timing import Row
from skapnea.datasets import fetch_apnea_ecg


def run(source, *arguments):
    """Return a command's result, and its seconds on the clock."""
    with tempfile.TemporaryDirectory() as empty:
        folders = {"PYTHONPATH": str(source), "SKAPNEA_RESULTS": empty, "NUMBA_CACHE_DIR": empty}
        command = [sys.executable, "-m", "skapnea", *arguments, "--json"]
        start = time.perf_counter()
        out = subprocess.check_output(command, cwd=empty, env=os.environ | folders)
        return json.loads(out), time.perf_counter() - start


def row(work, least, then, now, scores):
    measured = f"{then / now:.1f}× faster ({now:.0f} s against {then:.0f} s); {scores}"
    return Row(work, "release 0.1.0", f"≥ {least}× faster", measured, then / now >= least)


def search(release):
    arguments = ["tune", "rhythm", "--trials", "20"]
    (old, then), (new, now) = (run(source, *arguments) for source in (release, CHECKOUT))
    scores = f"best accuracy {new['best_score']:.1%} against {old['best_score']:.1%}"
    return row("`skapnea tune rhythm --trials 20`", 2, then, now, scores)


def board(release):
    names = [pipeline["name"] for pipeline in run(release, "leaderboard", "--list")[0]]
    arguments = ["leaderboard", "--jobs", "2", *(f"--pipeline={name}" for name in names)]
    (old, then), (new, now) = (run(source, *arguments) for source in (release, CHECKOUT))
    before, after = accuracies(old), accuracies(new)
    moved = {}
    for (name, protocol), accuracy in before.items():
        moved[name] = max(moved.get(name, 0), 100 * abs(after[name, protocol] - accuracy))
    # The model behind this name is another one than the release's.
    rhythm = moved.pop("rhythm")
    scores = f"accuracies within {max(moved.values()):.2f} points, and `rhythm` within {rhythm:.1f}"
    return row("`skapnea leaderboard --jobs 2`, the release's pipelines", 3, then, now, scores)


def accuracies(document):
    measured = (each for each in document["rows"] if each["status"] == "measured")
    return {(each["pipeline"], each["protocol"]): each["accuracy"] for each in measured}


def tune_rows():
    fetch_apnea_ecg(download_if_missing=False)
    with unpacked() as release:
        yield search(release)


def leaderboard_rows():
    fetch_apnea_ecg(download_if_missing=False)
    with unpacked() as release:
        yield board(release)
