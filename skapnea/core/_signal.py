"""One evenly sampled channel."""

import math
import numbers
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from skapnea.core._typing import FloatArray
from skapnea.core.plumbing._cache import loaded_samples
from skapnea.core.plumbing._digest import array_digest, combine


class SampleSource(Protocol):
    """Where a lazy signal's samples come from. It must be small when pickled."""

    def load(self) -> FloatArray:
        """Return the samples in physical units, with gaps as NaN."""

    def digest(self) -> str:
        """Return a digest that changes whenever the samples would."""


def check_positive(name: str, value: object, unit: str) -> float:
    """Return `value` as a float if it is a finite number above zero."""
    number = float(value) if isinstance(value, numbers.Real) else math.nan
    if isinstance(value, bool) or not 0 < number < math.inf:
        raise ValueError(f"{name} is {value!r}; give a positive number of {unit}.")
    return number


class Signal:
    """One evenly sampled channel, starting at time zero of its recording.

    Parameters
    ----------
    samples : array-like of shape (n_samples,)
        The values, which are copied. A gap is NaN; infinite and masked values become gaps.
    fs : float
        Sampling rate, in hertz.
    unit : str, default=None
        Physical unit of the values, such as ``"mV"``.

    See Also
    --------
    Recording : Holds a night's signals by their roles.

    Examples
    --------
    >>> from skapnea import Signal
    >>> Signal([0.0, 1.0, 0.0, -1.0], fs=2).duration
    2.0
    """

    def __init__(self, samples: ArrayLike, fs: float, unit: str | None = None) -> None:
        values = np.ma.filled(np.ma.array(samples, dtype=np.float64, copy=True), np.nan)
        if values.ndim != 1:
            raise ValueError(
                f"A Signal holds one channel, but the samples have shape {values.shape}; "
                "make one Signal for each channel."
            )
        values[np.isinf(values)] = np.nan
        self._describe(values, fs, len(values), unit)

    @classmethod
    def _lazy(cls, source: SampleSource, fs: float, length: int, unit: str | None = None) -> Self:
        """Make a signal of `length` samples that `source` provides on first use."""
        signal = cls.__new__(cls)
        signal._describe(source, fs, length, unit)
        return signal

    def _describe(
        self, content: FloatArray | SampleSource, fs: float, length: int, unit: str | None
    ) -> None:
        self._content = content
        self._fs = check_positive("The sampling rate fs", fs, "hertz")
        self._length = length
        self._unit = unit
        self._array_digest: str | None = None

    @property
    def samples(self) -> FloatArray:
        """The values, read-only, of shape (n_samples,). Those in a file load on first use."""
        if isinstance(self._content, np.ndarray):
            self._content.flags.writeable = False
            return self._content
        key = self._digest()
        values = loaded_samples.get(key)
        if values is None:
            values = np.asarray(self._content.load(), dtype=np.float64)
            loaded_samples.put(key, values)
        return values

    @property
    def fs(self) -> float:
        """Sampling rate, in hertz."""
        return self._fs

    @property
    def unit(self) -> str | None:
        """Physical unit of the values, if known."""
        return self._unit

    @property
    def duration(self) -> float:
        """Length, in seconds."""
        return self._length / self._fs

    @property
    def times(self) -> FloatArray:
        """Time of each sample, in seconds."""
        return np.arange(self._length, dtype=np.float64) / self._fs

    def _digest(self) -> str:
        if not isinstance(self._content, np.ndarray):
            return combine(self._content.digest(), self._fs, self._length)
        if self._array_digest is None:
            self._array_digest = combine(array_digest(self._content), self._fs)
        return self._array_digest

    def __len__(self) -> int:
        return self._length

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __repr__(self) -> str:
        unit = f", {self._unit}" if self._unit else ""
        return f"<Signal: {self._length:,} samples at {self._fs:g} Hz{unit}>"
