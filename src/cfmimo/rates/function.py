"""The SE as a function of the powers, on any library's arrays, for use as a loss or a reward."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from array_api_compat import array_namespace, device, is_array_api_obj

from cfmimo.channels.recording import Recording
from cfmimo.channels.timeline import Samples
from cfmimo.design.method import Method, make_method
from cfmimo.design.plan import heuristic_plan, plan_moments
from cfmimo.fast.engines import automatic
from cfmimo.model import Model
from cfmimo.network import Network
from cfmimo.payload import prelog
from cfmimo.rates.case import Case, checked_network
from cfmimo.sampling.sampler import EVALUATION, Sampler
from cfmimo.schemes.base import Scheme, name_of
from cfmimo.schemes.impaired import FACTORS, ImpairedLinks, ImpairedMoments
from cfmimo.schemes.moments import LinkMoments
from cfmimo.support import checks, limits
from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2, ratio
from cfmimo.support.seeds import Seed, of_setup, seed_sequence
from cfmimo.support.threads import serial_blas
from cfmimo.variants import is_impaired, refuse_traffic

_STEEP = 1e4  # the slope of √ρ at ρ = 2.5e-9 mW


@serial_blas()
def rate_function(
    nets: Network | Sequence[Network],
    scheme: str | Scheme,
    link: str = "uplink",
    *,
    lsfd: str | None = None,
    operation: str | None = None,
    realizations: int = 1000,
    seed: Seed = 0,
) -> RateFunction:
    """A function from the powers in mW to each UE's SE under `uatf` or `hardening`, on NumPy, PyTorch or JAX arrays.

    It takes (setups, K) on the uplink and (setups, L, K) on the downlink, and gives (setups, K). More axes may stand
    before those. A single network has no axis of setups, and `f(powers, setups=indices)` takes a batch of them.
    The combiners stay those for full power, and so do the shares of a limited fronthaul. The budgets are not checked.
    Impairments and a modem count. With several antennas at the UEs, each stream counts as a UE, as in
    `net.by_stream()`.

    A sampled scheme has no correction for bias here. The precision is that of the argument, but at least single. At a
    link power of 0 the true gradient can be infinite, and this one is large and of the right sign.

    Args:
        nets: with equally many APs and UEs.
        scheme: on the downlink, a local one.
        lsfd: on the uplink, as for `uplink`. So are `operation`, `realizations` and `seed`.

    >>> import cfmimo as cf
    >>> cf.rate_function(cf.Network([[1.0, 0.1], [0.2, 3.0], [0.5, 0.5]]), "gmr")([100, 100]).round(3)
    array([0.494, 0.517])
    """
    method, root = make_method(link, scheme, lsfd=lsfd, operation=operation), seed_sequence(seed)
    if link == "downlink" and lsfd not in (None, "none"):
        raise ValueError("powers by link set every AP's weight, so lsfd has no meaning here. Leave it out.")
    stack = [checked_network("net", net) for net in (nets if isinstance(nets, Sequence) else [nets])]
    for net in stack:
        refuse_traffic(net, "a rate function")
    stack = [net.by_stream() for net in stack]
    if len(shapes := {net.gain.shape for net in stack}) != 1:
        raise ValueError(f"nets must be one or more networks of one size, but their (L, K) are {sorted(shapes)}.")
    impaired = any(map(is_impaired, stack))
    size = 48 * len(stack) * stack[0].ues ** 2 * (stack[0].aps if link == "downlink" else 1) * (1 + 2 * impaired)
    limits.require_memory("the rate function of these networks", size, "Make one for each part of them.")
    make, each, samples = _uplink_terms if link == "uplink" else _downlink_terms, [], []
    for setup, given in enumerate(stack):
        copy = given.replace()  # so that what is derived from it is freed
        model = Case(method, copy, copy).models().actual
        each.append(make(Sampler(realizations, of_setup(root, setup), engine=automatic), method, model))
        samples.append(_samples(model, link))
    names = [name for name in FACTORS if any(name in terms for terms, _ in each)]
    most = max(len(own.weight) for own in samples)
    arrays = []
    for (terms, others), own, net in zip(each, samples, stack, strict=True):
        weight, rho2, c2 = (np.pad(part, [(0, most - len(part))] + [(0, 0)] * (part.ndim - 1)) for part in own)
        parts = [terms.get(name, 0 * terms["coherent"]) for name in names]
        factors = np.stack([FACTORS[name](rho2, c2) for name in names])
        most_se = np.log(2) * prelog(link, net) * net.max_bits_per_symbol if net.max_bits_per_symbol else np.inf
        arrays.append([net.shannon_fraction * weight[:, None], np.array([most_se]), factors, np.stack(parts), *others])
    parts = [np.stack(part) if isinstance(nets, Sequence) else part[0] for part in zip(*arrays, strict=True)]
    return RateFunction(link, parts)


def _samples(model: Model, link: str) -> Samples:
    """Those of the link's payload, with weights that turn nats into bit/s/Hz. A long payload gets a few nodes."""
    first, *more = itertools.islice(model.conditions.timeline.pieces(), 2)
    samples = model.conditions.timeline.nodes if more else first
    return samples._replace(weight=samples.weight * prelog(link, model.net))


