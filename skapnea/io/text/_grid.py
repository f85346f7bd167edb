"""Rows with times, placed on an even grid with their gaps kept."""

from dataclasses import dataclass, field

import numpy as np

from skapnea.core._typing import FloatArray, IntArray

# Up to this share of the steps may be other than one period in an evenly sampled file.
_ODD_STEPS = 0.02
# Stamps this close to an even pace are taken to be late or rounded, and the pace to be true.
_JITTER = 0.5
_BLOCK = 1 << 16


@dataclass(frozen=True)
class Grid:
    """Where each row lies, in samples, unless row and sample are one. `breaks` follow a gap."""

    fs: float
    positions: FloatArray | None = None
    breaks: IntArray = field(default_factory=lambda: np.empty(0, np.intp))
    interpolated: bool = False

    def length(self, rows: int) -> int:
        """Return the number of samples that so many rows give."""
        return rows if self.positions is None else int(self.positions.max()) + 1

    @property
    def gap_seconds(self) -> FloatArray:
        if self.positions is None:
            return np.empty(0)
        lost = self.positions[self.breaks] - self.positions[self.breaks - 1] - 1
        return np.asarray(lost[lost > 0] / self.fs)

    def place(self, values: FloatArray) -> FloatArray:
        """Return the evenly spaced samples of one column."""
        if self.positions is None:
            return values
        length = self.length(len(values))
        if not self.interpolated:
            samples = np.full(length, np.nan)
            samples[self.positions.astype(np.intp)] = values
            return samples
        samples = np.interp(np.arange(length), self.positions, values)
        for row in self.breaks.tolist():
            samples[int(self.positions[row - 1]) + 1 : int(np.ceil(self.positions[row]))] = np.nan
        return np.asarray(samples)


def steady_grid(times: FloatArray, seconds: float) -> Grid | None:
    """Return the rate of rows that come once a period without fail, in no memory to speak of.

    `times` are in units of `seconds`.
    """
    period = (times[-1] - times[0]) / max(len(times) - 1, 1)
    least, most, drift = np.inf, 0.0, 0.0
    for first in range(0, len(times) - 1, _BLOCK):
        block = times[first : first + _BLOCK + 1]
        steps = np.diff(block)
        least, most = min(steps.min(), least), max(steps.max(), most)
        if not 0.5 * period < least <= most < 1.5 * period:
            return None
        rows = np.arange(first, first + len(block), 16)
        drift = max(np.abs(block[::16] - times[0] - rows * period).max(), drift)
    if len(times) < 20 or drift > most - least + 0.25 * period:
        return None
    span = float(times[-1] - times[0]) * seconds
    return Grid(_tidy_rate(len(times) - 1, span, min((most - least) * seconds + 1e-5, 1e-3 * span)))


def find_grid(times: FloatArray) -> Grid:
    """Find the rate of rows whose times, in seconds, never decrease and are not all equal."""
    steps = np.diff(times)
    tick = float(np.median(steps[steps > 0], overwrite_input=True))
    return _rounded(steps, tick) or _even(times, steps, tick) or _uneven(times, steps, tick)


def _tidy_rate(periods: float, seconds: float, slack: float) -> float:
    """Return the round rate, or the rate of a round period, if it is within `slack` seconds."""
    fs = periods / seconds
    rounded = float(round(fs)) if fs > 0.75 else 1 / round(1 / fs)
    return rounded if abs(periods / rounded - seconds) <= slack else float(f"{fs:.9g}")


