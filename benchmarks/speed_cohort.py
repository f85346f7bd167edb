"""How time and memory grow with the number of nights, and what a second core gives."""

import threading
import time
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import psutil

from benchmarks._timing import Row, seconds
from skapnea import Recording, RhythmFeatures, screen
from skapnea.core.plumbing._cache import clear_memory
from skapnea.core.plumbing._parallel import parallel_map
from skapnea.datasets import simulate_nights
from skapnea.evaluation import evaluate


def beats(n_nights):
    return simulate_nights(n_nights, channels=(), dropouts_per_hour=0, random_state=n_nights)


def held_megabytes(n_nights):
    """Return what stays allocated once features are made from this many nights of ECG."""
    data = simulate_nights(n_nights, channels="ecg", random_state=n_nights)
    X = data.X._with_recordings(Recording(r.name, r.signals) for r in data.X.recordings)
    clear_memory()
    tracemalloc.start()
    with warnings.catch_warnings(action="ignore"):
        features = RhythmFeatures().transform(X)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return held / 1e6, features.nbytes / 1e6


def evaluation_cost(data):
    """Return the seconds that an evaluation takes, and the process's peak memory in GB.

    The memory is sampled, since tracing every allocation would spoil the time.
    """
    done = threading.Event()

    def watch():
        peak = 0
        while not done.wait(0.05):
            peak = max(peak, psutil.Process().memory_info().rss)
        return peak / 1e9

    with ThreadPoolExecutor(1) as pool:
        peak = pool.submit(watch)
        try:
            elapsed = seconds(lambda: evaluate("rhythm", data), 1)
        finally:
            done.set()
    return elapsed, peak.result()


def rows():
    few, few_gigabytes = evaluation_cost(beats(70))
    large = beats(700)
    many, many_gigabytes = evaluation_cost(large)
    yield Row(
        "`evaluate('rhythm')`, 700 simulated nights of beats",
        "70 nights",
        "≤ 12×",
        f"{many / few:.1f}× the time ({many:.0f} s)",
        many / few <= 12,
    )
    measured = f"{few_gigabytes:.1f} GB and {many_gigabytes:.1f} GB"
    yield Row("The same, the process's peak memory, 70 and 700 nights", "", "", measured, None)
    nights = large.X.recordings
    one = seconds(lambda: list(map(screen, nights)), 1)
    start = time.perf_counter()
    list(parallel_map(screen, nights, 2))
    two = time.perf_counter() - start
    measured = f"{one / two:.1f}× faster ({two:.0f} s against {one:.0f} s)"
    yield Row("`screen`, those 700 nights, in two processes", "one process", "", measured, None)
    (less, less_features), (more, more_features) = held_megabytes(8), held_megabytes(24)
    each, features = (more - less) / 16, (more_features - less_features) / 16
    yield Row(
        "Memory kept for each further night of 100 Hz ECG",
        "its samples, 23 MB",
        "only features stay",
        f"{each:.1f} MB (features {features:.1f} MB, held by the caller and the cache, and beats)",
        each < 3 * features + 0.5,
    )
