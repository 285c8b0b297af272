"""Finding the rare blocks in which a packet is lost, by splitting (subset simulation; Au and Beck, 2001).

A mean error of 1e-5 is made by blocks that plain draws never meet. So a run starts from 500 independent blocks, keeps
the tenth with the least information as *seeds*, and grows Markov chains from them that stay among blocks that are at
least as bad. Those fill the 500 again, and stand for a tenth of the probability. Each such decade costs 1,350 blocks.

Each of the first blocks founds a *family*. How unevenly the families share the estimate tells its error.

Several UEs go through the decades side by side, and share their random numbers. That changes no UE's own estimate.
"""

import math
from collections.abc import Iterator

import numpy as np

from cfmimo.rates.packets import saddlepoint
from cfmimo.rates.packets.blocks import Blocks, Points
from cfmimo.sampling.combiners import Combiners, Proposal
from cfmimo.support.checks import Array
from cfmimo.support.linalg import ratio

POINTS, SEEDS = 500, 50
_THINNING = 3  # steps of a chain for each point that counts
_ACCEPTED = 0.35  # the share of the steps that the step size β aims at


class Run:
    """One run for some UEs. Its arrays have these UEs as their last axis.

    Attributes:
        families: (500, U) Y, each family's part of the estimate.
        unresolved: (U,) the probability of the blocks that lie beyond the floor. It is 0 where they do not matter.
    """

    def __init__(self, blocks: Blocks, combiners: Combiners, ues: Array, seed: np.random.SeedSequence) -> None:
        self._blocks, self._combiners, self._ues = blocks, combiners, ues
        self._rng = np.random.Generator(np.random.SFC64(seed))
        shape = POINTS, len(ues)
        self.families, self.unresolved = np.zeros(shape), np.zeros(len(ues))
        # Of the present 500 points: r and c, the information and the family. Only the worst 50 are kept whole.
        self._r, self._c, self._nats = np.zeros(shape, complex), np.zeros(shape), np.zeros(shape)
        self._family = np.arange(POINTS)[:, None].repeat(len(ues), axis=1)
        self._worst, self._kept = self._family[:SEEDS].copy(), dict[int, Points]()
        self._beta = np.full(len(ues), 0.5)

    def steps(self, bits: int, samples: int, floor: float) -> Iterator[int]:
        """Do the run. After each step it yields how many of its UEs' decades are done, with all those of one that has
        stopped."""
        yield from (0 for _ in self._start())
        going, probability, most = np.arange(len(self._ues)), 1.0, decades(floor)
        for decade in range(most + 1):
            parts = saddlepoint.error(self._r[:, going], self._c[:, going], bits, samples) * probability / POINTS
            is_resolved = self.families[:, going].sum(axis=0) + parts.sum(axis=0) >= probability / 10
            stops = is_resolved | (decade == most)
            self.unresolved[going] = probability * ~is_resolved
            for u, own, is_last in zip(going.tolist(), parts.T, stops, strict=True):
                if is_last:
                    del self._kept[u]
                else:  # the seeds' share is estimated anew in the next decade
                    own[self._worst[:, u]] = 0
                self.families[:, u] += np.bincount(self._family[:, u], own, POINTS)
            if not len(going := going[~stops]):
                break
            yield from (len(self._ues) * most - len(going) * (most - decade) for _ in self._descend(going))
            probability /= 10
        yield len(self._ues) * most

    def _start(self) -> Iterator[None]:
        everyone = np.arange(len(self._ues))
        for first in range(0, POINTS, SEEDS):
            fresh = self._blocks.fresh(self._rng, SEEDS)
            r, c = (each[:, self._ues] for each in self._blocks.for_all(self._combiners, fresh))
            points = {u: Points(self._blocks.heard_by(k, fresh.channels), fresh.rest) for u, k in enumerate(self._ues)}
            if not first:
                self._kept = {u: _copy(each) for u, each in points.items()}
            self._count(first, everyone, points, r, c, saddlepoint.information(r, c))
            yield

    def _descend(self, going: Array) -> Iterator[None]:
        """Replace the points by the seeds and by every third state of a chain from each.

        A step proposes √(1 − β²) x + β z for a fresh z, which keeps the Gaussian law, and takes it if its information
        is at most the *level*: the least of any point that is no seed.
        """
        seeds, level = (self._worst[:, going], going), np.partition(self._nats[:, going], SEEDS, axis=0)[SEEDS]
        r, c, nats = self._r[seeds], self._c[seeds], self._nats[seeds]
        self._family[:, going] = np.tile(self._family[seeds], (POINTS // SEEDS, 1))
        self._worst[:, going] = np.arange(SEEDS)[:, None]
        chains = {u: _copy(self._kept[u]) for u in going.tolist()}
        self._count(0, going, chains, r, c, nats)
        for step in range(1, _THINNING * (POINTS // SEEDS - 1) + 1):
            fresh = self._blocks.fresh(self._rng, SEEDS)
            for place, (u, chain) in enumerate(chains.items()):
                taken, *state = self._step(u, chain, fresh, level[place])
                r[taken, place], c[taken, place], nats[taken, place] = state
            if step % _THINNING == 0:
                self._count(step // _THINNING * SEEDS, going, chains, r, c, nats)
            yield

    def _step(self, u: int, chains: Points, fresh: Points, level: float) -> tuple[Array, Array, Array, Array]:
        """Move one UE's chains, in place. Returns which of them moved, and their new r, c and information."""
        blocks, ue, beta = self._blocks, int(self._ues[u]), float(self._beta[u])
        kept = math.sqrt(1 - beta**2)
        channels = Proposal(kept, chains.channels, beta, blocks.heard_by(ue, fresh.channels))
        rest = Proposal(kept, chains.rest, beta, fresh.rest).formed()
        r, c = blocks.for_one(self._combiners, ue, channels, rest)
        nats = saddlepoint.information(r, c)
        taken = (nats <= level).nonzero()[0]
        chains.rest[taken] = rest[taken]
        self._combiners.take(channels, taken)
        self._beta[u] = min(1.0, beta * math.exp(len(taken) / SEEDS - _ACCEPTED))
        return taken, r[taken], c[taken], nats[taken]

    def _count(self, first: int, going: Array, points: dict[int, Points], r: Array, c: Array, nats: Array) -> None:
        """These become the 50 points from `first` on. Those among them that are among the worst so far are kept."""
        new = np.arange(first, first + SEEDS)
        self._r[new[:, None], going], self._c[new[:, None], going], self._nats[new[:, None], going] = r, c, nats
        for u in going.tolist() if first else ():
            is_kept = np.zeros(2 * SEEDS, bool)
            is_kept[np.argsort(self._nats[np.append(self._worst[:, u], new), u], kind="stable")[:SEEDS]] = True
            leaving, coming = (~is_kept[:SEEDS]).nonzero()[0], is_kept[SEEDS:].nonzero()[0]
            self._worst[leaving, u] = new[coming]
            for kept, offered in zip(self._kept[u], points[u], strict=True):
                kept[leaving] = offered[coming]


def decades(floor: float) -> int:
    """The most that a run descends."""
    return int(np.ceil(-np.log10(1.01 * floor)))


def _copy(points: Points) -> Points:
    return Points(points.channels.copy(), points.rest.copy())


def pooled(families: Array, unresolved: Array) -> tuple[Array, Array, Array]:
    """The estimate and its 95% interval (K,), from `families` (J, 500, K) and `unresolved` (J, K) of J runs.

    With Q = Σ (Y / ε̂ − 1 / (500 J))² over all families, the logarithm of ε̂ has about the variance −ln(1 − Q).
    """
    shares = families.reshape(-1, families.shape[2]) / len(families)
    estimate = shares.sum(axis=0)
    unevenness = np.where(estimate > 0, ((ratio(shares, estimate) - 1 / len(shares)) ** 2).sum(axis=0), 1)
    factor, estimate = np.exp(2.5 * np.sqrt(-np.log1p(-np.minimum(unevenness, 0.999)))), np.minimum(estimate, 1)
    return estimate, estimate / factor, np.minimum(1, estimate * factor + unresolved.mean(axis=0))
