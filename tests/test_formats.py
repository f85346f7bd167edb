"""Files of every released format still open whole. They hold simulated results; never edit them."""

import json
from pathlib import Path

import pytest

from skapnea import Screening
from skapnea.evaluation import Evaluation, load_leaderboard, save_leaderboard

FOLDER = Path(__file__).with_name("formats")
KINDS = {
    "evaluation": (Evaluation.load, Evaluation.save),
    "leaderboard": (load_leaderboard, save_leaderboard),
    "screening": (Screening.load, Screening.save),
}
# Models and studies are not saved again, and are opened by the tests of their own packages.
FILES = sorted(path for kind in KINDS for path in FOLDER.glob(f"{kind}-*.json"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_nothing_is_lost_in_opening_and_saving(path, tmp_path):
    load, save = KINDS[path.stem.partition("-")[0]]
    save(load(path), tmp_path / "again.json")
    stored, again = (json.loads(p.read_text("utf-8")) for p in (path, tmp_path / "again.json"))
    stored.pop("skapnea", None)
    assert {key: again[key] for key in stored} == stored


def test_a_screening_without_a_range_gives_no_finding():
    old = Screening.load(FOLDER / "screening-1.json")
    assert old.finding == "inconclusive"
    assert f"{old.ahi:.1f}" in repr(old)
