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


def learnable(folds: list[Split], y: IntArray) -> list[Split]:
    """Keep the folds whose training rows have both classes; with few people, some do not."""
    kept = [(train, test) for train, test in folds if np.ptp(y[train])]
    if not kept:
        raise ValueError("No fold by person has both classes to learn from; add nights.")
    return kept
