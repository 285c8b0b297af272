"""Which engine runs a job: the equations or the compiled code. This file does not load the compiler.

Compiled code is used if it is cached. Otherwise the equations are, until their work would have paid for compiling. The
work is counted and not timed, so the same program always takes the same course.
"""

import contextlib
import os
import sys
from collections import Counter
from collections.abc import Callable, Hashable
from pathlib import Path

from cfmimo.kernels.location import NotCompiled, any_is_cached, only_from_the_cache
from cfmimo.sampling.engine import Engine, Job, Work, equations

WORTH_COMPILING = 1e10  # operations of `sampling.work`. Compiling for one kind of job takes about as long.
_done: Counter[Hashable] = Counter()  # by the equations in this process, for each kind of job


def compiled(job: Job, work: Work) -> None:
    from cfmimo.fast.tools import LANES  # it loads the compiler

    job(LANES)


ENGINES: dict[str, Engine] = {"equations": equations, "compiled": compiled}


def demanded() -> str | None:
    """The engine that the environment asks for."""
    if plain := os.environ.get("CFMIMO_PLAIN"):
        return "compiled" if plain == "0" else "equations"
    return "equations" if _compiler_is_off() else None


def _compiler_is_off() -> bool:
    if "numba" in sys.modules or Path(".numba_config.yaml").exists():
        import numba  # only it knows what its own file of settings says

        return bool(numba.config.DISABLE_JIT)
    return os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


def automatic(job: Job, work: Work) -> None:
    if name := demanded():
        ENGINES[name](job, work)
    elif not _from_the_cache(job, work):
        parts = work()
        for kind, operations in parts:
            _done[kind] += round(operations)
        pays = sum(_done[kind] for kind in dict(parts)) >= WORTH_COMPILING
        (compiled if pays else equations)(job, work)


def _from_the_cache(job: Job, work: Work) -> bool:
    if "cfmimo.fast.tools" in sys.modules or any_is_cached():
        with contextlib.suppress(NotCompiled), only_from_the_cache():
            compiled(job, work)
            return True
    return False


def for_a_loop(one: Callable[[Engine], object], repeats: int) -> Engine:
    """The engine for all of so many like calls, of which `one` makes one."""
    if name := demanded():
        return ENGINES[name]
    try:
        one(trial := Trial(repeats))
    except WorthCompiling:
        return compiled
    return ENGINES[trial.choice] if trial.used else automatic


class WorthCompiling(Exception):
    """It ends a `Trial` at once."""


class Trial:
    """An engine for one of `repeats` like setups, by which the engine of them all is chosen."""

    def __init__(self, repeats: int) -> None:
        self._repeats, self._operations, self.used = repeats, 0.0, set[str]()

    def __call__(self, job: Job, work: Work) -> None:
        self._operations += self._repeats * sum(operations for _, operations in work())
        if self._operations >= WORTH_COMPILING:
            raise WorthCompiling
        if "equations" not in self.used and _from_the_cache(job, work):
            self.used.add("compiled")
        else:
            equations(job, work)
            self.used.add("equations")

    @property
    def choice(self) -> str:
        return "equations" if "equations" in self.used else "compiled"
