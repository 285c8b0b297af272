"""MMSE at each of several CPUs, whose outputs are added with LSFD weights.

    v_ck = p_k (Σ_i p_i ĥ_ci ĥ_ciᴴ + Z_c)⁻¹ ĥ_ck        over the APs of CPU c that serve UE k
    a_k  = (Σ_i p_i E{g_ki g_kiᴴ} + diag(E{‖v_ck‖²}))⁻¹ E{g_kk}        g_ki is the vector of the v_ckᴴ h_ci

One CPU gives MMSE, and one for each AP gives L-MMSE with optimal LSFD.
"""

import numpy as np

from cfmimo.channels.links import Links
from cfmimo.model import Model
from cfmimo.schemes.base import Combiner, Scheme, Training
from cfmimo.schemes.lsfd import lsfd_weights
from cfmimo.schemes.mmse import CentralizedCombiner
from cfmimo.schemes.moments import SampledMoments
from cfmimo.support import limits, linalg
from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2, in_precision


class CpuMmse(Scheme):
    name, _follows_the_noise = "cpu-mmse", True

    def _prepare(self, model: Model) -> Combiner:
        if model.net.cpus is None:
            raise ValueError(
                "scheme 'cpu-mmse' needs to know which APs share a CPU. Give cpus: each AP's CPU in a Network, or how "
                "many there are in a deployment or with --cpus."
            )
        cpus, cpu = np.unique(model.net.cpus, return_inverse=True)
        size = 10 * len(cpus) * (model.aps + model.ues**2)
        mend = "Use fewer CPUs. With one for each AP, it is the scheme 'l-mmse'."
        limits.require_memory(f"'cpu-mmse' with {len(cpus):,} CPUs and {model.aps:,} APs", size, mend)
        return CpuCombiner(model, cpu)


CPU_MMSE = CpuMmse()


class CpuCombiner(CentralizedCombiner):
    """Its `clusters` are the parts of the UEs' clusters at each CPU.

    Attributes:
        outputs: the links (CPUs, K) from each CPU to the UEs that its APs serve and hear.
        weights: (L, K) a_ck at each AP of CPU c.
    """

    def __init__(self, model: Model, cpu: Array) -> None:
        super().__init__(model, partial=False, errors=True)
        self.cpu, self.members = cpu, np.arange(cpu.max() + 1)[:, None] == cpu
        parts = [Links(model.serving & aps[:, None]).distinct_clusters for aps in self.members]
        self.clusters = [cluster for part in parts for cluster in part]
        self.counted = np.ones((len(self.clusters), model.ues), bool)
        self.outputs = Links(self.members @ (model.serving & (model.net.gain > 0)))
        self.weights = self.outputs.serving[cpu] * 1.0
        self._most_outputs = int(self.outputs.serving.sum(axis=0).max())
        self.draws_to_fit = self._most_outputs > 1

    def fit(self, training: Training) -> None:
        if not self.draws_to_fit:
            return
        model, outputs = self.assumed.with_independent_links(), self.outputs
        peers, power = model.estimation.peers, self.root**2
        known = model.estimation.error * model.fading.gaussian_given_phases  # what h lacks, where it is the estimate
        stale = model.fading.total_covariance - known
        z = model.noise().plus(known, model.power) + linalg.weighted_sum(stale, model.power - model.kept_power())
        means = training.mean(
            self.on_channels_of(model), lambda v, h: self._by_output(v, h, z, peers), self._most_outputs
        )
        mean = means[:, :-1] * (peers[outputs.ue] >= 0)
        rest = means[:, -1].real - (abs2(mean) * power[peers[outputs.ue]]).sum(axis=1)
        # What is no mean gain counts as the noise of that output.
        rest = np.maximum(rest, 1e-14 * means[:, -1].real)
        moments = SampledMoments(outputs, peers, mean, np.zeros((len(outputs), model.ues)), rest, rest[:, None])
        weights = lsfd_weights(moments, "optimal", power)
        self.weights = linalg.ratio(weights.real if model.is_scalar else weights, np.abs(weights).max(axis=0))[self.cpu]

    def _by_output(self, v: Array, h: Array, z: Array, peers: Array) -> Array:
        """(B, outputs, peers + 1) g_cki for the peers i, and the output's power."""
        power, found = self.root**2, []
        if self.distrust:  # the share of each signal that does not add up over the APs
            z = z + self.distrust * (h.swapaxes(2, 3) * power) @ h.conj()
        for aps, ues in zip(self.members, self.outputs.serving, strict=True):
            own = v[:, np.flatnonzero(aps)[:, None], np.flatnonzero(ues)].swapaxes(2, 3)
            noise = (own.conj() * linalg.multiply(z[..., aps, :, :], own)).real.sum(axis=(1, 2))
            heard = h[:, aps].swapaxes(2, 3).reshape(len(h), -1, h.shape[2])
            g = linalg.adjoint(own.reshape(*heard.shape[:2], own.shape[3])) @ heard
            found.append(np.dstack([np.take_along_axis(g, peers[None, ues], axis=2), abs2(g) @ power + noise]))
        return np.concatenate(found, axis=1)

    def from_estimates(self, estimates: Array) -> Array:
        return super().from_estimates(estimates) * in_precision(self.weights, estimates)[..., None]

    def scalars_between_cpus(self) -> int:
        """Each CPU of a UE's cluster but one sends its output."""
        return len(self.outputs) - int(self.outputs.serving.any(axis=0).sum())
