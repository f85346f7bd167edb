"""The synchrosqueezed wavelet transform, and the ridge through it."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from skapnea.core._typing import FloatArray, IntArray
from skapnea.dsp._compiled import compiled
from skapnea.dsp._series import Singles
from skapnea.dsp.transforms._wavelets import Wavelet

Spectrum = NDArray[np.complex64]
_BATCH = 4


@dataclass(frozen=True)
class Squeezer:
    """A synchrosqueezed wavelet transform on a geometric grid.

    It is scaled so that the real parts of a column add up to the signal, and a cosine of amplitude
    1 has magnitude 1. The grid's first and last bins stay empty.

    Parameters
    ----------
    fs : float
        Sampling rate, in hertz.
    lowest, highest : float
        The ends of the grid, in hertz.
    voices : int
        Bins in an octave.
    wavelet : Wavelet
        The wavelet, which also says who computes the transform.
    """

    fs: float
    lowest: float
    highest: float
    voices: int
    wavelet: Wavelet

    @property
    def frequencies(self) -> FloatArray:
        """The bins' centres, in hertz."""
        count = math.ceil(self.voices * math.log2(self.highest / self.lowest)) + 1
        return np.asarray(self.lowest * 2 ** (np.arange(count) / self.voices))

    @property
    def margin(self) -> int:
        """The samples on each side that a column depends on."""
        return math.ceil(self.wavelet.periods / self.lowest * self.fs)

    def __call__(self, samples: FloatArray, start: int, stop: int) -> Spectrum:
        """Return the columns `start` to `stop`, of shape (n_bins, stop - start).

        The series must have no gaps, and is mirrored at its ends.
        """
        length = fft.next_fast_len(stop - start + 2 * self.margin, real=True)
        period = max(1, 2 * len(samples) - 2)
        index = (np.arange(length) + start - self.margin) % period
        padded = samples[np.minimum(index, period - index)]
        transform = self._native if self.wavelet.native else self._by_ssqueezepy
        spectrum = transform(padded - padded.mean(), slice(self.margin, self.margin + stop - start))
        spectrum[[0, -1]] = 0
        return spectrum

    @property
    def gain(self) -> complex:
        """What the wavelets' responses to any one frequency add up to."""
        return complex(self.wavelet.response(2 ** np.arange(-8, 4, 1 / self.voices)).sum())

    def _native(self, padded: FloatArray, kept: slice) -> Spectrum:
        bank = _filter_bank(self, len(padded))
        fourier = fft.rfft(padded).astype(np.complex64)
        spectrum = np.zeros((len(bank), kept.stop - kept.start), np.complex64)
        # The wavelet transform and its derivative, for a few scales: enough for the FFT to use
        # vector instructions, and few enough to stay in the processor's cache.
        pairs = np.empty((_BATCH, 2, len(padded)), np.complex64)
        octaves = np.empty(spectrum.shape[1], np.float32)
        for first in range(0, len(bank), _BATCH):
            batch = bank[first : first + _BATCH]
            pairs[:] = 0
            for pair, (band, responses) in zip(pairs, batch, strict=False):
                np.multiply(fourier[band], responses, out=pair[:, band])
            for values, turning in fft.ifft(pairs, norm="forward", overwrite_x=True)[: len(batch)]:
                _frequency_ratio(values[kept], turning[kept], octaves)
                _reassign(spectrum, values[kept], _log2(octaves), self.voices)
        return spectrum

    def _by_ssqueezepy(self, padded: FloatArray, kept: slice) -> Spectrum:
        from ssqueezepy import ssq_cwt

        spectrum = ssq_cwt(
            padded,
            self.wavelet.of_ssqueezepy,
            scales=self.wavelet.peak * self.fs / (2 * np.pi * self.frequencies[::-1]),
            fs=self.fs,
            ssq_freqs=self.frequencies,
            padtype=None,
            flipud=False,
            preserve_transform=False,
        )[0]
        return np.asarray(
            spectrum[:, kept] * (2 * self.voices / np.log(2) / self.gain), np.complex64
        )


