"""The ways of splitting rows into those to learn from and those to score."""

import numpy as np
from sklearn.model_selection import KFold

from skapnea.core._errors import unknown_choice
from skapnea.core._folds import Split, group_folds
from skapnea.datasets._dataset import Dataset

PROTOCOLS = {
    "subject": "folds by person on the learning set",
    "official": "fitted on the learning set, scored on the test set",
    "record": "folds by record on the learning set; one person's nights may be on both sides",
    "minute": "shuffled minutes of the learning set; LEAKS, since each night is on both sides",
    "night": "each night of the learning set left out in turn",
}
CROSS_DATABASE = "cross-database"


def check_protocol(protocol: str) -> None:
    """Raise unless this is a protocol's name."""
    if protocol not in PROTOCOLS:
        raise unknown_choice("protocol", protocol, PROTOCOLS)


def splits(data: Dataset, protocol: str, n_folds: int, random_state: int) -> list[Split]:
    """Return the training and the scored rows of each fold, as positions in `data`."""
    check_protocol(protocol)
    in_test_set = data.X._in_records(data.nights.index[data.nights["subset"] == "test"])
    learning, test = np.flatnonzero(~in_test_set), np.flatnonzero(in_test_set)
    if not len(learning):
        raise ValueError(f"{data.name} has no learning records here; load it with subset='all'.")
    if protocol == "official":
        if not len(test):
            raise ValueError(
                f"The official protocol needs test records, and {data.name} has none here; load it "
                "with subset='all', or use the subject protocol."
            )
        return [(learning, test)]
    if protocol == "minute":
        folds = list(KFold(n_folds, shuffle=True, random_state=random_state).split(learning))
    elif protocol == "subject":
        folds = group_folds(data.subjects[learning], n_folds)
    else:
        n_folds = len(data.nights) if protocol == "night" else n_folds
        folds = group_folds(data.records[learning], n_folds, "records")
    return [(learning[train], learning[scored]) for train, scored in folds]
