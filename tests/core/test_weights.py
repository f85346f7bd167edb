"""A row's weight reaches the classifier beside that row, or the fit is refused."""

import numpy as np
import pandas as pd
import pytest
from imblearn.pipeline import make_pipeline as with_samplers
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skapnea import CompetitiveNetwork, NightSmoother, Rebalancer, RhythmFeatures, pipelines
from skapnea.core._weights import fit_weighted
from skapnea.sampling._rebalance import METHODS, Pipeline


class Witness(ClassifierMixin, BaseEstimator):
    def fit(self, X, y, sample_weight=None):
        self.rows_, self.weights_ = np.asarray(X), sample_weight
        return self


def linear(*middle, last=None):
    return make_pipeline(RhythmFeatures(), SimpleImputer(), *middle, last or LogisticRegression())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["ours", "theirs", "pandas", "prefixed"])
def test_weights_follow_their_rows_through_a_sampler(method, kind):
    value = np.random.default_rng(0).permutation(60) + 1.0
    X, y = value[:, None], (value > 45).astype(int)
    ours = Pipeline([("rebalance", Rebalancer(method)), ("last", Witness())])
    if kind == "theirs":
        model = fit_weighted(with_samplers(Rebalancer(method), Witness()), X, y, value)
    elif kind == "pandas":
        model = ours.fit(pd.DataFrame(X, value), pd.Series(y, value), pd.Series(value, value))
    else:
        model = ours.fit(X, y, **{"last__" * (kind == "prefixed") + "sample_weight": value})
    assert (len(model[-1].rows_) == 60) == (method == "none")
    np.testing.assert_array_equal(model[-1].weights_, model[-1].rows_[:, 0].round())


@pytest.mark.parametrize("routing", [False, True])
def test_a_smoother_weighs_rows_as_its_classifier_does(cohort, routing):
    weights = np.random.default_rng(0).uniform(0.1, 3, len(cohort.y))
    model = NightSmoother(linear(StandardScaler()), smoothing=0, n_folds=None)
    truth = clone(model.estimator).fit(
        cohort.X, cohort.y, logisticregression__sample_weight=weights
    )
    with config_context(enable_metadata_routing=routing):
        model.fit(cohort.X, cohort.y, sample_weight=weights)
    np.testing.assert_allclose(model.predict_proba(cohort.X), truth.predict_proba(cohort.X))


def test_a_step_that_requests_the_weights_gets_them(cohort):
    weights = 1.0 + 9 * cohort.y
    with config_context(enable_metadata_routing=True):
        scaler = StandardScaler().set_fit_request(sample_weight=True)
        model = NightSmoother(linear(scaler), n_folds=None).fit(cohort.X, cohort.y, weights)
    table = model.estimator_[:2].transform(cohort.X)
    np.testing.assert_allclose(model.estimator_[2].mean_, np.average(table, 0, weights))


@pytest.mark.parametrize("name", ["hrv-svm", "rhythm"])
def test_routed_weights_make_a_named_pipeline_call_more_apnea(cohort, name):
    def calls(**params):
        with config_context(enable_metadata_routing=True):
            params["groups"] = cohort.subjects
            model = pipelines.make(name)
            return cross_val_predict(model, cohort.X, cohort.y, cv=GroupKFold(2), params=params)

    assert calls(sample_weight=1.0 + 19 * cohort.y).mean() > calls().mean() + 0.02


@pytest.mark.parametrize("name", ["hrv-svm", "rhythm"])
def test_a_row_of_weight_zero_is_as_if_absent(cohort, name):
    kept = cohort.subjects != cohort.subjects[0]
    scrambled = np.where(kept, cohort.y, 1 - cohort.y)
    weighted = pipelines.make(name).fit(cohort.X, scrambled, sample_weight=pd.Series(kept))
    without = pipelines.make(name).fit(cohort.X[kept], cohort.y[kept])
    method = "predict_proba" if hasattr(without, "predict_proba") else "decision_function"
    np.testing.assert_allclose(*(getattr(m, method)(cohort.X) for m in (weighted, without)))


def test_competing_units_settle_on_weighted_means():
    X, weights = np.tile([[0.0], [1.0], [10.0], [11.0]], (100, 1)), np.tile([3, 1, 1, 3], 100)
    units = CompetitiveNetwork().fit(X, sample_weight=weights).weights_
    np.testing.assert_allclose(np.sort(units[:, 0]), [0.25, 10.75], atol=0.1)
    even = CompetitiveNetwork().fit(X, sample_weight=np.full(400, 0.5)).weights_
    np.testing.assert_array_equal(even, CompetitiveNetwork().fit(X).weights_)


def test_weights_that_cannot_be_used_are_refused(cohort):
    X, y, ones = cohort.X, cohort.y, np.ones(len(cohort.y))
    with pytest.raises(TypeError, match="KNeighborsClassifier cannot weigh"):
        NightSmoother(linear(last=KNeighborsClassifier())).fit(X, y, ones)
    for weights, message in [(ones[1:], "shape"), (-ones, "negative"), (0 * ones, "zero")]:
        with pytest.raises(ValueError, match=message):
            NightSmoother(linear()).fit(X, y, weights)
