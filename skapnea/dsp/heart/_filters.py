"""Fast filters in single precision, for waveforms that hold heartbeats."""

import numpy as np

from skapnea.core._typing import FloatArray, IntArray
from skapnea.dsp._compiled import compiled
from skapnea.dsp._series import Singles

_STRIP = 2048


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
def local_maxima(values: Singles, least: float) -> IntArray:
    """Return the indices of the peaks above `least`."""
    found, count = np.empty(len(values), np.intp), 0
    for i in range(1, len(values) - 1):
        found[count] = i
        count += (values[i] > values[i - 1]) & (values[i] >= values[i + 1]) & (values[i] > least)
    return found[:count].copy()
