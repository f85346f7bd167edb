"""Every program's scoring of one night gives that night's events."""

import datetime as dt
import gzip

import numpy as np
import openpyxl
import pytest
import wfdb

import skapnea
from skapnea import Events, SkapneaWarning, read, read_events
from skapnea.datasets import load_folder, simulate_nights
from tests.io.scorings.samples import (
    EVENTS,
    PLAIN,
    START,
    TEXTS,
    XMLS,
    assert_the_night,
    write_edf,
)

NAMED = [(t, d, name) for (t, d, _), name in zip(EVENTS, PLAIN.split(";"), strict=True)]
SAVED = {
    "as it is": str.encode,
    "CRLF and a BOM": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a BOM": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture
def folder(tmp_path):
    write_edf(tmp_path / "n1.edf")
    return tmp_path


@pytest.mark.parametrize("layout", [*TEXTS, *XMLS])
def test_a_layout_gives_the_same_events_however_it_was_saved(folder, layout):
    path = folder / ("n1_events.txt" if layout in TEXTS else "n1.xml")
    for save in SAVED.values():
        path.write_bytes(save((TEXTS | XMLS)[layout]))
        data = load_folder(folder)
        assert_the_night(data)
    assert (
        read_events(path, recording=read(folder / "n1.edf"), apnea_only=True) == data.events["n1"]
    )


@pytest.mark.parametrize("layout", TEXTS)
def test_letter_case_and_the_separator_make_no_difference(folder, layout):
    text = TEXTS[layout]
    separator = next(mark for mark in "\t;," if mark in text)
    others = [mark for mark in "\t;," if mark not in text]
    for variant in (text.upper(), text.lower(), *(text.replace(separator, m) for m in others)):
        (folder / "n1_events.csv").write_text(variant, "utf-8")
        assert_the_night(load_folder(folder))


def test_a_workbook_is_read_with_its_dates_as_cells(folder):
    book = openpyxl.Workbook()
    book.active.append(["Event", "Duration", "Start Time"])
    book.active.append(["[]", "[s]", "[]"])
    for onset, seconds, name in NAMED:
        book.active.append([name, seconds, START + dt.timedelta(seconds=onset)])
    book.save(folder / "n1_events.xlsx")
    assert_the_night(load_folder(folder))
    (folder / "n1_events.xlsx").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(99))
    with pytest.raises(ValueError, match=r"Excel 2003; save it as \.xlsx"):
        load_folder(folder)


@pytest.mark.parametrize("suffix", ["csv", "txt"])
@pytest.mark.parametrize("lead", [None, 0, 312.5, 50_000])
def test_what_mne_itself_saves_lands_at_the_true_times(folder, unavailable, suffix, lead):
    try:
        import mne
    except ImportError:
        unavailable("needs mne")
    origin = None if lead is None else START.replace(tzinfo=dt.UTC) - dt.timedelta(seconds=lead)
    onsets, lengths, names = zip(*NAMED, strict=True)
    saved = mne.Annotations(np.add(onsets, lead or 0), lengths, names, origin)
    saved.save(folder / f"n1_events.{suffix}", verbose="error")
    assert_the_night(load_folder(folder))


def write_resmed(path, annotations, start=START):
    write_edf(path, start, annotations, signals=False)
    raw = path.read_bytes()
    path.write_bytes(raw[:88] + (raw[88:168].rstrip() + b" SRN=1 MID=36").ljust(80) + raw[168:])


def test_resmed_marks_the_end_of_an_event(folder):
    ends = [(t + d + 7, d, name) for t, d, name in NAMED]
    write_resmed(folder / "n1_EVE.edf", ends, START - dt.timedelta(seconds=7))
    assert_the_night(load_folder(folder))


def test_resmeds_hypopnea_without_a_length_is_the_ten_seconds_before_its_mark(folder):
    write_resmed(folder / "n1_EVE.edf", [(0, 0, "Recording starts"), (185, 0, "Hypopnea")])
    data = load_folder(folder)
    assert data.events["n1"] == Events(175, 10, "hypopnea")
    assert np.flatnonzero(data.y).tolist() == [2, 3]


