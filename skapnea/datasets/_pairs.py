"""Which files of a folder are recordings, and which is each one's scoring."""

import re
import unicodedata
from collections import defaultdict
from pathlib import Path

from skapnea.io._gzip import plain_name
from skapnea.io._limits import listing, refusal
from skapnea.io.edf._header import SUFFIXES as EDF_SUFFIXES

TEXT = (".csv", ".tsv", ".txt")
_TABLES = (*TEXT, ".xlsx", ".xls")
_ALWAYS_SCORINGS = (".apn", ".xml", ".rml", ".annot")
_TAG = (
    r"labels?|(flow[-_ ]?|scored[-_ ]?)?events?([-_ ]?grid)?|annot(ations?)?|scoring|eve|respevt|"
    r"nsrr|profusion|allscore"
)
_SCORING = re.compile(rf"(.+?)(?:[-_. ]+(?:{_TAG}))+")
# Of files with one stem, the first of these is the recording; any other type comes after them.
_PRECEDENCE = (".hea", *EDF_SUFFIXES, ".qrs", ".atr", ".ecg", ".ishne", ".vld", ".npy")
# What follows the shared part of a recording's name: BIDS's type of data, or the number of one
# of the files into which Alice cuts a night.
_PART = re.compile(r"[-_](eeg|psg|ecg|physio)$|\[\d+\]$")
# ResMed names each file after the second at which it was begun.
_RESMED = re.compile(r"\d{8}_\d{6}")
_SYSTEM_FILES = ("thumbs.db", "desktop.ini")


def is_hidden(file: Path) -> bool:
    return file.name.startswith((".", "~$")) or file.name.lower() in _SYSTEM_FILES


def key_of(name: str) -> str:
    """Reduce a name to what is the same on every file system."""
    return unicodedata.normalize("NFKC", name).casefold()


def stem_of(file: Path) -> str:
    return key_of(Path(plain_name(file)).stem)


def suffix_of(file: Path) -> str:
    return Path(plain_name(file)).suffix.lower()


def pair(folder: Path, files: list[Path]) -> dict[Path, list[Path]]:
    """Map each recording that may be labelled to the files of its scoring."""
    stems: dict[str, list[Path]] = defaultdict(list)
    named: dict[str, list[Path]] = defaultdict(list)
    for file in files:
        stem, suffix = stem_of(file), suffix_of(file)
        may_score = suffix in (*_TABLES, *EDF_SUFFIXES, *_ALWAYS_SCORINGS)
        tagged = _SCORING.fullmatch(stem) if may_score and not re.fullmatch(_TAG, stem) else None
        if tagged or suffix in _ALWAYS_SCORINGS:
            named[(tagged[1] if tagged else stem).removesuffix(".edf")].append(file)
        else:
            stems[stem].append(file)
    scorings = _owners(named, stems)
    pairs = {}
    for stem, group in stems.items():
        binary = [f for end in _PRECEDENCE for f in group if suffix_of(f) == end]
        tables = [f for f in group if suffix_of(f) in _TABLES]
        texts = [f for f in tables if suffix_of(f) in TEXT] or tables
        # Beside an EDF file or a WFDB record, a table of the same name can only be its scoring.
        scoring = scorings.get(stem) or (texts if binary else [])
        candidates = binary[:1] or texts or group
        if scoring and len(candidates) > 1:
            names = listing([file.name for file in candidates])
            raise refusal(folder, f"{names} could each be the recording; name labels NAME_labels")
        if scoring or suffix_of(candidates[0]) in EDF_SUFFIXES:
            pairs[candidates[0]] = scoring
    return pairs


def _owners(named: dict[str, list[Path]], stems: dict[str, list[Path]]) -> dict[str, list[Path]]:
    """Give each scoring to the recordings that its name stands for."""
    scorings: dict[str, list[Path]] = defaultdict(list)
    sessions = sorted(name for name in named if _RESMED.fullmatch(name) and name not in stems)
    for stem in stems:
        begun = [name for name in sessions if stem.endswith("_brp") and name <= stem]
        for name in (stem, _PART.sub("", stem), *begun[-1:]):
            if name in named and (name == stem or name not in stems):
                scorings[stem] = named[name]
                break
    used = {file for files in scorings.values() for file in files}
    for name, (first, *_) in named.items():
        # A program's own settings may lie about as XML, and a CPAP session may have no flow.
        optional = name in sessions or (suffix_of(first) == ".xml" and stem_of(first) == name)
        if first not in used and not optional:
            raise refusal(first, f"there is no recording named {name!r} beside it")
    # An export that bears no name, such as "Flow Events.txt", belongs to a folder's only night.
    nights = [s for s, group in stems.items() if any(suffix_of(f) in _PRECEDENCE for f in group)]
    if len(nights) == 1 and not scorings:
        scorings[nights[0]] = [
            file
            for stem, group in stems.items()
            for file in group
            if re.fullmatch(_TAG, stem) and suffix_of(file) in _TABLES
        ]
    return scorings
