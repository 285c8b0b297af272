"""The slots of a run, and the network of each: the UEs that send in it, with their pilots and clusters."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cfmimo.assignment.assign import assign
from cfmimo.assignment.clusters import BY_OWN_GAINS
from cfmimo.assignment.pilots import PILOT_ASSIGNMENTS
from cfmimo.design.method import Method
from cfmimo.network import Network, fading_of, vetted, with_checked
from cfmimo.rates.traffic.frames import Frames
from cfmimo.rates.traffic.scheduling import Scheduler
from cfmimo.support import checks, names
from cfmimo.support.checks import Array
from cfmimo.support.linalg import laid_out_by_ue
from cfmimo.support.seeds import child
from cfmimo.variants import without_traffic

# The children of a result's seed. The lower numbers are those of the fading.
_DATA, _TIES, _RULES, FADING, DESIGN = range(10, 15)
_WARM_UP = 2  # frames, in which a scheduler's state settles
_NEVER_RANDOM = (None, "one", "greedy", "graph-colouring")


class Slot(NamedTuple):
    """Attributes:
    number: from 0, which names its seeds.
    frame: from 0. It is negative in the frames that do not count.
    waiting, senders: the ascending indices of the UEs that have data, and of those among them that send.
    """

    number: int
    frame: int
    waiting: Array
    senders: Array


class Slots:
    """Those of so many frames in which some UE has data. Each is scheduled only when it is asked for."""

    def __init__(self, net: Network, frames: Frames, count: int, seed: np.random.SeedSequence) -> None:
        self._frames, self._count, self._seed = frames, count, seed
        self.is_scheduled = (net.ues_at_once or net.ues) < net.ues
        self._first = -_WARM_UP * self.is_scheduled
        self.scheduler = Scheduler(net, np.random.default_rng(child(seed, _TIES)))
        self.total = (count - self._first) * frames.length

    def __iter__(self) -> Iterator[Slot]:
        rng = np.random.default_rng(child(self._seed, _DATA))
        for frame in range(self._first, self._count):
            for j, waiting in self._frames.draw(rng):
                yield Slot(
                    (frame - self._first) * self._frames.length + j, frame, waiting, self.scheduler.pick(waiting)
                )


class Population:
    """A network with traffic, from which each slot's is cut.

    Attributes:
        is_random: whether two slots with the same senders can have different networks.
    """

    def __init__(self, net: Network, design: Network) -> None:
        self._rules = _in_each_slot(net)
        everyone = without_traffic(net)
        if self._rules.get("clustering") in BY_OWN_GAINS:  # so it gives the same in every slot
            once: dict[str, Any] = {key: self._rules.pop(key) for key in names.CLUSTER_RULE if key in self._rules}
            everyone = with_checked(assign(everyone, **once), assignment=None)
        if net.streams > 1 and not net.ue_labels:  # a warning names a stream by its UE's label
            everyone = everyone.replace(ue_labels=range(net.ues))
        self._net = ready_for_slots(everyone)
        self._design = None if design is net else ready_for_slots(without_traffic(design))
        self.is_random = self._rules.get("pilot_assignment") not in _NEVER_RANDOM
        self.is_random |= callable(self._rules.get("clustering"))

    @vetted()
    def of(self, slot: Slot, seed: np.random.SeedSequence) -> tuple[Network, Network]:
        """The slot's network, and the one that its method is designed for."""
        net = self._net.with_ues(slot.senders)
        if self._rules:
            net = assign(net, **self._rules, seed=child(seed, _RULES, slot.number))
        if self._design is None:
            return net, net
        return net, self._design.with_ues(slot.senders).replace(pilots=net.pilots, serving=net.serving)


def _in_each_slot(net: Network) -> dict[str, Any]:
    """The recorded rules that apply anew. A device keeps its pilot, unless it is scheduled or picks one at random."""
    rules = dict(net.assignment or {})
    if isinstance(rule := rules.get("pilot_assignment"), str):
        checks.choice("pilot_assignment", rule, PILOT_ASSIGNMENTS)
    if net.ues_at_once is None and rule != "random":
        rules.pop("pilot_assignment", None)
    return rules


def ready_for_slots(net: Network) -> Network:
    """The same network with each UE's links side by side in memory. A slot then reads only its senders' part."""
    fading = copy.copy(fading_of(net))
    fading.covariance = laid_out_by_ue(fading.covariance)
    return with_checked(net, _fading=fading, covariance=fading.covariance, serving=laid_out_by_ue(net.serving))


def for_the_senders(method: Method, net: Network, senders: Array) -> Method:
    """With the given powers and the weights of the population `net` cut to these UEs."""
    if method.given_mw is None and method.weights is None:
        return method
    given = None if method.given_mw is None else method.given_for(net)[..., senders]
    weights = None if method.weights is None else method.weights_for(net.ues)[senders]
    return replace(method, given_mw=given, weights=weights)
