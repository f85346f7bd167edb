import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skapnea.dsp.breathing import _band as _breathing
from skapnea.dsp.breathing._amplitude import breathing_amplitude, surrounding_level
from skapnea.dsp.breathing._band import Trace, filter_breathing
from skapnea.dsp.transforms._entropy import wavelet_entropy
from skapnea.dsp.transforms._haar import relative_band_energy

MEASURES = {
    "filter": lambda trace: filter_breathing(trace, 10 * trace.seconds),
    "amplitude": breathing_amplitude,
    "entropy": lambda trace: wavelet_entropy(trace, noise_floor=0.3),
    "haar": lambda trace: relative_band_energy([trace, trace]),
}


def tone(frequency, fs, seconds=300):
    return np.sin(2 * np.pi * frequency * np.arange(round(seconds * fs)) / fs)


@pytest.mark.parametrize("fs", [1, 2.5, 10, 12.5, 25, 100, 256, 1000 / 3])
def test_breathing_passes_at_any_rate_without_its_offset_or_delay(fs):
    filtered = Trace(1e4 + tone(0.2, fs), fs, 10.0, 0.9, 10.0).stretch(100, 200)
    np.testing.assert_allclose(filtered, tone(0.2, 10)[1000:2000], atol=0.02)


def test_the_low_pass_halves_its_cut_off_and_stops_what_is_above():
    def gain(frequency):
        return Trace(tone(frequency, 50), 50, 10.0, 0.9).stretch(50, 250).std() * np.sqrt(2)

    assert gain(0.9) == pytest.approx(0.5, abs=0.02)
    assert gain(1.5) < 0.01
    assert gain(10.25) < 0.001


def test_short_gaps_are_bridged_and_long_ones_and_dead_stretches_are_not():
    samples = tone(0.25, 10, 900)
    samples[500:520], samples[1000:1100], samples[2000:2600], samples[4000:6000] = (
        np.nan,
        np.nan,
        0,
        3,
    )
    lost = np.isnan(Trace(samples, 10, baseline=10.0).stretch(0, 900))
    np.testing.assert_array_equal(np.flatnonzero(lost), np.r_[1000:1100, 4000:6000])


@pytest.mark.parametrize("fs", [1, 10, 25.6])
@pytest.mark.parametrize("name", MEASURES)
def test_blocks_leave_no_seam(name, fs, monkeypatch):
    samples = tone(0.23, fs, 2500) * (1.1 + tone(0.017, fs, 2500))
    samples += np.random.default_rng(0).normal(0, 0.05, len(samples))
    samples[round(990 * fs) : round(1030 * fs)] = np.nan
    trace = Trace(samples, fs, 10.0, 0.9, 10.0)
    whole = MEASURES[name](trace)
    monkeypatch.setattr(_breathing, "_BLOCK_SECONDS", 333)
    np.testing.assert_allclose(MEASURES[name](trace), whole, atol=1e-3)


@pytest.mark.parametrize("name", MEASURES)
def test_working_memory_does_not_grow_with_the_night(name):
    def working(hours):
        trace = Trace(tone(0.23, 10, 3600 * hours), 10, 10.0, 0.9, 10.0)
        tracemalloc.start()
        result = MEASURES[name](trace)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - result.nbytes

    working(1)
    assert working(30) < 1.1 * working(8)


@given(
    st.lists(st.sampled_from([0.0, 1.0, -2.5, 1e9, np.nan, np.inf]), max_size=300),
    st.sampled_from([0.5, 1, 7.3, 10, 100]),
    st.sampled_from(["amplitude", "entropy", "haar"]),
)
def test_any_samples_give_one_value_a_second(samples, fs, name):
    result = MEASURES[name](Trace(np.array(samples), fs, 10.0, 0.9, 10.0))
    assert len(result) == int(len(samples) / fs + 1e-6)
    assert not np.isinf(result).any()


def test_a_pause_is_a_fall_but_a_lasting_change_of_gain_is_not():
    samples = tone(0.2, 10, 1200)
    samples[3000:3300] *= 0.1
    samples[7000:] *= 0.1
    amplitude = breathing_amplitude(Trace(samples, 10))
    np.testing.assert_allclose(amplitude[305:325], 0.1, atol=0.01)
    assert amplitude[400:].min() > 0.4
    np.testing.assert_allclose(amplitude[715:], 1, atol=0.01)


def test_a_series_shorter_than_the_reference_is_its_own_level():
    np.testing.assert_array_equal(surrounding_level(np.arange(11.0), 120), np.full(11, 9.0))
