"""The flags that choose the nights, and what to take from earlier runs."""

import argparse
import os
from typing import Any

import pooch

from skapnea.cli._reading import reading_options
from skapnea.datasets._concatenate import concatenate
from skapnea.datasets._dataset import Dataset
from skapnea.datasets._folder import load_folder
from skapnea.datasets._open import find_database, open_data
from skapnea.datasets.simulator._simulate import simulate_nights

_SIMULATED_SECONDS = 3 * 3600.0


def data_sources(arguments: argparse.Namespace) -> list[Dataset | str | None]:
    """Return each database's nights, or its path if it needs no options, or None for Apnea-ECG."""
    if arguments.seed < 0:
        raise ValueError(f"--seed is {arguments.seed}; give zero or a positive number.")
    paths = [arguments.data] if isinstance(arguments.data, str) else arguments.data or []
    if options := reading_options(arguments):
        own = [path for path in paths if not find_database(path)]
        if not own:
            raise ValueError("The reading options are for your own nights; give --data FOLDER.")
        return [load_folder(path, **options) if path in own else path for path in paths]
    if arguments.simulate is not None:
        seed = arguments.seed
        return [simulate_nights(arguments.simulate, _SIMULATED_SECONDS, random_state=seed)]
    return [*paths] or [None]


def data_source(arguments: argparse.Namespace) -> Dataset | str | None:
    """Return the one source, or several joined."""
    sources = data_sources(arguments)
    return sources[0] if len(sources) == 1 else concatenate(map(open_data, sources))


def resuming(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the leaderboard's arguments on finished evaluations."""
    folder = os.environ.get("SKAPNEA_RESULTS") or pooch.os_cache("skapnea") / "results"
    return {"resume": folder, "fresh": arguments.fresh}
