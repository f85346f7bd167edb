"""From evaluations to the leaderboard's rows, ranked, with the published results among them."""

import math
from collections.abc import Mapping
from importlib.resources import files
from typing import Any, NamedTuple, Self

import pandas as pd

from skapnea.datasets._dataset import Dataset
from skapnea.evaluation._compare import compare
from skapnea.evaluation._result import Evaluation
from skapnea.evaluation._scores import COUNTS, ROW_SCORES, SCORES

COLUMNS = [
    *("pipeline", "data", "protocol", "status", "leaks"),
    *(score + end for score in SCORES for end in ("", "_low", "_high")),
    *COUNTS,
    *("p_vs_best", "note", "unit", "frozen", "n_folds"),
]
_OF_A_NIGHT = ("class", "ahi", "predicted_class", "predicted_ahi", "minutes")


class Unscored(NamedTuple):
    """Why a model has no scores."""

    status: str
    note: str
    unit: str


Outcomes = Mapping[str, Evaluation | Unscored]


class Nights(dict[str, list[Any]]):
    """Every row's nights, as columns. pandas copies ``attrs`` in each operation, but not these."""

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def add(self, pipeline: str, result: Evaluation) -> None:
        """Add a result's nights, with the apnea minutes that it missed and that it made up."""
        if result.unit != "minute":
            return
        error = result.predictions["predicted"] - result.predictions["label"]
        shares = pd.DataFrame({"missed": error < 0, "false": error > 0})
        shares = shares.groupby(result.predictions["record"]).mean()
        table = result.records[list(_OF_A_NIGHT)].join(
            shares.mul(result.records["minutes"], axis=0)
        )
        table = table.round(2).reset_index()
        table = table.assign(pipeline=pipeline, data=result.data, protocol=result.protocol)
        for name, column in table.astype(object).where(table.notna(), None).items():
            self.setdefault(name, []).extend(column)


def contest_rows(outcomes: Outcomes, data: Dataset, protocol: str) -> list[dict[str, Any]]:
    """Return one contest's rows, and after those of the database protocol each database's own."""
    published = _published(data)
    units = {outcome.unit for outcome in outcomes.values()}
    published = published[(published["protocol"] == protocol) & published["unit"].isin(units)]
    beside = published[published["nights"] == len(data.nights)].drop(columns="nights")
    results = {name: found for name, found in outcomes.items() if isinstance(found, Evaluation)}
    shared = {"protocol": protocol, "leaks": protocol == "minute", "frozen": False}
    shared["leaks"] |= any(result.leaks for result in results.values())  # type: ignore[operator]
    ranked = _ranked(outcomes, data, beside.to_dict("records"))
    rows = [shared | {"data": data.name} | row for row in ranked]
    if protocol == "database":
        for name in data.nights["database"].unique() if results else ():
            parts = {n: r.databases[name] for n, r in results.items() if name in r.databases}
            rows += [shared | {"data": name} | row for row in _ranked(parts, data, [])]
    return rows


def published_elsewhere(data: Dataset, rows: pd.DataFrame) -> list[str]:
    """Name a database's one published result where no table holds it, for want of its test set."""
    published = _published(data, partial=True)
    if len(published) != 1 or published["pipeline"].isin(rows["pipeline"]).any():
        return []
    (row,) = published.itertuples()
    return [
        f"Published, for other nights than these: {row.pipeline}, {row.accuracy:.1%}. {row.note}"
    ]


def published_table() -> pd.DataFrame:
    """Return every published result, as rows of a leaderboard."""
    with files(__package__).joinpath("published.csv").open("rb") as file:
        published = pd.read_csv(file).assign(status="published")
    published["screen_accuracy"] = published["screen_correct"] / published["screen_records"]
    return published


def _published(data: Dataset, partial: bool = False) -> pd.DataFrame:
    published = published_table()
    name = data.name.removesuffix(" (partial)") if partial else data.name
    return published[published["data"] == name]


def _ranked(
    outcomes: Outcomes, data: Dataset, published: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    # Only what was fitted here, in these folds, is known to be a fair mark for the others.
    fair = [
        outcome
        for outcome in outcomes.values()
        if isinstance(outcome, Evaluation) and not (outcome.frozen or outcome.supplied)
    ]
    rows = []
    for name, outcome in outcomes.items():
        if isinstance(outcome, Unscored):
            rows.append({"pipeline": name, **outcome._asdict()})
            continue
        rows.append({"pipeline": name, **_figures(outcome, data)})
        rivals = (result for result in fair if result.unit == outcome.unit)
        best = max(rivals, key=lambda result: result["accuracy"], default=outcome)
        if outcome is not best:
            rows[-1]["p_vs_best"] = compare(outcome, best, random_state=outcome.seed).p_value
    return sorted([*rows, *published], key=_place)


def _figures(result: Evaluation, data: Dataset) -> dict[str, Any]:
    status = "simulated" if result.simulated else "measured"
    row = {
        "status": "supplied" if result.supplied else status,
        "note": " ".join(note for note in result.notes if note not in data.notes),
        "unit": result.unit,
        "frozen": bool(result.frozen),
        "n_folds": result.n_folds,
    }
    # In a table, a share of nights under "accuracy" would be read and ranked as one of minutes.
    scores = result.scores.drop(list(ROW_SCORES)) if result.unit == "night" else result.scores
    for column, end in {"value": "", "low": "_low", "high": "_high"}.items():
        row |= scores[column].add_suffix(end).to_dict()
    return row


def _place(row: Mapping[str, Any]) -> tuple[bool, bool, bool, float]:
    by_night = row["unit"] == "night"
    score = row.get("screen_accuracy" if by_night else "accuracy", math.nan)
    return (
        by_night,
        math.isnan(score),
        row.get("frozen", False),
        -math.inf if math.isnan(score) else -score,
    )
