"""Applying the methods that a recording allows, and choosing the one whose result leads."""

from typing import Any, NamedTuple

import numpy as np

from skapnea.core._epochs import Epochs
from skapnea.core._errors import UnusableRecordingError
from skapnea.core._recording import BEATS, Recording, format_duration
from skapnea.detectors._night import Night, score_night
from skapnea.detectors._sensors import BREATHING, HEART, heart_sources, trust_in
from skapnea.screening._shipped import ShippedFusion, ShippedOximetry, ShippedRhythm
from skapnea.screening._wording import no_result

# The roles that each method can read.
METHODS = {
    "breathing": BREATHING,
    "rhythm": HEART,
    "oximetry": ("spo2",),
    "rhythm-oximetry": (*HEART, "spo2"),
}
OWN = "own"
# Whose result leads. Belts and radar come late since effort goes on in an obstructive event, and
# pulses last since the model has not been measured on them.
_TRUST = ("airflow", "spo2", BEATS, "ecg", "chest", "abdomen", "radar", "ppg")
_FEWEST_MINUTES = 5
# A few stray minutes in a night of noise are no result; this many are, however long the night.
_SMALLEST_SHARE, _ALWAYS_ENOUGH_MINUTES = 0.1, 60


class Applied(NamedTuple):
    """One method's result."""

    # A key of METHODS, or OWN for a user's model.
    method: str
    night: Night
    # The roles that were of use.
    channels: tuple[str, ...]

    @property
    def minutes(self) -> int:
        return int(self.night.trust.scorable.sum())


def apply_methods(recording: Recording, method: str | None, model: Any) -> list[Applied]:
    """Return the usable results, the one that leads first, or say why there is none."""
    n_minutes = int(recording.duration // 60)
    if model is None:
        _check_channels(recording, method)
    if n_minutes < _FEWEST_MINUTES:
        raise UnusableRecordingError(
            f"{recording.name}: it lasts {format_duration(recording.duration)}, and screening "
            f"needs {_FEWEST_MINUTES} minutes; if it is really longer, check its rate and units."
        )
    enough = max(_FEWEST_MINUTES, min(_SMALLEST_SHARE * n_minutes, _ALWAYS_ENOUGH_MINUTES))
    wanted = METHODS[method] if method else _TRUST
    tried = (
        _shipped(recording, wanted, enough) if model is None else [_apply(OWN, model, recording)]
    )
    usable = [result for result in tried if result.minutes >= enough]
    if not usable:
        read = wanted if model is None else tried[0].night.roles
        raise UnusableRecordingError(
            no_result(recording, [role for role in recording._contents() if role in read])
        )
    if model is not None:
        return usable
    most = max(result.minutes for result in usable)
    usable.sort(key=lambda r: (r.minutes < most / 2, min(map(_TRUST.index, r.channels))))
    hearts = [r.channels[0] for r in usable if r.method == "rhythm"]
    # Pulses join SpO2 only on request: the model is not measured on them.
    hearts = [source for source in hearts if method or source != "ppg"]
    if hearts and usable[0].method != "breathing" and any(r.method == "oximetry" for r in usable):
        usable.insert(0, _apply("rhythm-oximetry", ShippedFusion(hearts[0]), recording))
    return usable


def _check_channels(recording: Recording, method: str | None) -> None:
    present, wanted = recording._contents(), METHODS[method] if method else _TRUST
    if not set(wanted) & set(present):
        raise UnusableRecordingError(
            f"{recording.name}: no channel to screen (it has: {', '.join(present) or 'nothing'}); "
            f"name one with --channel ROLE=NAME (channels= in read), where ROLE is one of "
            f"{', '.join(role for role in wanted if role != BEATS)}."
        )


def _shipped(recording: Recording, wanted: tuple[str, ...], enough: float) -> list[Applied]:
    roles, tried = set(wanted) & set(recording._contents()), []
    if roles & set(BREATHING):
        # This brings in scikit-learn, so a file pays for it only if it has such a channel.
        from skapnea.detectors._breathing import BreathingDetector

        tried.append(_apply("breathing", BreathingDetector().fit(Epochs(recording)), recording))
    # The heart has several sources, each a fallback for the one before.
    for source in heart_sources(recording) if roles & set(HEART) else []:
        tried.append(_apply("rhythm", ShippedRhythm(source), recording))
        if tried[-1].minutes >= max(enough, recording.duration // 60 / 2):
            break
    if "spo2" in roles:
        tried.append(_apply("oximetry", ShippedOximetry(), recording))
    return tried


def _apply(method: str, model: Any, recording: Recording) -> Applied:
    night = score_night(model, recording)
    used = (r for r in night.roles if np.any(trust_in(recording, r).coverage[night.trust.scorable]))
    return Applied(method, night, tuple(used))
