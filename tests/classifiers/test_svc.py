"""The quicker SVC reaches libsvm's optimum."""

import warnings

import numpy as np
import pytest
from sklearn import svm
from sklearn.datasets import make_classification
from sklearn.metrics.pairwise import rbf_kernel

from skapnea import UnmeasuredWarning, pipelines
from skapnea.classifiers._svc import SVC
from skapnea.datasets import fetch_apnea_ecg

X, y = make_classification(2400, 8, n_informative=5, weights=[0.7], flip_y=0.2, random_state=0)
WEIGHTS = np.random.default_rng(0).uniform(0.1, 3, 2100)


@pytest.mark.parametrize(
    ("settings", "rows", "weights"),
    [
        ({}, X, None),
        ({"C": 0.01, "gamma": 0.001}, X, None),
        ({"C": 30, "gamma": 1.0}, X, None),
        ({"C": 200, "gamma": "auto"}, X + 1e4, None),
        ({"class_weight": "balanced"}, X, WEIGHTS),
        ({"gamma": 0.1}, np.where(X > 4, 1e3, X), None),
        ({}, X.round()[:, :2], None),
        ({"C": 0.5}, np.zeros_like(X), None),
    ],
)
def test_scores_are_libsvms(settings, rows, weights):
    labels = np.array(["no", "yes"])[y]
    ours, peer = (
        kind(tol=1e-4, **settings).fit(rows[:2100], labels[:2100], weights)
        for kind in (SVC, svm.SVC)
    )
    assert ours.gamma_ is not None
    expected = peer.decision_function(rows)
    np.testing.assert_allclose(ours.decision_function(rows), expected, atol=3e-3)
    kernel = rbf_kernel(rows - rows[0], ours.support_vectors_ - rows[0], ours.gamma_)
    exact = kernel @ ours.dual_coef_[0] + ours.intercept_
    np.testing.assert_allclose(ours.decision_function(rows), exact, atol=1e-7)
    clear = np.abs(expected) > 3e-3
    np.testing.assert_array_equal(ours.predict(rows)[clear], peer.predict(rows)[clear])
    np.testing.assert_array_equal(ours.n_support_, np.bincount(y[ours.support_]))
    np.testing.assert_allclose(ours.decision_function(rows[7:8]), ours.decision_function(rows)[7])


@pytest.mark.parametrize(
    ("settings", "labels"), [({"kernel": "linear"}, y), ({}, np.arange(2400) % 3), ({}, y[:100])]
)
def test_other_problems_go_to_libsvm(settings, labels):
    rows = X[: len(labels)]
    ours = SVC().fit(X, y).set_params(**settings).fit(rows, labels)
    peer = svm.SVC(**settings).fit(rows, labels)
    np.testing.assert_array_equal(ours.decision_function(X), peer.decision_function(X))
    np.testing.assert_array_equal(ours.n_support_, peer.n_support_)


def test_it_reaches_libsvms_scores_on_real_nights(real_data):
    home = real_data("apnea-ecg").parent
    data = fetch_apnea_ecg(home, download_if_missing=False)
    data = data.select(["a02", "a03", "b02", "b03", "c01", "c02"])
    with warnings.catch_warnings(action="ignore", category=UnmeasuredWarning):
        rows = pipelines.make("entropy-rr")[:-2].fit_transform(data.X)
    ours, peer = SVC().fit(rows, data.y), svm.SVC().fit(rows, data.y)
    assert ours.gamma_ is not None
    expected = peer.decision_function(rows)
    np.testing.assert_allclose(ours.decision_function(rows), expected, atol=5e-3)
