"""How far each minute of an ECG or a PPG can be trusted."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from skapnea.core._typing import FloatArray
from skapnea.dsp._series import checked_series
from skapnea.dsp.heart._beat_ratings import SENSORS, rate_beats
from skapnea.dsp.heart._tracking import LONGEST_INTERVAL

# A minute of at least this quality can be scored.
USABLE_QUALITY = 0.5


def signal_quality(
    signal: ArrayLike,
    fs: float,
    beats: ArrayLike | None = None,
    kind: Literal["ecg", "ppg"] = "ecg",
) -> FloatArray:
    """Rate each minute of an ECG or a PPG from 0 (no heartbeat to be seen) to 1 (clean).

    The rating is the share of the minute that lies between beats at most 3 s apart, with each beat
    weighted by how well its shape matches one of the three before it. Rhythm plays no part, so a
    clean recording of an arrhythmia rates well. From ``USABLE_QUALITY`` (0.5) a minute is usable.

    Parameters
    ----------
    signal : array-like of shape (n_samples,)
        The channel, in any unit, with any offset and either way up. A gap is NaN.
    fs : float
        Sampling rate, in hertz.
    beats : array-like of shape (n_beats,), default=None
        Increasing beat times in seconds, if they are known already; by default they are detected.
    kind : {"ecg", "ppg"}, default="ecg"
        What the channel holds.

    Returns
    -------
    ndarray of shape (n_minutes,)
        One value for each minute, a last partial one included. Never NaN: a gap rates 0.
    """
    if kind not in SENSORS:
        raise ValueError(f"kind is {kind!r}; give 'ecg' or 'ppg'.")
    samples = checked_series(signal, fs, kind.upper(), SENSORS[kind].lowest_fs)
    times = SENSORS[kind].detect(samples, fs) if beats is None else np.asarray(beats, np.float64)
    if times.ndim != 1 or not np.isfinite(times).all() or (np.diff(times) < 0).any():
        raise ValueError("Give the beats as one increasing list of finite times in seconds.")
    duration = len(samples) / fs
    edges = np.append(np.arange(0, duration - 1e-9, 60.0), duration)
    times = times[(times >= 0) & (times < duration)]
    if not len(times):
        return np.zeros(len(edges) - 1)
    ratings = rate_beats(samples, fs, times, kind)[1]

    # The recording's ends cut an interval short, which is no fault of the signal.
    knots = np.concatenate([[0.0], times, [duration]])
    intervals = np.diff(knots)
    worth = intervals * (intervals <= LONGEST_INTERVAL) * np.append(ratings, ratings[-1])
    total = np.interp(edges, knots, np.concatenate([[0.0], np.cumsum(worth)]))
    return np.asarray(np.clip(np.diff(total) / np.diff(edges), 0, 1))
