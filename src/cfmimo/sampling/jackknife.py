"""A value with its jackknife replicates, from which any smooth function of it gets a standard error.

A replicate leaves out one group of the realizations. There are 32 groups, or 16 in a run of fewer than 512, and as few
as 8 in the largest networks, to save memory. Student's factor allows for so few. For a centralized scheme under
`per-ap` or `gain-weighted` power, the error can be up to twice too large.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy import special

from cfmimo.support.checks import Array
from cfmimo.support.linalg import ratio
from cfmimo.support.threads import mapped

T = TypeVar("T")
U = TypeVar("U")


class Estimate(Generic[T]):
    """A value that is computed when it is first read, so that several requests can share one pass over the draws.

    Args:
        compute: gives the value from None, and from a number the value without that group of the realizations.
        sizes: of the groups, or None if the value is exact.
    """

    def __init__(self, compute: Callable[[int | None], T], sizes: Array | None = None) -> None:
        self._compute, self.sizes = compute, sizes
        self._value: list[T] = []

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


class Replicates(NamedTuple):
    """An array from all groups, and (groups, ...) from all but each. The groups have these `sizes`."""

    value: Array
    without: Array
    sizes: Array

    @classmethod
    def of(cls, estimate: Estimate[Array], is_large: bool = False) -> "Replicates":
        """Those of a large network are worth several threads."""
        value = estimate.value
        if estimate.sizes is None:
            return cls(value, value[None][:0], np.empty(0))
        return cls(value, np.array(mapped(estimate.without, range(len(estimate.sizes)), is_large)), estimate.sizes)

    def map(self, function: Callable[[Array], Array]) -> "Replicates":
        value = function(self.value)
        without = np.array([function(each) for each in self.without]).reshape(-1, *value.shape)
        return Replicates(value, without, self.sizes)

    @property
    def standard_error(self) -> Array:
        """The delete-a-group jackknife for groups of unequal size (Busing, Meijer and van der Leeden, 1999).

        It is itself estimated from few groups, so it has Student's factor: ±1.96 of it is then a 95% interval.
        """
        if not (groups := len(self.sizes)):
            return np.zeros_like(self.value)
        variance = (self.sizes.sum() / self.sizes - 1) @ (self.without - self.value) ** 2 / groups
        return np.sqrt(variance) * special.stdtrit(groups - 1, 0.975) / special.ndtri(0.975)

    @property
    def unbiased(self) -> Array:
        """A rate that is a curved function of means, or whose weights were fitted on the same draws, is too high by
        about c / realizations. The replicates have fewer realizations, and so show c. Dividing by
        1 + bias / rate subtracts the bias to first order, and keeps the rate above 0."""
        bias = (1 - self.sizes / self.sizes.sum()) @ (self.without - self.value)
        return np.where(bias > 0, self.value * ratio(self.value, self.value + np.abs(bias)), self.value - bias)
