"""The bound for a decoder that is told the true channels. In each realization,

uplink      p_k |v_kᴴh_k|² / (Σ_{i≠k} p_i |v_kᴴh_i|² + v_kᴴ Q v_k)
downlink    |h_kᴴw_k|² / (Σ_{i≠k} |h_kᴴw_i|² + 1)
"""

import functools

import numpy as np
from scipy import special

from cfmimo.sampling.draws import DRIFT, SAMPLE, Draws, Later
from cfmimo.sampling.jackknife import Estimate
from cfmimo.sampling.layout import Layout
from cfmimo.sampling.products import Products, Request, add_values, sinr_of
from cfmimo.sampling.sampler import Sampler, Transmission
from cfmimo.sampling.sums import LogSums
from cfmimo.schemes.impaired import CableNoise
from cfmimo.support.checks import Array


def nats(sampler: Sampler, sent: Transmission) -> Estimate[Array]:
    cables = sampler.cable_noise(sent.combiner, sent.weights.value.dense(sent.combiner.support), sent.link, sent.power)
    plain = sent.combiner.actual.conditions.is_steady and cables.radiated is None
    return sampler.sampled(LogSums if plain else functools.partial(ImpairedSums, cables=cables), sent, genie=True)


def terms_with_cables(products: Products, draws: Draws, cables: CableNoise, rho: Array) -> Array:
    """`Products.terms`, with the fronthaul's noise at a sample that has these ρ."""
    terms = products.terms(draws)
    if cables.at_the_outputs:
        terms[:, 2] += cables.at_the_outputs(rho**2)
    if cables.radiated is not None:
        terms[:, 2] += draws.heard(cables.radiated)
    return terms


class ImpairedSums(LogSums):
    """Each realization draws a sample of the payload, and the channels and phases at that sample."""

    def __init__(self, request: Request, layout: Layout, cables: CableNoise) -> None:
        super().__init__(request, layout)
        self._cables = cables

    def add(self, products: Products, draws: Draws) -> None:
        timeline = self.model.conditions.timeline
        d = timeline.at(draws.uniform(SAMPLE, 1)[:, 0])
        rho, normal = timeline.rho(d), special.ndtri(draws.uniform(DRIFT, self.model.aps))
        later = draws.later(
            Later(rho if timeline.ages else None, np.sqrt(timeline.phase_variance(d))[:, None] * normal)
        )
        terms = terms_with_cables(products, later, self._cables, rho)
        add_values(draws.chunks, np.log1p(sinr_of(terms)), self.sums[0])