def _rounded(steps: FloatArray, tick: float) -> Grid | None:
    """Place rows whose times are rounded to a unit near their period, as 960 Hz is to 1 ms.

    Their steps look like lost or doubled rows at the unit's own rate, but come like clockwork.
    """
    if not any(abs(tick / unit - 1) < 0.01 for unit in (1e-4, 1e-3, 1e-2)):
        return None
    units = steps / tick
    ticks = np.rint(units)
    if np.abs(units - ticks).max() > 0.05:
        return None
    is_gap = ticks > (1 if (ticks == 0).sum() > (ticks == 2).sum() else 2)
    within, runs = ticks[~is_gap], is_gap.sum() + 1
    if (within != 1).sum() < 3 * runs:
        return None
    if np.ptp(np.cumsum(within - within.mean())) > 2 * np.sqrt(runs) - 0.9:
        return None
    seconds = float(steps.sum(where=~is_gap))
    fs = _tidy_rate(len(within), seconds, tick * np.sqrt(runs))
    counts = np.where(is_gap, np.rint(steps * fs), 1)
    return Grid(fs, np.r_[0, np.cumsum(counts)], np.flatnonzero(is_gap) + 1)


def _even(times: FloatArray, steps: FloatArray, tick: float) -> Grid | None:
    """Place rows that come once a period, save for rounding and for rows that are missing."""
    near = (steps > 0.45 * tick) & (steps < 1.6 * tick)
    period = float(steps.mean(where=near)) if near.any() else tick
    single = (steps > 0.5 * period) & (steps < 1.5 * period)
    if single.mean() < 1 - _ODD_STEPS:
        # Missing rows, however many, leave whole periods; jitter and rounding do not.
        whole = np.abs((steps / tick + 0.5) % 1 - 0.5).max() < 0.05 and steps.min() > 0
        if not whole or single.mean() < 0.8:
            return None
    seconds = float(steps.sum(where=single))
    spread = steps.max(where=single, initial=0) - steps.min(where=single, initial=np.inf)
    rounding = spread * np.sqrt(1 + (~single).sum()) + 1e-5
    fs = _tidy_rate(int(single.sum()), seconds, min(rounding, 1e-3 * seconds))
    # In place, since a night at 256 Hz makes each of these arrays 60 MB.
    positions = np.zeros(len(times))
    counts = np.rint(np.multiply(steps, fs, out=positions[1:]), out=positions[1:])
    breaks, shared = np.flatnonzero(counts > 1) + 1, (counts == 0).sum()
    np.cumsum(positions, out=positions)
    # A late row followed by an early one is jitter, which shows as drift or as shared positions.
    some = slice(None, None, len(times) // 100_000 + 1)
    drift = np.abs(times[some] - times[0] - positions[some] / fs).max()
    if drift > max(_JITTER, tick) or shared > 0.001 * len(steps) + 1:
        return None
    return Grid(fs, positions, breaks)


def _uneven(times: FloatArray, steps: FloatArray, tick: float) -> Grid:
    """Place rows whose times are rounded, batched or irregular."""
    changes = np.flatnonzero(steps > 0) + 1
    is_gap = steps > max(2 * _JITTER, 1.5 * tick if (steps == 0).mean() > 0.4 else 3 * tick)
    # Rows may share a stamp, so the rate is measured between the rows at which it changes.
    clean = ~is_gap[changes[1:] - 1] & ~is_gap[changes[:-1] - 1]
    rows, seconds = np.diff(changes)[clean].sum(), np.diff(times[changes])[clean].sum()
    if not rows:
        rows, seconds = len(steps), steps.sum()
    fs = _tidy_rate(float(rows), float(seconds), min(max(tick, 0.05), 1e-3 * seconds))
    breaks = np.flatnonzero(is_gap) + 1
    positions, interpolated, free = np.empty(len(times)), False, 0.0
    for first, end in zip([0, *breaks], [*breaks, len(times)], strict=True):
        run, count = (times[first:end] - times[0]) * fs, np.arange(end - first)
        if np.ptp(run - count) <= (2 * _JITTER + tick * (np.diff(run) == 0).any()) * fs:
            placed = count + np.round((run - count).max() if first else 0.0)
        else:
            knots = np.r_[0, np.flatnonzero(np.diff(run) > 0) + 1]
            placed = np.interp(count, knots, run[knots]) + (count - knots[-1]).clip(0)
            interpolated = True
        positions[first:end] = placed + max(free - placed[0], 0.0)
        free = np.ceil(positions[end - 1]) + 1
    return Grid(fs, positions, breaks, interpolated)
