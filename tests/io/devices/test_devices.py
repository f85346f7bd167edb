"""Devices' own files and containers give what was put into them, or a ReadError."""

import datetime as dt
import gzip
import io
import json
import os
import random
import struct
import tracemalloc
import zipfile

import edfio
import numpy as np
import openpyxl
import pytest

from skapnea import SkapneaWarning, read
from skapnea.core.plumbing._cache import clear_memory
from skapnea.io._limits import ReadError
from skapnea.io._read import read_file
from tests.logged import BEATS, BY_SECOND, ENDS, MS, START, UNIX, ecg, table

ECG = ecg(200, 600)
SPO2 = np.where(np.arange(200) % 50 == 7, 255, 90 + np.arange(200) % 9)


def ishne():
    head = bytearray(522 + 30)
    struct.pack_into("<8s2x4i", head, 0, b"ISHNE1.0", 30, len(ECG), 522, len(head))
    struct.pack_into("<40s", head, 28, b"Jo Doe")
    struct.pack_into("<9h", head, 138, 14, 6, 2025, 1, 7, 2025, 23, 57, 7)
    struct.pack_into("<3h", head, 156, 2, 15, 6)
    struct.pack_into("<2h", head, 206, 5000, 2500)
    struct.pack_into("<h", head, 272, 200)
    return bytes(head) + np.c_[-ECG, ECG].astype("<i2").tobytes()


def wellue(period=4):
    head = struct.pack("<BBHBBBBBIH", 3, 0, *START.timetuple()[:6], 1040, 200 * period)
    return head.ljust(40, b"\0") + b"".join(bytes([v, 61, 0, 0, 0]) for v in SPO2.tolist())


