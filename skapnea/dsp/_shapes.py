"""The waveform around each beat: where it peaks, and how much it resembles other beats."""

import numpy as np

from skapnea.dsp._compiled import compiled
from skapnea.dsp._series import Floats, Indices, Singles, band_taps, correlate

_TINY = np.float32(1e-30)
# Beats share a template in groups of this many, made from the group and half of each neighbour.
_GROUP = 16


def qrs_wave(steps: Singles, fs: float) -> Singles:
    """Return the ECG between about 5 and 28 Hz, with no delay, from its `coarse_steps`."""
    return correlate(steps, band_taps(15.0, 0.22, fs))


@compiled
def main_peaks(wave: Singles, positions: Indices, reach: int) -> Floats:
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
def unit_shapes(wave: Singles, peaks: Floats, half: int) -> Singles:
    """Cut `half` samples on each side of each peak, scaled to unit length."""
    shapes = np.zeros((len(peaks), 2 * half + 1), np.float32)
    for i, peak in enumerate(peaks):
        first, late = int(peak) - half, np.float32(peak - int(peak))
        shape, energy = shapes[i], _TINY
        for k in range(max(0, -first), min(len(shape), len(wave) - 1 - first)):
            left, right = wave[np.uintp(first + k)], wave[np.uintp(first + k + 1)]
            value = left + late * (right - left)
            shape[np.uintp(k)] = value
            energy += value * value
        scale = np.float32(1) / np.sqrt(energy)
        for k in range(len(shape)):
            shape[k] *= scale
    return shapes


def resemblance(shapes: Singles) -> Floats:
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
    wave: Singles, positions: Indices, beats: Floats, shapes: Singles, reach: int
) -> Floats:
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
