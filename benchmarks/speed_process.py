"""Speed of whole processes: screening a file, importing, and printing help."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import edfio
import numpy as np

from benchmarks._timing import Row
from skapnea.datasets import simulate_nights

PEER = """
import sys, edfio, sleepecg
signal = edfio.read_edf(sys.argv[1]).signals[0]
sleepecg.detect_heartbeats(signal.data, signal.sampling_frequency)
"""
# A child inherits its parent's peak memory, so a small process in between does the measuring.
METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - start, peak / 1e6 * (1 if sys.platform == "darwin" else 1024))
"""


def process(*arguments, repeats=5, **environment):
    """Return the shortest wall time of a Python process, and its peak memory in MB."""
    command = [sys.executable, "-c", METER, sys.executable, *map(str, arguments)]
    runs = [subprocess.check_output(command, env=os.environ | environment) for _ in range(repeats)]
    return min(tuple(map(float, run.split())) for run in runs)


def rows():
    ecg = simulate_nights(1, channels="ecg", ecg_fs=256).X.recordings[0].signals["ecg"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "night.edf"
        edfio.Edf([edfio.EdfSignal(np.nan_to_num(ecg.samples), 256, label="ECG")]).write(path)
        screen = ("-m", "skapnea", "screen", path)
        first, _ = process(*screen, repeats=1, NUMBA_CACHE_DIR=folder)
        ours, memory = process(*screen, NUMBA_CACHE_DIR=folder)
        ratio = ours / process("-c", PEER, path)[0]
    yield Row(
        "`skapnea screen`, 8 h of 256 Hz EDF, the whole process",
        "edfio and sleepecg alone",
        "≤ 2×, ≤ 600 MB",
        f"{ratio:.2f}× its time ({ours:.2f} s), {memory:.0f} MB",
        ratio <= 2 and memory <= 600,
    )
    yield Row("The same, on the first run, which compiles", "", "", f"{first:.1f} s", None)
    peer, _ = process("-c", "import sklearn.pipeline")
    for work, arguments, target in (
        ("`import skapnea`", ("-c", "import skapnea"), 1.2),
        ("`skapnea --help`", ("-m", "skapnea", "--help"), 0.3),
        ("`from skapnea import HRVBandRatio`", ("-c", "from skapnea import HRVBandRatio"), None),
    ):
        ratio = process(*arguments)[0] / peer
        limit, met = (f"≤ {target}×", ratio <= target) if target else ("", None)
        yield Row(work, "`import sklearn.pipeline`", limit, f"{ratio:.2f}× its time", met)
