"""Tables on standard output, and warnings on standard error."""

import re
import sys
from collections.abc import Iterable, Sequence

from rich import box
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
