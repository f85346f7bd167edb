"""A few minutes of a night's channels."""

import numpy as np
from matplotlib.axes import Axes

from skapnea.core._events import Events
from skapnea.core._recording import Recording
from skapnea.core._typing import FloatArray
from skapnea.detectors._sensors import BREATHING, heart_sources
from skapnea.plotting._style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    KIND_COLOURS,
    AxesLike,
    legend_above,
    literal,
    panels,
    shade,
)
from skapnea.preprocessing._beats import beats_of

_DRAWN_AS_RECORDED = (*BREATHING, "spo2")
_PLAUSIBLE_RATES = (25, 200)


def close_up_channels(recording: Recording) -> list[str]:
    """Name the panels of a close-up."""
    present = [role for role in _DRAWN_AS_RECORDED if role in recording.signals]
    return present + heart_sources(recording)[:1]


def plot_close_up(
    recording: Recording,
    start: float,
    stop: float,
    events: Events | None = None,
    *,
    ax: AxesLike = None,
) -> list[Axes]:
    """Draw breathing, SpO2 and beat-to-beat heart rate over a short time, with events shaded.

    Parameters
    ----------
    recording : Recording
        The night.
    start, stop : float
        The range, in seconds.
    events : Events, default=None
        What to shade.
    ax : Axes or sequence of Axes, default=None
        One to divide, or one for each breathing channel, SpO2 and the heart.

    Returns
    -------
    list of Axes
        The panels, from the top.
    """
    roles = close_up_channels(recording)
    if not roles or not start < stop:
        raise ValueError("Give a recording with breathing, SpO2 or a heartbeat, and start < stop.")
    axes = panels(ax, [0.9] * len(roles))
    events = Events() if events is None else events
    shown = events[(events.end > start) & (events.onset < stop)]
    for panel, role in zip(axes, roles, strict=True):
        times, values, label, colour = _trace(recording, role, start, stop)
        panel.plot(times, values, color=colour, lw=0.9)
        panel.set_ylabel(literal(label).replace(" (", "\n("))
        for kind in np.unique(shown.kind).tolist():
            shade(panel, shown[shown.kind == kind], KIND_COLOURS.get(kind, GREY), literal(kind))
    if len(shown):
        legend_above(axes[0])
    axes[-1].set(xlim=(start, stop), xlabel="Time from the start (s)")
    axes[-1].ticklabel_format(axis="x", useOffset=False, style="plain")
    return axes


def _trace(
    recording: Recording, role: str, start: float, stop: float
) -> tuple[FloatArray, FloatArray, str, str]:
    if role not in _DRAWN_AS_RECORDED:
        beats = beats_of(recording._only([role]), role)
        beats = np.unique(beats[(beats >= start - 2) & (beats <= stop + 2)])
        rate = 60 / np.diff(beats)
        rate[(rate < _PLAUSIBLE_RATES[0]) | (rate > _PLAUSIBLE_RATES[1])] = np.nan
        return beats[1:], rate, "Heart rate (per min)", INK
    signal = recording.signals[role]
    index = np.arange(max(0, int(start * signal.fs)), min(len(signal), int(stop * signal.fs) + 1))
    values = signal.samples[index]
    if role == "spo2":
        percent = np.where(values <= 1, 100 * values, values)
        believable = np.where((percent > 0) & (percent <= 100.5), percent, np.nan)
        return index / signal.fs, believable, "SpO₂ (%)", GREEN
    return index / signal.fs, values, f"{role.capitalize()} ({signal.unit or 'a.u.'})", BLUE
