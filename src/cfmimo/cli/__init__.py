"""The `cfmimo` command. This file imports nothing slow, so that Ctrl-C is handled from the start."""

import sys


def main(arguments: list[str] | None = None) -> None:
    try:
        from cfmimo.cli.app import run  # in here, so that Ctrl-C is caught while it loads

        run(arguments)
    except (KeyboardInterrupt, Exception) as error:
        if not _is_an_interrupt(error):
            raise
        sys.exit(130)


def _is_an_interrupt(error: BaseException | None) -> bool:
    """A library that is interrupted while it loads may raise an error of its own."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None
