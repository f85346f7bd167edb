"""What one evaluation found, and its stored form."""

import math
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from skapnea.core._recording import html_summary
from skapnea.core._typing import PathLike
from skapnea.core.plumbing._files import write_text
from skapnea.core.plumbing._json import document, dumps, load_document
from skapnea.evaluation._protocols import PROTOCOLS

_FORMAT_VERSION = 1
_PERCENTAGES = ("accuracy", "sensitivity", "specificity")


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """The scores of one model under one protocol, with the predictions behind them.

    ``result["accuracy"]`` gives any one score's value.

    Parameters
    ----------
    data : str
        The name of the data that was scored.
    protocol : str
        The protocol's name.
    simulated : bool
        Whether any of the nights were simulated.
    scores : DataFrame
        One row for each score: its ``value``, and ``low`` and ``high`` of its 95% interval.
    predictions : DataFrame
        One row for each scored minute: ``record``, ``subject``, ``start``, ``fold``, ``label``,
        ``predicted`` and ``score`` (the probability or margin).
    records : DataFrame
        One row for each scored night, with its reference and predicted class and index.
    notes : tuple of str
        What a reader of these scores should know.
    seed : int
        The seed of the shuffled minutes and of the intervals.
    versions : dict of str to str
        The packages that produced the scores.
    """

    data: str
    protocol: str
    simulated: bool
    scores: pd.DataFrame
    predictions: pd.DataFrame
    records: pd.DataFrame
    notes: tuple[str, ...]
    seed: int
    versions: dict[str, str]

    @property
    def leaks(self) -> bool:
        """Whether minutes of the same night were on both sides, which inflates the scores."""
        return self.protocol == "minute"

    def __getitem__(self, name: str) -> float:
        if name not in self.scores.index:
            raise KeyError(f"No score {name!r}; choose from: {', '.join(self.scores.index)}.")
        return float(self.scores.loc[name, "value"])

    def save(self, path: PathLike) -> None:
        """Write everything as JSON, which :meth:`load` reads in this and any later release.

        Parameters
        ----------
        path : path
            The file to write.
        """
        content: dict[str, Any] = {
            **vars(self),
            "scores": self.scores.rename_axis("score").reset_index().to_dict("list"),
            "predictions": self.predictions.to_dict("list"),
            "records": self.records.reset_index().to_dict("list"),
        }
        write_text(path, dumps(document("evaluation", _FORMAT_VERSION, content)))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read what :meth:`save` wrote.

        Parameters
        ----------
        path : path
            The file to read.
        """
        stored = load_document(path, "evaluation", _FORMAT_VERSION)
        try:
            return cls(
                stored["data"],
                stored["protocol"],
                stored["simulated"],
                pd.DataFrame(stored["scores"]).set_index("score").rename_axis(None).astype(float),
                pd.DataFrame(stored["predictions"]).astype({"score": float}),
                pd.DataFrame(stored["records"]).set_index("record").astype({"ahi": float}),
                tuple(stored["notes"]),
                stored["seed"],
                stored["versions"],
            )
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is damaged ({error}); run the evaluation again.") from error

    def _text(self, name: str, digits: int = 2) -> str:
        value, low, high = self.scores.loc[name]
        if math.isnan(value):
            return "not measured"
        scale, unit, digits = (100, "%", 1) if name.endswith(_PERCENTAGES) else (1, "", digits)
        interval = f" ({scale * low:.{digits}f} to {scale * high:.{digits}f})"
        return f"{scale * value:.{digits}f}{unit}" + ("" if math.isnan(low) else interval)

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        how = PROTOCOLS.get(self.protocol, "fitted on one database, scored on another")
        title = f"{'SIMULATED: ' * self.simulated}{self.data}, {self.protocol} protocol ({how})"
        counts = ", ".join(f"{self[name]:,.0f} {name}" for name in ("minutes", "records", "people"))
        return title, [
            ("scored", f"{counts}; 95% intervals from resampling people"),
            *((name, self._text(name)) for name in (*_PERCENTAGES, "f1", "kappa", "auc")),
            ("screen, A or C", f"{self['screen_correct']:.0f} of {self['screen_records']:.0f}"),
            ("AHI >= 5 right", self._text("ahi5_accuracy")),
            ("AHI correlation", self._text("ahi_correlation")),
            ("AHI mean error", self._text("ahi_error", 1)),
            *(("note", note) for note in self.notes),
        ]

    def __repr__(self) -> str:
        title, rows = self._summary()
        return "\n".join([title, *(f"  {key:<16} {value}" for key, value in rows)])

    def _repr_html_(self) -> str:
        return html_summary(*self._summary())
