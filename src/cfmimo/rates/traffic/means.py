"""One method's sums over the slots, and the result that follows from them. They do not grow with the slots."""

from dataclasses import replace

import numpy as np

from cfmimo.rates.case import Case
from cfmimo.rates.packets.errors import over_slots
from cfmimo.rates.result import Result, described
from cfmimo.rates.traffic.slots import Slot
from cfmimo.sampling.jackknife import Replicates
from cfmimo.support.checks import Array
from cfmimo.support.display import kind_of
from cfmimo.support.linalg import ratio

# The jackknife leaves out runs of neighbouring frames. A scheduler links the frames, so there the runs are longer.
_RUNS, _SCHEDULED_RUNS = 32, 8


class Means:
    def __init__(self, case: Case, frames: int, length: int, is_scheduled: bool) -> None:
        self._case, self._frames, self._slots, net = case, frames, frames * length, case.net
        self._runs = min(frames, _SCHEDULED_RUNS if is_scheduled else _RUNS)
        self._se, self._with_data = np.zeros((2, self._runs, net.ues))
        self._nats, self._carried, self._sent, self._lost = np.zeros((4, net.ues))
        self._power = np.zeros((net.ues, net.aps) if case.method.link == "downlink" else net.ues)
        self._notes: dict[str, tuple[int, str]] = {}
        self._lsfd, self._realizations = case.method.lsfd, 0  # a power function decides on LSFD only in a slot

    def add(self, slot: Slot, result: Result | None, cluster_sizes: Array) -> None:
        """`result` is that of the slot's senders, or None if there are none."""
        run, senders = slot.frame * self._runs // self._frames, slot.senders
        self._with_data[run, slot.waiting] += 1
        if result is None:
            return
        self._se[run, senders] += result.se
        self._nats[senders] += np.log1p(result.sinr)
        self._carried[senders] += cluster_sizes * result.se
        self._power[senders] += np.asarray(result.link_power_mw if result.ue_power_mw is None else result.ue_power_mw).T
        if result.packet_error is not None:
            self._sent[senders] += 1
            self._lost[senders] += result.packet_error
        self._lsfd, self._realizations = result.lsfd, max(self._realizations, result.realizations)
        for kind, note in {kind_of(note): note for note in result.notes}.items():
            count, first = self._notes.get(kind, (0, note))
            self._notes[kind] = count + 1, first

    def result(self, notes: list[str], realizations: int) -> Result:
        """`realizations` are those that each slot was given."""
        (method, net, design), se, with_data = self._case, self._se.sum(axis=0), self._with_data.sum(axis=0)
        sizes = np.bincount(np.arange(self._frames) * self._runs // self._frames)
        replicates = Replicates(se / with_data, (se - self._se) / (with_data - self._with_data), sizes)
        power, downlink = self._power.T / self._slots, method.link == "downlink"
        told = [
            f"in {count:,} of {self._slots:,} slots, as in this one: {note}" for count, note in self._notes.values()
        ]
        result = Result(
            se=replicates.value,
            stderr=replicates.standard_error,
            sinr=np.expm1(self._nats / with_data),
            ue_power_mw=None if downlink else power,
            ap_power_mw=power.sum(axis=1) if downlink else None,
            link_power_mw=np.ascontiguousarray(power) if downlink else None,
            realizations=self._realizations,
            slots=self._slots,
            optimum=None,
            notes=(*told, *notes),
            _cluster_size=ratio(self._carried, se),
            **described(replace(method, lsfd=self._lsfd), net, design),
        )
        return over_slots(result, self._lost, self._sent, realizations) if net.packet_bits else result
