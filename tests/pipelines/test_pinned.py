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
    # An SVM stops within 0.001 of its optimum, at a point that depends on the last digits.
    np.testing.assert_allclose(pinned.pipeline_scores(name, home), PINNED[name], atol=5e-3)


def test_breathing_is_screened_as_in_the_release(home):
    np.testing.assert_allclose(pinned.breathing_screening(home), PINNED["screen"], atol=1e-4)
