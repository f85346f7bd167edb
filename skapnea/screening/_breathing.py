"""Screening from airflow, effort belts or radar."""

import numpy as np

from skapnea.core._errors import MissingChannelError
from skapnea.core._events import Events
from skapnea.core._recording import Recording
from skapnea.core._typing import FloatArray
from skapnea.detectors._event_kinds import BELTS, strongest
from skapnea.dsp.breathing._amplitude import surrounding_level
from skapnea.dsp.breathing._band import LONGEST_EVENT
from skapnea.dsp.breathing._episodes import event_kinds, fall_score, pooled, sustained
from skapnea.dsp.breathing._quality import usable_amplitude
from skapnea.screening._evidence import METHODS, Evidence
from skapnea.screening._seconds import fitted_to, minute_probability

_ROLES = METHODS["breathing"]
# Amplitudes, as shares of the surrounding deep breaths, below which a second is in an event. The
# body's movements vary more than airflow in ordinary sleep, so they must fall further.
_FLOW_LIMIT, _MOVEMENT_LIMIT = 0.38, 0.3
# A lone hypopnea has no deep breaths around it, so airflow is also held against its median.
_HYPOPNEA_LIMIT = 0.55
_MIN_DURATION, _PADDING = 10.0, 1.0
_STEEPNESS = 4.0
_LOWEST_FS = 1.0


def breathing_evidence(recording: Recording) -> Evidence:
    """Find the falls in breathing that last 10 s, without labels or fitting.

    Airflow decides wherever it is usable, and the belts and radar elsewhere. A minute is unscored
    if no channel shows signs of breathing in half of it.

    Parameters
    ----------
    recording : Recording
        A night with any of ``airflow``, ``chest``, ``abdomen`` and ``radar``, from 1 Hz upwards.

    Returns
    -------
    Evidence
        Its channels are those that were of use, or all that were tried if none was.
    """
    roles = [role for role in _ROLES if role in recording.signals]
    if not roles:
        raise MissingChannelError(
            f"{recording.name}: no breathing channel (it has: "
            f"{', '.join(recording._contents()) or 'nothing'}); load one of "
            f"{', '.join(_ROLES)}."
        )
    seconds = 60 * int(recording.duration // 60)
    depth = {role: np.full(seconds, np.nan) for role in _ROLES}
    clarity, warnings = np.zeros(seconds), []
    for role in roles:
        signal = recording.signals[role]
        if signal.fs < _LOWEST_FS - 1e-6:
            warnings.append(
                f"The {role} channel, at {signal.fs:g} Hz, is too slow to show breaths."
            )
            continue
        amplitude, own = usable_amplitude(signal.samples, signal.fs)
        depth[role] = fitted_to(amplitude, seconds)
        clarity = np.fmax(clarity, fitted_to(own, seconds))

    flow, belts = depth["airflow"], np.array([depth[role] for role in BELTS])
    movement = pooled(np.vstack([belts, depth["radar"]]))
    limit = np.fmax(_FLOW_LIMIT, _HYPOPNEA_LIMIT * surrounding_level(flow, LONGEST_EVENT, 0.5))
    falls = np.where(np.isnan(flow), fall_score(movement, _MOVEMENT_LIMIT), fall_score(flow, limit))
    falls[np.isnan(minute_probability(falls, _STEEPNESS)).repeat(60)] = np.nan
    scores = sustained(falls, _MIN_DURATION, _PADDING)
    found, scored = Events.from_mask(scores, 1.0), np.isfinite(scores)
    kinds = event_kinds(found.onset, found.end, flow, strongest(belts))
    used = [role for role in roles if np.isfinite(depth[role][scored]).any()]
    if used:
        warnings += [
            f"The {r} channel shows no breathing and was left out." for r in roles if r not in used
        ]
        warnings += _caveats(flow[scored], "airflow" in used)
    return Evidence(
        method="breathing amplitude",
        channels=tuple(used or roles),
        probability=minute_probability(scores, _STEEPNESS),
        quality=clarity.reshape(-1, 60).mean(axis=1),
        events=Events(found.onset, found.duration, kinds),
        ahi=found.per_hour(int(scored.sum())),
        warnings=tuple(warnings),
    )


def _caveats(flow: FloatArray, has_flow: bool) -> list[str]:
    without = float(np.isnan(flow).mean())
    if without < 0.25:
        return []
    where = f"For {without:.0%} of the scored time there" if has_flow else "There"
    return [
        f"{where} is no airflow, only the body's movement, which goes on in obstructive events; "
        "the index may be too low."
    ]
