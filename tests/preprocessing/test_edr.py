import numpy as np
import pytest

from skapnea import Epochs, Recording, Signal, SSWTRidge
from skapnea.core._errors import MissingChannelError
from skapnea.preprocessing._edr import RPeakEDR
from tests.synthetic_heart import NORMAL, PULSE, VENTRICULAR, breathing_ecg, trace

ECG, BEATS = breathing_ecg(300, 100)
BREATHING = 1 + 0.15 * np.sin(2 * np.pi * 0.25 * np.arange(1200) / 4)
INNER = slice(12, -12)


def derive(samples, fs=100, beats=None, channel="ecg", **parameters):
    night = Recording("night", {channel: Signal(samples, fs)}, beats)
    result = RPeakEDR(channel, **parameters).transform(Epochs(night, duration=None))
    return result.recordings[0].signals["edr"].samples


@pytest.mark.parametrize("measure", ["height", "area"])
@pytest.mark.parametrize(("channel", "waves"), [("ecg", NORMAL), ("ppg", PULSE)])
@pytest.mark.parametrize("fs", [100, 256, 1000])
def test_the_modulation_is_recovered(measure, channel, waves, fs):
    samples = breathing_ecg(300, fs, waves=waves)[0]
    edr = derive(samples, fs, channel=channel, measure=measure)
    np.testing.assert_allclose(edr[INNER], BREATHING[INNER], atol=0.04)


def test_unit_offset_and_polarity_change_nothing():
    np.testing.assert_allclose(derive(900 - 1e-3 * ECG), derive(ECG), atol=1e-4)


def test_baseline_wander_is_not_taken_for_breathing():
    wander = np.sin(2 * np.pi * 0.11 * np.arange(len(ECG)) / 100)
    np.testing.assert_allclose(derive(ECG + wander), derive(ECG), atol=0.01)


def test_marks_before_the_peak_are_moved_onto_it():
    np.testing.assert_allclose(derive(ECG, beats=np.round(BEATS, 2) - 0.04), derive(ECG), atol=1e-4)


def test_the_beats_of_the_ecg_are_not_used_for_pulses():
    ppg = breathing_ecg(300, 100, waves=PULSE)[0]
    with_beats = derive(ppg, beats=BEATS - 0.3, channel="ppg")
    np.testing.assert_array_equal(with_beats, derive(ppg, channel="ppg"))


def test_ectopic_beats_leave_no_spike():
    ecg = ECG + trace(BEATS[20::30] + 0.48, 300, 100, VENTRICULAR, sizes=2, noise=0)
    assert np.abs(derive(ecg) - 1).max() < 0.25


@pytest.mark.parametrize("beats", [None, BEATS], ids=["detected", "given"])
@pytest.mark.parametrize("filler", [np.nan, 0.0, np.random.default_rng(0).normal(size=6000)])
def test_a_minute_without_ecg_is_nan(beats, filler):
    ecg = ECG.copy()
    ecg[12000:18000] = filler
    edr = derive(ecg, beats=beats)
    assert np.isnan(edr[4 * 126 : 4 * 174]).all()
    assert np.isfinite(np.delete(edr, np.s_[4 * 116 : 4 * 184])).all()


@pytest.mark.parametrize("samples", [np.ones(3), np.ones(9000), np.full(9000, np.nan), ECG[:200]])
def test_too_little_signal_is_nan(samples):
    assert np.isnan(derive(samples)).all()


def test_an_array_gives_an_array_at_the_new_rate():
    assert RPeakEDR(fs=100, rate=2).fit_transform(ECG.reshape(5, -1)).shape == (5, 120)


def test_beats_alone_are_not_enough():
    with pytest.raises(MissingChannelError, match="no 'ecg' channel"):
        RPeakEDR().fit(Epochs(Recording("night", beats=BEATS)))


def breathing_ppg(carrier, per_minute=15, fs=100):
    """Return five minutes of pulses in which only one carrier breathes."""
    times, rng = np.arange(300 * fs) / fs, np.random.default_rng(0)
    swing = dict.fromkeys(("baseline", "height", "rate"), 0 * times)
    swing[carrier] = np.sin(2 * np.pi * per_minute / 60 * times)
    count = np.cumsum(1.2 + 0.06 * swing["rate"]) / fs
    pulses = np.interp(np.arange(1, count[-1] - 1), count, times)
    sizes = np.interp(pulses, times, 1 + 0.1 * swing["height"]) + rng.normal(0, 0.02, len(pulses))
    pulses += rng.normal(0, 0.003, len(pulses))
    return trace(pulses, 300, fs, PULSE, sizes=sizes, noise=0.005) + 0.1 * swing["baseline"]


def per_minute(ppg, fs=100):
    edr = derive(ppg, fs, channel="ppg")
    return 60 * SSWTRidge(fs=4).fit_transform([edr])[0, 0]


@pytest.mark.parametrize("carrier", ["baseline", "height", "rate"])
@pytest.mark.parametrize("rate", [8, 15, 24])
def test_any_one_carrier_of_a_ppg_gives_the_rate(carrier, rate):
    assert per_minute(breathing_ppg(carrier, rate)) == pytest.approx(rate, abs=0.5)


@pytest.mark.parametrize("fs", [25, 500])
def test_a_ppg_gives_the_rate_at_any_sampling_rate(fs):
    assert per_minute(breathing_ppg("baseline", fs=fs), fs) == pytest.approx(15, abs=0.3)


def test_a_ppgs_unit_offset_and_polarity_change_nothing():
    ppg = breathing_ppg("baseline")
    changed = derive(900 - 1e-3 * ppg, channel="ppg")
    np.testing.assert_allclose(changed, derive(ppg, channel="ppg"), atol=1e-3)


@pytest.mark.parametrize("filler", [np.nan, np.inf, 0.0])
def test_a_minute_without_pulses_is_nan(filler):
    ppg = breathing_ppg("baseline")
    ppg[12000:18000] = filler
    edr = derive(ppg, channel="ppg")
    assert np.isnan(edr[4 * 126 : 4 * 174]).all()
    assert np.isfinite(np.delete(edr, np.s_[4 * 116 : 4 * 184])).all()


@pytest.mark.parametrize("seconds", [0.03, 2, 4, 6, 9, 20])
def test_a_short_ppg_is_nan_or_near_one(seconds):
    edr = derive(breathing_ppg("height")[: int(100 * seconds)], channel="ppg")
    assert np.isnan(edr).all() or np.abs(edr - 1).max() < 0.5
