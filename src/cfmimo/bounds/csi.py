"""The bound for a decoder that knows the channel estimates. In each realization,

SINR_k = p_k |v_kᴴĥ_k|² / (Σ_{i≠k} p_i |v_kᴴĥ_i|² + v_kᴴ Z v_k)

A UE's streams are decoded together, as under `genie`, with the estimates for the channels and Z for the noise.
"""

import functools

import numpy as np

from cfmimo.bounds.genie import CapacitySums
from cfmimo.model import Model
from cfmimo.network import Network, fading_of
from cfmimo.sampling.draws import Draws
from cfmimo.sampling.jackknife import Estimate
from cfmimo.sampling.products import Nodes, Products, add_values
from cfmimo.sampling.sampler import Sampler, Transmission
from cfmimo.sampling.sums import LogSums
from cfmimo.schemes.impaired import CableNoise
from cfmimo.support import linalg
from cfmimo.support.checks import Array


def has_csi(net: Network) -> bool:
    return fading_of(net).gaussian_given_phases or net.estimator == "perfect"


def share(model: Model, link: str) -> float:
    if not has_csi(model.net):
        raise ValueError(
            f"bound 'csi' needs the estimate to be the channel's conditional mean, which it is not for "
            f"{model.fading.name}. Use bound 'uatf' or 'genie', or the estimator 'perfect'."
        )
    if model.streams.each > 1 and not model.conditions.is_steady:
        raise ValueError(
            "bound 'csi' has no model yet for several streams under motion or drift. Use bound 'uatf', 'dmrs' or "
            "'genie', or one stream."
        )
    return 1.0


def nats(sampler: Sampler, sent: Transmission) -> Estimate[Array]:
    if sent.has_several_outputs:
        return sampler.sampled(
            functools.partial(CapacitySums, cables=CableNoise()), sent, genie=False, joins_streams=True
        )
    return sampler.sampled(LogSums if sent.combiner.actual.conditions.is_steady else AgedSums, sent, genie=False)


class AgedSums(LogSums):
    """Each realization gives the mean over the payload, with the means over the ageing taken given the pilots."""

    def start(self, products: Products, draws: Draws) -> None:
        super().start(products, draws)
        self._nodes = nodes_of(self.model, products.power)

    def add(self, products: Products, draws: Draws) -> None:
        add_values(draws.chunks, products.mean_logs(draws, self._nodes), self.sums[0])


def nodes_of(model: Model, power: Array) -> Nodes:
    timeline, error = model.conditions.timeline, model.estimation.error
    weight, rho2, c2 = timeline.nodes
    mix, forms = np.ones((len(weight), 1)), model.noise(power).plus(error, power)[:, None]
    if timeline.ages:  # UEs that age alike share one form. If they are many, each sample has its own.
        (curves, shares), lost = linalg.few_rows(power * (1 - rho2)), model.fading.total_covariance - error
        stale = np.stack([linalg.weighted_sum(lost, each) for each in shares], axis=1)
        own = len(shares) == len(weight)
        mix = np.eye(len(weight)) if own else np.hstack([mix, curves])
        forms = forms + np.einsum("dm,lmab->ldab", curves, stale) if own else np.hstack([forms, stale])
    return Nodes(weight, power * rho2 * c2, (power * rho2 * (1 - c2))[: None if timeline.turns else 0], mix, forms)
