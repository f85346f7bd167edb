import numpy as np
import pytest

from skapnea.datasets import load_slpdb
from skapnea.evaluation import evaluate

pytestmark = pytest.mark.filterwarnings("ignore::skapnea.UnmeasuredWarning")


def test_it_is_accurate_and_calibrated_on_unseen_people(apnea_ecg):
    result = evaluate("rhythm", apnea_ecg)
    assert result["accuracy"] >= 0.89
    rows = result.predictions
    by_tenth = rows.groupby(np.floor(10 * rows["score"]))
    gaps = (by_tenth["score"].mean() - by_tenth["label"].mean()).abs()
    assert np.average(gaps, weights=by_tenth.size()) < 0.04
    assert gaps.max() < 0.12


def test_it_carries_over_to_another_laboratory(apnea_ecg, real_data):
    slpdb = load_slpdb(real_data("slpdb").parent, download_if_missing=False)
    assert evaluate("rhythm", apnea_ecg, test=slpdb)["kappa"] >= 0.52
