"""``skapnea fetch``."""

import argparse

from skapnea.core.plumbing._json import dumps
from skapnea.datasets._apnea_ecg import fetch_apnea_ecg
from skapnea.datasets._download import data_folder
from skapnea.datasets._slpdb import load_slpdb


def run(arguments: argparse.Namespace) -> int:
    """Download what is missing, and say what is now on disk."""
    if arguments.database == "slpdb":
        data = load_slpdb(arguments.data, signals=arguments.ecg or arguments.respiration)
    else:
        data = fetch_apnea_ecg(arguments.data, ecg=arguments.ecg, respiration=arguments.respiration)
    folder = data_folder(arguments.data) / arguments.database
    counts = {
        "records": len(data.nights),
        "minutes": len(data.y),
        "apnea_minutes": int(data.y.sum()),
    }
    if arguments.json:
        print(dumps({"database": arguments.database, "folder": str(folder), **counts}), end="")
    else:
        print(f"{folder}: " + ", ".join(f"{n:,} {k.replace('_', ' ')}" for k, n in counts.items()))
    return 0
