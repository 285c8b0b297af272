"""The served links of a network, in the order in which sparse arrays store them: by AP, then by UE."""

from functools import cached_property

import numpy as np

from cfmimo.support.checks import Array
from cfmimo.support.linalg import padded, starts


class Links:
    """`ue` (E,) is each link's UE. `index` (L, K) is its place. AP l owns [start[l], start[l + 1])."""

    def __init__(self, serving: Array) -> None:
        self.serving, self._count = serving, np.count_nonzero(serving)
        self.is_complete = self._count == serving.size

    def __len__(self) -> int:
        return int(self._count)

    @cached_property
    def ue(self) -> Array:
        return np.flatnonzero(self.serving) % self.serving.shape[1]

    @cached_property
    def start(self) -> Array:
        return starts(self.serving.sum(axis=1))

    @cached_property
    def index(self) -> Array:
        return np.cumsum(self.serving).reshape(self.serving.shape) - 1

    def dense(self, values: Array) -> Array:
        """(E, ...) values as (L, K, ...), with 0 where the AP does not serve the UE."""
        out = np.zeros(self.serving.shape + values.shape[1:], values.dtype)
        out[self.serving] = values
        return out

    def runs(self, longest: int) -> Array:
        """Where each run starts: neighbouring APs that serve the same UEs, up to `longest` of them."""
        aps = np.arange(len(self.serving))
        changes = np.concatenate([[True], (self.serving[1:] != self.serving[:-1]).any(axis=1)])
        within = aps - np.maximum.accumulate(aps * changes)
        return np.append(np.flatnonzero(within % longest == 0), len(aps))

    @cached_property
    def distinct_clusters(self) -> list[tuple[Array, Array]]:
        """(APs, UEs) for each distinct cluster that is not empty."""
        if self.is_complete:
            return [(np.arange(self.serving.shape[0]), np.arange(self.serving.shape[1]))]
        number, sizes = self.cluster_number, self.serving.sum(axis=0).tolist()
        members = np.split(np.argsort(number, kind="stable"), np.cumsum(np.bincount(number))[:-1])
        return [(self.clusters[ues[0], : sizes[ues[0]]].copy(), ues) for ues in members if sizes[ues[0]]]

    @cached_property
    def cluster_number(self) -> Array:
        """(K,) the same number for UEs with the same cluster, from 0 in the order in which the clusters appear."""
        rows, known = self.clusters.view(f"V{self.clusters.strides[0]}")[:, 0].tolist(), dict[bytes, int]()
        return np.array([known.setdefault(row, len(known)) for row in rows])

    @cached_property
    def neighbours(self) -> Array:
        """(K, K) bool. Row k is S_k: the UEs served by at least one AP of UE k's cluster."""
        serving = self.serving.astype(np.float32)
        return serving.T @ serving > 0

    @cached_property
    def clusters(self) -> Array:
        """(K, largest cluster). Row k is M_k, padded with −1."""
        return padded(self.serving.T)
