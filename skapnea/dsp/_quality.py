"""How far each minute of an ECG or a PPG can be trusted."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from skapnea.dsp._beats import LOWEST_ECG_FS, PEAK_REACH, WORKING_ECG_FS, detect_beats
from skapnea.dsp._pulses import (
    CHANCE_RESEMBLANCE,
    LOWEST_PPG_FS,
    PULSE_HALF_WIDTH,
    WORKING_PPG_FS,
    detect_pulses,
    is_smooth,
    pulse_slope,
)
from skapnea.dsp._series import Floats, Singles, checked_series, coarse_steps, pieces
from skapnea.dsp._shapes import main_peaks, qrs_wave, resemblance, unit_shapes
from skapnea.dsp._tracking import LONGEST_INTERVAL

# A minute of at least this quality can be scored.
USABLE_QUALITY = 0.5


def signal_quality(
    signal: ArrayLike,
    fs: float,
    beats: ArrayLike | None = None,
    kind: Literal["ecg", "ppg"] = "ecg",
) -> Floats:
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
    if kind not in _KINDS:
        raise ValueError(f"kind is {kind!r}; give 'ecg' or 'ppg'.")
    lowest_fs, working_fs, detect, rate_beats = _KINDS[kind]
    samples = checked_series(signal, fs, kind.upper(), lowest_fs)
    duration = len(samples) / fs
    times = detect(samples, fs) if beats is None else np.asarray(beats, dtype=np.float64)
    if times.ndim != 1 or not np.isfinite(times).all() or (np.diff(times) < 0).any():
        raise ValueError("Give the beats as one increasing list of finite times in seconds.")
    times = times[(times >= 0) & (times < duration)]
    edges = np.append(np.arange(0, duration - 1e-9, 60.0), duration)
    if len(times) < 2 or duration < 1:
        return np.zeros(len(edges) - 1)

    factor = max(1, int(fs // working_fs))
    ratings = np.zeros(len(times))
    for read, kept in pieces(len(samples), round(1800 * fs), round(5 * fs)):
        first, stop = np.searchsorted(times, [kept.start / fs, kept.stop / fs])
        steps = coarse_steps(samples[read], factor)
        positions = (times[first:stop] * fs - read.start - (factor - 1) / 2) / factor
        ratings[first:stop] = rate_beats(steps, positions.clip(0, len(steps) - 1), fs / factor)

    # The recording's ends cut an interval short, which is no fault of the signal.
    knots = np.concatenate([[0.0], times, [duration]])
    intervals = np.diff(knots)
    worth = intervals * (intervals <= LONGEST_INTERVAL) * np.append(ratings, ratings[-1])
    total = np.interp(edges, knots, np.concatenate([[0.0], np.cumsum(worth)]))
    return np.asarray(np.clip(np.diff(total) / np.diff(edges), 0, 1))


def _rate_qrs(steps: Singles, positions: Floats, fs: float) -> Floats:
    wave = qrs_wave(steps, fs)
    # Other programs mark the onset of a complex, so the marks are moved to its peak.
    peaks = main_peaks(wave, np.rint(positions).astype(np.intp), round(1.5 * PEAK_REACH * fs))
    shapes = unit_shapes(wave, peaks, round(0.15 * fs))
    # Hum resembles itself too, but is spread evenly, where a complex is concentrated.
    spread = np.abs(shapes).sum(axis=1) / np.sqrt(shapes.shape[1])
    return np.asarray(np.clip((resemblance(shapes) - 0.45) / 0.45, 0, 1) * (spread < 0.88))


def _rate_pulses(steps: Singles, positions: Floats, fs: float) -> Floats:
    slope = pulse_slope(steps, fs)
    alike = resemblance(unit_shapes(slope, positions, round(PULSE_HALF_WIDTH * fs)))
    rating = np.clip((alike - CHANCE_RESEMBLANCE) / (0.97 - CHANCE_RESEMBLANCE), 0, 1)
    return np.asarray(rating * is_smooth(steps, slope, positions, fs))


_KINDS = {
    "ecg": (LOWEST_ECG_FS, WORKING_ECG_FS, detect_beats, _rate_qrs),
    "ppg": (LOWEST_PPG_FS, WORKING_PPG_FS, detect_pulses, _rate_pulses),
}
