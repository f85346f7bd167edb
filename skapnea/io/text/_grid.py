"""Rows with times, placed on an even grid with their gaps kept."""

from dataclasses import dataclass, field
from itertools import chain

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skapnea.core._typing import FloatArray, IntArray

# Up to this share of the steps may be other than one period in an evenly sampled file.
_ODD_STEPS = 0.02
# Stamps this close to an even pace are taken to be late or rounded, and the pace to be true.
_JITTER = 0.5
# In seconds: a stretch that holds several packets, and more than their least delay varies by.
_STRETCH, _SHORTEST_LOSS = 5.0, 0.25
_BLOCK = 1 << 16


@dataclass(frozen=True)
class Grid:
    """Where each row lies, in samples. The rows in `breaks` follow a gap.

    Without `positions`, each row is the next sample, save that `lost` samples precede each break.
    """

    fs: float
    positions: FloatArray | None = None
    breaks: IntArray = field(default_factory=lambda: np.empty(0, np.intp))
    interpolated: bool = False
    lost: FloatArray = field(default_factory=lambda: np.empty(0))

    def length(self, rows: int) -> int:
        """Return the number of samples that so many rows give."""
        if self.positions is None:
            return rows + int(self.lost.sum())
        return int(self.positions.max()) + 1

    @property
    def gap_seconds(self) -> FloatArray:
        lost = self.lost
        if self.positions is not None:
            lost = self.positions[self.breaks] - self.positions[self.breaks - 1] - 1
        return np.asarray(lost[lost > 0] / self.fs)

    def place(self, values: FloatArray) -> FloatArray:
        """Return the evenly spaced samples of one column."""
        if self.positions is None:
            first, *others = np.split(values, self.breaks)
            gaps = (np.broadcast_to(np.nan, int(count)) for count in self.lost)
            return (
                np.concatenate([first, *chain(*zip(gaps, others, strict=True))])
                if others
                else values
            )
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
    """Place rows that come once a period but for a few plain gaps, in no memory to speak of.

    `times` are in units of `seconds`.
    """
    first_steps = np.diff(times[:_BLOCK])
    if len(times) < 20 or not first_steps.min() > 0:
        return None
    period = float(first_steps.mean(where=first_steps < 2.5 * np.median(first_steps)))
    least, most, found = np.inf, 0.0, []
    for first in range(0, len(times) - 1, _BLOCK):
        steps = np.diff(times[first : first + _BLOCK + 1])
        found.append(gaps := np.flatnonzero(steps > 2.5 * period))
        steps[gaps] = period
        least, most = min(steps.min(), least), max(steps.max(), most)
        if not 0.5 * period < least <= most < 1.5 * period or len(gaps) > _ODD_STEPS * len(steps):
            return None
        gaps += first + 1
    breaks = np.concatenate(found)
    pauses = (times[breaks] - times[breaks - 1]) * seconds
    span = float((times[-1] - times[0]) * seconds - pauses.sum())
    if span < pauses.sum():
        return None
    rounding = (most - least) * seconds * np.sqrt(1 + len(breaks)) + 1e-5
    fs = _tidy_rate(len(times) - 1 - len(breaks), span, min(rounding, 1e-3 * span))
    lost, rows = np.rint(pauses * fs) - 1, np.arange(0, len(times), len(times) // 100_000 + 1)
    positions = rows + np.r_[0, np.cumsum(lost)][np.searchsorted(breaks, rows, "right")]
    drift = np.abs((times[rows] - times[0]) * seconds - positions / fs).max()
    return Grid(fs, breaks=breaks, lost=lost) if drift <= max(_JITTER, 1 / fs) else None


def find_grid(times: FloatArray) -> Grid:
    """Find the rate of rows whose times, in seconds, never decrease and are not all equal."""
    steps = np.diff(times)
    tick = float(np.median(steps[steps > 0], overwrite_input=True))
    grid = _rounded(steps, tick) or _even(times, steps, tick) or _late(times, steps)
    return grid or _uneven(times, steps, tick)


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
    error, ramp = np.cumsum(within - within.mean()), np.linspace(-1, 1, len(within))
    if np.ptp(error - ramp * (ramp @ error) / (ramp @ ramp)) > 2 * np.sqrt(runs) - 0.7:
        return None
    seconds = float(steps.sum(where=~is_gap))
    fs = _tidy_rate(len(within), seconds, tick * np.sqrt(runs))
    return Grid(fs, breaks=np.flatnonzero(is_gap) + 1, lost=np.rint(steps[is_gap] * fs - 1).clip(0))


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


def _late(times: FloatArray, steps: FloatArray) -> Grid | None:
    """Place rows that came at an even pace but were stamped on arrival.

    Delay only adds to a stamp, so the least lag in each stretch is steady until rows go missing.
    """
    size = int(np.searchsorted(np.cumsum(steps[:_BLOCK].clip(max=1.0)), _STRETCH))
    if size < 40 or len(times) < 8 * size:
        return None
    rows, firsts = np.arange(len(times)), np.arange(0, len(times) - size + 1, size)
    period = float(np.median(np.diff(times[firsts]))) / size
    for _ in range(3):
        lag = times - rows * period
        rises = np.diff(floors := np.minimum.reduceat(lag, firsts))
        calm = np.abs(rises - np.median(rises)) < _SHORTEST_LOSS
        if calm.mean() < 0.7:
            return None
        period += float(rises[calm].mean()) / size
    # A stall that the stamps make up for afterwards is no loss.
    floors = sliding_window_view(np.pad(floors, (0, 3), "edge"), 4).min(axis=1)
    rises, counts = np.diff(floors), np.zeros(len(times))
    losses = rises > _SHORTEST_LOSS
    if np.ptp(np.cumsum(rises * ~losses)) > 2 * _JITTER:
        return None
    for stretch in np.flatnonzero(losses).tolist():
        first, rise = firsts[stretch], rises[stretch]
        early = lag[first : first + 2 * size] < floors[stretch] + rise / 2
        last = min(first + len(early) - 1 - np.argmax(early[::-1]), len(steps) - 1)
        counts[last + 1 + np.argmax(steps[last : last + size] > rise / 2)] += round(rise / period)
    fs = _tidy_rate(len(steps), len(steps) * period, max(0.05, 2 * period))
    return Grid(fs, breaks=np.flatnonzero(counts), lost=counts[counts > 0])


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
