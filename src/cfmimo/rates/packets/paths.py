"""What the lines of sight or the paths add to a block, for given phases."""

import numpy as np
from scipy import sparse

from cfmimo.channels.estimation import Estimation
from cfmimo.support.checks import Array


class SteadyPaths:
    """The P lines of sight or paths that exist. `turns` are their exp(jθ), (B, P).

    Attributes:
        phases: how many of them have a random phase: all or none.
    """

    def __init__(self, e: Estimation) -> None:
        (vectors, start), (aps, ues, n, _) = e.fading.random_paths(), e.fading.covariance.shape
        vectors, link = vectors.reshape(-1, n), np.arange(aps * ues).repeat(np.diff(start))
        exists = vectors.any(axis=1)
        self._vectors, self._shape = vectors[exists], (aps, ues, n)
        self._ap, self._ue = np.divmod(link[exists], ues)
        self.count = len(self._vectors)
        self.phases = self.count * e.fading.has_random_phases
        self._in_the_channels = _matrix(
            self._vectors, (self._ap[:, None] * n + np.arange(n)) * ues + self._ue[:, None], aps * n * ues
        )
        # The APs take a line of sight that they know out of their pilots.
        self._is_in_the_pilots, slot = not e.fading.gaussian_given_phases, e.slot[self._ue]
        heard = (e.whitener[self._ap, slot] @ (np.sqrt(e.energy)[self._ue, None] * self._vectors)[..., None])[..., 0]
        rows = (self._ap * len(e.used) + slot)[:, None] * n + np.arange(n)
        self._in_the_pilots = _matrix(heard, rows, aps * len(e.used) * n)
        self._by_ue = _matrix(np.ones((self.count, 1)), self._ue[:, None], ues)
        self._of_a_ue: dict[int, sparse.csr_array] = {}

    def added_to_the_pilots(self, pilots: Array, turns: Array) -> Array:
        """`pilots` (B, L T N) are white."""
        return pilots + (self._in_the_pilots @ turns.T).T if self._is_in_the_pilots else pilots

    def told(self, turns: Array) -> Array:
        """(B, L, K) the phases as the APs get them."""
        phases = np.ones((len(turns), *self._shape[:2]), complex)
        phases[:, self._ap, self._ue] = turns
        return phases

    def channels(self, turns: Array) -> Array:
        """(B, L, N, K)."""
        aps, ues, n = self._shape
        return (self._in_the_channels @ turns.T).T.reshape(-1, aps, n, ues)

    def channel_of(self, ue: int, turns: Array) -> Array:
        """(B, L, N)."""
        aps, ues, n = self._shape
        if ue not in self._of_a_ue:
            self._of_a_ue[ue] = self._in_the_channels[ue::ues]
        return (self._of_a_ue[ue] @ turns.T).T.reshape(-1, aps, n)

    def through(self, v: Array, aps: Array, turns: Array) -> Array:
        """(B, K) Σ_l v_lᵀ times each UE's paths, for v (B, len(aps), N)."""
        place = np.full(self._shape[0], -1)
        place[aps] = np.arange(len(aps))
        each, heard = np.zeros(turns.shape, complex), (place[self._ap] >= 0).nonzero()[0]
        each[:, heard] = np.einsum("bpa,pa->bp", v[:, place[self._ap[heard]]], self._vectors[heard])
        return (self._by_ue @ (each * turns).T).T


def _matrix(values: Array, rows: Array, height: int) -> sparse.csr_array:
    """Column p has values[p] in the rows[p]."""
    columns = np.arange(len(values)).repeat(values.shape[1])
    return sparse.csr_array((values.ravel().astype(complex), (rows.ravel(), columns)), shape=(height, len(values)))
