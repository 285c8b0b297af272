"""What the two team schemes fit: Π = E{Hᴴ (I + H Hᴴ)⁻¹ H}, for H = G_l S with G_l = Z_l^(-1/2) Ĥ_l P^(1/2).

Π vanishes between UEs whose estimates are uncorrelated. So it is kept as one block for each group of UEs, which also
removes the sampling noise between the groups.
"""

from dataclasses import dataclass

import numpy as np

from cfmimo.model import Model
from cfmimo.schemes.base import Mean
from cfmimo.support import limits, linalg
from cfmimo.support.checks import Array

FLOOR = 1e-14  # of the eigenvalues of I − Π, which are about 1 / SNR. Below it they are rounding.
TOO_STRONG = (
    "at an SNR above 130 dB, the statistical stage of this scheme loses its digits in double precision: "
    "the rates are achievable, but may be below the scheme's own. Check the units."
)


class Groups:
    """Block-diagonal K × K matrices, as (groups, width, width). UE k is at `place[k]` in `group[k]`."""

    def __init__(self, model: Model) -> None:
        own = model.estimation
        self.sizes, self.order = np.array([len(group) for group in own.groups]), np.concatenate(own.groups)
        self.shape = (len(self.sizes), int(self.sizes.max()), int(self.sizes.max()))
        self.identity = np.broadcast_to(np.eye(self.shape[1]), self.shape)
        self.group, self.place = np.empty((2, model.ues), int)
        self.group[self.order], self.place[self.order] = np.nonzero(np.arange(self.shape[1]) < self.sizes[:, None])
        self.is_real = model.antennas == 1 and not own.fading.couples_pilots  # conjugated pilots are as likely

    def require_memory(self, what: str, matrices: int) -> None:
        limits.require_memory(what, 16 * matrices * self.identity.size, "Use fewer APs or UEs, or smaller clusters.")

    def dense(self, blocks: Array) -> Array:
        """(..., K, K)."""
        return blocks[..., self.group[:, None], self.place[:, None], self.place] * (self.group[:, None] == self.group)

    def blocks(self, dense: Array) -> Array:
        out, (i, j) = np.zeros((len(dense), *self.shape), dense.dtype), np.nonzero(self.group[:, None] == self.group)
        out[:, self.group[i], self.place[i], self.place[j]] = dense[:, i, j]
        return out

    def leverage(self, mean: Mean, roots: Array | None = None) -> Array:
        """Π for each S of `roots`, or for S = I. `mean` is over draws of the vectors G_l."""
        whole = mean(LeverageSum(self, roots))
        return whole.real if self.is_real else whole

    def rest(self, leverage: Array, exponent: float) -> tuple[Array, bool]:
        """(I − Π) ** exponent, and whether I − Π had lost its digits."""
        values, vectors = np.linalg.eigh(self.identity - leverage)
        power = (vectors * np.maximum(values, FLOOR)[..., None, :] ** exponent) @ linalg.adjoint(vectors)
        return power, bool((values < 10 * FLOOR).any())


@dataclass(frozen=True)
class LeverageSum:
    """Σ Hᴴ (I + H Hᴴ)⁻¹ H over some draws, with H = G S for each S of `roots`."""

    groups: Groups
    roots: Array | None

    def __call__(self, vectors: Array) -> Array:
        h = vectors.swapaxes(1, 2)[:, None]
        h = h if self.roots is None else h @ self.groups.dense(self.roots)
        return self.groups.blocks(np.einsum("bsak,bsai->ski", h.conj(), linalg.ridge(h), optimize=True))
