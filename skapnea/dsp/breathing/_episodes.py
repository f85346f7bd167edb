"""From a score for each second to events, their kinds, and scores for longer rows."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import grey_opening, maximum_filter1d

from skapnea.core._typing import FloatArray

# Of the surrounding deep breaths. The AASM's apnea is a fall of 90% from ordinary breaths; noise
# and the heartbeat keep a sensor above that. Set by trial on Apnea-ECG's six nights with breathing.
_ABSENT = 0.15
# Seconds at each end of an event in which the amplitude's window still holds a breath.
_BLUR = 2


def pooled(amplitudes: FloatArray) -> FloatArray:
    """Return the root mean square of the known values in each column, else NaN."""
    count = np.isfinite(amplitudes).sum(axis=0)
    return np.asarray(np.sqrt(np.nansum(amplitudes**2, axis=0) / np.where(count, count, np.nan)))


def fall_score(amplitude: FloatArray, limit: FloatArray | float) -> FloatArray:
    """Return how many halvings a relative amplitude lies below a limit."""
    return np.asarray(np.log2(limit / np.maximum(amplitude, 1e-3)))


def sustained(scores: FloatArray, min_duration: float, padding: float) -> FloatArray:
    """Return, for each second, the highest threshold at which it would lie in an event.

    An event is a run of scores above the threshold, lengthened by `padding` seconds at each end,
    that then lasts `min_duration`. NaN stays NaN and breaks a run. Thresholding the result finds
    the same events as applying those rules, so the result can also rank rows.
    """
    if np.isnan(scores).all():
        return scores.copy()
    unknown, pad = np.isnan(scores), round(padding)
    lowest = min(float(np.nanmin(scores)), 0.0)

    def lasting(values: FloatArray, seconds: int) -> FloatArray:
        size = min(max(1, seconds), len(values) + 1)
        padded = np.pad(np.where(unknown, lowest, values), size, constant_values=lowest)
        return np.asarray(grey_opening(padded, size)[size:-size])

    # Short runs go before the padding, or it would join a scatter of them into an event.
    runs = lasting(scores, math.ceil(min_duration) - 2 * pad)
    events = lasting(maximum_filter1d(runs, 2 * pad + 1), math.ceil(min_duration))
    return np.where(unknown, np.nan, events)


def row_scores(rows: FloatArray, min_overlap: float) -> FloatArray:
    """Return the score that `min_overlap` seconds of each row reach; NaN if most are unknown.

    `rows` has shape (n_rows, n_seconds). A row too short for `min_overlap` needs half its seconds.
    """
    known = np.isfinite(rows).sum(axis=1)
    rank = max(1, min(math.ceil(min_overlap), math.ceil(rows.shape[1] / 2)))
    reached = -np.partition(-rows, rank - 1, axis=1)[:, rank - 1]
    return np.where(2 * known >= rows.shape[1], reached, np.nan)


def event_kinds(
    onsets: FloatArray, ends: FloatArray, flow: FloatArray, effort: FloatArray
) -> NDArray[np.str_]:
    """Name each event's kind from the relative amplitudes of flow and effort, one a second.

    Either series may be NaN or empty. What they cannot settle is called ``"apnea"``.
    """
    kinds = []
    for onset, end in zip(onsets.tolist(), ends.tolist(), strict=True):
        blur = min(_BLUR, int((end - onset) / 4))
        core = slice(max(0, round(onset) + blur), max(0, round(end) - blur))
        air, work = flow[core], effort[core]
        third = math.ceil(len(work) / 3)
        # Breathing often fades before it stops, so the quietest part of each stretch decides.
        least_air = _quantile(air, 0.25)
        early, late = _quantile(work[:third], 0.25), _quantile(work[len(work) - third :], 0.25)
        if least_air >= _ABSENT:
            kinds.append("hypopnea")
        elif early < _ABSENT and late < _ABSENT:
            kinds.append("central")
        elif math.isnan(least_air + early + late):
            kinds.append("apnea")
        else:
            kinds.append("mixed" if early < _ABSENT else "obstructive")
    return np.array(kinds, dtype=str)


def _quantile(values: FloatArray, quantile: float) -> float:
    known = np.sort(values[np.isfinite(values)])
    return float(known[round(quantile * (len(known) - 1))]) if len(known) else math.nan
