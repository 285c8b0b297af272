"""From a method's plan to each UE's packet error."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from cfmimo.bounds.dmrs import Bursts
from cfmimo.channels.recording import Recording
from cfmimo.design.plan import plan_moments
from cfmimo.model import Model
from cfmimo.network import Network, fading_of
from cfmimo.payload import link_share
from cfmimo.rates.case import Case
from cfmimo.rates.packets import saddlepoint, splitting
from cfmimo.rates.packets.blocks import Blocks, Decoder
from cfmimo.rates.result import Result
from cfmimo.rates.run import Planned
from cfmimo.sampling import work
from cfmimo.sampling.combiners import Combiners
from cfmimo.sampling.sampler import EVALUATION, Sampler
from cfmimo.settings import IMPAIRMENTS
from cfmimo.support import limits, waiting
from cfmimo.support.checks import Array
from cfmimo.support.seeds import child
from cfmimo.support.setting import in_use
from cfmimo.support.threads import side_by_side

_MEANS, _BLOCKS = 20, 21  # the children of a result's seed
# The draws for sampled weights and mean gains, whose error moves the tail. Plain draws do not reach as far into it.
_FOR_THE_TAIL, _FOR_PLAIN_DRAWS = 8192, 1024
_MOST_RUNS, _GROUP_BYTES = 16, 2**27
_WORTH_THREADS = 500  # entries of a block. With fewer, NumPy's calls are too short to run side by side.


def refuse_what_has_no_model(case: Case) -> None:
    """For a network with packets."""
    method, net, _ = case
    impairments = ", ".join(in_use(IMPAIRMENTS, vars(net)))
    for is_there, what, mend in (
        (net.ue_antennas > 1, "UEs with several antennas", "Use ue_antennas=1"),
        (isinstance(fading_of(net), Recording), "a recording", "Use net.replace(covariance=net.covariance)"),
        (impairments, f"motion, phase errors or limited bits ({impairments})", "Use net.ideal()"),
        (net.dmrs_bursts > 1 and method.bound == "dmrs", "several bursts in a block", "Use dmrs_bursts=1"),
    ):
        if is_there:
            raise ValueError(f"the packet error has no model yet for {what}. {mend}, or leave packet_bits out.")
    if _samples(net, method.link) < 1:
        raise ValueError(
            f"the {method.link} has no sample for a packet, since uplink_share is {net.uplink_share:g}. Give it a "
            "larger share of the block."
        )


def _samples(net: Network, link: str) -> int:
    return math.floor(round(link_share(net, link) * (net.coherence_length - net.pilot_length), 9))


def _blocks_of(planned: Planned, result: Result, sampler: Sampler, draws: int) -> tuple[Blocks, int]:
    """The blocks under a frozen plan, and the samples that carry a packet. So many `draws` give what is sampled."""
    (method, plan, models, is_frozen), model = planned, planned.models.actual
    decoder = Decoder(uses_estimates=method.decoder.uses_estimates, burst=_burst(planned))
    if method.decoder.of_the_moments:
        if result._is_seeded:
            own = child(sampler.seed, _MEANS)
            sampler = Sampler(max(draws, sampler.realizations), own, sampler.threads, sampler.engine)
            plan = plan if is_frozen else models.plan(sampler, method)
        decoder = Decoder(mean_gain=plan_moments(sampler, plan, model, EVALUATION).value.signal)
    blocks = Blocks(method.link, sampler.on_channels_of(plan.combiner, model), plan, decoder)
    return blocks, _samples(model.net, method.link) - decoder.burst


def _burst(planned: Planned) -> int:
    model: Model = planned.models.actual
    burst = Bursts.of(model, planned.method.link).length if planned.method.bound == "dmrs" else 0
    if burst >= _samples(model.net, planned.method.link):
        raise ValueError(f"a burst of {burst} samples leaves no whole sample for a packet. Lower dmrs_length.")
    return burst


def _with_combiners(sampler: Sampler, blocks: Blocks, count: float, job: Callable[[type[Combiners]], None]) -> None:
    """Do a job that goes through about so many blocks."""
    sampler.engine(lambda tools: job(tools.combiners), lambda: [work.of_blocks(blocks.combiner, count)])


def with_split_errors(result: Result, planned: Planned, sampler: Sampler, realizations: int) -> Result:
    """From an independent run of `splitting` for every 500 `realizations`."""
    net = planned.models.actual.net
    if (bits := net.packet_bits) is None:
        return result
    blocks, samples = _blocks_of(planned, result, sampler, _FOR_THE_TAIL)
    runs, decades = min(_MOST_RUNS, -(-realizations // splitting.POINTS)), splitting.decades(net.packet_floor)
    limits.require_memory("the packet errors", 8 * 16 * splitting.SEEDS * blocks.entries(), limits.FEWER)
    tasks = list(itertools.product(range(runs), _groups(blocks, runs)))
    families, unresolved = np.zeros((runs, splitting.POINTS, net.ues)), np.zeros((runs, net.ues))
    done = [0] * len(tasks)

    def steps(kind: type[Combiners], task: int, thread: int) -> Iterator[None]:
        number, ues = tasks[task]
        run = splitting.Run(blocks, kind(blocks.combiner), ues, child(sampler.seed, _BLOCKS, number))
        for done[task] in run.steps(bits, samples, net.packet_floor):
            waiting.report("decades of packet errors", sum(done), runs * net.ues * decades)
            yield
        families[number][:, ues], unresolved[number, ues] = run.families, run.unresolved

    threads = sampler.threads if blocks.entries() >= _WORTH_THREADS and not blocks.combiner.is_foreign else 1
    threads = max(1, min(threads, limits.machine_memory() // (8 * _GROUP_BYTES)))
    count = runs * net.ues * decades * 1350 / 2  # many UEs stop early
    _with_combiners(
        sampler, blocks, count, lambda kind: side_by_side(functools.partial(steps, kind), len(tasks), threads)
    )
    return with_errors(result, *splitting.pooled(families, unresolved), np.full(net.ues, net.packet_floor))


def _groups(blocks: Blocks, runs: int) -> list[Array]:
    """The UEs that go side by side. Many share the cost of their random numbers, as long as their chains fit."""
    size = sum(2 * 16 * splitting.SEEDS * blocks.entries(ue) + 40 * splitting.POINTS for ue in range(blocks.ues))
    count = max(-(-size // _GROUP_BYTES), 2 if runs == 1 and blocks.ues >= 8 else 1)
    return np.array_split(np.arange(blocks.ues), min(count, blocks.ues))


def with_plain_errors(result: Result, planned: Planned, sampler: Sampler) -> Result:
    """The mean over the sampler's number of plain draws, for one slot. `over_slots` gives the interval."""
    net = planned.models.actual.net
    if (bits := net.packet_bits) is None:
        return result
    (blocks, samples), count = _blocks_of(planned, result, sampler, _FOR_PLAIN_DRAWS), sampler.realizations
    total, step = np.zeros(net.ues), max(1, 2**18 // (blocks.entries() + net.ues**2))

    def job(kind: type[Combiners]) -> None:
        combiners, rng = kind(blocks.combiner), np.random.Generator(np.random.SFC64(child(sampler.seed, _BLOCKS)))
        total[:] = 0
        for first in range(0, count, step):
            r, c = blocks.for_all(combiners, blocks.fresh(rng, min(step, count - first)))
            total[:] += saddlepoint.error(r, c, bits, samples).sum(axis=0)

    _with_combiners(sampler, blocks, count, job)
    return replace(result, packet_error=total / count, _is_seeded=True)


def over_slots(result: Result, total: Array, slots: Array, realizations: int) -> Result:
    """From (K,) the sum of a UE's errors over the `slots` in which it sent. Who sends is part of the rare event, so the
    slots are the trials of Clopper and Pearson's interval. A UE that never sent has the error 1."""
    sent = slots > 0
    trials, lost = np.where(sent, slots, 1), np.where(sent, np.minimum(total, slots), 1)
    low = np.where(lost > 0, special.betaincinv(np.maximum(lost, 1e-3), trials - lost + 1, 0.025), 0)
    high = np.where(lost < trials, special.betaincinv(lost + 1, np.maximum(trials - lost, 1e-3), 0.975), 1)
    floor = np.minimum(10 / (trials * realizations), 1) * sent
    return with_errors(result, lost / trials, np.where(sent, np.minimum(low, lost / trials), 1), high, floor)


def with_errors(result: Result, error: Array, low: Array, high: Array, floor: Array) -> Result:
    return replace(result, packet_error=error, packet_error_low=low, packet_error_high=high, _error_floor=floor)
