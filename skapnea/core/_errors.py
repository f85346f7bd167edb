"""Errors and warnings that are meant for the user's eyes."""

import difflib
from collections.abc import Iterable


class MissingChannelError(ValueError):
    """A step needs a channel that the recording lacks. ``role`` names it."""

    role: str = ""


class SkapneaWarning(UserWarning):
    """A result was produced, but something about it deserves attention."""


class UnmeasuredWarning(SkapneaWarning):
    """Part of a recording could not be measured, so its values are NaN."""


def unknown_choice(what: str, given: object, choices: Iterable[str]) -> ValueError:
    """Build the error for a name that is not among `choices`, with the nearest one as a hint."""
    choices = list(choices)
    nearest = difflib.get_close_matches(str(given), choices, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    return ValueError(f"Unknown {what} {given!r}{hint}; choose from: {', '.join(choices)}.")
