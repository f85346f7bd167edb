"""The one way in which skapnea compiles a hot loop."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Reordering sums lets loops use vector instructions. NaN must keep its meaning, so the other
# fast-math flags stay off.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def compiled(function: _Function) -> _Function:
    """Compile `function` on first use, and keep the machine code on disk where that is possible.

    numba tries the package's folder and then the user's cache folder. If it can write to neither,
    each process compiles for itself.
    """
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(**_OPTIONS)(function))
