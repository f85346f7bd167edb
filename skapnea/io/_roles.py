"""Roles from the labels that devices write."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path

from skapnea.io._limits import listing, option, refusal

_LEAD = r"(i{1,3}|av[rlf]|v[1-9]?r?|ml ?i{1,3}|mcl[1-6]?|c[msc] 5|d ?i{1,3})"

# For each role, patterns over a label's words, from the best kind of channel to the worst. The
# first role that matches wins, so "Thorax plethysmography" is a belt and "Chest ECG" is not.
_PATTERNS = {
    "ecg": [
        r"\b(e[ck]g|lead|ml) ?ii\b|^ii( [mu]v)?$",
        r"\b(e[ck]g(l|r|ll|la|ra|i{1,3}|raw|[mu]v)?|electrocardiogram|elektrokardiogramm)\b",
        rf"^(lead )?{_LEAD}( [mu]v)?$|^lead \d+$",
    ],
    "spo2": [
        r"\b(s[ap]? ?o 2|s[ap] 02|osat|o 2 sat\w*|oxygen level|blood oxygen|saturation|"
        r"sauerstoff\w*)\b|^(oxygen|sat|oximetry)$"
    ],
    "radar": [r"\b(radar|uwb|fmcw)\b", r"^(unwrapped )?(phase|displacement)( (rad|mm|m))?$"],
    "abdomen": [r"\b(abd|abdm|abdo\w*|belly|bauch)\b|^resp a$"],
    "chest": [
        r"\b(tho|thx|thor\w*|chest|rib ?cage|rc|brust\w*|torax)\b|^resp c$",
        r"^(resp|respiration|respiratory|rsp|breathing|effort|atmung)"
        r"( (\d|sum|signal|effort|belt|imp\w*|[mu]?v|pm|ohm|l))*$",
    ],
    "ppg": [r"\b(pleth\w*|ppg|bvp|photopleth\w*|pulse wave\w*)\b"],
    "airflow": [
        r"^(?!.*\b(c|x|cpap|pap|rip) flow)(.* )?((air|nasal|oral|resp|[npt])?flow|flux|flujo|"
        r"(atem)?fluss)\b",
        r"\b(therm(istor|istance|ocouple|o)?|cann?ul[ae]|nasal|oro ?nasal|naf|ptaf|nas ?pres\w*|"
        r"new ?air|n ?press\w*)\b|^resp n$",
        # Flow from a CPAP machine or derived from belts: in a laboratory's file, often idle.
        r"\b(c|x|cpap|pap|rip) ?flow\b",
    ],
}
ROLES = tuple(_PATTERNS)

# A label with one of these words names something derived from the signal, or another sensor.
_DERIVED = re.compile(
    r"\b((?<!flow )rate|hr|bpm|rr|rri|status|stat|quality|qual|sqi|off|events?|lim|limit\w*|"
    r"flattening|leak|snor\w*|reminder|alarm|index|marker|flag|(?<=e[ck]g )imp\w*|art[ie]fact|"
    r"peaks?|emg|temperature|position|acc\w*|time|timestamp|b b|(o 2|oxygen|blood) flow)\b"
)
# A label that says nothing of what was measured.
_ANONYMOUS = re.compile(
    r"((raw|record|signal|sig|channel|chan|ch|column|col|values?|data|samples?|amplitude|voltage|"
    r"adc|wert|[mu]?v|x|y|\d+)( |$))*"
)
_LOWEST_ECG_FS = 50.0


def words(label: str) -> str:
    """Reduce a label to lower-case words and numbers: ``Flow.40ms`` gives ``flow 40 ms``."""
    plain = unicodedata.normalize("NFKD", label.replace("µ", "u").replace("μ", "u")).casefold()
    plain = "".join(c for c in plain if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", plain))


def role_of(label: str) -> tuple[str, int] | None:
    """Return the role that a label suggests and its rank there (0 is best), or None."""
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", label)
    text = re.sub(r"\b(v|mcl) (\d)", r"\1\2", words(spaced))
    if _DERIVED.search(text):
        return None
    for role, patterns in _PATTERNS.items():
        for rank, pattern in enumerate(patterns):
            if re.search(pattern, text):
                return role, rank
    return None


def is_anonymous(label: str) -> bool:
    """Tell whether a label, such as ``value`` or ``channel 1``, says nothing of the signal."""
    return bool(_ANONYMOUS.fullmatch(words(label)))


def presumed_role(path: Path, label: str, fs: float) -> tuple[str, str] | None:
    """Give a file's only, unlabelled channel a role, and say why."""
    if not is_anonymous(label):
        return None
    if named := role_of(path.stem):
        return named[0], "from the file's name"
    return ("ecg", "from its rate") if fs >= _LOWEST_ECG_FS else None


def distinct(labels: Sequence[str]) -> list[str]:
    """Number repeated and empty labels, so that each channel can be named."""
    names: list[str] = []
    for position, label in enumerate(labels, 1):
        name = stem = label or f"channel {position}"
        count = 1
        while name in names:
            count += 1
            name = f"{stem} #{count}"
        names.append(name)
    return names


def find_label(path: Path, labels: Sequence[str], role: str, wanted: str) -> int:
    """Find the channel that the user named, by its label in any case or its position from 1."""
    wanted = str(wanted).strip()
    for key in (str, str.casefold, words):
        found = [i for i, label in enumerate(labels) if key(label) == key(wanted) != ""]
        if len(found) == 1:
            return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(labels):
        return int(wanted) - 1
    raise refusal(
        path,
        f"there is no channel {wanted!r}; name one of {listing(list(labels))} "
        f"with {option('channels', f'{role}=NAME')}",
    )


def assign_roles(path: Path, labels: Sequence[str], chosen: Mapping[str, str]) -> dict[str, int]:
    """Map roles to channel positions: the user's choices first, then the best label for each."""
    roles = {role: find_label(path, labels, role, label) for role, label in chosen.items()}
    candidates = [
        (found[1], position, found[0])
        for position, label in enumerate(labels)
        if position not in roles.values() and (found := role_of(label))
    ]
    for _, position, role in sorted(candidates):
        roles.setdefault(role, position)
    return dict(sorted(roles.items(), key=lambda item: item[1]))
