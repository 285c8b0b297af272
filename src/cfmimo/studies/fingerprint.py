"""A digest of a user's code and of all that it holds, so that an edited scheme does not resume the old one's work.

It reads the compiled code that runs. Source text is missing in a notebook, and stale until an edit is reloaded.
"""

import dis
import functools
import hashlib
import importlib.util
import inspect
import site
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from cfmimo.network import Network, with_checked
from cfmimo.schemes.base import Scheme
from cfmimo.variants import has_traffic

# On Windows, `site` also names the environment's top folder, in which users may keep their own code.
_LIBRARIES = (
    *(sysconfig.get_path(kind) for kind in ("stdlib", "platstdlib", "purelib", "platlib")),
    *(folder for folder in (*site.getsitepackages(), site.getusersitepackages()) if folder.endswith("-packages")),
    str(Path(__file__).parents[1]),
)
# What Python keeps in a class for itself.
_BOOKKEEPING = {"__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__annotations__", "_abc_impl"}
_BOOKKEEPING |= {"__dataclass_fields__", "__dataclass_params__", "__slotnames__", "__annotate_func__", "__orig_bases__"}


class Unidentifiable(Exception):
    """Something that the code holds does not show its state."""


def fingerprint(value: Any) -> str:
    """Of code, and of the attributes, closures, defaults and globals that it reaches. Libraries count by name."""
    return _walked(value)[0]


def imported_parts(value: Any) -> dict[tuple[str, str], str]:
    """The fingerprint of each member of the user's importable modules that the code reaches, by module and name.

    Another process imports those anew, and so may get other ones. All the rest is sent to it as it is.
    """
    return {place: fingerprint(member(*place)) for place in sorted(_walked(value)[1].imported)}


def member(module: str, name: str) -> Any:
    return vars(importlib.import_module(module)).get(name)


def _walked(value: Any) -> "tuple[str, _Walk]":
    try:
        return (walk := _Walk()).digest(value).hex()[:24], walk
    except RecursionError:
        raise Unidentifiable("objects that are nested too deeply") from None


def _is_installed(file: str) -> bool:
    return file.startswith("<frozen") or any(PurePath(file).is_relative_to(folder) for folder in _LIBRARIES)


def _is_library(module: Any) -> bool:
    file = getattr(module, "__file__", None)
    return _is_installed(file) if file else getattr(module, "__spec__", None) is not None


def _names(code: types.CodeType, *operations: str) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in operations)
    for constant in filter(inspect.iscode, code.co_consts):
        yield from _names(constant, *operations)


