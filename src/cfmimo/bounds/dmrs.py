"""The bound for a receiver that measures its gain on bursts of demodulation reference signals (DMRS).

A decoder with M outputs and S streams hears r = G x + w, with E{w wᴴ} = Q. From a burst of n samples with G₀ and Q₀, it
has the least-squares gain and the residuals' covariance

    Ĝ = G₀ + Q₀^(1/2) W / √n        Σ = Q₀^(1/2) X Xᴴ Q₀^(1/2) / (n − S)

where W (M × S) and X (M × (n − S)) are CN(0, 1). With the metric (r − Ĝ x)ᴴ Σ⁻¹ (r − Ĝ x) it achieves the generalized
mutual information, the highest over s of

    I(s) = E{ Σ_j log(1 + s λ_j) + s a_j / (1 + s λ_j) − s e_j }

Σ^(-1/2) Ĝ has the squared singular values λ_j. Along its j-th direction, and whitened alike, a_j is the power of r and
e_j that of r − Ĝ x.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from cfmimo.bounds.outputs import cables_of, outputs
from cfmimo.model import Model
from cfmimo.payload import link_share
from cfmimo.sampling.draws import DRIFT, OWN, SAMPLE, Draws, Later
from cfmimo.sampling.jackknife import Estimate
from cfmimo.sampling.layout import Layout
from cfmimo.sampling.products import Products, Request
from cfmimo.sampling.sampler import Sampler, Transmission
from cfmimo.sampling.sums import Sums
from cfmimo.schemes.impaired import CableNoise
from cfmimo.support import small
from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2, ratio

GRID = 2.0 ** np.arange(-42, 6)  # of s
_POWERS = np.stack([GRID, GRID**2])


class Bursts(NamedTuple):
    """The link's `samples` are cut into a `number` of equal segments, with a burst of `length` in each middle."""

    model: Model
    length: int
    number: int
    samples: float

    @classmethod
    def of(cls, model: Model, link: str) -> "Bursts":
        net, (heard, sent) = model.net, (model.streams.outputs(link), model.streams.each)
        samples, fewest = link_share(net, link) * (net.coherence_length - net.pilot_length), heard + sent + 2
        bursts = cls(model, net.dmrs_length or 4 + 2 * (heard + sent), net.dmrs_bursts, round(samples, 9))
        if bursts.length < fewest:
            raise ValueError(
                f"dmrs_length is {bursts.length}, too short to measure {sent} stream(s) and the interference at "
                f"{heard} antenna(s) or output(s). Give at least {fewest}."
            )
        if bursts.number * bursts.length >= bursts.samples > 0:
            raise ValueError(
                f"{bursts.number} burst(s) of {bursts.length} samples fill the {link}'s {samples:g} samples of a "
                "block. Lower dmrs_bursts or dmrs_length, or give the link more samples with uplink_share or "
                "coherence_length."
            )
        if model.conditions.timeline.ages and net.ageing is not None:
            raise ValueError(
                "bound 'dmrs' needs the channel's correlation between a burst and the data, which ageing does not "
                "give. Give doppler or ue_speed_kmh in its place, or use another bound."
            )
        return bursts

    @property
    def share(self) -> float:
        return 1 - self.number * self.length / self.samples if self.samples else 1.0

    def changes(self, uniform: Array, normal: Array) -> tuple[Later, Later]:
        """The channels at a burst and at a sample of its segment, from `uniform` (B,) and `normal` (2, B, L)."""
        timeline, (segment, within) = self.model.conditions.timeline, np.divmod(uniform * self.number, 1)
        span = (timeline.stop - timeline.start) / self.number
        time = timeline.start + span * (segment + within * self.share + (within >= 0.5) * (1 - self.share))
        d0, d = timeline.start + span * (segment + 0.5) + 0.5, np.floor(time) + 1
        first = np.sqrt(timeline.phase_variance(np.minimum(d, d0)))[:, None] * normal[0]
        step = np.sqrt(timeline.drift * np.abs(d - d0))[:, None] * normal[1]
        at_burst, at_sample = first + step * (d0 > d)[:, None], first + step * (d > d0)[:, None]
        if not timeline.ages:
            return Later(None, at_burst), Later(None, at_sample)
        rho0, rho = timeline.rho(d0), timeline.rho(d)
        m = ratio(timeline.rho(d - d0) - rho * rho0, np.sqrt((1 - rho0**2) * (1 - rho**2)))
        return Later(rho0, at_burst), Later(rho, at_sample, np.clip(m, -1, 1))


def share(model: Model, link: str) -> float:
    return Bursts.of(model, link).share


def nats(sampler: Sampler, sent: Transmission) -> Estimate[Array]:
    bursts = Bursts.of(sent.combiner.actual, sent.link)
    return sampler.sampled(
        functools.partial(DmrsSums, bursts=bursts, cables=cables_of(sampler, sent)),
        sent,
        genie=True,
        joins_streams=sent.has_several_outputs,
    )


