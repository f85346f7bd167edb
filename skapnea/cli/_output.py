"""Printing: results on standard output, everything else on standard error."""

import sys
from collections.abc import Iterable, Sequence

from skapnea.core.plumbing._text import printable


def complain(message: str) -> None:
    """Print one line on standard error."""
    print(f"skapnea: {printable(message)}", file=sys.stderr)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table whose cells are never cut short or read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(header):
        table.add_column(name, justify="right" if index else "left", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(width=400, force_jupyter=False)
    console.print(Text(printable(title), style="bold"), table, "", sep="\n")