class _Walk:
    def __init__(self) -> None:
        self._seen: dict[int, tuple[bytes, Any]] = {}  # holding each value keeps its id its own
        self.imported: set[tuple[str, str]] = set()

    def _note(self, module: Any, name: str) -> None:
        importable = getattr(module, "__file__", None) and sys.modules.get(module.__name__) is module
        if importable and module.__name__ != "__main__":
            self.imported.add((module.__name__, name))

    def digest(self, value: Any) -> bytes:
        if value is None or value is ... or type(value) in (bool, int, float, complex, str, bytes):
            return hashlib.sha256(value if isinstance(value, bytes) else ascii(value).encode()).digest()
        if id(value) not in self._seen:
            self._seen[id(value)] = b"a cycle", value
            parts = list(map(self.digest, self._parts(value)))
            parts = sorted(parts) if isinstance(value, set | frozenset) else parts
            self._seen[id(value)] = hashlib.sha256(b"".join([type(value).__name__.encode(), *parts])).digest(), value
        return self._seen[id(value)][0]

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple, set, frozenset):
            return list(value)
        if type(value) in (dict, types.MappingProxyType):
            return list(value.items())
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return [value.dtype.str, value.shape, value.tobytes()]
        if inspect.ismodule(value):
            return [value.__name__]
        if inspect.iscode(value):
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable]
        if inspect.isfunction(value) or inspect.isclass(value):
            module, name = sys.modules.get(value.__module__), value.__qualname__.partition(".")[0]
            if "<" not in value.__qualname__ and (_is_own_scheme(value) or not _is_library(module)):
                self._note(module, name)
        if inspect.isfunction(value):
            return _function(value, self._note)
        if inspect.isclass(value):
            return _class(value)
        if inspect.ismethod(value):
            return [value.__func__, value.__self__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if callable(value) and "__wrapped__" in dir(value):  # a decorated function: cached, compiled, static
            return [value.__wrapped__]
        if isinstance(value, classmethod):
            return [value.__func__]
        if inspect.isdatadescriptor(value) and hasattr(value, "__objclass__"):  # a slot
            return [getattr(value, "__name__", "")]
        if isinstance(value, np.ufunc):
            return [value.__name__] if value.__name__.isidentifier() else _state(value)
        if hasattr(value, "__dlpack__") and hasattr(value, "tolist"):  # a tensor, whose pickle holds its address
            return [value.tolist()]
        if isinstance(value, Network) and not has_traffic(value):  # the record does nothing, and releases had none
            return _state(with_checked(value, assignment=None))
        if isinstance(value, Network):
            return [*_state(with_checked(value, assignment=None)), value.assignment]
        return _state(value)


def _function(function: types.FunctionType, note: Callable[[Any, str], None]) -> list[Any]:
    code = function.__code__
    held: list[Any] = []
    for cell in function.__closure__ or ():
        try:
            held.append(cell.cell_contents)
        except ValueError:  # not assigned yet
            held.append(None)
    if _is_installed(code.co_filename) and "." not in function.__qualname__ and _is_exported(function):
        return [function.__module__, function.__qualname__]
    if _is_installed(code.co_filename):
        return [code, held]
    scope, attributes = function.__globals__, sorted({*_names(code, "LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")})
    held += [scope.get(name) for name in _names(code, "LOAD_GLOBAL", "LOAD_NAME")]
    held += [_own_module(name) for name in _names(code, "IMPORT_NAME")]
    modules = {id(item): item for item in held if inspect.ismodule(item) and not _is_library(item)}
    reached, waiting = [], list(modules.values())
    while waiting:  # of the user's own modules, what the code names
        members = vars(module := waiting.pop())
        for name in filter(members.__contains__, attributes):
            reached.append(item := members[name])
            note(module, name)
            if inspect.ismodule(item) and not _is_library(item) and id(item) not in modules:
                waiting.append(modules.setdefault(id(item), item))
    values = [item for item in held + reached if not inspect.ismodule(item)]
    return [code, function.__defaults__, function.__kwdefaults__, vars(function), values]


def _own_module(name: str) -> types.ModuleType | None:
    """A module that a function imports when it runs, unless it is a library's."""
    try:
        spec = importlib.util.find_spec(name.partition(".")[0])
        own = spec and spec.has_location and not _is_installed(str(spec.origin))
        return importlib.import_module(name) if own else None
    except (ImportError, ValueError):
        return None


def _is_exported(definition: Any) -> bool:
    module = sys.modules.get(definition.__module__)
    return _is_library(module) and getattr(module, definition.__qualname__, None) is definition


def _is_own_scheme(kind: Any) -> bool:
    """Also where its author has installed it."""
    return inspect.isclass(kind) and kind is not Scheme and issubclass(kind, Scheme)


def _class(kind: type) -> list[Any]:
    in_library = _is_library(sys.modules.get(kind.__module__)) and not _is_own_scheme(kind)
    if in_library and (_is_exported(kind) or kind.__flags__ & 1 << 8):
        return [kind.__module__.partition(".")[0], kind.__qualname__]  # bit 8 marks a type written in C
    return [kind.__name__, kind.__bases__, {key: item for key, item in vars(kind).items() if key not in _BOOKKEEPING}]


def _state(value: Any) -> list[Any]:
    """What pickle would store. Nothing is ever unpickled."""
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:
        raise Unidentifiable(f"an object of type '{type(value).__name__}', whose state cannot be read") from None
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def source_fingerprint(scheme: Scheme) -> list[Any] | None:
    """What identifies a scheme in the checkpoints of release 0.1: its source text and its simple attributes. None where
    there is no source, as edits then went unnoticed."""
    simple = bool | int | float | complex | str | tuple | list | dict | np.ndarray | np.generic
    attributes = {name: getattr(scheme, name) for name in dir(scheme) if not name.startswith("_")} | vars(scheme)
    try:
        parts: list[Any] = [inspect.getsource(kind) for kind in type(scheme).__mro__ if kind not in (Scheme, object)]
        for name, value in sorted(attributes.items()):
            if isinstance(value, simple):
                parts += [name, value]
            elif inspect.isroutine(value):
                parts += [name, value.__qualname__ if inspect.isbuiltin(value) else inspect.getsource(value)]
    except (OSError, TypeError):
        return None
    return parts
