"""What the base classes of the steps say when something is missing or misplaced."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline, make_union

from skapnea import (
    BreathingAmplitude,
    Epochs,
    HRVBandRatio,
    Recording,
    RhythmFeatures,
    RPeakEDR,
    RRIntervals,
    Signal,
    SignalStep,
    UnmeasuredWarning,
    Windows,
    WindowSamples,
    pipelines,
)
from skapnea.core._epochs import one_summary, without_gaps_of
from skapnea.datasets import simulate_nights
from skapnea.detectors._sensors import missing_input, roles_read


@pytest.fixture(scope="module")
def X():
    """Six nights of ten minutes, in which night i lacks beats in the last i minutes."""
    beats = np.cumsum(np.random.default_rng(0).normal(1, 0.03, 700))
    return Epochs(
        Recording(f"n: {i}", beats=beats[beats < 600 - 60 * i], duration=600) for i in range(6)
    )


def test_one_warning_counts_the_unmeasured_rows_of_every_night(X):
    with pytest.warns(UnmeasuredWarning, match="n: 3 and 2 more: .* 15 of 60 rows") as caught:
        RhythmFeatures().transform(X)
    (warning,) = caught
    assert pickle.loads(pickle.dumps(warning.message)).records == {
        f"n: {i}": i for i in range(1, 6)
    }


def test_a_summary_takes_the_place_of_all_warnings(X):
    with one_summary() as gaps, without_gaps_of(["n: 5"]):
        for rows in (X, X[:-1], X[::2]):
            RhythmFeatures().transform(rows)
    assert gaps == {f"n: {i}": i for i in range(1, 5)}


@pytest.mark.parametrize(
    "model",
    [RRIntervals(), HRVBandRatio(), make_union(RhythmFeatures()), "hossen-fft", "rhythm"],
    ids=lambda model: model if isinstance(model, str) else type(model).__name__,
)
def test_a_dataset_in_place_of_its_rows(model, cohort):
    model = pipelines.make(model) if isinstance(model, str) else model
    for arguments in ([cohort], [cohort, cohort.y]):
        with pytest.raises(TypeError, match=r"model.fit\(data.X, data.y\)"):
            model.fit(*arguments)


def test_a_dataset_in_place_of_recordings(cohort):
    with pytest.raises(TypeError, match=r"data\.X"):
        Epochs(cohort)


@pytest.mark.parametrize("second", [HRVBandRatio(), RRIntervals()], ids=repr)
@pytest.mark.parametrize("output", ["default", "pandas"])
def test_a_step_after_a_feature_step(second, output, X):
    model = make_pipeline(RhythmFeatures(), second).set_output(transform=output)
    with pytest.raises(ValueError, match=r"cannot follow a feature step.*make_union"):
        model.fit(X[:10])


@pytest.mark.parametrize("columns", [[0], "ecg", ["ecg"], slice(None)])
def test_epochs_in_a_column_transformer(columns, X):
    with pytest.raises((IndexError, ValueError), match=r"ColumnTransformer.*make_union"):
        make_column_transformer((RhythmFeatures(), columns)).fit(X)


def test_a_channel_of_the_wrong_length_is_refused(X):
    class Short(SignalStep):
        _output, channel, rate = "short", "beats", 1.0

        def _derive(self, recording, times):
            return times[1:]

    with pytest.raises(ValueError, match=r"gave shape \(599,\); return \(600,\)"):
        Short().transform(X)


@pytest.mark.parametrize("dtype", [bool, "boolean", object, "category"])
def test_a_series_selects_by_position(X, dtype):
    mask = X.starts < 120
    series = pd.Series(mask, index=np.arange(len(X))[::-1] + 7, dtype=dtype)
    assert X[series].starts.tolist() == X.starts[mask].tolist()
    assert X[pd.Series([3, 1], index=["a", "b"], dtype="Int64")].starts.tolist() == [180, 60]
    assert len(X[series[:0].index]) == 0


def test_a_mask_with_missing_values_is_refused(X):
    with pytest.raises(IndexError, match="fillna"):
        X[pd.Series([None] + [True] * 59, dtype="boolean")]


def test_steps_and_windows_take_pandas_samples():
    samples = np.random.default_rng(0).normal(1, 0.1, (2, 300))
    table = pd.DataFrame(samples, index=["b", "a"], dtype="Float64")
    result = HRVBandRatio(fs=1.0).set_output(transform="pandas").fit_transform(table)
    assert result.index.tolist() == ["b", "a"]
    np.testing.assert_array_equal(result, HRVBandRatio(fs=1.0).fit_transform(samples))
    series = pd.Series([1, 3, None, 7], index=[9, 8, 7, 6], dtype="Float64")
    means = Windows(pd.Series([0, 2], index=[5, 4]), 2.0).summarise(series, 1.0, ["mean"])
    assert means.ravel().tolist() == [2, 7]


@pytest.mark.filterwarnings("ignore::skapnea.UnmeasuredWarning")
@pytest.mark.parametrize(
    "build",
    [
        lambda spell: BreathingAmplitude(spell("Airflow")),
        lambda spell: make_pipeline(RPeakEDR(spell("PPG")), HRVBandRatio(spell("EDR"))),
        lambda spell: make_pipeline(RRIntervals(spell("PPG")), WindowSamples(spell("RR"))),
        lambda spell: WindowSamples([spell("RR"), spell("SpO2")]),
    ],
)
def test_a_step_takes_a_role_in_any_letter_case(build):
    signals = simulate_nights(1, 600, ahi=40).X.recordings[0].signals
    dropout = np.where(abs(signals["spo2"].times - 90) < 9, 0, signals["spo2"].samples)
    named = {"Airflow": signals["airflow"], "PPG": signals["ppg"], "SpO2": Signal(dropout, 1)}
    night = Recording("n", named)
    assert night.signals["PPG"] is night.signals.get("PPG") is night.signals["ppg"]
    given, lower = build(str), build(str.lower)
    np.testing.assert_array_equal(*(step.fit_transform(Epochs(night)) for step in (given, lower)))
    assert roles_read(given, night) == roles_read(lower, night)
    assert missing_input(given, night) is None
