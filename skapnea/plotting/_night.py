"""One night along its time axis."""

import datetime
import math

import numpy as np
from matplotlib.axes import Axes

from skapnea.core._errors import unknown_choice
from skapnea.core._events import Events
from skapnea.core._typing import FloatArray
from skapnea.detectors._time_in_bed import since_midnight
from skapnea.evaluation._result import Evaluation
from skapnea.plotting._style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    KIND_COLOURS,
    VERMILION,
    AxesLike,
    legend_above,
    literal,
    panels,
    set_title,
    shade,
)
from skapnea.screening._result import Screening, ahi_text

_HOURS_FROM_SECONDS = 2 * 3600


def _time_axis(ax: Axes, seconds: float) -> float:
    """Label the axis in hours or minutes, and return the seconds in that unit."""
    unit, name = (3600.0, "h") if seconds >= _HOURS_FROM_SECONDS else (60.0, "min")
    ax.set(xlim=(0, seconds / unit), xlabel=f"Time from the start ({name})")
    return unit


def _clock_ticks(ax: Axes, result: Screening, unit: float) -> None:
    """Label the time axis with round times of day."""
    seconds = 60 * len(result.probability)
    step = next((s for s in (60, 300, 900, 1800, 3600, 7200) if seconds <= 12 * s), None)
    step = step or 14_400 * math.ceil(seconds / 172_800)
    first = -since_midnight(result.start_time or datetime.time()) % step
    ticks = np.arange(first, seconds, step)
    ax.set_xticks(ticks / unit, [result._moment(tick + 0.5) for tick in ticks])
    ax.set_xlabel("Time of day")


def _steps(ax: Axes, values: FloatArray, unit: float, colour: str) -> None:
    edges = 60 * np.arange(len(values) + 1) / unit
    ax.plot(edges, np.append(values, values[-1]), drawstyle="steps-post", color=colour, lw=0.9)


def plot_night(result: Screening, *, ax: AxesLike = None) -> list[Axes]:
    """Draw a screened night: probability, events, heart rate, SpO2 and signal quality.

    Parameters
    ----------
    result : Screening
        What :func:`skapnea.screen` returned.
    ax : Axes or sequence of Axes, default=None
        One to divide, or one for each panel: three, and one more each for heart rate and SpO2.

    Returns
    -------
    list of Axes
        The panels, from the top.
    """
    series = [
        (values, label, colour)
        for values, label, colour in (
            (result.heart_rate, "Heart rate\n(per min)", INK),
            (result.spo2, "Lowest\nSpO₂ (%)", GREEN),
            (result.quality, "Quality\n(0 to 1)", BLUE),
        )
        if values is result.quality or np.isfinite(values).any()
    ]
    kinds = list(dict.fromkeys([*KIND_COLOURS, *result.events.kind.tolist()]))
    kinds = [kind for kind in kinds if kind in result.events.kind] or ["events"]
    axes = panels(ax, [1.6, 0.15 + 0.2 * len(kinds), *[1.0] * (len(series) - 1), 0.6])
    unit = _time_axis(axes[-1], 60 * len(result.probability))
    if result.start_time is not None:
        _clock_ticks(axes[-1], result, unit)
    top, events = axes[:2]
    edges = 60 * np.arange(len(result.probability) + 1) / unit
    for call, colour in (("apnea", VERMILION), ("normal", BLUE)):
        heights = np.where(result.calls == call, result.probability, 0)
        top.stairs(heights, edges, fill=True, color=colour, lw=0, label=f"{call} minute")
    top.axhline(0.5, color=INK, lw=0.6, ls="--")
    for index, kind in enumerate(kinds):
        band = (1 - (index + 0.9) / len(kinds), 0.8 / len(kinds))
        mine = result.events[result.events.kind == kind]
        shade(events, mine, KIND_COLOURS.get(kind, GREY), None, unit, band, alpha=1)
    for panel, (values, label, colour) in zip(axes[2:], series, strict=True):
        _steps(panel, values, unit, colour)
        panel.set_ylabel(label)
    for panel in axes:
        shade(
            panel,
            Events.from_minutes(np.isnan(result.probability)),
            GREY,
            "unscored",
            unit,
            alpha=0.35,
        )
    top.set(ylim=(0, 1), ylabel="Probability\nof apnea")
    events.set_ylim(len(kinds), 0)
    events.set_yticks(np.arange(len(kinds)) + 0.5, [literal(k) for k in kinds], fontsize="small")
    axes[-1].set_ylim(0, 1.08)
    set_title(top, f"AHI about {ahi_text(result.ahi)}, range {result._range_text()} (no diagnosis)")
    legend_above(top)
    return axes


def plot_predictions(result: Evaluation, record: str, *, ax: AxesLike = None) -> list[Axes]:
    """Draw one night's labels against a model's predictions, over the scores behind them.

    Parameters
    ----------
    result : Evaluation
        What :func:`skapnea.evaluation.evaluate` returned.
    record : str
        The night.
    ax : Axes or sequence of Axes, default=None
        One to divide, or two.

    Returns
    -------
    list of Axes
        The panels, from the top.
    """
    if record not in result.records.index:
        raise unknown_choice("record", record, result.records.index)
    rows = result.predictions[result.predictions["record"] == record]
    minutes = rows.set_index((rows["start"] // 60).astype(int))
    minutes = minutes.reindex(range(minutes.index.max() + 1))
    calls, scores = axes = panels(ax, [0.9, 1.6])
    unit = _time_axis(scores, 60 * len(minutes))
    strips = {
        "labelled apnea": (minutes["label"], VERMILION),
        "predicted apnea": (minutes["predicted"], BLUE),
        "wrong": ((minutes["label"] - minutes["predicted"]).abs(), INK),
    }
    for index, (mask, colour) in enumerate(strips.values()):
        band = (1 - (index + 0.9) / 3, 0.8 / 3)
        shade(calls, Events.from_minutes(mask), colour, None, unit, band, alpha=1)
    calls.set_ylim(3, 0)
    calls.set_yticks(np.arange(3) + 0.5, list(strips))
    _steps(scores, minutes["score"].to_numpy(), unit, BLUE)
    scores.set_ylabel("Probability\nor margin")
    right = (rows["label"] == rows["predicted"]).mean()
    text = f"{record}: {right:.1%} of minutes right ({result.protocol} protocol)"
    set_title(calls, text, result.simulated)
    return axes
