"""A method's design for one network: its combiners, the weights on them, and its powers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cfmimo.design import heuristics
from cfmimo.design.method import Method
from cfmimo.design.problem import Optimum
from cfmimo.model import Model
from cfmimo.sampling.jackknife import Estimate, exact
from cfmimo.sampling.sampler import Sampler, Transmission
from cfmimo.schemes.base import Combiner
from cfmimo.schemes.lsfd import lsfd_weights
from cfmimo.schemes.moments import LinkMoments, Moments, Source
from cfmimo.schemes.weights import Weights
from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2, ratio


@dataclass(frozen=True)
class Plan:
    """`power` (K,) is what the UEs send on the uplink. On the downlink, the weighted combiners are the precoders."""

    combiner: Combiner
    weights: Estimate[Weights]
    power: Array
    optimum: Optimum | None = None


def _rule(method: Method) -> Callable[..., Array]:
    return heuristics.POWER_RULES[method.link][method.power].value


def combiner_of(sampler: Sampler, method: Method, model: Model) -> Combiner:
    """On the uplink, the combiners follow the rule's powers."""
    if method.link == "uplink":
        power = _rule(method)(model) if method.given_mw is None else method.given_for(model.net)
        model = model.with_power(power)
    return sampler.combiner(method.scheme, model)


def unheard_left_out(model: Model, link: Array | None = None) -> Weights:
    """The weights `link`, and none for a UE that is not heard.

    Whatever combiner a scheme leaves such a UE, if only by rounding, would be normalized and given power.
    """
    heard = model.is_heard
    return Weights(link, None if heard.all() else heard.astype(float))


def heuristic_plan(sampler: Sampler, method: Method, model: Model, draw_set: int) -> Plan:
    """The plan of a power rule that needs no optimization: first the combiners, then their weights, then the powers."""
    combiner = combiner_of(sampler, method, model)
    weights = weights_of(sampler, method, combiner, draw_set)
    if method.link == "downlink" and (method.lsfd == "none" or model.fading.independent_links):
        weights = with_downlink_powers(method, combiner, weights, sampler.moments(combiner, draw_set))
    elif method.link == "downlink":
        weights = _with_recorded_powers(
            method, combiner, weights, sampler.weighted_moments(combiner, weights, draw_set)
        )
    return Plan(combiner, weights, combiner.assumed.power)


def weights_of(sampler: Sampler, method: Method, combiner: Combiner, draw_set: int) -> Estimate[Weights]:
    """The weights on the APs' outputs. LSFD takes the links as independent, also those of a recording."""
    model = combiner.assumed
    if method.lsfd == "none":
        return exact(unheard_left_out(model))

    def lsfd(moments: Source) -> Weights:
        assert isinstance(moments, LinkMoments)
        return unheard_left_out(model, lsfd_weights(moments, method.lsfd, model.power))

    return sampler.moments(sampler.on_channels_of(combiner, model.with_independent_links()), draw_set).map(lsfd)


def with_downlink_powers(
    method: Method, combiner: Combiner, weights: Estimate[Weights], source: Estimate[Source]
) -> Estimate[Weights]:
    """The `weights` times the power rule's amplitudes. `source` has the moments of the unweighted precoders."""

    def powered(lsfd: Weights, moments: Source) -> Weights:
        norm = moments.norm * abs2(lsfd.dense(combiner.support))
        return _with_power(method, lsfd, heuristics.Precoders(combiner.assumed, norm, lambda: lsfd.apply(moments)))

    return weights.pair(source).map(lambda both: powered(*both))


def _with_recorded_powers(
    method: Method, combiner: Combiner, weights: Estimate[Weights], weighted: Estimate[Moments]
) -> Estimate[Weights]:
    """The same from the moments of the weighted precoders, as a recording's links cannot be weighted afterwards."""

    def powered(lsfd: Weights, moments: Moments) -> Weights:
        return _with_power(method, lsfd, heuristics.Precoders(combiner.assumed, moments.norm, lambda: moments))

    return weights.pair(weighted).map(lambda both: powered(*both))


def _with_power(method: Method, lsfd: Weights, precoders: heuristics.Precoders) -> Weights:
    if method.given_mw is None:
        amplitudes = _rule(method)(precoders)
    else:
        amplitudes = heuristics.radiating(method.given_for(precoders.model.net), precoders.norm)
    if amplitudes.ndim == 1:
        return Weights(lsfd.link, amplitudes)
    return Weights(amplitudes * (1.0 if lsfd.link is None else lsfd.link))


def plan_moments(sampler: Sampler, plan: Plan, actual: Model, draw_set: int) -> Estimate[Moments]:
    """The moments of a plan's weighted combiners when the channels are those of `actual`."""
    return sampler.weighted_moments(sampler.on_channels_of(plan.combiner, actual), plan.weights, draw_set)


def bound(sampler: Sampler, method: Method, plan: Plan, actual: Model) -> Estimate[Array]:
    """The method's nats for each sample that carries data, before any cap."""
    sent = Transmission(method.link, sampler.on_channels_of(plan.combiner, actual), plan.weights, plan.power)
    return method.decoder.nats(sampler, sent)


def radiated(sampler: Sampler, plan: Plan, actual: Model, draw_set: int) -> Estimate[Array]:
    """(L, K) E{‖w_lk‖²}: what each AP radiates for each UE on the downlink, in mW."""
    source = sampler.moments(sampler.on_channels_of(plan.combiner, actual), draw_set)
    return plan.weights.pair(source).map(lambda both: abs2(both[0].dense(plan.combiner.support)) * both[1].norm)


def carried_shares(nats: Array, model: Model) -> Array:
    """(L,) the share of its UEs' bits that each AP's cable can bring it. Only a distributed downlink needs them."""
    conditions = model.conditions
    if conditions.capacity is None:
        return np.ones(model.aps)
    needed = model.serving @ nats / np.log(2)
    return np.where(needed > conditions.capacity, ratio(np.minimum(conditions.capacity, needed), needed), 1.0)


def capped(nats: Array, model: Model) -> Array:
    """Each UE gets the share of its rate that the tightest AP of its cluster carries."""
    if model.conditions.is_ideal:
        return nats
    return np.maximum(nats, 0) * np.where(model.serving, carried_shares(nats, model)[:, None], 1.0).min(axis=0)
