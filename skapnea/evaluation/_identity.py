"""Recognising a model and its data again, so that stored work can be resumed."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import joblib

from skapnea.core._epochs import Epochs
from skapnea.core._typing import IntArray
from skapnea.core.plumbing._digest import array_digest, combine, file_digest, source_digest


def rows_digest(X: Epochs, y: IntArray) -> str:
    """Digest the rows, their labels, their people and their nights' content."""
    nights = (combine(r.name, str(r.subject), r._digest()) for r in X.recordings)
    rows = (array_digest(a.astype("<f8")) for a in (X._night, X.starts, y))
    return combine(str(X.duration), *nights, *rows)


def model_digest(value: Any, with_source: bool) -> str:
    """Digest an estimator's classes and parameters, and on request the code behind them."""
    if isinstance(value, str | int | float | None):
        return combine(type(value).__name__, str(value))
    if isinstance(value, Mapping):
        return model_digest(sorted(value.items(), key=lambda item: str(item[0])), with_source)
    if isinstance(value, list | tuple):
        return combine("list", *(model_digest(item, with_source) for item in value))
    if inspect.isfunction(value):
        source = _function_digest(value) if with_source else ""
        return combine(value.__qualname__, source)
    if hasattr(value, "get_params") and not isinstance(value, type):
        kind: type = type(value)
        source = source_digest(kind) if with_source else ""
        parameters = model_digest(value.get_params(deep=False), with_source)
        return combine(kind.__name__, source, parameters)
    return str(joblib.hash(value))


def _function_digest(function: Any) -> str:
    path = Path(function.__code__.co_filename)
    if function.__closure__ and not function.__module__.startswith(("sklearn", "skapnea")):
        raise ValueError("a closure's file does not show its values")
    # Two lambdas in one file differ in their code objects alone.
    return combine(
        file_digest(path), function.__code__.co_firstlineno, function.__code__.co_code.hex()
    )
