"""The flags that say how to read a file."""

import argparse
from typing import Any

_NAMES = (
    *("fs", "kind", "time_unit", "decimal", "encoding"),
    *("label_times", "label_seconds", "count", "ignore"),
)


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the options that were given, by their names in `read` and `load_folder`."""
    options = {name: getattr(arguments, name, None) for name in _NAMES}
    options["channels"] = dict(map(_channel, arguments.channel)) or None
    return {name: value for name, value in options.items() if value is not None}


def _channel(text: str) -> tuple[str, str]:
    role, _, label = text.partition("=")
    if not role or not label:
        raise ValueError(f"--channel {text} lacks a part; write ROLE=NAME, such as ecg=EKG.")
    return role.strip().lower(), label
