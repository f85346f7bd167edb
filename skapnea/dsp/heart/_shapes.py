"""The waveform around each beat: where it peaks, and how much it resembles other beats."""

import numpy as np
from numpy.typing import NDArray

from skapnea.core._typing import FloatArray, IntArray
from skapnea.dsp._compiled import compiled
from skapnea.dsp._series import Singles, bell_difference, correlate, taps_for_steps

_TINY = np.float32(1e-30)
# Beats share a template in groups of this many, made from the group and half of each neighbour.
_GROUP = 16


def qrs_wave(steps: Singles, fs: float) -> Singles:
    """Return the ECG between about 6 and 22 Hz, with no delay, from its `coarse_steps`.

    A difference of bells hardly rings, so the largest deflection stays the largest.
    """
    return correlate(steps, taps_for_steps(bell_difference(0.009, 0.025, fs)))


@compiled
def main_peaks(wave: Singles, positions: IntArray, reach: int) -> FloatArray:
    """Move each position to the main deflection within `reach` samples, to a fraction of one.

    All beats use the lead's usual direction unless they clearly point the other way. Otherwise a
    complex with equal R and S waves would hop between the two and add false variability.
    """
    highs, lows, balance = positions.copy(), positions.copy(), 0
    for i, position in enumerate(positions):
        high, low = np.float32(-np.inf), np.float32(np.inf)
        for k in range(max(0, position - reach), min(len(wave), position + reach + 1)):
            value = wave[np.uintp(k)]
            highs[i], high = k if value > high else highs[i], max(high, value)
            lows[i], low = k if value < low else lows[i], min(low, value)
        balance += 1 if high > -low else -1
    bias = 1.5 if balance >= 0 else 1 / 1.5
    peaks = np.empty(len(positions))
    for i in range(len(positions)):
        top = highs[i] if bias * wave[highs[i]] > -wave[lows[i]] else lows[i]
        peaks[i] = top + vertex(wave, top)
    return peaks


@compiled
def vertex(wave: Singles, top: int) -> float:
    """Return how far from sample `top` the parabola through it and its neighbours turns."""
    if not 0 < top < len(wave) - 1:
        return 0.0
    bend = wave[top - 1] - 2 * wave[top] + wave[top + 1]
    return max(-0.5, min(0.5, (wave[top - 1] - wave[top + 1]) / (2 * bend))) if bend else 0.0


@compiled
def waveforms(wave: Singles, peaks: FloatArray, half: int) -> Singles:
    """Cut `half` samples on each side of each peak, which may lie between samples."""
    width = 2 * half + 1
    shapes = np.zeros((len(peaks), width), np.float32)
    for i, peak in enumerate(peaks):
        first = int(peak) - half - 1
        a, b, c, d = cubic_weights(np.float32(peak - int(peak)))
        start, stop = max(0, -first), min(width, len(wave) - 3 - first)
        source, target = wave[first + start :], shapes[i, start:]
        for k in range(stop - start):
            target[k] = a * source[k] + b * source[k + 1] + c * source[k + 2] + d * source[k + 3]
    return shapes


@compiled
def cubic_weights(late: np.float32) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """Weigh four samples to interpolate `late` of the way from the second to the third."""
    early, half = np.float32(1) - late, np.float32(0.5)
    first, last = -half * late * early * early, -half * early * late * late
    return first, early - first - first + last, late - last - last + first, last


def unit_shapes(wave: Singles, peaks: FloatArray, half: int) -> Singles:
    """Return the `waveforms` scaled to unit length."""
    shapes = waveforms(wave, peaks, half)
    norms = np.sqrt(np.einsum("ij,ij->i", shapes, shapes))
    shapes *= 1 / np.maximum(norms, _TINY)[:, None]
    return shapes


def concentrated(shapes: Singles) -> NDArray[np.bool_]:
    """Tell complexes from hum, which resembles itself too but is spread evenly in time."""
    # For a sine wave of unit length the share is 0.9.
    return np.asarray(np.einsum("ij->i", np.abs(shapes)) < 0.86 * np.sqrt(shapes.shape[1]))


def resemblance(shapes: Singles) -> FloatArray:
    """Correlate each beat with the most similar of the three before it (at the start, after it).

    Three, so that bigeminy and trigeminy count as the repeating patterns that they are.
    """
    best = np.zeros(len(shapes))
    for lag in range(1, min(4, len(shapes))):
        products = np.einsum("ij,ij->i", shapes[lag:], shapes[:-lag])
        np.maximum(best[lag:], products, out=best[lag:])
        best[0] = max(best[0], products[0])
    return best


@compiled
def template_match(
    wave: Singles, positions: IntArray, beats: FloatArray, shapes: Singles, reach: int
) -> FloatArray:
    """Correlate the wave within `reach` samples of each position with the mean beat nearby."""
    width, shifts = shapes.shape[1], 2 * reach + 1
    margin = width // 2 + reach
    padded = np.zeros(len(wave) + 2 * margin + 1, np.float32)
    for i in range(len(wave)):
        padded[np.uintp(i + margin)] = wave[i]
    match, template = np.empty(len(positions)), np.empty(width, np.float32)
    beat, group, norm = 0, -1, _TINY
    for i, position in enumerate(positions):
        while beat < len(beats) - 1 and beats[beat] < position:
            beat += 1
        if beat // _GROUP != group:
            group, template[:], norm = beat // _GROUP, 0, _TINY
            first = group * _GROUP - _GROUP // 2
            for member in range(max(0, first), min(len(beats), first + 2 * _GROUP)):
                for k in range(width):
                    template[k] += shapes[member, k]
            for k in range(width):
                norm += template[k] * template[k]
        best, energy = np.float32(0), _TINY
        for shift in range(shifts):
            product = np.float32(0)
            for k in range(width):
                product += padded[np.uintp(position + shift + k)] * template[k]
            best = max(best, product)
        for k in range(width):
            energy += padded[np.uintp(position + reach + k)] ** 2
        match[i] = min(1.0, best / np.sqrt(energy) / np.sqrt(norm))
    return match
