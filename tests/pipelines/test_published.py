"""Each published form takes its paper's steps, and nothing of ours."""

import pickle
import re

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.svm import SVC
from sklearn.utils import get_tags

from skapnea import Epochs, Events, Recording, RPeakEDR, Signal, SSWTRidge, pipelines
from skapnea.datasets import simulate_nights
from skapnea.detectors._ridge_detector import RidgeDetector
from skapnea.evaluation import evaluate, event_scores
from skapnea.pipelines import _kora
from skapnea.pipelines._saving import load_model, save_model
from tests.synthetic_heart import beat_times, trace

pytestmark = pytest.mark.filterwarnings("ignore::skapnea.UnmeasuredWarning")
PUBLISHED = [f"{paper}-paper" for paper in ("jarchi", "schatz", "kora", "hossen", "qi")]
WITH_WAVELETS = r"jarchi|schatz|qi-(?!amplitude)|\w+-rr"


@pytest.fixture(scope="module")
def data():
    return simulate_nights(3, 1800, ahi=[45, 0, 25], dropouts_per_hour=0)


def breathing(t, pauses):
    return np.sin(2 * np.pi * 0.25 * t) * (pauses.overlap(t, 0.1) == 0)


@pytest.mark.parametrize("name", [*PUBLISHED, "schatz-log", "qi-spread"])
def test_it_survives_pickling_and_saving(name, data, tmp_path):
    model = clone(pipelines.make(name)).fit(data.X, data.y)
    save_model(model, tmp_path / "model.skops")
    assert len(set(model.predict(data.X))) == 2
    for copy in (pickle.loads(pickle.dumps(model)), load_model(tmp_path / "model.skops")):
        np.testing.assert_array_equal(copy.predict(data.X), model.predict(data.X))


@pytest.mark.parametrize("name", ["jarchi-paper", "schatz-paper", "schatz-log", "qi-paper"])
def test_labels_change_nothing(name, data):
    assert not get_tags(pipelines.make(name)).target_tags.required
    without, wrong = (pipelines.make(name).fit(data.X, y) for y in (None, 1 - data.y))
    np.testing.assert_array_equal(*(m.decision_function(data.X) for m in (without, wrong)))


def test_jarchi_finds_pauses_in_the_r_heights_without_any_fit():
    pauses, beats = Events([200, 420, 700], [20, 45, 30]), beat_times(900)
    ecg = trace(beats, 900, 100, sizes=1 + 0.15 * breathing(beats, pauses))
    model = pipelines.make("jarchi-paper")
    assert not get_tags(model).requires_fit
    found = model.events(Recording("night", {"ecg": Signal(ecg, 100)}))
    np.testing.assert_allclose(found.onset, pauses.onset, atol=3)
    np.testing.assert_allclose(found.duration, pauses.duration, atol=5)


def test_jarchis_events_hold_a_zero_rate_and_take_their_length_from_the_residual(data):
    night = RPeakEDR().transform(data.X).recordings[0]
    analysis, found = SSWTRidge().analyse(night), RidgeDetector().events(night)
    zero = Events.from_mask(analysis.reliable_rate == 0, analysis.fs)
    assert len(found) > 3
    assert (zero.overlap(found.onset, found.duration) > 0).all()
    inside = found.overlap(analysis.times, 1 / analysis.fs) > 0
    assert np.var(analysis.residual[inside]) > 5 * np.var(analysis.reconstruction[inside])


def test_a_drift_under_steady_breathing_is_no_event_for_jarchi():
    t = np.arange(3600) / 4
    flow = np.sin(2 * np.pi * 0.25 * t) + 1.2 * np.sin(2 * np.pi * 0.04 * t) * (abs(t - 450) < 12)
    night = Recording("night", {"airflow": Signal(flow, 4)})
    assert len(RidgeDetector(SSWTRidge("airflow")).events(night)) == 0


