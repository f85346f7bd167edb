import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skapnea import Events, severity


@given(st.lists(st.tuples(st.integers(0, 300), st.integers(0, 90)), max_size=8))
def test_overlap_counts_each_second_once(spans):
    seconds = np.zeros(420, dtype=bool)
    for onset, duration in spans:
        seconds[onset : onset + duration] = True
    events = Events([s[0] for s in spans], [s[1] for s in spans])
    filled = seconds.reshape(7, 60).sum(axis=1)
    np.testing.assert_allclose(events.overlap(60 * np.arange(7), 60), filled)
    np.testing.assert_array_equal(events.to_minutes(7), filled > 0)
    np.testing.assert_array_equal(events.to_minutes(7, min_overlap=10), filled >= 10)


@given(st.lists(st.integers(0, 1)))
def test_minute_labels_survive_the_round_trip(labels):
    assert Events.from_minutes(labels).to_minutes(len(labels)).tolist() == labels


def test_runs_become_events_if_they_last():
    events = Events.from_mask([1, 1, 1, 0, np.nan, 1, 0, 1, 1], fs=2, min_duration=1)
    assert events == Events([0, 3.5], [1.5, 1])
    assert events.per_hour(1800) == 4
    assert np.isnan(events.per_hour(0))


def test_severity_changes_at_5_15_and_30():
    names = [severity(ahi) for ahi in (4.99, 5, 14.9, 15, 30, np.nan)]
    assert names == ["normal", "mild", "mild", "moderate", "severe", "unscored"]


@pytest.mark.parametrize("arguments", [([1, 2], [1, 2, 3]), ([1], [-1]), ([np.nan], [1])])
def test_malformed_events_are_refused(arguments):
    with pytest.raises(ValueError, match="Give"):
        Events(*arguments)
