"""The --data and --simulate flags."""

import argparse

from skapnea.datasets._dataset import Dataset
from skapnea.datasets._simulate import simulate_nights

_SIMULATED_SECONDS = 3 * 3600.0


def data_source(arguments: argparse.Namespace) -> Dataset | str | None:
    """Return simulated nights, the path given, or None for Apnea-ECG."""
    if arguments.seed < 0:
        raise ValueError(f"--seed is {arguments.seed}; give zero or a positive number.")
    if arguments.simulate is None:
        return str(arguments.data) if arguments.data is not None else None
    return simulate_nights(arguments.simulate, _SIMULATED_SECONDS, random_state=arguments.seed)
