"""The page about one screened night."""

import base64
import io
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np
from matplotlib.figure import Figure

from skapnea._version import __version__
from skapnea.core._events import SEVERITY_FROM, severity
from skapnea.core._recording import Recording
from skapnea.core._typing import PathLike
from skapnea.core.plumbing._files import write_text
from skapnea.core.plumbing._text import DISCLAIMER
from skapnea.detectors._sensors import BREATHING
from skapnea.dsp.breathing._band import LONGEST_EVENT
from skapnea.plotting._close_up import close_up_channels, plot_close_up
from skapnea.plotting._night import plot_night
from skapnea.screening._result import Screening, ahi_text, share_text

_WIDTH_INCHES = 9.5
_N_CLOSE_UPS = 3
_AROUND_SECONDS = 75.0
_LONGEST_SHOWN_SECONDS = 240.0
# The severity scale ends here; a higher index sits at its end.
_SCALE_TO = 60.0


class _CloseUp(NamedTuple):
    caption: str
    image: str


def check_report_path(path: str) -> str:
    """Return `path` if it names a page, so that a slip cannot replace a recording with one."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"A report is a web page; end {path} with .html.")
    return path


def write_report(result: Screening, recording: Recording, path: PathLike) -> None:
    """Write one page, which needs no other file, with the summary, a timeline and close-ups.

    Parameters
    ----------
    result : Screening
        What :func:`skapnea.screen` returned.
    recording : Recording
        The night that was screened, for the close-ups.
    path : path
        A file ending in ``.html``. It is written atomically.
    """
    check_report_path(str(path))
    loader = jinja2.PackageLoader(__package__, ".")
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    pages.filters.update(ahi=ahi_text, share=share_text, severity=severity, measured=_measured)
    timeline = Figure(figsize=(_WIDTH_INCHES, 5.4), layout="constrained")
    plot_night(result, ax=timeline.add_subplot())
    limits = [*SEVERITY_FROM.values(), _SCALE_TO]
    low, marker, high = 100 * np.minimum(
        np.insert(result.ahi_interval, 1, result.ahi) / _SCALE_TO, 1
    )
    page = pages.get_template("night.html").render(
        result=result,
        meaning=result._meaning().capitalize(),
        range=result._range_text(),
        bounded=np.isfinite(result.ahi_interval[1]),
        night=result._span_text(),
        calls=Counter(result.calls[result._in_bed()].tolist()),
        kinds=_kinds(result),
        scale=zip(SEVERITY_FROM, limits, 100 * np.diff(limits) / _SCALE_TO, strict=False),
        low=low,
        marker=marker,
        high=high,
        lowest_spo2=np.fmin.reduce(result.spo2),
        timeline=_embedded(timeline),
        close_ups=_close_ups(result, recording),
        disclaimer=DISCLAIMER,
        version=__version__,
    )
    write_text(path, page)


def _measured(value: float) -> str:
    return "–" if np.isnan(value) else f"{value:.0f}"


def _length(result: Screening, kind: str, seconds: float) -> str:
    """Write an event's length, unless it is only the limit of what the method can see."""
    if kind == "desaturation":
        return f"{seconds:.0f} s" if seconds < LONGEST_EVENT else f"{LONGEST_EVENT:.0f} s or more"
    from_heart = kind == "apnea" and not set(result.channels) & set(BREATHING)
    return "not measured" if from_heart else f"{seconds:.0f} s"


def _kinds(result: Screening) -> list[tuple[str, int, str, str]]:
    """Return each kind of event, commonest first, with its count and median and longest time."""
    events = result.events
    return [
        (kind, count, _length(result, kind, median), _length(result, kind, longest))
        for kind, count in Counter(events.kind.tolist()).most_common()
        for median, longest in [np.quantile(events.duration[events.kind == kind], [0.5, 1])]
    ]


def _typical_events(result: Screening) -> list[int]:
    """Pick the event of median length from each common kind, then from each part of the night."""
    events = result.events
    groups = [np.flatnonzero(events.kind == kind) for kind, *_ in _kinds(result)]
    parts = np.array_split(np.arange(len(events)), _N_CLOSE_UPS)
    picks = [
        int(group[np.argsort(events.duration[group], kind="stable")[len(group) // 2]])
        for group in (groups if len(groups) > 1 else []) + parts
        if len(group)
    ]
    return sorted(list(dict.fromkeys(picks))[:_N_CLOSE_UPS])


def _close_ups(result: Screening, recording: Recording) -> list[_CloseUp]:
    close_ups = []
    for index in _typical_events(result):
        onset, length = result.events.onset[index], result.events.duration[index]
        start = max(0.0, onset - _AROUND_SECONDS)
        stop = min(
            recording.duration, onset + min(length, _LONGEST_SHOWN_SECONDS) + _AROUND_SECONDS
        )
        height = 1.0 + 0.85 * len(close_up_channels(recording))
        figure = Figure(figsize=(_WIDTH_INCHES, height), layout="constrained")
        plot_close_up(recording, start, stop, result.events, ax=figure.add_subplot())
        when = result._moment(onset) + " from the start" * (result.start_time is None)
        caption = f"{str(result.events.kind[index]).capitalize()} at {when}"
        close_ups.append(_CloseUp(caption, _embedded(figure)))
    return close_ups


def _embedded(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.align_ylabels()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"
