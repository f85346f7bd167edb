"""Install the wheel, the sdist or the git URL in a new environment, and run it as a user would."""

import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
WRITE_NIGHT = """
import numpy, skapnea
night = skapnea.datasets.simulate_nights(1, 3600, ahi=50).X.recordings[0]
ecg = numpy.nan_to_num(night.signals["ecg"].samples)
numpy.savetxt("night.csv", ecg, header="ECG", comments="")
"""


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return subprocess.check_output([str(part) for part in command], cwd=cwd, env=environment)


def check(requirement):
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        venv.create(home / "env", with_pip=True)
        scripts = home / "env" / ("Scripts" if os.name == "nt" else "bin")
        run(scripts / "python", "-m", "pip", "install", "-q", "--no-compile", requirement, cwd=home)
        flags = [
            "--simulate",
            "6",
            "--pipeline",
            "rhythm",
            "--protocol",
            "subject",
            "--fresh",
            "--json",
        ]
        best = json.loads(run(scripts / "skapnea", "leaderboard", *flags, cwd=home))["rows"][0]
        run(scripts / "python", "-c", WRITE_NIGHT, cwd=home)
        flags = ["night.csv", "--fs", "100", "--json", "--report", "night.html"]
        night = json.loads(run(scripts / "skapnea", "screen", *flags, cwd=home))
        if best["pipeline"] != "rhythm" or night["ahi"] < 15 or not (home / "night.html").exists():
            sys.exit(f"{requirement} installed, but gave wrong results.")


with tempfile.TemporaryDirectory() as dist:
    # The wheel is built from the sdist, so a file that either one lacks shows here.
    run(sys.executable, "-m", "build", "--outdir", dist, cwd=ROOT)
    sources = {
        "wheel": next(Path(dist).glob("*.whl")),
        "sdist": next(Path(dist).glob("*.tar.gz")),
        "git": f"git+{ROOT.as_uri()}",
    }
    for name in sys.argv[1:]:
        check(sources[name])
        print(f"{name}: installs and runs")
