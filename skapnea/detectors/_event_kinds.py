"""Telling hypopnea from apnea, and obstructive from central and mixed."""

from collections.abc import Iterable

import numpy as np

from skapnea.core._epochs import Epochs
from skapnea.core._events import Events
from skapnea.core._recording import Recording
from skapnea.core._typing import FloatArray
from skapnea.dsp.breathing._episodes import event_kinds
from skapnea.features._amplitude import BreathingAmplitude

BELTS = ("chest", "abdomen")


def amplitudes(recording: Recording, channels: Iterable[str]) -> FloatArray:
    """Return the relative amplitude of each channel that exists, as (n_channels, n_seconds)."""
    seconds = Epochs(recording, 1.0)
    steps = [
        BreathingAmplitude(c, statistics=("mean",)) for c in channels if c in recording.signals
    ]
    series = [step._features(seconds)[:, 0] for step in steps] if len(seconds) else []
    return np.reshape(series, (len(series), len(seconds)))


def strongest(series: FloatArray) -> FloatArray:
    """Return the greatest known value in each column, else NaN."""
    return np.asarray(np.fmax.reduce(series, axis=0, initial=np.nan))


def type_events(recording: Recording, events: Events) -> Events:
    """Name the kind of each event from airflow and effort.

    An event in which airflow keeps 15% of the surrounding deep breaths is a hypopnea. Otherwise it
    is central if both belts fall below that throughout, mixed if they do so only at its start, and
    obstructive if effort goes on. What the channels cannot settle is called ``"apnea"``.

    This is checked on simulated nights only. It asks for no desaturation or arousal, as clinical
    scoring of a hypopnea does.

    Parameters
    ----------
    recording : Recording
        The night. Whichever of ``airflow``, ``chest`` and ``abdomen`` it has are read.
    events : Events
        Its events, from any method.

    Returns
    -------
    Events
        The same events, with their kinds.
    """
    flow, effort = (strongest(amplitudes(recording, roles)) for roles in (["airflow"], BELTS))
    return Events(
        events.onset, events.duration, event_kinds(events.onset, events.end, flow, effort)
    )
