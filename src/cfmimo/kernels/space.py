"""Scratch memory that one thread reuses from call to call."""

import math

import numpy as np
from numpy.typing import DTypeLike

from cfmimo.kernels import lanes
from cfmimo.kernels.lanes import Array


class Scratch:
    def __init__(self) -> None:
        self._arrays: dict[tuple[str, np.dtype], Array] = {}

    def flat(self, name: str, items: int, dtype: DTypeLike) -> Array:
        """A flat lane array with arbitrary contents, valid until `name` is asked for again."""
        key, size = (name, np.dtype(dtype)), items * lanes.WIDTH
        if key not in self._arrays or len(self._arrays[key]) < size:
            self._arrays[key] = lanes.empty((items,), dtype).reshape(-1)
        return self._arrays[key][:size]

    def shaped(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        return self.flat(name, math.prod(shape), dtype).reshape(*shape, lanes.WIDTH)
