"""How the lines of a text table split into cells."""

import csv
import re
from itertools import pairwise
from pathlib import Path

from skapnea.io._limits import option, refusal, short_line
from skapnea.io.text._numbers import is_unit, parse_number, tidy
from skapnea.io.text._stamps import stamp_kind

NONE, SPACES = "", " "
NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
COMMENT = re.compile(r"\s*(#(?![A-Z/0]{3,7}[!?]?(\W|$)|[,;\t])|%(?![,;\t])|//|```.*)[#%\s]*")
# A bracketed unit, AM or PM, and a unit after a number stay with the word before them.
_SPACED_CELL = re.compile(
    r"""("[^"]*"|'[^']*'|\[[^\]]*\]|[^ \t]+)"""
    r"((?<=\D) [(\[][^)\]]*[)\]]|(?<=\d) (?:[ap]m|m?s|[mu]v|%)(?!\S))?",
    re.I,
)
_COMMA_NUMBER = re.compile(r"\s*([-+]?\d{1,18})(?:,(\d{1,30})(?:[eE][-+]?\d+)?)?(?: ?[a-zµ]+)?\s*")


def split(line: str, separator: str) -> list[str]:
    """Split one line, keeping quoted cells whole."""
    if separator == SPACES:
        return [a.strip('"') + b for a, b in _SPACED_CELL.findall(line)]
    if separator == NONE:
        return [line.strip().strip('"')]
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def find_separator(path: Path, lines: list[str], decimal: str | None) -> str:
    """Choose the separator from the first lines that are not blank."""
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?[\t;|, ]*', lines[0], re.I):
        return declared[1]
    plain = [line for line in lines if not COMMENT.match(line)] or lines
    # Titles and details come first, so the later lines speak for the table.
    late = plain[len(plain) // 3 :]

    def most(count: int) -> bool:
        return 2 * count > len(late)

    # A bar also joins the parts of one cell, as in NSRR's "Hypopnea|Hypopnea".
    barred = not any("," in line and "|" not in line for line in plain)
    for separator in "\t;|" if barred else "\t;":
        if most(sum(len(split(line.strip(" "), separator)) > 1 for line in late)):
            return separator
    if most(sum(len(split(line, ",")) > 1 for line in late)):
        if most(sum(bool(_COMMA_NUMBER.fullmatch(line)) for line in late)):
            return "," if _commas_separate(path, lines, decimal) else NONE
        if most(sum(bool(re.search(r":\d\d,\d+$", x) and x.count(",") == 1) for x in late)):
            return "," if decimal != "," and not _one_name_above(lines) else NONE
        if not most(sum(_spaced_values(line) for line in late)):
            return ","
    several = (line for line in late if len(split(line, SPACES)) > 1 and not _is_value(line))
    return SPACES if most(sum(bool(re.search(r"\d", line)) for line in several)) else NONE


def _is_value(text: str) -> bool:
    # "1 012" with a plain space is two columns; with a no-break space it is one number.
    cell = tidy(text.strip().strip('"'))
    return bool(stamp_kind(cell) or (parse_number(cell) and not re.search(r"\d \d", text)))


def _spaced_values(line: str) -> bool:
    """Tell whether a line is like ``0,5 812,3``: values with decimal commas between spaces."""
    cells = split(line, SPACES)
    whole = not re.search(r",(\s|$)|\s,|[:/]", line)
    return len(cells) > 1 and whole and all(map(_is_value, cells))


def _one_name_above(lines: list[str]) -> bool:
    above = [line for line in lines[:50] if not re.search(r"\d", line)]
    return bool(above) and "," not in above[-1]


def _commas_separate(path: Path, lines: list[str], decimal: str | None) -> bool:
    """Tell two columns of whole numbers from one column with decimal commas."""
    if decimal:
        return decimal == "."
    matches = [_COMMA_NUMBER.fullmatch(line) for line in lines]
    found = [match for match in matches if match]
    first = matches.index(found[0])
    above = [tidy(cell) for cell in split(lines[first - 1], ",")] if first else []
    # "Unit,µV" is a detail about one column, not the names of two.
    detail = len(above) == 2 and is_unit(above[1]) and re.match("unit|einheit", above[0], re.I)
    if len(above) == 2 and not detail and not re.search(r"[:=]|\d{4}", lines[first - 1]):
        return True
    padded = any(re.match(r"0\d", match[2] or "") for match in found)
    if padded or detail or {match[1] for match in found} <= {"0", "-0", "1"}:
        return False
    if len(found) >= 30 and all(int(a[1]) < int(b[1]) and b[2] for a, b in pairwise(found)):
        return True
    if len(above) == 1 or sum(match[2] is None for match in found) > 1:
        return False
    example = short_line(next(match[0] for match in found if match[2]))
    raise refusal(
        path,
        f"{example!r} may be one number or two columns; "
        f"give {option('decimal', ',')} for one number, or --decimal . for two",
    )
