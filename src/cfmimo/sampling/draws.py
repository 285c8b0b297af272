"""The random draws of some realizations. The first axis of every array is the realizations, B.

Where the channels are Gaussian given what the APs know, only white pilots and phases are drawn, and true channels only
if they are asked for. Otherwise the channels are drawn, and the pilots follow from them.
"""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cfmimo.channels.estimation import Estimation
from cfmimo.channels.linear import LinearMap
from cfmimo.channels.recording import Recording
from cfmimo.sampling.layout import Chunks
from cfmimo.schemes.base import Combiner
from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2, apply_table

# The kinds of random numbers. A fresh draw of the fading takes its own and the next.
PILOTS, CHANNELS, NOISE, PHASES, SAMPLE, DRIFT, FADING, _, FRESH, _, OTHER_FRESH, _, OWN, KINDS = range(14)


class Later(NamedTuple):
    """How the channels at a sample of the payload differ from those that the pilots saw:

        exp(j phase_l) (ρ_k h_lk + √(1 − ρ_k²) (m_k e₁ + √(1 − m_k²) e₂))

    e₁ and e₂ are fresh draws. `rho` and `m` are (B, K), with None for 1, and `phase` is (B, L).
    """

    rho: Array | None
    phase: Array
    m: Array | None = None

    def apply(self, h: Array, *fresh: Array) -> Array:
        """To channels (B, L, K, N), with e₁ if there is a `rho`, and e₂ if there is an `m`."""
        if self.rho is not None:
            h = _blend(self.rho, h, fresh[0] if self.m is None else _blend(self.m, *fresh))
        return h * np.exp(1j * self.phase)[..., None, None]


