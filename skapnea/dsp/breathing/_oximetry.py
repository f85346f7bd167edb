"""Cleaning an oximeter's readings, and finding desaturations in them."""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import find_peaks

from skapnea.core._series import bridged, long_runs, runs
from skapnea.core._typing import BoolArray, FloatArray
from skapnea.dsp._series import checked_series, running_quantile
from skapnea.dsp.breathing._band import LONGEST_EVENT

# Watches write exactly 50 for no reading, and no oximeter is calibrated that low.
_LOWEST, _HIGHEST = 50.5, 100.5
# Percentage points a second. Blood cannot change faster; a probe that slips can.
_FASTEST = 8.0
# Seconds. A healthy sleeper's reading stood still for twelve minutes in Apnea-ECG.
_LONGEST_STILL = 1800
# Seconds and points, set by trial on Apnea-ECG's six nights with SpO2, as are the next four.
_LONGEST_BRIDGE = 10
_ROUGHNESS_SECONDS = 300
_RECOVERY = 2.0
_BASELINE_QUANTILE = 0.75
_SHORTEST_FALL = 8
# Readings are whole numbers, but a file's scaling may turn a fall of 3 into one of 2.998.
ROUNDING = 0.05
# The AASM's desaturation, in points.
DROP = 3.0
# Seconds between readings. The shipped model is scored down to the first; at the second a cycle of
# apnea gets three or four readings, and beyond it the falls are lost (docs/verdict.md).
FINE_PERIOD, COARSEST_PERIOD = 4.5, 12.5
# A real reading leaves a level by a point or two. One that jumps this far to a level and from it,
# and stands still in between, is a device's filler.
_FILLER_JUMP, _SHORTEST_FILLER = 5.0, 30


def clean_saturation(samples: FloatArray, fs: float) -> FloatArray:
    """Return oxygen saturation in percent, one value a second, with what is not real as NaN.

    Left out are dropouts (zero, or any code outside 50 to 100%), impossible jumps, filler values, a
    reading that stands still for half an hour or throughout, and noise. Gaps of up to 10 s are
    bridged.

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
    # HuGCDN's oximeter holds each reading for some seconds, and then moves by up to 15 points.
    waited = np.where(np.append(1.0, steps[:-1]) < 1e-6, 2.0, 1.0)
    unreal |= maximum_filter1d(steps > _FASTEST * np.maximum(waited, 1 / fs), 5)
    values[unreal | _fillers(values, fs)] = np.nan
    if np.isnan(values).all():
        return values
    smooth = running_quantile(bridged(values), 1, step=1)
    return np.where(long_runs(np.isnan(values), _LONGEST_BRIDGE), np.nan, smooth)


def reading_period(samples: FloatArray, fs: float) -> float:
    """Estimate the seconds between true readings, which a file may hold or join by straight lines.

    A live reading often changes again within seconds, so the shortest hundredth of the times
    between its changes, and between the changes of its slope, show how often it is renewed.
    """
    step = max(1, int(fs))
    values = np.asarray(samples[::step], dtype=np.float64)
    known = np.flatnonzero(np.isfinite(values) & (values > 0))
    period = step / fs
    for order in (1, 2):
        changes = known[order:][abs(np.diff(values[known], order)) > 1e-6] * step / fs
        if len(changes) > 20:
            # A resampling filter splits each change in two, and then every second one tells.
            every_second = np.quantile(changes[2:] - changes[:-2], 0.01) / 2
            split = every_second if every_second > 2 * COARSEST_PERIOD else 0.0
            period = max(period, np.quantile(np.diff(changes), 0.01), split)
    return float(period)


def is_smoothed_over(saturation: FloatArray) -> bool:
    """Tell whether a cleaned series never turns twice as quickly as scorable readings do.

    A curve through sparse readings, once rounded, changes at any second and so escapes
    :func:`reading_period`. But it cannot rise, fall and rise again in less than their period. On 42
    real nights the quickest hundredth of such turns take 17 s at most.
    """
    known = np.flatnonzero(np.isfinite(saturation))
    steps = np.diff(saturation[known])
    moved = abs(steps) > 1e-6
    times, turns = known[1:][moved], np.flatnonzero(np.diff(steps[moved] > 0))
    lengths = times[turns[1:] + 1] - times[turns[:-1]]
    return len(lengths) >= 20 and bool(np.quantile(lengths, 0.01) > 2 * COARSEST_PERIOD)


def scorable_saturation(samples: FloatArray, fs: float) -> FloatArray:
    """Return :func:`clean_saturation`, or all NaN if the readings are too sparse to show events."""
    values = clean_saturation(samples, fs)
    return (
        values if reading_period(samples, fs) <= COARSEST_PERIOD else np.full_like(values, np.nan)
    )


def _fillers(values: FloatArray, fs: float) -> BoolArray:
    # Between sparse readings, blood has time for any change.
    if fs < 1 / FINE_PERIOD:
        return np.zeros(len(values), dtype=bool)
    starts = np.flatnonzero(~(abs(np.diff(values, prepend=np.nan)) < 1e-6))
    lengths, levels = np.diff(starts, append=len(values)), values[starts]
    jumps = abs(np.diff(levels, prepend=np.nan, append=np.nan))
    # A gap or an end of the night shows nothing, so there the other side decides.
    abrupt = np.fmin(jumps[:-1], jumps[1:]) >= _FILLER_JUMP
    # A true level may lie between two faults, but is also reached by degrees at other times.
    level = np.unique(levels.round(2), return_inverse=True)[1]
    still = np.bincount(level, lengths * abrupt * (lengths >= _SHORTEST_FILLER))
    return np.repeat((still > 0.75 * np.bincount(level, lengths))[level], lengths)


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
    saturation: FloatArray, drop: float = DROP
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


def hypoxic_burden(saturation: FloatArray, onset: FloatArray, nadir: FloatArray) -> float:
    """Return the area that desaturations take out of SpO2, in percent-minutes an hour.

    Each area lies under the reading at the fall's onset, and ends when the reading is back within a
    point of that, when the next fall begins, or two minutes after the lowest point. Azarbarzin et
    al. (2019) start from scored breathing events instead, so the two are not interchangeable.

    Parameters
    ----------
    saturation : ndarray of shape (n_seconds,)
        Percent, one value a second. NaN is no recorded time.
    onset, nadir : ndarray of shape (n_events,)
        As :func:`desaturations` returns them.
    """
    area, ends = 0.0, np.fmin(np.append(onset[1:], np.inf)[: len(onset)], nadir + LONGEST_EVENT)
    for first, low, last in np.column_stack([onset, nadir, ends]).astype(np.intp).tolist():
        lack = saturation[first] - saturation[first:last]
        recovered = np.flatnonzero(~(lack[low - first :] > 1 - ROUNDING))
        area += float(lack[: low - first + recovered[0] if len(recovered) else None].clip(0).sum())
    seconds = int(np.isfinite(saturation).sum())
    return 60 * area / seconds if seconds else np.nan
