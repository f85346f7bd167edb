import numpy as np
import optuna
import pytest
from sklearn.metrics import roc_auc_score

import skapnea
from skapnea import Epochs, Recording, pipelines
from skapnea.core._errors import UnmeasuredWarning
from skapnea.datasets import fetch_apnea_ecg, simulate_nights
from tests.physionet_layout import write_apnea_ecg

ON_THE_WAVEFORM = ["jarchi-sswt", "kora-scht"]
# The AUC of any constant answer.
CHANCE = 0.5
WITHOUT_ECG = ["b04", "c01", "c02", "c04", "c09", "c10"]


@pytest.fixture(scope="module")
def short_nights():
    return simulate_nights(6, 2400, channels="ecg", ahi=[5, 40, 20] * 2, dropouts_per_hour=0)


@pytest.fixture(scope="module", params=ON_THE_WAVEFORM)
def fitted(request, short_nights):
    return pipelines.make(request.param).fit(short_nights.X, short_nights.y)


def features_of(model, X):
    return getattr(model, "best_estimator_", model)[:-4].transform(X)


def read_all(folder):
    return [skapnea.read(header) for header in sorted(folder.glob("*.hea"))]


@pytest.mark.parametrize("name", [*ON_THE_WAVEFORM, "sswt-rr"])
def test_a_point_of_the_search_space_fits_and_predicts(name, short_nights):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    model = pipelines.make(name).set_params(**study.ask(pipelines.search_space(name)).params)
    scores = model.fit(short_nights.X, short_nights.y).decision_function(short_nights.X)
    assert roc_auc_score(short_nights.y, scores) > CHANCE + 0.1


def test_kora_tunes_c_and_gamma_in_its_fit(short_nights):
    model = pipelines.make("kora-scht").fit(short_nights.X, short_nights.y)
    svm = model.best_estimator_[-1].estimator_
    assert model.best_params_ == {"svm__estimator__C": svm.C, "svm__estimator__gamma": svm.gamma}


def test_full_nights_in_physionets_layout(tmp_path):
    # The loader wants the whole learning set, so short nights stand in for the unused ones.
    names = [
        f"{c}{i + 1:02d}" for c, count in (("a", 20), ("b", 5), ("c", 10)) for i in range(count)
    ]
    folder = write_apnea_ecg(simulate_nights(35, 120), tmp_path / "apnea-ecg", names, ecg=False)
    table = (folder / "additional-information.txt").read_text()
    nights = simulate_nights(3, channels="ecg", ahi=[15, 35, 25], dropouts_per_hour=0)
    write_apnea_ecg(nights, folder, names[:3])
    (folder / "additional-information.txt").write_text(table)

    data = fetch_apnea_ecg(tmp_path, "learning", download_if_missing=False)
    learning, test = data.select(names[:2]), data.select(names[2:3])
    assert len(test.y) == 480
    for name in ON_THE_WAVEFORM:
        model = pipelines.make(name).fit(learning.X, learning.y)
        assert roc_auc_score(test.y, model.decision_function(test.X)) > CHANCE + 0.1, name


def test_every_minute_of_the_real_excerpts_is_measured(fitted, real_data):
    X = Epochs(read_all(real_data("apnea-ecg-excerpts")))
    assert np.isfinite(features_of(fitted, X)).all()
    assert fitted.predict(X).shape == (39,)


@pytest.mark.parametrize("marks", [None, np.arange(0.5, 60)], ids=["detected", "made up"])
def test_real_minutes_without_ecg_are_nan_and_still_predicted(fitted, real_data, marks):
    nights = read_all(real_data("apnea-ecg-first-minutes"))
    X = Epochs(
        Recording(night.name[:3], night.signals, marks if night.name[:3] in WITHOUT_ECG else None)
        for night in nights
    )
    with pytest.warns(UnmeasuredWarning):
        features, labels = features_of(fitted, X), fitted.predict(X)
    assert X.records[np.isnan(features).any(axis=1)].tolist() == WITHOUT_ECG
    assert np.isnan(features[np.isin(X.records, WITHOUT_ECG)]).all()
    assert labels.shape == (35,)
