"""A value with its jackknife replicates, from which any smooth function of it gets a standard error."""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from cfmimo.support.checks import Array

T = TypeVar("T")
U = TypeVar("U")


class Estimate(Generic[T]):
    """A value that is computed when it is first read, so that several requests can share one pass over the draws.

    Args:
        compute: gives the value from None, and from a number the value without that group of the realizations.
        sizes: of the groups, or None if the value is exact.
    """

    def __init__(self, compute: Callable[[int | None], T], sizes: Array | None = None) -> None:
        self._compute, self.sizes, self._value = compute, sizes, list[T]()

    @property
    def value(self) -> T:
        if not self._value:
            self._value.append(self._compute(None))
        return self._value[0]

    @property
    def is_ready(self) -> bool:
        """Whether reading it takes no draws."""
        return self.sizes is None or bool(self._value)

    def without(self, group: int | None) -> T:
        return self.value if group is None or self.sizes is None else self._compute(group)

    def map(self, function: Callable[[T], U]) -> "Estimate[U]":
        return Estimate(lambda group: function(self.without(group)), self.sizes)

    def pair(self, other: "Estimate[U]") -> "Estimate[tuple[T, U]]":
        sizes = other.sizes if self.sizes is None else self.sizes
        return Estimate(lambda group: (self.without(group), other.without(group)), sizes)


def exact(value: T) -> Estimate[T]:
    return Estimate(lambda _: value)


def standard_error(estimate: Estimate[Array]) -> Array:
    """The delete-a-group jackknife for groups of unequal size."""
    if estimate.sizes is None:
        return np.zeros_like(estimate.value)
    deviations = np.array([estimate.without(group) - estimate.value for group in range(len(estimate.sizes))])
    return np.sqrt((estimate.sizes.sum() / estimate.sizes - 1) @ deviations**2 / len(deviations))
