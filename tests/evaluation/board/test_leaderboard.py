import csv

import pandas as pd
import pytest

from skapnea import pipelines
from skapnea.evaluation import evaluate, leaderboard, load_leaderboard, save_leaderboard
from tests.spies import LOG, Broken, PeopleSpy


class Interrupted(PeopleSpy):
    def fit(self, X, y):
        raise KeyboardInterrupt


def test_a_failure_or_a_missing_channel_costs_one_row(cohort):
    board = leaderboard([Broken(), "qi-entropy", "hossen-fft"], cohort, "subject")
    rows = board.set_index("pipeline")
    assert rows["status"].to_dict() == {
        "hossen-fft": "simulated",
        "majority": "simulated",
        "Broken": "failed",
        "qi-entropy": "not measured",
    }
    assert "it broke" in rows.loc["Broken", "note"]
    assert rows.loc["hossen-fft", "accuracy"] == evaluate("hossen-fft", cohort)["accuracy"]
    assert board["p_vs_best"].notna().tolist() == [False, True, False, False]


def test_published_results_keep_their_protocol_and_minutes(real_data):
    board = leaderboard(["kora-scht", "schatz-haar"], real_data("apnea-ecg").parent)
    published = board[board["status"] == "published"].set_index("pipeline")
    assert published.loc["BAFNet", ["protocol", "minutes"]].tolist() == ["official", 16_945]
    assert published.loc["Kora et al.", ["protocol", "leaks"]].tolist() == ["minute", True]
    rows = board.set_index(["pipeline", "protocol"])
    assert rows.loc[("kora-scht", "official"), "status"] == "not measured"
    assert "`skapnea fetch --ecg`" in rows.loc[("kora-scht", "official"), "note"]
    assert "`skapnea fetch --respiration`" in rows.loc[("schatz-haar", "subject"), "note"]
    assert rows.loc[("schatz-haar", "night"), "status"] == "measured"


def test_an_interrupted_run_resumes_but_a_changed_model_is_scored_again(cohort, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        leaderboard([PeopleSpy(3), Interrupted()], cohort, "subject", resume=tmp_path)
    LOG.clear()
    resumed = leaderboard([PeopleSpy(3)], cohort, "subject", resume=tmp_path)
    assert not LOG
    pd.testing.assert_frame_equal(resumed, leaderboard([PeopleSpy(3)], cohort, "subject"))
    for model, data in ((PeopleSpy(4), cohort), (PeopleSpy(3), cohort.subset("learning"))):
        LOG.clear()
        leaderboard([model], data, "subject", resume=tmp_path)
        assert LOG


def test_files_carry_the_seed_and_keep_names_as_text(cohort, tmp_path):
    name = "=cmd|<b>"
    board = leaderboard({name: pipelines.make("hossen-fft")}, cohort, random_state=7)
    assert board["protocol"].unique().tolist() == ["subject", "official", "record", "minute"]
    for ending in ("json", "csv", "md"):
        save_leaderboard(board, tmp_path / f"board.{ending}")
    loaded = load_leaderboard(tmp_path / "board.json")
    pd.testing.assert_frame_equal(loaded, board)
    assert loaded.attrs == board.attrs
    rows = list(csv.DictReader((tmp_path / "board.csv").read_text("utf-8").splitlines()))
    assert {row["pipeline"] for row in rows} == {f"'{name}", "majority"}
    assert rows[0]["seed"] == "7"
    assert "scikit-learn" in rows[0]["versions"]
    page = (tmp_path / "board.md").read_text("utf-8")
    assert r"=cmd\|\<b\>" in page
    assert page.count("### SIMULATED") == 4
