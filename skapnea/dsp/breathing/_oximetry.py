"""Cleaning an oximeter's readings, and finding desaturations in them."""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import find_peaks

from skapnea.core._typing import BoolArray, FloatArray
from skapnea.dsp._series import checked_series, running_median
from skapnea.dsp.breathing._band import LONGEST_EVENT, long_runs, runs

_LOWEST, _HIGHEST = 50.0, 100.5
# Percentage points a second. Blood cannot change faster; a probe that slips can.
_FASTEST = 8.0
# Seconds. A healthy sleeper's reading stood still for twelve minutes in Apnea-ECG.
_LONGEST_STILL = 1800
_LONGEST_BRIDGE = 10
_ROUGHNESS_SECONDS = 300
_RECOVERY = 2.0
_BASELINE_QUANTILE = 0.75
_SHORTEST_FALL = 8
# Readings are whole numbers, but a file's scaling may turn a fall of 3 into one of 2.998.
ROUNDING = 0.05


def clean_saturation(samples: FloatArray, fs: float) -> FloatArray:
    """Return oxygen saturation in percent, one value a second, with what is not real as NaN.

    Left out are dropouts (zero, or any code outside 50 to 100%), impossible jumps, a reading that
    stands still for half an hour or throughout, and noise. Gaps of up to 10 s are bridged.

    Parameters
    ----------
    samples : ndarray of shape (n_samples,)
        Readings in percent, or as fractions of 1.
    fs : float
        Their sampling rate, in hertz.
    """
    samples = checked_series(samples, fs, "SpO2")
    seconds = int(len(samples) / fs + 1e-6)
    # Picking samples keeps a dropout's zeros out of their neighbours, and lets noise look like it.
    values = samples[(np.arange(seconds) * fs + 1e-6).astype(np.intp)]
    values = np.where(np.isfinite(values), values, 0.0)
    if _plausible(100 * values).sum() > _plausible(values).sum():
        values = 100 * values
    valid = _plausible(values)
    # A device marks dropouts with a few codes; a channel that wanders everywhere is no oximeter.
    strays = np.unique(values[~valid].round(2))
    wanders = len(strays) > 0.2 * valid.sum() + 5 or (strays < -1).sum() > 1
    if wanders or not valid.any() or np.ptp(values[valid]) < ROUNDING:
        return np.full(seconds, np.nan)

    values[~valid] = np.nan
    steps = abs(np.diff(values, prepend=values[0]))
    unreal = _rough(values) | long_runs(steps < 1e-6, _LONGEST_STILL)
    unreal |= maximum_filter1d(steps > _FASTEST / min(fs, 1.0), 5)
    values[unreal] = np.nan
    values = np.where(np.isnan(values), np.nan, running_median(values, 1))
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return values
    lost = long_runs(np.isnan(values), _LONGEST_BRIDGE)
    return np.where(lost, np.nan, np.interp(np.arange(seconds), known, values[known]))


def _plausible(percent: FloatArray) -> BoolArray:
    return (percent >= _LOWEST) & (percent <= _HIGHEST)


def _rough(values: FloatArray) -> BoolArray:
    """Mark stretches that turn about every second or two, which an oximeter's averaging forbids."""
    turns = np.zeros(len(values))
    steps = np.diff(values)
    turns[1:-1] = steps[1:] * steps[:-1] < -1e-9
    size = min(_ROUGHNESS_SECONDS, len(values))
    count, known = (
        np.convolve(x, np.ones(size), "same") for x in (turns, np.isfinite(values) * 1.0)
    )
    return np.asarray(count > 0.25 * known)


def desaturations(
    saturation: FloatArray, drop: float = 3.0
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Find the falls of at least `drop` points that take 8 s to two minutes and then recover.

    A fall is measured from the peak before it, or from the upper quartile of the preceding two
    minutes if that is lower. It has recovered when the reading has risen by two points.

    Parameters
    ----------
    saturation : ndarray of shape (n_seconds,)
        Percent, one value a second. No desaturation spans a NaN.
    drop : float, default=3.0
        The least fall, in percentage points.

    Returns
    -------
    onset, nadir, depth : ndarray of shape (n_events,)
        When each fall starts and when its lowest reading ends, in seconds, and its size in points.
    """
    found = []
    reach, recovery = round(LONGEST_EVENT), min(_RECOVERY, drop) - ROUNDING
    for start, stop in zip(*runs(np.isfinite(saturation)), strict=True):
        part, previous = saturation[start:stop], 0
        # A slight tilt settles ties: of equal lows with a flicker between them, the last counts.
        tilted = 1e-9 * np.arange(len(part)) - part
        for low in find_peaks(tilted, prominence=recovery, wlen=2 * reach + 1)[0].tolist():
            before = np.sort(part[max(0, low - reach) : low])
            since = part[max(previous, low - reach) : low + 1][::-1]
            # A reading that flickers upwards for a moment is no baseline to fall from.
            baseline = min(since.max(), before[int(_BASELINE_QUANTILE * len(before))])
            length = int(np.argmax(since >= baseline)) + 1
            if length >= _SHORTEST_FALL:
                previous = low
                if baseline - part[low] >= drop - ROUNDING:
                    found.append((start + low + 1 - length, start + low + 1, baseline - part[low]))
    onset, nadir, depth = np.reshape(np.array(found, dtype=np.float64), (-1, 3)).T
    return onset, nadir, depth
