"""Numbers and units as people write them in cells."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from skapnea.core._typing import FloatArray

_MISSING = re.compile(
    r"|\[\]|\{\}|\(\)|[-–—?.*]+|[-+]?(nan|inf|infinity)|na|n/a|n\.a\.|nat|null|none|"
    r"#[a-z/0]{3,7}[!?]?",
    re.I,
)
_UNIT = (
    r"[mnuµμ]?s|m?secs?|(?:milli|micro|nano)?seconds?|sek|min|mins|minutes?|h|hours?|"
    r"[mnuµμ]?v|(?:milli|micro)?volts?|%|bpm|hz|l/s|l/min|cmh2o|mmhg|mm|rad|a\.?u\.?"
)
_NUMBER = re.compile(rf"([-+]?(?:\d[\d.,' ]*?|[.,]\d+)(?:e[-+]?\d{{1,3}})?) ?({_UNIT})?", re.I)
_UNIT_CELL = re.compile(
    rf"[(\[].*[)\]]|(\d[\d.]* ?)?({_UNIT})|(dd?.mm?.y+ |y+.mm.dd )?[hms]{{1,2}}(:[ms]{{1,2}})+"
    r"([.,]\w+)?( .*)?|(no.)?units?|nu|pm|adu|raw|cal|mvolts|percent|count|text|samples?|ticks|"
    r"1/1024 ?s\w*|1/h|/h|events/h|[-/]+",
    re.I,
)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"[-+]?\d{1,3}([ ']\d{3})+([.,]\d*)?")
_SECONDS_IN = {
    r"s|secs?|seconds?|sek\w*": 1.0,
    r"ms|msecs?|millis\w*": 1e-3,
    r"us|microsec\w*|micros": 1e-6,
    r"ns|nanos\w*": 1e-9,
    r"min|mins|minut\w*": 60.0,
    r"h|hours?": 3600.0,
}
_LONGEST = 60
_IN_LIST = r"\s|;\[\](){}"
# Marks that part intervals, but mean something else beside fewer digits.
_BETWEEN = r"(?<=\d{3})[-/:_](?=\d{3})"
_INTERVAL = r"(\d{3,5}(\.\d+)?|[0-2][.,]\d+|65\.535)"
_INTERVALS = re.compile(
    rf"[\[{{]?{_INTERVAL}(( ?[|;] ?|,? |,|{_BETWEEN}){_INTERVAL}){{0,40}}[|;]?[\]}}]?"
)
# The "unit" of a column whose cells are True and False.
TRUTH = "truth"
# What a FIT file writes for "no interval", in milliseconds and in seconds.
NO_INTERVAL = (65535, 65.535)


def tidy(cell: str) -> str:
    """Strip a cell, and make its full-width and typographic characters plain."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("\u2019", "'")
    cell = cell.strip()
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell


def is_missing(cell: str) -> bool:
    """Tell whether a tidy cell says that there is no value."""
    return bool(_MISSING.fullmatch(cell))


def is_truth(cell: str) -> bool:
    """Tell whether a tidy cell is True or False."""
    return cell.lower() in ("true", "false")


def is_unit(cell: str) -> bool:
    """Tell whether a tidy cell could stand in a row of units."""
    return len(cell) <= _LONGEST and bool(_UNIT_CELL.fullmatch(cell))


def is_intervals(cell: str) -> bool:
    """Tell whether a tidy cell could be several heartbeat intervals, as in ``812|790``."""
    return bool(_INTERVALS.fullmatch(cell))


def list_marks(cells: Sequence[str]) -> str | None:
    """Return a pattern for what parts the numbers of a cell, if a column's cells hold several."""
    if re.fullmatch(r"[-\d.]*", "".join(cells)) and not re.search(_BETWEEN, " ".join(cells)):
        return None
    filled = [cell for cell in cells if not is_missing(cell)]
    comma = "," if _parts_alike(filled, r", ?") else ""
    parted = sum(bool(re.search(rf"\d ?[|;]|^[\[{{]-?\d|{_BETWEEN}", cell)) for cell in filled)
    if not (parted or comma or _parts_alike(filled, " +")):
        return None
    marks = f"[{_IN_LIST}{comma}]+|,(?= )|{_BETWEEN}"
    parts = [part for cell in filled[:200] for part in re.split(marks, cell) if part]
    return marks if sum(map(bool, map(parse_number, parts))) > 0.9 * len(parts) else None


