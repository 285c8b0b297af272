"""A progress bar on standard error."""

import contextlib
import functools
import math
import sys
import time
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console


class Bar:
    """A terminal gets a bar, a notebook a line that is written over, and a log a line a minute. One that is
    `transient` leaves no last line in a terminal or a log."""

    def __init__(self, transient: bool = False) -> None:
        self._console = Console(stderr=True)  # in a notebook, its own live display would need ipywidgets
        columns = progress.TextColumn("{task.description}", markup=False), progress.BarColumn()
        numbers = progress.MofNCompleteColumn(), progress.TimeElapsedColumn(), progress.TimeRemainingColumn()
        self._bar = progress.Progress(
            *columns,
            *numbers,
            console=self._console,
            auto_refresh=False,
            transient=transient,
            redirect_stdout=False,
            redirect_stderr=False,
            disable=self._console.is_jupyter or (transient and not self._console.is_terminal),
        )
        self._is_watched = self._console.is_terminal or self._console.is_jupyter
        self._drawn = -math.inf if self._is_watched else time.monotonic()

    def show(self, name: str, done: int, total: int) -> None:
        bar = self._bar
        if not bar.tasks:
            bar.add_task(name, total=total, completed=done)
            bar.start()
        elif name != bar.tasks[0].description or done < bar.tasks[0].completed:  # the next stage of the work
            bar.reset(bar.tasks[0].id, description=name, total=total, completed=done)
        bar.update(bar.tasks[0].id, completed=done, total=total)
        if time.monotonic() - self._drawn > (0.1 if self._is_watched else 60):
            self._drawn = time.monotonic()
            if self._console.is_jupyter:
                self._write_over(end="")
            elif self._console.is_terminal:
                bar.refresh()
            else:
                self._console.print(bar)

    def _write_over(self, end: str) -> None:
        task = self._bar.tasks[0]
        line = f"{task.description}: {task.completed:,.0f} of {task.total:,.0f}"
        print(f"\r{line:<60}", end=end, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar.tasks and self._console.is_jupyter:
            self._write_over(end="\n")
        elif self._bar.tasks and not self._bar.disable:
            self._bar.stop()


@contextlib.contextmanager
def progress_bar(name: str) -> Iterator[Callable[[int, int], None]]:
    with contextlib.closing(Bar()) as bar:
        yield functools.partial(bar.show, name)
