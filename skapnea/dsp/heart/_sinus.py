"""Minutes whose beats do not come from a sinus node that answers to breathing."""

import numpy as np

from skapnea.core._typing import BoolArray, FloatArray

# Each minute is judged with this many seconds on each side, from at least this many intervals.
_CONTEXT, _MIN_INTERVALS = 120.0, 60
# Fibrillation moves most intervals by more than this share, and in no pattern. Deep sinus
# arrhythmia and bigeminy move them as far, but repeat within a few beats.
_ERRATIC_STEP, _PATTERN, _PATTERN_BEATS = 0.1, 0.3, 8
# Missed and extra beats are erratic too, but leave many intervals equal to an earlier one.
_SMALL_STEP, _SMALL_SHARE = 0.03, 0.25
# A pacemaker holds the length of ten beats to within this share.
_FIXED_BEATS, _FIXED_SPREAD = 10, 0.002
# No heart beats again within these seconds, but a detector that fires at random often does.
_REFRACTORY, _NOISE_SHARE = 0.2, 0.08


def abnormal_rhythm(beats: FloatArray, n_minutes: int) -> BoolArray:
    """Flag minutes that are erratic (fibrillation), fixed in rate (pacing) or noise.

    The result has shape (3, n_minutes).
    """
    beats = np.unique(beats)
    starts = 60.0 * np.arange(n_minutes)
    bounds = np.searchsorted(beats, [starts - _CONTEXT, starts + 60 + _CONTEXT])
    flags = np.zeros((3, n_minutes), dtype=bool)
    for minute, (first, last) in enumerate(bounds.T):
        if last - first > _MIN_INTERVALS:
            around = beats[first:last]
            noise = np.mean(np.diff(around) < _REFRACTORY) > _NOISE_SHARE
            flags[:, minute] = not noise and _is_erratic(around), _is_fixed(around), noise
    return flags


def _is_erratic(beats: FloatArray) -> bool:
    logs = np.log(np.diff(beats))
    steps = np.abs(np.diff(logs))
    if np.mean(steps > _ERRATIC_STEP) < 0.5 or np.mean(steps < _SMALL_STEP) > _SMALL_SHARE:
        return False
    # Signs, so that a few gaps cannot hide a pattern; of steps, so that a drift cannot fake one.
    turns = np.sign(np.diff(logs))
    echoes = (np.mean(turns[lag:] * turns[:-lag]) for lag in range(2, _PATTERN_BEATS + 1))
    return bool(max(map(abs, echoes)) < _PATTERN)


def _is_fixed(beats: FloatArray) -> bool:
    spans = np.sort(beats[_FIXED_BEATS:] - beats[:-_FIXED_BEATS])
    low, high = spans[len(spans) // 4], spans[3 * len(spans) // 4]
    return bool(high - low < _FIXED_SPREAD * high)
