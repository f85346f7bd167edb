"""Many models under many protocols, in one table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from typing import Any, TypeAlias

import joblib
import pandas as pd
from sklearn.base import BaseEstimator

from skapnea.core._errors import MissingChannelError
from skapnea.core._recording import BEATS
from skapnea.core._typing import PathLike
from skapnea.core.plumbing._json import versions
from skapnea.core.plumbing._parallel import check_n_jobs, parallel_map
from skapnea.core.plumbing._progress import progress_bar
from skapnea.datasets import _apnea_ecg
from skapnea.datasets._dataset import Dataset
from skapnea.datasets._open import open_data, respiration_nights
from skapnea.evaluation._compare import compare
from skapnea.evaluation._evaluate import evaluate
from skapnea.evaluation._protocols import check_protocol, splits
from skapnea.evaluation._result import Evaluation
from skapnea.evaluation._scores import COUNTS, SCORES
from skapnea.evaluation.board._resume import result_path, store_result, stored_result
from skapnea.pipelines._majority import FLOOR
from skapnea.pipelines._registry import as_estimator, names, recipe

Model: TypeAlias = BaseEstimator | str

COLUMNS = [
    *("pipeline", "data", "protocol", "status", "leaks"),
    *(score + end for score in SCORES for end in ("", "_low", "_high")),
    *COUNTS,
    *("p_vs_best", "note"),
]
_USUAL_PROTOCOLS = ("subject", "official", "record", "minute")
_N_FOLDS = 5


@dataclass(frozen=True)
class _Entry:
    name: str
    model: BaseEstimator
    needs: tuple[str, ...]
    data: Dataset
    protocol: str


def leaderboard(
    pipelines: Model | Iterable[Model] | Mapping[str, Model] | None = None,
    data: Dataset | PathLike | None = None,
    protocols: str | Iterable[str] | None = None,
    *,
    n_jobs: int | None = None,
    random_state: int = 0,
    resume: PathLike | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Evaluate models side by side, with the majority class as their floor.

    Parameters
    ----------
    pipelines : str, estimator, or a list or a dict of them, default=None
        Named pipelines or your own classifiers; a dict gives them names. None is all named ones.
    data : Dataset or path, default=None
        The labelled nights: a Dataset, a folder for ``load_folder``, or a folder that holds
        ``apnea-ecg``. None fetches Apnea-ECG. With the last two, the "night" protocol runs on the
        nights that have respiration.
    protocols : str or list of str, default=None
        As for :func:`evaluate`. None is subject, official (if there is a test set), record and
        minute, and night where there are respiration nights.
    n_jobs : int, default=None
        Processes to use; -1 uses all cores.
    random_state : int, default=0
        Seeds the shuffled minutes, the intervals and the paired test.
    resume : path, default=None
        A folder in which each finished evaluation is kept. A later call takes it from there if the
        model, its code, the data and the seed are the same.
    progress : bool, default=False
        Whether to report progress on standard error.

    Returns
    -------
    DataFrame
        One row for each pipeline and protocol, best first. ``status`` is "measured", "simulated",
        "published", "not measured" or "failed", and ``note`` says why. Each score has ``_low`` and
        ``_high`` columns. ``p_vs_best`` is :func:`compare` against the best measured row, without
        correction for multiple tests. ``attrs`` holds the seed, the versions and notes.
    """
    check_n_jobs(n_jobs)
    models = _models(pipelines)
    tables = _tables(data, protocols)
    entries = [
        _Entry(name, model, needs, nights, protocol)
        for nights, protocol in tables
        for name, (model, needs) in models.items()
    ]
    # Folds are the safer unit, since a crash then costs one entry. But they fill few workers.
    outer, inner = (n_jobs, 1) if joblib.effective_n_jobs(n_jobs) > _N_FOLDS else (1, n_jobs)
    run = partial(_run, n_jobs=inner, seed=random_state, resume=resume)
    outcomes = []
    with progress_bar("Evaluating", len(entries), progress) as advance:
        for entry, outcome in zip(entries, parallel_map(run, entries, outer), strict=True):
            outcomes.append(outcome)
            advance(f"{entry.name}, {entry.protocol}")
    rows = []
    for index, (nights, protocol) in enumerate(tables):
        mine = outcomes[index * len(models) : (index + 1) * len(models)]
        rows += _ranked(dict(zip(models, mine, strict=True)), nights, protocol, random_state)
    board = pd.DataFrame(rows, columns=COLUMNS)
    notes = dict.fromkeys(note for nights, _ in tables for note in nights.notes)
    board.attrs = {"seed": random_state, "versions": versions(), "notes": list(notes)}
    return board


