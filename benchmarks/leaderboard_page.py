"""Rewrite the tables of docs/leaderboard.md: ``python -m benchmarks.leaderboard_page [JOBS]``.

It needs Apnea-ECG, slpdb and HuGCDN under SKAPNEA_DATA. A block of the page starts with a comment
that names its data and protocol. An interrupted run goes on where it stopped.
"""

import re
import sys
from argparse import Namespace
from pathlib import Path

import pandas as pd

from skapnea.cli._data import resuming
from skapnea.datasets._download import data_folder
from skapnea.datasets._table import DATABASES
from skapnea.evaluation import leaderboard
from skapnea.evaluation.board._rows import published_table
from skapnea.evaluation.board._text import footnotes, markdown_table, tables

PAGE = Path(__file__).parents[1] / "docs" / "leaderboard.md"
BLOCK = re.compile(r"(<!-- table: (.+?), (\w+) -->\n).*?(<!-- end -->)", re.S)


def measured(pipelines=None, n_jobs=None):
    folders = [database.locate(data_folder(None)) for database in DATABASES]
    if not all(folders):
        sys.exit("Put Apnea-ECG, slpdb and HuGCDN under SKAPNEA_DATA.")
    options = {"n_jobs": n_jobs, "progress": True, **resuming(Namespace(fresh=False))}
    usual = leaderboard(pipelines, folders[0], **options)
    across = leaderboard(pipelines, folders, ["subject", "database"], **options)
    board = pd.concat([usual[usual["protocol"] != "subject"], across], ignore_index=True)
    if len(failed := board[board["status"] == "failed"]):
        sys.exit("\n".join(failed["pipeline"] + " failed: " + failed["note"]))
    board.attrs = across.attrs
    return board


def block(board, data, protocol):
    if data == "versions":
        return footnotes(board)[-1] + "\n"
    rows = board[board["protocol"] == protocol]
    if data != "all":
        rows = rows[rows["data"].str.removesuffix(" (partial)") == data]
    if data == "HuGCDN":
        theirs = published_table().query("data == 'HuGCDN'")
        theirs["pipeline"] += ", on the test set"
        rows = pd.concat([rows, theirs.assign(**rows.iloc[0][["data", "protocol", "frozen"]])])
    absent = rows["status"] == "not measured"
    text = "\n".join(map(markdown_table, tables(rows[~absent])))
    names = ", ".join(f"`{name}`" for name in rows.loc[absent, "pipeline"].unique())
    return text + f"\nNot measured: {names}.\n" * bool(names)


def rewritten(page, board):
    return BLOCK.sub(lambda m: f"{m[1]}\n{block(board, m[2], m[3])}\n{m[4]}", page)


if __name__ == "__main__":
    board = measured(n_jobs=int(sys.argv[1]) if sys.argv[1:] else None)
    PAGE.write_text(rewritten(PAGE.read_text("utf-8"), board), "utf-8")
