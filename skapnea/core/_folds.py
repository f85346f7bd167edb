"""Splitting and thinning rows, for every estimator that holds people apart."""

import numpy as np
from sklearn.model_selection import GroupKFold

from skapnea.core._typing import IntArray, StrArray

Split = tuple[IntArray, IntArray]


def group_folds(groups: StrArray, n_folds: int, what: str = "people") -> list[Split]:
    """Split rows into `n_folds` folds, or one for each group if there are fewer groups."""
    n_groups = len(set(groups.tolist()))
    if n_groups < 2:
        raise ValueError(f"Folds need rows from at least two {what}; add nights to the data.")
    return list(GroupKFold(min(n_folds, n_groups)).split(groups, groups=groups))


def spread_rows(n_rows: int, most: int) -> IntArray:
    """Pick at most `most` of the rows, evenly."""
    return np.linspace(0, n_rows - 1, min(n_rows, most)).round().astype(np.intp)


def learnable_folds(people: StrArray, y: IntArray, n_folds: int) -> list[Split]:
    """Split by person into folds whose training rows have both classes.

    With few people, some may not. People are then dealt anew, or else those folds are dropped.
    """
    folds = group_folds(people, n_folds)
    kept = [(train, test) for train, test in folds if np.ptp(y[train])]
    if len(kept) < len(folds):
        dealt = _dealt(people, y, len(folds))
        kept = dealt if all(np.ptp(y[train]) for train, _ in dealt) else kept
    if not kept:
        raise ValueError("No fold by person has both classes to learn from; add nights.")
    return kept


def search_folds(people: StrArray, y: IntArray, n_folds: int, scoring: object) -> list[Split]:
    """Split by person into folds that can each be learned from, and scored by `scoring`.

    Most scores but accuracy mean nothing on one class. If a fold has only one, people are dealt
    into as many folds as can each have both. Nobody is left out.
    """
    folds = learnable_folds(people, y, n_folds)
    if scoring == "accuracy":
        return folds
    for choice in (folds, *(_dealt(people, y, n) for n in range(n_folds, 1, -1))):
        if all(np.ptp(y[test]) for _, test in choice):
            return choice
    if callable(scoring):
        return folds
    raise ValueError(
        f"{scoring} needs both classes in every fold, and so at least two people with apnea and "
        "two with time free of it; add nights, or use scoring='accuracy'."
    )


def ranked_people(people: StrArray | IntArray, y: IntArray) -> IntArray:
    """Give each row its person's rank by share of apnea, in which names play no part."""
    _, first, person = np.unique(people, return_index=True, return_inverse=True)
    order = np.lexsort([first, np.bincount(person, y) / np.bincount(person)])
    return np.argsort(order)[person]


def _dealt(people: StrArray, y: IntArray, n_folds: int) -> list[Split]:
    fold = ranked_people(people, y) % n_folds
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in np.unique(fold)]
