"""From a method to its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cfmimo.design.method import Method, make_method
from cfmimo.design.plan import Plan, bound, capped, radiated
from cfmimo.fast.engines import automatic
from cfmimo.model import Model
from cfmimo.network import Network
from cfmimo.payload import prelog
from cfmimo.rates.case import Case
from cfmimo.rates.modem import Modem
from cfmimo.rates.notes import about_the_cap, about_the_tails, caveats, notes
from cfmimo.rates.result import Result, settings_of
from cfmimo.sampling.effort import Effort
from cfmimo.sampling.engine import Engine
from cfmimo.sampling.jackknife import Estimate, Replicates
from cfmimo.sampling.sampler import EVALUATION, Sampler
from cfmimo.schemes.base import Scheme, name_of
from cfmimo.support import checks, waiting
from cfmimo.support.checks import Array
from cfmimo.support.limits import MAX_REALIZATIONS
from cfmimo.support.rules import Rule
from cfmimo.support.seeds import Seed
from cfmimo.support.threads import at_most, serial_blas
from cfmimo.variants import is_impaired

_LINKS_FOR_THREADS = 20_000


def uplink(
    net: Network,
    scheme: str | Scheme,
    bound: str = "uatf",
    *,
    lsfd: str | None = None,
    power: str | ArrayLike | Rule = "full",
    weights: ArrayLike | None = None,
    design: Network | None = None,
    operation: str | None = None,
    realizations: int | None = None,
    tolerance: float | None = None,
    seed: Seed = 0,
    threads: int | None = None,
) -> Result:
    """Each UE's uplink SE, share × (1 − τ/τ_c) × log2(1 + SINR). It is exact where a closed form exists.

    Args:
        scheme: "mmse", "p-mmse", "p-rzf", "sparse-mmse", "stripe-mmse", "team-mmse", "cpu-mmse", "l-mmse",
            "lp-mmse", "rc-mmse", "gmr", "mr", "zf", "fzf", "pzf", "ppzf", or a `Scheme`.
        bound: what the decoder knows: only the mean gain ("uatf"), the channel estimates ("csi"), what it
            measures on demodulation pilots ("dmrs"), or the true channel ("genie").
            With unknown phases or a recording, "csi" needs the estimator "perfect".
        lsfd: "none", "optimal" or "scalable", for a local scheme. Default: "optimal" for "l-mmse" and local zero
            forcing, "scalable" for "lp-mmse", else "none".
        power: "full", "fractional", "max-min", "joint-max-min" or "sum-se"; or your own data powers, (K,) in mW, or
            a function of the network that gives them. The pilot powers stay as they are, and the combiners follow.
        weights: (K,) priorities: "max-min" levels SINR_k / weight_k, and "sum-se" maximizes Σ weight_k SE_k.
        design: the network that the estimator, combiners and powers are designed for, if not `net`. With
            `net.ideal()` they know nothing of its impairments.
        operation: "centralized", where the APs pass their samples on, or "distributed", where they combine them. It
            matters only with a limited fronthaul. Default: "distributed" for a local scheme, unless the bound is "csi".
        realizations: of the fading, where no closed form exists. Default: 1000, or what `tolerance` needs.
        tolerance: in bit/s/Hz. Draw until every UE's standard error is at most this, but no more than `realizations`.
        seed: of those draws. None takes fresh entropy.
        threads: default: all cores. The result does not depend on it.

    >>> import cfmimo as cf
    >>> net = cf.Network([[1.0, 0.1], [0.2, 3.0], [0.5, 0.5]])
    >>> cf.uplink(net, "gmr", bound="uatf").se.round(3)
    array([0.494, 0.517])
    """
    method = make_method("uplink", scheme, bound, power, lsfd, weights, operation)
    (result,) = evaluate(net, [method], Effort.of(realizations, tolerance, seed, threads), design)
    checks.warn(result.notes)
    return result


def downlink(
    net: Network,
    scheme: str | Scheme,
    bound: str = "hardening",
    *,
    lsfd: str | None = None,
    power: str | ArrayLike | Rule = "equal",
    weights: ArrayLike | None = None,
    design: Network | None = None,
    operation: str | None = None,
    realizations: int | None = None,
    tolerance: float | None = None,
    seed: Seed = 0,
    threads: int | None = None,
) -> Result:
    """Each UE's downlink SE, with the scheme's uplink combiners as precoders. See `uplink` for the other arguments.

    Args:
        bound: "hardening", "dmrs" or "genie".
        power: "equal", "gain-weighted", "per-ap", "duality", "fractional", "max-min", "joint-max-min" or "sum-se";
            or your own powers in mW, by UE (K,) or by link (L, K), or a function of the network that gives them.
            "max-min" tunes only the powers of the uplink's combiners, and "joint-max-min" the precoders too.
        lsfd: as on the uplink, whose weights become part of the precoder. "per-ap" takes none. Powers by link take
            none by default, and else only the weights' phases.

    >>> import cfmimo as cf
    >>> net = cf.Network([[1.0, 0.1], [0.2, 3.0], [0.5, 0.5]])
    >>> cf.downlink(net, "gmr", power="duality").se.round(3)
    array([0.494, 0.517])
    """
    method = make_method("downlink", scheme, bound, power, lsfd, weights, operation)
    (result,) = evaluate(net, [method], Effort.of(realizations, tolerance, seed, threads), design)
    checks.warn(result.notes)
    return result


def evaluate(net: Network, methods: Sequence[Method], effort: Effort, design: Network | None = None) -> list[Result]:
    with waiting.shown():
        return evaluate_cases([Case.of(method, net, design) for method in methods], effort)


def evaluate_cases(
    cases: Sequence[Case], effort: Effort, by_ue: bool = True, engine: Engine = automatic
) -> list[Result]:
    """Each gives what it would give alone. A study may not need each UE's own error."""
    results: dict[int, Result] = {}
    counts = dict.fromkeys(range(len(cases)), effort.first)
    while counts:
        count = min(counts.values())
        now = [i for i in counts if counts[i] == count]
        sampler = Sampler(count, effort.seed, effort.threads, engine)
        with at_most(sampler.threads):
            results.update(zip(now, _in_one_run([cases[i] for i in now], sampler, by_ue), strict=True))
        for i in now:
            if following := effort.after(counts.pop(i), results[i].stderr.max()):
                counts[i] = following
    return [_with_its_shortfall(results[i], effort) for i in range(len(cases))]


