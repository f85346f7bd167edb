"""Roles, refusals and limits, for every kind of file."""

import gzip
import os
import subprocess
import sys

import edfio
import numpy as np
import pytest

from skapnea.io._read import read
from skapnea.io._roles import role_of

LABELS = {
    "ecg": "ECG II|EKG|MLII|V5|II|aVF|ECG1-ECG2|ECG L|EEG EKG1-REF|ecg [uV]|Lead I|MCL1|CM5|ECGLA",
    "ppg": "Pleth|PLETH|Plethysmogram|PPG|BVP|Pulse Waveform",
    "airflow": "Flow.40ms|AIRFLOW|NEW AIR|Nasal Pressure|nas_pres|Resp N|Resp (nasal)|Therm|PTAF|"
    "Flow Patient|Resp oro-nasal|Flow Rate|CFlow|Cannula Flow",
    "chest": "Thor|THOR RES|Effort THO|ribcage|Chest|Resp C|RESP|RIP Thorax|Thoracic",
    "abdomen": "Abdo|ABDO RES|Effort ABD|Abdomen|Resp A|Resp (abdominal)",
    "spo2": "SaO2|SpO2|SpO2.1s|SO2|SpO2(%)|Oxygen Level|OSAT|SpO₂|Sp02",
    "radar": "Radar|radar_phase",
    None: "EEG C3-M2|EOG(L)|EMG Chin|H.R.|Pulse|Pulse.1s|OX stat|Status|FlowLim.2s|Press.40ms|"
    "RespRate.2s|Leak.2s|Snore|Crc16|SpO2 Reminder|SpO2 B-B|ECG HR|A1|Position|O2 flow|EtCO2|SvO2",
}


@pytest.mark.parametrize("role", LABELS)
def test_roles_come_from_the_labels_that_devices_write(role):
    found = {label: (role_of(label) or [None])[0] for label in LABELS[role].split("|")}
    assert found == dict.fromkeys(found, role)


def edf(path, *labels, seconds=2, fs=100):
    wave = np.sin(np.arange(seconds * fs))
    edfio.Edf([edfio.EdfSignal(wave, fs, label=label) for label in labels]).write(path)
    return path


def test_the_best_channel_gets_the_role_and_the_rest_stay_reachable(tmp_path):
    night = read(edf(tmp_path / "a.edf", "V5", "CFlow", "ecg", "ECG II", "Flow", "Flow", "rr"))
    assert "Channels: ecg = ECG II (100 Hz), airflow = Flow (100 Hz)." in night.notes
    others = ["V5", "CFlow", "ecg (channel 3)", "Flow #2", "rr (channel 7)"]
    assert list(night.signals) == ["ecg", "airflow", *others]
    assert night.with_signals({}).notes == night.notes


@pytest.mark.parametrize(
    ("name", "label", "key"), [("a", "", "ecg"), ("radar", "ch1", "radar"), ("a", "EEG", "EEG")]
)
def test_only_a_lone_unlabelled_channel_is_presumed(tmp_path, name, label, key):
    assert list(read(edf(tmp_path / f"{name}.edf", label)).signals) == [key]


