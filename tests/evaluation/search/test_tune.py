import json
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import optuna
import pytest
from imblearn.pipeline import make_pipeline
from optuna.distributions import CategoricalDistribution, IntDistribution
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import GroupKFold, cross_val_score

from skapnea import HRVBandRatio, Rebalancer, RRIntervals, pipelines
from skapnea.core.plumbing._cache import clear_memory
from skapnea.evaluation import OptunaSearch, evaluate, tune
from skapnea.evaluation.search._study import opened_study
from tests.spies import LOG, PeopleSpy

LEVELS = {"level": IntDistribution(0, 60)}
TRIAL_COLUMNS = ["value", "state", "params_level"]


@pytest.fixture(autouse=True)
def _empty_log():
    LOG.clear()


def test_the_best_score_is_the_best_parameters_score_by_person(cohort):
    search = tune("hossen-fft", cohort, 12)
    data = cohort.subset("learning")
    model = pipelines.make("hossen-fft").set_params(**search.best_params_)
    scores = cross_val_score(model, data.X, data.y, groups=data.subjects, cv=GroupKFold(4))
    assert search.best_score_ == pytest.approx(scores.mean())
    assert search.trials_["params_ratio__context"][0] == 1800
    expected = model.fit(data.X, data.y).decision_function(cohort.X)
    np.testing.assert_array_equal(search.decision_function(cohort.X), expected)


def test_weak_trials_stop_early_and_no_fold_is_scored_twice(cohort):
    search = tune(PeopleSpy(), cohort, 40, space=LEVELS)
    assert len(search.trials_) == 40
    assert search.trials_["params_level"].duplicated().any()
    assert set(Counter(LOG).values()) == {1}
    assert min(Counter(level for level, _, _ in LOG).values()) < 4
    assert not any(
        (fitted | asked) & set(cohort.subset("test").subjects) for _, fitted, asked in LOG
    )


def test_the_seed_alone_decides_the_trials(cohort, tmp_path):
    def trials(n_trials=16, **settings):
        search = tune(PeopleSpy(), cohort, n_trials, space=LEVELS, **settings)
        return search.trials_[TRIAL_COLUMNS].to_csv()

    plain = trials()
    assert trials(n_jobs=2) == plain != trials(random_state=1)
    for storage in (tmp_path / "study.db", tmp_path / "study.journal"):
        trials(8, storage=storage)
        assert trials(storage=storage) == plain


def test_a_nested_search_never_sees_its_test_fold(cohort, tmp_path):
    search = tune(PeopleSpy(), cohort, 4, space=LEVELS, storage=tmp_path / "study.journal")
    LOG.clear()
    result = evaluate(search, cohort)
    people = set(cohort.subset("learning").subjects)
    outer = [set(rows["subject"]) for _, rows in result.predictions.groupby("fold")]
    # A trial is fitted on two people and scored on a third. The fourth is the outer fold.
    unseen = [people - fitted - asked for _, fitted, asked in LOG if len(fitted) == 2]
    assert {frozenset(left) for left in unseen} == {frozenset(fold) for fold in outer}


def start_search(storage, trials):
    arguments = f"tune hossen-fft --simulate 6 --json --trials {trials} --storage".split()
    command = [sys.executable, "-m", "skapnea", *arguments, str(storage)]
    return subprocess.Popen(command, stdout=subprocess.PIPE)


def test_a_killed_search_resumes_and_processes_share_a_study(tmp_path):
    storage = tmp_path / "study.db"
    with start_search(storage, 5000) as victim:
        deadline = time.monotonic() + 120
        while not (storage.exists() and b"folds" in storage.read_bytes()):
            assert time.monotonic() < deadline
            assert victim.poll() is None
            time.sleep(0.01)
        victim.kill()
    with start_search(storage, 16) as first, start_search(storage, 16) as second:
        results = [json.loads(process.communicate(timeout=240)[0]) for process in (first, second)]
    assert results[0]["study_name"] == results[1]["study_name"]
    with opened_study(storage, results[0]["study_name"]) as study:
        trials, attributes = study.trials, study.user_attrs
    finished = [t for t in trials if t.state.name in ("COMPLETE", "PRUNED")]
    assert 16 <= len(finished) <= 20
    assert not [t for t in trials if t.state.name == "RUNNING"]
    assert trials[0].params in [t.params for t in finished]
    assert attributes["skapnea_format_version"] == 1


