import dataclasses
import os

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics
from sklearn.calibration import CalibratedClassifierCV
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, LeaveOneGroupOut, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skapnea import HRVBandRatio, Recording, RRIntervals, SubjectSearchCV, pipelines
from skapnea.datasets import Dataset, simulate_nights
from skapnea.evaluation import Evaluation, compare, evaluate
from skapnea.evaluation._protocols import splits
from tests.spies import LOG, PeopleSpy

PROTOCOLS = ["official", "subject", "record", "minute", "night"]


def banded(classifier):
    bands = HRVBandRatio(features=("vlf", "lf", "hf"), log=True, context=60)
    return make_pipeline(RRIntervals(), bands, classifier)


@pytest.fixture(scope="module")
def result(cohort):
    return evaluate(banded(LogisticRegression()), cohort)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_minute_is_scored_once(apnea_ecg, protocol):
    result = evaluate("majority", apnea_ecg, protocol)
    scored = apnea_ecg.subset("test" if protocol == "official" else "learning")
    assert result["minutes"] == (17_268 if protocol == "official" else 17_045)
    assert result.predictions["record"].tolist() == scored.records.tolist()
    assert result.predictions["label"].tolist() == scored.y.tolist()
    assert (result["screen_records"], result["records"]) == (30, 35)
    assert result.leaks == ("LEAKS" in repr(result)) == (protocol == "minute")
    assert "inferred" in repr(result)


def test_no_person_is_on_both_sides_of_a_subject_fold(apnea_ecg):
    folds = splits(apnea_ecg, "subject", 5, 0)
    assert len(folds) == 5
    for train, test in folds:
        assert not set(apnea_ecg.subjects[train]) & set(apnea_ecg.subjects[test])
        assert not any(name.startswith("x") for name in set(apnea_ecg.records[train]))


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_permuted_labels_fall_to_chance(cohort, protocol):
    model = banded(KNeighborsClassifier())
    assert evaluate(model, cohort, protocol)["auc"] > 0.6
    shuffled = dataclasses.replace(cohort, y=np.random.default_rng(0).permutation(cohort.y))
    result = evaluate(model, shuffled, protocol)
    # Three standard errors for 480 minutes.
    assert abs(result["kappa"]) < 0.14
    assert abs(result["auc"] - 0.5) < 0.09


def test_predictions_equal_scikit_learns_own(cohort, result):
    data = cohort.subset("learning")
    model = banded(LogisticRegression())
    plain = cross_val_predict(model, data.X, data.y, groups=data.subjects, cv=GroupKFold(4))
    np.testing.assert_array_equal(result.predictions["predicted"], plain)


def test_scores_equal_scikit_learns_own(result):
    label, predicted, score = (result.predictions[c] for c in ("label", "predicted", "score"))
    true, estimate = result.records["ahi"], result.records["predicted_ahi"]
    expected = {
        "accuracy": metrics.accuracy_score(label, predicted),
        "sensitivity": metrics.recall_score(label, predicted),
        "specificity": metrics.recall_score(label, predicted, pos_label=0),
        "f1": metrics.f1_score(label, predicted),
        "kappa": metrics.cohen_kappa_score(label, predicted),
        "auc": metrics.roc_auc_score(label, score),
        "ahi5_accuracy": metrics.accuracy_score(true >= 5, estimate >= 5),
        "ahi_correlation": stats.pearsonr(true, estimate).statistic,
        "ahi_error": metrics.mean_absolute_error(true, estimate),
    }
    assert {name: result[name] for name in expected} == pytest.approx(expected)
    assert repr(result).startswith("SIMULATED")


def test_the_interval_resamples_people(apnea_ecg):
    result = evaluate("majority", apnea_ecg)
    people = (1 - result.predictions["label"]).groupby(result.predictions["subject"])
    peer = stats.bootstrap(
        (people.sum().to_numpy(), people.size().to_numpy()),
        lambda right, total, axis: right.sum(axis) / total.sum(axis),
        paired=True,
        method="percentile",
        random_state=0,
    )
    ours = result.scores.loc["accuracy", ["low", "high"]]
    np.testing.assert_allclose(ours, peer.confidence_interval, atol=0.015)


@pytest.mark.parametrize(
    "model",
    [
        GridSearchCV(PeopleSpy(), {"level": [1, 2]}),
        GridSearchCV(PeopleSpy(), {"level": [1, 2]}, cv=LeaveOneGroupOut()),
        make_pipeline(RRIntervals(), GridSearchCV(PeopleSpy(), {"level": [1]}, cv=GroupKFold(2))),
        CalibratedClassifierCV(PeopleSpy(1), cv=GroupKFold(2)),
        SubjectSearchCV(PeopleSpy(), {"level": [1, 2]}),
    ],
)
def test_inner_folds_keep_people_apart(cohort, model):
    LOG.clear()
    evaluate(model, cohort, "official")
    learning = set(cohort.subset("learning").subjects)
    inner = [(fitted, asked) for _, fitted, asked in LOG if asked <= learning and asked != learning]
    assert len(inner) >= 2
    assert not any(fitted & asked for fitted, asked in inner)


