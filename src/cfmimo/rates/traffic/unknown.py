"""APs that do not know who is active. They design once, for what they would measure over a long time: the population
with each UE's gains times its activity. In a slot, that design meets the channels of the UEs that send."""

from dataclasses import replace

import numpy as np

from cfmimo.channels.linear import LinearMap
from cfmimo.design.plan import Plan
from cfmimo.model import Model
from cfmimo.network import Network, beams_of, scaled_by_ue
from cfmimo.operation import model_of
from cfmimo.rates.case import Case, Models
from cfmimo.rates.packets.errors import with_plain_errors
from cfmimo.rates.result import Result, of_ues
from cfmimo.rates.run import Planned, result_of_plan
from cfmimo.rates.traffic.slots import ready_for_slots
from cfmimo.sampling.jackknife import exact
from cfmimo.sampling.sampler import Sampler
from cfmimo.schemes.statistical import GMR, MR, RC_MMSE, LinearCombiner
from cfmimo.schemes.weights import Weights
from cfmimo.support.checks import Array
from cfmimo.support.display import numbered
from cfmimo.support.linalg import laid_out_by_ue
from cfmimo.support.names import OPTIMIZED
from cfmimo.support.threads import serial_blas
from cfmimo.variants import without_traffic

# The factor on a silent UE's gains. It is not 0, so that the UE keeps its share of the fronthaul and its phases.
_SILENT = 1e-60


def refuse_what_needs_the_senders(case: Case) -> None:
    method, net, _ = case
    for is_asked, what, mend in (
        (method.link == "downlink", "the downlink sends only to UEs that have data", "the uplink"),
        (method.decoder.uses_estimates, f"bound '{method.bound}' needs the senders' estimates", "'uatf' or 'dmrs'"),
        (net.estimator == "perfect", "the estimator 'perfect' knows every channel", "the estimator 'mmse'"),
        (method.power in OPTIMIZED, f"power '{method.power}' is tuned to the senders", "'full' or 'fractional'"),
        (net.ues_at_once is not None, "with ues_at_once the network picks the senders", "no ues_at_once"),
    ):
        if is_asked:
            raise ValueError(
                f"activity_known is False, but {what}, so it has no meaning here. Use {mend}, or let the activity be "
                "known."
            )


class UnknownActivity:
    """One method's design for the mean of all slots. What it samples comes from the `sampler`, and is then frozen."""

    @serial_blas()
    def __init__(self, case: Case, sampler: Sampler) -> None:
        self._net, self._design = (
            without_traffic(case.net),
            scaled_by_ue(without_traffic(case.design), case.net.activity),
        )
        self._method = method = case.method.on(self._design, sampler.seed).by_stream(self._net)
        has_moments = method.scheme not in (MR, RC_MMSE, GMR) or method.lsfd != "none"
        self._everyone = Case(method, self._net, self._design).models(has_moments)
        plan = self._everyone.plan(sampler, method)
        self._plan = replace(plan, weights=exact(plan.weights.value))
        self._beams = beams_of(self._net, self._design)
        self._columns: LinearMap | None = None
        if type(plan.combiner) is LinearCombiner and plan.combiner.from_pilot.plain is not None:
            self._columns = replace(plan.combiner.from_pilot, table=laid_out_by_ue(plan.combiner.from_pilot.table))
            self._net = ready_for_slots(self._net)

    def in_a_slot(self, senders: Array, sampler: Sampler, by_ue: bool) -> Result:
        if self._columns is not None:
            return self._by_columns(self._columns, senders, sampler, by_ue)
        factor = np.full(self._net.ues, _SILENT)
        factor[senders] = 1
        net = scaled_by_ue(self._net, factor)
        models = Case(self._method, net, self._design).models()
        return of_ues(_result(sampler, Planned(self._method, self._plan, models, is_frozen=True), net, by_ue), senders)

    def _by_columns(self, from_pilot: LinearMap, senders: Array, sampler: Sampler, by_ue: bool) -> Result:
        """Where each combiner is a matrix times the UE's own pilot, the silent UEs' combiners are not needed."""
        net, count = self._net.with_ues(senders), self._net.streams
        streams = (count * senders[:, None] + np.arange(count)).ravel()
        model, power, weights = self._model_of(net, senders), self._plan.power[streams], self._plan.weights.value
        columns = replace(from_pilot.of_ues(streams), slots=model.estimation.slot[:, None])
        combiner = LinearCombiner(model.with_power(power), model.estimation.from_white(columns))
        cut = Weights(*(None if part is None else part[..., streams] for part in (weights.link, weights.ue)))
        method = self._method if self._method.given_mw is None else replace(self._method, given_mw=power)
        planned = Planned(method, Plan(combiner, exact(cut), power), Models(model, model), is_frozen=True)
        with numbered(senders if count == 1 else None):
            return _result(sampler, planned, net, by_ue)

    def _model_of(self, net: Network, senders: Array) -> Model:
        """The senders' model, in which each AP's fronthaul is still shared by all the UEs that it serves."""
        beams = None if self._beams is None else self._beams[senders]
        model = model_of(net, self._method.link, self._method.operation, beams)
        if not (shared := self._everyone.actual.conditions.output_noise).any():
            return model
        return replace(model, conditions=replace(model.conditions, output_noise=shared))


def _result(sampler: Sampler, planned: Planned, net: Network, by_ue: bool) -> Result:
    return with_plain_errors(result_of_plan(sampler, planned, net, by_ue), planned, sampler)
