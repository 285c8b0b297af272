"""Which UEs have data in which slots.

Slots come in *frames* of F. In each frame, UE k takes a random permutation π of 0 … F − 1 and a uniform u, and has
data in slot j if (π(j) + u) / F < activity_k. Within a slot the UEs are then independent, and every UE has data at
least once in a frame. That is the same as ⌈F activity_k − u⌉ different slots, chosen at random.
"""

import math
from collections.abc import Iterator

import numpy as np

from cfmimo.network import Network
from cfmimo.support import limits
from cfmimo.support.checks import Array

FEWEST, _USUAL, _MOST_BY_DEFAULT = 8, 16, 2000  # frames
_SURPRISES = 60  # Σ a (1 − a) over the UEs and frames. With fewer, a small population can miss all its collisions.
_FEW = 4  # slots of a UE in a frame, which are picked one by one


class Frames:
    """Attributes:
    length: F.
    enough: the frames that a standard error needs.
    default: the frames that are drawn unless the user says otherwise.
    """

    def __init__(self, net: Network) -> None:
        self._activity = activity = net.activity
        turns = -(-net.ues // (net.ues_at_once or net.ues))
        if activity.min() * limits.MAX_SLOTS < _USUAL:
            raise ValueError(
                f"an activity of {activity.min():g} needs more than the limit of {limits.MAX_SLOTS:,} slots, since "
                f"each UE must have data in {_USUAL} of them. Give at least {_USUAL / limits.MAX_SLOTS:g}."
            )
        self.length = max(math.ceil(1 / activity.min() - 1e-9), turns)
        variance = float(activity @ (1 - activity))
        self.enough = math.ceil(min(_SURPRISES / variance, _MOST_BY_DEFAULT)) if variance else 0
        self.default = max(_USUAL, min(self.enough, limits.MAX_SLOTS // self.length))
        mend = "Raise the least activity, or leave those UEs out."
        limits.require_memory(f"a frame of {self.length:,} slots", 40 * self.length * activity.sum(), mend)

    def holding(self, slots: int) -> int:
        """The frames for at least so many slots."""
        return max(FEWEST, -(-slots // self.length))

    def draw(self, rng: np.random.Generator) -> Iterator[tuple[int, Array]]:
        """Each slot of a frame in which some UE has data, with the ascending indices of those UEs."""
        length, ues = self.length, len(self._activity)
        counts = np.clip(np.ceil(length * self._activity - rng.random(ues)), 1, length).astype(int)
        seldom, often = np.flatnonzero(counts <= _FEW), np.flatnonzero(counts > _FEW)
        events = [self._picked(rng, counts[seldom]) * ues + seldom[:, None]]
        step = max(1, 2**20 // length)
        for some in (often[first : first + step] for first in range(0, len(often), step)):
            row, slot = np.nonzero(rng.permuted(np.arange(length) < counts[some, None], axis=1))
            events.append(slot * ues + some[row])
        slot, ue = np.divmod(np.sort(np.concatenate([each[each >= 0] for each in events])), ues)
        starts = np.flatnonzero(np.diff(slot, prepend=-1))
        return zip(slot[starts].tolist(), np.split(ue, starts[1:]), strict=True)

    def _picked(self, rng: np.random.Generator, counts: Array) -> Array:
        """For each count, so many different slots, padded with −1. It is Floyd's way to sample without replacement."""
        picked = np.full((len(counts), counts.max(initial=0)), -1)
        for turn in range(picked.shape[1]):
            last = np.minimum(self.length - counts + turn, self.length - 1)
            slot = rng.integers(last + 1)
            slot = np.where((picked == slot[:, None]).any(axis=1), last, slot)
            picked[:, turn] = np.where(turn < counts, slot, -1)
        return picked
