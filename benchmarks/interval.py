"""The range around an index: ``python -m benchmarks.interval [scores | build]``.

Every error comes from a model that saw neither the person nor, for the rhythm, the database.
``build`` writes the margins that ship in the package, and ``scores`` shows what they come to.
"""

import argparse
import itertools
import os
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks._tables import table
from benchmarks.build_model import databases, fit_without
from benchmarks.oximetry import held_out, read_every, shallower, six_nights
from skapnea import Recording, UnmeasuredWarning, pipelines, read, screen
from skapnea.core.plumbing._files import document, dumps, write_text
from skapnea.datasets import Dataset, fetch_apnea_ecg
from skapnea.detectors._night import score_night
from skapnea.detectors._time_in_bed import Span, cropped
from skapnea.screening._interval import (
    MARGINS_FILE,
    MARGINS_VERSION,
    WHOLE_NIGHT_HOURS,
    finding_of,
    index_interval,
    shipped_margins,
)

COVERAGE = 0.9
# What HuGCDN's publisher says of the index of its controls and of its patients.
_CONTROLS_BELOW, _PATIENTS_ABOVE = 5.0, 25.0
_CANDIDATES = np.arange(0.5, 4.01, 0.05).round(2)


class Case(NamedTuple):
    """A night, a model that did not learn from it, and its reference index."""

    database: str
    model: Any
    night: Recording
    reference: float


class Error(NamedTuple):
    """What the range is made from, beside what it should hold."""

    ahi: float
    hours: float
    hours_in_bed: float
    reference: float


def apnea_minutes_an_hour(data: Dataset) -> dict[str, float]:
    return {name: 60 * data.y[data.records == name].mean() for name in data.nights.index}


@cache
def events_per_apnea_minute() -> float:
    data = databases()["Apnea-ECG"]
    return float(data.ahi.sum() / sum(apnea_minutes_an_hour(data).values()))


def references(database: str, data: Dataset) -> dict[str, float]:
    """Return each night's published index, or else one made from its labelled minutes."""
    found = {}
    for name, minutes in apnea_minutes_an_hour(data).items():
        index = data.ahi[name] if data.ahi.notna()[name] else events_per_apnea_minute() * minutes
        if database == "HuGCDN":
            index = min(index, _CONTROLS_BELOW) if name[0] == "C" else max(index, _PATIENTS_ABOVE)
        found[name] = index
    return found


def cases_of(database: str, data: Dataset, model: Any) -> list[Case]:
    known = references(database, data)
    return [Case(database, model, night, known[night.name]) for night in data.X.recordings]


@cache
def cases(method: str) -> list[Case]:
    if method == "rhythm":
        return [c for k, data in databases().items() for c in cases_of(k, data, fit_without(k))]
    if method == "breathing":
        six = six_nights()
        return cases_of("Apnea-ECG", six, pipelines.make(method).fit(six.X, six.y))
    if method == "rhythm-oximetry":
        return [case._replace(model=with_rhythm(case)) for case in cases("oximetry")]
    data, model = databases()["HuGCDN"], pipelines.make("oximetry")
    found = [
        case
        for fitted, rows in held_out(model, data)
        for case in cases_of("HuGCDN", data, fitted)
        if case.night.name in data.records[rows]
    ]
    return found + cases_of("Apnea-ECG", six_nights(), model.fit(data.X, data.y))


def with_rhythm(case: Case) -> Any:
    fusion = pipelines.make("rhythm-oximetry")
    fusion.estimator_, fusion.other_ = fit_without(case.database), case.model
    fusion.classes_ = case.model.classes_
    return fusion


def errors(
    found: list[Case], change: Callable[[Recording], Recording] = lambda night: night
) -> list[Error]:
    result = []
    for case in found:
        night = score_night(case.model, change(case.night))
        hours = night.trust.coverage[night.trust.scorable].sum() / 60
        result.append(Error(night.ahi, hours, len(night.apnea) / 60, case.reference))
    return result


