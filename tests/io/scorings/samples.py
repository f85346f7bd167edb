"""One made-up night, and its scoring as each program would write it."""

import datetime as dt

import edfio
import numpy as np

START = dt.datetime(2022, 6, 19, 23, 52, 40)
SECONDS = 900
# Onset, duration and kind. The second crosses midnight, and the last is no breathing event.
EVENTS = [(48.5, 21.5, "O"), (431.0, 17.0, "H"), (722.5, 30.0, "C"), (550.0, 8.5, "-")]
MINUTES = [0, 1, 7, 12]


def write_edf(path, start=START, annotations=None, signals=True, **fields):
    flow = edfio.EdfSignal(np.sin(np.arange(2 * SECONDS) * np.pi / 4), 2, label="Flow")
    edfio.Edf(
        [flow] * signals,
        recording=edfio.Recording(startdate=start.date(), **fields),
        starttime=start.time(),
        annotations=annotations and [edfio.EdfAnnotation(*row) for row in annotations],
    ).write(path)


def at(seconds, form="%H:%M:%S.%f"):
    text = f"{START + dt.timedelta(seconds=seconds):{form}}"
    return text[:-3] if form.endswith("%f") else text


def rows(names, row):
    """Write each event, given the program's four names and a function of onset, length and name."""
    named = dict(zip("OHC-", names.split(";"), strict=True))
    return "".join(row(t, d, named[kind]) + "\n" for t, d, kind in sorted(EVENTS))


PLAIN = "Obstructive Apnea;Hypopnea;Central Apnea;Arousal"
_EMBLA = "APNEA-OBSTRUCTIVE;HYPOPNEA;APNEA-CENTRAL;AROUSAL"
_REMLOGIC = "RemLogic Event Export\nPatient:\tX\nRecording Date:\t19/06/2022\n\nEvents Included:\n"
_REMLOGIC += _EMBLA.replace(";", "\n") + "\n\nScoring Session:\n\n"
_US, _ISO = "%m/%d/%Y %I:%M:%S.%f %p", "%Y-%m-%dT%H:%M:%S.%f"
_GERMAN = "%d.%m.%Y %H:%M:%S,%f"
_DOMINO = (
    "Signal ID: FlowD\\flow\nStart Time: 19.06.2022 23:52:30\nUnit: s\nSignal Type: Impuls\n\n"
)
_WORDS = "onset,duration,description\n"

TEXTS = {
    "suffixes": "onset,duration,type\n"
    + rows(
        "Obstructive apnea with arousal;Hypopnea - Desat 89.4 %;CA w/ arousal;Arousal (hypopnea)",
        "{},{},{}".format,
    ),
    "noxturnal": "Start Time,End Time,Event,Duration,\n[],[],[],[s],\n"
    + rows(
        "A. Obstructive;H. Obstructive;A. Central;Single Snore",
        lambda t, d, k: f"{at(t, _US)},{at(t + d, _US)},{k},{d},",
    ),
    "noxturnal-german": "Ereignis;Dauer;Anfangszeit;Endzeit\n[];[s];[];[]\n"
    + rows(
        "A. Obstruktiv;Hypopnoe;A. Zentral;Schnarchen",
        lambda t, d, k: f"{k};{str(d).replace('.', ',')};{at(t, _GERMAN)};{at(t + d, _GERMAN)}",
    ),
    "domino": _DOMINO
    + rows(
        "Obstruktive Apnoe;Hypopnoe;Zentrale Apnoe;Flusslimitation",
        lambda t, d, k: f"{at(t)}-{at(t + d)}; {d:.0f};{k}".replace(".", ","),
    ),
    "domino-dated": _DOMINO
    + rows(PLAIN, lambda t, d, k: f"{at(t, _GERMAN)}-{at(t + d, '%H:%M:%S,%f')}; {d:.0f};{k}; N2"),
    "remlogic": f"{_REMLOGIC}Sleep Stage\tPosition\tTime [hh:mm:ss.xxx]\tEvent\tDuration[s]\n"
    + rows(_EMBLA, lambda t, d, k: f"S2\tUnknown Position\t{at(t)}\t{k}\t{d}"),
    "remlogic-dots": f"{_REMLOGIC}Time [hh:mm:ss]\tEvent\tDuration[s]\tLocation\n"
    + rows(_EMBLA, lambda t, d, k: f"{at(t, '%H.%M.%S,%f')}\t{k}\t{d}\tFlow"),
    "remlogic-french": f"{_REMLOGIC}Heure [hh:mm:ss]\tEvénement\tDurée[s]\n"
    + rows(_EMBLA, lambda t, d, k: f"{at(t, _ISO)}\t{k}\t{d}"),
    "twin": rows(
        "OBSTRUCTIVE APNEA;HYPOPNEA;CENTRAL APNEA;AROUSAL",
        lambda t, d, k: f"{at(t)}\tRESPIRATORY EVENT - DUR: {d} SEC. - {k} - DESAT 90.1 %",
    ),
    "stages": "Start Time,Duration (seconds),Event\n"
    + f"{at(0, '%X')}, 0.000, Beginning of Recording\n"
    + rows(PLAIN.replace(" ", ""), lambda t, d, k: f"{at(t)}, {d:.3f}, {k}"),
    "bids": "onset\tduration\ttrial_type\tsample\n"
    + rows(PLAIN, lambda t, d, k: f"{t}\t{d}\t{k}\tn/a"),
    "luna": "class\tinstance\tchannel\tstart\tstop\tmeta\n"
    + rows(
        "apnea:obstructive;hypopnea;apnea_central;arousal_standard",
        lambda t, d, k: f"{k}\t.\tFlow\t{at(t)}\t{at(t + d)}\t.",
    ),
    "mne-dated": _WORDS + rows(PLAIN, lambda t, d, k: f"{at(t, '%F %T.%f')},{d},{k}"),
    "mne-undated": _WORDS
    + rows(PLAIN, lambda t, d, k: f"1970-01-01 00:{t // 60:02.0f}:{t % 60:06.3f},{d},{k}"),
    "mne-spans": _WORDS
    + rows(PLAIN, lambda t, d, k: f"0 days 00:{t // 60:02.0f}:{t % 60:09.6f},{d},{k}"),
    "mne-origin": f"# MNE-Annotations\n# orig_time : {at(-200.25, '%F %T.%f')}000\n"
    + "# onset, duration, description\n"
    + rows(PLAIN, lambda t, d, k: f"{t + 200.25},{d},{k}"),
}

