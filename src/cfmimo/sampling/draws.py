"""The random draws of a Monte Carlo run, as lane arrays whose first axis is the chunks.

Where the channels are Gaussian given what the APs know, only white pilots and phases are drawn, and true channels only
for `genie`. Otherwise the channels are drawn, and the pilots follow from them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cfmimo.channels.linear import LinearMap
from cfmimo.channels.paths import Paths
from cfmimo.channels.recording import Recording
from cfmimo.derived import derived, estimation, fading_of
from cfmimo.kernels import gaussian, random, vectors
from cfmimo.kernels.lanes import WIDTH, flat, unpack
from cfmimo.kernels.space import Scratch
from cfmimo.network import Network
from cfmimo.sampling.layout import Layout
from cfmimo.schemes.base import Combiner
from cfmimo.schemes.links import links
from cfmimo.support.checks import Array
from cfmimo.support.seeds import child

_PILOTS, _CHANNELS, _NOISE, _PHASES, _FADING = range(5)
_COMPLEX = np.dtype(complex)
_NO_PHASES = np.zeros(0, complex)


class Streams:
    """One task's random numbers. Each kind has its own stream, so drawing one moves no other."""

    def __init__(self, net: Network, seed: np.random.SeedSequence, key: tuple[int, ...]) -> None:
        self.net, self._seed, self._key = net, seed, key
        self._states: dict[tuple[int, ...], Any] = {}
        self.tables: dict[LinearMap, tuple[Array, ...]] = {}

    def state(self, kind: int = _FADING, part: int = 0) -> Array:
        if (kind, part) not in self._states:
            self._states[kind, part] = random.new_state(child(self._seed, *self._key, kind, part))
        return self._states[kind, part]

    def generator(self) -> np.random.Generator:
        if (_FADING,) not in self._states:
            self._states[(_FADING,)] = np.random.default_rng(child(self._seed, *self._key, _FADING, 1))
        return self._states[(_FADING,)]

    def turned(self, kind: int, sizes: Array, out: Array) -> Array:
        random.add_phases(self.state(kind, 1), sizes.reshape(-1), out.reshape(-1))
        return out

    def normal(self, kind: int, shape: tuple[int, ...], scratch: Scratch) -> Array:
        sizes = scratch.shaped("sizes", shape, float)
        random.fill_sizes(self.state(kind), sizes.reshape(-1), False)
        return self.turned(kind, sizes, scratch.shaped(f"normal {kind}", shape, complex))

    def channels(self, out: Array, scratch: Scratch) -> Array:
        """Paths with random phases, or blocks of a recording, into the lanes `out` (chunks, L, N, K)."""
        fading, (chunks, _, n, ues, _) = fading_of(self.net), out.shape
        if not isinstance(fading, Recording):
            work = scratch.flat("vector", n, complex)
            vectors.draw(self.state(), *derived(self.net, _paths), n, ues, work, out.reshape(-1))
            return out
        chosen, memory = self.generator().integers(len(fading.blocks), size=chunks * WIDTH), fading.memory
        if memory is None:
            memory, chosen = fading.read(chosen), np.arange(len(chosen))
        vectors.gather(flat(memory, complex), flat(chosen * memory[0].size), n, ues, out.reshape(-1))
        return out


def _paths(net: Network) -> tuple[Array, ...]:
    fading = fading_of(net)
    assert isinstance(fading, Paths)
    return (
        flat(fading.root if fading.scatters else [], complex),
        flat(fading.paths.vectors, complex),
        fading.paths.start,
    )


def _prior(net: Network) -> tuple[Array, ...]:
    e = estimation(net)
    root = e.fading.root * e.noise  # without noise, the pilots say all
    return flat(root, complex), np.sqrt(e.energy), flat(e.whitener, complex), flat(e.table, complex), flat(e.slot)


def _observer(net: Network) -> tuple[Any, ...]:
    e = estimation(net)
    return np.sqrt(e.energy), flat(e.slot), e.noise, flat(e.whitener, complex), net.antennas


def _places(net: Network) -> tuple[Array, Array]:
    """Where each link goes in an array of all links, and in one of the served links."""
    return np.arange(net.gain.size), flat(np.where(net.serving, links(net).index, -1))


