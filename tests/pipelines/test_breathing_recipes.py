import numpy as np
import optuna
import pytest
from scipy.signal import resample
from sklearn.metrics import balanced_accuracy_score, cohen_kappa_score

from benchmarks.respiration import FAULTS, left_out, make, with_fault
from skapnea import Signal, pipelines
from skapnea.datasets import load_apnea_ecg_respiration, simulate_nights

FLOORS = {"schatz-haar": 0.955, "qi-entropy": 0.944, "qi-amplitude": 0.955}
FLOORS |= {"schatz-log": 0.955, "qi-spread": 0.95}
# Real sensors have gaps.
pytestmark = pytest.mark.filterwarnings("ignore::skapnea.UnmeasuredWarning")


@pytest.fixture(scope="module")
def nights(real_data):
    home = real_data("apnea-ecg-respiration").parent
    return load_apnea_ecg_respiration(home, download_if_missing=False)


def assert_accurate(name, nights):
    predicted = left_out(make(name), nights)
    # Three nights are nearly all apnea and three have hardly any, so "apnea throughout" for the
    # ill, and never for the rest, is right for 93.7%. It finds none of their normal minutes.
    ill = np.isin(nights.records, nights.ahi.index[nights.ahi >= 5])
    assert np.mean(predicted == nights.y) >= FLOORS[name] > np.mean(ill == nights.y) + 0.005
    assert balanced_accuracy_score(nights.y[ill], predicted[ill]) >= 0.5 + 0.3


@pytest.mark.parametrize("name", [*FLOORS, "haar-rr", "entropy-rr"])
def test_points_of_the_search_space_fit_and_rank(name):
    data = simulate_nights(2, 1800, ahi=[40, 5])
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    for _ in range(4):
        model = make(name, **study.ask(pipelines.search_space(name)).params).fit(data.X, data.y)
        scores = (
            model.predict_proba(data.X)[:, 1]
            if name == "qi-spread"
            else model.decision_function(data.X)
        )
        assert np.isfinite(scores).all()
        assert scores[data.y == 1].mean() > scores[data.y == 0].mean()


@pytest.mark.parametrize("name", FLOORS)
def test_accuracy_on_real_nights(nights, name):
    assert_accurate(name, nights)


@pytest.mark.parametrize("fault", [name for name in FAULTS if "another unit" not in name])
def test_faults_keep_the_targets(nights, fault):
    faulty = with_fault(nights, FAULTS[fault])
    for name in ("schatz-haar", "qi-entropy"):
        assert_accurate(name, faulty)


@pytest.mark.parametrize("name", ["schatz-haar", "qi-entropy"])
def test_a_real_night_gets_the_same_calls_at_100_hz(nights, name):
    night, model = nights.select("a02"), make(name).fit(nights.X)
    fast = with_fault(
        night, lambda _, s: Signal(resample(np.nan_to_num(s.samples), 100 * len(s)), 100)
    )
    calls = model.predict(fast.X), model.predict(night.X)
    assert np.mean(calls[0] == calls[1]) > 0.97
    # A constant answer would agree with itself too, but has no kappa.
    assert cohen_kappa_score(*calls) > 0.85
