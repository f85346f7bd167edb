"""``skapnea leaderboard``."""

import argparse
import os
import pkgutil
import sys
import textwrap
from pathlib import Path

import pooch
from sklearn.base import BaseEstimator

from skapnea.cli._data import data_source
from skapnea.cli._output import complain, print_table
from skapnea.cli._workers import workers
from skapnea.core.plumbing._json import dumps
from skapnea.evaluation.board._files import board_json, save_leaderboard, writer_for
from skapnea.evaluation.board._leaderboard import leaderboard
from skapnea.evaluation.board._text import HEADER, footnotes, tables
from skapnea.pipelines._registry import names, recipe


def run(arguments: argparse.Namespace) -> int:
    """Print the leaderboard. The status is 1 if a pipeline failed."""
    if arguments.list:
        return _list_pipelines(arguments.json)
    if arguments.out:
        writer_for(arguments.out)
    pipelines = {name: _model(name) for name in arguments.pipeline or names()}
    results = os.environ.get("SKAPNEA_RESULTS") or pooch.os_cache("skapnea") / "results"
    with workers(arguments) as n_jobs:
        board = leaderboard(
            pipelines,
            data_source(arguments),
            arguments.protocol,
            n_jobs=n_jobs,
            random_state=arguments.seed,
            resume=None if arguments.fresh else results,
            progress=True,
        )
    if arguments.json:
        print(board_json(board), end="")
    else:
        for title, rows in tables(board):
            print_table(title, HEADER, rows)
        for note in footnotes(board):
            print(textwrap.fill(note, 100, initial_indent="- ", subsequent_indent="  "))
    if arguments.out:
        save_leaderboard(board, arguments.out)
    failed = board[board["status"] == "failed"].drop_duplicates("pipeline")
    for name, note in zip(failed["pipeline"], failed["note"], strict=True):
        complain(f"{name} failed: {note}")
    return int(len(failed) > 0)


def _model(name: str) -> BaseEstimator | str:
    if ":" not in name:
        return name
    sys.path.append(str(Path.cwd()))
    try:
        found = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise ValueError(
            f"Could not load {name} ({error}); give MODULE:OBJECT, such as my_models:model."
        ) from error
    return found() if callable(found) else found


def _list_pipelines(as_json: bool) -> int:
    recipes = [recipe(name) for name in names()]
    if as_json:
        rows = [{"name": r.name, "needs": r.needs, "summary": r.summary} for r in recipes]
        print(dumps(rows), end="")
    else:
        for r in recipes:
            print(f"{r.name:<16}{', '.join(r.needs):<18}{r.summary}")
    return 0
