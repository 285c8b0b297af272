"""Scratch memory that one thread reuses from call to call."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from numpy.typing import DTypeLike

from cfmimo.kernels import lanes
from cfmimo.kernels.lanes import Array

T = TypeVar("T")

_MOST_KEPT, _KEPT_BYTES = 5, 2**24
_kept: list["Scratch"] = []


class Scratch:
    def __init__(self) -> None:
        self._arrays: dict[tuple[str, bool], Array] = {}
        self._bytes = 0
        self._made: tuple[Any, Any] = None, None

    def flat(self, name: str, items: int, dtype: DTypeLike) -> Array:
        """A flat lane array of doubles or complex doubles. Its contents are arbitrary, and are kept until `name` is
        asked for again."""
        key, size = (name, dtype == complex), items * lanes.WIDTH  # noqa: E721
        array = self._arrays.get(key)
        if array is None or len(array) < size:
            array = self._arrays[key] = lanes.empty((items,), dtype).reshape(-1)
            self._bytes, self._made = sum(each.nbytes for each in self._arrays.values()), (None, None)
        return array[:size]

    def made(self, make: Callable[..., T], *sizes: int) -> T:
        """`make(self, *sizes)`, which asks for some arrays. The last result is kept."""
        if self._made[0] != (make, sizes):
            self._made = (make, sizes), make(self, *sizes)
        return self._made[1]

    def release(self) -> None:
        """Keep it for the next `take`, if it is small. Making its arrays anew is a large part of a short run."""
        if len(_kept) < _MOST_KEPT and self._bytes <= _KEPT_BYTES:
            _kept.append(self)

    @classmethod
    def take(cls) -> "Scratch":
        try:
            return _kept.pop()
        except IndexError:
            return cls()

    def shaped(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        return self.flat(name, math.prod(shape), dtype).reshape(*shape, lanes.WIDTH)
