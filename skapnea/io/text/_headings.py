"""What a text column's name says about it."""

import re

from skapnea.io._roles import role_of, words
from skapnea.io.text._numbers import seconds_in
from skapnea.io.text._table import Column

TIME, INDEX, INTERVALS, BEATS = "time", "index", "rr", "beats"
_UNITS = r"( (in )?([mun]?s|m?secs?|\w*seconds?|millis|samples?))?"
_MEANINGS = {
    BEATS: r"((heart ?)?beat|r|qrs|r ?peak|peak|r wave|pulse) ?(times?|timestamps?|locations?|"
    r"positions?|onsets?|samples?|indices|locs)|(r ?)?peaks|r ?peak|(heart ?)?beats|qrs",
    INDEX: r"(sample|row|beat|frame|seq|sequence) ?(number|num|no|nr|index|idx|id|interval)|"
    r"index|idx|n|no|nr|row|unnamed 0",
    TIME: r"(?!.*\b(rr|ibi|interval)\b)(.* )?(time|times|timestamps?|datetime|clock|elapsed|"
    r"since start|zeit\w*|uhrzeit|temps|heure|tiempo|hora|tijd|время)( .*)?|"
    r"t|ts|date|datum|utc|secs?|seconds?|millis",
    INTERVALS: r"(?!.*\b(rate|bpm|rpm|brpm|breath\w*|resp\w*|mean|avg|sd|std|error)\b)(.* )?"
    r"(r ?r ?i?|rrs|rr ?interval\w*|ibis?|nni?|ppi?|bbi|inter ?beat|heart period)( .*)?|"
    r"(beat |hb )?interval\w*|duration",
}


def meaning(name: str) -> str | None:
    """Tell whether a name stands for times, row numbers, intervals or beat times."""
    text = words(re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", name))
    if name in ("#", "sample #", "Sample #"):
        return INDEX
    return next(
        (m for m, names in _MEANINGS.items() if re.fullmatch(f"({names}){_UNITS}", text)), None
    )


def is_known(name: str) -> bool:
    """Tell whether a cell is a name that a recording's column might have."""
    return bool(meaning(name) or role_of(name)) and not re.search(r"[:=]\s|=|\d{4}", name)


def stated_unit(column: Column) -> str | None:
    """Return the unit of time in a column's cells, its row of units or the end of its name."""
    candidates = [column.suffix, column.unit, *words(column.name).split()[-1:]]
    named = (words(candidate) for candidate in candidates)
    return next((word for word in named if seconds_in(word) or word == "samples"), None)


def physical_unit(column: Column) -> str | None:
    """Return the unit in a column's row of units, or in brackets after its name."""
    bracketed = re.search(r"[(\[]([^()\[\]]{1,12})[)\]]$", column.name)
    return column.unit or (bracketed[1] if bracketed else None)
