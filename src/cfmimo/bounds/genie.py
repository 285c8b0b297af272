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
from cfmimo.sampling.products import Products, Request, add_values
from cfmimo.sampling.sampler import Sampler, Transmission
from cfmimo.sampling.sums import LogSums
from cfmimo.schemes.impaired import CableNoise
from cfmimo.support import small
from cfmimo.support.checks import Array


def nats(sampler: Sampler, sent: Transmission) -> Estimate[Array]:
    cables = cables_of(sampler, sent)
    plain = sent.combiner.actual.conditions.is_steady and cables.radiated is None
    return sampler.sampled(LogSums if plain else functools.partial(ImpairedSums, cables=cables), sent, genie=True)


def cables_of(sampler: Sampler, sent: Transmission) -> CableNoise:
    return sampler.cable_noise(sent.combiner, sent.weights.value.dense(sent.combiner.support), sent.link, sent.power)


def outputs(products: Products, draws: Draws, cables: CableNoise, rho: Array | None) -> tuple[Array, Array]:
    """What each UE's decoder hears at a sample with these ρ: the gain G (M, S, B, K) of its own streams, and the
    covariance Q (M, M, B, K) of all else."""
    terms = products.terms(draws)
    if cables.at_the_outputs:
        terms[:, 2] += cables.at_the_outputs(np.ones((1, terms.shape[2])) if rho is None else rho**2)
    if cables.radiated is not None:
        terms[:, 2] += draws.heard(cables.radiated)
    return (terms[:, 0] + 1j * terms[:, 1])[None, None], terms[None, None, :, 2]


def capacity(gain: Array, rest: Array) -> Array:
    """(B, K) log det(I + Gᴴ Q⁻¹ G)."""
    return np.log1p(small.directions(small.product(small.whitener(rest)[0], gain))[1]).sum(axis=0)


class ImpairedSums(LogSums):
    """Each realization draws a sample of the payload, and the channels and phases at that sample."""

    def __init__(self, request: Request, layout: Layout, cables: CableNoise) -> None:
        super().__init__(request, layout)
        self._cables = cables

    def add(self, products: Products, draws: Draws) -> None:
        timeline = self.model.conditions.timeline
        d = timeline.at(draws.uniform(SAMPLE, 1)[:, 0])
        phase = np.sqrt(timeline.phase_variance(d))[:, None] * special.ndtri(draws.uniform(DRIFT, self.model.aps))
        change = Later(timeline.rho(d) if timeline.ages else None, phase)
        heard = outputs(products, draws.later(change), self._cables, change.rho)
        add_values(draws.chunks, capacity(*heard), self.sums[0])
