"""What a receiver and a transmitter share: a method's design, turned into vectors for each block of pilots."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cfmimo.design.plan import Plan, plan_moments, radiated
from cfmimo.link import samples
from cfmimo.link.access_point import AccessPoint
from cfmimo.model import Model
from cfmimo.payload import timeline_of
from cfmimo.rates.case import Case
from cfmimo.rates.notes import notes
from cfmimo.sampling.sampler import EVALUATION, Sampler
from cfmimo.schemes.base import Stages
from cfmimo.schemes.statistical import LinearCombiner
from cfmimo.support.checks import Array
from cfmimo.support.linalg import apply_table, in_precision
from cfmimo.support.threads import serial_blas
from cfmimo.variants import refuse_traffic


class Station:
    _plan: Plan
    _scale: Array  # (L, K) factors on the scheme's combiners
    _conjugate = False

    @classmethod
    def _for(cls, case: Case, sampler: Sampler) -> Self:
        """With its defaults, for a case whose design may differ from its network."""
        station = cls.__new__(cls)
        station._design(case, None, 1.0, sampler)
        return station

    @serial_blas()
    def _design(self, case: Case, book: ArrayLike | None, noise: ArrayLike, sampler: Sampler) -> None:
        refuse_traffic(case.net, f"a {type(self).__name__}")
        asked, design, streams = case.method, case.design, case.by_stream()
        method = asked.on(design, sampler.seed).by_stream(design, keep_spread=True)
        self.net, self.operation = streams.design, asked.operation
        asked = asked if design.streams == 1 else replace(method, function=None)
        models = streams._replace(method=method).models()
        self._actual, model = models.actual, models.assumed
        net = model.net
        self.pilot_book = samples.pilot_book(book, net.pilot_length, int(net.pilots.max()) + 1)
        self._deviations = samples.noise_deviations(noise, net.aps)
        self._despreader = samples.despreader(self.pilot_book[np.unique(net.pilots)])
        self._work = 8 * net.gain.size * net.antennas  # the values that one block's combiners take
        self._method, self._sampler, self._assumed = method, sampler, model
        self._plan = models.plan(sampler, method)
        self.optimum = self._plan.optimum
        self._radiated = None
        if method.link == "downlink":
            self._radiated = radiated(sampler, self._plan, model, EVALUATION).value
        self._notes = tuple(notes(method, self._plan, model, self._radiated))
        perfect, combiner = net.estimator == "perfect", self._plan.combiner
        phases = model.fading.needs_phases and (combiner.from_pilot.sources is not None or self._scales_by_estimates)
        self._needs = ("los_phases",) * phases + ("channels",) * perfect
        self._arguments: dict[str, Any] = {
            "scheme": method.scheme,
            "operation": self.operation,
            "power": asked.power_argument,
            "lsfd": method.lsfd,
            "weights": method.weights,
            "pilot_book": book,
            "realizations": sampler.realizations,
            "seed": sampler.seed,
        }

    @property
    def _scales_by_estimates(self) -> bool:
        return (self._method.link, self.operation, self.net.estimator) == ("uplink", "centralized", "ls")

    @serial_blas()
    def _mean_signal(self, model: Model) -> Array:
        """(K,) E{v_kᴴ h_k} of the plan's weighted combiners, on the channel that the pilots saw."""
        return plan_moments(self._sampler, self._plan, model, EVALUATION).value.first_signal

    @cached_property
    def sample_gain(self) -> Array:
        """(K, samples) ρ_k[d] c[d]: what is left of each UE's mean gain at each sample of the link's payload."""
        timeline = timeline_of(self.net, self._method.link)
        return timeline.gain(np.array(timeline.span())).T

    def without_aps(self, aps: ArrayLike) -> Self:
        """The same design for the APs that are left when these drop out. It takes the samples of those APs only."""
        net = self.net.without_aps(aps)
        gone, arguments = np.asarray(aps, int), dict(self._arguments)
        if np.ndim(arguments["power"]) == 2:
            arguments["power"] = np.delete(arguments["power"], gone, axis=0)
        return type(self)(net, noise_power=np.delete(self._deviations, gone) ** 2, **arguments)  # type: ignore[call-arg]

    def _pilots(self, pilot_samples: Any) -> Any:
        net = self.net
        return samples.recording(
            "pilot_samples", pilot_samples, {"blocks": None, "L": net.aps, "N": net.antennas, "τ": net.pilot_length}
        )

    def _told(self, blocks: int, los_phases: Any, channels: Any) -> dict[str, tuple[Any, Any]]:
        axes: dict[str, int | None] = {"blocks": blocks, "L": self.net.aps, "K": self.net.ues}
        if self.net.los_phase == "known" and "los_phases" not in self._needs:
            los_phases = None  # as in a drop in which no link has a line of sight
        return samples.side_information(self._needs, los_phases, channels, axes, self.net.antennas, "AP")

    def _despread(self, pilots: Array, told: dict[str, Array]) -> Array:
        """(blocks, L, T, N), with unit noise."""
        if "channels" in told:
            return told["channels"]
        flat, despreader = pilots.reshape(-1, pilots.shape[-1]), in_precision(self._despreader, pilots)
        despread = (flat * despreader if despreader.size == 1 else flat @ despreader).reshape(*pilots.shape[:-1], -1)
        return despread.swapaxes(2, 3) * in_precision(1 / self._deviations, pilots)[:, None, None]

    def _stages(self, despread: Array, told: dict[str, Array]) -> Stages | None:
        """The scheme's own form of its combiners, if it has one and the plan only scales them by UE."""
        plan = self._plan
        return plan.combiner.stages(despread, told.get("los_phases")) if plan.weights.value.link is None else None

    @cached_property
    def _conjugate_table(self) -> Array | None:
        combiner = self._plan.combiner
        if type(combiner) is not LinearCombiner or (weights := combiner.from_pilot.plain) is None:
            return None
        return np.ascontiguousarray((weights * self._scale[..., None, None]).swapaxes(0, 1).conj(), complex)

    def _adjoints(self, despread: Array, told: dict[str, Array]) -> Array:
        """(blocks, K, L N): row k is the scaled v_kᴴ."""
        if self._conjugate_table is not None:
            pilots = np.ascontiguousarray(despread.swapaxes(1, 2)).conj()
            by_ue = pilots if pilots.shape[1] == 1 else pilots.take(self._assumed.estimation.slot, axis=1)
            rows = apply_table(in_precision(self._conjugate_table, despread), by_ue)
        else:
            scale = in_precision(self._scale, despread)[..., None]
            rows = (self._plan.combiner.from_pilots(despread, told.get("los_phases")) * scale).conj().swapaxes(1, 2)
        return rows.reshape(len(despread), self.net.ues, -1)

    @cached_property
    def access_points(self) -> list[AccessPoint]:
        """Each AP's part, in distributed operation."""
        if self.operation != "distributed":
            raise ValueError("only distributed operation has a part for each AP; this one is centralized.")
        if not self._method.scheme.local:
            raise ValueError(
                "an AP on a stripe needs what the APs before it pass on, so it has no part that runs alone. "
                "Use combine or precode, which run the APs in turn, or the scheme 'team-mmse'."
            )
        return [self._access_point(l) for l in range(self.net.aps)]

    def _access_point(self, l: int) -> AccessPoint:
        part, served = self._plan.combiner.part(l), np.flatnonzero(self._assumed.serving[l])
        despreader = np.eye(self.net.ues) if "channels" in self._needs else self._despreader / self._deviations[l]
        return AccessPoint(
            l,
            self._method.link,
            served,
            despreader[:, part.slots],
            part.weights,
            self._scale[l, served] * part.scale,
            part.whitener,
            self._conjugate,
            part.custom,
            part.offset,
            part.mixing,
            self._needs,
            part.nulled,
            part.protective,
        )