@dataclass
class Block:
    """Some chunks of one task. Each thing is drawn when it is first asked for, and is valid until the next block.

    A block with a `parent` is a part of that one.
    """

    streams: Streams
    scratch: Scratch
    group: Array
    weight: Array
    parent: "tuple[Block, slice] | None" = None
    _drawn: dict[Any, Array] = field(default_factory=dict)

    def _once(self, name: Any, draw: Callable[["Block"], Array], whole: bool = True) -> Array:
        """What is not `whole` is large, and is drawn for a part alone unless the parent has it."""
        if self.parent and (whole or name in self.parent[0]._drawn):
            return self.parent[0]._once(name, draw, whole)[self.parent[1]]
        if name not in self._drawn:
            self._drawn[name] = draw(self)
        return self._drawn[name]

    def _lanes(self, name: str, *shape: int, dtype: Any = complex) -> Array:
        return self.scratch.shaped(name, (len(self.group), self.streams.net.aps, *shape), dtype)

    def pilots(self, dtype: np.dtype) -> Array:
        """White pilots (chunks, L, T, N); as real numbers, their sizes."""
        return self._once("pilots", Block._pilots) if dtype == _COMPLEX else self._once("sizes", Block._sizes)

    def pilot_powers(self) -> Array:
        """The squares of those sizes."""
        return self._once("powers", Block._powers)

    def _powers(self) -> Array:
        net = self.streams.net
        out = self._lanes("powers", len(estimation(net).used), net.antennas, dtype=float)
        random.fill_sizes(self.streams.state(_PILOTS), out.reshape(-1), True)
        return out

    def _sizes(self) -> Array:
        powers = self.pilot_powers()
        return np.sqrt(powers, out=self.scratch.shaped("pilots", powers.shape[:-1], float))

    def _pilots(self) -> Array:
        net, streams = self.streams.net, self.streams
        out = self._lanes("pilots", len(estimation(net).used), net.antennas)
        if estimation(net).fading.gaussian_given_phases:
            return streams.turned(_PILOTS, self.pilots(np.dtype(float)), out)
        work = self.scratch.flat("vector", out[0, 0].size // WIDTH, complex)
        vectors.observe(
            streams.state(_NOISE), self.channels().reshape(-1), *derived(net, _observer), work, out.reshape(-1)
        )
        return out

    def phases(self) -> Array:
        """exp(jθ) of the lines of sight (chunks, L, K), or nothing if the APs are told none."""
        return self._once("phases", Block._phases) if estimation(self.streams.net).fading.needs_phases else _NO_PHASES

    def _phases(self) -> Array:
        out = self._lanes("phases", self.streams.net.ues)
        vectors.fill_turns(self.streams.state(_PHASES), out.reshape(-1))
        return out

    def channels(self) -> Array:
        """True channels (chunks, L, N, K), which agree with the pilots."""
        return self._once("channels", Block._channels, not estimation(self.streams.net).fading.gaussian_given_phases)

    def _channels(self) -> Array:
        net, streams, e = self.streams.net, self.streams, estimation(self.streams.net)
        if not e.fading.gaussian_given_phases:
            return streams.channels(self._lanes("channels", net.antennas, net.ues), self.scratch)
        pilots, n = self.pilots(_COMPLEX), net.antennas
        h = streams.normal(_CHANNELS, (len(pilots), net.aps, n, net.ues), self.scratch)
        noise = streams.normal(_NOISE, pilots.shape[:-1], self.scratch).reshape(-1)
        if not e.noise:
            noise.fill(0)
        work = self.scratch.flat("vector", n, complex)
        gaussian.condition(*derived(net, _prior), n, pilots.reshape(-1), noise, h.reshape(-1), work)
        if e.fading.known_los is not None:
            vectors.shift(
                flat(e.fading.known_los, complex), self.phases().reshape(-1), n, np.arange(net.ues), h.reshape(-1)
            )
        return h

    def vectors(self, linear: LinearMap, name: str = "") -> Array:
        """(chunks, L, K, N) what `linear` makes of the white pilots and the phases. Maps of one `name` share memory."""

        def form(block: Block) -> Array:
            out = block._lanes(f"vectors {name or id(linear)}", net.ues, net.antennas)
            block._apply(linear, derived(net, _places)[0], out)
            return out

        net = self.streams.net
        return self._once(linear, form)

    def plain(self, linear: LinearMap, dtype: np.dtype = _COMPLEX) -> Array:
        """The same as plain values (realizations, L, K, N), by the equations."""
        return linear.apply(unpack(self.pilots(dtype)), None if linear.sources is None else unpack(self.phases()))

    def combiners(self, combiner: Combiner, dtype: np.dtype) -> Array:
        """(realizations, L, K, N), by the equations."""
        return combiner.from_estimates(self.plain(combiner.from_truth, dtype))

    def served_vectors(self, linear: LinearMap, out: Array) -> None:
        """`vectors` for the served links alone, into `out` (chunks, E, N)."""
        self._apply(linear, derived(self.streams.net, _places)[1], out)

    def _apply(self, linear: LinearMap, place: Array, out: Array) -> None:
        net, tables = self.streams.net, self.streams.tables
        if linear not in tables:
            offset, sources = (np.zeros(0) if part is None else part for part in (linear.offset, linear.sources))
            tables[linear] = flat(linear.table, complex), flat(linear.slots), flat(offset, complex), flat(sources)
        sizes, x = (len(out), net.aps, net.ues, net.antennas), self.pilots(_COMPLEX).reshape(-1)
        work = self.scratch.flat("vector", net.antennas, complex)
        vectors.affine(*tables[linear], place, sizes, x, self.phases().reshape(-1), work, out.reshape(-1))

    def _part(self, part: slice) -> "Block":
        return Block(self.streams, self.scratch, self.group[part], self.weight[part], (self, part))

    def chunk(self, index: int) -> "Block":
        return self._part(slice(index, index + 1))

    def pieces(self, size: int) -> Iterator["Block"]:
        return (self._part(slice(first, first + size)) for first in range(0, len(self.group), size))


def blocks(layout: Layout, task: tuple[int, int], streams: Streams, scratch: Scratch) -> Iterator[Block]:
    span = 64 * layout.block
    for start in range(*task, span):
        group, weight = layout.describe(start, min(start + span, task[1]))
        for first in range(0, len(group), layout.block):
            part = slice(first, first + layout.block)
            yield Block(streams, scratch, group[part], weight[part])


def one_chunk(streams: Streams, scratch: Scratch) -> Block:
    return Block(streams, scratch, np.zeros(1, np.int64), np.ones((1, WIDTH)))
