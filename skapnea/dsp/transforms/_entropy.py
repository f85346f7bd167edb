"""Wavelet entropy in a sliding window."""

import numpy as np
import pywt

from skapnea.core._typing import FloatArray, IntArray
from skapnea.dsp._compiled import compiled
from skapnea.dsp.breathing._amplitude import surrounding_level
from skapnea.dsp.breathing._band import Trace, blocks, frames, window_starts

# Of the energy of a stretch's loudest window. Below it a window holds only rounding errors.
_SILENCE = 1e-20


def scale_energy(
    values: FloatArray,
    rate: float,
    seconds: int,
    length: int,
    level: int,
    wavelet: str | pywt.Wavelet = "db1",
    remove_mean: bool = True,
) -> FloatArray:
    """Return the energy at each scale of the window about each second.

    The columns are those of ``pywt.wavedec(window, wavelet, "periodization", level)``: the
    approximation, then the details from coarse to fine.
    """
    if wavelet in ("db1", "haar") and len(values) >= length:
        starts = window_starts(len(values), rate, seconds, length)
        return _haar_scale_energy(np.ascontiguousarray(values), starts, length, level, remove_mean)
    windows = frames(values, rate, seconds, length)
    if remove_mean:
        windows -= windows.mean(axis=1, keepdims=True)
    return np.column_stack([np.square(x).sum(axis=1) for x in octaves(windows, level, wavelet)])


def octaves(windows: FloatArray, level: int, wavelet: str | pywt.Wavelet) -> list[FloatArray]:
    """Return each row's approximation, then its details from coarse to fine."""
    # pywt.wavedec does the same, but warns whenever a filter is longer than the coarsest scale.
    parts = [windows]
    for _ in range(level):
        parts[:1] = pywt.dwt(parts[0], wavelet, "periodization")
    return parts


@compiled
def _haar_scale_energy(
    values: FloatArray, starts: IntArray, length: int, level: int, remove_mean: bool
) -> FloatArray:
    energy = np.empty((len(starts), level + 1))
    smooth, halved = np.empty(length + 1), np.empty(length + 1)
    for row in range(len(starts)):
        window = values[starts[row] : starts[row] + length]
        mean = 0.0
        if remove_mean:
            for i in range(length):
                mean += window[i]
            mean /= length
        for i in range(length):
            smooth[i] = window[i] - mean
        # Plain sums and differences, with the factors of a half gathered in `weight`.
        count, weight = length, 1.0
        for column in range(level, 0, -1):
            smooth[count] = smooth[count - 1]
            count, weight, total = (count + 1) // 2, weight / 2, 0.0
            for i in range(count):
                even, odd = smooth[np.uintp(2 * i)], smooth[np.uintp(2 * i + 1)]
                halved[i] = even + odd
                total += (even - odd) ** 2
            energy[row, column] = weight * total
            smooth, halved = halved, smooth
        total = 0.0
        for i in range(count):
            total += smooth[i] ** 2
        energy[row, 0] = weight * total
    return energy


def shannon_entropy(energy: FloatArray) -> FloatArray:
    """Return the entropy in bits of each row's shares of its total; NaN for a total of zero."""
    total = energy @ np.ones(energy.shape[1])
    share = energy / np.where(total > 0, total, np.nan)[:, None]
    return np.asarray(-np.einsum("ij,ij->i", share, np.log2(np.maximum(share, 1e-300))))


def wavelet_entropy(
    trace: Trace,
    window: float = 12.8,
    level: int | None = None,
    wavelet: str | pywt.Wavelet = "db1",
    remove_mean: bool = True,
    noise_floor: float = 0.0,
    reference: float = 120.0,
) -> FloatArray:
    """Measure how evenly the energy about each second is spread over wavelet scales.

    Parameters
    ----------
    trace : Trace
        The filtered channel.
    window : float, default=12.8
        Length of the sliding window, in seconds.
    level : int, default=None
        The depth of the transform; by default the deepest that the window allows.
    wavelet : str or pywt.Wavelet, default="db1"
        A discrete wavelet of PyWavelets.
    remove_mean : bool, default=True
        Whether each window's mean is subtracted first.
    noise_floor : float, default=0.0
        Energy is added evenly to all scales, as from a noise of this amplitude relative to the
        surrounding breaths.
    reference : float, default=120.0
        Seconds on each side in which those breaths are measured.

    Returns
    -------
    ndarray of shape (n_seconds,)
        Entropy in bits, from 0 to ``log2(level + 1)``. NaN in gaps, and without a noise floor also
        where the signal stands still.
    """
    length = max(2, round(window * trace.rate))
    level = length.bit_length() - 1 if level is None else level
    result = np.empty(trace.seconds)
    for start, stop, keep in blocks(trace.seconds, window + 2 + (reference if noise_floor else 0)):
        values = trace.stretch(start, stop)
        energy = scale_energy(values, trace.rate, stop - start, length, level, wavelet, remove_mean)
        total = energy @ np.ones(level + 1)
        if noise_floor:
            floor = noise_floor**2 * surrounding_level(total, reference)
            energy += floor[:, None] / (level + 1)
            total += floor
        energy[total <= _SILENCE * np.fmax.reduce(total)] = np.nan
        result[start:stop][keep] = shannon_entropy(energy[keep])
    return result
