import csv
import pickle

import numpy as np
import pytest

from skapnea import Recording
from skapnea.datasets import Dataset, fetch_apnea_ecg, load_apnea_ecg_respiration, load_slpdb


@pytest.mark.parametrize(
    ("subset", "minutes", "apnea"), [("learning", 17_045, 6_514), ("test", 17_268, 6_550)]
)
def test_apnea_ecg_has_every_labelled_minute(real_data, apnea_ecg, subset, minutes, apnea):
    loaded = fetch_apnea_ecg(real_data("apnea-ecg").parent, subset, download_if_missing=False)
    for data in (loaded, apnea_ecg.subset(subset)):
        assert (len(data.X), len(data.y), data.y.sum()) == (minutes, minutes, apnea)
        assert data.classes.value_counts().to_dict() == {"A": 20, "C": 10, "B": 5}


def test_classes_equal_the_challenges_answers(real_data, apnea_ecg):
    lines = (real_data("apnea-ecg") / "event-1-answers").read_text().splitlines()
    answers = dict(line.split() for line in lines if line.startswith("x"))
    assert apnea_ecg.subset("test").classes.to_dict() == answers
    assert apnea_ecg.ahi[["a01", "x31", "x35"]].tolist() == [69.6, 93.5, 0]


def test_people_are_the_inferred_groups(real_data, apnea_ecg):
    with real_data("apnea-ecg-subjects.csv").open() as file:
        groups = {r: row["subject"] for row in csv.DictReader(file) for r in row["records"].split()}
    assert apnea_ecg.nights["subject"].to_dict() == groups
    assert "inferred" in apnea_ecg.notes[0]


def test_respiration_travels_to_workers_as_file_references(real_data):
    data = load_apnea_ecg_respiration(real_data("apnea-ecg-respiration").parent, False)
    night = data.X.recordings[0]
    assert set(night.signals) == {"airflow", "chest", "abdomen", "spo2"}
    airflow = night.signals["airflow"]
    assert len(pickle.dumps(airflow)) < airflow.samples.nbytes / 50


def test_slpdb_leaves_out_what_nobody_labelled(real_data):
    data = load_slpdb(real_data("slpdb").parent, download_if_missing=False)
    assert (len(data.nights), len(set(data.subjects))) == (16, 14)
    assert not {"slp41", "slp45"} & set(data.records)
    # The first note of slp16 is at sample 195,000 of 250 a second.
    assert data.select("slp16").X.starts[0] == 780
    assert 0.7 < np.median(np.diff(data.select("slp32").X.recordings[0].beats)) < 1.1


def test_a_wrong_path_or_subset_says_what_to_do(tmp_path):
    with pytest.raises(FileNotFoundError, match="check the path, or download them with `skapnea"):
        fetch_apnea_ecg(tmp_path / "nowhere", download_if_missing=False)
    with pytest.raises(ValueError, match="did you mean 'learning'"):
        fetch_apnea_ecg(tmp_path, "learn")
    assert not list(tmp_path.iterdir())


def test_an_unlabelled_minute_gets_no_row():
    data = Dataset.from_labels("d", [Recording("n", beats=[1])], [[1, np.nan, 0]])
    assert (data.X.starts.tolist(), data.y.tolist()) == ([0, 120], [1, 0])
    with pytest.raises(ValueError, match="one label a minute"):
        Dataset.from_labels("d", [Recording("n", beats=[1])], [[2]])
