import csv
import datetime
import json
import subprocess
import sys

import edfio
import pytest

from skapnea import pipelines
from skapnea.datasets import simulate_nights
from tests.night_files import write_edf, write_intervals


@pytest.fixture
def folder(tmp_path, monkeypatch, cohort):
    monkeypatch.chdir(tmp_path)
    write_intervals(tmp_path / "night.csv", cohort.X.recordings[0].beats)
    return tmp_path


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("leaderboard --data nowhere", "skapnea fetch"),
        ("leaderboard --simulate 4 --pipeline hosen-fft", "did you mean 'hossen-fft'"),
        ("leaderboard --simulate 4 --protocol people", "choose from: subject"),
        ("leaderboard --simulate 4 --pipeline no_module:model", "MODULE:OBJECT"),
        ("leaderboard --simulate 4 --out board.xlsx", "choose from: .json"),
        ("leaderboard --simulate 4 --jobs 0", "-1 for all cores"),
        ("leaderboard --jobs many", "--help"),
        ("tune rythm", "did you mean 'rhythm'"),
        ("tune rhythm --trials 0", "1 or more"),
        ("tune hossen-fft --simulate 4 --scoring acuracy", "did you mean 'accuracy'"),
        ("tune hossen-fft --simulate 4 --storage night.csv", "Could not open the storage"),
        ("fetch --data night.csv", "give the folder"),
        ("screen missing.edf", "missing.edf"),
        ("screen night.csv --fs -1", "give a rate"),
        ("screen night.csv --channel ecg", "ROLE=NAME"),
        ("screen night.csv --method breathing", "night.csv: no channel"),
        ("screen night.csv --out night.csv", "is an input"),
        ("screen night.csv --summary night.csv", "is an input"),
        ("screen night.csv --report night.csv", "with .html"),
        ("screen night.csv night.csv --report one.html", "{name}.html"),
    ],
)
def test_a_mistake_gets_one_line_of_advice_and_loses_nothing(cli, folder, command, advice):
    before = (folder / "night.csv").read_bytes()
    status, out, err = cli(*command.split())
    assert status != 0
    assert (out, err.count("\n")) == ("", 1)
    assert advice in err
    assert [path.read_bytes() for path in folder.iterdir()] == [before]


def test_json_stands_alone_on_standard_output(folder):
    command = [
        "-m",
        "skapnea",
        "leaderboard",
        "--simulate",
        "4",
        "--pipeline",
        "hossen-fft",
        "--json",
        "--out",
        "b.md",
    ]
    done = subprocess.run([sys.executable, *command], capture_output=True, text=True, check=True)
    board = json.loads(done.stdout)
    assert {row["protocol"] for row in board["rows"]} == {"subject", "official", "record", "minute"}
    assert "Evaluating" in done.stderr
    assert "SIMULATED" in (folder / "b.md").read_text("utf-8")


def test_a_failing_model_of_the_users_shows_in_the_status(cli):
    status, out, err = cli(
        *[
            "leaderboard",
            "--simulate",
            "4",
            "--protocol",
            "subject",
            "--pipeline",
            "tests.spies:Broken",
        ]
    )
    assert status == 1
    assert "majority" in out
    assert "it broke" in err


def test_the_list_has_every_pipeline(cli):
    listed = json.loads(cli("leaderboard", "--list", "--json")[1])
    assert [row["name"] for row in listed] == pipelines.names()


def test_tune_prints_parameters_that_can_be_pasted(cli):
    status, out, _ = cli(*["tune", "hossen-fft", "--simulate", "8", "--trials", "3", "--nested"])
    code = out[out.index("skapnea.pipelines") : out.index("\n)") + 2]
    assert status == 0
    assert hasattr(eval(code, {"skapnea": sys.modules["skapnea"]}), "fit")
    assert "subject protocol" in out


def test_one_bad_file_does_not_stop_the_rest(cli, folder, cohort):
    (folder / "empty.edf").touch()
    (folder / "other").mkdir()
    write_intervals(folder / "other" / "night.csv", cohort.X.recordings[2].beats)
    files = ["night.csv", "empty.edf", "other/night.csv"]
    status, out, err = cli("screen", *files, "--out", "out/{name}.json", "--summary", "all.csv")
    assert status == 1
    assert "empty.edf: " in err
    assert "no diagnosis" in out
    rows = list(csv.DictReader((folder / "all.csv").read_text().splitlines()))
    assert [(row["file"], bool(row["error"])) for row in rows] == list(
        zip(files, [0, 1, 0], strict=True)
    )
    written = {json.loads(path.read_text())["ahi"] for path in (folder / "out").iterdir()}
    assert written == {float(rows[0]["ahi"]), float(rows[2]["ahi"])}
    assert len(written) == 2
    assert cli("screen", *files, "--json", "--jobs", 2)[1] == cli("screen", *files, "--json")[1]


def test_the_patient_appears_in_no_output(cli, folder):
    night = simulate_nights(1, 1200, ahi=30, channels="ecg").X.recordings[0]
    patient = edfio.Patient(name="Zebedee_Quux", birthdate=datetime.date(1961, 3, 17))
    write_edf(folder / "lab.edf", {"Ch 1": night.signals["ecg"]}, patient=patient)
    outputs = [f"--out=out/n.{ending}" for ending in ("json", "csv", "edf", "apn")]
    status, out, err = cli(
        "screen", "lab.edf", "--channel", "ecg=Ch 1", "--report=out/n.html", *outputs
    )
    assert status == 0
    assert "ecg = Ch 1" in out
    texts = [(out + err).encode(), *(path.read_bytes() for path in (folder / "out").iterdir())]
    assert len(texts) == 6
    for text in texts:
        assert b"research tool" in text
        assert not any(secret in text for secret in (b"Zebedee", b"MAR-1961", b"1961-03"))


def test_screening_an_ecg_imports_no_slow_library(folder):
    night = simulate_nights(1, 600, channels="ecg").X.recordings[0]
    write_edf(folder / "lab.edf", {"ECG": night.signals["ecg"]})
    code = (
        "import sys, skapnea.cli; assert skapnea.cli.main(['screen', 'lab.edf']) == 0; "
        "print({'sklearn', 'pandas', 'matplotlib', 'wfdb'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")


def test_reading_options_reach_a_folder_of_labelled_nights(cli, cohort, folder):
    (folder / "study").mkdir()
    for night in cohort.X.recordings[::4]:
        write_intervals(folder / "study" / f"{night.name}.txt", night.beats)
        halves = cohort.y[cohort.records == night.name][:59].repeat(2)
        (folder / "study" / f"{night.name}_labels.csv").write_text("\n".join(map(str, halves)))
    command = ["leaderboard", "--pipeline=majority", "--protocol=subject", "--label-seconds=30"]
    status, out, _ = cli(*command, "--data=study", "--json")
    assert status == 0
    assert json.loads(out)["rows"][0]["minutes"] == 4 * 59
    status, _, err = cli(*command, "--simulate=4")
    assert status == 1
    assert "give --data FOLDER" in err
