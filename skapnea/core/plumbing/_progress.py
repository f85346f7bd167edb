"""Progress on standard error, which leaves standard output to the result."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from skapnea.core.plumbing._text import printable

_MOST_LOG_LINES = 50


@contextmanager
def progress_bar(title: str, total: int, show: bool = True) -> Iterator[Callable[[str], None]]:
    """Yield a function to call with the name of each finished item.

    A terminal gets a bar. A log file or a notebook gets a few plain lines.
    """
    console = Console(stderr=True, quiet=not show, force_jupyter=False)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[last]}", markup=False),
    )
    live = show and console.is_terminal
    with Progress(*columns, console=console, transient=True, disable=not live) as bar:
        task = bar.add_task(title, total=total, last="")

        def advance(name: str) -> None:
            name = printable(name)
            bar.update(task, advance=1, last=name)
            done = int(bar.tasks[0].completed)
            if not live and (done == total or done % (total // _MOST_LOG_LINES + 1) == 0):
                console.out(f"{title}: {done}/{total} {name}", highlight=False)

        yield advance
