"""Databases under any folder name, whole and partial."""

import shutil

import numpy as np
import pytest

from skapnea.datasets import fetch_apnea_ecg, load_folder, load_slpdb
from skapnea.datasets._open import open_data
from skapnea.evaluation import evaluate, leaderboard


def linked(source, folder, pattern="*"):
    folder.mkdir(parents=True, exist_ok=True)
    for file in source.glob(pattern):
        (folder / file.name).symlink_to(file)
    return folder


@pytest.mark.parametrize(
    "place", ["apnea-ecg-database-1.0.0", "physionet.org/files/apnea-ecg/1.0.0"]
)
def test_apnea_ecg_is_the_benchmark_as_physionet_delivers_it(real_data, apnea_ecg, tmp_path, place):
    folder = linked(real_data("apnea-ecg"), tmp_path / place)
    linked(folder, tmp_path / "a-few", "a01.*")
    for data in (open_data(folder), open_data(tmp_path), fetch_apnea_ecg(folder.parent)):
        assert (data.name, len(data.subset("learning").y)) == ("Apnea-ECG", 17_045)
        assert data.nights.equals(apnea_ecg.nights)
        np.testing.assert_array_equal(data.y, apnea_ecg.y)


def test_slpdb_is_found_in_its_own_folder_and_from_above(real_data, tmp_path):
    folder = linked(real_data("slpdb"), tmp_path / "mit-bih" / "1.0.0")
    for data in (
        load_slpdb(folder),
        load_slpdb(tmp_path),
        open_data(tmp_path),
        load_folder(folder),
    ):
        assert (data.name, len(data.nights), len(data.y)) == ("slpdb", 16, 4329)
    (tmp_path / "spain").symlink_to(real_data("hugcdn-oxi"))
    with pytest.raises(ValueError, match="several databases"):
        open_data(tmp_path)


def test_a_partial_copy_is_named_in_every_result(real_data, tmp_path):
    folder = linked(real_data("apnea-ecg"), tmp_path / "some", "[acx]0[12]*")
    result = evaluate("majority", open_data(folder), "official")
    assert result.data == "Apnea-ECG (partial)"
    assert result.records.index.tolist() == ["x01", "x02"]
    assert "6 of 70 nights" in repr(result)
    board = leaderboard("majority", tmp_path, "official")
    assert board[["data", "status"]].to_numpy().tolist() == [["Apnea-ECG (partial)", "measured"]]
    assert open_data(linked(real_data("slpdb"), tmp_path / "s", "slp0*")).name == "slpdb (partial)"


def test_labels_that_were_cut_short_make_a_copy_partial(real_data, tmp_path):
    folder = linked(real_data("apnea-ecg"), tmp_path / "db")
    (folder / "a02.apn").unlink()
    shutil.copy(folder / "a01.apn", folder / "a02.apn")
    assert open_data(folder).name == "Apnea-ECG (partial)"


def test_a_users_nights_are_not_taken_for_a_database(real_data, tmp_path):
    for suffix in ("hea", "qrs", "apn"):
        shutil.copy(real_data("apnea-ecg") / f"a01.{suffix}", tmp_path)
    (tmp_path / "mine.txt").write_text("RR (ms)\n" + "900\n1100\n" * 150)
    (tmp_path / "mine_labels.csv").write_text("0\n1\n0\n1\n0\n")
    assert open_data(tmp_path).nights.index.tolist() == ["a01", "mine"]
