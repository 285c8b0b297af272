"""What an engine does for a Markov chain through the blocks: a scheme's combiners for the chain's own pilots, and the
passes over its channels."""

from typing import NamedTuple

import numpy as np

from cfmimo.schemes.base import Combiner
from cfmimo.schemes.statistical import LinearCombiner
from cfmimo.support import linalg
from cfmimo.support.checks import Array


class Proposal(NamedTuple):
    """a x + b z, from the chains' present values x and fresh ones z. Their first axis is the chains."""

    a: float
    x: Array
    b: float
    z: Array

    def formed(self) -> Array:
        total = linalg.as_reals(self.x) * self.a
        total += linalg.as_reals(self.z) * self.b
        return total.view(complex)


class Combiners:
    """The white pilots are (B, L, T, N), and the phases (B, L, K) if the APs are told them. One thread uses an
    instance."""

    def __init__(self, combiner: Combiner) -> None:
        self.combiner = combiner

    def of_all(self, pilots: Array, phases: Array | None) -> Array:
        """(B, L, K, N)."""
        return self.combiner.from_estimates(self.combiner.from_actual.apply(pilots, phases))

    def of_one(self, pilots: Array, phases: Array | None, ue: int, aps: Array) -> Array:
        """(B, len(aps), N) one UE's, at APs that serve it."""
        if type(self.combiner) is LinearCombiner:
            own = self.combiner.from_actual.of_ues([ue])
            if len(aps) < pilots.shape[1]:
                own, pilots, phases = own.of_aps(aps), pilots[:, aps], None if phases is None else phases[:, aps]
            return own.apply(pilots, phases)[:, :, 0]
        return self.of_all(pilots, phases)[:, aps, ue]

    def products(self, pilots: Array, phases: Array | None, weights: Array, channel: Array) -> Array:
        """(B, K) Σ_l (weights_lk v_lk)ᴴ h_l, for one channel h (B, L, N)."""
        by_link = linalg.multiply(self.of_all(pilots, phases), channel.conj()[..., None])[..., 0]
        return np.einsum("blk,lk->bk", by_link, weights.astype(complex)).conj()

    def through(self, v: Array, channels: Proposal) -> Array:
        """(B, K) Σ_l v_lᵀ h_li, for v (B, APs, N) and channels (B, APs, N, K), which are never formed."""
        (a, x, b, z), row = channels, v.reshape(len(v), 1, -1)
        shape = len(v), row.shape[2], x.shape[3]
        return (a * (row @ x.reshape(shape)) + b * (row @ z.reshape(shape)))[:, 0]

    def take(self, proposal: Proposal, taken: Array) -> None:
        """Move these chains to it, in place."""
        a, x, b, z = proposal
        x[taken] = Proposal(a, x[taken], b, z[taken]).formed()
