"""Centralized zero forcing: v_k is UE k's column of Ĥ_S (Ĥ_Sᴴ Ĥ_S)⁻¹, over the antennas of its cluster.

S is the set of P-RZF, the UEs that share an AP with UE k, wherever the cluster can null them all. ZF is then P-RZF as
the noise vanishes, and is computed as that. Otherwise S is UE k and the strongest others whose estimates are linearly
independent, up to one less than the cluster's antennas. It depends on the statistics alone.
"""

import numpy as np

from cfmimo.model import Model
from cfmimo.schemes.base import Combiner, Scheme
from cfmimo.schemes.mmse import CentralizedCombiner
from cfmimo.support.checks import Array
from cfmimo.support.display import describe
from cfmimo.support.linalg import NOISELESS, abs2, ratio
from cfmimo.support.seeds import complex_normal

_DEPENDENT = 1e-7  # the part of a unit vector outside the span of the others, below which it counts as inside


class ZeroForcing(Scheme):
    name = "zf"

    def _prepare(self, model: Model) -> Combiner:
        return ZfCombiner(model)


ZF = ZeroForcing()


class ZfCombiner(CentralizedCombiner):
    """Its `clusters` are the sets of UEs that have the same APs and the same S."""

    uses_data_powers = False

    def __init__(self, model: Model) -> None:
        super().__init__(model, partial=True, errors=False)
        self.root = np.full(model.ues, NOISELESS)
        self.whitener = np.tile(np.eye(model.antennas), (model.aps, 1, 1))
        own, rng = model.estimation, np.random.default_rng(0)  # estimates that are independent once are so always
        pilots = complex_normal(rng, (1, model.aps, len(own.used), model.antennas))
        phases = complex_normal(rng, (1, *model.net.gain.shape))
        estimates = own.estimate.apply(pilots, phases)[0].swapaxes(1, 2)
        problems: dict[tuple[int, bytes], tuple[Array, Array, list[int]]] = {}
        cut, tight = [], []
        for number, ((aps, ues), neighbours) in enumerate(zip(self.clusters, self.counted, strict=True)):
            h, strength = estimates[aps][own.present[aps]], model.net.gain[aps].sum(axis=0)
            heard = h.any(axis=0) & (strength > 0)
            h, neighbours = _levelled(h * heard), neighbours & heard
            nulls_all = neighbours.sum() < len(h) and _are_independent(h[:, neighbours])
            for k in ues.tolist():
                counted = neighbours.copy() if nulls_all or not heard[k] else _strongest(h, k, strength)
                counted[k] = True
                problems.setdefault((number, counted.tobytes()), (aps, counted, []))[2].append(k)
                cut += [k] * bool(heard[k] and not nulls_all and (counted != neighbours).any())
                tight += [k] * bool(heard[k] and len(h) - counted.sum() <= 1)
        self.clusters = [(aps, np.array(ues)) for aps, _, ues in problems.values()]
        self.counted = np.array([counted for _, counted, _ in problems.values()], bool).reshape(-1, model.ues)
        if cut:
            self.notes = (
                f"zf cannot null all the neighbours of {describe('UE', sorted(cut), model.net.ue_labels)}: their "
                "cluster has too few antennas, or their estimates are dependent. It nulls the strongest UEs that it "
                "can.",
            )
        if tight:
            self.heavy_tails = (
                f"zf leaves {describe('UE', sorted(tight), model.net.ue_labels)} at most one spare antenna, so the "
                "combiner's power has a heavy tail."
            )

    def from_estimates(self, estimates: Array) -> Array:
        """In double precision, since `NOISELESS` is beyond the range of single."""
        return super().from_estimates(estimates.astype(np.result_type(estimates, float))).astype(estimates.dtype)


def _levelled(h: Array) -> Array:
    """With rows and columns of like size, so that a weak link does not look like a dependence."""
    for axis in 0, 1, 0, 1, 0:
        h = ratio(h, np.sqrt(abs2(h).sum(axis=axis, keepdims=True)))
    return h


def _are_independent(h: Array) -> bool:
    return not h.size or bool((np.abs(np.diagonal(np.linalg.qr(h, mode="r"))) > _DEPENDENT).all())


def _strongest(h: Array, k: int, strength: Array) -> Array:
    """(K,) bool. Each UE that is taken is projected out of the rest, as in the method of Gram and Schmidt."""
    taken, rest = np.zeros(len(strength), bool), h
    for _ in range(max(1, len(h) - 1)):
        taken[k], unit = True, rest[:, k] / np.linalg.norm(rest[:, k])
        rest = rest - np.outer(unit, unit.conj() @ rest)
        free = (abs2(rest).sum(axis=0) > _DEPENDENT**2) & ~taken
        if not free.any():
            break
        k = int(np.argmax(strength * free))
    return taken
