import dataclasses

import numpy as np
import pandas as pd
import pytest

from skapnea import Recording
from skapnea.datasets import Dataset, concatenate, simulate_nights
from skapnea.evaluation import evaluate, folds
from tests.spies import LOG, PeopleSpy


@pytest.fixture(scope="module")
def labs():
    made = (simulate_nights(4, 1200, channels=(), random_state=seed) for seed in (1, 2, 3))
    return [dataclasses.replace(data, name=name) for name, data in zip("abc", made, strict=True)]


def test_clashing_names_stay_different_nights_and_people(labs):
    data = concatenate(labs)
    assert data.nights["database"].tolist() == list("aaaabbbbcccc")
    assert (len(set(data.records)), len(set(data.subjects))) == (12, 12)
    assert data.nights["subject"][data.records].tolist() == data.subjects.tolist()
    np.testing.assert_array_equal(data.y, np.concatenate([lab.y for lab in labs]))
    assert data.events["b/sim02"] is labs[1].events["sim02"]
    assert data.ahi["c/sim03"] == labs[2].ahi["sim03"]
    assert data.simulated
    stepwise = concatenate([concatenate(labs[:2]), labs[2]])
    assert stepwise.nights["database"].equals(
        data.nights["database"].set_axis(stepwise.nights.index)
    )


def test_unlabelled_minutes_stay_out_and_other_names_stay_as_they_are(labs):
    own = Dataset.from_labels("own", [Recording("n", beats=range(240))], [[np.nan, 1, np.nan, 0]])
    data = concatenate([labs[0], own])
    assert data.nights.index.tolist() == [*labs[0].nights.index, "n"]
    assert data.X.starts[-3:].tolist() == [1140, 60, 180]


def test_parts_of_one_database_keep_their_people_together(cohort):
    names = cohort.nights.index
    data = concatenate([cohort.select(names[::2]), cohort.select(names[1::2])])
    pd.testing.assert_frame_equal(data.nights.drop(columns="database").loc[names], cohort.nights)
    with pytest.raises(ValueError, match="two databases or more"):
        folds(data, "database")


def test_the_same_night_is_refused_under_any_name(labs):
    night = labs[0].X.recordings[1]
    again = Dataset.from_labels("z", [Recording("other", beats=night.beats)], [np.zeros(20)])
    with pytest.raises(ValueError, match="other of z is the same night as sim02 of a"):
        concatenate([labs[0], again])


def test_each_database_is_left_out_and_no_test_record_takes_part(labs):
    data = concatenate(labs)
    LOG.clear()
    result = evaluate(PeopleSpy(5), data, "database")
    learning = data.subset("learning")
    assert result.predictions["record"].tolist() == learning.records.tolist()
    people = [set(p) for _, p in learning.nights.groupby("database")["subject"]]
    assert {fitted for _, fitted, _ in LOG} == {frozenset(learning.subjects) - p for p in people}
    for lab in labs:
        alone, part = lab.subset("learning"), result.databases[lab.name]
        assert part["accuracy"] == pytest.approx(np.mean((alone.X.starts < 300) == alone.y))
        assert part.predictions["fold"].nunique() == 1
    assert repr(result).count("accuracy") == 4


def test_joining_in_steps_keeps_the_databases_apart_and_a_merger_is_said():
    labs = [simulate_nights(2, 600, channels=(), random_state=seed) for seed in range(3)]
    expected = concatenate(labs).nights["database"].tolist()
    assert len(set(expected)) == 3
    assert concatenate([concatenate(labs[:2]), labs[2]]).nights["database"].tolist() == expected
    halves = concatenate([labs[0].select("sim01"), labs[0].select("sim02")])
    assert halves.notes == ("2 data sets are called simulated, and count as one database.",)
