"""`skapnea papers` sets each claim beside scores that `evaluate` gives, or says how to get them."""

import dataclasses
import json
import shlex

import pytest

from skapnea import pipelines
from skapnea.cli._arguments import parser
from skapnea.datasets import load_apnea_ecg_respiration, simulate_nights
from skapnea.evaluation import _papers, evaluate
from skapnea.evaluation._papers import PAPERS, score_papers

pytestmark = pytest.mark.filterwarnings("ignore::skapnea.UnmeasuredWarning")


def by_cell(paper):
    return {(score["pipeline"], score["measure"]): score for score in paper["scores"]}


def test_without_data_it_gives_the_claims_and_the_commands(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("SKAPNEA_DATA", str(tmp_path))
    status, out, _ = cli("papers")
    assert status == 0
    assert all(claim in out for claim in ("94.2%", "95.6%", "28 of 30", "93%"))
    assert "skapnea fetch --ecg && skapnea papers kora" in out
    assert not list(tmp_path.iterdir())
    papers = json.loads(cli("papers", "--json")[1])["papers"]
    assert [paper["paper"] for paper in papers] == list(PAPERS)
    for paper in papers:
        assert {s["form"] for s in paper["scores"]} == {"published", "improved", "trivial"}
        for score in paper["scores"]:
            assert (score["status"], score["value"]) == ("not measured", None)
            assert score["pipeline"] in (*pipelines.names(), "always apnea")
            for command in score["command"].split(" && "):
                assert parser().parse_args(shlex.split(command)[1:])


def test_an_unknown_paper_gets_advice(cli):
    status, _, err = cli("papers", "hosen")
    assert status == 1
    assert "did you mean 'hossen'" in err


def test_the_respiration_nights_are_scored_as_evaluate_scores_them(cli, real_data):
    home = real_data("apnea-ecg-respiration").parent
    status, out, _ = cli("papers", "Qi", "jarchi-paper", "--data", home, "--json")
    qi, jarchi = map(by_cell, json.loads(out)["papers"])
    nights = load_apnea_ecg_respiration(home, download_if_missing=False)
    result = evaluate("qi-paper", nights, "night")
    assert status == 0
    assert qi["qi-paper", "minutes right"]["value"] == result["accuracy"]
    assert qi["qi-paper", "event counts (AHI >= 5)"]["value"] == result["count_accuracy"]
    assert qi["always apnea", "minutes right"]["value"] == pytest.approx(nights.y.mean())
    assert "optimistic" in qi["qi-spread", "minutes right"]["note"]
    assert jarchi["jarchi-paper", "minutes right"]["status"] == "not measured"
    assert jarchi["majority", "minutes right"]["value"] == pytest.approx(1 - 6514 / 17045)


def test_hossen_is_scored_on_the_thirty_test_nights(cli, real_data, monkeypatch):
    monkeypatch.setitem(PAPERS, "hossen", dataclasses.replace(PAPERS["hossen"], improved=()))
    lines = cli("papers", "hossen", "--data", real_data("apnea-ecg"))[1].splitlines()
    assert any("hossen-paper" in line and "25 of 30" in line for line in lines)
    assert any("majority" in line and "20 of 30" in line for line in lines)


def test_kora_gets_ten_shuffled_folds_and_folds_by_person(monkeypatch):
    asked, leaderboard = [], _papers.leaderboard

    def spy(models, data, protocol, **options):
        asked.append((*models, protocol, options["n_folds"]))
        return leaderboard(models, data, protocol, **options)

    monkeypatch.setattr(_papers, "leaderboard", spy)
    (kora,) = score_papers(["kora"], simulate_nights(6, 600, channels=()))
    assert asked[:2] == [("kora-paper", "minute", 10), ("kora-paper", "subject", 5)]
    assert [s["status"] for s in kora["scores"]] == 4 * ["not measured"] + 2 * ["simulated"]
