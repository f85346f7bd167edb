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