def middle(hours: float) -> Callable[[Recording], Recording]:
    def change(night: Recording) -> Recording:
        minutes = int(night.duration // 60)
        start = max(0, (minutes - round(60 * hours)) // 2)
        return cropped(night, Span(start, min(minutes, start + round(60 * hours))))

    return change


def first(hours: float) -> Callable[[Recording], Recording]:
    return lambda night: cropped(night, Span(0, round(min(60 * hours, night.duration // 60))))


def gappy(night: Recording) -> Recording:
    return night._replace(beats=night.beats[night.beats % 33 > 6])


def ranges(found: list[Error], method: str, margins: dict, coarse: bool = False) -> np.ndarray:
    return np.array([index_interval(e.ahi, {method: 1}, *e[1:3], coarse, margins) for e in found])


def held(found: list[Error], limits: np.ndarray) -> np.ndarray:
    reference = np.array([error.reference for error in found])
    return (limits[:, 0] <= reference) & (reference <= limits[:, 1])


def narrowest(found: list[Error], margins: dict) -> list[float]:
    """Find the two margins of least sum that hold nine nights in ten, and one night to spare."""
    needed = min(len(found), int(np.ceil(COVERAGE * (len(found) + 1))))
    for pair in sorted(itertools.product(_CANDIDATES, repeat=2), key=sum):
        if held(found, ranges(found, "tried", margins | {"tried": pair})).sum() >= needed:
            return list(pair)
    raise ValueError("No margins hold enough nights; widen the candidates.")


def shifts(whole: list[Error], changed: list[Error]) -> np.ndarray:
    return abs(np.sqrt([e.ahi for e in changed]) - np.sqrt([e.ahi for e in whole]))


def build() -> None:
    long = [c for c in cases("rhythm") if c.night.duration >= 3600 * WHOLE_NIGHT_HOURS]
    scaled = [
        shifts(errors(long), errors(long, middle(hours))) / np.sqrt(WHOLE_NIGHT_HOURS / hours - 1)
        for hours in (1, 2, 4)
    ]
    sparse = shifts(errors(cases("oximetry")), errors(cases("oximetry"), read_every(12)))
    margins: dict[str, Any] = {
        "partial": round(np.nanquantile(scaled, COVERAGE), 2),
        "coarse": round(np.quantile(sparse, COVERAGE), 2),
    }
    margins["rhythm"] = margins["breathing"] = narrowest(errors(cases("rhythm")), margins)
    for method in ("oximetry", "rhythm-oximetry"):
        # One laboratory and six nights are too few for a tail, so the lower margin is the worst
        # overestimate seen. All their patients desaturate, which flatters the upper one.
        over = max(np.sqrt(e.ahi) - np.sqrt(e.reference) for e in errors(cases(method)))
        margins[method] = [round(over, 2), margins["rhythm"][1]]
    write_text(MARGINS_FILE, dumps(document("margins", MARGINS_VERSION, margins)))
    print(margins)


def findings(found: list[str]) -> str:
    counts = (found.count(word) for word in ("likely", "inconclusive", "unlikely"))
    return " / ".join(map(str, counts)) if found else "–"


def row(found: list[Error], method: str, margins: Any = None, coarse: bool = False) -> list[str]:
    found = [error for error in found if np.isfinite(error.ahi)]
    limits = ranges(found, method, margins or shipped_margins(), coarse)
    said = np.array([finding_of(*pair) for pair in limits])
    estimate, reference = np.array([(e.ahi, e.reference) for e in found]).T
    return [
        f"{held(found, limits).sum()} of {len(found)}",
        f"{abs(estimate - reference).mean():.1f}",
        findings(said[reference <= _CONTROLS_BELOW].tolist()),
        findings(said[reference >= 15].tolist()),
    ]


def rows() -> Iterator[list[str]]:
    rhythm = {k: errors([c for c in cases("rhythm") if c.database == k]) for k in databases()}
    for name, found in rhythm.items():
        yield ["`rhythm`", name, *row(found, "rhythm")]
    for name, found in rhythm.items():
        others = [error for other in rhythm if other != name for error in rhythm[other]]
        margins = shipped_margins() | {"rhythm": narrowest(others, shipped_margins())}
        yield ["", f"{name}, margins from the other two", *row(found, "rhythm", margins)]
    test = fetch_apnea_ecg(subset="test", download_if_missing=False)
    found = errors(cases_of("Apnea-ECG", test, fit_without("Apnea-ECG")))
    yield ["", "Apnea-ECG's `x` records", *row(found, "rhythm")]
    parts = {"middle 2 hours": middle(2), **{f"first {n} hours": first(n) for n in (2, 4)}}
    for name, change in ({"6 s in 33 removed": gappy} | parts).items():
        yield ["", f"All three, {name}", *row(errors(cases("rhythm"), change), "rhythm")]
    for method in ("oximetry", "rhythm-oximetry"):
        found = cases(method)
        yield [f"`{method}`", "HuGCDN and six nights", *row(errors(found), method)]
        sparse = row(errors(found, read_every(12)), method, coarse=True)
        yield ["", "The same, read every 12 s", *sparse]
        patients = errors([case for case in found if case.reference >= 15], shallower)
        yield ["", "Its patients, falls halved (simulated)", *row(patients, method)]
    yield ["`breathing`", "Six nights", *row(errors(cases("breathing")), "breathing")]


def scores() -> None:
    head = ["Method", "Nights", "Range holds", "Mean error", "Healthy", "AHI of 15 or more"]
    table("The range; findings are likely / inconclusive / unlikely", head, rows())
    home, healthy = Path(os.environ["SKAPNEA_DATA"]), []
    for name, pattern in (("Chest strap (MMASH)", "mmash/*/RR.csv"), ("Holter", "nsrdb/*.hea")):
        results = [screen(read(path)) for path in sorted(home.glob(pattern))]
        healthy.append([name, findings([result.finding for result in results])])
    head = ["Nights", "Likely / inconclusive / unlikely"]
    table("Healthy people, uncropped", head, healthy)


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (scores, build)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default="scores", choices=tasks)
    warnings.simplefilter("ignore", UnmeasuredWarning)
    for task in np.atleast_1d(parser.parse_args().tasks):
        tasks[task]()