@functools.lru_cache(maxsize=8)
def _filter_bank(squeezer: Squeezer, length: int) -> list[tuple[slice, Singles]]:
    """Return the Fourier bins that each scale sees, and the wavelet and its derivative there."""
    hertz = fft.rfftfreq(length, 1 / squeezer.fs)
    ratios = np.geomspace(0.001, 10, 1000)
    support = ratios[squeezer.wavelet.response(ratios) > 1e-5][[0, -1]]
    scale = 2 / squeezer.gain.real / length
    bank = []
    for frequency in squeezer.frequencies:
        band = slice(*np.searchsorted(hertz, frequency * support))
        wavelet = scale * squeezer.wavelet.response(hertz[band] / frequency)
        bank.append(
            (band, np.array([wavelet, wavelet * hertz[band] / squeezer.lowest], np.float32))
        )
    return bank


@compiled
def _frequency_ratio(values: Spectrum, turning: Spectrum, ratio: Singles) -> None:
    """Write the instantaneous frequency over the grid's lowest, which is always above zero."""
    tiny = np.float32(1e-30)
    for i in range(len(values)):
        w, d = values[i], turning[i]
        power = w.real * w.real + w.imag * w.imag
        ratio[i] = abs(w.real * d.real + w.imag * d.imag) / (power + tiny) + tiny


@compiled
def _log2(values: Singles) -> Singles:
    """Replace positive values by their binary logarithms, to 2e-5, far faster than NumPy does."""
    one, bits = np.float32(1), values.view(np.int32)
    for i in range(len(values)):
        # A float's own bits hold its exponent, and a fraction that a short series deals with.
        fraction = np.float32(bits[i] & 0x7FFFFF) * np.float32(2**-23)
        z = fraction / (fraction + one + one)
        tail = np.float32(1 / 3) + z * z * (np.float32(1 / 5) + z * z * np.float32(1 / 7))
        part = np.float32(2 / math.log(2)) * z * (one + z * z * tail)
        bits[i] = np.float32(np.float32((bits[i] >> 23) - 127) + part).view(np.int32)
    return values


@compiled
def _reassign(spectrum: Spectrum, values: Spectrum, octaves: Singles, voices: int) -> None:
    top = np.float32(len(spectrum) - 1)
    scale, half = np.float32(voices), np.float32(0.5)
    rows = np.empty(len(values), np.uint32)
    for i in range(len(values)):
        rows[i] = np.int32(np.minimum(np.maximum(octaves[i] * scale + half, half), top))
    for i in range(len(values)):
        spectrum[rows[i], i] += values[i]


@compiled
def pooled_power(spectrum: Spectrum, pool: int) -> Singles:
    """Average the power over every `pool` columns; the result has shape (n_pools, n_bins)."""
    bins, length = spectrum.shape
    power = np.empty((-(-length // pool), bins), np.float32)
    for row in range(bins):
        for column in range(len(power)):
            first, total = column * pool, np.float32(0)
            count = min(pool, length - first)
            for k in range(count):
                value = spectrum[row, np.uintp(first + k)]
                total += value.real * value.real + value.imag * value.imag
            power[column, row] = total / count
    return power


def ridge(power: Singles, penalty: float) -> IntArray:
    """Find the path with the most log power, less `penalty` for each bin that it moves.

    `power` has shape (n_times, n_bins); the result is one bin for each time.
    """
    # Most bins of a squeezed spectrum are empty. The floor bounds what crossing one costs.
    floor = 0.03 * power.max(axis=1, keepdims=True) + np.float32(1e-30)
    gain = _log2((power / floor + 1).ravel()).reshape(power.shape)
    return _best_path(gain, np.float32(penalty / math.log(2)))


@compiled
def _best_path(gain: Singles, penalty: np.float32) -> IntArray:
    # With a penalty linear in the jump, two sweeps find every bin's best origin, so the cost grows
    # with the number of bins and not with its square.
    length, bins = gain.shape
    reach = np.zeros(bins, np.float32)
    for t in range(length):
        total = gain[t]
        total += reach
        best = total.max()
        running = np.float32(-np.inf)
        for k in range(bins):
            running = max(running - penalty, total[k] - best)
            reach[k] = running
        for k in range(bins - 1, -1, -1):
            running = max(running - penalty, reach[k])
            reach[k] = running
    path = np.empty(length, np.intp)
    at = int(np.argmax(gain[-1]))
    for t in range(length - 1, -1, -1):
        best, origin = gain[t, at], at
        for k in range(bins):
            if gain[t, k] - penalty * np.float32(abs(k - at)) > best:
                best, origin = gain[t, k] - penalty * np.float32(abs(k - at)), k
        path[t] = at = origin
    return path