def test_a_resmed_cards_files_find_each_other(tmp_path):
    write_edf(tmp_path / "20220619_235240_BRP.edf")
    write_resmed(tmp_path / "20220619_235233_EVE.edf", [(t + d, d, name) for t, d, name in NAMED])
    assert np.flatnonzero(load_folder(tmp_path).y).tolist() == [0, 1, 7, 12]


def test_an_event_that_is_listed_for_two_channels_counts_once(folder):
    again = TEXTS["luna"].splitlines()[1].replace("Flow", "Therm")
    (folder / "n1.annot").write_text(TEXTS["luna"] + again)
    with pytest.warns(SkapneaWarning, match="1 event that it lists twice"):
        assert_the_night(load_folder(folder))


def test_an_origin_at_midnight_is_true_just_before_the_recording(tmp_path):
    write_edf(tmp_path / "n1.edf", dt.datetime(2022, 6, 20, 0, 3))
    text = "# orig_time : 2022-06-20 00:00:00\n# onset, duration, description\n250,15,Apnea\n"
    (tmp_path / "n1_events.txt").write_text(text)
    assert load_folder(tmp_path).events["n1"] == Events(70, 15)


def test_dominos_rows_are_known_without_their_settings(folder):
    (folder / "n1.txt").write_text(TEXTS["domino"].partition("\n\n")[2])
    assert_the_night(load_folder(folder))


def test_a_remark_in_noxturnals_row_of_units_is_no_event(folder):
    (folder / "n1.csv").write_text(TEXTS["noxturnal"].replace("[s],", "[s],checked"))
    assert_the_night(load_folder(folder))


def test_a_list_beyond_the_limit_is_refused_before_its_rows_are_read(folder):
    (folder / "n1.csv").write_text("onset,duration\n" + "?,?\n" * 1_000_100)
    with pytest.raises(ValueError, match="over 1,000,000 rows"):
        load_folder(folder)


def test_a_scoring_of_another_date_is_placed_with_a_warning(folder):
    (folder / "n1_events.csv").write_text(TEXTS["mne-dated"].replace("2022-", "2019-"))
    with pytest.warns(SkapneaWarning, match="other dates"):
        assert_the_night(load_folder(folder))


def test_times_of_day_need_a_start_and_a_clock_in_utc_is_doubted(tmp_path):
    scoring = tmp_path / "n1_events.txt"
    scoring.write_text(TEXTS["remlogic"])
    with pytest.raises(ValueError, match="recording="):
        read_events(scoring)
    (tmp_path / "n1.csv").write_text("rr\n" + "950\n1050\n" * 450)
    with pytest.raises(ValueError, match="the recording has no start time"):
        load_folder(tmp_path)
    stamps = (START + dt.timedelta(seconds=second) for second in range(900))
    (tmp_path / "n1.csv").write_text("time,spo2\n" + "".join(f"{t:%FT%TZ},96\n" for t in stamps))
    with pytest.warns(SkapneaWarning, match="may not be local time"):
        assert_the_night(load_folder(tmp_path))


@pytest.fixture(scope="module")
def beats():
    """An hour and a half with apnea, of which minutes 20 to 29 were lost."""
    nights = simulate_nights(4, 5400, channels=(), dropouts_per_hour=0)
    times = nights.select(nights.ahi.idxmax()).X.recordings[0].beats
    return times[(times < 1200) | (times > 1800)]


@pytest.mark.parametrize(
    ("fs", "name"), [(100, "n1.apn"), (128, "n1.apn"), (1000, "n1.apn"), (360, "n1.csv")]
)
def test_our_own_exports_come_back_at_any_rate(tmp_path, cli, beats, fs, name):
    (tmp_path / "n1.hea").write_text(f"n1 0 {fs} {5400 * fs}\n")
    wfdb.wrann("n1", "qrs", (beats * fs).astype(int), ["N"] * len(beats), write_dir=str(tmp_path))
    assert cli("screen", tmp_path / "n1.hea", "--out", tmp_path / name)[0] == 0
    calls = np.array(skapnea.screen(read(tmp_path / "n1.hea")).calls)
    assert set(calls) == {"apnea", "normal", "unscored"}
    data = load_folder(tmp_path)
    assert (data.X.starts / 60).tolist() == np.flatnonzero(calls != "unscored").tolist()
    assert data.y.tolist() == (calls[calls != "unscored"] == "apnea").tolist()
    assert any("skapnea's own calls" in note for note in data.notes)


