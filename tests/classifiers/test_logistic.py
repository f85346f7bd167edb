"""The quicker logistic regression reaches scikit-learn's optimum."""

import numpy as np
import pytest
from sklearn import linear_model
from sklearn.datasets import make_classification

from skapnea.classifiers._logistic import LogisticRegression

X, y = make_classification(4200, 30, n_informative=8, n_redundant=12, weights=[0.7], random_state=0)


@pytest.mark.parametrize(
    ("settings", "rows", "labels", "weights"),
    [
        ({"C": 0.002}, X, y, None),
        ({"C": 100, "class_weight": "balanced"}, X, np.array(["no", "yes"])[y], None),
        ({"class_weight": {0: 1, 1: 3}}, X, y, np.random.default_rng(0).uniform(0, 3, 4200)),
        ({}, X * np.logspace(-2, 2, 30) + 50, y, None),
        ({}, X, X[:, 0] > 0, None),
        ({}, X, np.arange(4200) % 700 == 1, None),
        ({}, X, np.arange(4200) % 3, None),
        ({"fit_intercept": False}, X, y, None),
    ],
)
def test_probabilities_are_scikit_learns(settings, rows, labels, weights):
    settings |= {"solver": "newton-cholesky"}
    ours = LogisticRegression(tol=1e-6, **settings).fit(rows, labels, weights)
    peer = linear_model.LogisticRegression(tol=1e-10, **settings).fit(rows, labels, weights)
    np.testing.assert_allclose(ours.predict_proba(rows), peer.predict_proba(rows), atol=1e-4)
    np.testing.assert_array_equal(ours.classes_, peer.classes_)
