"""One run: from methods and a sampler to their results, when all UEs send."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cfmimo.design.method import Method
from cfmimo.design.plan import Plan, bound, capped, radiated
from cfmimo.model import Model
from cfmimo.network import Network
from cfmimo.payload import prelog
from cfmimo.rates.case import Case, Models
from cfmimo.rates.modem import Modem
from cfmimo.rates.notes import about_the_cap, about_the_tails, caveats, notes
from cfmimo.rates.result import Result, described
from cfmimo.sampling.jackknife import Estimate, Replicates
from cfmimo.sampling.sampler import EVALUATION, Sampler
from cfmimo.support.checks import Array

_LINKS_FOR_THREADS = 20_000


class Planned(NamedTuple):
    """A method with its plan for these models. One that `is_frozen` was made elsewhere, and is not to be made again."""

    method: Method
    plan: Plan
    models: Models
    is_frozen: bool = False


def in_one_run(cases: Sequence[Case], sampler: Sampler, by_ue: bool) -> list[tuple[Result, Planned]]:
    """Plan each method, and take its bound. They share their draws, and each gives what it would give alone.

    The caller holds `serial_blas`.
    """
    methods = [case.method.on(case.design, sampler.seed).by_stream(case.net) for case in cases]
    models = [case._replace(method=method).models() for case, method in zip(cases, methods, strict=True)]
    for method, each in zip(methods, models, strict=True):
        method.decoder.share(each.actual, method.link)  # any refusal comes before the work
    plans = [each.plan(sampler, method) for method, each in zip(methods, models, strict=True)]
    # Reading a plan's weights can start a pass, so the bounds that need none are asked for first, and join it.
    order = sorted(range(len(cases)), key=lambda i: not plans[i].weights.is_ready)
    nats = {i: bound(sampler, methods[i], plans[i], models[i].actual) for i in order}
    return [
        (result_of(sampler, method, plan, each.actual, nats[i], cases[i].net, by_ue), Planned(method, plan, each))
        for i, (method, plan, each) in enumerate(zip(methods, plans, models, strict=True))
    ]


def result_of_plan(sampler: Sampler, planned: Planned, given: Network, by_ue: bool) -> Result:
    method, plan, model = planned.method, planned.plan, planned.models.actual
    method.decoder.share(model, method.link)
    return result_of(sampler, method, plan, model, bound(sampler, method, plan, model), given, by_ue)


def result_of(
    sampler: Sampler,
    method: Method,
    plan: Plan,
    model: Model,
    nats: Estimate[Array],
    given: Network,
    by_ue: bool = True,
) -> Result:
    """`nats` is what `bound` gave, and `given` is the user's network, from which `model` was made."""
    net = model.net
    downlink, factor = method.link == "downlink", prelog(method.link, net)
    link_power = radiated(sampler, plan, model, EVALUATION).value if downlink else None
    share, streams = method.decoder.share(model, method.link), model.streams.each
    modem = Modem(method, model, plan.power if link_power is None else link_power.sum(axis=0))

    def summed(values: Array) -> Array:
        """Over each UE's streams."""
        return values if streams == 1 else values.reshape(*values.shape[:-1], -1, streams).sum(axis=-1)

    def carried(each: Array) -> Array:
        """From the mean nats of a UE's streams to those that reach it in each of the link's samples."""
        return capped((share * each).repeat(streams), model)[::streams]

    def se_of(each: Array) -> Array:
        return factor * streams * carried(modem.delivered(each))

    if nats.sizes is None:
        mean, stderr = nats.value, np.zeros(given.ues)
    else:
        replicates = Replicates.of(nats, is_large=net.gain.size >= _LINKS_FOR_THREADS)
        mean = replicates.unbiased if method.decoder.of_the_moments or method.decoder.of_a_mean else replicates.value
        stderr = replicates.map(se_of).standard_error
    uncapped = (share * modem.delivered(mean)).repeat(streams)
    tails = () if nats.sizes is None else about_the_tails(method, plan, model, sampler.realizations, by_ue)
    result = Result(
        se=se_of(mean),
        stderr=stderr,
        sinr=np.expm1(carried(summed(mean) / streams)),
        ue_power_mw=None if downlink else summed(plan.power).copy(),
        ap_power_mw=None if link_power is None else link_power.sum(axis=1),
        link_power_mw=None if link_power is None else summed(link_power),
        realizations=0 if nats.sizes is None else sampler.realizations,
        optimum=plan.optimum and plan.optimum.with_caveats(*caveats(method, plan, model, uncapped)),
        notes=(*notes(method, plan, model, link_power), *about_the_cap(model, uncapped), *tails),
        _is_seeded=nats.sizes is not None or plan.combiner.draws_to_fit,
        **described(method, given, plan.combiner.assumed.net),
    )
    for name in "se", "stderr", "sinr", "link_power_mw" if downlink else "ue_power_mw":
        if np.count_nonzero(np.isfinite(value := getattr(result, name))) < value.size:
            raise ValueError(
                f"{name} of scheme '{result.scheme}' is beyond the range of double precision. "
                "Check the units of the gains and powers."
            )
    return result
