"""A leaderboard in a file."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from skapnea.core._errors import unknown_choice
from skapnea.core._typing import PathLike
from skapnea.core.plumbing._files import write_text
from skapnea.core.plumbing._json import document, dumps, load_document
from skapnea.core.plumbing._text import csv_text
from skapnea.evaluation.board._text import markdown

_FORMAT_VERSION = 1
_NOT_NUMBERS = ("pipeline", "data", "protocol", "status", "leaks", "note")


def board_json(board: pd.DataFrame) -> str:
    """Write a leaderboard as JSON."""
    content = {**board.attrs, "rows": board.to_dict("records")}
    return dumps(document("leaderboard", _FORMAT_VERSION, content))


def _board_csv(board: pd.DataFrame) -> str:
    packages = ", ".join(f"{k} {v}" for k, v in board.attrs.get("versions", {}).items())
    full = board.assign(
        notes=" ".join(board.attrs.get("notes", ())),
        seed=board.attrs.get("seed"),
        versions=packages,
        format_version=_FORMAT_VERSION,
    )
    return csv_text(list(full.columns), full.itertuples(index=False))


def writer_for(path: PathLike) -> Callable[[pd.DataFrame], str]:
    """Choose the format by the file's ending."""
    writers = {".json": board_json, ".csv": _board_csv, ".md": markdown}
    suffix = Path(path).suffix.lower()
    if suffix not in writers:
        raise unknown_choice("file ending", suffix, writers)
    return writers[suffix]


def save_leaderboard(board: pd.DataFrame, path: PathLike) -> None:
    """Write a leaderboard with its seed, versions and notes.

    Parameters
    ----------
    board : DataFrame
        What :func:`leaderboard` returned.
    path : path
        A file ending in ``.json``, ``.csv`` or ``.md``.
    """
    write_text(path, writer_for(path)(board))


def load_leaderboard(path: PathLike) -> pd.DataFrame:
    """Read a leaderboard that was saved as JSON.

    Parameters
    ----------
    path : path
        The file.

    Returns
    -------
    DataFrame
        As :func:`leaderboard` returned it.
    """
    stored = load_document(path, "leaderboard", _FORMAT_VERSION)
    board = pd.DataFrame(stored["rows"])
    board = board.astype({name: float for name in board.columns if name not in _NOT_NUMBERS})
    board.attrs = {name: stored[name] for name in ("seed", "versions", "notes") if name in stored}
    return board
