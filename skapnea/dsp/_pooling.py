"""Bell-shaped averages that step over gaps.

In NumPy alone: importing SciPy's `gaussian_filter1d` would slow the start of `screen` on beats.
"""

import math

import numpy as np

from skapnea.core._series import pieces
from skapnea.core._typing import FloatArray

_REACH_IN_WIDTHS = 3.0
_CENTRES_PER_BLOCK = 32


def blur(values: FloatArray, width: float) -> FloatArray:
    """Smooth a gapless series with a Gaussian whose standard deviation is `width` samples."""
    reach = math.ceil(_REACH_IN_WIDTHS * width)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return np.convolve(np.pad(values, reach, "symmetric"), bell / bell.sum(), "valid")


class Pool:
    """Gaussian averages around `centres` of series that are sampled at `times`.

    Both are increasing and in seconds, as is the standard deviation `width`. A sample counts in
    proportion to its weight; a centre with no weight within reach gives NaN.
    """

    def __init__(
        self, times: FloatArray, weights: FloatArray, centres: FloatArray, width: float
    ) -> None:
        reach = _REACH_IN_WIDTHS * width
        # Blocks along the diagonal keep time and memory linear in the length of the night.
        self._blocks: list[tuple[slice, FloatArray]] = []
        self._reached = np.zeros(len(centres), dtype=bool)
        for _, block in pieces(len(centres), _CENTRES_PER_BLOCK):
            some = centres[block]
            near = slice(*np.searchsorted(times, [some[0] - reach - 1, some[-1] + reach + 1]))
            distance = np.abs(times[near, None] - some)
            bell = np.exp(-0.5 * (distance / width) ** 2) * (distance <= reach)
            bell *= weights[near, None]
            total = bell.sum(axis=0)
            self._reached[block] = total > 0
            self._blocks.append((near, bell / np.where(total > 0, total, 1.0)))

    def __call__(self, series: FloatArray) -> FloatArray:
        """Reduce finite values of shape (..., n_times) to (..., n_centres)."""
        means = [series[..., near] @ bell for near, bell in self._blocks]
        return np.where(self._reached, np.concatenate(means, axis=-1), np.nan)


def smooth_scores(scores: FloatArray, times: FloatArray, width: float) -> FloatArray:
    """Average a night's finite scores with a Gaussian whose standard deviation is `width`."""
    return Pool(times, np.ones(len(times)), times, width)(scores) if width else scores
