"""Heartbeat detection in the ECG."""

import numpy as np
from numpy.typing import ArrayLike

from skapnea.dsp._compiled import compiled
from skapnea.dsp._series import (
    Floats,
    Indices,
    Singles,
    band_taps,
    bell,
    checked_series,
    coarse_steps,
    correlate,
    running_median,
    vertex,
)
from skapnea.dsp._tracking import best_sequence


def detect_beats(ecg: ArrayLike, fs: float) -> Floats:
    """Find the heartbeats in one ECG lead, and return their times in seconds."""
    samples = checked_series(ecg, fs, "ECG", 40.0)
    factor = max(1, int(fs // 100))
    rate = fs / factor
    steps = coarse_steps(samples, factor)
    if len(steps) < 2 * rate:
        return np.empty(0)
    wave = correlate(steps, band_taps(14.0, 0.3, rate))
    size = np.sqrt(correlate(wave * wave, bell(0.03, rate)[1].astype(np.float32)))
    peaks = _maxima(size)
    block = round(2 * rate)
    blocks = size[: len(size) // block * block].reshape(-1, block)
    level = running_median(blocks.max(axis=1), 5)[np.minimum(peaks // block, len(blocks) - 1)]
    sizes = np.log(size[peaks] / np.maximum(level, 1e-9))
    ones = np.ones(len(peaks))
    beats = peaks[best_sequence(peaks / rate, sizes + 1.2, sizes, ones, 0 * ones, 0.2, 0.4)]
    near = np.clip(beats[:, None] + np.arange(-6, 7), 1, len(wave) - 2)
    shapes = wave[near]
    sign = 1.0 if (shapes.max(axis=1) + shapes.min(axis=1)).sum() >= 0 else -1.0
    top = near[np.arange(len(near)), (sign * shapes).argmax(axis=1)]
    exact = top + vertex(*(sign * wave[top + k].astype(np.float64) for k in (-1, 0, 1)))
    return np.asarray((exact * factor + (factor - 1) / 2) / fs)


@compiled
def _maxima(size: Singles) -> Indices:
    found, count = np.empty(len(size), np.intp), 0
    for i in range(1, len(size) - 1):
        found[count] = i
        count += (size[i] > size[i - 1]) & (size[i] >= size[i + 1])
    return found[:count]