def ring_s():
    local = int((START - dt.datetime(1970, 1, 1)).total_seconds())
    records = b"".join(bytes([v, 61, 0]) for v in SPO2.tolist())
    return b"\1\3\0\0\0\0\0\0\4\0" + records + struct.pack("<8xIIB31x", local, 200, 1)


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def repacked(book, change):
    """Return a workbook whose parts went through `change`."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(file, "w", 8, True, 1) as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return file.getvalue()


def edf():
    edfio.Edf([edfio.EdfSignal(ECG / 1000, 200, label="ECG")]).write(file := io.BytesIO())
    return file.getvalue()


def opensignals(sensors, rows):
    columns = ["nSeq", "DI", *(f"CH{n}" for n in range(len(sensors)))]
    about = {"sensor": sensors, "column": columns, "sampling rate": 200}
    header = json.dumps({"00:07": about | {"date": "2025-6-14", "time": "23:57:7.0"}})
    title = f"# OpenSignals Text File Format. Version 1\n# {header}\n# EndOfHeader"
    return table(title, lambda i: f"{i % 16}\t0" + f"\t{ECG[i]}" * len(sensors) + "\t", rows)


def test_a_holter_file_gives_lead_two_in_millivolts_and_no_name(save):
    night = read(save(ishne(), "holter.ecg"))
    signal = night.signals["ecg"]
    assert (signal.fs, signal.unit, night.start_time) == (200, "mV", START)
    np.testing.assert_allclose(signal.samples, ECG * 0.0025)
    np.testing.assert_allclose(night.signals["ECG V5"].samples, -ECG * 0.005)
    assert "Doe" not in f"{night!r} {night.notes}"


def test_a_holter_file_that_is_cut_off_says_so(save):
    with pytest.warns(SkapneaWarning, match="header says 600"):
        assert len(read(save(ishne()[:-402], "holter.ecg")).signals["ecg"]) == 499


@pytest.mark.parametrize(
    ("content", "period"), [(wellue(), 4), (wellue(2), 2), (ring_s(), 1)], ids="421"
)
def test_a_rings_file_gives_its_period_its_gaps_and_its_start(save, content, period):
    night = read(save(content, "20250614235707"))
    assert (night.signals["spo2"].fs, night.start_time) == (1 / period, START)
    np.testing.assert_array_equal(night.signals["spo2"].samples, np.where(SPO2 > 100, np.nan, SPO2))


def test_opensignals_names_its_sensors_and_keeps_lost_rows_as_a_gap(save):
    night = read(save(opensignals(["EDABITREV", "ECGBITREV", "PZT"], np.r_[0:100, 105:600])))
    lost = np.isin(np.arange(600), range(100, 105))
    for role in ("ecg", "chest"):
        np.testing.assert_array_equal(night.signals[role].samples, np.where(lost, np.nan, ECG))
    assert (night.signals["ecg"].fs, night.start_time) == (200, START)
    assert "ecg" not in read(save(opensignals(["EDA"], range(600)))).signals


@pytest.mark.parametrize(("name", "fs", "role"), [("BVP", 64, "ppg"), ("EDA", 4, "EDA")])
def test_empaticas_first_rows_are_no_samples(save, name, fs, role):
    night = read(save(table(f"{UNIX}.000000\n{fs}.000000", str, ECG / 10), f"{name}.csv"))
    assert (list(night.signals), night.signals[role].fs) == ([role], fs)
    np.testing.assert_array_equal(night.signals[role].samples, ECG / 10)


def test_empaticas_rows_are_found_below_a_title_and_before_a_separator(save):
    text = table(f"Night 1\n\n{UNIX},00;\n64,00;", "{:.1f};".format, ECG / 10).replace(".", ",")
    night = read(save(text, "BVP.csv"))
    np.testing.assert_array_equal(night.signals["ppg"].samples, ECG / 10)
    assert "2025-06-14 21:57:07 UTC" in " ".join(night.notes)


def test_r_points_are_sorted_and_their_artefacts_left_out(save):
    rows = [f"1,{end * 256:.0f},False,1,{end},2" for end in ENDS]
    rows = [*rows[200:], "1,25,False,0,0.1,2", *rows[:200]]
    night = read(save(table("epoch,RPoint,Manual,Type,seconds,stage", str, rows)))
    np.testing.assert_allclose(night.beats, ENDS)


def test_a_bids_table_is_read_by_its_sidecar(save):
    text = table("", "{}\t{}\t0".format, ECG, -ECG)
    path = save(gzip.compress(text.encode()), "sub-2_task-nap_physio.tsv.gz")
    with pytest.raises(ReadError, match=r"sidecar sub-2_task-nap_physio\.json"):
        read(path)
    about = {"SamplingFrequency": 200, "Columns": ["cardiac", "respiratory", "trigger"]}
    save(json.dumps(about | {"cardiac": {"Description": "ECG lead"}}), "task-nap_physio.json")
    night = read(path)
    clear_memory()
    assert (night.name, night.signals["chest"].fs) == ("sub-2_task-nap_physio", 200)
    np.testing.assert_array_equal(night.signals["ecg"].samples, ECG)
    np.testing.assert_array_equal(night.signals["chest"].samples, -ECG)


ARRAYS = {
    "milliseconds": MS,
    "big-endian seconds": (MS / 1000).astype(">f8"),
    "times": BEATS,
    "columns": np.c_[ENDS, MS],
    "rows": np.array([ENDS, MS]),
    "fields": np.rec.fromarrays([ENDS, MS], names="time,rr"),
    "padded": np.array([(row + [65535] * 5)[:5] for row in BY_SECOND if row]),
}


@pytest.mark.parametrize("form", ARRAYS)
def test_an_array_is_read_as_its_table_would_be(save, form):
    np.testing.assert_allclose(read(save(npy(ARRAYS[form]), "a.npy")).beats, BEATS, atol=1e-5)


def test_an_array_of_objects_is_never_unpickled(save, tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    with pytest.raises(ReadError, match="pickle"):
        read(save(npy(np.array([Marker()])), "a.npy"))
    assert not (tmp_path / "ran").exists()


def test_a_workbook_gives_its_longest_sheet_with_its_dates(save):
    rows = [[START + dt.timedelta(seconds=end), int(ms)] for end, ms in zip(ENDS, MS, strict=True)]
    book = workbook([["Notes"]], [["Night 1"], [], ["Time", "RR (ms)"], *rows])
    night = read(save(book, "a.xlsx"))
    np.testing.assert_allclose(night.beats, BEATS, atol=1e-5)
    assert night.start_time == START


@pytest.mark.parametrize(
    "content", [edf(), ishne(), table("ecg (200 Hz)", str, ECG).encode()], ids="eit"
)
def test_gzip_makes_no_difference(save, content):
    plain, packed = read(save(content, "a.x")), read(save(gzip.compress(content), "a.x.gz"))
    clear_memory()
    assert (packed.name, packed.start_time) == (plain.name, plain.start_time)
    np.testing.assert_array_equal(packed.signals["ecg"].samples, plain.signals["ecg"].samples)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x0e\x10\0\0\0\0\0\0.FIT\0\0", "FIT file; convert it with FitCSVTool"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), r"\.xls.*save it as \.xlsx or CSV"),
        (b"PAR1" + bytes(99), "Parquet.*to_csv"),
        (b"\x80\x04" + bytes(99), "pickle"),
    ],
    ids=["fit", "xls", "parquet", "pickle"],
)
def test_what_is_not_read_is_named_with_the_way_to_convert_it(save, content, cause):
    with pytest.raises(ReadError, match=cause):
        read(save(content, "night.bin"))


SMALL_BOOK = workbook([["RR"], *MS[:12, None].tolist()])


def with_sheet(rows, before=b"", padding=0):
    sheet = before + b"<worksheet><sheetData>" + rows + b"</sheetData></worksheet>"
    noise = random.Random(0).randbytes(padding)

    def change(name, part):
        return sheet if name.endswith("sheet2.xml") else part + noise * ("theme1" in name)

    return repacked(SMALL_BOOK, change)


BEYOND = {
    "packed.csv.gz": (lambda: gzip.compress(bytes(10**7)) * 400, "100 times its size"),
    "packed.xlsx": (lambda: with_sheet(b" " * 10**7), "unpacks to"),
    "rows.xlsx": (lambda: with_sheet(b"<row/>" * 1_500_000, padding=10**5), "1,048,576 rows"),
    "text.xlsx": (lambda: with_sheet(b"a" * 4_000_000, padding=10**5), "a million bytes"),
    "wide.xlsx": (lambda: with_sheet(b'<row><c r="XFD1"/></row>'), "column beyond"),
    "deep.xlsx": (lambda: with_sheet(b"<a>" * 9999), "nested"),
    "entity.xlsx": (lambda: with_sheet(b"", b'<!DOCTYPE a [<!ENTITY a "b">]>'), "entities"),
    "claim.npy": (lambda: npy(MS).replace(b"(400,), }" + b" " * 9, b"(400000000000,), }"), "limit"),
    "beats.csv": (lambda: b"rr\n" + b"800\n" * 3_100_000, "3,000,000 beats"),
    "rows.csv.gz": (lambda: gzip.compress(b"\n" * 10**7, 1) * 11, "limit"),
}


@pytest.mark.parametrize("name", BEYOND)
def test_a_file_beyond_a_limit_is_refused_in_little_memory(save, name):
    make, cause = BEYOND[name]
    path = save(make(), name)
    tracemalloc.start()
    try:
        with pytest.raises(ReadError, match=cause):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_rows_are_counted_before_any_is_parsed(save, monkeypatch):
    monkeypatch.setattr("skapnea.io.text._decode.MAX_TEXT_ROWS", 1000)
    with pytest.raises(ReadError, match="over 1,000 rows"):
        read(save('"\n' * 1001))


def mutated(content, rng, reach):
    data = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(min(len(data), reach) or 1)
        extreme = rng.choice(
            [b"\0\0", b"\xff\xff", b"\xff\x7f", b"\0\x80", b"9" * 12, b"-", b"1e9"]
        )
        new = rng.choice([rng.randbytes(1), extreme])
        data[at : at + rng.choice([len(new), len(new), 0, 3])] = new
    return bytes(data[: rng.randrange(len(data))] if rng.random() < 0.1 else data)


def damaged_part(rng):
    chosen = rng.choice(["sheet2.xml", "sheet2.xml", "workbook.xml", ".rels", "styles.xml"])
    return repacked(SMALL_BOOK, lambda n, p: mutated(p, rng, 9999) if n.endswith(chosen) else p)


FUZZED = {
    "a.ecg": (300, lambda rng: mutated(ishne(), rng, 280)),
    "a.vld": (300, lambda rng: mutated(wellue(), rng, 20)),
    "ring.dat": (150, lambda rng: mutated(ring_s()[::-1], rng, 48)[::-1]),
    "a.npy": (200, lambda rng: mutated(npy(np.c_[ENDS, MS][:20]), rng, rng.choice([80, 999]))),
    "a.edf.gz": (100, lambda rng: mutated(gzip.compress(edf(), mtime=0), rng, 99)),
    "zip.xlsx": (60, lambda rng: mutated(SMALL_BOOK[::-1], rng, 700)[::-1]),
    "xml.xlsx": (100, damaged_part),
    "a.txt": (150, lambda rng: mutated(opensignals(["ECG"], range(30)).encode(), rng, 200)),
}


@pytest.mark.parametrize("name", FUZZED)
def test_any_mutation_gives_a_recording_or_a_read_error(save, name):
    count, make = FUZZED[name]
    refusals = []
    for seed in range(count * int(os.environ.get("SKAPNEA_FUZZ", "1"))):
        try:
            night = read_file(save(make(random.Random(seed)), name)).recording
            assert all(len(signal.samples) == len(signal) for signal in night.signals.values())
        except ReadError as error:
            refusals.append(str(error))
    assert refusals
    assert all(said.startswith(f"{name}: ") and "\n" not in said for said in refusals)
