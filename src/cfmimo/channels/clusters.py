"""The clusters of a network in batches, so that a linear system of each is solved with few calls of NumPy."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfmimo.channels.links import Links
from cfmimo.support.checks import Array

_BATCH_ENTRIES = 2**15


class Batch(NamedTuple):
    """S systems. One is for the UEs that have the same cluster, and the same group of correlated estimates.

    The arrays of APs and UEs are padded with −1.

    Attributes:
        aps: (S, A) the APs of each cluster. None if all APs serve: then system s is for the whole of group s.
        groups: (G, n) the UEs of each group, which are one another's *peers*.
        group: (S,) each system's group.
        members: (S, m) the UEs that each system is for.
    """

    aps: Array | None
    groups: Array
    group: Array
    members: Array

    @property
    def select(self) -> Array | None:
        """(S, n, m) 1 where a peer is that member. None if all peers are members."""
        if self.aps is None:
            return None
        peers = np.where(self.groups < 0, -2, self.groups).take(self.group, axis=0)
        return (peers[:, :, None] == self.members[:, None]).astype(float)

    def at_the_aps(self, matrices: Array) -> Array:
        """(S or 1, A, N, N) from (L, N, N), and 0 for the padding."""
        return (
            matrices[None] if self.aps is None else np.concatenate([matrices, 0 * matrices[:1]]).take(self.aps, axis=0)
        )

    def gathered(self, table: Array, factors: Array) -> Array:
        """(S, A, n, N, N) factors[i] table[l, i] for the APs l and the peers i. It is 0 for the peers' padding."""
        (aps, ues, n, _), scale = table.shape, (factors[self.groups] * (self.groups >= 0))[..., None, None]
        if self.aps is not None and self.aps.size < aps * len(self.groups) / 2:
            links = self.aps[:, :, None] * ues + self.groups[self.group, None]
            return table.reshape(-1, n, n).take(links, axis=0, mode="wrap") * scale[self.group, None]
        by_group = table.take(self.groups, axis=1) * scale
        if self.aps is None:
            return by_group.swapaxes(0, 1)
        rows = self.aps * len(self.groups) + self.group[:, None]
        return by_group.reshape(-1, *by_group.shape[2:]).take(rows, axis=0)

    def scatter(self, values: Array, into: Array) -> None:
        """Write `values` (S, A, m, N, N) to into[l, k], for the APs l and the members k."""
        real = self.members >= 0
        if self.aps is None:
            into[:, self.members[real]] = values.swapaxes(0, 1)[:, real]
        else:
            links = self.aps[:, :, None] * into.shape[1] + self.members[:, None]
            real = (self.aps >= 0)[:, :, None] & real[:, None]
            links, values = (links, values) if real.all() else (links[real], values[real])
            into.reshape(-1, *into.shape[2:])[links] = values


def batches(links: Links, groups: Array, group: Array, entries: int, square: bool = False) -> Iterator[Batch]:
    """UE k is in row `group[k]` of `groups`. A system's matrix has so many rows, the `entries`, for each AP. It has a
    column for each peer, unless it is `square`."""
    if links.is_complete:
        step = max(1, _BATCH_ENTRIES // (len(links.serving) * groups.shape[1] * entries))
        for first in range(0, len(groups), step):
            some = groups[first : first + step]
            some = some if step >= len(groups) else some[:, : (some >= 0).sum(axis=1).max()]
            yield Batch(None, some, np.arange(len(some)), some)
        return
    if links.clusters.size * groups.shape[1] * entries <= 2 * _BATCH_ENTRIES:  # too small to look for equal systems
        yield Batch(links.clusters, groups, group, np.arange(len(group))[:, None])
        return
    system = links.cluster_number * len(groups) + group
    order, counts = np.argsort(system, kind="stable"), np.unique(system, return_counts=True)[1]
    members = np.full((len(counts), counts.max()), -1)
    members[np.arange(counts.max()) < counts[:, None]] = order
    aps, group = links.clusters[members[:, 0]], group[members[:, 0]]
    sizes = np.column_stack([(aps >= 0).sum(axis=1), (groups >= 0).sum(axis=1)[group], (members >= 0).sum(axis=1)])
    order, first = np.lexsort((sizes[:, 0], sizes[:, 1] // 4, sizes[:, 2])), 0
    order = order[sizes[order, 0] > 0]
    while first < len(order):  # systems of like sizes go together, as many as fit
        most = np.maximum.accumulate(sizes[order[first : first + _BATCH_ENTRIES // 256]])
        rows = most[:, 0] * entries
        held = np.arange(1, len(most) + 1) * rows * (rows if square else most[:, 1])
        count = max(1, int(held.searchsorted(_BATCH_ENTRIES)))
        some, (a, n, m), first = order[first : first + count], most[count - 1], first + count
        yield Batch(aps[some, :a], groups[:, :n], group[some], members[some, :m])
