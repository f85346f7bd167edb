"""The --data and --simulate flags."""

import argparse

from skapnea.cli._reading import reading_options
from skapnea.datasets._dataset import Dataset
from skapnea.datasets._folder import load_folder
from skapnea.datasets._open import apnea_ecg_home
from skapnea.datasets.simulator._simulate import simulate_nights

_SIMULATED_SECONDS = 3 * 3600.0


def data_source(arguments: argparse.Namespace) -> Dataset | str | None:
    """Return the nights, or their path if it needs no options, or None for Apnea-ECG."""
    if arguments.seed < 0:
        raise ValueError(f"--seed is {arguments.seed}; give zero or a positive number.")
    if options := reading_options(arguments):
        if arguments.data is None or apnea_ecg_home(arguments.data):
            raise ValueError("The reading options are for your own nights; give --data FOLDER.")
        return load_folder(str(arguments.data), **options)
    if arguments.simulate is None:
        return str(arguments.data) if arguments.data is not None else None
    nights: Dataset = simulate_nights(
        arguments.simulate, _SIMULATED_SECONDS, random_state=arguments.seed
    )
    return nights
