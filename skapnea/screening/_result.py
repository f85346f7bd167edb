"""What screening found in one night."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from skapnea._version import __version__
from skapnea.core._events import Events, severity
from skapnea.core._recording import format_duration, html_summary
from skapnea.core._typing import FloatArray, PathLike, StrArray
from skapnea.core.plumbing._json import document, load_document
from skapnea.core.plumbing._text import DISCLAIMER, printable
from skapnea.screening._export import FORMAT_VERSION, export

if TYPE_CHECKING:
    import pandas as pd

_SERIES = ("probability", "quality", "heart_rate", "spo2")


class Estimate(NamedTuple):
    """What another method made of the same night."""

    method: str
    ahi: float
    scored_fraction: float


@dataclass(frozen=True, eq=False, repr=False)
class Screening:
    """One night's result. It comes from a research tool, and is no diagnosis.

    Parameters
    ----------
    name : str
        The recording's name.
    duration : float
        Its length, in seconds.
    method : str
        How the result was reached.
    channels : tuple of str
        The channels that the method read.
    probability : ndarray of shape (n_minutes,)
        Above 0.5 is apnea; NaN is unscored. Only the heart-rhythm method's is calibrated.
    quality : ndarray of shape (n_minutes,)
        The signal's quality, from 0 to 1.
    heart_rate : ndarray of shape (n_minutes,)
        Median beats a minute, or NaN.
    spo2 : ndarray of shape (n_minutes,)
        The lowest saturation in percent, or NaN.
    events : Events
        The events found in scored time.
    ahi : float
        Estimated events for each scored hour of recording, which is not an hour of sleep.
    others : tuple of (method, ahi, scored_fraction)
        What the other methods that the recording allows made of it.
    warnings : tuple of str
        Why this result may mislead.
    notes : tuple of str
        How the file was read.
    """

    name: str
    duration: float
    method: str
    channels: tuple[str, ...]
    probability: FloatArray
    quality: FloatArray
    heart_rate: FloatArray
    spo2: FloatArray
    events: Events
    ahi: float
    others: tuple[Estimate, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def severity(self) -> str:
        """One of "normal", "mild", "moderate" and "severe", with limits at 5, 15 and 30."""
        return severity(self.ahi)

    @property
    def scored_fraction(self) -> float:
        """The share of the minutes that could be scored."""
        return float(np.isfinite(self.probability).mean())

    @property
    def calls(self) -> StrArray:
        """For each minute, "apnea", "normal" or "unscored"."""
        called = np.where(self.probability > 0.5, "apnea", "normal")
        return np.where(np.isnan(self.probability), "unscored", called)

    def _headline(self) -> str:
        return f"Estimated AHI {ahi_text(self.ahi)}, {self.severity}. {DISCLAIMER}"

    def _minutes(self) -> dict[str, Any]:
        starts = 60 * np.arange(len(self.probability))
        return {"start": starts, "call": self.calls, **{k: getattr(self, k) for k in _SERIES}}

    def to_frame(self) -> "pd.DataFrame":
        """Return the per-minute results as a table, with each minute's start in seconds."""
        import pandas as pd

        return pd.DataFrame(self._minutes())

    def _document(self) -> dict[str, Any]:
        headline = ("name", "ahi", "severity", "method", "channels", "duration", "scored_fraction")
        content = {
            "disclaimer": DISCLAIMER,
            "skapnea": __version__,
            **{key: getattr(self, key) for key in (*headline, "warnings", "notes")},
            "others": [other._asdict() for other in self.others],
            **{key: getattr(self, key) for key in _SERIES},
            "events": vars(self.events),
        }
        return document("screening", FORMAT_VERSION, content)

    def save(self, path: PathLike) -> None:
        """Export the result, atomically.

        Parameters
        ----------
        path : path
            Its ending chooses the format: ``.json`` (everything), ``.csv`` (a row a minute),
            ``.edf`` (EDF+ annotations) or ``.apn`` (WFDB minute labels). The last three could be
            somebody's data, so they replace only a file that skapnea wrote.
        """
        export(self, path)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a result that was saved as JSON, by this or any earlier release.

        Parameters
        ----------
        path : path
            The file.
        """
        stored = load_document(path, "screening", FORMAT_VERSION)
        try:
            plain = {key: stored[key] for key in ("name", "duration", "method", "ahi")}
            plain |= {key: tuple(stored[key]) for key in ("channels", "warnings", "notes")}
            plain |= {key: np.array(stored[key], dtype=np.float64) for key in _SERIES}
            return cls(
                **plain,
                events=Events(**stored["events"]),
                others=tuple(Estimate(**other) for other in stored["others"]),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is damaged ({error}); screen the night again.") from error

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        calls = self.calls
        scored = int((calls != "unscored").sum())
        title = f"{self.name}: estimated AHI {ahi_text(self.ahi)} an hour, {self.severity}"
        return title, [
            ("method", f"{self.method}; from {', '.join(self.channels)}"),
            (
                "scored",
                f"{scored} of {len(calls)} minutes ({self.scored_fraction:.0%} of "
                f"{format_duration(self.duration)})",
            ),
            ("found", f"apnea in {(calls == 'apnea').sum()} min; events: {len(self.events)}"),
            *(
                ("also", f"{o.method}: {ahi_text(o.ahi)} an hour, {o.scored_fraction:.0%} scored")
                for o in self.others
            ),
            *(("read", note) for note in self.notes),
            *(("WARNING", warning) for warning in self.warnings),
            ("notice", DISCLAIMER),
        ]

    def __repr__(self) -> str:
        title, rows = self._summary()
        return "\n".join([printable(title), *(f"  {k:<8}{printable(v)}" for k, v in rows)])

    def _repr_html_(self) -> str:
        return html_summary(*self._summary())


def ahi_text(ahi: float) -> str:
    """Write an index to one decimal, never rounding it up into the next severity."""
    rounded = round(ahi, 1)
    return f"{rounded if severity(rounded) == severity(ahi) else rounded - 0.1:.1f}"
