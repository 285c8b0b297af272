"""Writing a file so that it is either whole or not there."""

import contextlib
import itertools
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import IO


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A stream that takes the place of `path` once all is written."""
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("x+b") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        _move(partial, path)
    except OSError as error:
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from error
    finally:
        if partial.exists():
            partial.unlink()


def _move(finished: Path, path: Path) -> None:
    """Windows does not replace a file that another program has open. The work then gets a free name beside it."""
    try:
        finished.replace(path)
    except PermissionError as error:
        if not path.is_file():
            raise
        beside = next(name for n in itertools.count(2) if not (name := path.with_stem(f"{path.stem}-{n}")).exists())
        finished.replace(beside)
        raise PermissionError(
            error.errno,
            f"another program has it open, or it is protected. The new file is saved as {beside}. Close that program, "
            "and rename the new file or run this again",
        ) from error


def write_atomically(path: Path, data: bytes | memoryview) -> None:
    with replacing(path) as stream:
        stream.write(data)
