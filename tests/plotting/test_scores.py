import dataclasses

import matplotlib.pyplot as plt
import pytest
from sklearn.frozen import FrozenEstimator

from skapnea.datasets import simulate_nights
from skapnea.evaluation import leaderboard
from skapnea.plotting import plot_leaderboard
from tests.spies import PeopleSpy


def test_a_plot_holds_one_database_and_marks_a_frozen_model(cohort):
    lab = dataclasses.replace(simulate_nights(4, 1800, channels=(), random_state=3), name="lab")
    frozen = FrozenEstimator(PeopleSpy(9).fit(cohort.X, cohort.y))
    board = leaderboard({"mine": frozen}, [cohort, lab], "subject")
    for data, name in ((None, "simulated"), ("lab", "lab")):
        ax = plot_leaderboard(board, data=data)
        drawn = [line.get_xdata()[0] / 100 for line in ax.lines]
        assert drawn == pytest.approx(board.loc[board["data"] == name, "accuracy"].tolist())
        assert f"{name}, subject" in ax.get_title("left")
        assert ax.get_yticklabels()[-1].get_text() == "mine (NOT REFITTED)"
    plt.close("all")
