"""Fitting and scoring one model under one protocol."""

import warnings
from dataclasses import dataclass
from functools import partial
from numbers import Integral

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from skapnea.core._epochs import Epochs
from skapnea.core._errors import UnmeasuredWarning
from skapnea.core._typing import FloatArray, IntArray
from skapnea.core.plumbing._json import versions
from skapnea.core.plumbing._parallel import parallel_map
from skapnea.datasets._dataset import Dataset
from skapnea.evaluation._protocols import CROSS_DATABASE, splits
from skapnea.evaluation._records import learn_screen_cut, record_table
from skapnea.evaluation._result import Evaluation
from skapnea.evaluation._scores import score_table
from skapnea.model_selection._groups import fit_with_people
from skapnea.pipelines._registry import as_estimator


def evaluate(
    model: BaseEstimator | str,
    data: Dataset,
    protocol: str = "subject",
    *,
    test: Dataset | None = None,
    n_folds: int = 5,
    n_jobs: int | None = None,
    random_state: int = 0,
) -> Evaluation:
    """Fit copies of a model and score every labelled minute that they did not see.

    Parameters
    ----------
    model : estimator or str
        A classifier that takes Epochs, or a named pipeline. It is left unfitted. Any ``cv``
        parameter inside it is given the people of the training rows.
    data : Dataset
        The labelled nights.
    protocol : {"subject", "official", "record", "minute", "night"}, default="subject"
        Folds by person; the learning set against the test set; folds by record; shuffled minutes,
        which leak; or one night left out in turn. Only "official" touches the test set.
    test : Dataset, default=None
        Another database. The model is then fitted on the learning set of `data` and scored on all
        of this one, in place of a protocol.
    n_folds : int, default=5
        The number of folds; fewer if there are fewer people or records.
    n_jobs : int, default=None
        Processes for the folds; -1 uses all cores. joblib's active back end, such as Dask, is used.
    random_state : int, default=0
        Seeds the shuffled minutes and the intervals. The model keeps its own seeds.

    Returns
    -------
    Evaluation
        Per-minute and per-record scores with 95% intervals, and the predictions.

    Notes
    -----
    A night's class comes from its share of predicted apnea minutes, cut where that best parts
    classes A and C among the training nights. Its index is its predicted apnea minutes an hour.
    """
    model = as_estimator(model)
    check_dataset(data)
    if not isinstance(n_folds, Integral) or n_folds < 2:
        raise ValueError(f"n_folds is {n_folds!r}; give a whole number, at least 2.")
    if test is None:
        scored, folds = data, splits(data, protocol, n_folds, random_state)
    else:
        scored, protocol = check_dataset(test), _cross_database(data, test, protocol)
        data = data.subset("learning")
        folds = [(np.arange(len(data.y)), np.arange(len(test.y)))]
    jobs = [(data.X[train], data.y[train], scored.X[rows]) for train, rows in folds]
    outcomes = list(parallel_map(partial(_run_fold, model, data.classes), jobs, n_jobs))

    rows = np.concatenate([rows for _, rows in folds])
    predictions = pd.DataFrame(
        {
            "record": scored.records[rows],
            "subject": scored.subjects[rows],
            "start": scored.X.starts[rows],
            "fold": np.repeat(np.arange(len(folds)), [len(rows) for _, rows in folds]),
            "label": scored.y[rows],
            "predicted": np.concatenate([outcome.predicted for outcome in outcomes]),
            "score": np.concatenate([outcome.score for outcome in outcomes]),
        }
    ).iloc[np.argsort(rows)]
    predictions = predictions.reset_index(drop=True)
    records = record_table(predictions, scored.nights, [outcome.cut for outcome in outcomes])
    for category, text in dict.fromkeys(w for outcome in outcomes for w in outcome.warnings):
        warnings.warn(text, category, stacklevel=2)
    notes = [*scored.notes, *_notes(data, records, outcomes, protocol)]
    return Evaluation(
        scored.name,
        protocol,
        data.simulated or scored.simulated,
        score_table(predictions, records, random_state),
        predictions,
        records,
        tuple(notes),
        random_state,
        versions(),
    )


def check_dataset(data: Dataset) -> Dataset:
    """Return `data` if it is a Dataset."""
    if not isinstance(data, Dataset):
        raise TypeError(
            f"data is a {type(data).__name__}; pass what a loader such as fetch_apnea_ecg returns, "
            "or Dataset.from_labels(...)."
        )
    return data


def _cross_database(data: Dataset, test: Dataset, protocol: str) -> str:
    if protocol not in ("subject", CROSS_DATABASE):
        raise ValueError(f"test= takes the place of a protocol; leave out {protocol!r}.")
    learning = data.subset("learning")
    if not len(learning.y):
        raise ValueError(f"{data.name} has no learning records here; load it with subset='all'.")
    seen = {recording._digest_of_beats() for recording in learning.X.recordings} - {""}
    for recording in test.X.recordings:
        if recording._digest_of_beats() in seen:
            raise ValueError(f"{recording.name} is in both data sets; leave it out of one.")
    return CROSS_DATABASE


@dataclass(frozen=True)
class _Outcome:
    predicted: IntArray
    score: FloatArray
    cut: float
    unmeasured: set[str]
    warnings: list[tuple[type[Warning], str]]


def _run_fold(
    model: BaseEstimator, classes: pd.Series, job: tuple[Epochs, IntArray, Epochs]
) -> _Outcome:
    X, y, scored = job
    # A worker's warnings would be lost or repeated for every fold, so they travel with the result.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UnmeasuredWarning)
        fitted = fit_with_people(model, X, y)
        predicted = np.asarray(fitted.predict(scored))
        if predicted.shape != scored.shape or not np.isin(predicted, (0, 1)).all():
            raise ValueError(
                f"{type(model).__name__} did not predict 0 or 1 for every row; pass a classifier, "
                "with an imputer before it if its features can be NaN."
            )
        score = _ranking(fitted, scored, predicted)
        cut = learn_screen_cut(fitted, X, classes)
    gaps = [w for w in caught if w.category is UnmeasuredWarning]
    return _Outcome(
        predicted.astype(np.intp),
        score,
        cut,
        {str(w.message).rpartition(": ")[0] for w in gaps},
        [(w.category, str(w.message)) for w in caught if w not in gaps],
    )


def _ranking(model: BaseEstimator, X: Epochs, predicted: np.ndarray) -> FloatArray:
    """Return what the AUC ranks minutes by. Where a model gives no number, its label stands in."""
    score, middle = predicted, 0.0
    if (
        hasattr(model, "predict_proba")
        and (both := np.asarray(model.predict_proba(X))).shape[1] == 2
    ):
        score = both[:, 1]
    elif hasattr(model, "decision_function"):
        score, middle = np.ravel(model.decision_function(X)), 0.5
    return np.asarray(np.where(np.isnan(score), predicted - middle, np.nan_to_num(score)), float)


def _notes(
    data: Dataset, records: pd.DataFrame, outcomes: list[_Outcome], protocol: str
) -> list[str]:
    notes = []
    if protocol == CROSS_DATABASE:
        notes.append(f"Fitted on the learning set of {data.name}.")
    if protocol == "official":
        known = records["subject"].isin(data.subset("learning").nights["subject"]).sum()
        if known:
            notes.append(
                f"{known} of the {len(records)} test records share a person with the learning set."
            )
    unmeasured = {name for outcome in outcomes for name in outcome.unmeasured}
    if count := len(unmeasured.intersection(records.index)):
        notes.append(
            f"{count} of {len(records)} records have minutes that a step could not measure; "
            "they were predicted and counted all the same."
        )
    return notes
