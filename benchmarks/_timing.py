"""Timing and memory measurements, for the rows of the speed table."""

import math
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass

from skapnea.core.plumbing._cache import clear_memory


@dataclass(frozen=True)
class Row:
    """One line of the table, such as ("detect_beats", "sleepecg", "≤ 1.5×", "1.2×", True)."""

    work: str
    peer: str
    target: str
    measured: str
    # None for a figure that is reported without a target.
    met: bool | None


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the shortest wall time of `work`, with skapnea's cache emptied before each run."""
    best = math.inf
    for _ in range(repeats):
        clear_memory()
        start = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - start)
    return best


def in_turns(*works: Callable[[], object], repeats: int) -> list[float]:
    """Return each work's shortest time. They take turns, to meet the machine's noise alike."""
    turns = [[seconds(work, 1) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*turns, strict=True)]


def growth(work: str, short: Callable[[], object], long: Callable[[], object]) -> Row:
    """Compare a recording with one ten times as long.

    Ten short runs take turns with one long run, so that both meet the machine's noise alike.
    """
    turns = [(sum(seconds(short, 1) for _ in range(10)) / 10, seconds(long, 1)) for _ in range(3)]
    ratio = min(long for _, long in turns) / min(short for short, _ in turns)
    return Row(f"{work}, 80 hours", "itself on 8 hours", "≤ 12×", f"{ratio:.1f}×", ratio <= 12)


def peak_megabytes(work: Callable[[], object]) -> float:
    """Return the most that Python and NumPy had allocated at once during `work`."""
    clear_memory()
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
