"""Breathing events, from the names that scorers and devices give them."""

import functools
import re
import unicodedata

from skapnea.io._roles import words

OTHER = "other"


@functools.cache
def _compiled(pattern: str) -> re.Pattern[str]:
    # `words` takes accents off letters, and Hangul apart.
    plain = unicodedata.normalize("NFKD", pattern)
    return re.compile("".join(c for c in plain if not unicodedata.combining(c)))


_APNEA = (
    r"apn(o?ea|oe|ee|eia|eu|[eo]|ø|oee)(s|n|r|si)?\b|apneic|bezdech|апноэ|呼吸暂停|無呼吸|무호흡"
)
_HYPOPNEA = r"h?[yi]pop+n|\bhypop\b|^hyp\b|гипопноэ|低通气|低呼吸|저호흡"
_TYPES = {
    "obstructive": r"\b(obst|obs|ostr|obtur)(r\w*|u\w*|a\w*)?|обструкт\w*|阻塞性?|閉塞性?|폐쇄성?",
    "central": r"\b([czs]entr\w*|cent?(\b|(?=apn))|cnt\b|clear ?airway)|централ\w*|中枢性?|중추성?",
    "mixed": r"\b(mix\w*|mist[ao]|gemischt\w*|gemengd\w*|bland\w*|mieszan\w*)|"
    r"смешан\w*|混合性?|혼합성?",
}
_TYPE = "|".join(_TYPES.values())
# The letters are those of PhysioNet's databases and of CPAP software. Noxturnal writes "A." and
# "H." before the type. NSRR's "Unsure" is a hypopnea with over half of the airflow lost.
_WHOLE_NAMES = {
    "hypopnea": rf"h|ha|oh|ch|mh|[ocm] hyp|h ({_TYPE})|({_TYPE}) (h|hyp|hypo)|unsure unsure",
    "obstructive": r"oa|osa|x|obstru\w*|(a )?ostruttiva",
    "central": r"ca|caa|csa|central|clear ?airway",
    "mixed": r"ma|msa|mixed",
    "apnea": rf"a|ua|ap|(a|apn?) ({_TYPE})|({_TYPE}) (a|apn?)",
}
# Events that are often named after the apnea that they follow.
_FOLLOWER = (
    r"arous|eveil|despertar|risveglio|weckreak|觉醒|覚醒|각성|de?ssat|desat|entsattig|氧减|"
    r"\b(p?lms?|legs?|limb|snor\w*)\b"
)
_BREATHING = _compiled(f"{_HYPOPNEA}|{_APNEA}")
_NOT_AN_EVENT = _compiled(
    rf"\b(no|non|not|kein\w*|pas d|sin) ?({_APNEA}|{_HYPOPNEA})|art[ie]fa[ck]t|\b(index|ahi)\b|"
    rf"({_APNEA}|{_HYPOPNEA}\w*) (related|associated|induced|assoz\w*|bedingt\w*) ({_FOLLOWER})"
)
_KNOWN = _compiled(
    rf"{_FOLLOWER}|stage|stade|stadium|sleep|wake|\bn?rem\b|light|movement|\bmov|position|supine|"
    r"prone|left|right|upright|rera|recording|normal|cheyne|csr|periodi|leak|limit|press|paradox|"
    r"[ck]ardi|s[ap]o 2|spindle|calibration|unscored|analys|notification|warning|body event|"
    r"brux|tachy|heart rate|invalid data|time in bed|signal quality|"
    r"\b(e[ck]g|mcap|pwa|ptt)\b|schnarch|snurk|ronfle|ronquido|russa|bewegung|mouvement|"
    r"lage\b|^(n|w|r|[ns] \d|pb|cs|mt|mj|fl|vs|none|wach|vigilia|veglia|links|rechts|aufrecht|"
    r"dos|ventre|gauche|droite|debout|bemerkung|benachrichtigung|warnung|avertissement|comment)$"
)
# Where a name goes on to what came with the event: "OA with arousal", "H. Mixed - Desat 88%".
_SUFFIX = re.compile(
    r"\s[-\u2013]\s|[(\[,;+&]|[\s_](w|with|without|and|avec|mit|con|com)[\s_/]", re.I
)
# Some laboratories mean the arousal by "Hypopnea Arousal", and others the hypopnea. An event that
# was struck out, or acted to test the sensors, is left to the user too.
_IN_DOUBT = re.compile(
    r"pn(o?ea|oe)s?[-_ ]?arousal\W*$|(?<![a-z])(deleted|rejected|excluded|simulated|test)\b", re.I
)


@functools.lru_cache(maxsize=4096)
def event_kind(name: str) -> str | None:
    """Return the kind of breathing event, `OTHER` for another known name, or None.

    What a name mentions first is its subject: an apnea with an arousal is an apnea, and an
    arousal from an apnea is an arousal.
    """
    text, subject = _spaced(name), _spaced(_SUFFIX.split(name, maxsplit=1)[0])
    # A suffix does not undo an event: in "Hypopnea - Desat artifact" the oximeter failed.
    undone = subject if _compiled(rf"{_FOLLOWER}|\d").search(text[len(subject) :]) else text
    if _NOT_AN_EVENT.search(undone):
        return OTHER
    kind = _whole_kind(text)
    if not kind and (found := _BREATHING.search(text)):
        if _compiled(_FOLLOWER).search(text[: found.start()]):
            return OTHER
        if _IN_DOUBT.search(name):
            return None
        kind = "hypopnea" if _compiled(_HYPOPNEA).search(text) else "apnea"
    if not kind and (follower := _compiled(_FOLLOWER).search(text)):
        kind = _whole_kind(subject)
        # Initials may stand for the rest of the name, as in "CA (cortical arousal)".
        is_sure = len(subject) > 2 or re.search(r"\b(w|with|without|desat\w*)\b", text)
        is_run_on = not kind and _whole_kind(text[: follower.start()].strip())
        if is_run_on or (kind and not is_sure):
            return None
    if kind == "apnea":
        return _type_of(text)
    return kind or (OTHER if _KNOWN.search(text) else None)


def _spaced(name: str) -> str:
    text = words(re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", name))
    return re.sub(r"(?<=pnea)(?=[a-z]{4})", " ", text)


def _whole_kind(text: str) -> str | None:
    return next((k for k, names in _WHOLE_NAMES.items() if _compiled(names).fullmatch(text)), None)


def _type_of(apnea: str) -> str:
    for kind, names in _TYPES.items():
        # UCD's lists end in the type's initial, as in APNEA-O.
        if _compiled(rf"{names}|^{kind[0]} | {kind[0]}$").search(apnea):
            return kind
    return "apnea"
