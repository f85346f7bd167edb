import numpy as np
import pytest
import pywt
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.metrics import roc_auc_score

from benchmarks import radar
from skapnea import (
    BreathingFilter,
    Epochs,
    HaarEnergyPCA,
    MissingChannelError,
    Recording,
    Signal,
    UnmeasuredWarning,
    WaveletEntropy,
)
from skapnea.datasets import simulate_nights
from skapnea.features._amplitude import BreathingAmplitude

STEPS = [HaarEnergyPCA, WaveletEntropy, BreathingAmplitude]


@pytest.fixture(scope="module")
def data():
    return simulate_nights(1, 1800, ahi=30, dropouts_per_hour=0)


def night(fs, gain=1.0, offset=0.0, seconds=600):
    t = np.arange(round(seconds * fs)) / fs
    depth = 1 + 0.8 * np.sin(2 * np.pi * t / 47)
    flow, belt = depth * np.sin(2 * np.pi * 0.23 * t), depth * np.sin(2 * np.pi * 0.23 * t + 0.6)
    signals = {"airflow": Signal(gain * flow + offset, fs), "abdomen": Signal(belt, fs)}
    return Epochs(Recording("night", signals))


@pytest.mark.parametrize("step", STEPS)
def test_gain_offset_polarity_and_rate_change_nothing(step):
    fitted = step().fit(night(10))
    expected = fitted.transform(night(10))
    np.testing.assert_allclose(fitted.transform(night(10, -1e-6, 1e-3)), expected, atol=1e-6)
    for fs in (1, 4, 25, 128):
        # The first and last minute also depend on how each rate samples the recording's ends.
        np.testing.assert_allclose(fitted.transform(night(fs))[1:-1], expected[1:-1], atol=0.02)


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("samples", [np.full(1800, 0.1), np.full(1800, np.nan), np.arange(3.0), []])
def test_nothing_to_measure_is_nan(step, samples):
    signals = dict.fromkeys(["airflow", "abdomen"], Signal(samples, 10))
    with pytest.warns(UnmeasuredWarning, match="3 of 3 rows"):
        features = step().fit_transform(Epochs(Recording("night", signals, duration=180)))
    assert features.shape == (3, len(step().get_feature_names_out()))
    assert np.isnan(features).all()


@pytest.mark.parametrize("step", STEPS)
def test_an_array_row_is_a_short_recording(step):
    X = night(10, seconds=60)
    array = np.array([[X.recordings[0].signals[c].samples for c in step()._channels()]])
    fitted = step(fs=10).fit(night(10))
    np.testing.assert_array_equal(fitted.transform(array), fitted.transform(X))


def test_band_pca_is_learned_from_the_training_rows_and_equals_scikit_learns(data):
    bands = HaarEnergyPCA(n_components=None, statistics=["mean"]).fit_transform(data.X)
    step, pca = HaarEnergyPCA(statistics=["mean"]).fit(data.X[:20]), PCA(3).fit(bands[:20])
    np.testing.assert_allclose(abs(step.transform(data.X)), abs(pca.transform(bands)), atol=1e-9)
    np.testing.assert_allclose(step.explained_variance_ratio_[0], pca.explained_variance_ratio_)
    with pytest.raises(NotFittedError):
        HaarEnergyPCA().transform(data.X)


@pytest.mark.parametrize(
    ("step", "sign"), [(HaarEnergyPCA(), -1), (BreathingAmplitude(), -1), (WaveletEntropy(), 1)]
)
def test_the_first_column_moves_the_documented_way_in_apnea(data, step, sign):
    seconds, events = Epochs(data.X.recordings, 1.0), data.events["sim01"]
    apnea = events[events.kind != "hypopnea"].overlap(seconds.starts - 4, 9.0) == 9
    first = step.fit_transform(seconds)[:, 0]
    assert sign * (first[apnea].mean() - first[~apnea].mean()) > 0.5 * first.std()


@pytest.mark.parametrize("step", [HaarEnergyPCA, WaveletEntropy])
def test_every_family_of_pywavelets_runs_and_its_haar_equals_ours(step):
    X = night(10, seconds=60)
    ours = step().fit(night(10)).transform(X)
    theirs = step(wavelet=pywt.Wavelet("haar")).fit(night(10)).transform(X)
    np.testing.assert_allclose(theirs, ours, atol=1e-9)
    for wavelet in ("bior3.5", "rbio2.2", "coif17", "db38", "sym5", "dmey"):
        assert np.isfinite(step(wavelet=wavelet).fit_transform(X)).all()


@pytest.mark.parametrize("step", [WaveletEntropy, BreathingAmplitude])
def test_of_several_channels_the_first_that_a_night_has_is_read(step):
    X = night(10)
    chosen = step(("radar", "abdomen", "airflow")).fit_transform(X)
    np.testing.assert_array_equal(chosen, step("abdomen").fit_transform(X))
    with pytest.raises(MissingChannelError, match="no 'radar' channel"):
        step(("radar", "chest")).fit(X)


def test_the_filter_adds_the_signal_that_the_entropy_analyses(data):
    filtered = BreathingFilter(baseline=4.0).fit_transform(data.X)
    apart = WaveletEntropy("breathing", low_pass=None, baseline=None).fit_transform(filtered)
    np.testing.assert_allclose(apart, WaveletEntropy().fit_transform(data.X), atol=1e-9)
    with pytest.raises(MissingChannelError, match="BreathingFilter"):
        WaveletEntropy("breathing").fit(data.X)


def test_the_filter_gives_nan_after_a_channel_ends():
    signals = night(4, seconds=100).recordings[0].signals
    X = BreathingFilter().fit_transform(Epochs(Recording("night", signals, duration=400)))
    np.testing.assert_array_equal(
        np.isnan(X.recordings[0].signals["breathing"].samples), np.arange(4000) >= 1000
    )


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (WaveletEntropy(level=9), "at least 51.2 s"),
        (WaveletEntropy(wavelet="harr"), "did you mean 'haar'"),
        (HaarEnergyPCA(wavelet="db99"), "Unknown wavelet"),
        (HaarEnergyPCA(wavelet="cmor1.5-1.0"), "is continuous"),
        (WaveletEntropy(wavelet="gaus1"), "is continuous"),
        (WaveletEntropy(channel=()), "name at least one"),
        (WaveletEntropy(statistics=["maen"]), "did you mean 'mean'"),
        (BreathingAmplitude(statistics=()), "name at least one"),
        (HaarEnergyPCA(bands="octave", n_bands=8), "only 7 octave bands"),
        (HaarEnergyPCA(channels=()), "name at least one"),
    ],
)
def test_bad_parameters_are_explained(data, step, message):
    with pytest.raises(ValueError, match=message):
        step.fit(data.X)


def test_amplitude_finds_real_radar_breath_holds(real_data):
    seconds, held, distance, _ = radar.load(real_data("radar"))
    score = radar.hold_score("`BreathingAmplitude()`", seconds)
    # Any constant answer has an AUC of 0.5.
    assert roc_auc_score(held[distance >= 3], score[distance >= 3]) > 0.5 + 0.4
