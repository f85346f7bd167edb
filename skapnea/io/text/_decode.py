"""Bytes to lines of text, in whatever encoding they were saved."""

import codecs
import re
from collections.abc import Generator
from pathlib import Path

from skapnea.io._limits import MAX_TEXT_BYTES, option, refusal

# Longest first, since UTF-32's mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FOREIGN = {
    rb"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    rb"\xd0\xcf\x11\xe0": "an Office document; save it as CSV",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf": "compressed; unpack it first",
    rb"%PDF": "a PDF document, not a recording",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture, not a recording",
    rb"(?s).{8}\.FIT": "a FIT file; export its RR intervals as text",
    rb"MATLAB \d": "a MATLAB file without a WFDB header; export it as EDF or CSV",
    rb"\x93NUMPY": "a NumPy array; load it and wrap it as skapnea.Signal(samples, fs)",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file that it stands for",
    rb"(\xef\xbb\xbf)?\s*<[?!a-zA-Z][^>]*>\s*<": "XML or HTML, not a recording",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "JSON; export the recording as EDF or CSV",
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
        hint = ", and no WFDB header (.hea) lists it" if path.suffix.lower() == ".dat" else ""
        raise refusal(path, f"it is not EDF, BDF, WFDB or a text table{hint}")
    if size > MAX_TEXT_BYTES:
        raise refusal(path, f"it has {size:,} bytes of text, and the limit is {MAX_TEXT_BYTES:,}")
    if encoding == "utf-8" and "\ufffd" in head.decode("utf-8", "replace")[:-1]:
        return encoding, (
            f"It is not UTF-8, so its letters were read as Windows-1252; "
            f"for another code page give {option('encoding', 'NAME')}."
        )
    return encoding, None if encoding == "utf-8" else f"The text is in {encoding.upper()}."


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
    return text.replace("\ufeff", "").replace("\0", "").replace("\x1a", "")
