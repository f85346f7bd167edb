"""Screening files: many at once, with one bad file costing only its own result."""

import dataclasses
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from skapnea.core._errors import describe
from skapnea.core._recording import Recording
from skapnea.io._read import read_file
from skapnea.screening._export import check_replaceable
from skapnea.screening._result import Screening
from skapnea.screening._screen import screen

Writer = Callable[[Screening, Recording, Path], None]
_PLACEHOLDER = "{name}"


@dataclass(frozen=True)
class Job:
    """One file, how to read and screen it, and what to write where."""

    path: Path
    options: Mapping[str, Any]
    # The arguments of `screen`.
    settings: Mapping[str, Any]
    outputs: Mapping[Path, Writer]
    model_title: str | None = None


@dataclass(frozen=True)
class Outcome:
    """A result, an error, or both if the result could not be written."""

    result: Screening | None
    error: str | None


def output_paths(files: Sequence[Path], pattern: str) -> list[Path]:
    """Fill in ``{name}`` for each file, with names that differ even where the files' do not."""
    if len(files) > 1 and _PLACEHOLDER not in pattern:
        example = Path(pattern).with_name(_PLACEHOLDER + Path(pattern).suffix)
        raise ValueError(f"{pattern} would be one file for many inputs; write {example}.")
    names = [file.stem for file in files]
    with_folder = [f"{file.parent.name}-{file.name}" for file in files]
    for longer in (with_folder, [f"{name}-{n}" for n, name in enumerate(with_folder, 1)]):
        # Some file systems ignore letter case.
        uses = Counter(name.casefold() for name in names)
        names = [n if uses[n.casefold()] == 1 else longer[i] for i, n in enumerate(names)]
    return [Path(pattern.replace(_PLACEHOLDER, name)).absolute() for name in names]


def check_outputs(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Raise if an output would replace an input, another output, or somebody's data."""
    taken = {_identity(path) for path in inputs}
    for path in outputs:
        if _identity(path) in taken:
            raise ValueError(f"{path.name} is an input or another output; choose another name.")
        taken.add(_identity(path))
        check_replaceable(path)


def _identity(path: Path) -> object:
    try:
        status = path.stat()
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino


def run_job(job: Job) -> Outcome:
    """Read, screen and write one file."""
    result = None
    try:
        reading = read_file(job.path, **job.options)
        found = screen(reading.recording, **job.settings)
        warnings = tuple(dict.fromkeys([*reading.warnings, *found.warnings]))
        method = job.model_title or found.method
        result = dataclasses.replace(found, method=method, notes=reading.notes, warnings=warnings)
        check_outputs(list(job.outputs), reading.files)
        for path, write in job.outputs.items():
            write(result, reading.recording, path)
    except Exception as error:
        text = describe(error)
        if not text.startswith(f"{job.path.name}: "):
            text = f"{job.path.name}: {text.removeprefix(f'{job.path.stem}: ')}"
        return Outcome(result, text)
    return Outcome(result, None)
