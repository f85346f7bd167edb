from itertools import groupby

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from skapnea.core._series import bridged, long_runs, pieces


@given(st.lists(st.booleans()), st.integers(0, 4))
def test_long_runs_are_those_that_groupby_finds(mask, length):
    groups = [list(group) for _, group in groupby(mask)]
    expected = [value and len(group) > length for group in groups for value in group]
    assert long_runs(np.array(mask, dtype=bool), length).tolist() == expected


def test_gaps_are_bridged_by_lines():
    assert bridged(np.array([np.nan, 1, np.inf, np.nan, 4, np.nan])).tolist() == [1, 1, 2, 3, 4, 4]
    assert np.isnan(bridged(np.full(3, np.nan))).all()


@given(st.integers(0, 50), st.integers(1, 20), st.integers(0, 5))
def test_pieces_keep_each_value_once_and_read_its_margin(length, size, margin):
    index, parts = list(range(length)), list(pieces(length, size, margin))
    assert [i for _, kept in parts for i in index[kept]] == index
    for read, kept in parts:
        assert index[read] == [i for i in index if kept.start - margin <= i < kept.stop + margin]
