"""From a night's predicted minutes to its class and its index."""

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from skapnea.classifiers._threshold import ThresholdClassifier
from skapnea.core._epochs import Epochs
from skapnea.core._folds import spread_rows
from skapnea.datasets._dataset import CLASS_A_FROM, CLASS_C_BELOW

# Midway between the challenge's classes C and A, for a night of eight hours.
_DEFAULT_CUT = (CLASS_A_FROM + CLASS_C_BELOW) / 2 / 480
# A night's share of apnea needs far fewer rows than it has, and a kernel model predicts slowly.
_ROWS_FOR_CUT = 4000


def learn_screen_cut(model: BaseEstimator, X: Epochs, classes: pd.Series) -> float:
    """Find the share of predicted apnea minutes that best parts classes A and C in training."""
    X = X[X._in_records(classes.index[classes != "B"])]
    if classes[np.unique(X.records)].nunique() < 2:
        return _DEFAULT_CUT
    X = X[spread_rows(len(X), _ROWS_FOR_CUT)]
    share = pd.Series(np.asarray(model.predict(X), dtype=np.float64)).groupby(X.records).mean()
    rule = ThresholdClassifier(direction="above")
    return rule.fit(share.to_numpy()[:, None], classes[share.index] == "A").threshold_


def record_table(
    predictions: pd.DataFrame, nights: pd.DataFrame, cuts: list[float]
) -> pd.DataFrame:
    """Roll predicted minutes up to nights, with each fold's cut for the rows that it scored."""
    rows = predictions.assign(cut=np.take(cuts, predictions["fold"]))
    grouped = rows.groupby("record", sort=False)
    share = grouped["predicted"].mean()
    return nights.loc[share.index, ["subject", "class", "ahi"]].assign(
        minutes=grouped.size(),
        apnea_minutes=grouped["label"].sum(),
        predicted_minutes=grouped["predicted"].sum(),
        predicted_class=np.where(share > grouped["cut"].mean(), "A", "C"),
        # A cycle of apnea lasts about a minute, so apnea minutes an hour estimate events an hour.
        predicted_ahi=60 * share,
    )
