"""Breathing events, from the names that scorers and devices give them."""

import re

from skapnea.io._roles import words

OTHER = "other"
_APNEA = r"apn(o?ea|oe|ee|eia|eu)s?"
# The first match wins: an arousal from an apnea is an arousal, and an obstructive hypopnea a
# hypopnea. The letters are those of PhysioNet's databases and of CPAP software.
_KINDS = (
    (OTHER, rf"\b(no|non|not|kein\w*) ?{_APNEA}|arousal|desat|artifact|artefact"),
    ("hypopnea", r"h[yi]pop+n|^hyp\b|^(h|ha|oh|ch|mh|[ocm] hyp)$"),
    ("obstructive", rf"obstru\w*.*{_APNEA}|{_APNEA}.*\b(obstru|o$)|^(obstru\w*|oa|osa|x)$"),
    (
        "central",
        rf"[cz]entr\w*.*{_APNEA}|{_APNEA}.*\b([cz]entr|c$)|^(central|ca|caa|csa|clear ?airway)$",
    ),
    ("mixed", rf"(mix|gemischt)\w*.*{_APNEA}|{_APNEA}.*\b(mix|m$)|^(mixed|ma|msa)$"),
    ("apnea", rf"{_APNEA}\b|apneic|^(a|ua|ap)$"),
    (
        OTHER,
        r"stage|sleep|wake|\brem\b|light|snor|limb|\bleg|plm|\blm\b|movement|position|supine|"
        r"prone|left|right|upright|rera|recording|normal|cheyne|csr|periodic|leak|limit|press|"
        r"cardia|spo 2|spindle|calibration|unscored|^(n|w|r|[ns] \d|pb|cs|mt|none)$",
    ),
)


def event_kind(name: str) -> str | None:
    """Return the kind of breathing event, `OTHER` for another known name, or None."""
    text = words(name)
    return next((kind for kind, pattern in _KINDS if re.search(pattern, text)), None)
