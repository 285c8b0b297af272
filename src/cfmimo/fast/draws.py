"""The draws of `sampling.draws`, as lane arrays whose first axis is the chunks."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cfmimo.channels.estimation import Estimation
from cfmimo.channels.linear import LinearMap
from cfmimo.channels.links import Links
from cfmimo.channels.recording import Recording
from cfmimo.kernels import gaussian, random, vectors
from cfmimo.kernels.lanes import WIDTH, flat, pack, unpack
from cfmimo.kernels.space import Scratch
from cfmimo.sampling.draws import CHANNELS, FADING, FRESH, KINDS, NOISE, OTHER_FRESH, PHASES, PILOTS, Draws, Later
from cfmimo.sampling.layout import Chunks
from cfmimo.support.checks import Array

_COMPLEX = np.dtype(complex)
_NOTHING = np.zeros(0, complex)


@functools.lru_cache(maxsize=8)
def _chunks(count: int) -> Chunks:
    return Chunks.one_cube(count, np.uint64(0))


def _paths(e: Estimation) -> tuple[Array, ...]:
    paths, root = e.fading.random_paths(), e.fading_root if e.fading.covariance.any() else _NOTHING
    if not e.fading.has_random_phases:
        paths = _NOTHING, np.zeros_like(paths[1])
    return flat(root, complex), flat(paths[0], complex), paths[1], flat(e.fading.phase_of_paths)


def _prior(e: Estimation) -> tuple[Array, ...]:
    root = e.fading_root if e.noisy else 0 * e.fading_root  # without noise, the pilots say all
    return flat(root, complex), np.sqrt(e.energy), flat(e.whitener, complex), flat(e.table, complex), flat(e.slot)


def _observer(e: Estimation) -> tuple[Any, ...]:
    return np.sqrt(e.energy), flat(e.slot), flat(e.whitener, complex), e.present.shape[1]


def _affine(linear: LinearMap) -> tuple[Array, ...]:
    offset, sources = (np.zeros(0) if part is None else part for part in (linear.offset, linear.sources))
    return flat(linear.table, complex), flat(linear.slots), flat(offset, complex), flat(sources)


def _places(links: Links) -> tuple[Array]:
    return (flat(np.where(links.serving, links.index, -1)),)


@dataclass
class LaneDraws:
    """Each thing is drawn when it is first asked for, and is valid until the next draws of this `scratch`.

    Attributes:
        parent: the draws of which these are a part, and which part.
        held: the combiners that were last formed for these chunks, by what they are for.
    """

    estimation: Estimation
    chunks: Chunks
    scratch: Scratch
    parent: "tuple[LaneDraws, slice] | None" = None
    held: dict[Any, Array] = field(default_factory=dict)
    source: tuple[Estimation, int] | None = None  # a set of spare beams, if the channels are theirs
    _drawn: dict[Any, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.aps, self.ues, self.antennas = self.estimation.fading.covariance.shape[:3]

    @classmethod
    def given(cls, estimation: Estimation, scratch: Scratch, pilots: Array, phases: Array | None) -> "LaneDraws":
        """With these white pilots and phases. The last chunk is filled up with the first of them."""
        draws = cls(estimation, _chunks(-(-len(pilots) // WIDTH)), scratch)
        for name, values in ("pilots", pilots), ("phases", phases):
            if values is not None:
                out = draws._drawn[name] = draws._lanes(f"given {name}", *values.shape[2:])
                pack(values.take(np.arange(len(draws) * WIDTH), axis=0, mode="wrap"), out)
        return draws

    def __len__(self) -> int:
        return len(self.chunks.group)

    def _once(self, name: Any, draw: Callable[["LaneDraws"], Array], whole: bool = True) -> Array:
        """What is not `whole` is large, and is drawn for a part alone unless the parent has it."""
        if name not in self._drawn and self.parent and (whole or name in self.parent[0]._drawn):
            return self.parent[0]._once(name, draw, whole)[self.parent[1]]
        if name not in self._drawn:
            self._drawn[name] = draw(self)
        return self._drawn[name]

    def _lanes(self, name: str, *shape: int, dtype: Any = complex) -> Array:
        return self.scratch.shaped(name, (len(self), self.aps, *shape), dtype)

    def _table(self, make: Callable[[Any], tuple[Any, ...]], source: Any) -> tuple[Any, ...]:
        if (make, source) not in self.scratch.tables:
            self.scratch.tables[make, source] = make(source)
        return self.scratch.tables[make, source]

    def pilots(self, dtype: np.dtype) -> Array:
        """White pilots (chunks, L, T, N); as real numbers, their sizes."""
        return self._once("pilots", LaneDraws._pilots) if dtype == _COMPLEX else self._once("sizes", LaneDraws._sizes)

    def pilot_powers(self) -> Array:
        """The squares of those sizes."""
        return self._once("powers", lambda draws: draws._sizes(squared=True))

    def _sizes(self, squared: bool = False) -> Array:
        out = self._lanes(f"sizes {squared}", len(self.estimation.used), self.antennas, dtype=float)
        random.sizes(self.chunks.cubes, PILOTS, squared, out.reshape(-1))
        return out

    def _pilots(self) -> Array:
        e = self.estimation
        if e.fading.gaussian_given_phases:
            return self._normal(PILOTS, len(e.used), self.antennas)
        out, work = self._noise(), self.scratch.flat("vector", len(e.used) * self.antennas, complex)
        vectors.observe(self.channels().reshape(-1), *self._table(_observer, e), work, out.reshape(-1))
        return out

    def _normal(self, kind: int, *shape: int) -> Array:
        out = self._lanes(f"normal {kind}", *shape)
        random.normals(self.chunks.cubes, kind, out.reshape(-1))
        return out

    def _noise(self) -> Array:
        """That of the despread pilots."""
        noise, deviation = (
            self._normal(NOISE, len(self.estimation.used), self.antennas),
            self.estimation.noise_deviation,
        )
        if (deviation != 1).any():
            noise.view(float)[...] *= deviation[:, None, :, None]
        return noise

    def uniform(self, kind: int, count: int) -> Array:
        """Plain numbers (realizations, count) between 0 and 1."""
        out = self.scratch.shaped("uniform", (len(self), count), float)
        random.uniforms(self.chunks.cubes, kind, out.reshape(-1))
        return unpack(out).copy()

    def phases(self) -> Array:
        """exp(jθ) of the lines of sight (chunks, L, K), or nothing if the APs are told none."""
        return self._once("phases", LaneDraws._phases) if self.estimation.fading.needs_phases else _NOTHING

    def _phases(self) -> Array:
        out = self._lanes("phases", self.ues)
        random.phases(self.chunks.cubes, PHASES, out.reshape(-1))
        return out

    def channels(self) -> Array:
        """True channels (chunks, L, N, K), which agree with the pilots."""
        if self.source:
            return self._once("spare channels", LaneDraws._spare_channels, False)
        return self._once("channels", LaneDraws._channels, not self.estimation.fading.gaussian_given_phases)

    def plain_channels(self) -> Array:
        return unpack(self.channels()).swapaxes(2, 3)

    def spare(self, source: Estimation, number: int) -> "LaneDraws":
        """It is valid until the next `spare`."""
        return replace(self.part(slice(None)), held=self.held, source=(source, number))

    def _spare_channels(self) -> Array:
        assert self.source
        if isinstance(fading := self.source[0].fading, Recording):
            return self._recorded(fading)
        h = self._fresh(FADING)
        if fading.known_los is not None:
            vectors.shift(flat(fading.known_los, complex), _NOTHING, self.antennas, np.arange(self.ues), h.reshape(-1))
        return h

    def _channels(self) -> Array:
        e, n = self.estimation, self.antennas
        if not e.fading.gaussian_given_phases:
            return self._recorded(e.fading) if isinstance(e.fading, Recording) else self._fresh(FADING)
        pilots, h = self.pilots(_COMPLEX).reshape(-1), self._normal(CHANNELS, n, self.ues)
        work = self.scratch.flat("vector", n, complex)
        gaussian.condition(*self._table(_prior, e), n, pilots, self._noise().reshape(-1), h.reshape(-1), work)
        if (los := e.fading.known_los) is not None:
            vectors.shift(flat(los, complex), self.phases().reshape(-1), n, np.arange(self.ues), h.reshape(-1))
        return h

    def _fresh(self, kind: int) -> Array:
        (e, number), work = self.source or (self.estimation, 0), self.scratch.flat("vector", self.antennas, complex)
        out, kinds = (
            self._lanes(f"channels {kind} {bool(number)}", self.antennas, self.ues),
            (kind + KINDS * number, kind + 1),
        )
        vectors.draw(self.chunks.cubes, kinds, *self._table(_paths, e), self.ues, work, out.reshape(-1))
        return out

    def _recorded(self, fading: Recording) -> Array:
        out, memory = self._lanes(f"channels {bool(self.source)}", self.antennas, self.ues), fading.memory
        chosen = (self.uniform(FADING, 1)[:, 0] * len(fading.blocks)).astype(int)
        if memory is None:
            memory, chosen = fading.read(chosen), np.arange(len(chosen))
        vectors.gather(flat(memory, complex), flat(chosen * memory[0].size), self.antennas, self.ues, out.reshape(-1))
        return out

    def heard(self, radiated: Array) -> Array:
        parts = self.channels().view(float).reshape(len(self), radiated.size, -1)  # real and imaginary
        return unpack((radiated.ravel() @ parts**2).reshape(len(self), -1, 2, WIDTH).sum(axis=2))

    def later(self, change: Later) -> "LaneDraws":
        """It is valid until the next `later`."""
        later, fresh, rho = replace(self.part(slice(None)), held=self.held), _NOTHING, change.rho
        if rho is not None:
            fresh = self._once(("fresh", self.source), lambda draws: draws._fresh(FRESH), False)
        if rho is not None and change.m is not None:
            other = self._once(("other fresh", self.source), lambda draws: draws._fresh(OTHER_FRESH), False)
            fresh = self._blend("mixed", fresh, other, change.m, 0 * change.phase)
        rho = np.ones((len(change.phase), self.ues)) if rho is None else rho
        later._drawn["channels"] = self._blend("later", self.channels(), fresh, rho, change.phase)
        return later

    def _blend(self, name: str, one: Array, other: Array, share: Array, phase: Array) -> Array:
        shares, turns = self.scratch.shaped("shares", (len(self), self.ues), complex), self._lanes("turns")
        pack(share + 1j * np.sqrt(1 - share**2), shares)
        pack(np.exp(1j * phase) if phase.any() else phase + 1, turns)
        out = self._lanes(name, self.antennas, self.ues)
        vectors.blend(*(a.reshape(-1) for a in (one, other, shares, turns)), self.ues, out.reshape(-1))
        return out

    def vectors(self, linear: LinearMap, name: str = "") -> Array:
        """(chunks, L, K, N) what `linear` makes of the white pilots and the phases. Maps of one `name` share memory."""

        def form(draws: LaneDraws) -> Array:
            out = draws._lanes(f"vectors {name or id(linear)}", self.ues, self.antennas)
            draws._apply(linear, np.arange(self.aps * self.ues), out)
            return out

        return self._once(linear, form)

    def served_vectors(self, linear: LinearMap, links: Links, out: Array) -> None:
        """`vectors` for these links alone, into `out` (chunks, E, N)."""
        self._apply(linear, self._table(_places, links)[0], out)

    def _apply(self, linear: LinearMap, place: Array, out: Array) -> None:
        sizes, x = (len(out), self.aps, self.ues, self.antennas), self.pilots(_COMPLEX).reshape(-1)
        work, phases = self.scratch.flat("vector", self.antennas, complex), self.phases().reshape(-1)
        vectors.affine(*self._table(_affine, linear), place, sizes, x, phases, work, out.reshape(-1))

    def part(self, part: slice) -> "LaneDraws":
        return LaneDraws(self.estimation, self.chunks.part(part), self.scratch, (self, part))

    def chunk(self, index: int) -> "LaneDraws":
        return self.part(slice(index, index + 1))

    def pieces(self, size: int) -> Iterator["LaneDraws"]:
        return (self.part(slice(first, first + size)) for first in range(0, len(self), size))


class Unpacked(Draws):
    """Draws in lanes, as the equations take them."""

    def __init__(self, lanes: LaneDraws) -> None:
        super().__init__(lanes.estimation, lanes.chunks)
        self._lanes = lanes

    def pilots(self, real: bool = False) -> Array:
        return self._once(("pilots", real), lambda: unpack(self._lanes.pilots(np.dtype(float if real else complex))))

    def phases(self) -> Array | None:
        return self._once(
            "phases", lambda: unpack(self._lanes.phases()) if self.estimation.fading.needs_phases else None
        )
