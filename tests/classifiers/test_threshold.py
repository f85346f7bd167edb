import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skapnea import ThresholdClassifier


@given(st.integers(0, 10_000), st.sampled_from(["auto", "above", "below"]))
def test_no_other_threshold_has_less_weighted_error(seed, direction):
    rng = np.random.default_rng(seed)
    X, weight = rng.integers(0, 6, (14, 2)).astype(float), rng.integers(1, 5, 14)
    y = rng.permutation(np.arange(14) % 2)
    signs = {"auto": (1, -1), "above": (1,), "below": (-1,)}[direction]
    best = max(
        np.average((sign * (column - cut) > 0) == y, weights=weight)
        for column in X.T
        for sign in signs
        for cut in np.arange(-0.5, 6)
    )
    model = ThresholdClassifier(direction=direction).fit(X, y, weight)
    assert model.score(X, y, weight) == pytest.approx(best)


def test_a_fixed_threshold_stays_and_its_direction_can_be_learned():
    model = ThresholdClassifier(0.756).fit([[0.1], [0.2], [0.9]], ["sick", "sick", "fine"])
    assert (model.threshold_, model.direction_) == (0.756, "below")
    np.testing.assert_allclose(model.decision_function([[0.5], [1.0]]), [0.256, -0.244])


def test_balanced_weights_give_the_rare_class_its_say():
    X, y = [[0]] * 6 + [[1]] * 3, [0] * 8 + [1]
    assert ThresholdClassifier().fit(X, y).predict([[1]]) == 0
    assert ThresholdClassifier(class_weight="balanced").fit(X, y).predict([[1]]) == 1
