import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.svm import SVC

from skapnea import Epochs, Recording, Signal, Windows


def night(name, seconds, subject=None):
    return Recording(name, beats=[1.0], duration=seconds, subject=subject)


def test_a_signal_is_a_read_only_copy_with_gaps_as_nan():
    source = np.ma.array([1.0, np.inf, 3.0, 4.0], mask=[0, 0, 1, 0])
    signal = Signal(source, 2)
    source[0] = 9
    np.testing.assert_array_equal(signal.samples, [1, np.nan, np.nan, 4])
    for copy in (signal, pickle.loads(pickle.dumps(signal))):
        with pytest.raises(ValueError, match="read-only"):
            copy.samples[0] = 0


@pytest.mark.parametrize("fs", [0, -1, np.nan, np.inf, "100", None, True])
def test_a_wrong_rate_says_what_to_give(fs):
    with pytest.raises(ValueError, match="positive number of hertz"):
        Signal([1, 2], fs)


@pytest.mark.parametrize(
    ("beats", "advice"),
    [([0.9, 0.8, 0.9], "cumsum"), ([1, np.nan], "finite"), (np.arange(20) * 800, "milliseconds")],
)
def test_what_cannot_be_beat_times_is_refused(beats, advice):
    with pytest.raises(ValueError, match=advice):
        Recording("n", beats=beats)


def test_a_recording_is_immutable_and_lasts_as_long_as_its_data():
    recording = Recording("n", {"ecg": Signal(np.zeros(500), 100)}, beats=[1, 7])
    assert recording.duration == 7
    with pytest.raises(AttributeError):
        recording.name = "other"
    with pytest.raises(TypeError):
        recording.signals["rr"] = None


def test_rows_come_by_recording_then_time_without_a_partial_window():
    X = Epochs([night("b", 150, "p"), night("a", 59), night("c", 60)], 60, step=30)
    assert X.records.tolist() == ["b", "b", "b", "b", "c"]
    assert X.starts.tolist() == [0, 30, 60, 90, 0]
    assert X.subjects.tolist() == ["p", "p", "p", "p", "c"]
    assert Epochs(X.recordings, None).records.tolist() == ["b", "a", "c"]


@given(st.lists(st.integers(-9, 8)))
def test_rows_are_selected_as_in_an_array(rows):
    X = Epochs([night("a", 180), night("b", 120), night("c", 240)])
    rows = np.array(rows, dtype=int)
    for key in (rows, (rows, ...), np.isin(np.arange(9), rows), slice(len(rows), None, -2)):
        assert X[key].records.tolist() == X.records[key].tolist()
        assert X[key].starts.tolist() == X.starts[key].tolist()
        assert {r.name for r in X[key].recordings} == set(X.records[key])


def test_two_nights_may_not_share_a_name():
    with pytest.raises(ValueError, match="its own name"):
        Epochs([night("a", 60), night("a", 60)])


def test_a_classifier_cannot_learn_from_the_index_itself():
    with pytest.raises(TypeError, match="feature step"):
        SVC().fit(Epochs(night("a", 120)), [0, 1])


def test_names_stay_text_in_jupyter():
    recording = Recording("<script>", {"<b>": Signal(np.zeros(120), 1)})
    for page in (recording._repr_html_(), Epochs(recording)._repr_html_()):
        assert "<script>" not in page
        assert "&lt;b&gt;" in page
    assert "2 min" in repr(recording)
    assert "2 rows" in repr(Epochs(recording))


@given(st.integers(0, 1000))
def test_window_statistics_equal_numpys_on_each_slice(seed):
    rng = np.random.default_rng(seed)
    samples = np.where(rng.random(100) < 0.3, np.nan, rng.normal(size=100))
    starts = np.arange(-10.0, 60, 3.5)
    names = ["mean", "median", "std", "min", "max"]
    for start, row in zip(starts, Windows(starts, 5.0).summarise(samples, 2.0, names), strict=True):
        part = samples[max(0, int(2 * start)) : max(0, int(2 * start) + 10)]
        part = part[np.isfinite(part)]
        expected = [getattr(np, n)(part) if len(part) >= 5 else np.nan for n in names]
        np.testing.assert_allclose(row, expected)


def test_beats_with_as_many_pauses_as_intervals_are_seconds():
    beats = np.cumsum([0.0] + [1.0, 11.0] * 6)
    np.testing.assert_array_equal(Recording("night", beats=beats).beats, beats)
