"""Small tools for one-dimensional series that may have gaps."""

import math
import numbers
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skapnea.core._typing import FloatArray, IntArray
from skapnea.dsp._compiled import compiled

Singles = NDArray[np.float32]

_STRIP = 2048


def checked_series(samples: ArrayLike, fs: float, name: str, lowest_fs: float = 0.0) -> FloatArray:
    """Return one channel as contiguous floats, or say what is wrong with it or with its rate."""
    if isinstance(fs, bool) or not isinstance(fs, numbers.Real) or not 0 < float(fs) < math.inf:
        raise ValueError(f"The sampling rate fs is {fs!r}; give a positive number of hertz.")
    if fs < lowest_fs:
        raise ValueError(
            f"The {name} is sampled at {fs:g} Hz, too slowly to show single beats; "
            f"use a channel of at least {lowest_fs:g} Hz."
        )
    if isinstance(samples, np.ma.MaskedArray):
        samples = samples.astype(np.float64).filled(np.nan)
    values = np.asarray(samples, dtype=np.float64)
    if values.ndim != 1:
        raise ValueError(f"The {name} has shape {values.shape}; pass one channel, (n_samples,).")
    # numba compiles once for writable arrays and again for read-only ones, unless all are alike.
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


@compiled
def coarse_steps(samples: FloatArray, factor: int) -> tuple[Singles, float]:
    """Average every `factor` samples; return the steps between averages over the largest, and it.

    Steps carry no offset and no unit, and a gap is simply no step, so no filter rings at its edges.
    """
    steps = np.empty(len(samples) // factor)
    previous, largest = np.nan, 1e-300
    for i in range(len(steps)):
        total = samples[np.uintp(i * factor)]
        for k in range(1, factor):
            total += samples[np.uintp(i * factor + k)]
        step = total - previous
        step = step if abs(step) < np.inf else 0.0
        steps[i], previous, largest = step, total, max(largest, abs(step))
    scaled, scale = np.empty(len(steps), np.float32), 1 / largest
    for i in range(len(steps)):
        scaled[i] = steps[i] * scale
    return scaled, largest / factor


@compiled
def correlate(samples: Singles, taps: Singles) -> Singles:
    """Slide an odd number of centred taps along a series, with zeros beyond its ends."""
    half, length = len(taps) // 2, len(samples)
    weights = np.zeros(len(taps) + 3, np.float32)
    for k in range(len(taps)):
        weights[k] = taps[k]
    result, padded = np.zeros(length, np.float32), np.empty(_STRIP + len(weights), np.float32)
    # Strips that fit the processor's first cache, with the long loop innermost so it vectorises.
    for first in range(0, length, _STRIP):
        target, source = result[first : first + _STRIP], samples[max(0, first - half) :]
        padded[:] = 0
        inside = padded[max(0, half - first) :]
        for i in range(min(len(source), len(inside))):
            inside[i] = source[i]
        for k in range(0, len(taps), 4):
            x, a, b, c, d = padded[k:], weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
            for i in range(len(target)):
                target[i] += a * x[i] + b * x[i + 1] + c * x[i + 2] + d * x[i + 3]
    return result


def taps_for_steps(taps: FloatArray) -> Singles:
    """Turn taps that sum to zero into those that give the same result from `coarse_steps`."""
    return np.asarray(taps - np.cumsum(taps), dtype=np.float32)


def bell(width: float, fs: float) -> tuple[FloatArray, FloatArray]:
    """Return the times and the values, summing to 1, of a Gaussian with a deviation in seconds."""
    half = max(1, round(2.7 * width * fs))
    times = np.arange(-half, half + 1, dtype=np.float64) / fs
    values = np.exp(-0.5 * (times / width) ** 2)
    return times, values / values.sum()


def bell_difference(narrow: float, wide: float, fs: float) -> FloatArray:
    """Design a gentle band-pass: smoothing over `narrow` seconds, less that over `wide`."""
    inner, outer = bell(narrow, fs)[1], bell(wide, fs)[1]
    return np.pad(inner, (len(outer) - len(inner)) // 2) - outer


def band_taps(centre: float, cycles: float, fs: float) -> Singles:
    """Design a band-pass for `coarse_steps`: a cosine under a bell `cycles` periods wide."""
    times, window = bell(cycles / centre, fs)
    wave = np.cos(2 * np.pi * centre * times)
    return taps_for_steps(window * (wave - window @ wave))


@compiled
def running_quantile(values: FloatArray, half: int, quantile: float) -> FloatArray:
    """Return a quantile of each value and its `half` neighbours on each side, leaving out NaN."""
    result, size, count = np.empty(len(values)), 2 * half + 1, 0
    # The window in order, filled up with infinities. It is updated without a branch that depends
    # on the data, because the processor would guess half of those wrong.
    ordered, shorter = np.full(size + 1, np.inf), np.full(size + 1, -np.inf)
    for i in range(-half, len(values)):
        old = values[i - half - 1] if i > half else np.nan
        new = values[i + half] if i + half < len(values) else np.nan
        count += int(np.isnan(old)) - int(np.isnan(new))
        old, new = np.inf if np.isnan(old) else old, np.inf if np.isnan(new) else new
        for k in range(size):
            here, above = ordered[k], ordered[k + 1]
            shorter[k + 1] = here if here < old else above
        for k in range(size):
            below, here = shorter[k], shorter[k + 1]
            here = here if here < new else new
            ordered[k] = below if below > here else here
        if i >= 0:
            result[i] = ordered[int(quantile * (count - 1) + 0.5)] if count else np.nan
    return result


def running_median(values: FloatArray, half: int) -> FloatArray:
    """Return the median of each value and its `half` neighbours on each side, leaving out NaN."""
    return running_quantile(np.array(values, dtype=np.float64), half, 0.5)


@compiled
def local_maxima(values: Singles, least: float) -> IntArray:
    """Return the indices of the peaks above `least`."""
    found, count = np.empty(len(values), np.intp), 0
    for i in range(1, len(values) - 1):
        found[count] = i
        count += (values[i] > values[i - 1]) & (values[i] >= values[i + 1]) & (values[i] > least)
    return found[:count].copy()


def pieces(length: int, size: int, margin: int) -> Iterator[tuple[slice, slice]]:
    """Split a series into overlapping pieces: yield what to read, and what part of it to keep.

    Both slices count from the start of the series.
    """
    for first in range(0, length, size):
        stop = min(first + size, length)
        yield slice(max(0, first - margin), min(stop + margin, length)), slice(first, stop)


def without_flat_stretches(samples: FloatArray, length: float) -> FloatArray:
    """Blank each stretch that does not change for `length` samples, or for the whole series."""
    # A computed channel may be constant but for rounding.
    still = np.abs(np.diff(samples)) <= 1e-11 * np.abs(samples[1:])
    edges = np.flatnonzero(np.diff(still, prepend=False, append=False)).reshape(-1, 2)
    long = edges[edges[:, 1] - edges[:, 0] >= min(length, np.isfinite(samples).sum()) - 1]
    blanked = samples.copy() if len(long) else samples
    for first, last in long:
        blanked[first : last + 1] = np.nan
    return blanked
