"""XML within its limits, and damaged in every way."""

import contextlib
import random
import re
import tracemalloc

import pytest

from skapnea import Recording, read_events
from skapnea.io._limits import ReadError
from skapnea.io.scorings._xml import MAX_ATTRIBUTES, MAX_BYTES, MAX_TAGS
from tests.io.scorings.samples import SECONDS, START, TEXTS, XMLS

NIGHT = Recording("n1", duration=SECONDS, start_time=START)
LAUGHS = '<!DOCTYPE a [<!ENTITY e0 "ha">' + "".join(
    f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(9)
)
BEYOND = {
    "entities": lambda: (LAUGHS + "]><a>&e9;</a>").encode(),
    "entities or": lambda: (LAUGHS + "]><a>&e9;</a>").encode("utf-16"),
    "defaults": lambda: b'<!DOCTYPE a [<!ATTLIST b c CDATA "d">]><a><b/></a>',
    "deep": lambda: b"<a>" * 100_000 + b"</a>" * 100_000,
    "tags": lambda: b"<a>" + b"<b/>" * MAX_TAGS + b"</a>",
    "attributes": lambda: b"<a" + b' b=""' * (MAX_ATTRIBUTES + 1) + b"/>",
    "names": lambda: b"<a>" + b"".join(b"<b%d/>" % number for number in range(6000)) + b"</a>",
    "bytes": lambda: b"<a>" + b" " * MAX_BYTES + b"</a>",
}


@pytest.mark.parametrize("cause", BEYOND)
def test_xml_beyond_a_limit_is_refused_before_the_work(tmp_path, cause):
    (tmp_path / "n1.xml").write_bytes(BEYOND[cause]())
    tracemalloc.start()
    try:
        with pytest.raises(ReadError, match=rf"^n1\.xml: .*{cause}"):
            read_events(tmp_path / "n1.xml")
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_no_other_file_is_opened_for_a_document_type(tmp_path):
    (tmp_path / "names.dtd").write_text('<!ENTITY name "Hypopnea">')
    text = XMLS["profusion"].replace("Unsure", "&name;")
    (tmp_path / "n1.xml").write_text(f'<!DOCTYPE a SYSTEM "{tmp_path / "names.dtd"}">{text}')
    assert "Hypopnea" not in read_events(tmp_path / "n1.xml").kind


PIECES = [
    *"<>&\"'/=:;,.-\t\n\0é",
    *("", "nan", "inf", "1e999", "-1", "9" * 30, "99:99:99", "0001-01-01T00:00:00", "&#0;"),
    *("9999-12-31T23:59:59", "+14:00", "<Event/>", "<ScoredEvent/>", "<![CDATA[", "<!--"),
]


def mutated(text, rng):
    """Replace a few words or numbers, repeat or cut a stretch, or spoil some bytes."""
    parts = re.split(r"([\w.:-]+)", text)
    for _ in range(rng.randint(1, 3)):
        parts[rng.randrange(len(parts))] = rng.choice(rng.choice([PIECES, parts]))
    raw = bytearray("".join(parts).encode(rng.choice(["utf-8"] * 5 + ["utf-16", "cp1252"])))
    first, last = sorted(rng.randrange(len(raw)) for _ in range(2))
    if rng.random() < 0.3:
        raw[first:last] = rng.choice([b"", raw[first:last] * 2, rng.randbytes(3)])
    return raw


@pytest.mark.filterwarnings("ignore::skapnea.SkapneaWarning")
@pytest.mark.parametrize("layout", [*XMLS, *TEXTS])
def test_any_mutation_gives_events_or_a_read_error(tmp_path, layout):
    rng, read = random.Random(layout), 0
    for _ in range(250 if layout in XMLS else 30):
        (tmp_path / "n1").write_bytes(mutated((XMLS | TEXTS)[layout], rng))
        with contextlib.suppress(ReadError):
            read_events(
                tmp_path / "n1", recording=rng.choice([NIGHT, NIGHT, None]), apnea_only=True
            )
            read += 1
    assert read
