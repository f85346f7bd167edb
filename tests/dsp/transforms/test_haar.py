import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from skapnea.dsp.breathing._band import Trace
from skapnea.dsp.transforms._haar import band_energy, principal_axes, relative_band_energy

WINDOWS = np.random.default_rng(0).normal(size=(4, 128))
TIMES = np.arange(6000) / 10


def haar_band_energy(windows, level, bands, n_bands):
    return band_energy(windows.ravel(), 128, len(windows), 128, level, bands, n_bands, "haar")


@given(st.integers(1, 7), st.sampled_from(["packet", "octave"]))
def test_parseval(level, bands):
    energy = haar_band_energy(WINDOWS, level, bands, 2**level if bands == "packet" else level + 1)
    np.testing.assert_allclose(energy.sum(axis=1), np.square(WINDOWS).sum(axis=1))


def test_packets_equal_those_of_pywavelets_in_frequency_order():
    nodes = pywt.WaveletPacket(WINDOWS[0], "haar", maxlevel=5).get_level(5, "freq")
    expected = [node.data @ node.data for node in nodes[:12]]
    np.testing.assert_allclose(haar_band_energy(WINDOWS, 5, "packet", 12)[0], expected)


def test_octaves_equal_those_of_pywavelets():
    expected = [scale @ scale for scale in pywt.wavedec(WINDOWS[0], "haar", level=6)[:5]]
    np.testing.assert_allclose(haar_band_energy(WINDOWS, 6, "octave", 5)[0], expected)


@given(st.integers(1, 6), st.integers(1, 3), st.sampled_from(["packet", "octave"]))
def test_the_fast_path_equals_the_one_through_pywavelets(level, blocks, bands):
    fast, general = (
        band_energy(WINDOWS.ravel(), 10, 51, blocks * 2**level, level, bands, 2, wavelet)
        for wavelet in ("haar", pywt.Wavelet("haar"))
    )
    np.testing.assert_allclose(fast, general, atol=1e-12)


@pytest.mark.parametrize("bands", ["packet", "octave"])
@pytest.mark.parametrize("wavelet", ["db2", "sym4", "coif1", "bior2.2"])
def test_a_window_has_the_coefficients_of_the_whole_signal_there(wavelet, bands):
    signal = WINDOWS.ravel()
    if bands == "octave":
        parts = pywt.wavedec(signal, wavelet, "periodization", 3)
    else:
        tree = pywt.WaveletPacket(signal, wavelet, "periodization", 3)
        parts = [node.data for node in tree.get_level(3, "freq")[:4]]
    # At 16 Hz, the window about second 20 holds the 21st of 32 runs of 16 samples.
    expected = [np.square(np.split(part, 32)[20]).sum() for part in parts]
    np.testing.assert_allclose(band_energy(signal, 16, 32, 16, 3, bands, 4, wavelet)[20], expected)


def test_without_a_reference_the_nights_mean_energy_is_one():
    breathing = np.sin(2 * np.pi * 0.3125 * TIMES) * np.where(TIMES < 300, 1, 3)
    traces = [Trace(breathing, 10), Trace(7 - 50 * breathing, 10), Trace(0 * breathing, 10)]
    energy = relative_band_energy(traces, reference=None).sum(axis=1)
    assert [energy[:290].mean(), energy[310:].mean()] == pytest.approx([0.2, 1.8], rel=0.02)


@pytest.mark.parametrize("wavelet", ["haar", "db4"])
@pytest.mark.parametrize("band", range(5))
def test_the_papers_bands_are_0_156_hz_wide(band, wavelet):
    trace = Trace(np.sin(2 * np.pi * (band + 0.5) * 0.15625 * TIMES), 10)
    assert relative_band_energy([trace], wavelet=wavelet).mean(axis=0).argmax() == band


def test_principal_axes_decorrelate():
    mixed = np.array([[2.0, 1, 0, 0], [1, 1, 0, 1], [0, 1, 3, 0]]) @ WINDOWS
    variances, axes = principal_axes(np.cov(mixed))
    np.testing.assert_allclose(np.cov(axes @ mixed), np.diag(variances), atol=1e-12)
    assert (np.diff(variances) < 0).all()


def test_energy_falls_with_the_square_of_amplitude_whatever_each_sensors_gain():
    breathing = np.sin(2 * np.pi * 0.3125 * TIMES) * np.where(abs(TIMES - 300) < 15, 0.2, 1)
    for gain in (1.0, -1e3, 0.0):
        energy = relative_band_energy([Trace(breathing, 10), Trace(gain * breathing, 10)])
        assert energy[292:308].sum(axis=1).mean() == pytest.approx(0.04, rel=0.1)
        assert energy[:250].sum(axis=1).mean() == pytest.approx(1, rel=0.1)
