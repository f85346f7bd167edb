import numpy as np
import pytest

from skapnea.dsp._resample import resample


@pytest.mark.parametrize(("fs", "rate"), [(4, 1), (1, 4), (256, 4), (12.5, 1), (10.37, 4)])
def test_a_slow_wave_keeps_its_size_and_time(fs, rate):
    def wave(rate, count):
        return 1000 + np.sin(2 * np.pi * 0.1 * np.arange(count) / rate)

    result = resample(wave(fs, round(200 * fs)), fs, rate)
    assert len(result) == 200 * rate
    inner = slice(20 * rate, -20 * rate)
    np.testing.assert_allclose(result[inner], wave(rate, len(result))[inner], atol=0.01)


def test_a_fast_wave_does_not_alias_and_a_gap_stays():
    samples = np.sin(2 * np.pi * 0.9 * np.arange(2000) / 10)
    samples[1500:1600] = np.nan
    result = resample(samples, 10, 1)
    assert np.abs(result[20:130]).max() < 0.01
    assert np.flatnonzero(np.isnan(result)).tolist() == list(range(150, 160))
