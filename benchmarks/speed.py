"""The speed table. Run it alone on the machine: ``make bench``, or name some of its parts."""

import os
import platform
import sys
from importlib import import_module

PARTS = ("ecg", "breathing", "rhythm", "process", "cohort")


def main():
    os.environ.pop("SKAPNEA_CACHE", None)
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores\n")
    print("| Work | Against | Target | Measured | Met |\n|---|---|---|---|---|")
    for part in sys.argv[1:] or PARTS:
        for row in import_module(f"benchmarks.speed_{part}").rows():
            met = {True: "yes", False: "**no**", None: ""}[row.met]
            print(
                f"| {row.work} | {row.peer} | {row.target} | {row.measured} | {met} |", flush=True
            )


if __name__ == "__main__":
    main()
