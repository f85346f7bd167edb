import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skapnea import Recording, SkapneaWarning
from skapnea.datasets import Dataset

HOUR = Recording("hour", beats=np.arange(3600))


@pytest.mark.parametrize(
    ("n_labels", "advice"),
    [
        (120, "label_seconds=30"),
        (3600, "label_seconds=1"),
        (12, "label_seconds=300"),
        (85, "give the Recording its duration"),
        (20, "fill up the labels with NaN"),
    ],
)
def test_labels_that_do_not_fit_are_refused_with_the_likely_cause(n_labels, advice):
    with pytest.raises(ValueError, match=f"hour: .*lasts 1 h 00 min.*{advice}"):
        Dataset.from_labels("d", [HOUR], [np.zeros(n_labels)])


def test_one_night_with_labels_of_30_s_is_refused_among_good_ones():
    nights = [HOUR._replace(name=name) for name in "abc"]
    with pytest.raises(ValueError, match=r"c: .*label_seconds=30"):
        Dataset.from_labels("d", nights, [np.zeros(60), np.zeros(60), np.zeros(120)])


@pytest.mark.parametrize("n_labels", [50, 59, 60, 63])
def test_labels_that_nearly_fit_set_the_duration(n_labels):
    data = Dataset.from_labels("d", [HOUR], [np.zeros(n_labels)])
    assert data.X.recordings[0].duration == 60 * n_labels


@given(st.sampled_from([1, 20, 25, 30, 60, 120]), st.integers(0, 99))
def test_a_minute_is_apnea_if_any_of_its_seconds_is(seconds, seed):
    share = min(0.3, seconds / 120)
    labels = np.random.default_rng(seed).choice(
        [1, np.nan, 0], 3600 // seconds, p=[share, share / 2, 1 - 1.5 * share]
    )
    by_second = labels.repeat(seconds).reshape(60, 60)
    truth = np.where((by_second == 1).any(axis=1), 1, by_second.sum(axis=1))
    data = Dataset.from_labels("d", [HOUR], [labels], label_seconds=seconds)
    assert data.y.tolist() == truth[~np.isnan(truth)].tolist()
    assert data.X.starts.tolist() == (60 * np.flatnonzero(~np.isnan(truth))).tolist()


def test_the_notes_show_in_print_and_in_a_notebook():
    data = Dataset.from_labels("d", [HOUR], [np.zeros(60)], notes=["Counted <Apnea>."])
    assert str(data).endswith("\n  Counted <Apnea>.")
    assert "Counted &lt;Apnea&gt;." in data._repr_html_()


def test_pandas_labels_go_by_position_and_indices_by_name():
    nights = [HOUR._replace(name=name) for name in ("ab", "cd")]
    labels, ahi = [np.zeros(60), np.ones(60)], pd.Series({"cd": 40, "ab": 1})
    data = Dataset.from_labels("d", nights, labels, ahi=ahi, test="cd")
    assert data.subset("test").ahi.to_dict() == {"cd": 40}
    shuffled = dataclasses.replace(data, y=pd.Series(data.y, index=range(119, -1, -1)))
    assert shuffled.y[np.arange(60)].sum() == 0
    with pytest.warns(SkapneaWarning, match="test names 'dc'"):
        Dataset.from_labels("d", nights, labels, test=["dc"])
