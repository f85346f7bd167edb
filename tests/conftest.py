import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")
os.environ["MPLBACKEND"] = "Agg"
os.environ.pop("SKAPNEA_CACHE", None)
# No library knows this scheme, so a test that tries a download by mistake fails without a socket.
os.environ["SKAPNEA_MIRROR"] = "offline://"


@pytest.fixture(autouse=True)
def _results_in_a_scratch_folder(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("SKAPNEA_RESULTS", str(tmp_path_factory.getbasetemp() / "results"))


@pytest.fixture(scope="session")
def unavailable():
    """Skip a test for want of something; in CI, where all is provided, fail it instead."""
    return pytest.fail if os.environ.get("SKAPNEA_NO_SKIPS") else pytest.skip


@pytest.fixture(scope="session")
def real_data(unavailable):
    """Return a function from a database's name to its folder under SKAPNEA_DATA."""

    def folder(name):
        home = os.environ.get("SKAPNEA_DATA")
        if not home or not (Path(home) / name).exists():
            unavailable(f"needs {name} under SKAPNEA_DATA")
        return Path(home).resolve() / name

    return folder


@pytest.fixture(scope="session")
def apnea_ecg(real_data):
    from skapnea.datasets import fetch_apnea_ecg

    return fetch_apnea_ecg(real_data("apnea-ecg").parent, download_if_missing=False)


@pytest.fixture(scope="session")
def cohort():
    """Sixteen simulated hours of beats, two for each of eight people, without gaps."""
    from skapnea.datasets import simulate_nights

    return simulate_nights(16, 3600, channels=(), nights_per_subject=2, dropouts_per_hour=0)


@pytest.fixture
def cli(capsys):
    """Run the command in this process, and return its status, output and errors."""
    from skapnea.cli import main

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
