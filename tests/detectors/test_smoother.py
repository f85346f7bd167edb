import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.special import logit
from sklearn.base import BaseEstimator, ClassifierMixin

from skapnea import BeatJitter, NightSmoother


class Scripted(ClassifierMixin, BaseEstimator):
    """Scores each row from a table of nights, and keeps what it was fitted on."""

    def __init__(self, scores=None):
        self.scores = scores

    def fit(self, X, y):
        self.X_, self.y_ = X, y
        return self

    def decision_function(self, X):
        rows = zip(X.records, X.starts, strict=True)
        return np.array([self.scores[record][int(start // 60)] for record, start in rows])

    def predict(self, X):
        return self.decision_function(X) > 0


def scripted(cohort, scores):
    return Scripted({name: scores[cohort.records == name] for name in cohort.nights.index})


def test_smoothing_is_a_gaussian_within_each_night(cohort):
    scores = np.random.default_rng(0).normal(size=len(cohort.y))
    model = NightSmoother(scripted(cohort, scores), smoothing=120, n_folds=None)
    odds = logit(model.fit(cohort.X, cohort.y).predict_proba(cohort.X)[:, 1]).reshape(16, 60)
    weighted, weights = (
        gaussian_filter1d(values.reshape(16, 60), 2, mode="constant", truncate=3)
        for values in (scores, np.ones(len(scores)))
    )
    np.testing.assert_allclose(odds, weighted / weights, atol=1e-9)


def test_calibration_undoes_overconfidence(cohort):
    rng = np.random.default_rng(0)
    odds = rng.logistic(size=len(cohort.y))
    labels = odds > rng.logistic(size=len(odds))
    model = NightSmoother(scripted(cohort, 4 * odds + 2), smoothing=0).fit(cohort.X, labels)
    assert model.slope_ == pytest.approx(0.25, abs=0.04)
    assert model.intercept_ == pytest.approx(-0.5, abs=0.2)


def test_jitter_repeats_the_training_rows_alone_and_keeps_their_people(cohort):
    X, y = cohort.X[30:100], cohort.y[30:100]
    seen = BeatJitter(Scripted(), jitter=0.02).fit(X, y).estimator_
    for found, given in ((seen.y_, y), (seen.X_.starts, X.starts), (seen.X_.subjects, X.subjects)):
        np.testing.assert_array_equal(found, np.tile(given, 2))
    moved = seen.X_.recordings[2].beats - X.recordings[0].beats
    assert moved.std() == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize(
    ("max_rows", "people", "rows"), [(960, 8, 960), (880, 8, 880), (300, 3, 300)]
)
def test_a_cohort_is_thinned_to_max_rows_from_the_healthiest_to_the_most_ill(
    cohort, max_rows, people, rows
):
    model = NightSmoother(scripted(cohort, cohort.y - 0.5), max_rows=max_rows)
    seen = model.fit(cohort.X, cohort.y).estimator_.X_
    shares = {name: cohort.y[cohort.subjects == name].mean() for name in set(cohort.subjects)}
    kept = [shares[name] for name in set(seen.subjects)]
    assert (len(kept), len(seen)) == (people, rows)
    assert (min(kept), max(kept)) == (min(shares.values()), max(shares.values()))


def test_scoring_in_parts_changes_nothing(cohort, monkeypatch):
    scores = np.random.default_rng(0).normal(size=len(cohort.y))
    model = NightSmoother(scripted(cohort, scores)).fit(cohort.X, cohort.y)
    shuffled = cohort.X[np.random.default_rng(1).permutation(len(scores))]
    whole = model.predict_proba(shuffled)
    monkeypatch.setattr("skapnea.detectors._smoother._NIGHTS_AT_ONCE", 3)
    np.testing.assert_array_equal(model.predict_proba(shuffled), whole)
