"""The options that settle what a file leaves open."""

import io
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from skapnea.io._limits import MAX_FS, option, refusal

KINDS = ("samples", "beats", "intervals")
TIME_UNITS = ("s", "ms", "us", "ns", "min", "h", "samples")
DECIMALS = (".", ",")


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `read`, and the `folder` of a file that is read from a copy."""

    channels: Mapping[str, str] = field(default_factory=dict)
    fs: float | None = None
    kind: str | None = None
    time_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    folder: Path | None = field(default=None, repr=False)

    def check(self, path: Path) -> None:
        """Refuse a value that no file could be read with."""
        if not isinstance(self.channels, Mapping):
            raise refusal(path, "channels= maps roles to labels, as in {'ecg': 'EKG 2'}")
        fs = self.fs
        if fs is not None and (
            isinstance(fs, bool) or not isinstance(fs, numbers.Real) or not 0 < fs <= MAX_FS
        ):
            raise refusal(path, f"{option('fs')} is {fs!r}; give a rate up to {MAX_FS:,.0f} Hz")
        for name, choices in (("kind", KINDS), ("time_unit", TIME_UNITS), ("decimal", DECIMALS)):
            if (value := getattr(self, name)) not in (None, *choices):
                allowed = ", ".join(map(repr, choices))
                raise refusal(path, f"{option(name)} is {value!r}; choose from {allowed}")
        try:
            io.TextIOWrapper(io.BytesIO(), self.encoding or "utf-8")
        except LookupError:
            cause = f"{option('encoding')} is {self.encoding!r}; give one such as cp1251 or utf-16"
            raise refusal(path, cause) from None
