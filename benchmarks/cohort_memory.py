"""The peak memory of ``evaluate("rhythm")``: ``python -m benchmarks.cohort_memory [NIGHTS ...]``.

Each cohort of simulated eight-hour nights gets a new process, whose peak includes the nights.
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from benchmarks._tables import table


def _peak_gigabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def _measure(n_nights):
    from skapnea.datasets import simulate_nights
    from skapnea.evaluation import evaluate

    data = simulate_nights(n_nights, channels=(), dropouts_per_hour=0, random_state=n_nights)
    loaded, start = _peak_gigabytes(), time.process_time()
    accuracy = evaluate("rhythm", data)["accuracy"]
    return loaded, _peak_gigabytes(), time.process_time() - start, accuracy


def measure(n_nights):
    """Return the peak in GB before and after the evaluation, its CPU seconds and its accuracy."""
    # A spawned process would inherit this one's peak; a fork of a fresh server does not.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_measure, n_nights).result()


def _row(n_nights):
    loaded, peak, seconds, accuracy = measure(n_nights)
    memory = (f"{gigabytes:.2f} GB" for gigabytes in (loaded, peak))
    return f"{n_nights:,}", *memory, f"{seconds:.0f} s", f"{accuracy:.2%}"


if __name__ == "__main__":
    head = ["Simulated nights", "With the nights loaded", "Peak", "CPU time", "Accuracy"]
    table('evaluate("rhythm")', head, map(_row, map(int, sys.argv[1:] or [70, 700, 6000])))
