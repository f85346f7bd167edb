import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skapnea import Events
from skapnea.dsp.breathing._episodes import event_kinds, row_scores, sustained

RUNS = st.lists(
    st.tuples(st.sampled_from([-1, 0, 0.5, 2, np.nan]), st.integers(1, 20)), max_size=12
)


def series(runs):
    return np.repeat([float(value) for value, _ in runs], [length for _, length in runs] or 0)


@given(RUNS, st.integers(0, 15), st.sampled_from([0, 1]))
def test_thresholding_the_result_keeps_exactly_the_runs_that_last(runs, min_duration, threshold):
    scores = series(runs)
    found = Events.from_mask(sustained(scores, min_duration, 0) - threshold, 1)
    assert found == Events.from_mask(scores - threshold, 1, min_duration)


@given(RUNS, st.integers(0, 15), st.integers(0, 3))
def test_padded_events_last_and_stay_out_of_gaps(runs, min_duration, padding):
    scores = series(runs)
    held = sustained(scores, min_duration, padding)
    assert (Events.from_mask(held, 1).duration >= min_duration).all()
    np.testing.assert_array_equal(np.isnan(held), np.isnan(scores))


def test_padding_counts_towards_the_shortest_event():
    scores = series([(-1, 10), (1, 8), (-1, 10), (1, 7), (-1, 10)])
    assert Events.from_mask(sustained(scores, 10, 1), 1) == Events([9], [10])


def test_a_row_needs_enough_seconds_in_events_and_half_of_them_known():
    rows = [
        [(1, 5), (-1, 55)],
        [(1, 4), (-1, 56)],
        [(1, 30), (np.nan, 30)],
        [(1, 29), (np.nan, 31)],
    ]
    scores = row_scores(np.array([series(row) for row in rows]), 5)
    np.testing.assert_array_equal(scores, [1, -1, 1, np.nan])


@pytest.mark.parametrize(
    ("flow", "early", "late", "kind"),
    [
        (0.03, 0.5, 0.7, "obstructive"),
        (0.03, 0.04, 0.04, "central"),
        (0.03, 0.04, 0.6, "mixed"),
        (0.4, 0.6, 0.6, "hypopnea"),
        (0.4, np.nan, np.nan, "hypopnea"),
        (0.03, np.nan, np.nan, "apnea"),
        (np.nan, 0.04, 0.04, "central"),
        (np.nan, 0.3, 0.3, "apnea"),
    ],
)
def test_kinds(flow, early, late, kind):
    effort = series([(1, 10), (early, 10), (late, 10), (1, 10)])
    air = series([(1, 10), (flow, 20), (1, 10)])
    assert event_kinds(np.array([10.0]), np.array([30.0]), air, effort).tolist() == [kind]
