"""Tables on standard output; progress and warnings on standard error."""

import contextlib
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cfmimo.support.display import printable


def for_command(message: str) -> str:
    """Without its sentences that begin with 'In Python,': a user of the command cannot follow them."""
    return re.sub(r" In Python, .*?\.(?= [A-Z]|$)", "", message)


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"warning: {for_command(note)}", file=sys.stderr)


def print_table(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int) -> None:
    """The first `text_columns` are aligned left. No cell is ever cut or read as markup."""

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for i, heading in enumerate(headings):
        table.add_column(Text(heading), justify="left" if i < text_columns else "right", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    print(title)
    Console(width=1000).print(table)


@contextlib.contextmanager
def progress_bar(name: str) -> Iterator[Callable[[int, int], None]]:
    """A terminal gets a bar, and a log a line a minute."""

    console = Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
    )
    times = progress.TimeElapsedColumn(), progress.TimeRemainingColumn()
    bar = progress.Progress(
        *columns, *times, console=console, auto_refresh=False, redirect_stdout=False, redirect_stderr=False
    )
    drawn = time.monotonic()

    def show(done: int, total: int) -> None:
        nonlocal drawn
        if not bar.tasks:
            bar.add_task(name, total=total)
            bar.start()
        bar.update(bar.tasks[0].id, completed=done)
        if time.monotonic() - drawn > (0.1 if console.is_terminal else 60):
            drawn = time.monotonic()
            if console.is_terminal:
                bar.refresh()
            else:
                console.print(bar)

    try:
        yield show
    finally:
        if bar.tasks:
            bar.stop()
