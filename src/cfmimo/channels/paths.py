"""Paths whose phases are uniform, independent and unknown: h_lk = Σ_p exp(jθ_lkp) a_lkp + CN(0, R_lk).

A line of sight with an unknown phase is one such path. The moments are those of Gaussian channels with R' but for one
term: a path does not fade.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cfmimo.channels.factors import Factors
from cfmimo.channels.fading import Fading, Pilots
from cfmimo.channels.linear import LinearMap
from cfmimo.channels.noise import Noise
from cfmimo.support import linalg
from cfmimo.support.checks import Array
from cfmimo.support.linalg import adjoint

_BATCH_VALUES = 2**20


@dataclass(frozen=True, eq=False)
class PathList:
    """The paths that exist, link after link. `vectors` is (paths, N), and each link has `counts` (L, K) of them."""

    vectors: Array
    counts: Array

    @cached_property
    def start(self) -> Array:
        return linalg.starts(self.counts.ravel())

    def of_links(self, links: Array) -> Array:
        """The indices of the paths of these links, each numbered l K + k, in that order."""
        counts = self.counts.ravel()[links]
        return np.repeat(self.start[links] - linalg.starts(counts)[:-1], counts) + np.arange(counts.sum())

    def by_link(self, values_per_path: int) -> Iterator[tuple[Array, Array, Array]]:
        """In batches: the links' APs and UEs, and their paths (links, P, N)."""
        for links, places, real in batches(self.counts.ravel(), values_per_path):
            yield *np.divmod(links, self.counts.shape[1]), self.vectors[places] * real[..., None]

    def power(self) -> Array:
        """(L, K, N, N) Σ_p a_p a_pᴴ. It is real for N = 1."""
        n = self.vectors.shape[1]
        total = np.zeros((*self.counts.shape, n, n), complex if n > 1 else float)
        for l, k, a in self.by_link(n):
            power = a.swapaxes(1, 2) @ a.conj()
            total[l, k] = (power + adjoint(power)) / 2 if n > 1 else power.real
        return total

    def padded(self) -> Array:
        """(L, K, P, N), with zeros where a link has fewer paths."""
        out = np.zeros((*self.counts.shape, max(1, self.counts.max()), self.vectors.shape[1]), complex)
        out[np.arange(out.shape[2]) < self.counts[..., None]] = self.vectors
        return out


