"""Hossen's estimators of how a series divides among frequency bands."""

import numpy as np
from scipy import fft

from skapnea.core._typing import FloatArray
from skapnea.dsp._compiled import compiled

# As for any row, half of a segment must be known.
_MIN_COVERAGE = 0.5
# Of a segment's size. Smaller differences are rounding.
_FLAT = 1e-9
# The fewest levels at which a band, 0.016 Hz wide at 1 Hz, fits inside VLF.
_SOFT_DECISION_LEVELS = 5


def centred(segments: FloatArray) -> FloatArray:
    """Remove each segment's mean and set its gaps to it. A flat or mostly missing one is NaN."""
    known = np.isfinite(segments)
    count = known.sum(axis=-1, keepdims=True)
    mean = np.where(known, segments, 0.0).sum(axis=-1, keepdims=True) / np.maximum(count, 1)
    result = np.where(known, segments - mean, 0.0)
    varies = np.abs(result).max(axis=-1, keepdims=True) > _FLAT * np.abs(mean)
    return np.where(varies & (count >= _MIN_COVERAGE * segments.shape[-1]), result, np.nan)


def fft_bands(
    segments: FloatArray, fs: float, edges: FloatArray, power: bool, padded: bool
) -> FloatArray:
    """Sum the spectrum of centred segments, (..., n_samples), into (..., n_edges - 1) bands.

    A band holds the frequencies above its lower edge, up to and including its upper one. Powers
    are scaled to add up to the variance. A band too narrow to hold a frequency is NaN.
    """
    length = segments.shape[-1]
    size = 2 * length if padded else length
    magnitude = np.abs(fft.rfft(segments, size))
    spectrum = magnitude**2 * (2 / (length * size)) if power else magnitude * (2 / size)
    frequencies = fft.rfftfreq(size, 1 / fs)[:, None] - 1e-12
    members = (frequencies > edges[:-1]) & (frequencies <= edges[1:])
    return np.where(members.any(axis=0), spectrum @ members, np.nan)


def soft_decision_bands(segments: FloatArray, fs: float, edges: FloatArray) -> FloatArray:
    """Sum the information, log2(1 / share), of the narrow bands that make up each band."""
    shares = soft_decision_shares(segments)
    n_leaves = shares.shape[-1]
    below = np.clip(edges / (fs / 2) * n_leaves - np.arange(n_leaves)[:, None], 0, 1)
    return np.asarray(-np.log2(shares) @ np.diff(below, axis=1))


def soft_decision_shares(segments: FloatArray) -> FloatArray:
    """Estimate 32 equal bands' shares of centred segments from a Haar packet tree's votes.

    At each split, a branch's share is how often its coefficient is the larger of the two. A band's
    share is the product along its path. Half a vote is added to each side, so none is ever zero.
    """
    n_leaves, length = 2**_SOFT_DECISION_LEVELS, segments.shape[-1]
    if length < n_leaves:
        return np.full((*segments.shape[:-1], n_leaves), np.nan)
    scaled = (segments / np.abs(segments).max(axis=-1, keepdims=True)).reshape(-1, length)
    shares = _vote(np.ascontiguousarray(scaled), _SOFT_DECISION_LEVELS, _FLAT / 2)
    return shares.reshape(*segments.shape[:-1], n_leaves)


@compiled
def _vote(segments: FloatArray, levels: int, tie: float) -> FloatArray:
    shares = np.full((len(segments), 2**levels), np.nan)
    nodes, children = np.empty(segments.shape[1]), np.empty(segments.shape[1])
    for row in range(len(segments)):
        if np.isnan(segments[row, 0]):
            continue
        size, share = segments.shape[1], shares[row]
        for i in range(size):
            nodes[i] = segments[row, i]
        share[0] = 1.0
        for level in range(levels):
            pairs = size // 2
            for node in range(2**level - 1, -1, -1):
                # A high-pass split mirrors the spectrum, so every second node's children swap.
                low, high = 2 * node + node % 2, 2 * node + 1 - node % 2
                parent, lead = nodes[node * size :], 0
                sums, differences = children[low * pairs :], children[high * pairs :]
                for i in range(pairs):
                    even, odd = parent[np.uintp(2 * i)], parent[np.uintp(2 * i + 1)]
                    sums[i], differences[i] = even + odd, even - odd
                    gap = abs(even + odd) - abs(even - odd)
                    lead += (gap > tie) - (gap < -tie)
                whole, part = share[node], (1 + lead / (pairs + 1)) / 2
                share[low], share[high] = whole * part, whole * (1 - part)
            nodes, children, size = children, nodes, pairs
    return shares
