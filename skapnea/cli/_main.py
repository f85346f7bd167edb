"""Running a command, and turning what goes wrong into one sentence."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from skapnea.cli._arguments import parser
from skapnea.cli._output import complain
from skapnea.core._errors import describe

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    if argv is None:
        # The process is ours. Imports make many objects and no garbage, and searching them for
        # cycles, as they come and again at the exit, takes a fifth of a screening.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    arguments = parser().parse_args(argv)
    # Imported only now, so that --help does not wait for NumPy.
    command = import_module(f"skapnea.cli._{arguments.command}")

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
            return int(command.run(arguments))
    except KeyboardInterrupt:
        complain("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if os.environ.get("SKAPNEA_TRACEBACK"):
            raise
        complain(describe(error))
        return 1
