"""Samples keep their rate, their order and their gaps, however a logger stamps them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skapnea import SkapneaWarning, read
from skapnea.core.plumbing._cache import clear_memory
from skapnea.io.text import _table
from skapnea.io.text._scan import scan
from tests.logged import POLAR, START, UNIX, ecg, iso, table

FS, SIZE, COUNT = 130, 73, 90
ECG = ecg(FS, SIZE * COUNT)
DELAY = np.random.default_rng(1).uniform(0, 0.08, COUNT)
KEPT = np.delete(np.arange(COUNT), [30, 60, 61, 62])
TRUE = np.where(np.isin(np.arange(len(ECG)) // SIZE, KEPT), ECG, np.nan)


def nanoseconds(row):
    return POLAR + row * 10**9 // FS


def last(row):
    return row // SIZE * SIZE + SIZE - 1


def packet(row, mark):
    return mark.join(map(str, ECG[row : row + SIZE])) if row % SIZE == 0 else None


BY_SENSOR = {
    "each": ("sensor timestamp [ns];ecg [uV]", lambda i: f"{nanoseconds(i)};{ECG[i]}"),
    "shared": ("timestamp_ns,ecg_uv", lambda i: f"{nanoseconds(last(i))},{ECG[i]}"),
    "first": ("time,ecg", lambda i: f"{'' if i % SIZE else nanoseconds(i)},{ECG[i]}"),
    "last": ("time,ecg", lambda i: f"{iso(i / FS) if i == last(i) else ''},{ECG[i]}"),
    "noughts": ("time,ecg", lambda i: f"{0 if i % SIZE else nanoseconds(i)},{ECG[i]}"),
    "behind": ("ecg,time", lambda i: f"{ECG[i]}" + f",{nanoseconds(i)}" * (i == last(i))),
    "a cell": ("time,ecg", lambda i: packet(i, ", ") and f'{nanoseconds(i)},"[{packet(i, ", ")}]"'),
    "a row": ("time,ecg", lambda i: packet(i, ",") and f"{nanoseconds(i)},{packet(i, ',')}"),
}
BY_PHONE = {
    "shared": lambda i: last(i) / FS,
    "counted back": lambda i: i / FS,
    "as written": lambda i: last(i) / FS + i % SIZE * 2e-5,
}


def logged(header, row, packets):
    rows = (packets[:, None] * SIZE + np.arange(SIZE)).ravel().tolist()
    return table(header, str, filter(None, map(row, rows)))


def check(night):
    assert night.signals["ecg"].fs == pytest.approx(FS, rel=1e-4)
    np.testing.assert_array_equal(night.signals["ecg"].samples, TRUE)
    clear_memory()
    np.testing.assert_array_equal(night.signals["ecg"].samples, TRUE)


@pytest.mark.parametrize("form", BY_SENSOR)
def test_packets_give_the_sensors_rate_and_keep_their_gaps(save, form):
    check(read(save(logged(*BY_SENSOR[form], KEPT))))


@pytest.mark.parametrize("form", ["each", "shared", "first"])
@pytest.mark.parametrize(
    ("order", "said"),
    [
        (np.sort(np.r_[KEPT, 3, 77]), "twice"),
        (np.repeat(KEPT, 2), "twice"),
        (np.r_[KEPT[:9], KEPT[10:20], KEPT[9], KEPT[20:]], "out of order"),
    ],
)
def test_doubled_and_late_packets_are_put_right(save, form, order, said):
    with pytest.warns(SkapneaWarning) as caught:
        check(read(save(logged(*BY_SENSOR[form], order))))
    assert any(said in str(warning.message) for warning in caught)


@pytest.mark.parametrize("form", BY_PHONE)
def test_a_phones_late_stamps_show_where_packets_were_lost(save, form):
    def row(i):
        return f"{UNIX + BY_PHONE[form](i) + DELAY[i // SIZE]:.6f},{ECG[i]}"

    signal = read(save(logged("time,ecg", row, KEPT))).signals["ecg"]
    known, rows = ~np.isnan(signal.samples), np.flatnonzero(~np.isnan(TRUE))
    assert signal.fs == pytest.approx(FS, rel=3e-3)
    np.testing.assert_array_equal(signal.samples[known], TRUE[rows])
    np.testing.assert_allclose(signal.times[known], rows / FS, atol=0.15)


def test_a_stall_that_the_phone_makes_up_for_is_no_gap(save):
    sent = np.arange(1, COUNT + 1) * SIZE / FS + DELAY + 2.5 * (np.arange(COUNT) == 40)
    stamps = np.repeat(UNIX + np.maximum.accumulate(sent), SIZE)
    signal = read(save(table("time,ecg", "{:.3f},{}".format, stamps, ECG))).signals["ecg"]
    assert signal.fs == pytest.approx(FS, rel=2e-3)
    np.testing.assert_array_equal(signal.samples, ECG)


def test_twelve_leads_are_no_packets(save):
    leads = ecg(250, 2000)[:, None] * np.linspace(1, 0.9, 12)
    header = "time," + ",".join(f"ECG {n}" for n in range(1, 13))
    text = table(header, lambda i, v: ",".join(map(str, [i / 250, *v])), range(2000), leads)
    np.testing.assert_array_equal(read(save(text)).signals["ecg"].samples, leads[:, 0])


def test_stamps_that_were_cut_short_cost_only_their_rows(save):
    def row(i):
        stamp = str(UNIX * 10**9 + i * 10**9 // FS)
        return {900: stamp[:9], 1800: stamp[1:]}.get(i, stamp) + f",{ECG[i]}" + ",60,990" * (i == 5)

    with pytest.warns(SkapneaWarning, match="2 rows without a whole time"):
        signal = read(save(table("time,ecg,hr,rr,marker", row, range(3000)))).signals["ecg"]
    assert (signal.fs, len(signal)) == (FS, 3000)
    np.testing.assert_array_equal(np.flatnonzero(signal.samples != ECG[:3000]), [900, 1800])


@pytest.mark.parametrize("stamp", ["{:.3f}".format, iso], ids=["rounded", "cut"])
@pytest.mark.parametrize("fs", [900, 960, 990, 1024, 2000])
def test_milliseconds_near_the_period_give_the_true_rate(save, fs, stamp):
    wave = ecg(fs, 3 * fs)
    text = table("time,ecg", lambda i: f"{stamp(i / fs)},{wave[i]}", range(len(wave)))
    signal = read(save(text)).signals["ecg"]
    assert signal.fs == fs
    np.testing.assert_array_equal(signal.samples, wave)


def test_polars_optical_sensor_gives_a_pulse_wave_and_a_start(save):
    header = "Phone timestamp;sensor timestamp [ns];channel 0;channel 1;channel 2;ambient"
    text = table(
        header,
        lambda i: f"{iso(i / 55)};{POLAR + i * 10**9 // 55};{349_000 + ECG[i]};299021;415021;-198",
        range(500),
    )
    night = read(save(text))
    assert (night.signals["ppg"].fs, night.start_time, "ecg" in night.signals) == (55, START, False)


SHIMMER = {
    "consensys": (
        '"sep=\t"\nS_TimestampSync_Unix_CAL\tS_ECG_EMG_Status1_CAL\tS_ECG_LL-RA_24BIT_CAL\t\n'
        "ms\tno_units\tmV\t",
        lambda i: f"{(UNIX + i / 128) * 1000:.16E}\t128.0\t{ECG[i]}\t",
    ),
    "capture": (
        "Shimmer\tShimmer\tShimmer\nTimestamp\tTimestamp\tECG LL-RA\nRAW\tCAL\tCAL\n"
        "No unit\tmSecs\tmVolts",
        lambda i: f"{i * 256}\t{i * 7.8125}\t{ECG[i]}",
    ),
}


@pytest.mark.parametrize("form", SHIMMER)
def test_shimmers_exports_give_their_lead(save, form):
    signal = read(save(table(*SHIMMER[form], range(900)))).signals["ecg"]
    assert signal.fs == 128
    np.testing.assert_array_equal(signal.samples, ECG[:900])


@pytest.mark.parametrize(
    ("title", "name", "role"),
    [
        ("# Labels:= Resp", "a.txt", "chest"),
        ("# Labels:= ECG", "a.txt", "ecg"),
        ("# Labels:= EDA", "a.txt", "EDA"),
        ("# Labels:= PCG", "a.txt", "PCG"),
        ("# Units: uS", "a.txt", "signal in uS"),
        ("value (uS)", "a.txt", "value (uS)"),
        ("value", "gsr.txt", "gsr"),
    ],
)
def test_a_lone_column_is_what_its_file_says(save, title, name, role):
    text = table(f"# Sampling Rate (Hz):= 100.00\n{title}", "{}.5".format, ECG[:500] + 600)
    assert list(read(save(text, name)).signals) == [role]


@pytest.mark.parametrize(("channel", "taken"), [("ecg", True), ("ppg", False), ("chest", False)])
def test_an_unlabelled_signal_is_an_ecg_only_if_it_looks_like_one(
    real_data, tmp_path, channel, taken
):
    for record in sorted(real_data("bidmc").glob("*.hea"))[::5]:
        np.save(tmp_path / "a.npy", read(record).signals[channel].samples)
        assert ("ecg" in read(tmp_path / "a.npy", fs=125).signals) == taken


@pytest.mark.parametrize("filler", [0, 50, 70, 101, 127, 255, -1])
def test_an_oximeters_filler_is_a_gap(save, filler):
    seconds = np.arange(300)
    true = np.where(seconds % 97 < 5, np.nan, np.round(95 + 2 * np.sin(seconds / 9)))
    text = table("time,SpO2", "{},{}".format, map(iso, seconds), np.nan_to_num(true, nan=filler))
    np.testing.assert_array_equal(read(save(text)).signals["spo2"].samples, true)


def test_a_true_fall_to_fifty_is_no_filler(save):
    true = np.round(72 + 22 * np.sin(np.arange(300) / 9))
    text = table("time,SpO2", "{},{}".format, map(iso, range(300)), true)
    np.testing.assert_array_equal(read(save(text)).signals["spo2"].samples, true)


FLOATS = st.floats(1e-20, 1e15) | st.floats(-1e15, -1e-20)
CELLS = st.builds(format, FLOATS, st.sampled_from(["", ".3f", ".18e", ".22f"])) | st.builds(
    str, st.integers(-(10**19), 10**19)
)


@given(st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=10))
def test_the_compiled_parser_gives_what_float_gives(rows):
    found = scan("".join(f"{a},{b}\n" for a, b in rows), ",", ".", 2, [0, 1])
    assert found.T.tolist() == [[float(a), float(b)] for a, b in rows]


@pytest.mark.parametrize("form", ["each", "first", "behind"])
def test_a_long_file_is_read_as_a_short_one(save, monkeypatch, form):
    monkeypatch.setattr(_table, "_SCANNED_FROM", 1)
    check(read(save(logged(*BY_SENSOR[form], KEPT))))
