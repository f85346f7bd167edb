"""Per-minute and per-record scores, with intervals from resampling people.

Every score is a function of how many times each person was drawn. The score itself is the draw in
which everyone appears once.
"""

import numpy as np
import pandas as pd

from skapnea.core._events import SEVERITY_FROM
from skapnea.core._typing import FloatArray, IntArray

N_RESAMPLES = 1000
ROW_SCORES = ("accuracy", "sensitivity", "specificity", "f1", "kappa", "auc")
SCORES = (
    *ROW_SCORES,
    *("screen_accuracy", "screen_sensitivity", "screen_specificity"),
    *("ahi5_accuracy", "ahi5_sensitivity", "ahi5_specificity"),
    *("ahi_correlation", "ahi_error", "ahi_bias", "count_accuracy"),
)
COUNTS = (
    "minutes",
    "records",
    "people",
    "screen_records",
    "screen_correct",
    "screen_class_a",
    "unscored_records",
)


def resampled_people(n_people: int, random_state: int) -> FloatArray:
    """Return how often each person is drawn, (1 + N_RESAMPLES, n_people). Row 0 is all ones."""
    rng = np.random.default_rng(random_state)
    draws = rng.multinomial(n_people, np.full(n_people, 1 / n_people), N_RESAMPLES)
    return np.vstack([np.ones(n_people), draws])


def with_interval(values: FloatArray, n_people: int) -> tuple[float, float, float]:
    """Return the score and its 95% percentile interval, which one person alone cannot give."""
    resampled = values[1:][np.isfinite(values[1:])]
    if n_people < 2 or not len(resampled):
        return float(values[0]), np.nan, np.nan
    low, high = np.percentile(resampled, [2.5, 97.5])
    return float(values[0]), float(low), float(high)


def score_table(
    predictions: pd.DataFrame, records: pd.DataFrame, random_state: int, unit: str
) -> pd.DataFrame:
    """Return the columns value, low and high for each score."""
    person, people = pd.factorize(predictions["subject"], sort=True)
    draws = resampled_people(len(people), random_state)
    with np.errstate(divide="ignore", invalid="ignore"):
        by_minute = _minute_scores(predictions, person, draws)
        by_record = _record_scores(records, people.get_indexer(records["subject"]), draws)
    if unit == "night":
        # One decision a night gives no index.
        by_record |= {name: np.full(1, np.nan) for name in by_record if "screen" not in name}
    screened = records[records["class"] != "B"]
    counts = {
        "minutes": records["minutes"].sum(skipna=False),
        "records": len(records),
        "people": len(people),
        "screen_records": len(screened),
        "screen_correct": (screened["class"] == screened["predicted_class"]).sum(),
        "screen_class_a": (screened["class"] == "A").sum(),
        "unscored_records": (records["predicted_class"] == "unscored").sum(),
    }
    rows = {name: with_interval(v, len(people)) for name, v in (by_minute | by_record).items()}
    rows |= {name: (float(count), np.nan, np.nan) for name, count in counts.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "low", "high"])


def _minute_scores(
    predictions: pd.DataFrame, person: IntArray, draws: FloatArray
) -> dict[str, FloatArray]:
    label, predicted = predictions["label"].to_numpy(), predictions["predicted"].to_numpy()
    cells = np.bincount(4 * person + 2 * label + predicted, minlength=4 * draws.shape[1])
    tn, fp, fn, tp = (draws @ cells.reshape(-1, 4)).T
    total = tn + fp + fn + tp
    accuracy = (tp + tn) / total
    chance = ((tp + fp) * (tp + fn) + (tn + fn) * (tn + fp)) / total**2
    return {
        "accuracy": accuracy,
        "sensitivity": tp / (tp + fn),
        "specificity": tn / (tn + fp),
        "f1": 2 * tp / (2 * tp + fp + fn),
        "kappa": (accuracy - chance) / (1 - chance),
        "auc": _auc(predictions["score"].to_numpy(), label == 1, person, draws),
    }


def _auc(score: FloatArray, apnea: np.ndarray, person: IntArray, draws: FloatArray) -> FloatArray:
    """Return the chance that an apnea minute outranks another, ties counting half."""
    order = np.argsort(score[~apnea])
    others, other_people, apnea_people = score[~apnea][order], person[~apnea][order], person[apnea]
    below = np.searchsorted(others, score[apnea], "left")
    through = np.searchsorted(others, score[apnea], "right")
    n_people = draws.shape[1]

    def wins(draw: FloatArray) -> FloatArray:
        """Count the drawn normal minutes that each person's apnea minutes outrank."""
        beaten = np.concatenate([[0.0], np.cumsum(draw[other_people])])
        return np.bincount(apnea_people, beaten[below] + beaten[through], n_people) / 2

    # Wins are linear in the draw, so a few people's own give those of every draw.
    if n_people < len(draws):
        won = draws @ np.array([wins(one) for one in np.eye(n_people)])
    else:
        won = np.array([wins(draw) for draw in draws])
    ill, well = (draws @ np.bincount(p, minlength=n_people) for p in (apnea_people, other_people))
    return np.asarray(np.einsum("ij,ij->i", won, draws) / (ill * well))


def _record_scores(
    records: pd.DataFrame, person: IntArray, draws: FloatArray
) -> dict[str, FloatArray]:
    def total(values: np.ndarray, among: np.ndarray) -> FloatArray:
        return draws @ np.bincount(person[among], values[among], draws.shape[1])

    def mean(values: np.ndarray, among: np.ndarray) -> FloatArray:
        return total(values, among) / total(among, among)

    classes, called = records["class"].to_numpy(), records["predicted_class"].to_numpy()
    true = records["ahi"].to_numpy(np.float64)
    estimate = records["predicted_ahi"].to_numpy(np.float64)
    labelled = np.isfinite(true)
    known = labelled & np.isfinite(estimate)
    ill, mild = true >= SEVERITY_FROM["mild"], SEVERITY_FROM["mild"]
    # A night without an index is on neither side, and so is never right.
    right = np.where(ill, estimate >= mild, estimate < mild)

    def covariance(a: FloatArray, b: FloatArray) -> FloatArray:
        value = mean(a * b, known) - mean(a, known) * mean(b, known)
        return np.where(np.abs(value) > 1e-9, value, 0.0)

    spread = np.sqrt(covariance(true, true) * covariance(estimate, estimate))
    return {
        "screen_accuracy": mean(classes == called, classes != "B"),
        "screen_sensitivity": mean(classes == called, classes == "A"),
        "screen_specificity": mean(classes == called, classes == "C"),
        "ahi5_accuracy": mean(right, labelled),
        "ahi5_sensitivity": mean(right, labelled & ill),
        "ahi5_specificity": mean(right, labelled & ~ill),
        "ahi_correlation": np.where(spread > 0, covariance(true, estimate) / spread, np.nan),
        "ahi_error": mean(np.abs(estimate - true), known),
        "ahi_bias": mean(estimate - true, known),
        # Qi's measure, which explodes where the reference is near zero.
        "count_accuracy": mean(1 - np.abs(estimate - true) / true, known & ill),
    }
