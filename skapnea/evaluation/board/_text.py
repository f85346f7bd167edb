"""A leaderboard as people read it: titled tables of short cells, and notes."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from skapnea.core.plumbing._text import printable
from skapnea.evaluation._protocols import PROTOCOLS
from skapnea.pipelines._majority import FLOOR

HEADER = (
    *("Pipeline", "Accuracy (95%)", "Sens.", "Spec.", "F1", "Kappa", "AUC", "Minutes"),
    *("Screen", "AHI≥5", "AHI r", "p"),
)
_LEGEND = (
    "Accuracy to AUC are per minute, with an interval from resampling people. Screen: nights of "
    "class A or C called rightly. AHI≥5: share of all nights on the right side of 5. AHI r: "
    "correlation with the reference. p: paired test by person against the best measured row."
)


class Table(NamedTuple):
    """One data set under one protocol."""

    title: str
    rows: list[list[str]]


def tables(board: pd.DataFrame) -> Iterator[Table]:
    """Yield each protocol's table."""
    for (data, protocol), rows in board.groupby(["data", "protocol"], sort=False):
        heading = "SIMULATED: " * bool((rows["status"] == "simulated").any())
        title = f"{heading}{printable(data)}, {protocol}: {PROTOCOLS[protocol]}"
        yield Table(title, [_cells(row) for row in rows.to_dict("records")])


def footnotes(board: pd.DataFrame) -> list[str]:
    """Return what a reader needs beside the tables, down to the versions and the seed."""
    notes = [_LEGEND, *board.attrs.get("notes", ())]
    unscored = board[board["status"].isin(["not measured", "failed"])]
    for (status, note), rows in unscored.groupby(["status", "note"], sort=False):
        notes.append(f"{', '.join(rows['pipeline'].unique())} ({status}): {note}")
    if (board.loc[board["pipeline"] == FLOOR, "accuracy"] < 0.5).any():
        notes.append(
            f"{FLOOR} is below 50% where leaving nights out tips the balance to the other class."
        )
    if (board["status"] == "published").any():
        notes.append(
            "Published rows were not measured here, and some leave minutes out. "
            "The CSV and JSON forms give their sources."
        )
    packages = ", ".join(f"{k} {v}" for k, v in board.attrs.get("versions", {}).items())
    return [*map(printable, notes), f"Seed {board.attrs.get('seed')}; {packages}."]


def markdown(board: pd.DataFrame) -> str:
    """Write the tables and their notes as Markdown."""
    lines = []
    for title, rows in tables(board):
        lines += [
            f"### {_escaped(title)}",
            "",
            _line(HEADER),
            "|---" + "|--:" * (len(HEADER) - 1) + "|",
        ]
        lines += [*map(_line, rows), ""]
    return "\n".join([*lines, *(f"- {_escaped(note)}" for note in footnotes(board))]) + "\n"


def _line(cells: Any) -> str:
    return f"| {' | '.join(map(_escaped, cells))} |"


def _escaped(text: str) -> str:
    return re.sub(r"([\\|*_\[\]<>&])", r"\\\1", text)


def _cells(row: dict[str, Any]) -> list[str]:
    def number(name: str, form: str, scale: float = 1) -> str:
        return "" if math.isnan(row[name]) else format(scale * row[name], form)

    name = printable(row["pipeline"]) + " (published)" * (row["status"] == "published")
    if math.isnan(row["accuracy"]):
        return [name, row["status"], *[""] * (len(HEADER) - 2)]
    interval = f" ({number('accuracy_low', '.1f', 100)}–{number('accuracy_high', '.1f', 100)})"
    screen = f"{number('screen_correct', '.0f')}/{number('screen_records', '.0f')}"
    return [
        name,
        number("accuracy", ".1f", 100) + interval * (not math.isnan(row["accuracy_low"])),
        *(number(score, ".1f", 100) for score in ("sensitivity", "specificity")),
        *(number(score, "z.2f") for score in ("f1", "kappa", "auc")),
        number("minutes", ",.0f"),
        screen if row["screen_records"] > 0 else "",
        number("ahi5_accuracy", ".0%"),
        number("ahi_correlation", "z.2f"),
        "<.001" if row["p_vs_best"] < 0.001 else number("p_vs_best", ".3f").removeprefix("0"),
    ]
