"""The loop over the slots."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from cfmimo.fast import engines
from cfmimo.rates.case import Case
from cfmimo.rates.packets.errors import with_plain_errors
from cfmimo.rates.result import Result
from cfmimo.rates.run import in_one_run
from cfmimo.rates.traffic.frames import Frames
from cfmimo.rates.traffic.means import Means
from cfmimo.rates.traffic.scheduling import needs_the_rates
from cfmimo.rates.traffic.slots import DESIGN, FADING, Population, Slot, Slots, for_the_senders
from cfmimo.rates.traffic.unknown import UnknownActivity, refuse_what_needs_the_senders
from cfmimo.sampling.effort import DEFAULT, Effort
from cfmimo.sampling.engine import Engine
from cfmimo.sampling.sampler import Sampler
from cfmimo.support import limits, waiting
from cfmimo.support.checks import Array
from cfmimo.support.display import numbered
from cfmimo.support.seeds import child
from cfmimo.support.threads import at_most, serial_blas

REALIZATIONS = 64  # of each slot, by default
_KEPT_BYTES = 2**24  # of the exact results that are kept for sets of senders that come again


class Outcome(NamedTuple):
    """Each method's result for a slot's senders, and (senders,) how many APs serve each."""

    results: Sequence[Result | None]
    cluster_sizes: Array


def over_the_slots(cases: Sequence[Case], effort: Effort, by_ue: bool, engine: Engine) -> list[Result]:
    """For networks with traffic. Each case gives what it would give alone, and all see the same activity."""
    together: dict[object, list[int]] = {}
    for i, case in enumerate(cases):
        if not case.net.activity_known:
            refuse_what_needs_the_senders(case)
        is_alone = effort.tolerance or needs_the_rates(case.net)
        together.setdefault(i if is_alone else (case.net, case.design), []).append(i)
    results: dict[int, Result] = {}
    with serial_blas(), at_most(effort.threads):
        for places in together.values():
            run = _Run([cases[i] for i in places], effort, by_ue, engine)
            results.update(zip(places, run.to_the_tolerance(), strict=True))
    return [results[i] for i in range(len(cases))]


class _Run:
    """Methods that meet the same network and the same senders, and so share each slot's network and draws."""

    def __init__(self, cases: Sequence[Case], effort: Effort, by_ue: bool, engine: Engine) -> None:
        self._cases, self._effort, self._by_ue, self._engine = cases, effort, by_ue, engine
        self._net, self._frames = cases[0].net, Frames(cases[0].net)
        self._realizations = effort.realizations or REALIZATIONS
        self._kept: dict[bytes, Outcome] = {}
        self._unknown: list[UnknownActivity] = []
        if self._net.activity_known:
            self._population = Population(self._net, cases[0].design)
            self._repeats = not (self._population.is_random or any(case.method.function for case in cases))
        else:
            sampler = Sampler(max(self._realizations, DEFAULT), child(effort.seed, DESIGN), effort.threads, engine)
            self._unknown, self._repeats = [UnknownActivity(case, sampler) for case in cases], True
            self._sizes = self._net.serving.sum(axis=0)
        self._repeats &= self._net.ues <= 16 or self._net.activity.sum() <= 2
        self._room = _KEPT_BYTES

    def to_the_tolerance(self) -> list[Result]:
        """Each try is a whole new run, which is sized by the one before. With a tolerance there is one method."""
        frames, tolerance, slots = self._frames, self._effort.tolerance, self._effort.slots
        most = frames.holding(slots) if slots else limits.MAX_SLOTS // frames.length
        count = most if slots and not tolerance else min(frames.default, most)
        while True:
            results = self._of(count)
            if not tolerance or (worst := results[0].stderr.max()) <= tolerance:
                return results
            needed = 1.2 * count * min(worst / tolerance, 1e100) ** 2
            if count >= most or (needed > most and not slots):
                return [_with_its_shortfall(results[0], tolerance, needed * frames.length)]
            count = min(most, math.ceil(max(needed, 1.5 * count)))

    def _of(self, count: int) -> list[Result]:
        """From so many frames."""
        frames, slots = self._frames, Slots(self._net, self._frames, count, self._effort.seed)
        means = [Means(case, count, frames.length, slots.is_scheduled) for case in self._cases]
        adapts, engine = needs_the_rates(self._net), None
        for slot in slots:
            if slot.frame < 0 and not adapts:
                continue
            if engine is None and len(slot.senders):
                engine = self._engine_for(slot, min(slots.total, round(slots.total * self._net.activity.sum())))
            results, sizes = self._outcome(slot, engine or self._engine)
            if adapts and results[0]:
                slots.scheduler.received[slot.senders] += results[0].se
            for each, result in zip(means, results, strict=True) if slot.frame >= 0 else ():
                each.add(slot, result, sizes)
            waiting.report("slots", slot.number + 1, slots.total)
        notes = slots.scheduler.notes()
        if count < frames.enough:
            notes.append(
                f"{count * frames.length:,} slots are too few for these UEs to meet in all the ways that matter, so "
                f"the SE can be wrong with a small standard error. Give slots={frames.enough * frames.length}."
            )
        return [each.result(notes, self._realizations) for each in means]

    def _engine_for(self, slot: Slot, repeats: int) -> Engine:
        if self._engine is not engines.automatic:
            return self._engine
        return engines.for_a_loop(lambda engine: self._evaluated(slot, engine), repeats)

    def _outcome(self, slot: Slot, engine: Engine) -> Outcome:
        if not len(slot.senders):
            return Outcome([None] * len(self._cases), slot.senders)
        if not self._repeats:
            return self._evaluated(slot, engine)
        if (key := slot.senders.tobytes()) in self._kept:
            return self._kept[key]
        outcome = self._evaluated(slot, engine)
        if self._room > 0 and not any(result and result._is_seeded for result in outcome.results):
            self._kept[key] = outcome
            self._room -= len(self._cases) * (4000 + 8 * self._net.aps * len(slot.senders))
        return outcome

    def _evaluated(self, slot: Slot, engine: Engine) -> Outcome:
        seed, senders = self._effort.seed, slot.senders
        sampler = Sampler(self._realizations, child(seed, FADING, slot.number), self._effort.threads, engine)
        with waiting.unreported():
            if self._unknown:
                results = [each.in_a_slot(senders, sampler, self._by_ue) for each in self._unknown]
                return Outcome(results, self._sizes[senders])
            net, design = self._population.of(slot, seed)
            cases = [Case(for_the_senders(case.method, self._net, senders), net, design) for case in self._cases]
            with numbered(senders if net.streams == 1 else None):
                results = [with_plain_errors(*each, sampler) for each in in_one_run(cases, sampler, self._by_ue)]
            return Outcome(results, net.serving.sum(axis=0))


def _with_its_shortfall(result: Result, tolerance: float, needed: float) -> Result:
    needed = float(f"{2 * needed:.1g}")
    mend = "Allow that many slots, or give" if needed <= limits.MAX_SLOTS else "Give"
    note = (
        f"the tolerance of {tolerance:g} was not reached: after {result.slots:,} slots, the largest standard error of "
        f"'{result.scheme}' is {result.stderr.max():.2g} bit/s/Hz. It may take {needed:,.0f}. {mend} a larger "
        "tolerance."
    )
    return replace(result, notes=(*result.notes, note))
