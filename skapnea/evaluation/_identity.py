"""Recognising a model and its data again, so that stored work can be resumed."""

from typing import Any, NamedTuple

from sklearn import get_config
from sklearn.base import clone

from skapnea.core._epochs import Epochs
from skapnea.core._steps import night_key
from skapnea.core._typing import IntArray
from skapnea.core.plumbing._digest import (
    NoKeyError,
    array_digest,
    code_digest,
    combine,
    value_digest,
)


class Key(NamedTuple):
    """A complete key; or None, and a clause that says why there is none."""

    digest: str | None
    reason: str = ""


def model_key(model: Any) -> Key:
    """Key all that decides what a model learns from given rows.

    That is its classes and parameters, skapnea's source and the libraries' versions. `model` may be
    any nest of estimators, scorers, splitters and plain values. There is no key if it holds other
    code, a fitted part that cloning keeps, or randomness without a seed.
    """
    settings = [get_config()[name] for name in ("enable_metadata_routing", "transform_output")]
    try:
        unfitted = clone(model, safe=False)
    except Exception as error:
        # A parameter may be any object, and copying it may fail in any way.
        return Key(None, f"it cannot be cloned ({error})")
    try:
        return Key(combine(value_digest(unfitted), code_digest(), *settings))
    except NoKeyError as reason:
        return Key(None, str(reason))


def data_key(X: Epochs, y: IntArray) -> str:
    """Key all of the labelled rows that a model or its scoring can see."""
    # The time of day helps to find the sleep in a long recording, and so moves its index.
    nights = (str(night_key(f"{r.name!r} {r.subject!r} {r.start_time}", r)) for r in X.recordings)
    rows = (array_digest(a.astype("<f8")) for a in (X._night, X.starts, y))
    return combine(str(X.duration), str(X.step), *nights, *rows)