BAD = {
    "empty.edf": (b"", "it is empty"),
    "blank.csv": (b"\xef\xbb\xbf\r\n\r\n", "it is empty"),
    "header.csv": (b"time,rr\n", "no table of numbers"),
    "no-rr.csv": (b"time,rr\n0.8,\n1.7,\n2.5,\n", "'rr' is empty"),
    "pulse.csv": (b"time,HR (bpm)\n0,61\n1,62\n2,61\n3,60\n", "it holds heart rate"),
    "letter.txt": (b"Dear doctor,\nI sleep badly.\n", "no table of numbers"),
    "labels.csv": (b"minute,label\n0,0\n1,1\n2,0\n3,0\n", "labels or annotations only"),
    "quote.csv": (b'n,rr\n1,800\n2,"810\n3,820\n4,830\n', "line 3 opens a quote"),
    "cells.csv": (b"n,rr\n1,800\n2,1,010\n3,820\n4,830\n5,840\n", "line 3 has 3 cells"),
    "page.edf": (b"<html><body>Not found</body></html>", "not an EDF"),
    "cut.edf": (b"0       Jo Doe", "cut off inside its header"),
    "book.xlsx": (b"PK\x03\x04" + bytes(99), "spreadsheet"),
    "night.edf.gz": (gzip.compress(b"0" * 99), "not an EDF"),
    "noise.dat": (np.random.default_rng(0).bytes(999), "no WFDB header"),
    "lost.hea": (b"lost 1 100 9\nlost.dat 16\n", "lost.dat is missing"),
    "cut.hea": (b"cut 2 100 9\ncut.dat 16\n", "header is cut off"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_file_gets_one_sentence_with_its_name_and_the_cause(tmp_path, name):
    content, cause = BAD[name]
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=rf"^{name}: [^\n]*{cause}[^\n]*\.$"):
        read(tmp_path / name)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"^gone\.edf: there is no such file"):
        read(tmp_path / "gone.edf")
    with pytest.raises(OSError, match="it is a folder"):
        read(tmp_path)


@pytest.mark.parametrize(
    "options",
    [{"fs": 0}, {"fs": 1e9}, {"fs": "1"}, {"kind": "rr"}, {"encoding": "zip"}, {"channels": "ECG"}],
)
def test_an_impossible_option_is_named(tmp_path, options):
    with pytest.raises(ValueError, match=rf"^a\.edf: .*{next(iter(options))}="):
        read(edf(tmp_path / "a.edf", "ECG"), **options)


def run(script, *arguments):
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    command = [sys.executable, "-c", script, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | threads)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_reading_imports_no_heavy_library(tmp_path):
    script = """
import sys, skapnea
skapnea.read(sys.argv[1]).signals["ecg"].samples
print(sorted({"pandas", "scipy", "sklearn", "wfdb"} & set(sys.modules)))
"""
    assert run(script, edf(tmp_path / "a.edf", "ECG")) == ["[]"]


CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (500 << 20, 500 << 20))
import skapnea
for path in sys.argv[1:]:
    try:
        print(len(skapnea.read(path).signals["ecg"].samples))
    except ValueError as error:
        print(error)
"""
needs_cap = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")


@needs_cap
def test_claims_beyond_the_limits_are_refused_under_a_memory_cap(tmp_path):
    good = edf(tmp_path / "good.edf", "ECG").read_bytes()
    claims = {
        "long.edf": good[:236] + b"99999999" + good[244:],
        "fast.edf": good[:244] + b"0.000001" + good[252:],
        "wide.edf": good[:252] + b"9999" + good[256:],
        "long.hea": b"long 1 250 999999999999\nx.dat 16",
        "fast.hea": b"fast 1 250 9\nx.dat 16x999999",
        "wide.hea": b"wide 999999999 250 9\nx.dat 16",
        "dense.hea": b"dense 1 10000 9999999999\nx.dat 16",
        "gap.hea": b"gap/2 1 250\n~ 99999999999\nlong 9",
        "jump.csv": b"time (s),ecg\n0,1\n0.004,2\n0.008,1\n0.012,2\n99999999,3\n",
        "sparse.csv": b"time (s),ecg\n0,1\n0.001,2\n0.002,1\n0.003,2\n400000,3\n",
        "wide.csv": b"1," * 600 + b"\n" + (b"2," * 600 + b"\n") * 9,
    }
    for name, content in claims.items():
        (tmp_path / name).write_bytes(content)
    said = run(CAPPED, *(tmp_path / name for name in claims))
    assert [line.split(": it claims")[0] for line in said] == list(claims)


@needs_cap
def test_one_channel_loads_from_a_file_larger_than_the_memory_cap(tmp_path):
    path = edf(tmp_path / "wide.edf", "ECG", *["EEG"] * 299, seconds=1, fs=1000)
    with path.open("r+b") as file:
        file.seek(236)
        file.write(b"1000    ")
        file.truncate(256 * 301 + 1000 * 600_000)
    assert run(CAPPED, path) == ["1000000"]
    path.unlink()
