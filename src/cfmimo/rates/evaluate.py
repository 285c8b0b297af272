"""`uplink` and `downlink`, and how many runs a result takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from cfmimo.design.method import Method, make_method
from cfmimo.fast.engines import automatic
from cfmimo.network import Network
from cfmimo.rates.case import Case
from cfmimo.rates.packets.errors import refuse_what_has_no_model, with_split_errors
from cfmimo.rates.result import Result
from cfmimo.rates.run import in_one_run
from cfmimo.rates.traffic.loop import over_the_slots
from cfmimo.sampling.effort import DEFAULT, Effort
from cfmimo.sampling.engine import Engine
from cfmimo.sampling.sampler import Sampler
from cfmimo.schemes.base import Scheme
from cfmimo.support import checks, waiting
from cfmimo.support.limits import MAX_REALIZATIONS
from cfmimo.support.rules import Rule
from cfmimo.support.seeds import Seed
from cfmimo.support.threads import at_most, serial_blas
from cfmimo.variants import has_traffic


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
    slots: int | None = None,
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
        realizations: of the fading, where no closed form exists. Default: 1000, or what `tolerance` needs. With
            `packet_bits`, every 500 of them give one run of the search for rare blocks, up to 16 runs.
        tolerance: in bit/s/Hz. Draw until every UE's standard error is at most this, but no more than `realizations`.
        slots: how many to draw if the network has traffic. It is rounded up to whole frames, in which every UE has data
            at least once. Default: 16 frames, or more for a few UEs. Each slot then takes `realizations`, by default
            64, and a `tolerance` draws more slots, but no more than `slots`.
        seed: of those draws. None takes fresh entropy.
        threads: default: all cores. The result does not depend on it.

    >>> import cfmimo as cf
    >>> net = cf.Network([[1.0, 0.1], [0.2, 3.0], [0.5, 0.5]])
    >>> cf.uplink(net, "gmr", bound="uatf").se.round(3)
    array([0.494, 0.517])
    """
    method = make_method("uplink", scheme, bound, power, lsfd, weights, operation)
    (result,) = evaluate(net, [method], Effort.of(realizations, tolerance, seed, threads, slots), design)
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
    slots: int | None = None,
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
    (result,) = evaluate(net, [method], Effort.of(realizations, tolerance, seed, threads, slots), design)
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
    for case in cases:
        if case.net.packet_bits:
            refuse_what_has_no_model(case)
    if in_slots := [i for i, case in enumerate(cases) if has_traffic(case.net)]:
        results.update(zip(in_slots, over_the_slots([cases[i] for i in in_slots], effort, by_ue, engine), strict=True))
    counts = {i: effort.first for i in range(len(cases)) if i not in results}
    while counts:
        count = min(counts.values())
        now = [i for i in counts if counts[i] == count]
        sampler = Sampler(count, effort.seed, effort.threads, engine)
        with serial_blas(), at_most(sampler.threads):
            for i, (result, planned) in zip(now, in_one_run([cases[i] for i in now], sampler, by_ue), strict=True):
                if following := effort.after(counts.pop(i), result.stderr.max()):
                    counts[i] = following
                else:
                    results[i] = with_split_errors(result, planned, sampler, DEFAULT if effort.tolerance else count)
    return [_with_its_shortfall(results[i], effort) for i in range(len(cases))]


def _with_its_shortfall(result: Result, effort: Effort) -> Result:
    if not effort.tolerance or result.slots or (worst := result.stderr.max()) <= effort.tolerance:
        return result
    needed = int(float(f"{3 * effort.needed(result.realizations, worst):.1g}"))
    mend = "Allow that many, or give a larger tolerance." if needed <= MAX_REALIZATIONS else "Give a larger tolerance."
    note = (
        f"the tolerance of {effort.tolerance:g} was not reached: after {result.realizations:,} realizations, the "
        f"largest standard error of '{result.scheme}' is {worst:.2g} bit/s/Hz. It may take {needed:,}. {mend}"
    )
    return replace(result, notes=(*result.notes, note))
