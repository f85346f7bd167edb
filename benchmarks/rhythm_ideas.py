"""Rivals to `rhythm`, in folds by person: ``python -m benchmarks.rhythm_ideas [WORD]...``.

Only the learning set is loaded. A word keeps the rivals whose titles hold it.
"""

import sys
import warnings

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, logit
from sklearn.ensemble import HistGradientBoostingClassifier, VotingClassifier
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline, make_union

from benchmarks.rhythm import against_rhythm
from skapnea import BeatJitter, FeatureStep, NightSmoother, Recording, RhythmFeatures, pipelines
from skapnea.datasets import Dataset
from skapnea.dsp._pooling import Pool, blur
from skapnea.dsp.heart._cycles import find_cycles
from skapnea.dsp.heart._tachogram import RATE, tachogram


class PooledSeries(FeatureStep):
    """Average some series of the log intervals around each row, over two spans of time."""

    def __init__(self, kind="shape"):
        self.kind = kind

    def _inputs(self, recording):
        return ("beats",)

    def _feature_names(self):
        return [f"{self.kind}_{k}" for k in range({"shape": 22, "random": 192}[self.kind])]

    def _measure(self, recording, windows):
        rhythm = tachogram(recording.beats, recording.duration)
        swings = rhythm.log_interval - blur(rhythm.log_interval, 40 * RATE)
        swings /= np.sqrt(blur(swings**2, 60 * RATE)) + 1e-4
        series = np.array(list(getattr(self, f"_{self.kind}")(rhythm, swings)), dtype=float)
        times, centres = np.arange(len(swings)) / RATE, windows.starts + windows.duration / 2
        return np.vstack([Pool(times, rhythm.coverage, centres, s)(series) for s in (30, 120)]).T

    def _shape(self, rhythm, swings):
        """Slowing, then an abrupt quickening: single cycles, sawteeth, and the slope's skew."""
        cycles = find_cycles(rhythm)
        yield cycles.overlap(np.arange(len(swings)) / RATE, 1 / RATE)
        for seconds in (25, 35, 50, 70):
            tooth = np.linspace(-1, 1, round(seconds * RATE))
            match = np.convolve(swings, np.tile(tooth[::-1], 2) / len(tooth), "same")
            yield np.maximum(match, 0) ** 2 - np.minimum(match, 0) ** 2
        for seconds in (1, 2, 4):
            smooth = blur(swings, seconds * RATE)
            slope = np.gradient(smooth)
            yield np.tanh((slope / (np.sqrt(blur(slope**2, 60 * RATE)) + 1e-6) / 2) ** 3)
            yield np.tanh((smooth / 2) ** 3)

    def _random(self, rhythm, swings):
        """How often random dilated kernels answer above a random level, as in ROCKET."""
        rng = np.random.default_rng(0)
        for _ in range(96):
            weights, dilation = rng.normal(size=9), round(2 ** rng.uniform(0, 4.5))
            kernel = np.zeros(8 * dilation + 1)
            kernel[::dilation] = (weights - weights.mean()) / np.linalg.norm(weights)
            yield np.convolve(blur(swings, dilation / 2), kernel, "same") > rng.uniform(-1, 1)


class MissedBeats(BeatJitter):
    """Also drop one beat in fifty from the noisy copy."""

    def _copy(self, night):
        copy = super()._copy(night)
        kept = np.random.default_rng(len(copy.beats)).random(len(copy.beats)) > 0.02
        return Recording(copy.name, None, copy.beats[kept], copy.duration, copy.subject)


class Stretched(BeatJitter):
    """Also train on every night played a fifth faster and a fifth slower."""

    def _fit(self, X, y):
        nights, labels = [], []
        for night, rows, minutes in X._by_night():
            by_minute = np.full(int(night.duration // 60), np.nan)
            by_minute[minutes] = y[rows]
            for factor in (1.0, 0.8, 1.2):
                nights.append(Recording(f"{night.name} {factor}", beats=factor * night.beats))
                middles = np.arange(int(factor * len(by_minute))) + 0.5
                labels.append(by_minute[(middles / factor).astype(int)])
        data = Dataset.from_labels("stretched", nights, labels)
        super()._fit(data.X, data.y)


class Rescored(NightSmoother):
    """Replace the smoothing by a rule on each night's raw log-odds. Rows must be whole nights."""

    def __init__(self, estimator, rule):
        super().__init__(estimator, n_folds=None)
        self.rule = rule

    def _smoothed(self, model, X):
        scores = np.empty(len(X))
        for _, rows, _ in X._by_night():
            scores[rows] = self.rule(model.decision_function(X[rows]))
        return scores


def hidden_states(odds, stay=0.9):
    """Forward–backward over runs of apnea and of none. Rows overlap, so each counts half."""

    def carried(evidence):
        before, belief = np.zeros(len(evidence)), 0.0
        for k, value in enumerate(evidence):
            before[k] = belief
            belief = logit(1 - stay + (2 * stay - 1) * expit(belief + value))
        return before

    return odds / 2 + carried(odds / 2) + carried(odds[::-1] / 2)[::-1]


def own_prior(odds):
    """Adapt to the night without labels: shift by half its own log-odds of apnea."""
    smooth = gaussian_filter1d(odds, 1.0)
    return smooth + 0.5 * (logit(np.clip(expit(smooth).mean(), 0.05, 0.95)) - logit(0.38))


def rivals():
    def rhythm(**parameters):
        inner = {f"estimator__estimator__{name}": value for name, value in parameters.items()}
        return pipelines.make("rhythm").set_params(**inner)

    def with_more(kind):
        return rhythm(features=make_union(RhythmFeatures(), PooledSeries(kind)))

    jittered = rhythm().estimator
    linear = jittered.estimator["logistic"]
    trees = HistGradientBoostingClassifier(max_depth=4, max_features=0.2, random_state=0)
    network = MLPClassifier(32, alpha=3.0, max_iter=15, random_state=0)
    kernel = Nystroem(gamma=0.002, n_components=500, random_state=0)
    return {
        "Gradient boosting in place of the linear model": rhythm(logistic=trees),
        "A small neural network": rhythm(logistic=network),
        "An RBF kernel": rhythm(logistic=make_pipeline(kernel, LogisticRegression(max_iter=500))),
        "The mean of boosting and the linear model": rhythm(
            logistic=VotingClassifier([("trees", trees), ("linear", linear)], voting="soft")
        ),
        "Adding the shape of single events": with_more("shape"),
        "Adding random convolutions": with_more("random"),
        "Training with missed beats too": NightSmoother(MissedBeats(jittered.estimator)),
        "Training with stretched time too": NightSmoother(Stretched(jittered.estimator)),
        "Hidden states in place of smoothing": Rescored(jittered, hidden_states),
        "Adapting to each night's own share of apnea": Rescored(jittered, own_prior),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    words = sys.argv[1:] or [""]
    against_rhythm("Rivals", {t: m for t, m in rivals().items() if any(w in t for w in words)})
