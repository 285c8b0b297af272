"""The bound for a decoder that is told the true channels. In each realization,

uplink      p_k |v_kᴴh_k|² / (Σ_{i≠k} p_i |v_kᴴh_i|² + v_kᴴ Q v_k)
downlink    |h_kᴴw_k|² / (Σ_{i≠k} |h_kᴴw_i|² + 1)

A decoder with several `outputs` has log det(I + Gᴴ Q⁻¹ G) in the place of log(1 + SINR).
"""

import functools

import numpy as np
from scipy import special

from cfmimo.bounds.outputs import cables_of, capacity, outputs
from cfmimo.sampling.draws import DRIFT, SAMPLE, Draws, Later
from cfmimo.sampling.jackknife import Estimate
from cfmimo.sampling.layout import Layout
from cfmimo.sampling.products import Products, Request, add_values
from cfmimo.sampling.sampler import Sampler, Transmission
from cfmimo.sampling.sums import LogSums
from cfmimo.schemes.impaired import CableNoise
from cfmimo.support.checks import Array


def nats(sampler: Sampler, sent: Transmission) -> Estimate[Array]:
    cables, several = cables_of(sampler, sent), sent.has_several_outputs
    plain = sent.combiner.actual.conditions.is_steady and cables.radiated is None and not several
    kind = LogSums if plain else functools.partial(CapacitySums, cables=cables)
    return sampler.sampled(kind, sent, genie=True, joins_streams=several)


class CapacitySums(LogSums):
    """Each realization draws a sample of the payload, and the channels and phases at that sample."""

    def __init__(self, request: Request, layout: Layout, cables: CableNoise) -> None:
        super().__init__(request, layout)
        self._cables = cables

    def add(self, products: Products, draws: Draws) -> None:
        timeline, streams, change = self.model.conditions.timeline, self.model.streams.each, None
        if timeline.ages or timeline.turns:
            d, normal = timeline.at(draws.uniform(SAMPLE, 1)[:, 0]), special.ndtri(draws.uniform(DRIFT, self.model.aps))
            change = Later(
                timeline.rho(d) if timeline.ages else None, np.sqrt(timeline.phase_variance(d))[:, None] * normal
            )
        (heard,) = outputs(products, draws, self._cables, [change])
        add_values(draws.chunks, capacity(*heard).repeat(streams, axis=1) / streams, self.sums[0])
