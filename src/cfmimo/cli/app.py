"""The subcommands. Only the module of the subcommand that is asked for is loaded, so that `--help` is instant."""

import errno
import importlib
import os
import sys
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from cfmimo._version import __version__
from cfmimo.cli.console import for_command, warn

# Each command's module, its function there, and its line in the help.
COMMANDS = {
    "reproduce": ("reproduce", "command", "Reproduce the letter's three figures."),
    "evaluate": ("evaluate", "command", "Spectral efficiency on your own network."),
    "run": ("run", "command", "Run a study."),
    "plot": ("plot", "command", "Draw results, or a map of a deployment."),
    "table": ("table", "command", "Print the metrics of results, for a paper."),
    "link": ("link", "command", "Send real symbols through the receiver or transmitter."),
    "init": ("catalogue", "init", "Write a commented study to start from."),
    "list": ("catalogue", "show", "Show the presets, models, schemes, bounds and other names."),
}


class _Grouped(TyperCommand):
    """Its help lists the options by group. Typer does that only in Rich's panels, which cut long names short."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {"Arguments": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                ungrouped = "Arguments" if parameter.param_type_name == "argument" else "Options"
                groups.setdefault(getattr(parameter, "rich_help_panel", None) or ungrouped, []).append(record)
        for title, records in groups.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)


def _app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback()(_options)
    asked = next((word for word in arguments if not word.startswith("-")), None)
    for name, (module, function, line) in COMMANDS.items():
        if name == asked:
            app.command(name, cls=_Grouped)(getattr(importlib.import_module(f"cfmimo.cli.{module}"), function))
        else:
            app.command(name, help=line)(lambda: None)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"cfmimo {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Rates, receivers and power control for cell-free massive MIMO."""


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    warn([str(message)])


def run(arguments: list[str] | None) -> None:
    """Bad input exits with 2, and a failing disk, worker or cluster with 1, each with one message."""
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            # A file or a pipe gets UTF-8, also on Windows. Users' labels can be beyond a terminal's encoding.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    if "matplotlib" not in sys.modules:
        os.environ["MPLBACKEND"] = "agg"  # figures go to files; a notebook's backend may not be installed here
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            _app(sys.argv[1:] if arguments is None else arguments)(arguments, prog_name="cfmimo")
        except ValueError as error:
            message, status = str(error), 2
        except MemoryError as error:
            ours = type(error) is MemoryError and str(error)
            message, status = ours or "the machine ran out of memory. Use a smaller network or fewer workers.", 1
        except OSError as error:
            message = f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}."
            status = 1 if error.errno in (None, errno.EIO, errno.ENOSPC, errno.EFBIG) else 2
    print(f"error: {for_command(message)}", file=sys.stderr)
    sys.exit(status)
