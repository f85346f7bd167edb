"""Which names are breathing events."""

import pytest

from skapnea.io.scorings._event_kinds import OTHER, event_kind

NAMES = {
    "obstructive": "Obstructive Apnea (Arousal);Obs. Apnea;ObstructiveApnoea;APNEA-O;"
    "A. Obstructive with arousal;OA - Desat 88%;Apnée obstructive;resp_obstructiveapnea;"
    "Obstructive with arousal;Apneia obstrutiva;A. Obstructiva",
    "central": "Central apnea, with desaturation;CenApnea;Clear Airway;A. Central (desat 4%);"
    "Zentrale Apnoe;apnea:central",
    "mixed": "APNEA-MIXED;A. Mixte;A. Gemischt;Mixed Apnea@@Flow",
    "apnea": "Apnea;Unclassified Apnea;Apnea (not classified);Apnoe",
    "hypopnea": "Hypopnea w/ arousal;Hypopnea+Arousal;Hypopnea - Arousal;Hypopnea (no arousal);"
    "Hypopnea - Desat 87.0 %;Hypopnea - Desat artifact;Hypopnea (AHI 4%);hypopnea50;H.Mixed;"
    "Central Hypopnoea;Obs Hypop;HYP-C;Ipopnea;H with arousal;Unsure|Unsure",
    OTHER: "Arousal (Hypopnea);Arousal after obstructive apnea;Apnea-related arousal;RERA;"
    "Desaturation with hypopnea;Leg movements with arousal;Flow Limitation;No apnea;Apnea index;"
    "Respiratory artifact;Stage 2 sleep|2;Central spindle;CheyneStokesRespiration;"
    "AROUSAL - DUR: 9.1 SEC. - RESPIRATORY EVENT",
    # These are reported, for the user to settle.
    None: "Hypopnea Arousal;CA (cortical arousal);OA arousal;Hypopnea rejected;Simulated apnea;"
    "Hypoventilation;Breath hold",
}


@pytest.mark.parametrize("kind", NAMES)
@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_a_name_counts_by_what_it_mentions_first(kind, case):
    found = {name: event_kind(case(name)) for name in NAMES[kind].split(";")}
    assert found == dict.fromkeys(found, kind)