def test_our_own_events_come_back_without_the_unscored_minutes(tmp_path, beats):
    np.savetxt(tmp_path / "n1.txt", beats, "%.3f", header="R peaks (s)", comments="")
    result = skapnea.screen(read(tmp_path / "n1.txt"))
    result.save(tmp_path / "n1_events.edf")
    data, calls = load_folder(tmp_path), np.array(result.calls)
    minutes = (data.X.starts / 60).astype(int)
    assert set(calls[minutes]) == {"apnea", "normal"}
    np.testing.assert_allclose(data.events["n1"].end, result.events.end, atol=2e-3)
    assert data.y.tolist() == result.events.to_minutes(len(calls))[minutes].tolist()


@pytest.mark.parametrize(("fs", "stated"), [(250, None), (250, 250), (64, 1000)])
def test_minute_labels_follow_their_own_rate_or_the_records(folder, fs, stated):
    (folder / "n1.edf").unlink()
    wfdb.wrsamp("n1", fs, ["mV"], ["ECG"], np.eye(240 * fs, 1), fmt=["16"], write_dir=str(folder))
    samples = 60 * (stated or fs) * np.arange(4)
    wfdb.wrann("n1", "apn", samples, list("NANA"), fs=stated, write_dir=str(folder))
    assert load_folder(folder).y.tolist() == [0, 1, 0, 1]


def test_every_load_says_what_it_counted_and_what_it_passed_over(folder):
    write_edf(folder / "n2.edf", annotations=[*NAMED, (800, 12, "Hypopnea")])
    (folder / "n1_events.csv").write_text(TEXTS["mne-spans"] + "0 days 00:05:10,11,RERA\n")
    data = load_folder(folder)
    assert data.notes[:2] == (
        "Counted as apnea: 'Hypopnea' (3), 'Obstructive Apnea' (2), 'Central Apnea' (2).",
        "Not counted as apnea: 'Arousal' (2), 'RERA' (1).",
    )


@pytest.mark.parametrize(
    ("rules", "minutes"),
    [
        ({"count": "arousal"}, [0, 1, 7, 9, 12]),
        ({"ignore": ["Hypopnea", "CENTRAL*"]}, [0, 1]),
        ({"ignore": "obstructive", "count": ["*sal"]}, [7, 9, 12]),
        ({"ignore": "*", "count": "Hypopnea"}, [7]),
    ],
)
def test_the_user_overrules_both(folder, rules, minutes):
    (folder / "n1_events.csv").write_text(TEXTS["mne-spans"])
    assert np.flatnonzero(load_folder(folder, **rules).y).tolist() == minutes


def test_a_name_that_no_event_has_is_reported(folder):
    (folder / "n1.xml").write_text(XMLS["nsrr"])
    with pytest.warns(SkapneaWarning, match="No event is named 'Unsrue'"):
        data = load_folder(folder, ignore=["Unsure", "Unsrue"])
    assert np.flatnonzero(data.y).tolist() == [0, 1, 12]
    with pytest.raises(ValueError, match="both count and ignore"):
        load_folder(folder, count="RERA", ignore="rera")


def test_the_command_line_overrules_and_reports(folder, cli):
    write_edf(folder / "n2.edf", annotations=NAMED)
    (folder / "n1.rml").write_text(XMLS["alice"])
    flags = ["--pipeline", "breathing", "--protocol", "record", "--n-folds", 2]
    status, *said = cli(
        "leaderboard", "--data", folder, *flags, "--count", "RERA", "--ignore", "hyp*"
    )
    counted, passed = " ".join("".join(said).split()).split("Not counted as apnea")
    assert (status, "'RERA' (1)" in counted, "'Hypopnea' (2)" in passed) == (0, True, True)
