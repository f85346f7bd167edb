import numpy as np
import optuna
import pytest
from scipy.signal import resample

from benchmarks.respiration import FAULTS, left_out_accuracy, make, with_fault
from skapnea import Signal, pipelines
from skapnea.datasets import load_apnea_ecg_respiration, simulate_nights

FLOORS = {"schatz-haar": 0.942, "qi-entropy": 0.90, "qi-amplitude": 0.942}
# Real sensors have gaps.
pytestmark = pytest.mark.filterwarnings("ignore::skapnea.UnmeasuredWarning")


@pytest.fixture(scope="module")
def nights(real_data):
    home = real_data("apnea-ecg-respiration").parent
    return load_apnea_ecg_respiration(home, download_if_missing=False)


@pytest.mark.parametrize("name", [*FLOORS, "haar-rr", "entropy-rr"])
def test_points_of_the_search_space_fit_and_rank(name):
    data = simulate_nights(2, 1800, ahi=[40, 5])
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    for _ in range(4):
        model = make(name, **study.ask(pipelines.search_space(name)).params).fit(data.X, data.y)
        scores = model.decision_function(data.X)
        assert np.isfinite(scores).all()
        assert scores[data.y == 1].mean() > scores[data.y == 0].mean()


@pytest.mark.parametrize("name", FLOORS)
def test_accuracy_on_real_nights(nights, name):
    assert left_out_accuracy(make(name), nights) >= FLOORS[name]


@pytest.mark.parametrize("fault", [name for name in FAULTS if "another unit" not in name])
def test_faults_keep_the_targets(nights, fault):
    faulty = with_fault(nights, FAULTS[fault])
    for name in ("schatz-haar", "qi-entropy"):
        assert left_out_accuracy(make(name), faulty) >= FLOORS[name]


@pytest.mark.parametrize("name", ["schatz-haar", "qi-entropy"])
def test_a_real_night_gets_the_same_calls_at_100_hz(nights, name):
    night, model = nights.select("a02"), make(name).fit(nights.X)
    fast = with_fault(
        night, lambda _, s: Signal(resample(np.nan_to_num(s.samples), 100 * len(s)), 100)
    )
    assert np.mean(model.predict(fast.X) == model.predict(night.X)) > 0.97
