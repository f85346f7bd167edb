"""``skapnea screen``."""

import argparse
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from skapnea.cli._output import complain, print_table
from skapnea.cli._reading import reading_options
from skapnea.cli._workers import workers
from skapnea.core._recording import Recording
from skapnea.core.plumbing._files import dumps, write_text
from skapnea.core.plumbing._text import DISCLAIMER, csv_text
from skapnea.screening._batch import Job, Outcome, Writer, check_outputs, output_paths, run_job
from skapnea.screening._export import FORMAT, encoder_for, verdict_columns
from skapnea.screening._result import Screening, ahi_text, share_text


def run(arguments: argparse.Namespace) -> int:
    """Screen every file. The status is 1 if any of them failed."""
    jobs = _jobs(arguments)
    with workers(arguments) as n_jobs:
        outcomes = [run_job(jobs[0])] if len(jobs) == 1 else _run_all(jobs, n_jobs)
    named = list(zip(arguments.files, outcomes, strict=True))
    if arguments.json:
        documents = [_document(file, outcome) for file, outcome in named]
        print(dumps(documents if len(jobs) > 1 else documents[0]), end="")
    elif len(jobs) > 1:
        header = ("File", "Finding", "Range", "AHI", "Severity", "Scored", "From", "Warn.")
        print_table("Estimated apnea", header, (_cells(*pair) for pair in named))
        print(DISCLAIMER)
    elif outcomes[0].result:
        print(outcomes[0].result)
    for file, outcome in named:
        if outcome.result and (arguments.json or len(jobs) > 1):
            for warning in outcome.result.warnings:
                complain(f"warning: {file}: {warning}")
        if outcome.error:
            complain(outcome.error)
    if arguments.summary:
        write_text(arguments.summary, _summary(named))
    return int(any(outcome.error for outcome in outcomes))


def _jobs(arguments: argparse.Namespace) -> list[Job]:
    options = reading_options(arguments)
    files = [Path(file).absolute() for file in arguments.files]
    writers: dict[str, Writer] = dict.fromkeys(arguments.out, _export)
    for pattern in writers:
        encoder_for(pattern)
    if arguments.report:
        from skapnea.reports._night import check_report_path, write_report

        writers[check_report_path(arguments.report)] = write_report
    paths = {pattern: output_paths(files, pattern) for pattern in writers}
    summary = [Path(arguments.summary)] if arguments.summary else []
    if summary and summary[0].suffix.lower() != ".csv":
        raise ValueError(f"--summary writes CSV; end {arguments.summary} with .csv.")
    check_outputs([*(path for each in paths.values() for path in each), *summary], files)
    settings, title = _settings(arguments), None
    if arguments.model:
        title = f"your model ({Path(arguments.model).name})"
    return [
        Job(file, options, settings, {paths[p][index]: writers[p] for p in writers}, title)
        for index, file in enumerate(files)
    ]


def _settings(arguments: argparse.Namespace) -> dict[str, Any]:
    settings = {name: getattr(arguments, name) for name in ("method", "start", "end")}
    if arguments.model:
        from skapnea.pipelines._saving import load_model

        if arguments.trust:
            # As for MODULE:OBJECT, the user's own module may lie in the current folder.
            sys.path.append(str(Path.cwd()))
        settings["model"] = load_model(arguments.model, trusted=arguments.trust)
    return settings


def _export(result: Screening, _recording: Recording, path: Path) -> None:
    result.save(path)


def _run_all(jobs: list[Job], n_jobs: int | None) -> list[Outcome]:
    from skapnea.core.plumbing._parallel import parallel_map
    from skapnea.core.plumbing._progress import progress_bar

    outcomes = []
    with progress_bar("Screening", len(jobs)) as advance:
        for job, outcome in zip(jobs, parallel_map(run_job, jobs, n_jobs), strict=True):
            outcomes.append(outcome)
            advance(job.path.name)
    return outcomes


def _document(file: str, outcome: Outcome) -> dict[str, Any]:
    found = outcome.result._document() if outcome.result else {"disclaimer": DISCLAIMER}
    return {**found, "file": file, "error": outcome.error}


def _cells(file: str, outcome: Outcome) -> list[str]:
    if (result := outcome.result) is None:
        return [file, "no result", *[""] * 6]
    return [
        file,
        result.finding,
        result._range_text(),
        ahi_text(result.ahi),
        result.severity,
        share_text(result.scored_fraction),
        ", ".join(result.channels),
        str(len(result.warnings) or ""),
    ]


def _summary(named: Iterable[tuple[str, Outcome]]) -> str:
    columns = ("ahi", "severity", "scored_fraction", "duration", "method")
    rows = [
        [
            FORMAT,
            file,
            *(getattr(outcome.result, name, "") for name in columns),
            *(" ".join(getattr(outcome.result, name, ())) for name in ("warnings", "notes")),
            outcome.error or "",
            DISCLAIMER,
            *verdict_columns(outcome.result).values(),
        ]
        for file, outcome in named
    ]
    header = ["format", "file", *columns, "warnings", "notes", "error", "disclaimer"]
    return csv_text([*header, *verdict_columns(None)], rows)