class DmrsSums(Sums):
    """Sums of I on the `GRID`."""

    def __init__(self, request: Request, layout: Layout, bursts: Bursts, cables: CableNoise) -> None:
        super().__init__(request, layout)
        self._bursts, self._cables = bursts, cables

    def start(self, products: Products, draws: Draws) -> None:
        self.sums = [np.zeros((self.layout.groups, self.model.ues // self.model.streams.each, len(GRID)))]

    def add(self, products: Products, draws: Draws) -> None:
        timeline, aps = self.model.conditions.timeline, self.model.aps
        changes: Sequence[Later | None] = [None]
        if timeline.ages or timeline.turns:
            normal = special.ndtri(draws.uniform(DRIFT, 2 * aps)).reshape(-1, 2, aps).swapaxes(0, 1)
            changes = self._bursts.changes(draws.uniform(SAMPLE, 1)[:, 0], normal)[: 1 + timeline.changes]
        heard = outputs(products, draws, self._cables, changes)
        m, s, blocks, ues = heard[0][0].shape
        uniform = draws.uniform(OWN, 2 * m * (m + s) * ues).reshape(blocks, 2, m, m + s, ues).transpose(1, 2, 3, 0, 4)
        values = information(heard[0], heard[-1], self._bursts.length, uniform)
        self.sums[0][draws.chunks.groups] += draws.chunks.summed(values)

    def from_means(self, *means: Array) -> Array:
        return peak(means[0]).repeat(self.model.streams.each) / self.model.streams.each


def information(burst: tuple[Array, Array], sample: tuple[Array, Array], n: int, uniform: Array) -> Array:
    """(B, K, grid) an unbiased estimate of I, from G (M, S, B, K) and Q (M, M, B, K) at a burst and at a sample.

    It is the mean over W and −W, which cancels most of the noise for a weak UE, and over two weighted Σ.
    """
    (white, kept), streams = small.whitener(burst[1]), burst[0].shape[1]
    normal = (special.ndtri(uniform[0]) + 1j * special.ndtri(uniform[1])) / np.sqrt(2)
    noise, total = normal[:, :streams] * kept[:, None] / np.sqrt(n), np.zeros((*kept.shape[1:], len(GRID)))
    for weight, residuals in _residuals(n - streams, normal[:, streams:], uniform[0, :, streams:]):
        measured = small.whitener(residuals * kept * kept[:, None])[0]
        both = small.product(measured, white)
        g0, g, error = small.product(both, burst[0]), small.product(both, sample[0]), small.product(measured, noise)
        q = small.product(small.product(both, sample[1]), small.adjoint(both))
        pair = [_along_its_directions(estimate, g, q) for estimate in (g0 + error, g0 - error)]
        for direction in on_the_grid(pair[0], pair[1], weight / 2):
            total += direction
    return total


def _along_its_directions(estimate: Array, g: Array, q: Array) -> Array:
    """λ, a and e, each (S, B, K)."""
    vectors, values = small.directions(estimate)
    along = small.adjoint(vectors)
    rest = np.einsum("ja...,aj...->j...", small.product(along, q), vectors).real
    return np.stack([values, *(abs2(small.product(along, gain)).sum(axis=1) + rest for gain in (g, g - estimate))])


def on_the_grid(one: Array, other: Array, weight: Array | float = 1.0) -> Array:
    """The weighted sum of two terms of I, each from its λ, a and e, with the grid as a new last axis. They share one
    logarithm and one division, by 1 + y = (1 + s λ) (1 + s λ')."""

    def quadratic(first: Array, second: Array) -> Array:
        return (np.stack([first.ravel(), second.ravel()], axis=1) @ _POWERS).reshape(*first.shape, -1)

    y = quadratic(one[0] + other[0], one[0] * other[0])
    total = quadratic(weight * (one[1] + other[1]), weight * (one[1] * other[0] + other[1] * one[0])) / (1 + y)
    total += np.log1p(y, out=y) * np.asarray(weight)[..., None]
    total -= (weight * (one[2] + other[2]))[..., None] * GRID
    return total


def _residuals(degrees: int, normal: Array, uniform: Array) -> Iterator[tuple[Array, Array]]:
    """Two draws of X Xᴴ / degrees, with weights that add up to 1.

    It is T Tᴴ for a triangular T with Gaussian entries, and roots of gamma variables on its diagonal (Bartlett). Σ⁻¹
    has a heavy tail where the last of those is small. So that is taken at the quantiles u² and (1 − u)², which meet
    small values more often, with the weights u and 1 − u.
    """
    last, t = len(normal) - 1, normal * np.tri(len(normal), k=-1)[..., None, None]
    for i in range(last):
        t[i, i] = np.sqrt(_gamma(degrees - i, uniform[i, i]))
    for u in uniform[last, last], 1 - uniform[last, last]:
        t[last, last] = np.sqrt(_gamma(degrees - last, u**2))
        yield u, small.product(t, small.adjoint(t)) / degrees


def _gamma(shape: int, quantile: Array) -> Array:
    return np.exp(np.interp(special.logit(quantile), *_gamma_table(shape)))


@functools.lru_cache(32)
def _gamma_table(shape: int) -> tuple[Array, Array]:
    """SciPy's quantile function would take longer than all the rest."""
    logits = np.linspace(-60, 30, 4096)
    return logits, np.log(special.gammaincinv(shape, special.expit(logits)))


def _basis(s: Array) -> Array:
    """Near its peak, I is nearly a sum of these: of s and s² for a weak UE, and of log s, 1 and s for a strong one."""
    return np.column_stack([np.log(s), s[:, None] ** np.arange(-1, 3, 0.5)])


_NEAR = np.arange(-4, 5)
_BETWEEN = _basis(2 ** np.linspace(-1, 1, 513)) @ np.linalg.inv(_basis(2.0**_NEAR))


def peak(curves: Array) -> Array:
    """The highest value of each curve (K, grid), from the points about its highest one. I(0) is 0."""
    middle = np.clip(curves.argmax(axis=1), _NEAR[-1], len(GRID) - 1 - _NEAR[-1])
    between = np.take_along_axis(curves, middle[:, None] + _NEAR, axis=1) @ _BETWEEN.T
    return np.maximum(between.max(axis=1), 0) * (curves.max(axis=1) > 0)
