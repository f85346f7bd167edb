"""Released names keep their results on real nights."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.pipelines import pinned

PINNED = json.loads(Path(__file__).with_name("pinned.json").read_text())


@pytest.fixture
def home(real_data):
    real_data("apnea-ecg-respiration"), real_data("mitdb")
    return real_data("apnea-ecg").parent


@pytest.mark.parametrize("name", [*pinned.ON_BEATS, *pinned.ON_BREATHING, *pinned.ON_ECG])
def test_a_named_pipeline_scores_as_in_the_release(name, home):
    assert np.ptp(PINNED[name]) > 0
    scores = pinned.pipeline_scores(name, home)
    np.testing.assert_array_equal(scores > 0, np.greater(PINNED[name], 0))
    # An SVM stops within 0.001 of its optimum, at a point that depends on the last digits.
    assert np.median(np.abs(scores - PINNED[name])) < 5e-3
    # Rounding sends a squeezed value on the border of two bins to either, which can move a ridge.
    np.testing.assert_allclose(scores, PINNED[name], atol=0.1 if name == "sswt-rr" else 5e-3)


def test_breathing_is_screened_as_in_the_release(home):
    np.testing.assert_allclose(pinned.breathing_screening(home), PINNED["screen"], atol=1e-4)
