"""From a night's predicted rows to its class and its index."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from skapnea.classifiers._threshold import ThresholdClassifier
from skapnea.core._epochs import Epochs
from skapnea.core._folds import spread_rows
from skapnea.datasets._dataset import CLASS_A_FROM, CLASS_C_BELOW, Dataset
from skapnea.detectors._night import night_index

# Midway between the challenge's classes C and A, for a night of eight hours.
_DEFAULT_CUT = (CLASS_A_FROM + CLASS_C_BELOW) / 2 / 480
# One cut needs few nights, and a night's share of apnea far fewer rows than it has. These leave 40
# rows a night at the least, and a kernel model predicts slowly.
_NIGHTS_FOR_CUT, _ROWS_FOR_CUT = 100, 4000


def rows_for_cut(X: Epochs, classes: pd.Series) -> Epochs:
    """Pick the training rows whose predictions set the cut; none if class A or C is lacking."""
    mine = classes[[night.name for night in X.recordings]]
    sides = [mine.index[mine == name] for name in "AC"]
    if not all(map(len, sides)):
        return X[:0]
    X = X[X._in_records(n for s in sides for n in s[spread_rows(len(s), _NIGHTS_FOR_CUT // 2)])]
    return X[spread_rows(len(X), _ROWS_FOR_CUT)]


def screen_cut(shares: pd.Series, classes: pd.Series) -> float:
    """Find the share of predicted apnea minutes that best parts these nights' classes A and C."""
    shares = shares[classes[shares.index].to_numpy() != "B"]
    is_apnea = classes[shares.index] == "A"
    if is_apnea.nunique() < 2:
        return _DEFAULT_CUT
    rule = ThresholdClassifier(direction="above")
    return float(rule.fit(shares.to_numpy()[:, None], is_apnea).threshold_)


def record_table(
    predictions: pd.DataFrame,
    data: Dataset,
    cuts: Sequence[float],
    indices: Sequence[dict[str, float]],
) -> pd.DataFrame:
    """Roll predicted rows up to nights, with each fold's cut and the indices that it gave."""
    recordings = {night.name: night for night in data.X.recordings}
    fold, start, label, predicted = (
        predictions[column].to_numpy() for column in ("fold", "start", "label", "predicted")
    )
    by_minute, nights = data.X.duration is not None, {}
    for name, rows in predictions.groupby("record", sort=False).indices.items():
        distinct = rows[np.unique(start[rows], return_index=True)[1]]
        share, index = predicted[rows].mean(), math.nan
        if by_minute:
            # A splitter may score a night several times over. Each round has an index of its own.
            turn = _turns(start[rows])
            rounds = [rows[turn == k] for k in range(turn.max() + 1)]
            values = [
                indices[fold[mine[0]]][name]
                if not np.ptp(fold[mine]) and name in indices[fold[mine[0]]]
                else night_index(None, recordings[name], start[mine], predicted[mine])
                for mine in rounds
            ]
            weights = np.array([len(mine) for mine in rounds]) / len(rows)
            index = float(weights @ values)
        called = "A" if share > np.mean([cuts[k] for k in fold[rows]]) else "C"
        counts = (len(distinct), int(label[distinct].sum()), round(share * len(distinct)))
        nights[name] = (
            *(counts if by_minute else (math.nan,) * 3),
            "unscored" if by_minute and math.isnan(index) else called,
            index,
        )
    columns = ["minutes", "apnea_minutes", "predicted_minutes", "predicted_class", "predicted_ahi"]
    known = data.nights.filter(["subject", "database", "class", "ahi"])
    table = pd.DataFrame.from_dict(nights, orient="index", columns=columns)
    return known.loc[table.index].join(table).rename_axis("record")


def _turns(starts: np.ndarray) -> np.ndarray:
    """Count how often each start has come before. Equal starts are next to each other."""
    place = np.arange(len(starts))
    return np.asarray(place - np.maximum.accumulate(place * (np.diff(starts, prepend=-1) != 0)))
