"""The table of formats. A new one is a file with two functions, and a line here."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from skapnea.core._typing import FloatArray
from skapnea.core.plumbing._digest import combine, file_digest
from skapnea.io._contents import Contents
from skapnea.io._gzip import unpacked
from skapnea.io._limits import check_file, listing, option, refusal
from skapnea.io._options import Options
from skapnea.io.devices._bids import is_bids, read_bids
from skapnea.io.devices._empatica import is_empatica, read_empatica
from skapnea.io.devices._garmin import is_fit_table, read_fit_table
from skapnea.io.devices._ishne import is_ishne, read_ishne
from skapnea.io.devices._nsrr import is_rpoints, read_rpoints
from skapnea.io.devices._numpy import is_npy, read_npy
from skapnea.io.devices._opensignals import is_opensignals, read_opensignals
from skapnea.io.devices._wellue import is_wellue, read_wellue
from skapnea.io.devices._workbook import is_workbook, read_workbook
from skapnea.io.edf._header import is_edf
from skapnea.io.edf._recording import read_edf
from skapnea.io.text._recording import read_text
from skapnea.io.wfdb._record import header_of, is_annotation_file, read_beats, read_wfdb

_HEAD_BYTES = 1 << 16


@dataclass(frozen=True)
class Format:
    """One kind of file.

    `is_mine` gets the path and the file's first 64 kB. A format that `is_table` follows every
    option of `read`; for the others, `read` applies `channels` and `fs` afterwards.
    """

    name: str
    is_mine: Callable[[Path, bytes], bool]
    read: Callable[[Path, Options], Contents]
    is_table: bool = False


def _read_wfdb(path: Path, options: Options) -> Contents:
    if header := header_of(path):
        check_file(header)
        return read_wfdb(header, path, options.fs)
    return read_beats(path, options.fs)


# The first format that claims a file reads it.
FORMATS = (
    Format("ISHNE", is_ishne, read_ishne),
    Format("WFDB", lambda path, _: bool(header_of(path)) or is_annotation_file(path), _read_wfdb),
    Format("EDF", lambda path, _: is_edf(path), lambda path, _: read_edf(path)),
    Format("Wellue", is_wellue, read_wellue),
    Format("NumPy", is_npy, read_npy, is_table=True),
    Format("Excel", is_workbook, read_workbook, is_table=True),
    Format("BIDS", is_bids, read_bids, is_table=True),
    Format("Empatica", is_empatica, read_empatica, is_table=True),
    Format("OpenSignals", is_opensignals, read_opensignals, is_table=True),
    Format("NSRR R points", is_rpoints, read_rpoints, is_table=True),
    Format("FitCSVTool", is_fit_table, read_fit_table, is_table=True),
    Format("text", lambda *_: True, read_text, is_table=True),
)


def open_file(path: Path, options: Options) -> Contents:
    """Find a file's format, and describe what it holds."""
    # A WFDB record may be named by its stem, or by a signal file that is empty.
    if not header_of(path):
        check_file(path)
    options = dataclasses.replace(options, folder=path.parent)
    with unpacked(path) as plain:
        found = _open_plain(plain, options)
    if plain != path:
        found.files = [path, *(file for file in found.files if file != plain)]
        found.notes.insert(0, "Unpacked from gzip.")
        found.channels = [
            dataclasses.replace(channel, source=_Packed(path, options, index))
            for index, channel in enumerate(found.channels)
        ]
    return found


def _open_plain(path: Path, options: Options) -> Contents:
    head = b""
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    row = next(row for row in FORMATS if row.is_mine(path, head))
    found = row.read(path, options)
    found.format = found.format or row.name
    if row.is_table:
        return found
    if found.beats is None and not found.channels:
        raise refusal(path, "it holds annotations only, with no signal")
    if options.channels and not found.channels:
        raise refusal(
            path, f"it holds beats and no channel; leave out {option('channels', 'ROLE=NAME')}"
        )
    for_tables = ("kind", "time_unit", "decimal", "encoding")
    if ignored := [name for name in for_tables if getattr(options, name)]:
        found.notes.append(f"It is not text, so {listing(ignored)} had no effect.")
    return found


@dataclass(frozen=True)
class _Packed:
    """One channel of a gzipped file, which is unpacked again when its samples are needed."""

    path: Path
    options: Options
    index: int

    def load(self) -> FloatArray:
        with unpacked(self.path) as plain:
            channel = _open_plain(plain, self.options).channels[self.index]
            return channel.source.load() if channel.parsed is None else channel.parsed

    def digest(self) -> str:
        return combine("gzip", file_digest(self.path), repr(self.options), self.index)
