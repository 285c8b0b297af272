"""What a compiled path is."""

from collections.abc import Callable
from typing import ClassVar, Protocol

import numpy as np

from cfmimo.channels.linear import LinearMap
from cfmimo.kernels.space import Scratch
from cfmimo.schemes.base import Combiner
from cfmimo.support.checks import Array


class Path:
    """A subclass is made from the same arguments as `serves` takes, and is then called as its quantity says:

    | gives | arguments | the call |
    |---|---|---|
    | combiners | combiner | (draws, out) writes v to the lanes (chunks, links, N) |
    | csi | combiner | (draws, out) writes the `csi` SINRs to (chunks, K) |
    | terms | combiner, genie | (draws, out) writes `Products.terms` of the uplink, without forming v |
    | products | combiner, scale, genie | it is a `sampling.products.Products` |
    | sum | a training statistic | (vectors, place, scratch) gives its sum over one AP's lanes |

    The first three return which chunks (bool) lost too many digits. The equations then take those over.
    """

    gives: ClassVar[str]
    serves: ClassVar[Callable[..., bool]]


class Draws(Protocol):
    """Some realizations, as lane arrays whose first axis is the chunks. `fast.draws.Block` has the details."""

    scratch: Scratch
    group: Array
    weight: Array

    def pilots(self, dtype: np.dtype) -> Array: ...
    def pilot_powers(self) -> Array: ...
    def phases(self) -> Array: ...
    def channels(self) -> Array: ...
    def vectors(self, linear: LinearMap) -> Array: ...
    def served_vectors(self, linear: LinearMap, out: Array) -> None: ...
    def combiners(self, combiner: Combiner, dtype: np.dtype) -> Array: ...
    def chunk(self, index: int) -> "Draws": ...