class Draws:
    """Each thing is drawn when it is first asked for."""

    def __init__(self, estimation: Estimation, chunks: Chunks) -> None:
        self.estimation, self.chunks = estimation, chunks
        self.aps, self.ues, self.antennas = estimation.fading.covariance.shape[:3]
        self._drawn: dict[Any, Any] = {}
        self._held: dict[Any, Array] = {}
        self._later: Array | None = None
        self._source, self._set = estimation, 0  # of the channels that are asked for

    def _once(self, name: Any, draw: Callable[[], Any]) -> Any:
        if name not in self._drawn:
            self._drawn[name] = draw()
        return self._drawn[name]

    def uniform(self, kind: int, count: int) -> Array:
        """(B, count) between 0 and 1."""
        return _by_realization(self.chunks.cubes.uniforms(kind, np.arange(count)), count)

    def normal(self, kind: int, *shape: int, sizes_only: bool = False) -> Array:
        """CN(0, 1), by Box and Muller."""
        cubes, even = self.chunks.cubes, 2 * np.arange(np.prod(shape))
        size = np.sqrt(-np.log(cubes.uniforms(kind, even)))
        return _by_realization(size if sizes_only else size * cubes.turns(kind, even + 1), *shape)

    def pilots(self, real: bool = False) -> Array:
        """White pilots (B, L, T, N). As `real` numbers, their sizes."""
        e, shape = self.estimation, (self.aps, len(self.estimation.used), self.antennas)
        if e.fading.gaussian_given_phases:
            return self._once(("pilots", real), lambda: self.normal(PILOTS, *shape, sizes_only=real))
        return self._once("pilots", lambda: self._observed(self._true_channels()))

    def phases(self) -> Array | None:
        """(B, L, K) exp(jθ) of the lines of sight, if the APs are told them."""
        if not self.estimation.fading.needs_phases:
            return None
        cubes, links = self.chunks.cubes, np.arange(self.aps * self.ues)
        return self._once("phases", lambda: _by_realization(cubes.turns(PHASES, links), self.aps, self.ues))

    def vectors(self, linear: LinearMap, real: bool = False) -> Array:
        """(B, L, K, N) what `linear` makes of the white pilots and the phases."""
        return linear.apply(self.pilots(real), self.phases())

    def estimates(self, real: bool = False) -> Array:
        """(B, L, K, N) the MMSE estimates."""
        return self._once(("estimates", real), lambda: self.vectors(self.estimation.mmse, real))

    def combiners(self, combiner: Combiner, real: bool = False) -> Array:
        """(B, L, K, N). Those that were last asked for are kept."""
        if (combiner, real) not in self._held:
            given = combiner.from_actual
            reusable = given is self.estimation.mmse and not combiner.is_foreign
            vectors = self.estimates(real) if reusable else self.vectors(given, real)
            self._held.clear()
            self._held[combiner, real] = combiner.from_estimates(vectors)
        return self._held[combiner, real]

    def channels(self) -> Array:
        """(B, L, K, N) true channels, which agree with the pilots."""
        if self._later is not None:
            return self._later
        return self._once(("spare", self._set), self._spare_channels) if self._set else self._true_channels()

    def plain_channels(self) -> Array:
        return self.channels()

    def spare(self, source: Estimation, number: int) -> "Draws":
        """The same draws, with the channels of a set of spare beams. Those share the streams' phases or recorded
        block, and have a scattered part of their own."""
        other = copy.copy(self)
        other._source, other._set = source, number
        return other

    def _spare_channels(self) -> Array:
        fading = self._source.fading
        if isinstance(fading, Recording):
            return self._recorded(fading)
        return self._fresh(FADING) if fading.known_los is None else self._scattered(FADING) + fading.known_los

    def heard(self, radiated: Array) -> Array:
        """(B, K) the power that each UE receives of a noise with the variances (L, N) at the antennas."""
        return np.einsum("blka,la->bk", abs2(self.channels()), radiated, optimize=True)

    def later(self, change: Later) -> "Draws":
        """The same draws, with the true channels of a later sample."""
        other, kinds = copy.copy(self), [FRESH] * (change.rho is not None) + [OTHER_FRESH] * (change.m is not None)
        other._later = change.apply(self.channels(), *map(self._fresh, kinds))
        return other

    def _true_channels(self) -> Array:
        fading = self.estimation.fading
        if isinstance(fading, Recording):
            return self._once("h", lambda: self._recorded(fading))
        return self._once("h", self._given_the_pilots if fading.gaussian_given_phases else self._streams_own)

    def _streams_own(self) -> Array:
        return self.spare(self.estimation, 0)._fresh(FADING)

    def _recorded(self, fading: Recording) -> Array:
        """The strata divide it, so a hypercube takes its blocks about equally often."""
        return fading.read((self.uniform(FADING, 1)[:, 0] * len(fading.blocks)).astype(int))

    def _given_the_pilots(self) -> Array:
        """A draw of the prior, plus the regression on the difference between the pilots and that draw's own."""
        e, phases = self.estimation, self.phases()
        white = self.normal(CHANNELS, self.aps, self.antennas, self.ues).swapaxes(2, 3)
        prior = apply_table(e.fading_root * e.noisy, white)  # without noise, the pilots say all
        h = prior + apply_table(e.table, (self.pilots() - self._observed(prior)).take(e.slot, axis=2))
        los = e.fading.known_los
        return h if los is None else h + (los if phases is None else phases[..., None] * los)

    def _observed(self, h: Array) -> Array:
        """The white pilots that these channels give."""
        e = self.estimation
        noise = self.normal(NOISE, self.aps, len(e.used), self.antennas) * e.noise_deviation[:, None]
        sent = np.sqrt(e.energy) * (np.arange(len(e.used))[:, None] == e.slot)
        return apply_table(e.whitener, np.einsum("tk,blka->blta", sent, h, optimize=True) + noise)

    def _scattered(self, kind: int) -> Array:
        e, shape = self._source, (self.aps, self.ues, self.antennas)
        if not e.fading.covariance.any():
            return np.zeros((self.chunks.weight.size, *shape), complex)
        return apply_table(e.fading_root, self.normal(kind + KINDS * self._set, *shape))

    def _fresh(self, kind: int) -> Array:
        """A draw of the fading: its Gaussian part, and each path with a uniform phase."""

        def draw() -> Array:
            paths, cubes = self._source.path_matrix, self.chunks.cubes
            if not paths.nnz:
                return self._scattered(kind)
            each = (cubes.part(slice(c, c + 1)) for c in range(len(cubes.key)))  # so that they stay in the cache
            sums = np.stack([paths @ one.turns(kind + 1, np.arange(paths.shape[1]))[0] for one in each])
            return self._scattered(kind) + _by_realization(sums, self.aps, self.ues, self.antennas)

        return self._once(("fresh", kind, self._set), draw)


def _by_realization(values: Array, *shape: int) -> Array:
    """(chunks, ..., 8) as (B, *shape)."""
    return np.moveaxis(values, -1, 1).reshape(len(values) * values.shape[-1], *shape)


def _blend(share: Array, one: Array, other: Array) -> Array:
    return share[:, None, :, None] * one + np.sqrt(1 - share**2)[:, None, :, None] * other