def test_schatz_finds_pauses_from_five_seconds_on():
    t, pauses = np.arange(12000) / 10, Events(60 + 70 * np.arange(16), [8, 30] * 8)
    flow = breathing(t, pauses)
    night = Recording("night", {"airflow": Signal(flow, 10), "abdomen": Signal(3 - 9 * flow, 10)})
    found = pipelines.make("schatz-paper").fit(Epochs(night)).events(night)
    assert event_scores(pauses, found)["f1"] == 1
    assert 5 <= found.duration.min() < 10


def test_schatz_compares_linear_energies_with_the_whole_night():
    # Our forms follow a sensor's gain through the night. The paper's does not.
    t = np.arange(12000) / 10
    flow = np.sin(2 * np.pi * 0.25 * t) * np.where(t < 600, 1, 3)
    X = Epochs(Recording("night", {"airflow": Signal(flow, 10), "abdomen": Signal(-flow, 10)}))
    step = pipelines.make("schatz-paper").features.set_params(n_components=None)
    energy = step.fit_transform(X).sum(axis=1)
    np.testing.assert_allclose(energy[[4, 15]], np.array([1, 9]) / 5, rtol=0.02)


@pytest.mark.parametrize("name", [n for n in pipelines.names() if re.match(WITH_WAVELETS, n)])
def test_the_wavelet_is_searched_and_its_default_is_a_choice(name):
    model, space = pipelines.make(name).get_params(), pipelines.search_space(name)
    paths = [path for path in model if path.endswith("__wavelet")]
    assert paths
    assert all(model[path] in space[path].choices[:-1] for path in paths)


@pytest.mark.parametrize("role", ["radar", "airflow", "chest", "abdomen"])
@pytest.mark.parametrize("name", ["qi-paper", "qi-entropy", "qi-amplitude"])
def test_qi_finds_noisy_pauses_in_any_one_breathing_channel(name, role):
    t, pauses = np.arange(9000) / 10, Events([200, 400, 600], [25, 40, 5])
    noise = 0.03 * np.random.default_rng(0).normal(size=len(t))
    night = Recording("night", {role: Signal(breathing(t, pauses) + noise, 10)})
    found = pipelines.make(name).fit(Epochs(night)).events(night)
    assert (found.overlap(pauses.onset, pauses.duration) >= 10).tolist() == [True, True, False]
    assert (pauses.overlap(found.onset, found.duration) > 0.7 * found.duration).all()


def test_kora_tunes_by_ten_folds_and_refits_on_every_row(data, monkeypatch):
    model = pipelines.make("kora-paper").fit(data.X, data.y)
    table, search = model[:3].transform(data.X), model["svm"]
    plain = GridSearchCV(SVC(), search.param_grid, cv=search.cv).fit(table, data.y)
    assert (model["scht"].n_points, search.n_splits_) == (200, 10)
    assert search.best_params_ == plain.best_params_
    np.testing.assert_allclose(model.decision_function(data.X), plain.decision_function(table))
    monkeypatch.setattr(_kora, "_TEN_FOLD_ROWS", 45)
    assert clone(search).fit(table, data.y).best_estimator_.shape_fit_[0] == 90


def test_hossen_decides_nights_with_the_learning_sets_threshold(apnea_ecg):
    result = evaluate("hossen-paper", apnea_ecg, "official")
    learning, test = apnea_ecg.subset("learning"), apnea_ecg.subset("test")
    assert result["screen_records"] == 30
    assert result["screen_correct"] >= (test.classes == "A").sum() + 4

    # From minutes it comes to the same rule, whatever the nights of class B hold.
    model = pipelines.make("hossen-paper").fit(learning.X, learning.y)
    clear = learning.select(learning.classes.index[learning.classes != "B"])
    by_night = clone(model).fit(Epochs(clear.X.recordings, None), clear.classes == "A")
    assert model.estimator_[-1].threshold_ == by_night.estimator_[-1].threshold_
    calls = model.predict(test.X)
    assert all(np.ptp(calls[test.records == record]) == 0 for record in test.nights.index)


def test_hossen_says_so_if_the_nights_do_not_differ(data):
    with pytest.raises(ValueError, match="both with and without"):
        pipelines.make("hossen-paper").fit(data.X[:30], data.y[:30])