_SCORED = "<ScoredEvent>{}<Start>{}</Start><Duration>{}</Duration></ScoredEvent>"
XMLS = {
    "nsrr": '<?xml version="1.0" encoding="UTF-8"?>\n<PSGAnnotation><ScoredEvents>\n'
    + rows(
        "Obstructive apnea|Obstructive Apnea;Unsure|Unsure;Central apnea|Central Apnea;Wake|0",
        lambda t, d, k: _SCORED.format(f"<EventConcept>{k}</EventConcept>", t, d),
    )
    + "</ScoredEvents></PSGAnnotation>",
    "profusion": "<CMPStudyConfig><ScoredEvents>\n"
    + rows(
        "Obstructive Apnea;Unsure;Central Apnea;SpO2 desaturation",
        lambda t, d, k: _SCORED.format(f"<Name>{k}</Name>", t, d),
    )
    + "</ScoredEvents></CMPStudyConfig>",
    "alice": '<PatientStudy xmlns="http://www.respironics.com/PatientStudy.xsd"><Session>'
    + f"<RecordingStart>{at(-60, '%FT%T')}</RecordingStart></Session><ScoringData><Events>\n"
    + '<Event Family="User" Type="Gain" Start="0" Duration="0"/>'
    + rows(
        "ObstructiveApnea;Hypopnea;CentralApnea;RERA",
        lambda t, d, k: (
            f'<Event Family="Respiratory" Type="{k}" Start="{t + 60}" Duration="{d}">'
            "<O2Before>96</O2Before></Event>"
        ),
    )
    + "</Events></ScoringData></PatientStudy>",
    "remlogic-xml": '<EventExport xmlns:dt="urn:schemas-microsoft-com:datatypes"><Events>\n'
    + rows(
        _EMBLA,
        lambda t, d, k: (
            f'<Event><Type dt:dt="string">{k}</Type><StartTime>{at(t, _ISO)}</StartTime>'
            f"<StopTime>{at(t + d, _ISO)}</StopTime></Event>"
        ),
    )
    + "</Events></EventExport>",
}


def assert_the_night(data):
    found = data.events["n1"]
    np.testing.assert_allclose(
        [found.onset, found.duration], np.transpose(EVENTS[:3])[:2].astype(float)
    )
    assert found.kind.tolist() == ["obstructive", "hypopnea", "central"]
    assert (np.flatnonzero(data.y).tolist(), len(data.y)) == (MINUTES, SECONDS // 60)
