"""The sequency-ordered complex Hadamard transform."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def scht(x: ArrayLike) -> NDArray[np.complex128]:
    """Take the sequency-ordered complex Hadamard transform along the last axis.

    The result is ``conj(H) @ x / sqrt(n)``, which is unitary. Row ``g`` of ``H`` is the product of
    the complex Rademacher functions picked by the bits of ``g``. Its entries are ±1 and ±j, and its
    sequency ``g`` plays the part that frequency has in the Fourier matrix.

    Parameters
    ----------
    x : array-like of shape (..., n)
        Real or complex values; `n` is a power of two.

    Returns
    -------
    ndarray of shape (..., n)
        The coefficients, in order of sequency. Computing them takes O(n log n).

    Examples
    --------
    >>> from skapnea.dsp import scht
    >>> abs(scht([1, 1j, -1, -1j]))
    array([0., 2., 0., 0.])
    """
    values = np.asarray(x, dtype=np.complex128)
    n = values.shape[-1] if values.ndim else 0
    if n < 1 or n & (n - 1):
        raise ValueError(
            f"The last axis has {n} values; resample or pad it to a power of two, "
            f"such as {1 << n.bit_length()}."
        )
    # The radix-2 FFT, with each twiddle factor rounded down to a quarter turn. The last axis
    # halves at each stage, and the one before it gains a bit of the sequency.
    stage = values[..., None, :]
    while (half := stage.shape[-1] // 2) >= 1:
        first, second = stage[..., :half], stage[..., half:]
        odd = first - second
        odd[..., (half + 1) // 2 :] *= -1j
        stage = np.concatenate([first + second, odd], axis=-2)
    return np.asarray(stage[..., 0] / np.sqrt(n))


def ischt(coefficients: ArrayLike) -> NDArray[np.complex128]:
    """Invert :func:`scht` along the last axis: ``H @ coefficients / sqrt(n)``.

    Parameters
    ----------
    coefficients : array-like of shape (..., n)
        In order of sequency; `n` is a power of two.

    Returns
    -------
    ndarray of shape (..., n)
        The values. They are complex; take ``.real`` if the original was real.
    """
    # H is symmetric, so its inverse is its conjugate.
    return np.conj(scht(np.conj(np.asarray(coefficients, dtype=np.complex128))))
