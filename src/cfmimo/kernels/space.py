"""Scratch memory that one thread reuses from block to block."""

import math
from typing import Any

from numpy.typing import DTypeLike

from cfmimo.kernels import lanes
from cfmimo.kernels.lanes import Array


class Scratch:
    def __init__(self) -> None:
        self._arrays: dict[tuple[str, bool], Array] = {}
        self.tables: dict[Any, tuple[Array, ...]] = {}  # constants in the form that a kernel takes, by their source

    def flat(self, name: str, items: int, dtype: DTypeLike) -> Array:
        """A flat lane array of doubles or complex doubles. Its contents are arbitrary, and are kept until `name` is
        asked for again."""
        key, size = (name, dtype == complex), items * lanes.WIDTH  # noqa: E721
        array = self._arrays.get(key)
        if array is None or len(array) < size:
            array = self._arrays[key] = lanes.empty((items,), dtype).reshape(-1)
        return array[:size]

    def shaped(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        return self.flat(name, math.prod(shape), dtype).reshape(*shape, lanes.WIDTH)
