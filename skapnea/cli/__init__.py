"""The ``skapnea`` command: argument parsing and printing only."""

from skapnea.cli._main import main

__all__ = ["main"]
