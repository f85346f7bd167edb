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
_HYPOPNEA = r"h?[yi]pop+n|^hyp\b|гипопноэ|低通气|低呼吸|저호흡"
_TYPES = {
    "obstructive": r"\b(obst|obs|ostr|obtur)(r\w*|u\w*|a\w*)?|обструкт\w*|阻塞性?|閉塞性?|폐쇄성?",
    "central": r"\b([czs]entr\w*|cent?\b|cnt\b|clear ?airway)|централ\w*|中枢性?|중추성?",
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
    "apnea": rf"a|ua|ap|ap? ({_TYPE})|({_TYPE}) ap?",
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
    r"\b(e[ck]g|mcap|pwa|ptt)\b|schnarch|ronfle|ronquido|russa|bewegung|mouvement|lage\b|"
    r"^(n|w|r|[ns] \d|pb|cs|mt|mj|fl|vs|none|wach|vigilia|veglia|links|rechts|aufrecht|dos|ventre|"
    r"gauche|droite|debout|bemerkung|benachrichtigung|warnung|avertissement|comment)$"
)
# Some laboratories mean the arousal by "Hypopnea Arousal", and others the hypopnea.
_IN_DOUBT = re.compile(r"pn\w*[-_ ]?arousal\W*$", re.I)


@functools.lru_cache(maxsize=4096)
def event_kind(name: str) -> str | None:
    """Return the kind of breathing event, `OTHER` for another known name, or None.

    What a name mentions first is its subject: an apnea with an arousal is an apnea, and an
    arousal from an apnea is an arousal.
    """
    text = words(re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", name))
    text = re.sub(r"(?<=pnea)(?=[a-z]{4})", " ", text)
    if _NOT_AN_EVENT.search(text):
        return OTHER
    whole = (kind for kind, names in _WHOLE_NAMES.items() if _compiled(names).fullmatch(text))
    kind = next(whole, None)
    if not kind and (found := _BREATHING.search(text)):
        if _compiled(_FOLLOWER).search(text[: found.start()]):
            return OTHER
        if _IN_DOUBT.search(name):
            return None
        kind = "hypopnea" if _compiled(_HYPOPNEA).search(text) else "apnea"
    if kind == "apnea":
        return _type_of(text)
    return kind or (OTHER if _KNOWN.search(text) else None)


def _type_of(apnea: str) -> str:
    for kind, names in _TYPES.items():
        # UCD's lists end in the type's initial, as in APNEA-O.
        if _compiled(rf"{names}|^{kind[0]} | {kind[0]}$").search(apnea):
            return kind
    return "apnea"
