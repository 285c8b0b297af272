"""The random draws of a Monte Carlo run, as lane arrays whose first axis is the chunks.

Where the channels are Gaussian given what the APs know, only white pilots and phases are drawn, and true channels only
for `genie`. Otherwise the channels are drawn, and the pilots follow from them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from cfmimo.channels.linear import LinearMap
from cfmimo.channels.recording import Recording
from cfmimo.channels.timeline import Timeline
from cfmimo.kernels import gaussian, random, vectors
from cfmimo.kernels.lanes import WIDTH, flat, pack, unpack
from cfmimo.kernels.random import Cubes
from cfmimo.kernels.space import Scratch
from cfmimo.model import Model
from cfmimo.sampling.layout import Layout
from cfmimo.schemes.base import Combiner
from cfmimo.support.checks import Array
from cfmimo.support.seeds import child

# The kinds of random numbers. Channels that are drawn with their paths take two.
_PILOTS, _CHANNELS, _NOISE, _PHASES, _SAMPLE, _DRIFT, _FADING, _, _FRESH = range(9)
_COMPLEX = np.dtype(complex)
_NO_PHASES = np.zeros(0, complex)


def derived(scratch: Scratch, model: Model, make: Callable[[Model], Any]) -> Any:
    if (make, model.estimation) not in scratch.tables:
        scratch.tables[make, model.estimation] = make(model)
    return scratch.tables[make, model.estimation]


def _paths(model: Model) -> tuple[Array, ...]:
    paths, root = (
        model.fading.random_paths(),
        model.estimation.fading_root if model.fading.covariance.any() else np.zeros(0),
    )
    return flat(root, complex), flat(paths[0], complex), paths[1]


def _prior(model: Model) -> tuple[Array, ...]:
    e = model.estimation
    root = model.estimation.fading_root * e.noisy  # without noise, the pilots say all
    return flat(root, complex), np.sqrt(e.energy), flat(e.whitener, complex), flat(e.table, complex), flat(e.slot)


def _observer(model: Model) -> tuple[Any, ...]:
    e = model.estimation
    return np.sqrt(e.energy), flat(e.slot), flat(e.whitener, complex), model.antennas


def _places(model: Model) -> tuple[Array, Array]:
    """Where each link goes in an array of all links, and in one of the served links."""
    return np.arange(model.aps * model.ues), flat(np.where(model.serving, model.links.index, -1))


@dataclass
class Block:
    """Some chunks. Each thing is drawn when it is first asked for, and is valid until the next block of this `scratch`.

    A block with a `parent` is a part of that one.
    """

    model: Model
    scratch: Scratch
    group: Array
    weight: Array
    cubes: Cubes
    parent: "tuple[Block, slice] | None" = None
    _drawn: dict[Any, Array] = field(default_factory=dict)

    def _once(self, name: Any, draw: Callable[["Block"], Array], whole: bool = True) -> Array:
        """What is not `whole` is large, and is drawn for a part alone unless the parent has it."""
        if name not in self._drawn and self.parent and (whole or name in self.parent[0]._drawn):
            return self.parent[0]._once(name, draw, whole)[self.parent[1]]
        if name not in self._drawn:
            self._drawn[name] = draw(self)
        return self._drawn[name]

    def _lanes(self, name: str, *shape: int, dtype: Any = complex) -> Array:
        return self.scratch.shaped(name, (len(self.group), self.model.aps, *shape), dtype)

    def pilots(self, dtype: np.dtype) -> Array:
        """White pilots (chunks, L, T, N); as real numbers, their sizes."""
        return self._once("pilots", Block._pilots) if dtype == _COMPLEX else self._once("sizes", Block._sizes)

    def pilot_powers(self) -> Array:
        """The squares of those sizes."""
        return self._once("powers", lambda block: block._sizes(squared=True))

    def _sizes(self, squared: bool = False) -> Array:
        out = self._lanes(f"sizes {squared}", len(self.model.estimation.used), self.model.antennas, dtype=float)
        random.sizes(self.cubes, _PILOTS, squared, out.reshape(-1))
        return out

    def _pilots(self) -> Array:
        model, e = self.model, self.model.estimation
        if e.fading.gaussian_given_phases:
            return self._normal(_PILOTS, len(e.used), model.antennas)
        out, work = self._noise(), self.scratch.flat("vector", len(e.used) * model.antennas, complex)
        vectors.observe(self.channels().reshape(-1), *derived(self.scratch, model, _observer), work, out.reshape(-1))
        return out

    def _normal(self, kind: int, *shape: int) -> Array:
        out = self._lanes(f"normal {kind}", *shape)
        random.normals(self.cubes, kind, out.reshape(-1))
        return out

    def _noise(self) -> Array:
        """That of the despread pilots."""
        e = self.model.estimation
        noise = self._normal(_NOISE, len(e.used), self.model.antennas)
        if (np.einsum("laa->la", e.noise) != 1).any():
            noise.view(float)[...] *= np.sqrt(np.einsum("laa->la", e.noise))[:, None, :, None]
        return noise

    def uniform(self, kind: int, count: int) -> Array:
        """Plain numbers (realizations, count) between 0 and 1."""
        out = self.scratch.shaped("uniform", (len(self.group), count), float)
        random.uniforms(self.cubes, kind, out.reshape(-1))
        return unpack(out)

    def phases(self) -> Array:
        """exp(jθ) of the lines of sight (chunks, L, K), or nothing if the APs are told none."""
        return self._once("phases", Block._phases) if self.model.estimation.fading.needs_phases else _NO_PHASES

    def _phases(self) -> Array:
        out = self._lanes("phases", self.model.ues)
        random.phases(self.cubes, _PHASES, out.reshape(-1))
        return out

    def channels(self) -> Array:
        """True channels (chunks, L, N, K), which agree with the pilots."""
        return self._once("channels", Block._channels, not self.model.estimation.fading.gaussian_given_phases)

    def _channels(self) -> Array:
        model, e, n = self.model, self.model.estimation, self.model.antennas
        if not e.fading.gaussian_given_phases:
            return self._recorded(e.fading) if isinstance(e.fading, Recording) else self._from_paths(_FADING)
        pilots, h = self.pilots(_COMPLEX).reshape(-1), self._normal(_CHANNELS, n, model.ues)
        work = self.scratch.flat("vector", n, complex)
        gaussian.condition(
            *derived(self.scratch, model, _prior), n, pilots, self._noise().reshape(-1), h.reshape(-1), work
        )
        if e.fading.known_los is not None:
            vectors.shift(
                flat(e.fading.known_los, complex), self.phases().reshape(-1), n, np.arange(model.ues), h.reshape(-1)
            )
        return h

    def _from_paths(self, kind: int) -> Array:
        model = self.model
        out = self._lanes(f"channels {kind}", model.antennas, model.ues)
        work = self.scratch.flat("vector", model.antennas, complex)
        vectors.draw(self.cubes, kind, *derived(self.scratch, model, _paths), model.ues, work, out.reshape(-1))
        return out

    def _recorded(self, fading: Recording) -> Array:
        """The strata divide the recording, so a hypercube takes its blocks about equally often."""
        model, memory = self.model, fading.memory
        out = self._lanes("channels", model.antennas, model.ues)
        chosen = (self.uniform(_FADING, 1)[:, 0] * len(fading.blocks)).astype(int)
        if memory is None:
            memory, chosen = fading.read(chosen), np.arange(len(chosen))
        vectors.gather(flat(memory, complex), flat(chosen * memory[0].size), model.antennas, model.ues, out.reshape(-1))
        return out

    def later(self, timeline: Timeline) -> tuple["Block", Array]:
        """The same draws with the true channels of a random sample of the payload, and its ρ (realizations, K)."""
        model, d = self.model, timeline.at(self.uniform(_SAMPLE, 1)[:, 0])
        rho, later = timeline.rho(d), self._part(slice(None))
        phases = np.sqrt(timeline.phase_variance(d))[:, None] * special.ndtri(self.uniform(_DRIFT, model.aps))
        shares, turns = self.scratch.shaped("shares", (len(self.group), model.ues), complex), self._lanes("turns")
        pack(rho + 1j * np.sqrt(1 - rho**2), shares)
        pack(np.exp(1j * phases), turns)
        fresh = self._once("fresh", lambda block: block._from_paths(_FRESH), False) if timeline.ages else _NO_PHASES
        out = later._drawn["channels"] = self._lanes("later", model.antennas, model.ues)
        vectors.blend(*(a.reshape(-1) for a in (self.channels(), fresh, shares, turns)), model.ues, out.reshape(-1))
        return later, rho

    def vectors(self, linear: LinearMap, name: str = "") -> Array:
        """(chunks, L, K, N) what `linear` makes of the white pilots and the phases. Maps of one `name` share memory."""

        def form(block: Block) -> Array:
            out = block._lanes(f"vectors {name or id(linear)}", model.ues, model.antennas)
            block._apply(linear, derived(self.scratch, model, _places)[0], out)
            return out

        model = self.model
        return self._once(linear, form)

    def plain(self, linear: LinearMap, dtype: np.dtype = _COMPLEX) -> Array:
        """The same as plain values (realizations, L, K, N), by the equations."""
        return linear.apply(unpack(self.pilots(dtype)), None if linear.sources is None else unpack(self.phases()))

    def combiners(self, combiner: Combiner, dtype: np.dtype) -> Array:
        """(realizations, L, K, N), by the equations."""
        return combiner.from_estimates(self.plain(combiner.from_actual, dtype))

    def served_vectors(self, linear: LinearMap, out: Array) -> None:
        """`vectors` for the served links alone, into `out` (chunks, E, N)."""
        self._apply(linear, derived(self.scratch, self.model, _places)[1], out)

    def _apply(self, linear: LinearMap, place: Array, out: Array) -> None:
        model, tables = self.model, self.scratch.tables
        if linear not in tables:
            offset, sources = (np.zeros(0) if part is None else part for part in (linear.offset, linear.sources))
            tables[linear] = flat(linear.table, complex), flat(linear.slots), flat(offset, complex), flat(sources)
        sizes, x = (len(out), model.aps, model.ues, model.antennas), self.pilots(_COMPLEX).reshape(-1)
        work = self.scratch.flat("vector", model.antennas, complex)
        vectors.affine(*tables[linear], place, sizes, x, self.phases().reshape(-1), work, out.reshape(-1))

    def _part(self, part: slice) -> "Block":
        return Block(self.model, self.scratch, self.group[part], self.weight[part], self.cubes.part(part), (self, part))

    def chunk(self, index: int) -> "Block":
        return self._part(slice(index, index + 1))

    def pieces(self, size: int) -> Iterator["Block"]:
        return (self._part(slice(first, first + size)) for first in range(0, len(self.group), size))


def blocks(model: Model, layout: Layout, task: tuple[int, int], key: np.uint64, scratch: Scratch) -> Iterator[Block]:
    span = 64 * layout.block
    for start in range(*task, span):
        group, weight, cubes = layout.describe(start, min(start + span, task[1]), key)
        for first in range(0, len(group), layout.block):
            part = slice(first, first + layout.block)
            yield Block(model, scratch, group[part], weight[part], cubes.part(part))


def one_cube(model: Model, chunks: int, key: np.uint64, scratch: Scratch) -> Block:
    """A block that is a hypercube of its own."""
    cubes = Cubes.of(np.full(chunks, key), np.full(chunks, chunks * WIDTH), np.arange(chunks) * WIDTH)
    return Block(model, scratch, np.zeros(chunks, np.int64), np.ones((chunks, WIDTH)), cubes)


def key_of(seed: np.random.SeedSequence, *path: int) -> np.uint64:
    return child(seed, *path).generate_state(1, np.uint64)[0]
