"""Changing a series' sampling rate, with its gaps kept."""

import math
from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly

from skapnea.core._typing import FloatArray

_LARGEST_FACTOR = 64


def resample(samples: FloatArray, fs: float, rate: float) -> FloatArray:
    """Return ``ceil(duration * rate)`` samples at `rate`, without aliasing or delay.

    A new sample is NaN if the old one nearest to it is.
    """
    if fs == rate:
        return samples
    times = np.arange(math.ceil(len(samples) * rate / fs - 1e-6)) / rate
    known = np.isfinite(samples)
    if known.sum() < 2:
        return np.full(len(times), np.nan)
    filled = samples
    if not known.all():
        filled = np.interp(np.arange(len(samples)), np.flatnonzero(known), samples[known])
    # The filter's gain differs a little between phases, which would turn an offset into a ripple.
    offset = np.median(filled[:: len(filled) // 1000 + 1])
    ratio = Fraction(rate / fs).limit_denominator(max(_LARGEST_FACTOR, math.ceil(fs / rate)))
    near = resample_poly(filled - offset, ratio.numerator, ratio.denominator, padtype="edge")
    result = np.interp(times, np.arange(len(near)) / (fs * float(ratio)), near) + offset
    nearest = np.minimum(np.round(times * fs).astype(np.intp), len(samples) - 1)
    return np.where(known[nearest], result, np.nan)
