"""The event exports of Embla RemLogic and Somnologica, as text or as XML."""

import re
from pathlib import Path

from skapnea.core._events import Events
from skapnea.core._typing import FloatArray
from skapnea.io._limits import refusal
from skapnea.io.scorings._night import Night
from skapnea.io.scorings._sheet import Sheet, sheet_below
from skapnea.io.scorings._xml import is_xml, read_elements
from skapnea.io.scorings.layouts._event_table import is_header, read_sheet
from skapnea.io.text._layout import WORD
from skapnea.io.text._table import Column

# The one part of the header that is the same in every language.
_TIME = r"\[hh[:.]mm[:.]ss"
_XML_FIELDS = ("Type", "StartTime", "StopTime")


def is_mine(path: Path, head: str) -> bool:
    if is_xml(head):
        return "EventExport" in head
    return bool(
        re.search(r"remlogic|somnologica", head[:200], re.I) and re.search(_TIME, head, re.I)
    )


def read(path: Path, night: Night) -> FloatArray | Events:
    """Read the events, whose times are times of day."""
    with path.open("rb") as file:
        is_text = not is_xml(file.read(200).replace(b"\0", b"").decode("latin-1"))
    sheet = sheet_below(path, night, _is_header) if is_text else _xml_sheet(path)
    if sheet is None:
        raise refusal(path, "it has no table of times and durations; export those columns too")
    return read_sheet(sheet, night, "clock")


def _is_header(names: list[str], below: list[str]) -> bool:
    return is_header(names, below) or bool(re.search(_TIME + r".*\[s\]", "".join(names), re.I))


def _xml_sheet(path: Path) -> Sheet | None:
    found = read_elements(path, ["Events", "Event"])
    columns = tuple(Column(index, name, "", WORD) for index, name in enumerate(_XML_FIELDS))
    cells = {c.index: [event.get(c.name, "")[:80] for event in found["Event"]] for c in columns}
    numbers = list(range(1, len(found["Event"]) + 1))
    return Sheet(path, columns, cells, numbers) if found["Events"] else None