def test_people_reach_a_search_that_sees_only_features(cohort):
    seen = []

    class Splitter(GroupKFold):
        def split(self, X, y=None, groups=None):
            seen.append(groups)
            return super().split(X, y, groups)

    search = GridSearchCV(LogisticRegression(), {"C": [0.1, 1]}, cv=Splitter(2))
    evaluate(banded(search), cohort, "official")
    np.testing.assert_array_equal(seen[0], cohort.subset("learning").subjects)


@pytest.mark.filterwarnings("ignore::skapnea.UnmeasuredWarning")
def test_the_test_labels_change_no_prediction(apnea_ecg):
    in_test = np.char.startswith(apnea_ecg.records, "x")
    nights = apnea_ecg.nights.copy()
    nights.loc[nights["subset"] == "test", ["class", "ahi"]] = ["C", 0.0]
    blind = dataclasses.replace(apnea_ecg, y=np.where(in_test, 0, apnea_ecg.y), nights=nights)
    true, other = (evaluate("hossen-fft", data, "official") for data in (apnea_ecg, blind))
    columns = ["predicted_minutes", "predicted_class", "predicted_ahi"]
    pd.testing.assert_frame_equal(true.records[columns], other.records[columns])
    always_apnea = (apnea_ecg.subset("test").classes == "A").sum()
    assert true["screen_correct"] >= always_apnea + 2
    assert any("25 of the 35" in note for note in true.notes)


def test_minutes_without_beats_are_still_counted(cohort):
    first, *others = cohort.X.recordings
    cut = Recording(first.name, beats=first.beats[:600], subject=first.subject)
    data = Dataset.from_labels("cut", [cut, *others], cohort.y.reshape(16, 60))
    result = evaluate("hossen-fft", data)
    assert result["minutes"] == 960
    assert "1 of 16 records" in result.notes[-1]


def test_cross_database_scores_all_of_the_other(cohort):
    other = simulate_nights(3, 1800, channels=(), random_state=5)
    result = evaluate("hossen-fft", cohort, test=other)
    assert (result.protocol, result["minutes"]) == ("cross-database", 90)
    with pytest.raises(ValueError, match="in both data sets"):
        evaluate("hossen-fft", cohort, test=cohort)


def test_workers_give_the_same_result(cohort, result):
    spread = evaluate(banded(LogisticRegression()), cohort, n_jobs=2)
    pd.testing.assert_frame_equal(spread.predictions, result.predictions)


def test_a_saved_result_opens_whole(result, tmp_path):
    result.save(tmp_path / "result.json")
    loaded = Evaluation.load(tmp_path / "result.json")
    for table in ("scores", "predictions", "records"):
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(result, table))
    assert repr(loaded) == repr(result)


def test_the_paired_test_equals_scipys(cohort):
    everyone = dataclasses.replace(cohort, nights=cohort.nights.assign(subset="learning"))
    a, b = evaluate(banded(LogisticRegression()), everyone), evaluate("majority", everyone)
    right = [
        (r.predictions["label"] == r.predictions["predicted"]).groupby(cohort.subjects).sum()
        for r in (a, b)
    ]
    peer = stats.permutation_test(right, lambda x, y: (x - y).sum(), permutation_type="samples")
    assert compare(a, b).p_value == pytest.approx(peer.pvalue)
    assert compare(a, b).difference == pytest.approx(a["accuracy"] - b["accuracy"])
    assert compare(a, a) == (0, 0, 0, 1)
    with pytest.raises(ValueError, match="different minutes"):
        compare(a, evaluate("majority", cohort))


def test_mistakes_get_advice(cohort):
    with pytest.raises(ValueError, match="did you mean 'subject'"):
        evaluate("majority", cohort, "subjects")
    with pytest.raises(ValueError, match="subset='all'"):
        evaluate("majority", cohort.subset("learning"), "official")
    with pytest.raises(TypeError, match="not a classifier"):
        evaluate(RRIntervals(), cohort)
    with pytest.raises(ValueError, match="did you mean 'rhythm'"):
        pipelines.make("rythm")


def test_a_cohort_shows_progress_uses_the_disk_and_leaves_nothing(monkeypatch, capsys, tmp_path):
    data = simulate_nights(152, 240, channels=(), dropouts_per_hour=0)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    settings, stored = {name: value for name, value in os.environ.items() if value}, []
    look = FunctionTransformer(lambda X: stored.extend(tmp_path.glob("*/*")) or X)
    model = banded(make_pipeline(look, LogisticRegression()))
    result = evaluate(model, data, "official")
    assert "Folds: 1/1" in capsys.readouterr().err
    assert stored
    assert not list(tmp_path.iterdir())
    assert {name: value for name, value in os.environ.items() if value} == settings
    learning, test = data.subset("learning"), data.subset("test")
    plain = model.fit(learning.X, learning.y).predict_proba(test.X)[:, 1]
    np.testing.assert_allclose(result.predictions["score"], plain)
