"""Screening from oxygen saturation."""

import numpy as np

from skapnea.core._events import Events
from skapnea.core._recording import Recording
from skapnea.dsp.breathing._oximetry import ROUNDING, clean_saturation, desaturations
from skapnea.screening._evidence import Evidence
from skapnea.screening._seconds import fitted_to, minute_probability

_DROP = 3.0
# Seconds by which a finger's reading follows the breathing that caused it.
_DELAY = 15
_STEEPNESS = 1.0


def oximetry_evidence(recording: Recording) -> Evidence:
    """Find the desaturations of 3% or more. Their hourly rate stands in for the AHI.

    Events keep the oximeter's times, from the start of a fall to its lowest point. A minute's
    probability refers to the breathing 15 s earlier, and grows with the depth of the fall.

    Parameters
    ----------
    recording : Recording
        A night with ``spo2``, in percent or as fractions, with 0 or NaN for a dropout.

    Returns
    -------
    Evidence
        Quality is the share of each minute that has a believable reading.
    """
    signal = recording._only(["spo2"]).signals["spo2"]
    seconds = 60 * int(recording.duration // 60)
    saturation = fitted_to(clean_saturation(signal.samples, signal.fs), seconds)
    quality = np.isfinite(saturation).reshape(-1, 60).mean(axis=1)
    saturation[(quality < 0.5).repeat(60)] = np.nan

    # Smaller falls are no events, but they rank the minutes that have none.
    onset, nadir, depth = desaturations(saturation, _DROP - 1)
    counted = depth >= _DROP - ROUNDING
    scores = np.full(seconds, -_DROP)
    for first, last, fall, counts in zip(onset, nadir, depth, counted, strict=True):
        cause = slice(max(0, int(first) - _DELAY), max(0, int(last) - _DELAY))
        scores[cause] = fall - _DROP + (0.5 if counts else 0.0)
    scores[(quality < 0.5).repeat(60)] = np.nan
    events = Events(onset[counted], (nadir - onset)[counted], "desaturation")
    return Evidence(
        method="3% oxygen desaturations",
        channels=("spo2",),
        probability=minute_probability(scores, _STEEPNESS),
        quality=quality,
        events=events,
        ahi=events.per_hour(int(np.isfinite(saturation).sum())),
        warnings=(
            "The index counts oxygen desaturations; it misses events that cause none, and counts "
            "falls that have other causes.",
        ),
    )