def test_a_trial_that_changes_the_classifier_repeats_no_signal_work(cohort, monkeypatch):
    calls, measure = [], HRVBandRatio._measure
    monkeypatch.setattr(HRVBandRatio, "_measure", lambda *a: calls.append(1) or measure(*a))
    clear_memory()
    space = {"rebalance__method": CategoricalDistribution(["none", "under", "smote"])}
    tune("hossen-fft", cohort, 4, space=space)
    assert len(calls) == 8


class RowSpy(DummyClassifier):
    def fit(self, X, y):
        LOG.append((np.array(X), np.array(y)))
        return super().fit(X, y)

    def predict_proba(self, X):
        LOG.append(np.array(X))
        return super().predict_proba(X)


@pytest.mark.parametrize("method", ["under", "over", "smote"])
def test_resampling_touches_training_rows_only(cohort, method):
    steps = [RRIntervals(), HRVBandRatio(context=0)]
    evaluate(make_pipeline(*steps, Rebalancer(method), RowSpy()), cohort, "official")
    (fitted, labels), asked = LOG
    learning, test = (
        make_pipeline(*steps).fit_transform(cohort.subset(s).X) for s in ("learning", "test")
    )
    assert labels.mean() == 0.5 != cohort.subset("learning").y.mean()
    np.testing.assert_array_equal(asked, test)
    assert not np.isin(fitted, test).any()
    assert np.isin(fitted, learning).all() == (method != "smote")


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.filterwarnings("ignore:`optuna.terminator`:FutureWarning")
@pytest.mark.filterwarnings("ignore:The OptunaSearchCV or classes from which:DeprecationWarning")
def test_optunas_own_tools_work_on_epochs(cohort):
    from optuna_integration import OptunaSearchCV

    model, space = pipelines.make("hrv-svm"), pipelines.search_space("hrv-svm")
    search = OptunaSearchCV(model, space, cv=GroupKFold(2), n_trials=2, random_state=0)
    assert search.fit(cohort.X, cohort.y, groups=cohort.subjects).best_score_ > 0.4

    def objective(trial):
        model.set_params(
            **(search.best_params_ | {"rr__max_gap": trial.suggest_int("gap", 30, 30)})
        )
        return cross_val_score(
            model, cohort.X, cohort.y, groups=cohort.subjects, cv=GroupKFold(2)
        ).mean()

    study = optuna.create_study(direction="maximize")
    study.optimize(objective, n_trials=1)
    assert study.best_value == pytest.approx(search.best_score_)


def test_a_bad_trial_is_recorded_and_a_bad_space_is_explained(cohort):
    space = {"ratio__method": CategoricalDistribution(["short", "wrong"])}
    search = tune("hossen-fft", cohort, 8, space=space)
    assert set(search.trials_["state"]) == {"COMPLETE", "FAIL"}
    with pytest.raises(ValueError, match=r"Every trial failed.*'method' parameter"):
        tune("hossen-fft", cohort, 1, space={"ratio__method": CategoricalDistribution(["wrong"])})
    with pytest.raises(ValueError, match="did you mean 'level'"):
        OptunaSearch(PeopleSpy(), {"levels": LEVELS["level"]}).fit(cohort.X, cohort.y)
    with pytest.raises(ValueError, match="pass space="):
        tune(PeopleSpy(), cohort)


def test_no_two_users_of_one_file_take_the_same_queued_trial(tmp_path):
    def take_all(_):
        with opened_study(tmp_path / "study.db", "shared") as study:
            start.wait()
            return [study.ask().number for _ in range(15)]

    with opened_study(tmp_path / "study.db", "shared") as study:
        for level in range(60):
            study.enqueue_trial({"level": level})
    start = threading.Barrier(4, timeout=60)
    with ThreadPoolExecutor(4) as pool:
        taken = [number for numbers in pool.map(take_all, range(4)) for number in numbers]
    assert sorted(taken) == list(range(60))