def _models(pipelines: Any) -> dict[str, tuple[BaseEstimator, tuple[str, ...]]]:
    if pipelines is None:
        pipelines = names()
    elif isinstance(pipelines, str) or hasattr(pipelines, "fit"):
        pipelines = [pipelines]
    named: dict[str, Model] = {}
    if isinstance(pipelines, Mapping):
        named.update(pipelines)
    else:
        for model in pipelines:
            name = model if isinstance(model, str) else type(model).__name__
            taken = name in named and not isinstance(model, str)
            named[f"{name} {len(named) + 1}" if taken else name] = model
    named.setdefault(FLOOR, FLOOR)
    return {
        str(name): (as_estimator(model), recipe(model).needs if isinstance(model, str) else ())
        for name, model in named.items()
    }


def _tables(
    source: Dataset | PathLike | None, protocols: str | Iterable[str] | None
) -> list[tuple[Dataset, str]]:
    chosen = list(dict.fromkeys([protocols] if isinstance(protocols, str) else protocols or ()))
    for protocol in chosen:
        check_protocol(protocol)
    data = open_data(source)
    has_test_set = (data.nights["subset"] == "test").any()
    usual = [p for p in _USUAL_PROTOCOLS if p != "official" or has_test_set]
    tables = dict.fromkeys(chosen or usual, data)
    if ("night" in chosen or not chosen) and (breathing := respiration_nights(source)):
        tables["night"] = breathing
    for protocol, nights in tables.items():
        splits(nights, protocol, _N_FOLDS, 0)
    return [(nights, protocol) for protocol, nights in tables.items()]


def _run(
    entry: _Entry, n_jobs: int | None, seed: int, resume: PathLike | None
) -> Evaluation | dict[str, str]:
    """Return the evaluation, or the status and note of a row that has none."""
    try:
        data = entry.data if entry.protocol == "official" else entry.data.subset("learning")
        for recording in data.X.recordings:
            found = "ecg" in recording.signals
            recording._only(role for role in entry.needs if not (role == BEATS and found))
        path = result_path(resume, entry.model, entry.data, entry.protocol, seed)
        result = stored_result(path)
        if result is None:
            result = evaluate(
                entry.model, entry.data, entry.protocol, n_jobs=n_jobs, random_state=seed
            )
            store_result(path, result)
    except MissingChannelError as error:
        return {"status": "not measured", "note": _how_to_get(error, entry.data)}
    except Exception as error:
        return {"status": "failed", "note": f"{type(error).__name__}: {error}"}
    return result


def _how_to_get(error: MissingChannelError, data: Dataset) -> str:
    if data.name in (_apnea_ecg.NAME, _apnea_ecg.RESPIRATION_NAME) and error.role == "ecg":
        return "Needs the ECG waveform: run `skapnea fetch --ecg`."
    if data.name == _apnea_ecg.NAME and error.role in ("airflow", "chest", "abdomen", "spo2"):
        return (
            "Needs respiration, which only eight nights have: run `skapnea fetch --respiration`, "
            "and see the night protocol."
        )
    return str(error)


def _ranked(
    outcomes: dict[str, Evaluation | dict[str, str]], data: Dataset, protocol: str, seed: int
) -> list[dict[str, Any]]:
    results = [outcome for outcome in outcomes.values() if isinstance(outcome, Evaluation)]
    best = max(results, key=lambda result: result["accuracy"], default=None)
    rows: list[dict[str, Any]] = []
    for name, outcome in outcomes.items():
        if not isinstance(outcome, Evaluation):
            rows.append({"pipeline": name, **outcome})
            continue
        row = {"pipeline": name, "status": "simulated" if outcome.simulated else "measured"}
        figures = {"note": " ".join(note for note in outcome.notes if note not in data.notes)}
        for column, end in {"value": "", "low": "_low", "high": "_high"}.items():
            figures |= outcome.scores[column].add_suffix(end).to_dict()
        rows.append(row | figures)
        if best is not None and outcome is not best:
            rows[-1]["p_vs_best"] = compare(outcome, best, random_state=seed).p_value
    if data.name == _apnea_ecg.NAME and len(data.nights) == _apnea_ecg.N_RECORDS:
        with files(__package__).joinpath("published.csv").open("rb") as file:
            published = pd.read_csv(file).assign(status="published")
        rows += published[published["protocol"] == protocol].to_dict("records")
    rows.sort(key=lambda row: -row.get("accuracy", -1))
    shared = {"data": data.name, "protocol": protocol, "leaks": protocol == "minute"}
    return [row | shared for row in rows]
