"""What a model holds, however deep, that bears on how it may be scored."""

import dis
import functools
import inspect
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator

from skapnea.core._epochs import Epochs
from skapnea.core._recording import Recording

# The functions and classes of these keep no fitted model in a variable of their module.
_LIBRARIES = {*sys.stdlib_module_names, "sklearn", "imblearn", "numpy", "scipy", "pandas", "torch"}
_LIBRARIES |= {"skapnea", "skorch", "optuna", "joblib"}


def own_unit(model: BaseEstimator) -> str:
    """Return "night" if a part of the model declares that it decides on whole nights."""
    parts = [model, *model.get_params(deep=True).values()]
    return "night" if any(getattr(p, "_decides_nights", 0) is True for p in parts) else "minute"


def fitted_elsewhere(model: BaseEstimator) -> tuple[str, ...]:
    """Name the parts that are still fitted in a clone, and so may have seen the scored nights.

    Cloning resets a fitted parameter, also one with ``warm_start``. It does not reset what is
    frozen, declared prefit, or reached through a function or another object.
    """
    names, waiting, seen = list[str](), [clone(model)], dict[int, object]()
    while waiting:
        part = waiting.pop()
        if id(part) in seen:
            continue
        seen[id(part)] = part
        if name := _if_fitted(part):
            names.append(name)
        else:
            waiting.extend(_held_by(part))
    return tuple(sorted(set(names)))


def _if_fitted(part: Any) -> str | None:
    kind = type(part)
    if isinstance(part, FrozenEstimator):
        return f"FrozenEstimator({type(part.estimator).__name__})"
    if hasattr(kind, "state_dict") and hasattr(kind, "parameters"):
        # A PyTorch module that is given built, not as its class, keeps its weights.
        return kind.__name__ if next(part.parameters(), None) is not None else None
    if not hasattr(kind, "fit"):
        return None
    state = getattr(part, "__dict__", {})
    declared = state.get("prefit") is True or str(state.get("cv", "")) == "prefit"
    learned = any(
        name.endswith("_") and name[0] != "_" and name != "classes_" and value is not None
        for name, value in state.items()
    )
    # skorch sets these in its constructor.
    return kind.__name__ if declared or state.get("initialized_", learned) else None


def _held_by(part: Any) -> Iterator[Any]:
    if isinstance(part, Mapping):
        yield from part.values()
    elif isinstance(part, list | tuple | set | frozenset):
        yield from part
    elif isinstance(part, functools.partial):
        yield from (part.func, part.args, part.keywords)
    elif inspect.ismethod(part):
        yield from (part.__self__, part.__func__)
    elif inspect.isfunction(part):
        yield from (part.__defaults__, part.__kwdefaults__, inspect.getclosurevars(part).nonlocals)
        if _is_users(part):
            yield from map(part.__globals__.get, _global_names(part.__code__))
    elif isinstance(part, type):
        yield from (vars(base) for base in part.__mro__ if _is_users(base))
    elif not (inspect.ismodule(part) or isinstance(part, Epochs | Recording)):
        kind = type(part)
        if hasattr(kind, "fit") or hasattr(part, "__wrapped__") or _is_users(kind):
            yield from (kind, getattr(part, "__dict__", None))


def _is_users(code: Any) -> bool:
    return str(code.__module__).partition(".")[0] not in _LIBRARIES


def _global_names(code: Any) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _global_names(inner)
