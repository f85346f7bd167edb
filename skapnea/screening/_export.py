"""A night's result in the formats that other tools read.

Each writer takes a Screening, whose own module imports this one.
"""

import datetime
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from skapnea.core._errors import unknown_choice
from skapnea.core._events import Events
from skapnea.core._typing import PathLike
from skapnea.core.plumbing._files import atomic_path, dumps
from skapnea.core.plumbing._text import DISCLAIMER, csv_text

FORMAT_VERSION = 2

# Every export has this near its start, followed by the format's version.
_MARK = "skapnea-screening"
FORMAT = f"{_MARK}-{FORMAT_VERSION}"
_MARK_WITHIN_BYTES = 1024
_ENDINGS_OF_DATA = (".csv", ".edf", ".apn")
# For a recording without a signal: the rate of Apnea-ECG, whose label files these follow.
_APN_FS = 100
_APN_SYMBOLS = {"apnea": "A", "normal": "N", "unscored": "~"}
_EDF_WORDS = {
    "apnea": "Apnea",
    "obstructive": "Obstructive apnea",
    "central": "Central apnea",
    "mixed": "Mixed apnea",
}


def check_replaceable(path: PathLike) -> None:
    """Raise if a file is there that may be a recording or its reference labels."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder; name a file in it, with its ending.")
    if target.suffix.lower() in _ENDINGS_OF_DATA and target.is_file():
        with target.open("rb") as file:
            start = file.read(_MARK_WITHIN_BYTES)
        if start and _MARK.encode() not in start:
            raise FileExistsError(
                f"{target} exists and is not one of skapnea's exports; choose another name."
            )


def encoder_for(path: PathLike) -> Callable[[Any], bytes]:
    """Choose the format by the file's ending."""
    encoders = {".json": _json, ".csv": _csv, ".edf": _edf, ".apn": _apn}
    suffix = Path(path).suffix.lower()
    if suffix not in encoders:
        raise unknown_choice("file ending", suffix, encoders)
    return encoders[suffix]


def export(result: Any, path: PathLike) -> None:
    """Write the result in the format that the file's ending names."""
    encode = encoder_for(path)
    check_replaceable(path)
    with atomic_path(path) as scratch:
        scratch.write_bytes(encode(result))


def _json(result: Any) -> bytes:
    return dumps(result._document()).encode()


def verdict_columns(result: Any) -> dict[str, Any]:
    """Return the columns that the tables have had since version 2, empty without a result."""
    low, high = result.ahi_interval if result else (np.nan, np.nan)
    oxygen = ("desaturation_index", "time_under_90", "hypoxic_burden")
    return {
        "finding": result.finding if result else "",
        "ahi_low": low,
        "ahi_high": high if np.isfinite(high) else np.nan,
        **{name: getattr(result, name, np.nan) for name in oxygen},
        "start_time": result.start_time.isoformat() if result and result.start_time else "",
    }


def _csv(result: Any) -> bytes:
    minutes = {name: values.tolist() for name, values in result._minutes().items()}
    night = {
        "format": FORMAT,
        "name": result.name,
        "ahi": result.ahi,
        "severity": result.severity,
        "method": result.method,
        "disclaimer": DISCLAIMER,
        **verdict_columns(result),
    }
    rows = ([*row, *night.values()] for row in zip(*minutes.values(), strict=True))
    return csv_text([*minutes, *night], rows).encode()


def _edf(result: Any) -> bytes:
    import edfio

    unscored = Events.from_minutes(np.isnan(result.probability), "unscored")
    annotations = [edfio.EdfAnnotation(0, None, result._headline())]
    for events in (result.events, unscored):
        annotations += [
            edfio.EdfAnnotation(round(a, 3), round(b, 3), _EDF_WORDS.get(kind, kind.capitalize()))
            for a, b, kind in zip(*(v.tolist() for v in vars(events).values()), strict=True)
        ]
    began, date = result.start_time, None
    if isinstance(began, datetime.datetime):
        # EDF has two digits for the year.
        date = began.date() if 1985 <= began.year <= 2084 else None
        began = began.time()
    header = edfio.Recording(startdate=date, equipment_code=FORMAT)
    clock = began and began.replace(tzinfo=None)
    return edfio.Edf([], annotations=annotations, recording=header, starttime=clock).to_bytes()


def _apn(result: Any) -> bytes:
    import wfdb

    symbols = [_APN_SYMBOLS[call] for call in result.calls]
    notes = [f"{FORMAT}: {result._headline()}", *[""] * (len(symbols) - 1)]
    # PhysioNet's tools place marks by the record's rate, whatever rate the file states.
    fs = result.fs if result.fs and result.fs >= 1 else _APN_FS
    samples = np.rint(60 * fs * np.arange(len(symbols))).astype(np.int64)
    with tempfile.TemporaryDirectory() as folder:
        wfdb.wrann("night", "apn", samples, symbols, aux_note=notes, fs=fs, write_dir=folder)
        return (Path(folder) / "night.apn").read_bytes()
