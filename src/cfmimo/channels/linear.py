"""Vectors that are linear in what an AP knows in a block: its channel estimates, and the statistical combiners."""

from dataclasses import dataclass, replace

import numpy as np

from cfmimo.support.checks import Array
from cfmimo.support.linalg import apply_table, in_precision, multiply, of_ues


@dataclass(frozen=True, eq=False)
class LinearMap:
    """v_lk = Σ_s table[l, k, s] x_l,slots[k, s] + Σ_w φ_l,sources[k, w] offset[l, k, w].

    x are the AP's pilots, and φ = exp(jθ) the phases of the lines of sight.

    Attributes:
        table: (L, K, S, N, N). S is 1, for the UE's own pilot, or else the number of pilots, in their order.
        slots: (K, S).
        offset: (L, K, W, N), or None.
        sources: (K, W) whose phase turns each offset, padded with −1. None where the phases are fixed: then W is 1.
    """

    table: Array
    slots: Array
    offset: Array | None = None
    sources: Array | None = None

    @property
    def plain(self) -> Array | None:
        """(L, K, N, N), if v_lk is just that matrix times the UE's own pilot."""
        return self.table[:, :, 0] if self.offset is None and self.slots.shape[1] == 1 else None

    def apply(self, pilots: Array, phases: Array | None = None) -> Array:
        """(B, L, T, N) and, if there are `sources`, φ (B, L, K) -> (B, L, K, N), in the precision of the pilots."""
        table, one = in_precision(self.table, pilots), pilots.shape[2] == 1
        v = apply_table(table[:, :, 0], pilots if one else pilots.take(self.slots[:, 0], axis=2))
        for s in range(1, self.slots.shape[1]):
            v = v + apply_table(table[:, :, s], pilots.take(self.slots[:, s], axis=2))
        if self.offset is None:
            return v
        offset = in_precision(self.offset, pilots)
        if self.sources is None:
            return v + offset[:, :, 0]
        assert phases is not None
        return v + sum(
            phases.take(self.sources[:, w], axis=2)[..., None] * offset[:, :, w] for w in range(offset.shape[2])
        )

    def left(self, matrices: Array) -> "LinearMap":
        """matrices[l] v_lk, for (L, N, N)."""
        offset = None if self.offset is None else self.offset @ matrices.swapaxes(1, 2)[:, None]
        return replace(self, table=multiply(matrices[:, None, None], self.table), offset=offset)

    def right(self, matrices: Array) -> "LinearMap":
        """The same vectors from other pilots x', where x_lt = matrices[l, t] x'_lt."""
        return replace(self, table=multiply(self.table, matrices[:, self.slots]))

    def times(self, factors: Array) -> "LinearMap":
        """factors[l, k] v_lk, or factors[k] v_lk."""
        offset = None if self.offset is None else self.offset * factors[..., None, None]
        return replace(self, table=self.table * factors[..., None, None, None], offset=offset)

    def of_aps(self, aps: Array | slice) -> "LinearMap":
        return replace(self, table=self.table[aps], offset=None if self.offset is None else self.offset[aps])

    def of_ues(self, ues: Array | list[int]) -> "LinearMap":
        """The vectors of these UEs alone, from the same pilots and phases."""
        offset, sources = (None if self.offset is None else self.offset[:, ues]), self.sources
        return LinearMap(of_ues(self.table, ues), self.slots[ues], offset, None if sources is None else sources[ues])

    def at_ap(self, l: int, ues: Array) -> tuple[Array, Array, Array | None]:
        """For one AP, a term for each of these UEs and each s: its matrix (terms, N, N), its pilot (terms,), and the
        matrix (terms, N, J) that multiplies the AP's phases (J = K) or the number 1 (J = 1)."""
        _, count, span, n, _ = self.table.shape
        matrices, slots = self.table[l, ues].reshape(-1, n, n), self.slots[ues].reshape(-1)
        if self.offset is None:
            return matrices, slots, None
        offset = np.zeros((len(ues), span, n, 2 if self.sources is None else count + 1), complex)  # the last is padding
        columns = np.zeros((len(ues), 1), int) if self.sources is None else self.sources[ues]
        offset[np.arange(len(ues))[:, None], 0, :, columns] = self.offset[l, ues]
        return matrices, slots, offset[..., :-1].reshape(len(slots), n, offset.shape[-1] - 1)
