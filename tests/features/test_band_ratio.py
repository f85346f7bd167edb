import numpy as np
import pytest
import pywt
from scipy.signal import periodogram

from skapnea import Epochs, HRVBandRatio, MissingChannelError, Recording, Signal
from skapnea.dsp.transforms._hrv_bands import soft_decision_shares
from skapnea.evaluation import evaluate

SECONDS = np.arange(2048)


def tones(*amplitudes):
    frequencies = np.array([2, 10, 32]) / 128
    return 1 + np.array(amplitudes) @ np.sin(2 * np.pi * frequencies[:, None] * SECONDS)


@pytest.mark.parametrize("method", ["fft", "short"])
@pytest.mark.parametrize(("spectrum", "exponent"), [("magnitude", 1), ("power", 2)])
def test_three_tones_give_their_ratios(method, spectrum, exponent):
    step = HRVBandRatio(method=method, spectrum=spectrum, fs=1)
    ratios = step.fit_transform([tones(0.06, 0.02, 0.01)])[0]
    np.testing.assert_allclose(ratios, np.array([2, 3, 6]) ** exponent)


@pytest.mark.parametrize(("method", "size"), [("fft", 500), ("padded", 1000)])
def test_band_powers_equal_a_periodograms(method, size):
    series = np.random.default_rng(0).normal(size=500)
    frequencies, density = periodogram(series, nfft=size)
    step = HRVBandRatio(method=method, features=["lf"], spectrum="power", segment=500, fs=1)
    band = (frequencies > 0.0301) & (frequencies < 0.1501)
    assert step.fit_transform([series])[0, 0] == pytest.approx(density[band].sum() / size)


@pytest.mark.parametrize("band", [0, 1, 5, 10, 21, 31])
def test_the_soft_decision_finds_a_tones_band(band):
    shares = soft_decision_shares(np.sin(2 * np.pi * (band + 0.47) / 64 * SECONDS + 0.3))
    assert shares.argmax() == band
    assert shares.sum() == pytest.approx(1)


def test_the_soft_decision_equals_the_votes_of_pywavelets_packets():
    segments = np.random.default_rng(0).normal(size=(2, 256))
    tree = pywt.WaveletPacket(segments[0], "haar", maxlevel=5)

    def share(path):
        if not path:
            return 1
        rival = path[:-1] + {"a": "d", "d": "a"}[path[-1]]
        wins = abs(tree[path].data) > abs(tree[rival].data)
        return share(path[:-1]) * (wins.sum() + 0.5) / (len(wins) + 1)

    segments[1] = np.nan
    shares = soft_decision_shares(segments)
    np.testing.assert_allclose(shares[0], [share(n.path) for n in tree.get_level(5, "freq")])
    assert np.isnan(shares[1]).all()


def test_a_minute_sees_just_its_context():
    series = np.random.default_rng(0).normal(size=1800)
    minutes = HRVBandRatio().transform(Epochs(Recording("n", {"rr": Signal(series, 1)})))
    alone = HRVBandRatio(fs=1).transform([series[480:780], series[:300]])
    np.testing.assert_allclose(minutes[[10, 0]], alone)


def test_a_missing_rr_channel_names_the_step_that_makes_it(cohort):
    with pytest.raises(MissingChannelError, match=r"it has: beats.*RRIntervals\(\)"):
        HRVBandRatio().transform(cohort.X)


@pytest.mark.filterwarnings("ignore::skapnea.UnmeasuredWarning")
@pytest.mark.parametrize("name", ["hossen-fft", "hossen-wavelet"])
def test_whole_nights_pass_the_challenges_screen(apnea_ecg, name):
    result = evaluate(name, apnea_ecg, "official", unit="night")
    always_apnea = (apnea_ecg.subset("test").classes == "A").sum()
    assert result["screen_correct"] >= always_apnea + 3 == 23
