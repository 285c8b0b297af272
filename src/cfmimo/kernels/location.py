"""Where compiled kernels are kept, and the rule against compiling. This file does not load the compiler."""

import contextlib
import hashlib
import os
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

_FOLDER = Path(__file__).parent
# Numba invalidates a cached function only when its own file changes, though it holds the code of the kernels that
# it calls. A digest of all their sources in the cache's name keeps an upgrade from running stale code.
_SOURCES = [*sorted(_FOLDER.glob("*.py")), _FOLDER.parent / "support" / "hypercubes.py"]
DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:10]
may_compile = ContextVar("may compile", default=True)


class NotCompiled(Exception):
    """A kernel is not in the cache, and may not be compiled now."""


@contextlib.contextmanager
def only_from_the_cache() -> Iterator[None]:
    token = may_compile.set(False)
    try:
        yield
    finally:
        may_compile.reset(token)


def any_is_cached() -> bool:
    """In one of the places where Numba looks: the folder that the user names, the package, or the user's own cache."""
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        places = [(Path(named), "kernels_*/")]
    else:
        home = Path(os.path.expanduser("~"))  # noqa: PTH111, as it must not fail without a home
        caches = (
            os.environ.get("XDG_CACHE_HOME", home / ".cache"),
            home / "Library/Caches",
            os.environ.get("LOCALAPPDATA", home),
        )
        own = [(Path(cache, "numba"), below) for cache in caches for below in ("kernels_*/", "Cache/kernels_*/")]
        places = [(_FOLDER / "__pycache__", ""), *own]
    with contextlib.suppress(OSError):
        return any(any(folder.glob(f"{below}*{DIGEST}*.nbc")) for folder, below in places)
    return False
