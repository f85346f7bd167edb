"""Beat times from intervals, with the time that was lost between them put back."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skapnea.core._typing import BoolArray, FloatArray

# Stamps this close to the intervals are the beats' own times, not the times they arrived.
_EXACT = 0.012
_WINDOW_BEATS = 30
_LONGEST_WINDOW = 600
_SHORTEST_INTERVAL = 0.2
# Errors that stamps show by themselves: late delivery over Bluetooth, mostly.
_LATENCY = 3.0


def looks_like_waveform(values: FloatArray) -> bool:
    """Tell a converter's counts of an ECG, which may lie near 1000, from milliseconds.

    Both may have spikes, but a QRS complex rises over several samples, whereas an odd interval
    is undone by the next.
    """
    steps = np.diff(values[~np.isnan(values)])
    energy = np.sort(steps**2)
    if len(steps) < 200 or not energy[-1]:
        return False
    spiky = energy[-len(steps) // 10 :].sum() > 0.8 * energy.sum()
    return bool(spiky and steps[1:] @ steps[:-1] > 0.15 * energy.sum())


def ends_from_stamps(intervals: FloatArray, stamps: FloatArray) -> FloatArray:
    """Return when each interval ends, on the clock of the stamps beside them.

    The intervals give the fine timing, since a phone's stamps come late, in batches or rounded.
    The stamps only show where time is missing from the intervals.
    """
    steps = np.diff(stamps)
    if len(steps) and (steps > 0).all():
        at_end, at_start = (np.abs(steps - rr) < _EXACT for rr in (intervals[1:], intervals[:-1]))
        # Whole seconds beside intervals that stay near one second agree only by chance.
        if (
            max(at_end.mean(), at_start.mean()) > 0.8
            and (np.abs(steps - steps.round()) > 1e-4).any()
        ):
            as_end, as_start = (
                np.median(np.abs(steps - rr)) for rr in (intervals[1:], intervals[:-1])
            )
            guide = stamps if as_end <= as_start else stamps + intervals
            return guide[0] - intervals[0] + np.cumsum(intervals + _exact_gaps(intervals, guide))
    ends = np.cumsum(intervals)
    typical = float(np.median(intervals))
    tick = float(np.median(steps[steps > 0])) if (steps > 0).any() else typical
    window = int(np.clip(3 * tick / typical, _WINDOW_BEATS, _LONGEST_WINDOW))
    # Delay only adds to a stamp, so the least lag among the next few beats is the true one.
    lag = np.pad(stamps - ends, (0, window - 1), constant_values=np.inf)
    floor = sliding_window_view(lag, window).min(axis=1)
    rounding = tick if tick > _LATENCY else 0.0
    least = typical * (2.0 if rounding else 0.5)
    gaps, level, row = np.zeros(len(ends)), floor[0], 0
    rises, floors = np.diff(floor, prepend=floor[0]), floor.tolist()
    while row < len(ends):
        needed = least if row < len(ends) - window else rounding + _LATENCY
        if floors[row] - level > needed:
            row += int(np.argmax(rises[row : row + window] >= rises[row : row + window].max() / 2))
            gaps[row], level = max(floors[row] - level, 0.0), floors[row]
        level = min(level, floors[row])
        row += 1
    return np.asarray(min(floor[0] + rounding, stamps[0] - ends[0]) + ends + np.cumsum(gaps))


def _exact_gaps(intervals: FloatArray, ends: FloatArray) -> FloatArray:
    lost = np.diff(ends, prepend=ends[0] - intervals[0]) - intervals
    return np.where(lost > _SHORTEST_INTERVAL, lost, 0.0)


def beats_around(intervals: FloatArray, ends: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the beats at both ends of every interval, and the gaps between intervals."""
    starts = ends - intervals
    lost = starts[1:] - ends[:-1]
    after_gap: BoolArray = np.r_[True, lost > _SHORTEST_INTERVAL]
    return np.sort(np.r_[starts[after_gap], ends]), lost[after_gap[1:]]
