"""Hossen's estimators of how a series divides among frequency bands."""

import numpy as np
from scipy import fft

from skapnea.core._typing import FloatArray

_MIN_COVERAGE = 0.5
_FLAT = 1e-9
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
    n_leaves = 2**_SOFT_DECISION_LEVELS
    if segments.shape[-1] < n_leaves:
        return np.full((*segments.shape[:-1], n_leaves), np.nan)
    nodes = segments[..., None, :] / np.abs(segments).max(axis=-1)[..., None, None]
    shares = np.ones(nodes.shape[:-1])
    for _ in range(_SOFT_DECISION_LEVELS):
        pairs = nodes.shape[-1] // 2
        even, odd = nodes[..., 0 : 2 * pairs : 2], nodes[..., 1 : 2 * pairs : 2]
        low, high = even + odd, even - odd
        lead = np.sign(np.round(np.abs(low) - np.abs(high), 9)).sum(axis=-1)
        low_share = (1 + lead / (pairs + 1)) / 2
        # A high-pass split mirrors the spectrum, so every second node's children swap places.
        order = np.arange(2 * shares.shape[-1]).reshape(2, -1).T
        order[1::2] = order[1::2, ::-1]
        nodes = np.concatenate([low, high], axis=-2)[..., order.ravel(), :]
        shares = np.concatenate([shares * low_share, shares * (1 - low_share)], axis=-1)
        shares = shares[..., order.ravel()]
    return shares
