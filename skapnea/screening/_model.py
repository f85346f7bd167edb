"""The trained `rhythm` model that ships with the package, applied with NumPy alone."""

import dataclasses
import functools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from skapnea.core._events import Events
from skapnea.core._recording import BEATS, Recording
from skapnea.core._typing import BoolArray, FloatArray
from skapnea.core._windows import Windows
from skapnea.core.plumbing._files import write_text
from skapnea.dsp._pooling import smooth_scores
from skapnea.dsp.heart._cycles import find_cycles
from skapnea.dsp.heart._rhythm import feature_names, rhythm_features
from skapnea.dsp.heart._sinus import abnormal_rhythm
from skapnea.dsp.heart._tachogram import Tachogram, tachogram
from skapnea.preprocessing._beats import trusted_beats
from skapnea.screening._evidence import Evidence

MODEL_FILE = Path(__file__).with_name("rhythm.json")
_FORMAT_VERSION = 1
_METHOD = "heart rhythm (shipped model)"
# The model guesses at any minute, as an evaluation requires. A report shows only sound ones.
_MIN_QUALITY = 0.5
_REBUILD = "reinstall skapnea, or in a checkout run python -m benchmarks.build_model"


@dataclass(frozen=True, eq=False)
class RhythmModel:
    """The numbers of a fitted `rhythm` pipeline. Arrays hold one value for each feature."""

    trained_on: str
    features: list[str]
    mean: FloatArray
    scale: FloatArray
    clip: float
    weights: FloatArray
    bias: float
    smoothing: float
    slope: float
    intercept: float
    # The clinical index for each cycle an hour that lies in an apnea minute.
    ahi_per_cycle: float
    # The features of a fixed made-up night at training time, by which a test notices a drift.
    fingerprint: FloatArray

    def save(self, path: Path) -> None:
        content = {"format_version": _FORMAT_VERSION, **dataclasses.asdict(self)}
        write_text(path, json.dumps(content, indent=1, default=np.ndarray.tolist) + "\n")

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
            version = stored.pop("format_version")
            if version != _FORMAT_VERSION:
                raise ValueError(f"it has format {version}, and this is {_FORMAT_VERSION}")
            if stored["features"] != list(feature_names()):
                raise ValueError("it was trained on other features")
            arrays = ("mean", "scale", "weights", "fingerprint")
            return cls(**stored | {name: np.array(stored[name], np.float64) for name in arrays})
        except (OSError, AttributeError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"The model {path} cannot be used ({error}); {_REBUILD}.") from error

    def probability(self, recording: Recording, channel: str = "ecg") -> FloatArray:
        """Return each whole minute's probability of apnea, as the pipeline's `predict_proba` does.

        Every minute gets one; `rhythm_state` says which are more than a guess.
        """
        minutes = Windows(60.0 * np.arange(recording.duration // 60), 60.0)
        if not len(minutes):
            return np.empty(0)
        rhythm = tachogram(trusted_beats(recording, channel), recording.duration)
        return self._probability(rhythm, minutes)

    def _probability(self, rhythm: Tachogram, minutes: Windows) -> FloatArray:
        standard = np.nan_to_num((rhythm_features(rhythm, minutes) - self.mean) / self.scale)
        scores = np.clip(standard, -self.clip, self.clip) @ self.weights + self.bias
        odds = self.slope * smooth_scores(scores, minutes.starts, self.smoothing) + self.intercept
        return np.asarray(0.5 + 0.5 * np.tanh(odds / 2))


@functools.cache
def shipped_model() -> RhythmModel:
    """Return the model inside the package."""
    return RhythmModel.load(MODEL_FILE)


def apnea_cycles(rhythm: Tachogram, probability: FloatArray) -> Events:
    """Return the cycles whose middle lies in an apnea minute."""
    cycles = find_cycles(rhythm)
    minute = ((cycles.onset + cycles.duration / 2) // 60).astype(np.intp)
    return cycles[np.isin(minute, np.flatnonzero(probability > 0.5))]


def rhythm_evidence(
    beats: FloatArray,
    duration: float,
    usable: BoolArray | None = None,
    model: RhythmModel | None = None,
) -> Evidence:
    """Screen one night from its beat times.

    Parameters
    ----------
    beats : ndarray of shape (n_beats,)
        Beat times in seconds, increasing.
    duration : float
        The night's length, in seconds.
    usable : ndarray of shape (int(duration // 60),), default=None
        False for a minute whose signal is too poor. Its beats are ignored, and it is unscored.
    model : RhythmModel, default=None
        Another model than the shipped one.

    Returns
    -------
    Evidence
        A minute is also unscored if plausible intervals fill under half of it, or if its beats
        are fixed in rate or noise. The events are single cycles of slowing and quickening.
    """
    model = model or shipped_model()
    n_minutes = int(duration // 60)
    usable = np.ones(n_minutes, dtype=bool) if usable is None else np.asarray(usable, dtype=bool)
    if usable.shape != (n_minutes,):
        raise ValueError(f"usable has shape {usable.shape}; give {n_minutes} flags, one a minute.")
    if not n_minutes:
        return Evidence(_METHOD, (BEATS,), np.empty(0), np.empty(0), Events(), np.nan)

    beats = _outside(np.asarray(beats, dtype=np.float64), ~usable)
    erratic, fixed, noise = abnormal_rhythm(beats, n_minutes) & usable
    rhythm = tachogram(_outside(beats, fixed | noise), duration)
    minutes = Windows(60.0 * np.arange(n_minutes, dtype=np.float64), 60.0)
    quality = rhythm.share_of(minutes)
    scored = quality >= _MIN_QUALITY
    probability = np.where(scored, model._probability(rhythm, minutes), np.nan)
    events = apnea_cycles(rhythm, probability)
    ahi = model.ahi_per_cycle * events.per_hour(60.0 * int(scored.sum()))
    warnings = _warnings(int(erratic.sum()), int(fixed.sum()))
    return Evidence(_METHOD, (BEATS,), probability, quality, events, ahi, warnings)


def _outside(beats: FloatArray, minutes: BoolArray) -> FloatArray:
    """Drop the beats of these minutes, which would otherwise be context for their neighbours."""
    return beats[~np.isin(beats // 60, np.flatnonzero(minutes))]


def _warnings(erratic: int, fixed: int) -> tuple[str, ...]:
    sentences = []
    if erratic:
        sentences.append(
            f"The rhythm is very irregular for {erratic} min, as in atrial fibrillation. The model "
            "assumes sinus rhythm, so do not rely on its result for that time."
        )
    if fixed:
        sentences.append(
            f"The heart rate is fixed for {fixed} min, as under a pacemaker, so that time is "
            "unscored."
        )
    return tuple(sentences)
