"""What is measured beside the apnea: heart rate and oxygen."""

from typing import Any

import numpy as np

from skapnea.core._epochs import Epochs
from skapnea.core._recording import Recording
from skapnea.core._typing import FloatArray
from skapnea.detectors._sensors import fitted_to, saturation_of
from skapnea.preprocessing._beats import beats_of

_FEWEST_BEATS_A_MINUTE = 20


def heart_rate(recording: Recording, source: str | None) -> FloatArray:
    """Return each minute's median rate in beats a minute, NaN where there are too few."""
    n_minutes = int(recording.duration // 60)
    beats = beats_of(recording._only([source]), source) if source else np.empty(0)
    edges = np.searchsorted(beats, 60.0 * np.arange(n_minutes + 1))
    rates = np.full(n_minutes, np.nan)
    for minute in np.flatnonzero(np.diff(edges) >= _FEWEST_BEATS_A_MINUTE):
        intervals = np.sort(np.diff(beats[edges[minute] : edges[minute + 1]]))
        rates[minute] = 60 / (intervals[len(intervals) // 2] or np.nan)
    return rates


def oxygen(recording: Recording) -> dict[str, Any]:
    """Return those of a Screening's fields that come from SpO2 and can be measured."""
    minutes = Epochs(recording)._grid(recording)
    if "spo2" not in recording.signals:
        return {"spo2": np.full(len(minutes), np.nan)}
    from skapnea.dsp.breathing import _oximetry

    signal, fine = recording.signals["spo2"], saturation_of(recording)
    readings = fitted_to(_oximetry.clean_saturation(signal.samples, signal.fs), len(fine))
    found: dict[str, Any] = {"spo2": minutes.summarise(readings, 1.0, ["min"])[:, 0]}
    if np.isfinite(readings).any():
        # A file's scaling may store 90 as 89.99.
        found["time_under_90"] = float((readings < 90 - _oximetry.ROUNDING).sum() / 60)
    # Sparse readings show the level, but not the falls.
    if seconds := int(np.isfinite(fine).sum()):
        onset, nadir, _ = _oximetry.desaturations(fine)
        found["desaturation_index"] = 3600 * len(onset) / seconds
        found["hypoxic_burden"] = _oximetry.hypoxic_burden(fine, onset, nadir)
    return found
