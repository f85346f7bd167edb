"""What one evaluation found, and its stored form."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from skapnea.core._recording import html_summary
from skapnea.core._typing import PathLike
from skapnea.core.plumbing._files import document, dumps, load_document, write_text
from skapnea.evaluation._protocols import describe_protocol
from skapnea.evaluation._scores import score_table

_FORMAT_VERSION = 2
_SINCE_VERSION_2 = ("n_folds", "unit", "leak", "frozen", "supplied")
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
        The protocol's name, or the splitter's.
    simulated : bool
        Whether any of the nights were simulated.
    scores : DataFrame
        One row for each score: its ``value``, and ``low`` and ``high`` of its 95% interval.
    predictions : DataFrame
        One row for each scored minute (or night): ``record``, ``subject``, ``start``, ``fold``,
        ``label``, ``predicted`` and ``score`` (the probability or margin).
    records : DataFrame
        One row for each scored night, with its reference and predicted class and index. A night
        with no scorable time has the class "unscored" and the index NaN.
    notes : tuple of str
        What a reader of these scores should know.
    seed : int
        The seed of the shuffled minutes and of the intervals.
    versions : dict of str to str
        The packages that produced the scores.
    n_folds : int or None, default=None
        The number of folds; None in a file that does not say.
    unit : {"minute", "night"}, default="minute"
        What a row is. With "night", accuracy to AUC are over nights and ``minutes`` is NaN.
    leak : {"", "night", "person"}, default=""
        What a splitter put on both sides of a fold.
    frozen : tuple of str, default=()
        The parts of the model that were fitted elsewhere and could not be refitted.
    supplied : bool, default=False
        Whether the predictions were made elsewhere, by a fit that skapnea did not see.

    See Also
    --------
    evaluate : Makes one from a model.
    score_predictions : Makes one from predictions.
    compare : Tests whether two differ.

    Examples
    --------
    >>> from skapnea.datasets import simulate_nights
    >>> from skapnea.evaluation import evaluate
    >>> result = evaluate("majority", simulate_nights(4, 600, channels=()), "official")
    >>> result["kappa"], result.leaks
    (0.0, False)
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
    n_folds: int | None = None
    unit: str = "minute"
    leak: str = ""
    frozen: tuple[str, ...] = ()
    supplied: bool = False

    @property
    def leaks(self) -> bool:
        """Whether shuffled minutes or a splitter put a night or a person on both sides."""
        return self.protocol == "minute" or bool(self.leak)

    @functools.cached_property
    def databases(self) -> dict[str, Self]:
        """Each database's own part of the result, by name; empty unless the data was joined."""
        if "database" not in self.records:
            return {}
        parts = {}
        for name, records in self.records.groupby("database", sort=False):
            rows = self.predictions[self.predictions["record"].isin(records.index)]
            parts[name] = dataclasses.replace(
                self,
                data=name,
                scores=score_table(rows, records, self.seed, self.unit),
                predictions=rows.reset_index(drop=True),
                records=records.drop(columns="database"),
            )
        return parts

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
            **{field.name: getattr(self, field.name) for field in dataclasses.fields(self)},
            "scores": self.scores.rename_axis("score").reset_index().to_dict("list"),
            "predictions": self.predictions.to_dict("list"),
            "records": self.records.reset_index().to_dict("list"),
        }
        # What was read from version 1 has nothing that needs a later one.
        version = 1 if self.n_folds is None else _FORMAT_VERSION
        write_text(path, dumps(document("evaluation", version, content)))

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
            later = {name: stored[name] for name in _SINCE_VERSION_2 if name in stored}
            later["frozen"] = tuple(later.get("frozen", ()))
            records = pd.DataFrame(stored["records"]).set_index("record")
            return cls(
                stored["data"],
                stored["protocol"],
                stored["simulated"],
                pd.DataFrame(stored["scores"]).set_index("score").rename_axis(None).astype(float),
                pd.DataFrame(stored["predictions"]).astype({"score": float}),
                records.astype(dict.fromkeys(records.columns[records.isna().any()], float)),
                tuple(stored["notes"]),
                stored["seed"],
                stored["versions"],
                **later,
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

    def _title(self) -> str:
        how = describe_protocol(self.protocol, self.leak)
        marks = {
            "SIMULATED": self.simulated,
            "SUPPLIED": self.supplied,
            "NOT REFITTED": self.frozen,
        }
        heading = "".join(f"{mark}: " for mark, holds in marks.items() if holds)
        per_night = ", ONE DECISION A NIGHT" * (self.unit == "night")
        return f"{heading}{self.data}, {self.protocol} protocol ({how}){per_night}"

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        by_minute = self.unit == "minute"
        counted = ["minutes"] * by_minute + ["records", "people"]
        counts = ", ".join(f"{self[name]:,.0f} {name}" for name in counted)
        counts += f", {self.n_folds} folds" * ((self.n_folds or 1) > 1)
        of_index = [
            ("AHI >= 5 right", self._text("ahi5_accuracy")),
            ("AHI correlation", self._text("ahi_correlation")),
            ("AHI mean error", self._text("ahi_error", 1)),
        ]
        return self._title(), [
            ("scored", f"{counts}; 95% intervals from resampling people"),
            *((name, self._text(name)) for name in (*_PERCENTAGES, "f1", "kappa", "auc")),
            ("screen, A or C", f"{self['screen_correct']:.0f} of {self['screen_records']:.0f}"),
            *(of_index if by_minute else ()),
            *(
                (name, f"accuracy {part._text('accuracy')}, kappa {part._text('kappa')}")
                for name, part in self.databases.items()
            ),
            *(("note", note) for note in self.notes),
        ]

    def __repr__(self) -> str:
        title, rows = self._summary()
        return "\n".join([title, *(f"  {key:<16} {value}" for key, value in rows)])

    def _repr_html_(self) -> str:
        return html_summary(*self._summary())
