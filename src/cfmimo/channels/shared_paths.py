"""Paths of which several links share a phase, as the streams of one UE do."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cfmimo.channels.fading import Fading
from cfmimo.channels.paths import PathList, Paths
from cfmimo.support.checks import Array


@dataclass(frozen=True, eq=False)
class SharedPathList(PathList):
    """`phases` says which phase each path has."""

    phases: Array


class SharedPaths(Paths):
    independent_links = False
    paths: SharedPathList

    def with_independent_links(self) -> Fading:
        return Paths(self.covariance, PathList(self.paths.vectors, self.paths.counts))

    def subset(self, aps: Array, ues: Array) -> dict[str, Any]:
        arguments, links = super().subset(aps, ues), (aps[:, None] * self.paths.counts.shape[1] + ues).ravel()
        phases = np.unique(self.paths.phases[self.paths.of_links(links)], return_inverse=True)[1]
        return arguments | {"paths": SharedPathList(arguments["paths"].vectors, arguments["paths"].counts, phases)}

    def identity(self) -> list[Any]:
        return [*super().identity(), self.paths.phases]

    @property
    def phase_of_paths(self) -> Array:
        return self.paths.phases

    def draw(self, rng: np.random.Generator, blocks: int) -> tuple[Array, None]:
        h, start = Fading.draw(self, rng, blocks)[0], self.paths.start
        turns = np.exp(2j * np.pi * rng.random((blocks, self.paths.phases.max() + 1)))
        for link, (l, k) in enumerate(np.ndindex(self.paths.counts.shape)):
            own = slice(start[link], start[link + 1])
            h[:, l, k] += turns[:, self.paths.phases[own]] @ self.paths.vectors[own]
        return h, None
