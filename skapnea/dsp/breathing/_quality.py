"""Telling a breathing signal, with its apneas, from a sensor that records none."""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import detrend, get_window

from skapnea.core._series import long_runs, pieces, runs
from skapnea.core._typing import BoolArray, FloatArray, IntArray
from skapnea.dsp.breathing._amplitude import breathing_amplitude, relative, surrounding_level
from skapnea.dsp.breathing._band import LONGEST_EVENT, Trace

# All of these were set by trial, on Apnea-ECG's six nights with breathing and on simulated noise.
# Signs of breathing are judged over this many minutes, in spectra of this many seconds.
_SPAN, _SEGMENT, _RATE = 3, 30, 2.0
_FULL_SEGMENTS = 2 * _SPAN * 60 // _SEGMENT - 1
# Each sign is scaled so that noise seldom passes `_WEAK`, and hardly ever `_STRONG`.
_WEAK, _STRONG = 0.9, 1.6
_NOISE_QUARTILE = 0.37
# What resampling lets through of a hum is less than this share of the raw signal.
_LEAK = 2e-3
_FEWEST_LEVELS = 10
_QUIET, _WIDE_REFERENCE = 0.2, 900.0


def usable_amplitude(samples: FloatArray, fs: float) -> tuple[FloatArray, FloatArray]:
    """Measure the relative depth of breathing, wherever a channel shows breathing at all.

    Breathing shows as a rhythm, which is a peak in the spectrum that no colour of noise has, or,
    in severe apnea, as bursts between pauses, which steady noise lacks. A stretch with neither is
    left out, as is one that stays quiet for longer than any apnea.

    Parameters
    ----------
    samples : ndarray of shape (n_samples,)
        Airflow, effort or radar, in any unit.
    fs : float
        Its sampling rate, in hertz.

    Returns
    -------
    amplitude : ndarray of shape (n_seconds,)
        As a share of the surrounding deep breaths; NaN where the channel is of no use.
    clarity : ndarray of shape (n_seconds,)
        From 0, there, to 1 for clear signs of breathing.
    """
    depth = breathing_amplitude(Trace(samples, fs, low_pass=0.9, baseline=10.0), reference=None)
    minutes = len(depth) // 60
    if not minutes:
        return np.full(len(depth), np.nan), np.zeros(len(depth))
    span = min(_SPAN, minutes)
    sign = np.fmax(_rhythm(samples, fs, minutes, span), _bursts(samples, fs, minutes, span))
    # A minute is as doubtful as the worst span that holds it.
    failed = np.convolve(~_convincing(sign), np.ones(span)) > 0
    failed |= _hollow(samples, fs, depth, minutes)
    minute = np.minimum(np.arange(len(depth)) // 60, minutes - 1)
    quiet = depth < _QUIET * surrounding_level(depth, _WIDE_REFERENCE)
    # The filters blur each end of a quiet stretch by some seconds.
    off = maximum_filter1d(long_runs(quiet | np.isnan(depth), LONGEST_EVENT), 21)
    depth[failed[minute] | off] = np.nan

    amplitude = relative(depth, surrounding_level(depth, LONGEST_EVENT))
    clarity = np.nan_to_num(sign).take(minute - span // 2, mode="clip") / _STRONG
    return amplitude, np.where(np.isnan(amplitude), 0.0, clarity.clip(0.25, 1))


def _convincing(sign: FloatArray) -> BoolArray:
    """Keep runs of weak signs that hold a strong one, and bridge brief lapses beside them."""
    kept = np.zeros(len(sign), dtype=bool)
    for start, stop in zip(*runs(sign > _WEAK), strict=True):
        kept[start:stop] = sign[start:stop].max() > _STRONG
    return ~long_runs(~kept, _SPAN - 1) if kept.any() else kept


def _rhythm(samples: FloatArray, fs: float, minutes: int, span: int) -> FloatArray:
    """Return how far each span's spectrum peaks in the breathing band, as a natural logarithm."""
    trace = Trace(samples, fs, _RATE)
    length = round(_SEGMENT * _RATE)
    frequency = np.fft.rfftfreq(length, 1 / _RATE)
    band = (frequency > 0.06) & (frequency <= min(0.9, 0.48 * fs))
    sign = np.full(minutes - span + 1, np.nan)
    if band.sum() < 5:
        return sign
    line = np.column_stack([np.ones(band.sum()), np.log(frequency[band])])
    fit, taper, hop = line @ np.linalg.pinv(line), get_window("hann", length), length // 2
    for _, hour in pieces(len(sign), 60):
        values = trace.stretch(60 * hour.start, 60 * (hour.stop + span - 1))
        segments = np.lib.stride_tricks.sliding_window_view(values, length)[::hop]
        known = np.isfinite(segments).all(axis=1)
        power = abs(np.fft.rfft(detrend(np.nan_to_num(segments)) * taper))[:, band] ** 2
        # Each segment gets one vote, so that a movement cannot drown the rest.
        power *= (known / np.maximum(power.sum(axis=1), 1e-300))[:, None]
        size, step = 2 * span * 60 // _SEGMENT - 1, 2 * 60 // _SEGMENT
        total = np.lib.stride_tricks.sliding_window_view(power, size, axis=0)[::step].sum(axis=2)
        spectrum = np.log(total + 1e-12)
        # Coloured noise follows a power law, and low-passed noise only ever falls.
        rise = spectrum - np.minimum.accumulate(spectrum, axis=1)
        peak = np.minimum(spectrum - spectrum @ fit, rise).max(axis=1)
        # Fewer segments give a rougher spectrum.
        sign[hour] = peak * np.sqrt(total.sum(axis=1) / _FULL_SEGMENTS)
    return sign


def _bursts(samples: FloatArray, fs: float, minutes: int, span: int) -> FloatArray:
    """Return how far each span's quiet quarter lies below that of steady noise, as a ratio."""
    # A short baseline whitens drift, whose amplitude would otherwise come and go by itself.
    depth = breathing_amplitude(Trace(samples, fs, low_pass=0.9, baseline=2.5), reference=None)
    level = surrounding_level(depth, LONGEST_EVENT)
    ratio, sign = relative(depth, level), np.full(minutes - span + 1, np.nan)
    if np.isnan(ratio).all():
        return sign
    # A sensor lying on the bed also has bursts: faint ones, or the flicker of its last bit.
    faint = 0.05 * np.nanquantile(level, 0.75)
    for first in range(len(sign)):
        seconds = slice(60 * first, 60 * (first + span))
        known = np.isfinite(ratio[seconds])
        if known.sum() < 90 or np.median(level[seconds][known]) < faint:
            continue
        if len(_level_counts(samples, fs, first, first + span)) >= _FEWEST_LEVELS:
            quartile = np.sort(ratio[seconds][known])[known.sum() // 4]
            sign[first] = _NOISE_QUARTILE / max(quartile, 1e-3)
    return sign


def _hollow(samples: FloatArray, fs: float, depth: FloatArray, minutes: int) -> BoolArray:
    """Mark the minutes that hold only a hum's leak, rounding errors or a flickering last bit."""
    level, hollow = surrounding_level(depth, LONGEST_EVENT), np.zeros(minutes, dtype=bool)
    for minute in range(minutes):
        raw = samples[round(60 * minute * fs) : round(60 * (minute + 1) * fs)]
        raw = raw[np.isfinite(raw)]
        if len(raw) > 1:
            floor = max(_LEAK * raw.std(), 1e-9 * abs(raw).max())
            counts = _level_counts(samples, fs, max(0, minute - 1), minute + 2)
            stuck = len(counts) <= 3 and counts.max() > 0.9 * counts.sum()
            hollow[minute] = stuck or np.fmax.reduce(level[60 * minute : 60 * minute + 60]) < floor
    return hollow


def _level_counts(samples: FloatArray, fs: float, first: int, last: int) -> IntArray:
    """Count how often each distinct value occurs in some minutes, looking a few times a second."""
    raw = samples[round(60 * first * fs) : round(60 * last * fs) : math.ceil(fs / 4)]
    return np.unique(raw, return_counts=True)[1]
