"""Which of the UEs that have data may send, where only `ues_at_once` can."""

import numpy as np

from cfmimo.network import Network
from cfmimo.support import network_checks, rules
from cfmimo.support.checks import Array
from cfmimo.support.display import describe

_TRIES = 3  # slots without a rate, after which `equal-rate` passes over a UE


def needs_the_rates(net: Network) -> bool:
    """Whether who sends depends on what the method has delivered."""
    return (net.ues_at_once or net.ues) < net.ues and net.scheduling != "round-robin"


class Scheduler:
    """Its state carries on from slot to slot. Ties are broken at random, so the groups keep changing.

    Attributes:
        turns: (K,) in how many slots each UE has sent.
        received: (K,) each UE's sum of SEs. The caller adds to it, if the rule `needs_the_rates`.
    """

    def __init__(self, net: Network, rng: np.random.Generator) -> None:
        self._net, self._rng, self._most = net, rng, net.ues_at_once or net.ues
        self.turns, self.received = np.zeros(net.ues, int), np.zeros(net.ues)

    def pick(self, waiting: Array) -> Array:
        """The ascending indices of those that send."""
        if len(waiting) > self._most and callable(self._net.scheduling):
            waiting = self._by_the_user(self._net.scheduling, waiting)
        elif len(waiting) > self._most:
            so_far = self.turns[waiting]
            if self._net.scheduling == "equal-rate":
                so_far = np.where(self._is_hopeless(waiting), np.inf, self.received[waiting])
            waiting = np.sort(waiting[np.lexsort((self._rng.random(len(waiting)), so_far))[: self._most]])
        self.turns[waiting] += 1
        return waiting

    def _is_hopeless(self, ues: Array | slice) -> Array:
        return (self.turns[ues] >= _TRIES) & (self.received[ues] == 0)

    def _by_the_user(self, rule: rules.Rule, waiting: Array) -> Array:
        arguments = self._net, waiting.copy(), self.received.copy(), self._rng
        with rules.result_of_call("scheduler", rule, arguments, "(net, waiting, received, rng)") as returned:
            if np.asarray(returned).dtype == bool:
                raise ValueError("it is a mask. Return the UEs' indices, as in waiting[mask].")
            picked = network_checks.indices("picked", returned, self._net.ues, "a UE")
            if len(senders := np.unique(picked)) < len(picked):
                raise ValueError("it names a UE twice.")
            if len(senders) > self._most:
                raise ValueError(f"it picks {len(senders)} UEs, and ues_at_once is {self._most}. Pick fewer.")
            if len(idle := np.setdiff1d(senders, waiting)):
                raise ValueError(f"it picks UE {idle[0]}, which has no data. Pick among the indices in waiting.")
            return senders

    def notes(self) -> list[str]:
        if self._net.scheduling != "equal-rate" or not needs_the_rates(self._net):
            return []
        hopeless = np.flatnonzero(self._is_hopeless(slice(None)))
        ues = describe("UE", hopeless, self._net.ue_labels)
        return [f"{ues} got no rate in {_TRIES} slots, so 'equal-rate' passed over them: SE 0."] * bool(len(hopeless))
