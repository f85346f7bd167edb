"""Screening one night with whatever it has."""

import numpy as np

from skapnea.core._errors import UnusableRecordingError, unknown_choice
from skapnea.core._events import SEVERITY_FROM, severity
from skapnea.core._recording import BEATS, Recording, format_duration
from skapnea.core._typing import FloatArray
from skapnea.core.plumbing._threads import one_blas_thread
from skapnea.screening._evidence import METHODS, Evidence
from skapnea.screening._heart import (
    beat_times,
    heart_evidence,
    heart_rate,
    heart_sources,
    rate_warnings,
)
from skapnea.screening._result import Estimate, Screening, ahi_text

# Whose result leads. Belts and radar come last since effort goes on in an obstructive event, and
# pulses since the model has not been measured on them.
_TRUST = ("airflow", BEATS, "ecg", "spo2", "chest", "abdomen", "radar", "ppg")
_FEWEST_MINUTES = 5
# A few stray minutes in a night of noise are no result; this many are, however long the night.
_SMALLEST_SHARE, _ALWAYS_ENOUGH_MINUTES = 0.1, 60
_SHORT_BELOW_MINUTES = 240
_PATCHY_BELOW = 0.8


def screen(recording: Recording, method: str | None = None) -> Screening:
    """Estimate the apnea in one night. This is a research tool, and gives no diagnosis.

    Beats, ECG or PPG go to the shipped heart-rhythm model; airflow, effort or radar are searched
    for falls in breathing; SpO2 for desaturations. Stretches that cannot be trusted are unscored,
    and left out of the index.

    Parameters
    ----------
    recording : Recording
        The night, such as :func:`skapnea.read` returns.
    method : {"breathing", "rhythm", "oximetry"}, default=None
        The one method to use. By default all that apply are run, and the result comes from airflow,
        else ECG or beats, else SpO2, else effort or radar, else PPG, passing over any that scored
        under half as much of the night as another.

    Returns
    -------
    Screening
        Per-minute probabilities, events, the estimated AHI and severity, and warnings.

    Raises
    ------
    UnusableRecordingError
        If no channel has a usable signal for at least five minutes and a tenth of the recording.
    """
    if not isinstance(recording, Recording):
        raise TypeError(
            f"screen takes a Recording, not {type(recording).__name__}; "
            "open a file with skapnea.read(path)."
        )
    if method is not None and method not in METHODS:
        raise unknown_choice("method", method, METHODS)
    with one_blas_thread():
        found = _usable_evidence(recording, [method] if method else list(METHODS))
    most = max(map(_scored, found))
    found.sort(key=lambda e: (_scored(e) < most / 2, min(map(_TRUST.index, e.channels))))
    best, *others = found
    n_minutes = len(best.probability)
    heart = next((e.channels[0] for e in found if e.channels[0] in METHODS["rhythm"]), None)
    rates = heart_rate(beat_times(recording, heart) if heart else np.empty(0), n_minutes)
    return Screening(
        name=recording.name,
        duration=recording.duration,
        method=best.method,
        channels=best.channels,
        probability=best.probability,
        quality=best.quality,
        heart_rate=rates,
        spo2=_lowest_saturation(recording, n_minutes),
        events=best.events,
        ahi=best.ahi,
        others=tuple(Estimate(e.method, e.ahi, _scored(e) / n_minutes) for e in others),
        warnings=(*_warnings(best, others), *best.warnings, *rate_warnings(rates)),
        notes=recording.notes,
    )


def _usable_evidence(recording: Recording, methods: list[str]) -> list[Evidence]:
    present = recording._contents()
    wanted = [role for method in methods for role in METHODS[method]]
    if not set(wanted) & set(present):
        raise UnusableRecordingError(
            f"{recording.name}: no channel to screen (it has: {', '.join(present) or 'nothing'}); "
            f"name one with --channel ROLE=NAME (channels= in read), where ROLE is one of "
            f"{', '.join(role for role in wanted if role != BEATS)}."
        )
    n_minutes = int(recording.duration // 60)
    if n_minutes < _FEWEST_MINUTES:
        raise UnusableRecordingError(
            f"{recording.name}: it lasts {format_duration(recording.duration)}, and screening "
            f"needs {_FEWEST_MINUTES} minutes; if it is really longer, check its rate and units."
        )
    enough = max(_FEWEST_MINUTES, min(_SMALLEST_SHARE * n_minutes, _ALWAYS_ENOUGH_MINUTES))
    tried: list[Evidence] = []
    causes = []
    for method in methods:
        roles = [role for role in METHODS[method] if role in present]
        # The heart has several sources, each a fallback for the one before.
        for role in roles if method == "rhythm" else roles[:1]:
            if method == "rhythm" and role not in heart_sources(recording):
                causes.append(f"{recording.signals[role].fs:g} Hz is too slow for {role}")
                continue
            tried.append(_evidence(recording, role))
            if _scored(tried[-1]) >= max(enough, n_minutes / 2):
                break
    if usable := [evidence for evidence in tried if _scored(evidence) >= enough]:
        return usable
    causes += [
        f"{_scored(e)} of {n_minutes} minutes of {', '.join(e.channels)} are usable" for e in tried
    ]
    raise UnusableRecordingError(
        f"{recording.name}: no usable signal, so no result ({'; '.join(causes)}); check for a flat "
        "or noisy sensor, and that the channel and the sampling rate are the right ones."
    )


def _evidence(recording: Recording, role: str) -> Evidence:
    # Each method's imports take a good part of a second, so a file pays only for its own.
    if role in METHODS["rhythm"]:
        return heart_evidence(recording, role)
    if role in METHODS["oximetry"]:
        from skapnea.screening._oximetry import oximetry_evidence

        return oximetry_evidence(recording)
    from skapnea.screening._breathing import breathing_evidence

    return breathing_evidence(recording)


def _scored(evidence: Evidence) -> int:
    return int(np.isfinite(evidence.probability).sum())


def _lowest_saturation(recording: Recording, n_minutes: int) -> FloatArray:
    if "spo2" not in recording.signals:
        return np.full(n_minutes, np.nan)
    from skapnea.core._windows import Windows
    from skapnea.dsp.breathing._oximetry import clean_saturation

    signal = recording.signals["spo2"]
    minutes = Windows(60.0 * np.arange(n_minutes, dtype=np.float64), 60.0)
    return minutes.summarise(clean_saturation(signal.samples, signal.fs), 1.0, ["min"])[:, 0]


def _warnings(best: Evidence, others: list[Evidence]) -> list[str]:
    scored, n_minutes = _scored(best), len(best.probability)
    warnings = []
    if scored < _SHORT_BELOW_MINUTES:
        warnings.append(
            f"This is a short recording, with {scored} minutes scored. Apnea comes and goes "
            "through a night, so an index from under four hours can be far off."
        )
    if scored < _PATCHY_BELOW * n_minutes:
        warnings.append(
            f"{n_minutes - scored} of {n_minutes} minutes could not be scored, and are left out of "
            "the index."
        )
    rank = list(SEVERITY_FROM).index
    warnings += [
        f"The methods disagree: {other.method} gives {ahi_text(other.ahi)} an hour, "
        f"{severity(other.ahi)}."
        for other in others
        if abs(rank(severity(other.ahi)) - rank(severity(best.ahi))) > 1
    ]
    return warnings
