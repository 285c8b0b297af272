"""A progress bar on standard error."""

import contextlib
import time
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console


@contextlib.contextmanager
def progress_bar(name: str, not_before: float = 0.0) -> Iterator[Callable[[int, int], None]]:
    """A terminal gets a bar, and a log a line a minute. Nothing shows before `time.monotonic()` is `not_before`."""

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
        if time.monotonic() < not_before:
            return
        if not bar.tasks:
            bar.add_task(name, total=total, completed=done)
            bar.start()
        bar.update(bar.tasks[0].id, completed=done, total=total)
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
