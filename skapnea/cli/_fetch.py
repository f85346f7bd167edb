"""``skapnea fetch``."""

import argparse

from skapnea.core._errors import unknown_choice
from skapnea.core.plumbing._files import dumps
from skapnea.datasets._download import data_folder
from skapnea.datasets._table import DATABASES


def run(arguments: argparse.Namespace) -> int:
    """Download what is missing, and say what is now on disk."""
    databases = {database.key: database for database in DATABASES}
    if arguments.database not in databases:
        raise unknown_choice("database", arguments.database, databases)
    database, home = databases[arguments.database], data_folder(arguments.data)
    if isinstance(database.fetch, str):
        raise ValueError(
            f"skapnea cannot fetch {database.key}; {database.fetch}, and give its folder to --data."
        )
    data = database.fetch(home, arguments.ecg, arguments.respiration)
    folder, _ = database.working_copy(home, list(data.nights.index), download=False)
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
