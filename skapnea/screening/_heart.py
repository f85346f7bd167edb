"""Screening from the heart's rhythm: finding the beats, and the minutes that can be trusted."""

import dataclasses

import numpy as np

from skapnea.core._recording import BEATS, Recording
from skapnea.core._typing import FloatArray
from skapnea.preprocessing._beats import beats_of
from skapnea.screening._evidence import Evidence
from skapnea.screening._model import rhythm_evidence

_PULSE_WARNING = (
    "The model learned from ECG beats; its accuracy on pulses from PPG is not measured."
)
_FEWEST_BEATS_A_MINUTE = 20
_SLOWEST_USUAL, _FASTEST_USUAL = 35, 120


def heart_sources(recording: Recording) -> list[str]:
    """List where beats can come from, best first, without channels too slow to show them."""
    sources = [BEATS] if recording.beats is not None else []
    for role in ("ecg", "ppg"):
        if role in recording.signals:
            from skapnea.dsp.heart._beat_ratings import SENSORS

            sources += [role] if recording.signals[role].fs >= SENSORS[role].lowest_fs else []
    return sources


def heart_evidence(recording: Recording, source: str) -> Evidence:
    """Apply the shipped model to the recording's beats, or to those found in "ecg" or "ppg"."""
    beats = beat_times(recording, source)
    if source == BEATS:
        return dataclasses.replace(rhythm_evidence(beats, recording.duration), channels=(BEATS,))
    from skapnea.dsp.heart._quality import USABLE_QUALITY, signal_quality

    signal = recording.signals[source]
    rated = signal_quality(signal.samples, signal.fs, beats, "ppg" if source == "ppg" else "ecg")
    quality = np.zeros(int(recording.duration // 60))
    quality[: len(rated)] = rated[: len(quality)]
    found = rhythm_evidence(beats, recording.duration, quality >= USABLE_QUALITY)
    return dataclasses.replace(
        found,
        channels=(source,),
        quality=np.minimum(quality, found.quality),
        warnings=(*found.warnings, *[_PULSE_WARNING] * (source == "ppg")),
    )


def beat_times(recording: Recording, source: str) -> FloatArray:
    """Return the beats that `source` gives, whatever else the recording has."""
    return beats_of(recording._only([source]), source)


def heart_rate(beats: FloatArray, n_minutes: int) -> FloatArray:
    """Return each minute's median rate in beats a minute, NaN where there are too few."""
    edges = np.searchsorted(beats, 60.0 * np.arange(n_minutes + 1))
    rates = np.full(n_minutes, np.nan)
    for minute in np.flatnonzero(np.diff(edges) >= _FEWEST_BEATS_A_MINUTE):
        intervals = np.sort(np.diff(beats[edges[minute] : edges[minute + 1]]))
        rates[minute] = 60 / (intervals[len(intervals) // 2] or np.nan)
    return rates


def rate_warnings(rates: FloatArray) -> list[str]:
    """Warn of a heart rate so unusual that the sampling rate may be wrong."""
    known = rates[np.isfinite(rates)]
    if not len(known) or _SLOWEST_USUAL <= np.median(known) <= _FASTEST_USUAL:
        return []
    return [
        f"The heart rate is typically {np.median(known):.0f} a minute, which is unusual for a "
        "sleeping adult. Check that the sampling rate and the unit of time are right."
    ]