def batches(counts: Array, values_per_path: int) -> Iterator[tuple[Array, Array, Array]]:
    """Lists of like length, for batched algebra with little padding. The lists lie end to end and have these lengths.

    Yields which lists are in the batch, their entries' places (lists, longest), and which of those are no padding.
    """
    start, size_class = linalg.starts(counts), np.ceil(2 * np.log2(np.maximum(counts, 1)))
    for size in np.unique(size_class[counts > 0]):
        lists = np.flatnonzero((size_class == size) & (counts > 0))
        place = np.arange(counts[lists].max())
        step = max(1, _BATCH_VALUES // (len(place) * values_per_path))
        for batch in (lists[first : first + step] for first in range(0, len(lists), step)):
            real = place < counts[batch, None]
            yield batch, (start[batch, None] + place) * real, real


class Paths(Fading):
    gaussian_given_phases = False

    def __init__(self, covariance: Array, paths: PathList, is_los: bool = False) -> None:
        super().__init__(covariance)
        self.paths, self._is_los = paths, is_los
        self.name = "a line of sight with an unknown phase" if is_los else "paths with unknown phases"

    def _arguments(self, paths: PathList) -> dict[str, Any]:
        return {"los": paths.padded()[:, :, 0], "los_phase": "unknown"} if self._is_los else {"paths": paths}

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | self._arguments(self.paths)

    def subset(self, aps: Array, ues: Array) -> dict[str, Any]:
        kept = self.paths.of_links((aps[:, None] * self.paths.counts.shape[1] + ues).ravel())
        paths = PathList(self.paths.vectors[kept], self.paths.counts[np.ix_(aps, ues)])
        return super().subset(aps, ues) | self._arguments(paths)

    def scaled(self, factor: Array) -> dict[str, Any]:
        vectors = self.paths.vectors * np.repeat(np.sqrt(factor).ravel(), self.paths.counts.ravel())[:, None]
        return super().scaled(factor) | self._arguments(replace(self.paths, vectors=vectors))

    def identity(self) -> list[Any]:
        return [self.paths.counts, self.paths.vectors]

    @cached_property
    def total_covariance(self) -> Array:
        """R' = R + Σ_p a_p a_pᴴ."""
        total = self.paths.power()
        total += self.covariance
        return total

    def factors(self, v: LinearMap, estimation: Pilots) -> Factors:
        """For v = W y, the variance loses q_i Σ_p |a_lipᴴ W a_lip|² for each i on the pilot."""
        sharers, n = estimation.sharer_table, self.covariance.shape[-1]
        on_pilot = linalg.multiply(v.table[:, :, 0], estimation.whitener[:, estimation.slot])
        steady = np.zeros((len(on_pilot), len(sharers) + 1, sharers.shape[1]))  # the last UE takes the padding
        place = (sharers == np.arange(len(sharers))[:, None]).argmax(axis=1)
        for l, i, a in self.paths.by_link(sharers.shape[1] * n):
            w = on_pilot[l[:, None], sharers[i]].reshape(len(l), -1, n)
            through = (w @ a.swapaxes(1, 2)).reshape(len(l), -1, n, a.shape[1])
            gains = np.einsum("ekap,epa->ekp", through, a.conj())
            steady[l[:, None], sharers[i], place[i, None]] = estimation.energy[i, None] * linalg.abs2(gains).sum(axis=2)
        return replace(super().factors(v, estimation), sources=sharers, steady=steady[:, :-1])

    def mean_factors(self, v: LinearMap, estimation: Pilots) -> Factors:
        return super().factors(v, estimation)

    def best_features(self, estimation: Pilots, power: Array, kept: Array, noise: Noise) -> LinearMap:
        """F_li = M⁻¹(B_li) u, where M(X) = U' X − Σ p_i r_i (aᴴ X c) a cᴴ over the paths a of the pilot's UEs.

        c = √q_i F⁻¹ a is the path as it appears in the white pilot. With X = U'^(-1/2) Y and
        α = √(p_i r_i) U'^(-1/2) a, M is I − Z Zᴴ on the N² entries of Y, where Z has a column α cᴴ for each path.
        """
        aps, ues, n, _ = self.covariance.shape
        slots, by_pilot = len(estimation.used), np.argsort(estimation.slot, kind="stable")
        whitener = noise.power(self.total_covariance, power, -0.5)
        y = np.zeros((aps, ues + 1, n, n), complex)  # the last UE takes the padding
        y[:, :-1] = linalg.multiply(whitener[:, None], estimation.table)
        order = self.paths.of_links((np.arange(aps)[:, None] * ues + by_pilot).ravel())
        owner = np.repeat(np.tile(by_pilot, aps), self.paths.counts[:, by_pilot].ravel())
        counts = self.paths.counts @ (estimation.slot[:, None] == np.arange(slots))
        members = estimation.sharer_table[[sharers[0] for sharers in estimation.sharers]]
        values = min(n * n, int(counts.max())) + n * members.shape[1]
        for groups, places, real in batches(counts.ravel(), values):
            (l, t), a, i = np.divmod(groups, slots), self.paths.vectors[order[places]] * real[..., None], owner[places]
            alpha = np.sqrt(kept)[i, None] * a @ whitener[l].swapaxes(1, 2)
            c = np.sqrt(estimation.energy)[i, None] * a @ estimation.whitener[l, t].swapaxes(1, 2)
            y[l[:, None], members[t]] = _unfaded(alpha, c, y[l[:, None], members[t]])
        return replace(estimation.mmse, table=y[:, :-1, None]).left(whitener)

    def random_paths(self) -> tuple[Array, Array]:
        return self.paths.vectors, self.paths.start

    def draw(self, rng: np.random.Generator, blocks: int) -> tuple[Array, None]:
        shape = (blocks, *self.covariance.shape[:3])
        h = super().draw(rng, blocks)[0] if self.scatters else np.zeros(shape, complex)
        for l, k, a in self.paths.by_link(blocks):
            turns = np.exp(1j * rng.uniform(-np.pi, np.pi, (len(a), blocks, a.shape[1])))
            h[:, l, k] += (turns @ a).swapaxes(0, 1)
        return h, None

    @cached_property
    def scatters(self) -> bool:
        return bool(self.covariance.any())


def _unfaded(alpha: Array, c: Array, y: Array) -> Array:
    """(I − Z Zᴴ)⁻¹ Y for the columns z_p = α_p c_pᴴ. α and c are (batch, P, N), and Y is (batch, UEs, N, N).

    With few paths it is Y + Z (I − Zᴴ Z)⁻¹ Zᴴ Y, so that a large array needs no N² × N² matrix.
    """
    batch, paths, n = alpha.shape
    one = 1 + 1e-14  # a path that is all that an AP hears, at an SNR beyond double precision, would make it singular
    if paths >= n * n:
        z = (alpha[..., None] * c[..., None, :].conj()).reshape(batch, paths, -1)
        matrix = one * np.eye(n * n) - z.swapaxes(1, 2) @ z.conj()
        return np.linalg.solve(matrix, y.reshape(batch, -1, n * n).swapaxes(1, 2)).swapaxes(1, 2).reshape(y.shape)
    gram = (alpha.conj() @ alpha.swapaxes(1, 2)) * (c @ adjoint(c))
    projections = np.einsum("bpa,bkap->bpk", alpha.conj(), y @ c.swapaxes(1, 2)[:, None])
    x = np.linalg.solve(one * np.eye(paths) - gram, projections)
    return y + (alpha.swapaxes(1, 2)[:, None] * x.swapaxes(1, 2)[:, :, None]) @ c.conj()[:, None]