def _parts_alike(cells: Sequence[str], mark: str) -> bool:
    """Tell ``812,790`` as two intervals from a decimal comma, and from ``1,012``."""
    several = (re.split(mark, cell.strip("[](){}")) for cell in cells if not cell.isdecimal())
    alike = []
    for parts in several:
        if len(parts) > 1 and all(re.fullmatch(r"-?\d{1,9}(\.\d+)?", part) for part in parts):
            sizes = [size for part in parts if (size := float(part)) not in NO_INTERVAL] or [1]
            alike.append(len(parts) > 4 or 0 < max(sizes) < 1.5 * min(sizes))
    return sum(alike) > 0.85 * len(alike)


def seconds_in(word: str) -> float | None:
    """Return the length of a unit of time, such as 0.001 for ``ms``."""
    return next((size for names, size in _SECONDS_IN.items() if re.fullmatch(names, word)), None)


def parse_number(cell: str, decimal: str = ".") -> tuple[float, str] | None:
    """Return a tidy cell's value and unit. `decimal` only settles forms like ``1,234``."""
    match = _NUMBER.fullmatch(cell) if len(cell) <= _LONGEST else None
    if not match:
        return None
    text = match[1]
    if _SPACED.fullmatch(text):
        text, decimal = re.sub("[ ']", "", text), "," if "," in text else "."
    for mark, other in (".,", ",."):
        whole, _, fraction = text.partition(other)
        grouped = _GROUPED[mark].fullmatch(whole) and mark not in fraction
        if grouped and (other in text or mark != decimal or whole.count(mark) > 1):
            text = text.replace(mark, "")
    try:
        return float(text.replace(",", ".")), match[2] or ""
    except ValueError:
        return None


def find_decimal(cells: Iterable[str]) -> tuple[str | None, bool]:
    """Return the decimal mark that a column's tidy cells suggest, and whether they prove it."""
    doubtful, hundreds = None, False
    for cell in cells:
        if cell.isdecimal():
            hundreds = hundreds or len(cell) == 3
            continue
        match = _NUMBER.fullmatch(cell) if len(cell) <= _LONGEST else None
        text = match[1] if match else ""
        marks = re.findall("[.,]", text)
        if not marks:
            hundreds = hundreds or len(text.lstrip("+-")) == 3
        elif not _GROUPED[marks[0]].fullmatch(text):
            return marks[-1], True
        elif len(marks) > 1:
            return _other(marks[0]), True
        else:
            doubtful = marks[0]
    # Beside 987, and with no 0.987 or 98.7 anywhere, 1.012 is a thousand and twelve.
    return (_other(doubtful), True) if doubtful and hundreds else (doubtful, False)


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def parse_numbers(cells: Sequence[str], decimal: str, unit: str) -> tuple[FloatArray, list[int]]:
    """Convert cells, and list those that are neither a number in `unit` nor marked as missing."""
    plain: Sequence[str] | None = cells
    if decimal == ",":
        joined = "\0".join(cells)
        plain = None if "." in joined else joined.replace(",", ".").split("\0")
    try:
        values, bad = np.fromiter(map(float, plain or ()), np.float64, len(cells)), []
    except ValueError:
        known = {cell: _value(cell, decimal, unit) for cell in set(cells)}
        values = np.array([known[cell] for cell in cells], dtype=np.float64)
        bad = [i for i in np.flatnonzero(np.isnan(values)).tolist() if known[cells[i]] is None]
    # Nothing measured is this large, and sums of such values would overflow.
    values[np.abs(values) > 1e30] = np.nan
    return values, bad


def _value(cell: str, decimal: str, unit: str) -> float | None:
    if decimal == ".":
        try:
            return float(cell)
        except ValueError:
            pass
    cell = tidy(cell)
    if is_missing(cell):
        return math.nan
    if unit == TRUTH:
        return {"true": 1.0, "false": 0.0}.get(cell.lower())
    number = parse_number(cell, decimal)
    return number[0] if number and number[1].lower() in ("", unit.lower()) else None
