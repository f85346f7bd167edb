"""Bytes to lines of text, in whatever encoding they were saved."""

import codecs
import re
from collections.abc import Generator
from pathlib import Path

import numpy as np

from skapnea.io._limits import MAX_TEXT_BYTES, MAX_TEXT_ROWS, option, refusal

# Longest first, since UTF-32's mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_EXPORT = "export it as EDF or CSV from the program that wrote it"
_TO_CSV = "and write its columns with to_csv"
# What is not read, by its first bytes, with the way to convert it.
_FOREIGN = {
    rb"(?s)PK\x03\x04.{26}mimetype": "an OpenDocument spreadsheet; save it as .xlsx or CSV",
    rb"(?s)PK\x03\x04.{26}\w+\.npy": "a NumPy .npz archive; write one array with numpy.save",
    rb"PK\x03\x04": "a ZIP archive or a spreadsheet; unpack it, or save it as CSV",
    rb"\xd0\xcf\x11\xe0": "an old (.xls) or encrypted Office document; save it as .xlsx or CSV",
    rb"BZh\d1AY": "compressed with bzip2; unpack it with bunzip2",
    rb"\xfd7zXZ": "compressed with xz; unpack it with unxz",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it with unzstd",
    rb"\x1f\x8b|7z\xbc\xaf|Rar!": "a compressed archive; unpack it first",
    rb"(?s).{257}ustar": "a tar archive; unpack it with tar -xf, and name a recording inside it",
    rb"(?s).{8}\.FIT": (
        "a FIT file; convert it with FitCSVTool of Garmin's FIT SDK, whose CSV is read if the "
        "watch logged HRV"
    ),
    rb"MATLAB \d": (
        "a MATLAB file without a WFDB header; open it with scipy.io.loadmat, and write the signal "
        "or the intervals with numpy.save"
    ),
    rb"\x89HDF": f"an HDF5 file; {_EXPORT}, or write one dataset with h5py and numpy.save",
    rb"PAR1": f"a Parquet table; open it with pandas.read_parquet, {_TO_CSV}",
    rb"ARROW1": f"a Feather table; open it with pandas.read_feather, {_TO_CSV}",
    rb"SQLite format 3": f"an SQLite database; open it with pandas.read_sql, {_TO_CSV}",
    rb"Obj\x01": "an Avro file, as of an EmbracePlus; convert its BVP to CSV with fastavro",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code; write it as CSV or .npy instead",
    rb"XDF:": "an XDF file; open it with pyxdf, and write one stream as CSV",
    rb"GDF \d": "a GDF file; open it with MNE, and pass it to skapnea.from_mne",
    rb"Brain ?Vision": "a BrainVision file; open it with MNE, and pass it to skapnea.from_mne",
    rb"(?s).{128}DICM": f"a DICOM file; {_EXPORT}",
    rb"(?s).{16}SCPECG": "an SCP-ECG file; convert it to EDF with EDFbrowser or BioSig",
    rb"ANN  1\.0": "an ISHNE annotation file; name the .ecg file that it belongs to",
    rb"(?s)RIFF.{4}WAVE|fLaC|OggS|ID3[\x02-\x04]": f"a sound file; if it holds a signal, {_EXPORT}",
    rb"%PDF": "a PDF document, not a recording",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture, not a recording",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file that it stands for",
    rb"(\xef\xbb\xbf)?\s*<[?!a-zA-Z][^>]*>\s*<": "XML or HTML, not a recording",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "JSON; export the recording as EDF or CSV",
}
_FOREIGN_SUFFIXES = {
    ".acq": "a Biopac AcqKnowledge file",
    ".adicht": "a LabChart file",
    ".ebm": "an Embla file",
    ".ndf": "a Nox file",
    ".slp": "a Compumedics file",
    ".spo2": "a Contec oximeter's file",
    ".spor": "a Contec oximeter's file",
}
_PROBE_BYTES = 1 << 16
_CHUNK = 1 << 20
_ERRORS = "skapnea-cp1252"
WESTERN = "cp1252"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    # Byte by byte, so a UTF-8 file with one stray Windows letter keeps its other letters.
    if not isinstance(error, UnicodeDecodeError):
        raise error
    stray = error.object[error.start : error.end]
    text = "".join(bytes([b]).decode(WESTERN, "ignore") or chr(b) for b in stray)
    return text, error.end


