"""Labelled nights, as every loader returns them."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skapnea.core._epochs import Epochs
from skapnea.core._errors import unknown_choice
from skapnea.core._events import Events
from skapnea.core._recording import Recording, html_summary
from skapnea.core._typing import IntArray, StrArray

SUBSETS = ("all", "learning", "test")
# The Computers in Cardiology 2000 challenge's classes, by a night's apnea minutes.
CLASS_A_FROM = 100
CLASS_C_BELOW = 5


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Labelled nights: one row for each labelled minute, and a table of the nights.

    Parameters
    ----------
    name : str
        What the data is called in results.
    X : Epochs
        The rows.
    y : ndarray of shape (n_rows,)
        1 for apnea, else 0.
    nights : DataFrame
        Indexed by record, with the columns ``subject``, ``ahi`` (the reference index, NaN if
        unknown), ``class`` (A from 100 apnea minutes, C under 5, else B) and ``subset``
        (``"learning"`` or ``"test"``).
    events : mapping of str to Events, default={}
        The reference events of each record, where they are known.
    simulated : bool, default=False
        Whether the nights are simulated. Results then say so.
    notes : tuple of str, default=()
        What a reader of any score on this data should know.
    """

    name: str
    X: Epochs
    y: IntArray
    nights: pd.DataFrame
    events: Mapping[str, Events] = field(default_factory=dict)
    simulated: bool = False
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if np.shape(self.y) != self.X.shape or not np.isin(self.y, (0, 1)).all():
            raise ValueError(f"{self.name}: give one label, 0 or 1, for each of the rows of X.")

    @classmethod
    def from_labels(
        cls,
        name: str,
        recordings: Sequence[Recording],
        labels: Sequence[ArrayLike],
        *,
        ahi: Sequence[float] | None = None,
        test: Iterable[str] = (),
        events: Mapping[str, Events] | None = None,
        simulated: bool = False,
        notes: Iterable[str] = (),
    ) -> Self:
        """Join recordings with their minute labels.

        Parameters
        ----------
        name : str
            What the data is called in results.
        recordings : sequence of Recording
            The nights. Each one's duration becomes 60 s times its number of labels.
        labels : sequence of array-like
            For each night, one label a minute from time zero: 1 for apnea, 0 for none, NaN for a
            minute that nobody labelled, which gets no row.
        ahi : sequence of float, default=None
            Each night's reference index, in events an hour.
        test : iterable of str, default=()
            The records that the official protocol scores. The others are the learning set.
        events : mapping of str to Events, default=None
            The reference events of each record.
        simulated : bool, default=False
            Whether the nights are simulated.
        notes : iterable of str, default=()
            What a reader of any score on this data should know.
        """
        minutes = [np.asarray(night, dtype=np.float64) for night in labels]
        if not len(recordings) or len(recordings) != len(minutes):
            raise ValueError(f"{name}: give at least one recording, and labels for each one.")
        for recording, night in zip(recordings, minutes, strict=True):
            known = night[~np.isnan(night)]
            if night.ndim != 1 or not len(known) or not np.isin(known, (0, 1)).all():
                raise ValueError(f"{recording.name}: give one label a minute, 1 for apnea or 0.")
        X = Epochs(
            r._replace(duration=60.0 * len(night))
            for r, night in zip(recordings, minutes, strict=True)
        )
        y = np.concatenate(minutes)
        labelled = ~np.isnan(y)
        apnea_minutes = np.array([np.nansum(night) for night in minutes])
        test = set(test)
        nights = pd.DataFrame(
            {
                "subject": [r.subject or r.name for r in recordings],
                "ahi": np.nan if ahi is None else np.asarray(ahi, dtype=np.float64),
                "class": np.select(
                    [apnea_minutes >= CLASS_A_FROM, apnea_minutes < CLASS_C_BELOW], ["A", "C"], "B"
                ),
                "subset": ["test" if r.name in test else "learning" for r in recordings],
            },
            index=pd.Index([r.name for r in recordings], name="record"),
        )
        y_known = y[labelled].astype(np.intp)
        return cls(name, X[labelled], y_known, nights, dict(events or {}), simulated, tuple(notes))

    @property
    def records(self) -> StrArray:
        """Each row's recording name, of shape (n_rows,)."""
        return self.X.records

    @property
    def subjects(self) -> StrArray:
        """Each row's person, of shape (n_rows,): the ``groups`` of a split by person."""
        return self.X.subjects

    @property
    def ahi(self) -> pd.Series:
        """Each record's reference index, in events an hour."""
        return self.nights["ahi"]

    @property
    def classes(self) -> pd.Series:
        """Each record's class: A (apnea), B (borderline) or C (control)."""
        return self.nights["class"]

    def select(self, records: Iterable[str]) -> Self:
        """Keep only some nights.

        Parameters
        ----------
        records : iterable of str
            Their names.
        """
        wanted = [records] if isinstance(records, str) else list(records)
        for record in wanted:
            if record not in self.nights.index:
                raise unknown_choice("record", record, self.nights.index)
        rows = self.X._in_records(wanted)
        return dataclasses.replace(
            self,
            X=self.X[rows],
            y=self.y[rows],
            nights=self.nights[self.nights.index.isin(wanted)],
            events={name: self.events[name] for name in wanted if name in self.events},
        )

    def subset(self, name: str) -> Self:
        """Keep one side of the official split.

        Parameters
        ----------
        name : {"all", "learning", "test"}
            The side.
        """
        if name not in SUBSETS:
            raise unknown_choice("subset", name, SUBSETS)
        if name == "all":
            return self
        return self.select(self.nights.index[self.nights["subset"] == name])

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        title, rows = self.X._summary()
        kind = "Simulated dataset" if self.simulated else "Dataset"
        counts = f"{title.removeprefix('Epochs: ')}, {int(self.y.sum()):,} with apnea"
        return f"{kind} {self.name!r}: {counts}", rows

    def __repr__(self) -> str:
        title, rows = self._summary()
        return f"<{'; '.join([title, *(f'{key}: {value}' for key, value in rows)])}>"

    def _repr_html_(self) -> str:
        return html_summary(*self._summary())
