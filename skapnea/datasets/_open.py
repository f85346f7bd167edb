"""Labelled nights from a path, whichever layout it has."""

from pathlib import Path

from skapnea.core._typing import PathLike
from skapnea.datasets._apnea_ecg import FOLDER, fetch_apnea_ecg
from skapnea.datasets._dataset import Dataset


def apnea_ecg_home(path: PathLike) -> Path | None:
    """Return the data home, if `path` is one that holds Apnea-ECG or is that database's folder."""
    folder = Path(path).expanduser()
    if not folder.is_dir():
        raise FileNotFoundError(
            f"{folder} is not a folder; give one that holds {FOLDER} or your own labelled nights, "
            "or download the database with `skapnea fetch`."
        )
    if (folder / FOLDER).is_dir():
        return folder
    return folder.resolve().parent if folder.resolve().name == FOLDER else None


def open_data(data: Dataset | PathLike | None) -> Dataset:
    """Return a Dataset as it is, Apnea-ECG for None, or what lies at a path without downloading."""
    if isinstance(data, Dataset):
        return data
    if data is None:
        return fetch_apnea_ecg()
    if home := apnea_ecg_home(data):
        return fetch_apnea_ecg(home, download_if_missing=False)
    from skapnea.datasets._folder import load_folder

    return load_folder(data)
