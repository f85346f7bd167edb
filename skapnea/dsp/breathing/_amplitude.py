"""The depth of breathing, against the breathing around it."""

import numpy as np

from skapnea.core._typing import FloatArray, IntArray
from skapnea.dsp._compiled import compiled
from skapnea.dsp._series import running_quantile
from skapnea.dsp.breathing._band import Trace, blocks, window_starts

# In severe apnea only the few breaths between events show what breathing should look like.
# Set by trial on Apnea-ECG's six nights with breathing.
BREATHING_QUANTILE = 0.9


def surrounding_level(
    values: FloatArray, reference: float, quantile: float = BREATHING_QUANTILE
) -> FloatArray:
    """Return, for each second, the lower of a quantile before it and the same quantile after it.

    An event ends, whereas a sleeper who turns over changes a sensor's gain for good. Taking the
    lower side keeps such a step, or a loud stretch, from making its neighbours look like events.

    Parameters
    ----------
    values : ndarray of shape (n_seconds,)
        One value a second. NaN is left out.
    reference : float
        Seconds on each side. Near an end of the series, a side is moved inwards.
    quantile : float, default=0.9
        The quantile.
    """
    half, length = max(1, round(reference / 2)), len(values)
    level = running_quantile(values, min(half, length), quantile)
    first, last = min(half, length // 2), max(length - 1 - half, length // 2)
    index = np.arange(length)
    before, after = (level[np.clip(index + shift, first, last)] for shift in (-half, half))
    return np.asarray(np.fmin(before, after))


def relative(values: FloatArray, level: FloatArray) -> FloatArray:
    """Divide by a level, giving NaN where there is no breathing to compare with."""
    return np.asarray(values / np.where(level > 0, level, np.nan))


def moving_deviation(values: FloatArray, rate: float, seconds: int, window: float) -> FloatArray:
    """Return the standard deviation in a window about each second."""
    length = max(2, round(window * rate))
    if len(values) < length:
        return np.full(seconds, np.nan)
    return _deviations(values, window_starts(len(values), rate, seconds, length), length)


@compiled
def _deviations(values: FloatArray, starts: IntArray, length: int) -> FloatArray:
    # Running sums would be shorter, but a loud movement would leave rounding in all later ones.
    result = np.empty(len(starts))
    for row in range(len(starts)):
        window, mean, total = values[starts[row] : starts[row] + length], 0.0, 0.0
        for i in range(length):
            mean += window[i]
        mean /= length
        for i in range(length):
            total += (window[i] - mean) ** 2
        result[row] = np.sqrt(total / length)
    return result


def breathing_amplitude(
    trace: Trace, window: float = 5.0, reference: float | None = 120.0
) -> FloatArray:
    """Measure the depth of breathing in each second.

    Parameters
    ----------
    trace : Trace
        The filtered channel.
    window : float, default=5.0
        Seconds over which the standard deviation is taken; at least one breath.
    reference : float or None, default=120.0
        Seconds on each side whose deep breaths count as 1. None keeps the channel's unit.

    Returns
    -------
    ndarray of shape (n_seconds,)
        The amplitude, NaN in gaps.
    """
    result = np.empty(trace.seconds)
    for start, stop, keep in blocks(trace.seconds, (reference or 0) + window + 2):
        depth = moving_deviation(trace.stretch(start, stop), trace.rate, stop - start, window)
        if reference:
            depth = relative(depth, surrounding_level(depth, reference))
        result[start:stop][keep] = depth[keep]
    return result
