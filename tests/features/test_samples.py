import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import config_context
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skapnea import Epochs, MissingChannelError, Recording, RRIntervals, Signal, UnmeasuredWarning
from skapnea.datasets import simulate_nights
from skapnea.evaluation import evaluate
from skapnea.features._samples import WindowSamples


def wave(times):
    return 5 + np.sin(2 * np.pi * 0.1 * times)


def night(fs=10.0, duration=600, **others):
    return Recording("n", {"x": Signal(wave(np.arange(duration * fs) / fs), fs), **others})


@given(
    st.sampled_from([2.0, 4.0, 25.0, 128.0]),
    st.sampled_from([1.0, 2.0, 8.0]),
    st.integers(0, 200),
    st.lists(st.integers(0, 9), min_size=1, max_size=6),
)
def test_each_sample_is_the_signal_at_its_time(fs, rate, context, rows):
    X = Epochs(night(fs))[rows]
    result = WindowSamples("x", context, rate).transform(X)
    times = X.starts[:, None] - context + np.arange(round((60 + 2 * context) * rate)) / rate
    assert result.dtype == np.float32
    assert result.shape == (len(rows), 1, times.shape[1])
    np.testing.assert_array_equal(np.isnan(result[:, 0]), (times < 0) | (times >= 600))
    inside = (times > 10) & (times < 590)
    np.testing.assert_allclose(result[:, 0][inside], wave(times)[inside], atol=0.005)


def test_a_fast_wave_is_filtered_out_and_not_folded_down():
    fast = Signal(np.sin(2 * np.pi * 1.9 * np.arange(6000) / 10), 10)
    assert np.abs(WindowSamples("y", 0).transform(Epochs(night(y=fast)))[1:-1]).max() < 0.01


def test_channels_keep_their_order_and_their_own_gaps():
    saturation = np.full(500, 95.0)
    saturation[120:180] = 0
    X = Epochs(night(spo2=Signal(saturation, 1)))
    step = WindowSamples(pd.Index(["spo2", "x"]), context=0, rate=4)
    with pytest.warns(UnmeasuredWarning) as caught:
        result = step.transform(X)
    assert [w.message.records for w in caught] == [{"n": 3}]
    assert step.get_feature_names_out().tolist() == ["spo2", "x"]
    assert np.isnan(result[[2, 9], 0, :-2]).all()
    np.testing.assert_allclose(result[:, 0][np.isfinite(result[:, 0])], 95)
    assert np.isfinite(result[:, 1]).all()


def test_intervals_come_from_beats_with_a_dropout_as_a_gap():
    beats = np.cumsum(1 + 0.1 * np.sin(np.arange(620) / 8))
    kept = (beats < 200) | (beats > 220)
    kept[400] = False
    X = Epochs(Recording("n", beats=beats[kept], duration=600))
    result = WindowSamples(context=0).transform(X).ravel()
    times = np.arange(1200) / 2
    assert np.isnan(result[(times > 200) & (times < 220)]).all()
    known = (times > 2) & ((times < 198) | (times > 223))
    truth = np.interp(times, beats[1:], np.diff(beats))
    np.testing.assert_allclose(result[known], truth[known], atol=0.005)
    bridged = make_pipeline(RRIntervals(rate=2.0), WindowSamples(context=0)).fit_transform(X)
    assert np.isfinite(bridged).all()


@pytest.mark.parametrize("channel", ["ecg", "ppg"])
def test_intervals_come_from_a_waveform(channel):
    whole = simulate_nights(1, 600, channels=[channel], dropouts_per_hour=0).X.recordings[0]
    found, true = (
        WindowSamples(context=0).transform(Epochs(recording))
        for recording in (Recording("n", whole.signals, duration=600), whole)
    )
    assert np.nanmedian(np.abs(found - true)) < np.nanmedian(np.abs(true - np.nanmean(true))) / 2


def test_standardising_removes_gain_and_offset_and_leaves_a_flat_line_flat():
    x = night().signals["x"].samples
    X = Epochs(night(y=Signal(1e-6 * x - 1e-3, 10), flat=Signal(np.full(6000, 0.1), 10)))
    result = WindowSamples(["x", "y", "flat"], 0, standardise=True).transform(X)
    np.testing.assert_allclose(result[:, 0], result[:, 1], atol=1e-5)
    assert result[:, 0].std() == pytest.approx(1)
    assert not result[:, 2].any()


def test_it_stays_an_array_under_pandas_output():
    class Mine(WindowSamples):
        pass

    with config_context(transform_output="pandas"):
        for step in (WindowSamples("x"), Mine("x")):
            piped = make_pipeline(step).set_output(transform="pandas")
            assert piped.fit_transform(Epochs(night())).shape == (10, 1, 600)


def test_a_model_on_the_samples_beats_the_majority(cohort):
    spread = FunctionTransformer(lambda X: np.nanstd(X[:, :, 8:] - X[:, :, :-8], axis=2))
    model = make_pipeline(WindowSamples(context=15, standardise=True), spread, LogisticRegression())
    assert evaluate(model, cohort)["accuracy"] > evaluate("majority", cohort)["accuracy"] + 0.05


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="'rr' for the beats"):
        WindowSamples("beats").fit(Epochs(night()))
    with pytest.raises(MissingChannelError, match="it has: x"):
        WindowSamples().fit(Epochs(night()))
    with pytest.raises(ValueError, match="differ in length"):
        WindowSamples("x").transform(Epochs([night(), night(duration=9)._replace(name="m")], None))
