"""Errors and warnings that are meant for the user's eyes."""

import difflib
from collections.abc import Iterable, Mapping
from types import MappingProxyType


class MissingChannelError(ValueError):
    """A step needs a channel that the recording lacks. ``role`` names it."""

    role: str = ""


class UnusableRecordingError(ValueError):
    """A recording holds nothing that can be screened."""


class SkapneaWarning(UserWarning):
    """A result was produced, but something about it deserves attention."""


class UnmeasuredWarning(SkapneaWarning):
    """Part of a recording could not be measured, so its values are NaN.

    ``records`` holds the number of unmeasured rows of each recording concerned.
    """

    records: Mapping[str, int] = MappingProxyType({})


def unknown_choice(what: str, given: object, choices: Iterable[str]) -> ValueError:
    """Build the error for a name that is not among `choices`, with the nearest one as a hint."""
    choices = list(choices)
    nearest = difflib.get_close_matches(str(given), choices, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    return ValueError(f"Unknown {what} {given!r}{hint}; choose from: {', '.join(choices)}.")


def describe(error: Exception) -> str:
    """Say in one line what went wrong."""
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename2 or error.filename}: {error.strerror.lower()}; check the path."
    if isinstance(error, ValueError | OSError | TypeError | ImportError):
        return str(error)
    return f"unexpected {type(error).__name__}: {error}; set SKAPNEA_TRACEBACK=1 to see where."
