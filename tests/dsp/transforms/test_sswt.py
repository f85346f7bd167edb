import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skapnea.dsp.transforms._breathing_ridge import last_round
from skapnea.dsp.transforms._sswt import Squeezer, _best_path, pooled
from skapnea.dsp.transforms._wavelets import WAVELETS, Wavelet

SQUEEZER = Squeezer(fs=4.0, lowest=0.02, highest=1.0, voices=32, wavelet=Wavelet(1.5))
TIMES = np.arange(4000) / 4
NOISE = np.random.default_rng(0).standard_normal(len(TIMES))


def with_wavelet(*given, **named):
    return dataclasses.replace(SQUEEZER, wavelet=Wavelet(1.5, *given, **named))


@pytest.mark.parametrize("hertz", [0.06, 0.25, 0.47])
def test_a_tone_is_squeezed_into_its_own_bin_with_its_amplitude(hertz):
    spectrum = np.abs(SQUEEZER(3 * np.cos(2 * np.pi * hertz * TIMES), 1500, 2500))
    nearest = np.abs(np.log(SQUEEZER.frequencies / hertz)).argmin()
    np.testing.assert_allclose(spectrum[nearest], 3, rtol=0.005)
    assert np.delete(spectrum, nearest, axis=0).max() < 0.01


def test_the_columns_add_up_to_the_signal():
    signal = np.cos(2 * np.pi * 0.07 * TIMES) + np.sin(2 * np.pi * (0.2 + TIMES / 1e4) * TIMES)
    restored = SQUEEZER(signal + 10, 1000, 3000).real.sum(axis=0)
    np.testing.assert_allclose(restored, signal[1000:3000], atol=0.005)


def test_a_column_does_not_depend_on_the_block_it_is_computed_in():
    whole, part = SQUEEZER(NOISE, 0, 4000)[:, 1700:2100], SQUEEZER(NOISE, 1700, 2100)
    assert np.linalg.norm(whole - part) < 0.03 * np.linalg.norm(whole)


@pytest.mark.parametrize(("cycles", "voices"), [(1.5, 32), (0.7, 8), (5, 8), (1, 64)])
def test_the_transform_equals_that_of_ssqueezepy(cycles, voices):
    own, reference = (
        Squeezer(4.0, 0.02, 0.7, voices, Wavelet(cycles, backend=backend))(NOISE, 1000, 3000)
        for backend in ("native", "ssqueezepy")
    )
    # Rounding sends a value on the border of two bins to one or the other.
    assert (np.abs(own - reference) > 1e-4).mean() < 0.002
    assert np.linalg.norm(own - reference) < 0.02 * np.linalg.norm(reference)


@pytest.mark.parametrize("name", WAVELETS[1:])
def test_every_wavelet_gives_a_tone_its_bin_and_amplitude_and_is_as_wide_as_asked(name):
    squeezer, tone = with_wavelet(name), 3 * np.cos(2 * np.pi * 0.25 * TIMES)
    spectrum = squeezer(tone, 1900, 2100)
    nearest = np.abs(np.log(squeezer.frequencies / 0.25)).argmin()
    np.testing.assert_allclose(spectrum[nearest].real, tone[1900:2100], atol=0.03)
    ratios = np.linspace(0.01, 3, 3000)
    response = np.abs(squeezer.wavelet.response(ratios))
    deviation = np.sqrt(np.cov(ratios, aweights=response, ddof=0))
    assert 1 / (2 * np.pi * deviation) == pytest.approx(1.5, rel=0.02)


@given(st.integers(0, 1000), st.floats(0, 1))
def test_the_ridge_is_the_best_of_all_paths(seed, penalty):
    gain = np.random.default_rng(seed).random((5, 4), np.float32)

    def worth(path):
        return gain[np.arange(5), path].sum(axis=-1) - penalty * np.abs(np.diff(path)).sum(axis=-1)

    best = worth(np.array(list(itertools.product(range(4), repeat=5)))).max()
    assert worth(_best_path(gain.copy(), np.float32(penalty))) == pytest.approx(best, abs=1e-5)


def test_the_one_pass_gives_the_power_and_the_sums():
    spectrum = SQUEEZER(NOISE, 0, 10)
    power, band, whole = pooled(spectrum, 4, slice(60, 150))
    squares = np.split(np.abs(spectrum) ** 2, [4, 8], axis=1)
    np.testing.assert_allclose(power, [part.mean(axis=1) for part in squares], rtol=1e-5)
    np.testing.assert_allclose(band, spectrum[60:150].sum(axis=0), atol=1e-5)
    np.testing.assert_allclose(whole, spectrum.real.sum(axis=0), atol=1e-5)


@pytest.mark.parametrize(
    ("errors", "kept"),
    [([1.2, 0.04, 1.6e-4, 2.7e-4], 3), ([168.6, 2.7, 8.7], 2), ([3, 2, 1], 3), ([1], 1)],
    ids=["the paper's healthy subject", "the paper's patient", "capped", "one round"],
)
def test_the_stopping_rule(errors, kept):
    assert last_round(np.array(errors)) == kept
