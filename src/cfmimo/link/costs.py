"""What a scheme costs in each coherence block."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import astuple, dataclass, field, fields

import numpy as np

from cfmimo import schemes
from cfmimo.design.method import Method, checked_operation, make_method
from cfmimo.network import Network
from cfmimo.operation import model_of
from cfmimo.payload import link_share
from cfmimo.rates.case import Case, checked_network
from cfmimo.rates.traffic.frames import Frames
from cfmimo.rates.traffic.scheduling import needs_the_rates
from cfmimo.rates.traffic.slots import Population, Slots
from cfmimo.rates.traffic.unknown import refuse_what_needs_the_senders
from cfmimo.schemes.base import Scheme, name_of
from cfmimo.support import checks, names, rules
from cfmimo.support.seeds import seed_sequence
from cfmimo.variants import has_traffic, without_traffic


@dataclass(frozen=True)
class Cost:
    """Complex operations in one coherence block, over the whole network. What depends on statistics alone is free.

    Attributes:
        combiner_multiplications: from the pilot samples to the combiners. MMSE is counted in its efficient form.
        data_multiplications: applying them to the link's payload.
        fronthaul_scalars: between the APs and the CPUs, and between the CPUs.
        between_cpus: the part of those that travels between the CPUs, under "cpu-mmse".
    """

    combiner_multiplications: int
    data_multiplications: int
    fronthaul_scalars: int
    between_cpus: int = field(default=0, repr=False)

    @property
    def multiplications(self) -> int:
        return self.combiner_multiplications + self.data_multiplications


def cost(net: Network, scheme: str | Scheme, operation: str | None = None, *, link: str = "uplink") -> Cost:
    """A scheme's multiplications and fronthaul scalars in one coherence block.

    Distributed, each AP exchanges one scalar for each served UE and payload sample. On a stripe that is a running
    sum, and each UE's K residuals go with it. Centralized, it exchanges every antenna's pilot and payload samples.
    An AP that serves nobody costs nothing, and nor does a UE that sends nothing. With traffic, the counts are
    means over the slots.

    >>> import cfmimo as cf
    >>> cf.cost(cf.deploy("letter"), "gmr", "distributed")
    Cost(combiner_multiplications=2100, data_multiplications=199000, fronthaul_scalars=199000)
    """
    rule = schemes.resolve(scheme)
    operation, link = checked_operation(rule, operation), checks.choice("link", link, names.LINKS)
    if not has_traffic(checked_network("net", net)):
        return _when_all_send(net, rule, operation, link)
    if not net.activity_known:  # the APs then work for every UE in every slot
        refuse_what_needs_the_senders(Case.of(make_method(link, rule, operation=operation), net))
        return _when_all_send(without_traffic(net), rule, operation, link)
    if needs_the_rates(net):
        raise ValueError(
            f"under the scheduling '{rules.name_of(net.scheduling)}', who sends depends on the rates, which a cost "
            "does not compute. Use net.replace(scheduling='round-robin'), which serves as many UEs in each slot."
        )
    return _mean_of_a_slot(net, functools.partial(_when_all_send, rule=rule, operation=operation, link=link))


def _mean_of_a_slot(net: Network, cost_with: Callable[[Network], Cost]) -> Cost:
    """Over the default slots of the seed 0."""
    frames, population, seed = Frames(net), Population(net, net), seed_sequence(0)
    total, known = np.zeros(len(fields(Cost))), dict[bytes, tuple[int, ...]]()
    for slot in Slots(net, frames, frames.default, seed):
        if slot.frame >= 0:
            if population.is_random or (key := slot.senders.tobytes()) not in known:
                known[key := slot.senders.tobytes()] = astuple(cost_with(population.of(slot, seed)[0]))
            total += known[key]
    return Cost(*(round(part / (frames.default * frames.length)) for part in total))


def _when_all_send(net: Network, rule: Scheme, operation: str, link: str) -> Cost:
    if (busy := _without_the_idle(net, link)) is None:
        return Cost(0, 0, 0)
    model = model_of(busy, link, operation)
    combiner, net = rule._prepare(model), model.net
    combiners = combiner.multiplications()
    if combiners is None:
        raise ValueError(f"the multiplications of your own scheme '{name_of(rule)}' cannot be counted.")
    payload = link_share(net, link) * (net.coherence_length - net.pilot_length)
    antennas, served = int(net.serving.any(axis=1) @ net.ap_antennas), net.serving.sum(axis=1)
    despreading, links = antennas * len(set(net.pilots.tolist())) * net.pilot_length, int(served.sum())
    fronthaul = (
        links * payload + combiner.passed_scalars()
        if operation == "distributed"
        else antennas * (net.pilot_length + payload)
    )
    between, applying = round(combiner.scalars_between_cpus() * payload), combiner.sample_multiplications() * payload
    return Cost(despreading + combiners, round(applying), round(fronthaul) + between, between)


def _without_the_idle(net: Network, link: str) -> Network | None:
    """The network in which no AP serves a UE that has no data on this link, and without those that send no pilot
    either. None if all are idle. On the downlink, a UE is idle if the APs can know nothing of its channel."""
    if net.ue_power_mw.all() and net.pilot_power_mw.all():
        return net
    busy = net.ue_power_mw > 0 if link == "uplink" else model_of(net).can_estimate.reshape(net.ues, -1).any(axis=1)
    if not busy.any():
        return None
    return net.replace(serving=net.serving & busy).with_ues(busy | (net.pilot_power_mw > 0))


def cost_of(net: Network, method: Method) -> Cost:
    return cost(net, method.scheme, method.operation, link=method.link)
