"""Channel estimates in the form that the kernels take."""

import numpy as np

from cfmimo.channels.linear import LinearMap
from cfmimo.fast.draws import LaneDraws
from cfmimo.kernels.lanes import flat
from cfmimo.support import linalg
from cfmimo.support.checks import Array
from cfmimo.support.threads import in_parts


class KernelInput:
    """The kernels form ĥ_lk = table[l, k] x[l, slot[k]] + φ_lk offset[l, k] as they go, from the white pilots x.

    Estimates that take other UEs' phases too are formed beforehand. They are then x, and the table is the identity.
    """

    def __init__(self, estimates: LinearMap, offsets: bool = True) -> None:
        """Without `offsets`, it is for a kernel that takes none."""
        aps, ues, _, n, _ = estimates.table.shape
        own_phase = estimates.sources is None or estimates.sources.shape[1] == 1
        self.formed = None if estimates.offset is None or (offsets and own_phase) else estimates
        self.table, self.slot = estimates.table[:, :, 0], estimates.slots[:, 0]
        self.offset = None if estimates.offset is None else estimates.offset[:, :, 0]
        if self.formed:
            self.table, self.slot, self.offset = np.broadcast_to(np.eye(n), (aps, ues, n, n)), np.arange(ues), None
        self.slots = int(self.slot.max()) + 1

    def flat(self, dtype: np.dtype, left: Array | None, root: Array) -> tuple[Array, Array]:
        """The table and the offset of left[l] ĥ_lk root[k]."""
        if left is None:
            table = self.table * root[:, None, None]
        else:
            table = in_parts(lambda own, x: linalg.multiply(x[:, None], own * root[:, None, None]), self.table, left)
        if self.offset is None:
            return flat(table, dtype), np.zeros(0, dtype)
        offset = self.offset * root[:, None]
        return flat(table, dtype), flat(offset if left is None else offset @ left.swapaxes(1, 2), dtype)

    def of(self, draws: LaneDraws, dtype: np.dtype) -> tuple[Array, Array]:
        """x and φ, flat."""
        x = draws.vectors(self.formed) if self.formed else draws.pilots(dtype)
        return x.reshape(-1), np.zeros(0, dtype) if self.offset is None else draws.phases().reshape(-1)
