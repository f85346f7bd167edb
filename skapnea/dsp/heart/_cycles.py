"""Single cycles of slowing and abrupt quickening in the heart rhythm."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skapnea.core._events import Events
from skapnea.core._typing import FloatArray
from skapnea.dsp._pooling import blur
from skapnea.dsp.heart._tachogram import RATE, Tachogram

# All in seconds. The blur takes out breathing, and two arousals are no closer than `_APART`.
_BLUR, _APART, _LOOK_BACK, _SURROUNDINGS = 2.5, 15, 30, 60
_RECOVERY, _SHORTEST, _LONGEST = 5.0, 10.0, 45.0
# A quickening counts from this fall in the log interval, and from this many local deviations.
_LEAST_FALL, _LEAST_DEVIATIONS = 0.01, 1.5


def find_cycles(rhythm: Tachogram) -> Events:
    """Return a mark, 10 to 45 s long, on the slow stretch before each abrupt quickening.

    The rhythm shows where an event ends, but not where it starts: a mark reaches back to the
    recovery from the one before, within those limits. Its length is no measurement.

    Any arousal quickens the heart, so these are events only where something else says apnea.
    """
    smooth = blur(rhythm.log_interval, _BLUR * RATE)
    deviation = np.sqrt(blur((smooth - blur(smooth, 25 * RATE)) ** 2, _SURROUNDINGS * RATE))
    apart, back = round(_APART * RATE), round(_LOOK_BACK * RATE)
    dips = np.flatnonzero(_around(smooth, apart, apart).argmin(axis=1) == apart)
    fall = _around(smooth, back, 0)[dips].max(axis=1) - smooth[dips]
    dips = dips[fall > np.maximum(_LEAST_FALL, _LEAST_DEVIATIONS * deviation[dips])]
    # Breathing resumes where the interval falls fastest.
    end = (dips - apart + _around(np.gradient(smooth), apart, 0)[dips].argmin(axis=1)) / RATE
    recovered = np.append(0.0, dips / RATE + _RECOVERY)[:-1]
    length = np.clip(end - recovered, _SHORTEST, _LONGEST)
    return Events(end - length, length)[end >= length]


def _around(values: FloatArray, before: int, after: int) -> FloatArray:
    return sliding_window_view(np.pad(values, (before, after), "edge"), before + after + 1)