def _uplink_terms(sampler: Sampler, method: Method, model: Model) -> tuple[dict[str, Array], list[Array]]:
    """The terms of the interference (K, K), and the signal (K,), for a unit of power and over the noise."""
    moments = plan_moments(sampler, heuristic_plan(sampler, method, model, EVALUATION), model, EVALUATION).value
    terms = moments.terms if isinstance(moments, ImpairedMoments) else {"coherent": moments.interference}
    noise = moments.norm.sum(axis=0)
    return {name: ratio(term.T, noise) for name, term in terms.items()}, [ratio(abs2(moments.first_signal), noise)]


def _downlink_terms(sampler: Sampler, method: Method, model: Model) -> tuple[dict[str, Array], list[Array]]:
    """For links that radiate 1 mW: the terms (L, K, K) of the interference that add as powers, and the real and
    imaginary parts of the mean of w_lkᴴ h_li. Then `serving`, and the same over each cable's capacity."""
    net, whole = model.net, sampler.moments(sampler.combiner(method.scheme, model), EVALUATION).value
    if not isinstance(whole, LinkMoments):
        raise ValueError(f"a function of the powers by link needs each link's own moments, {_why_not(method, model)}.")
    source = whole.unimpaired if isinstance(whole, ImpairedLinks) else whole
    mean = np.zeros((net.aps + 1, net.ues, net.ues + 1), complex)  # the last AP and UE take the padding
    ues = np.arange(net.ues)[:, None, None]
    mean[source.links.clusters[..., None], ues, source.peers[:, None]] = source.means(slice(None))
    mean, norm, load = mean[:-1, :, :-1], (whole.norm * model.is_heard)[..., None], np.zeros(net.gain.shape)
    variances = [source.spread(np.broadcast_to(one, (net.ues, net.ues))) for one in np.eye(net.ues)]
    terms = {"coherent": np.stack(variances, axis=2)}
    if isinstance(whole, ImpairedLinks):
        terms |= {name: outer @ covariance.swapaxes(1, 2) for name, (outer, covariance) in whole.traces.items()}
        terms |= {"turned": terms["coherent"] + abs2(mean)} if whole.conditions.timeline.turns else {}
        if (capacity := whole.conditions.capacity) is not None and (factor := prelog("downlink", net) * np.log(2)):
            load = ratio(net.serving / factor, capacity[:, None])
    mean = ratio(mean, np.sqrt(norm))
    return {name: ratio(term, norm) for name, term in terms.items()}, [mean.real, mean.imag, 1.0 * net.serving, load]


def _why_not(method: Method, model: Model) -> str:
    """Why the links have no moments of their own, and what to do."""
    if not method.scheme.local:
        return f"and '{name_of(method.scheme)}' is not local. Use a local scheme such as 'mr' or 'l-mmse'"
    if isinstance(model.fading, Recording):
        return "and a recording's links are not independent. Use net.replace(covariance=net.covariance)"
    return (
        "and a UE's streams are not independent where they share the unknown phase of a line of sight or a path. Use "
        "streams=1, or the Gaussian model net.replace(covariance=net.total_covariance, los=None, paths=None)"
    )


