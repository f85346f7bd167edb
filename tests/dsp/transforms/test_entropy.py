import numpy as np
import pytest
import pywt
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from skapnea.dsp.breathing._band import Trace, frames
from skapnea.dsp.transforms._entropy import scale_energy, shannon_entropy, wavelet_entropy

NOISE = np.random.default_rng(0).normal(size=3000)


@pytest.mark.filterwarnings("ignore:Level value")
@given(st.integers(8, 140), st.integers(1, 3), st.sampled_from(["db1", "db4"]), st.booleans())
def test_energies_equal_those_of_pywavelets_on_each_window(length, level, wavelet, remove_mean):
    values = 2 + NOISE[:200]
    energy = scale_energy(values, 10, 20, length, level, wavelet, remove_mean)
    for row, window in zip(energy, frames(values, 10, 20, length), strict=True):
        scales = pywt.wavedec(window - remove_mean * window.mean(), wavelet, "periodization", level)
        np.testing.assert_allclose(row, [scale @ scale for scale in scales], atol=1e-9)


def test_entropy_is_zero_for_one_scale_and_greatest_for_equal_ones():
    energy = np.array([[0, 5, 0, 0], [2, 2, 2, 2], [1, 2, 3, 4], [0, 0, 0, 0.0]])
    expected = [0, 2, scipy.stats.entropy([1, 2, 3, 4], base=2), np.nan]
    np.testing.assert_allclose(shannon_entropy(energy), expected)


@given(st.integers(1, 7), st.floats(0, 2), st.booleans())
def test_entropy_keeps_its_bounds(level, noise_floor, drifting):
    trace = Trace(NOISE.cumsum() if drifting else NOISE, 10)
    entropy = wavelet_entropy(trace, level=level, noise_floor=noise_floor)
    assert entropy.min() >= 0
    assert entropy.max() <= np.log2(level + 1) + 1e-12


def test_entropy_rises_in_a_noisy_pause_only_if_the_mean_is_removed():
    samples = np.sin(2 * np.pi * 0.3 * np.arange(3000) / 10)
    samples[1200:1800] = 0.7
    trace = Trace(samples + 0.05 * NOISE, 10, low_pass=0.9)
    for remove_mean, sign in ((True, 1), (False, -1)):
        entropy = wavelet_entropy(trace, remove_mean=remove_mean)
        assert sign * (entropy[130:170].mean() - entropy[:100].mean()) > 0.2


def test_a_still_pause_has_no_entropy_of_its_own_and_the_greatest_over_a_noise_floor():
    samples = np.sin(2 * np.pi * 0.3 * np.arange(3000) / 10)
    samples[1200:1800] = 0
    assert np.isnan(wavelet_entropy(Trace(samples, 10))[130:170]).all()
    np.testing.assert_allclose(wavelet_entropy(Trace(samples, 10), noise_floor=0.3)[130:170], 3)
