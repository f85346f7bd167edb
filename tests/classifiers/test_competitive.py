import numpy as np
import pytest
from sklearn.datasets import make_blobs
from sklearn.utils.estimator_checks import parametrize_with_checks

from skapnea import CompetitiveNetwork

CENTRES = np.array([[5.0, 0.0], [-5.0, 0.0]])
X, y = make_blobs([800, 200], centers=CENTRES, random_state=0)


@parametrize_with_checks(
    [CompetitiveNetwork()],
    expected_failed_checks=lambda _: {
        "check_sample_weight_equivalence_on_dense_data": "the order of the rows moves the units"
    },
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_one_row_moves_only_the_winner():
    network = CompetitiveNetwork(init=CENTRES, learning_rate=0.25).partial_fit([[1.0, 4.0]])
    np.testing.assert_allclose(network.weights_, [[4, 1], [-5, 0]])


def test_without_labels_units_find_the_clusters_and_the_lower_is_one():
    network = CompetitiveNetwork().fit(X)
    np.testing.assert_allclose(
        network.weights_[np.argsort(network.unit_classes_)], CENTRES, atol=0.3
    )
    np.testing.assert_array_equal(network.predict(X), y)
    assert sorted(network.decision_function(network.weights_)) == pytest.approx([-1, 1])


def test_labels_name_the_units_and_do_not_move_them():
    labels = np.array(["z", "a"])[y]
    network = CompetitiveNetwork().fit(X, labels)
    np.testing.assert_array_equal(network.weights_, CompetitiveNetwork().fit(X).weights_)
    np.testing.assert_array_equal(network.predict(X), labels)


def test_a_rare_class_still_gets_its_unit():
    labels = y * (np.arange(len(y)) % 10 == 0)
    np.testing.assert_array_equal(CompetitiveNetwork().fit(X, labels).predict(X), y)


def test_the_conscience_revives_a_dead_unit():
    far = [[0.0, 0.0], [100.0, 100.0]]
    assert CompetitiveNetwork(init=far, conscience=0).fit(X).wins_[1] == 0
    assert CompetitiveNetwork(init=far).fit(X).score(X, y) == 1


def test_batches_learn_what_one_pass_does_and_labels_may_come_late():
    whole = CompetitiveNetwork(init=[[1, 1], [0, 0]]).partial_fit(X)
    batched = CompetitiveNetwork(init=[[1, 1], [0, 0]]).partial_fit(X[:500])
    batched.partial_fit(X[500:700], 7 - y[500:700]).partial_fit(X[700:])
    np.testing.assert_array_equal(batched.weights_, whole.weights_)
    np.testing.assert_array_equal(batched.predict(X), 7 - y)


def test_bad_use_is_explained():
    with pytest.raises(ValueError, match="set n_units to 3"):
        CompetitiveNetwork(2).fit(X, np.arange(len(X)) % 3)
    with pytest.raises(ValueError, match="pass all of them as classes"):
        CompetitiveNetwork().partial_fit(X, y).partial_fit(X, y + 1)
    with pytest.raises(ValueError, match=r"give \(2, 2\)"):
        CompetitiveNetwork(init=[[0.0], [1.0]]).fit(X)
