"""Sums over many overlapping sets with fewer additions: what several sets have in common is added up once."""

import numpy as np

from cfmimo.support.checks import Array
from cfmimo.support.linalg import starts

_FEWEST_COMMON = 4


def partial_sums(members: Array) -> tuple[Array, Array]:
    """For the sets `members` (C, L) bool: the starts and the entries of M + C ragged lists, to be summed in turn.

    Entry l < L is term l, and L + m is the sum of list m < M. The last C lists give the sets' sums.
    """
    count, terms = members.shape
    lists = np.zeros((2 * count, terms + count), np.float32)
    lists[:count, :terms] = members
    common, changed, made = np.zeros((2 * count, 2 * count), np.float32), np.arange(count), 0
    while made < count:
        common[changed] = lists[changed] @ lists.T
        common[:, changed] = common[changed].T
        common[changed, changed] = 0
        a, b = divmod(common.argmax(), len(common))
        if common[a, b] < _FEWEST_COMMON:
            break
        part = lists[a] * lists[b]
        users = np.flatnonzero(lists @ part == common[a, b])
        lists[users] -= part
        lists[users, terms + made], lists[count + made] = 1, part
        changed, made = np.append(users, count + made), made + 1
    # A partial sum covers more terms than those that it uses, or as many as one that was made later.
    parts, covered = lists[count : count + made, terms : terms + made], lists[count : count + made, :terms].sum(axis=1)
    order = np.lexsort((-np.arange(made), np.linalg.solve(np.eye(made) - parts, covered).round()))
    lists = lists[np.r_[count + order, :count]][:, np.r_[:terms, terms + order]]
    return starts(np.count_nonzero(lists, axis=1)), np.nonzero(lists)[1].astype(np.int64)