codecs.register_error(_ERRORS, _as_western)


def find_encoding(path: Path, given: str | None) -> tuple[str, str | None]:
    """Return a text file's encoding and a note on it, refusing a file that is not text."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(_PROBE_BYTES)
    for pattern, what in _FOREIGN.items():
        if re.match(pattern, head):
            raise refusal(path, f"it is {what}")
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), given)
    if encoding is None:
        even, odd = head[::2].count(0), head[1::2].count(0)
        unmarked = max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.02 * len(head)
        encoding = ("utf-16-be" if even > odd else "utf-16-le") if unmarked else "utf-8"
    try:
        text = head.decode(encoding, _ERRORS).rstrip("\0\x1a")
    except UnicodeError:
        raise refusal(path, f"it is not {encoding} text; check {option('encoding')}") from None
    if len(re.findall(r"[\x00-\x08\x0e-\x19\x1c-\x1f]", text)) > 2 + len(text) / 100 or not text:
        if name := _FOREIGN_SUFFIXES.get(path.suffix.lower()):
            raise refusal(path, f"it is {name}; {_EXPORT}")
        hint = ", and no WFDB header (.hea) lists it" if path.suffix.lower() == ".dat" else ""
        raise refusal(
            path, f"it is not EDF, BDF, WFDB, a text table or a known device's file{hint}"
        )
    if size > MAX_TEXT_BYTES:
        raise refusal(path, f"it has {size:,} bytes of text, and the limit is {MAX_TEXT_BYTES:,}")
    if encoding == "utf-8" and "\ufffd" in head.decode("utf-8", "replace")[:-1]:
        return encoding, (
            f"It is not UTF-8, so its letters were read as Windows-1252; "
            f"for another code page give {option('encoding', 'NAME')}."
        )
    return encoding, None if encoding == "utf-8" else f"The text is in {encoding.upper()}."


def opening(head: bytes) -> str:
    """Return the ASCII in a file's first bytes, in lower case, whichever its encoding."""
    return head[:4096].replace(b"\0", b"").decode("ascii", "ignore").lower()


def count_lines(path: Path) -> int:
    """Count a file's lines at the speed of the disk, and refuse more than the limit."""
    feeds = returns = 0
    with path.open("rb") as file:
        while block := file.read(_CHUNK):
            data = np.frombuffer(block, np.uint8)
            found = int(np.count_nonzero(data == ord("\n")))
            feeds += found
            returns += 0 if found else int(np.count_nonzero(data == ord("\r")))
            if feeds + returns > MAX_TEXT_ROWS:
                raise refusal(path, f"it has over {MAX_TEXT_ROWS:,} rows, which is the limit")
    return feeds + returns


def chunks(path: Path, encoding: str) -> Generator[tuple[str, bool], None, None]:
    """Yield the text in pieces of whole lines, each with whether it is the last."""
    with path.open(encoding=encoding, errors=_ERRORS) as file:

        def piece() -> str:
            try:
                text, rest = file.read(_CHUNK), file.readline(_CHUNK)
                # A quoted cell may hold a line end.
                for _ in range(10 if '"' in text else 0):
                    rest += file.readline(_CHUNK) if (text + rest).count('"') % 2 else ""
            except UnicodeError:
                raise refusal(path, f"it is not {encoding} text throughout") from None
            if len(rest) >= _CHUNK and rest.strip("\0"):
                raise refusal(path, "it has a line of over a million characters")
            return text + rest

        current = piece()
        while len(following := piece()) >= _CHUNK:
            yield _clean(current), False
            current = following
        yield _clean(current + following), True


def _clean(text: str) -> str:
    # Joined files repeat the byte-order mark, and a logger that lost power leaves zero bytes.
    for mark in "\ufeff\0\x1a":
        # Looking is ten times faster than replacing nothing.
        text = text.replace(mark, "") if mark in text else text
    return text
