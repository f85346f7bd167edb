"""The logs of chest straps and watches give the beats that were put into them."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from skapnea import SkapneaWarning, read
from tests.logged import BEATS, BY_SECOND, ENDS, MS, START, UNIX, ecg, iso, table

SECONDS = range(1, len(BY_SECOND) + 1)
FILLED = [row for row in BY_SECOND if row]


def joined(mark, values):
    return mark.join(map(str, values))


def cells(cell, header="time;hr;rr", rows=BY_SECOND):
    return table(header, lambda s, v: f"{iso(s)};70;{cell(v)}", range(1, len(rows) + 1), rows)


def padded(header, filler, scale=1):
    rows = ([v / scale if scale > 1 else v for v in row] + [filler] * 5 for row in FILLED)
    return table(header, lambda row: joined(",", row[:5]), rows)


def long_table(header, kind):
    others = "\n{0};HEART_RATE;71.0\n{0};STEPS;912.0\n{0};RESPIRATION;14.0".format

    def rows(end, ms):
        return f"{iso(end)}+02:00;{kind};{ms}.0" + others(f"{iso(end + 0.1)}+02:00") * int(ms % 2)

    return table(header, rows, ENDS, MS)


FORMS = {
    **{f"cell with {mark}": cells(lambda v, m=mark: joined(m, v)) for mark in "| ,/:_"},
    "list": cells(list),
    "tuple": cells(tuple),
    "array": cells(np.array),
    "braces": cells(lambda v: f"{{{joined(',', v)}}}"),
    "seconds": cells(lambda v: joined("|", np.divide(v, 1000))),
    "semicolons in a cell": table(
        "time,rr", lambda s, v: f"{UNIX + s},{joined(';', v)}", SECONDS, BY_SECOND
    ),
    "open end": table("time,hr,rr", lambda s, v: joined(",", [iso(s), 70, *v]), SECONDS, BY_SECOND),
    "ragged": table("", lambda v: joined(" ", v), FILLED),
    "five": padded("RR1,RR2,RR3,RR4,RR5", 65535),
    "five in seconds": padded("time_0,time_1,time_2,time_3,time_4", 65.535, 1000),
    "five with noughts": padded("", 0),
    "five with letters": padded("a,b,c,d,e", ""),
    "five full": table("RR1,RR2,RR3,RR4,RR5", lambda v: joined(",", v), MS.reshape(-1, 5)),
    "garmin": long_table("", "HEART_RATE_VARIABILITY"),
    "garmin with names": long_table("time;type;value", "BEAT_TO_BEAT"),
    "fitcsvtool": table(
        "Type,Local Number,Message,Field 1,Value 1,Units 1,\nDefinition,3,hrv,time,5,,",
        lambda v: f'Data,3,hrv,time,"{joined("|", [*np.divide(v, 1000), 65.535])}",s,',
        FILLED,
    ),
    "polar pulses": table(
        "Phone timestamp;PP-interval [ms];error estimate [ms];blocker;contact;contact;hr [bpm]",
        lambda end, ms: f"{iso(end // 5 * 5 + 5)};{ms};10;0;1;1;70",
        ENDS,
        MS,
    ),
    "artefact flags": table("", "{} {:d}".format, MS / 1000, (MS % 20 == 0).tolist()),
    "biosppy": table("# Sampling Rate (Hz):= 1000.00\n# Labels:= RRI", "{}.0".format, MS),
    "two whole numbers": table("time_ns,rr_ms", "{:.0f},{}".format, ENDS * 1e9, MS),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_interval_is_read_once_and_in_order(save, form):
    np.testing.assert_allclose(np.diff(read(save(FORMS[form])).beats), MS / 1000, atol=1e-5)


@pytest.mark.parametrize("mark", "|,")
def test_a_second_interval_in_a_row_may_first_come_hours_in(save, mark):
    rows = [[1000]] * 5500 + BY_SECOND
    text = table("time,rr", lambda s, v: f"{UNIX + s},{joined(mark, v)}", range(len(rows)), rows)
    np.testing.assert_allclose(np.diff(read(save(text)).beats)[5500:], MS / 1000, atol=1e-5)


def test_another_kind_in_a_long_table_can_be_named(save):
    text = table("", lambda s: f"{iso(s)};HRV;{MS[s]}\n{iso(s)};SPO2;{94 + s % 3}", range(99))
    spo2 = read(save(text), channels={"spo2": "SPO2"}).signals["spo2"]
    np.testing.assert_array_equal(spo2.samples, 94 + np.arange(99) % 3)


TICKS = np.round(MS * 1.024).astype(int)


@pytest.mark.parametrize(
    "header", ["RR (1/1024 s)", "rr_1_1024s", "RR\n1/1024 s", "# unit: 1/1024 s\nrr", "rr_1024hz"]
)
def test_ticks_are_not_taken_for_milliseconds(save, header):
    beats = read(save(table(header, str, TICKS))).beats
    np.testing.assert_allclose(np.diff(beats), TICKS / 1024, atol=1e-5)


def test_a_clock_shows_ticks_that_no_heading_names(save):
    text = table("time,rr", lambda t, v: f"{iso(t // 1)},{v}", np.cumsum(TICKS) / 1024, TICKS)
    with pytest.warns(SkapneaWarning, match="1/1024"):
        np.testing.assert_allclose(np.diff(read(save(text)).beats), TICKS / 1024, atol=1e-5)


TWICE = np.repeat(np.arange(len(MS)), 2)
DOUBLED = {
    "whole seconds": table("ts,rr", lambda i: f"{UNIX + int(ENDS[i])},{MS[i]}", TWICE),
    "a moment later": table(
        "ts,rr", lambda n, i: f"{iso(ENDS[i] + n % 2 / 500)},{MS[i]}", range(800), TWICE
    ),
    "some": table(
        "ts,rr", lambda i: f"{iso(ENDS[i])},{MS[i]}", np.sort(np.r_[0:400, 7, 150, 151, 390])
    ),
    "the whole log": table("ts,rr", lambda i: f"{iso(ENDS[i])},{MS[i]}", np.r_[0:400, 0:400]),
    "no clock": table("rr", str, np.delete(MS[TWICE], [0, 301])),
    "three times": table("rr", str, np.repeat(MS, 3)),
}


@pytest.mark.parametrize("form", DOUBLED)
def test_rows_logged_twice_are_no_beats(save, form):
    with pytest.warns(SkapneaWarning, match="logged twice|out of order"):
        beats = read(save(DOUBLED[form])).beats
    np.testing.assert_allclose(beats - beats[0], BEATS, atol=1e-5)


def test_intervals_held_at_an_even_rate_are_refused(save):
    held = MS[np.searchsorted(ENDS, np.arange(0, 300, 0.25))]
    with pytest.raises(ValueError, match="not one a beat"):
        read(save(table("rr", str, held)))


@pytest.mark.parametrize("fs", [250, 600, 1000])
@pytest.mark.parametrize(
    ("header", "row"),
    [("R peaks (samples)", "{}"), ("sample", "{}"), ("rpeaks", "{}.0"), ("sample,mV", "{},1.1")],
)
def test_sample_numbers_need_their_rate(save, header, row, fs):
    numbers = np.round(ENDS * fs).astype(int)
    path = save(table(header, row.format, numbers))
    with pytest.raises(ValueError, match="--fs"):
        read(path)
    np.testing.assert_allclose(read(path, fs=fs).beats, numbers / fs, atol=1e-5)


FLAGGED = np.round(ENDS[:30] * 100).astype(int)
FLAGS = np.isin(np.arange(FLAGGED[-1] + 9), FLAGGED)


@pytest.mark.parametrize("marks", [("0", "1"), ("", "1.0"), ("False", "True")])
@pytest.mark.parametrize("name", ["ECG_R_Peaks", "beat_detected", "marker"])
def test_a_column_of_flags_gives_beats(save, name, marks):
    flags = [marks[int(flag)] for flag in FLAGS]
    timed = save(table(f",{name}", lambda i, f: f"{iso(i / 100)},{f}", range(len(flags)), flags))
    night = read(timed)
    np.testing.assert_allclose(night.beats, FLAGGED / 100)
    assert night.start_time == START
    if marks[0] or name == "ECG_R_Peaks":
        bare = save(table(name, str, flags))
        with pytest.raises(ValueError, match="--fs"):
            read(bare)
        np.testing.assert_allclose(read(bare, fs=100).beats, FLAGGED / 100)


def test_other_waves_flags_are_no_beats(save):
    text = table(
        "ECG_P_Peaks,ECG_T_Peaks,ECG_R_Peaks",
        "{:d},{:d},{:d}".format,
        *(np.roll(FLAGS, shift).tolist() for shift in (-16, 25, 0)),
    )
    np.testing.assert_allclose(read(save(text), fs=100).beats, FLAGGED / 100)


def test_counts_of_a_slowly_sampled_ecg_are_no_intervals(save):
    with pytest.raises(ValueError, match="--fs"):
        read(save(table("", str, ecg(100, 3000) + 812)))


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("a.txt", "Start time: 14.06.2025 23:57:07\nRR"),
        ("a.sdf", "[HEADER]\nSTARTTIME=14.06.2025 23:57.07\n[CUSTOM1]"),
        ("a.hrm", "[Params]\nDate=20250614\nStartTime=23:57:07.0\nInterval=238\n[HRData]"),
    ],
)
def test_a_start_above_the_table_is_kept(save, name, title):
    assert read(save(table(title, str, MS), name)).start_time == START


def test_a_clock_in_utc_gives_no_local_start(save):
    assert read(save(table("time,rr", lambda t, v: f"{iso(t)}Z,{v}", ENDS, MS))).start_time is None


@pytest.mark.parametrize("user", ["user_1", "user_9", "user_11"])
def test_real_strap_logs_keep_their_gaps_and_their_start(real_data, user):
    path = real_data("mmash") / user / "RR.csv"
    rows, night = pd.read_csv(path), read(path)
    clock = pd.to_timedelta(rows["time"]).dt.total_seconds().to_numpy()
    clock = np.unwrap(clock, period=86_400)
    start = dt.datetime.combine(dt.date.min, night.start_time) - dt.datetime.min
    beats = night.beats + start.total_seconds()
    assert abs(beats[0] - clock[0]) < 2
    assert abs(beats[-1] - clock[-1]) < 2
    # Each row has a beat at its stamp, which is cut to whole seconds, and no beat lies in a gap.
    near = np.searchsorted(beats, clock + 1) - np.searchsorted(beats, clock - 2.5)
    assert (near > 0).mean() > 0.999
    lost = np.diff(clock) > 8
    ends, starts = (clock - rows["ibi_s"].to_numpy())[1:][lost] - 3.5, clock[:-1][lost] + 1
    assert lost.sum() > 100
    assert (np.searchsorted(beats, ends) <= np.searchsorted(beats, starts)).all()
