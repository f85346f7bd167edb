"""The leaderboard's page, as a browser shows it."""

import html
import json
import re

import pytest

from skapnea.evaluation import evaluate, leaderboard
from skapnea.reports import write_leaderboard
from tests.spies import PeopleSpy

NAME = "<img src=x> & co"
# The page lets no script but its own run, so a page around it does what a reader would.
READER = """<iframe src="board.html" width="1050" height="900"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, [scores, nights] = page.querySelectorAll("table");
  const column = (table, k) => [...table.tBodies[0].rows].map((row) => row.cells[k].innerText);
  const sorted = (table, name) => {
    [...table.querySelectorAll("button")].find((b) => b.textContent === name).click();
    return column(table, 0);
  };
  const place = (part) => part.getBoundingClientRect();
  const grid = [...scores.querySelector("tbody svg").querySelectorAll(".grid")].map(place);
  const seen = {
    images: page.images.length,
    axis: [+scores.querySelector("text").textContent, grid[0].x, grid.at(-1).x],
    dots: [...scores.querySelectorAll("circle")].map(place).map((p) => p.x + p.width / 2),
    lines: [...scores.querySelectorAll(".interval")].map(place).map((p) => [p.left, p.right]),
    down: sorted(scores, "Sens."),
    up: sorted(scores, "Sens."),
  };
  page.querySelector("summary").click();
  seen.worst = sorted(nights, "early")[0];
  seen.cell = column(nights, [...nights.rows[0].cells].findIndex((c) => c.ariaSort))[0];
  document.querySelector("pre").textContent = JSON.stringify(seen);
};
</script>"""


def test_a_reader_sorts_the_scores_sees_the_intervals_and_finds_the_worst_night(
    cohort, chromium, tmp_path
):
    models = {"early": PeopleSpy(5), NAME: PeopleSpy(60), "absent": "oximetry"}
    board = leaderboard(models, cohort, "official")
    write_leaderboard(board, tmp_path / "board.html")
    assert not re.search(r'(src|href)="|url\(', (tmp_path / "board.html").read_text("utf-8"))
    (tmp_path / "reader.html").write_text(READER)
    dom = chromium(tmp_path / "reader.html", "--allow-file-access-from-files")
    seen = json.loads(html.unescape(re.search("<pre>(.*)</pre>", dom)[1]))

    assert seen["images"] == 0
    assert seen["down"] == [NAME, "early", "majority", "absent"]
    assert seen["up"] == ["majority", "early", NAME, "absent"]

    first, left, right = seen["axis"]
    places = board[["accuracy", "accuracy_low", "accuracy_high"]].dropna().to_numpy()
    places = left + (100 * places - first) / (100 - first) * (right - left)
    assert seen["dots"] == pytest.approx(places[:, 0], abs=1.5)
    assert [x for line in seen["lines"] for x in line] == pytest.approx(
        places[:, 1:].ravel(), abs=1.5
    )

    rows = evaluate(PeopleSpy(5), cohort, "official").predictions
    error = (rows["predicted"] - rows["label"]).groupby(rows["record"])
    missed, false = error.agg(lambda e: (e < 0).sum()), error.agg(lambda e: (e > 0).sum())
    worst = seen["worst"]
    assert (missed + false)[worst] == (missed + false).max()
    assert f"{missed[worst]} missed, {false[worst]} false" in seen["cell"]
