"""The waveform around each beat: where it peaks, and how much it resembles other beats."""

import numpy as np
from numpy.typing import NDArray

from skapnea.core._typing import FloatArray, IntArray
from skapnea.dsp._compiled import compiled
from skapnea.dsp._series import Singles
from skapnea.dsp.heart._filters import bell_difference, correlate, taps_for_steps

_TINY = np.float32(1e-30)
# Beats share a template in groups of this many, made from the group and half of each neighbour.
_GROUP = 16


def qrs_wave(steps: Singles, fs: float) -> Singles:
    """Return the ECG between about 6 and 22 Hz, with no delay, from its `coarse_steps`.

    A difference of bells hardly rings, so the largest deflection stays the largest.
    """
    return correlate(steps, taps_for_steps(bell_difference(0.009, 0.025, fs)))


def main_peaks(wave: Singles, positions: IntArray, reach: int) -> FloatArray:
    """Move each position to the main deflection within `reach` samples, to a fraction of one.

    All beats use the lead's usual direction unless they clearly point the other way. Otherwise a
    complex with equal R and S waves would hop between the two and add false variability.
    """
    return vertices(wave, _tops(wave, positions, reach))


@compiled
def _tops(wave: Singles, positions: IntArray, reach: int) -> IntArray:
    highs, lows, balance = positions.copy(), positions.copy(), 0
    for i, position in enumerate(positions):
        high, low = np.float32(-np.inf), np.float32(np.inf)
        for k in range(max(0, position - reach), min(len(wave), position + reach + 1)):
            value = wave[np.uintp(k)]
            highs[i], high = k if value > high else highs[i], max(high, value)
            lows[i], low = k if value < low else lows[i], min(low, value)
        balance += 1 if high > -low else -1
    bias = 1.5 if balance >= 0 else 1 / 1.5
    for i in range(len(positions)):
        highs[i] = highs[i] if bias * wave[highs[i]] > -wave[lows[i]] else lows[i]
    return highs


def vertices(wave: Singles, tops: IntArray) -> FloatArray:
    """Return where the parabola through each of `tops` and its two neighbours turns."""
    before, top, after = (wave.take(tops + k, mode="clip").astype(np.float64) for k in (-1, 0, 1))
    bend = (before - 2 * top + after) * ((tops > 0) & (tops < len(wave) - 1))
    return np.asarray(
        tops + np.clip((before - after) / np.where(bend, 2 * bend, np.inf), -0.5, 0.5)
    )


@compiled
def waveforms(wave: Singles, peaks: FloatArray, half: int) -> Singles:
    """Cut `half` samples on each side of each peak, which may lie between samples."""
    width = 2 * half + 1
    shapes = np.zeros((len(peaks), width), np.float32)
    for i, peak in enumerate(peaks):
        first = int(peak) - half - 1
        late = np.float32(peak - int(peak))
        early = np.float32(1) - late
        a, d = np.float32(-0.5) * late * early * early, np.float32(-0.5) * early * late * late
        b, c = early - a - a + d, late - d - d + a
        start, stop = max(0, -first), min(width, len(wave) - 3 - first)
        source, target = wave[first + start :], shapes[i, start:]
        for k in range(stop - start):
            target[k] = a * source[k] + b * source[k + 1] + c * source[k + 2] + d * source[k + 3]
    return shapes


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
