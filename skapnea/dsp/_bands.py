"""Zero-phase filters that share one Fourier transform, in NumPy alone."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from skapnea.core._typing import FloatArray

ComplexArray: TypeAlias = NDArray[np.complex128]

# Longer than the slowest filter rings, so that the night's end does not wrap into its start.
_PADDING_SECONDS = 600.0
_EDGE_ORDER = 8
_REACH_IN_WIDTHS = 6.0


class Bands:
    """Filters of one gapless series. `thin` keeps every so many samples, and divides 4."""

    def __init__(self, samples: FloatArray, fs: float) -> None:
        self._first = 4 * round(_PADDING_SECONDS * fs / 4)
        self._last = self._first + len(samples)
        self._length = _fast_length(self._last + self._first)
        padding = (self._first, self._length - self._last)
        self._spectrum = np.fft.rfft(np.pad(samples - samples.mean(), padding, "reflect"))
        self._hz = np.maximum(np.fft.rfftfreq(self._length, 1 / fs), 1e-9)

    def around(self, centre: float, width: float, thin: int = 4) -> ComplexArray:
        """Return the analytic signal of a band that is Gaussian in log frequency."""
        last = np.searchsorted(self._hz, centre * np.exp(_REACH_IN_WIDTHS * width))
        hz = self._hz[: min(int(last), self._length // thin)]
        return self._analytic(np.exp(-0.5 * (np.log(hz / centre) / width) ** 2), thin)

    def between(self, low: float, high: float) -> ComplexArray:
        """Return the analytic signal of a flat band, in hertz."""
        gain = 1 / (1 + (low / self._hz) ** _EDGE_ORDER) / (1 + (self._hz / high) ** _EDGE_ORDER)
        return self._analytic(gain, 1)

    def swings(self, short: float, long: float) -> FloatArray:
        """Return the series blurred over `short` seconds, less that blurred over `long`."""
        exponent = -2 * (np.pi * self._hz) ** 2
        gain = np.exp(exponent * short**2) - np.exp(exponent * long**2)
        return np.fft.irfft(self._spectrum * gain, self._length)[self._first : self._last]

    def _analytic(self, gain: FloatArray, thin: int) -> ComplexArray:
        # A shorter inverse transform both thins the result and saves the time.
        band = np.fft.ifft(self._spectrum[: len(gain)] * gain * (2 / thin), self._length // thin)
        return band[self._first // thin : self._last // thin]


def _fast_length(at_least: int) -> int:
    # Importing SciPy's `next_fast_len` would slow the start of `screen` on beats.
    sizes = (odd << max(2, ((at_least - 1) // odd).bit_length()) for odd in (1, 3, 5, 9, 15, 25))
    return min(sizes)