class RateFunction:
    """Its arrays are the samples' weights (D, 1), the modem's highest SE (1,), the factors (M, D, K) and the M terms
    of the interference as in `schemes.impaired`, and then the link's own.
    Without impairments, D and M are 1."""

    def __init__(self, link: str, terms: list[Array]) -> None:
        self._link, self._terms, self._is_capped = link, terms, link == "downlink" and terms[-1].any()

    def __call__(self, powers: Any, setups: Any = None) -> Any:
        terms, traced = self._chosen(setups)
        if isinstance(powers, np.ndarray) or not is_array_api_obj(powers):  # the others may be traced, with no values
            powers = checks.numeric("powers", powers)
            checks.reject("powers", powers, powers < 0, "it cannot be negative (it is in mW, not in dBm)")
            powers = array_namespace(setups).asarray(powers) if traced else powers
        xp, powers = array_namespace(powers), powers * 1.0
        if xp.finfo(powers.dtype).bits < 32:  # the gains span far more than its range
            powers = xp.astype(powers, xp.float32)
        others, *terms = (
            xp.asarray(a, dtype=powers.dtype, device=device(powers)) for a in (1 - np.eye(terms[-1].shape[-1]), *terms)
        )
        if traced:
            flat = xp.reshape(setups, (-1,))
            terms = [xp.reshape(xp.take(part, flat, axis=0), (*setups.shape, *part.shape[1:])) for part in terms]
        shape = tuple(terms[-1].shape)
        if tuple(powers.shape[-len(shape) :]) != shape:
            raise ValueError(f"powers has shape {tuple(powers.shape)}, and must end in {shape}.")
        weight, most_se, factors, parts, *own = terms

        def se_of(sinr: Any) -> Any:
            se = xp.sum(weight * xp.log1p(sinr), axis=-2)
            return xp.where(se > most_se, most_se, se)

        if self._link == "uplink":
            rest = xp.sum(xp.matmul(factors * powers[..., None, None, :], parts), axis=-3) + 1
            return se_of(factors[..., 0, :, :] * (powers * own[0])[..., None, :] / rest)
        # |Σ_l √ρ_lk E{w_lkᴴ h_li}|². At a power of 0, the root's infinite slope is taken as steep, and the link's own
        # square is added as ρ |E{…}|². Both are 0 there, and give the gradient its sign. NaN stays NaN.
        (real, imaginary, serving, load), off = own, powers == 0
        amplitudes = xp.where(off, powers * _STEEP, xp.sqrt(xp.where(off, powers + 1, powers)))[..., None]
        coherent = xp.sum(amplitudes * real, axis=-3) ** 2 + xp.sum(amplitudes * imaginary, axis=-3) ** 2
        alone = xp.where(off, powers, xp.zeros_like(powers))[..., None] * (real**2 + imaginary**2)
        coherent = coherent + xp.sum(alone, axis=-3)
        signal, leaked = (
            factors[..., 0, :, :] * xp.sum(coherent * mask, axis=-2)[..., None, :] for mask in (1 - others, others)
        )
        spread = xp.sum(powers[..., None, :, :, None] * parts, axis=(-3, -2))
        se = se_of(signal / (leaked + xp.sum(factors * spread[..., None, :], axis=-3) + 1))
        if not self._is_capped:
            return se
        excess = xp.max(serving * xp.sum(load * se[..., None, :], axis=-1)[..., None], axis=-2)
        return se / xp.where(excess > 1, excess, xp.ones_like(excess))

    def _chosen(self, setups: Any) -> tuple[list[Array], bool]:
        """The terms of these setups. Or those of all and True, if `setups` is traced and so has no values yet."""
        if setups is None:
            return self._terms, False
        if self._terms[0].ndim == 2:
            raise ValueError("setups chooses from a list of networks, and this function has one. Leave it out.")
        try:
            chosen = np.asarray(setups.tolist() if is_array_api_obj(setups) else setups)
        except (TypeError, RuntimeError):
            if not array_namespace(setups).isdtype(setups.dtype, "integral"):
                raise ValueError(
                    f"a traced setups must hold indices, not {setups.dtype} values: the number of setups must be known "
                    "beforehand. For a mask, pass np.flatnonzero(mask) into the traced function."
                ) from None
            return self._terms, True
        try:
            return [part[chosen] for part in self._terms], False
        except IndexError:
            raise ValueError(f"setups must be whole numbers from 0 to {len(self._terms[0]) - 1}.") from None
