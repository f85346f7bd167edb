"""The ``.rml`` files of Philips Respironics Alice and Sleepware G3."""

from pathlib import Path

import numpy as np

from skapnea.core._events import Events
from skapnea.io._limits import refusal, short_line
from skapnea.io.scorings._event_kinds import OTHER, event_kind
from skapnea.io.scorings._night import Night
from skapnea.io.scorings._times import offset_of, parse_start
from skapnea.io.scorings._xml import is_xml, read_elements, seconds_in_field


def is_mine(path: Path, head: str) -> bool:
    return is_xml(head) and "PatientStudy" in head


def read(path: Path, night: Night) -> Events:
    """Read the ``Event`` elements, whose times count from the first session's start."""
    found = read_elements(path, ["Session", "Events", "Event"])
    if not found["Events"]:
        raise refusal(path, "it describes a study that has not been scored")
    events = found["Event"]
    onsets = np.array([seconds_in_field(path, event, "Start") for event in events])
    names = [short_line(event.get("Type", "")) for event in events]
    for name, event in zip(names, events, strict=True):
        if event.get("Family", "Respiratory") != "Respiratory" and not event_kind(name):
            night.meanings[name] = OTHER
    start = next((session.get("RecordingStart", "") for session in found["Session"]), "")
    return Events(
        onsets + offset_of(parse_start(start[:80]), night),
        [seconds_in_field(path, event, "Duration", "0") for event in events],
        names,
    )
