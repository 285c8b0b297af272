"""The one decorator that compiles a kernel, caches it on disk and announces the first compilation."""

import contextlib
import contextvars
import functools
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

import numba
from numba.core import event, types

from cfmimo.kernels.cache import NO_CACHE, KernelCache
from cfmimo.kernels.location import DIGEST, NotCompiled, may_compile

if numba.config.DISABLE_JIT:
    raise ValueError(
        "NUMBA_DISABLE_JIT is set, or disable_jit in .numba_config.yaml, but CFMIMO_PLAIN=0 or a checkpoint asks for "
        "compiled code. Set CFMIMO_PLAIN=1."
    )


class _Announcer(event.Listener):
    announced = False

    def on_start(self, happening: Any) -> None:
        ours = happening.data["dispatcher"].py_func.__module__.startswith("cfmimo.")
        if ours and not may_compile.get():
            raise NotCompiled
        if ours and not self.announced:
            self.announced = True
            cached = isinstance(happening.data["dispatcher"]._cache, KernelCache)
            logging.getLogger("cfmimo").warning(
                "cfmimo: compiling kernels for this machine. It takes some seconds%s",
                ", once: the result is cached." if cached else f". {NO_CACHE}",
            )

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def _plain(kind: Any) -> Any:
    if isinstance(kind, types.BaseAnonymousTuple):
        return types.BaseTuple.from_types([_plain(item) for item in kind])
    return types.unliteral(kind)


def _interruptibly(work: Callable[..., Any], *arguments: Any) -> Any:
    """LLVM does not heed Ctrl-C for seconds on end, so it runs on a thread for which the caller only waits."""
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            outcome.set_result(work(*arguments))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=contextvars.copy_context().run, args=[run], name="cfmimo compiler", daemon=True).start()
    while not wait([outcome], 0.1).done:  # on Windows, a wait without an end cannot be interrupted
        pass
    return outcome.result()


def kernel(function: Callable[..., Any], **more: bool) -> Callable[..., Any]:
    """Compile `function` to run without the GIL. It cannot allocate: callers hand it its scratch space."""
    function.__qualname__ += f"_{DIGEST}"
    options = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, **more}
    compiled = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError, OSError):  # neither the package's folder nor the user's cache can be written
        compiled._cache = KernelCache(function)
    # Numba would compile a kernel again for each constant that another kernel passes to it.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, keywords: template(tuple(map(_plain, args)), keywords)
    compiled._compile_for_args = functools.partial(_interruptibly, compiled._compile_for_args)
    return compiled


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that only other kernels call. It compiles faster, as it has no entry from Python."""
    return kernel(function, no_cpython_wrapper=True)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """An inner kernel too short to be worth a call."""
    return kernel(function, no_cpython_wrapper=True, forceinline=True)