def _with_its_shortfall(result: Result, effort: Effort) -> Result:
    if not effort.tolerance or (worst := result.stderr.max()) <= effort.tolerance:
        return result
    needed = int(float(f"{3 * effort.needed(result.realizations, worst):.1g}"))
    mend = "Allow that many, or give a larger tolerance." if needed <= MAX_REALIZATIONS else "Give a larger tolerance."
    note = (
        f"the tolerance of {effort.tolerance:g} was not reached: after {result.realizations:,} realizations, the "
        f"largest standard error of '{result.scheme}' is {worst:.2g} bit/s/Hz. It may take {needed:,}. {mend}"
    )
    return replace(result, notes=(*result.notes, note))


@serial_blas()
def _in_one_run(cases: Sequence[Case], sampler: Sampler, by_ue: bool) -> list[Result]:
    """Plan each method, and take its bound. They share their draws, and each gives what it would give alone."""
    methods = [case.method.on(case.design, sampler.seed).by_stream(case.net) for case in cases]
    models = [case._replace(method=method).models() for case, method in zip(cases, methods, strict=True)]
    for method, each in zip(methods, models, strict=True):
        method.decoder.share(each.actual, method.link)  # any refusal comes before the work
    plans = [each.plan(sampler, method) for method, each in zip(methods, models, strict=True)]
    # Reading a plan's weights can start a pass, so the bounds that need none are asked for first, and join it.
    order = sorted(range(len(cases)), key=lambda i: not plans[i].weights.is_ready)
    nats = {i: bound(sampler, methods[i], plans[i], models[i].actual) for i in order}
    return [
        result_of(sampler, methods[i], plans[i], models[i].actual, nats[i], case.net, by_ue)
        for i, case in enumerate(cases)
    ]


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
        link=method.link,
        scheme=name_of(method.scheme),
        bound=method.bound,
        power=method.power,
        lsfd=method.lsfd,
        operation=method.operation,
        realizations=0 if nats.sizes is None else sampler.realizations,
        optimum=plan.optimum and plan.optimum.with_caveats(*caveats(method, plan, model, uncapped)),
        notes=(*notes(method, plan, model, link_power), *about_the_cap(model, uncapped), *tails),
        _budget_mw=float((net.ap_power_mw if downlink else net.ue_power_mw).sum()),
        _settings=settings_of(given),
        _words=(
            *method.unusual_operation,
            *["unaware"] * (is_impaired(net) and not is_impaired(plan.combiner.assumed.net)),
        ),
    )
    for name, value in vars(result).items():
        if isinstance(value, np.ndarray) and not np.isfinite(value).all():
            raise ValueError(
                f"{name} of scheme '{result.scheme}' is beyond the range of double precision. "
                "Check the units of the gains and powers."
            )
    return result
