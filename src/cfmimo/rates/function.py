"""The SE as a function of the powers, on any library's arrays, for use as a loss or a reward."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from array_api_compat import array_namespace, device, is_array_api_obj

from cfmimo.derived import is_heard
from cfmimo.design.method import Method, make_method
from cfmimo.design.plan import heuristic_plan, plan_moments, prelog
from cfmimo.network import Network
from cfmimo.rates.evaluate import checked_design
from cfmimo.sampling.sampler import EVALUATION, Sampler
from cfmimo.schemes.base import Scheme, name_of
from cfmimo.schemes.moments import LinkMoments
from cfmimo.support import checks, limits
from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2, ratio
from cfmimo.support.seeds import Seed, of_setup, seed_sequence
from cfmimo.support.threads import serial_blas

_STEEP = 1e4  # the slope of √ρ at ρ = 2.5e-9 mW


@serial_blas()
def rate_function(
    nets: Network | Sequence[Network],
    scheme: str | Scheme,
    link: str = "uplink",
    *,
    lsfd: str | None = None,
    realizations: int = 1000,
    seed: Seed = 0,
) -> "RateFunction":
    """A function from the powers in mW to each UE's SE under `uatf` or `hardening`, on NumPy, PyTorch or JAX arrays.

    It takes (setups, K) on the uplink and (setups, L, K) on the downlink, and gives (setups, K). More axes may stand
    before those. A single network has no axis of setups, and `f(powers, setups=indices)` takes a batch of them.
    The combiners stay those for full power, and the budgets are not checked.

    Args:
        nets: with equally many APs and UEs.
        scheme: on the downlink, a local one.
        lsfd: on the uplink, as for `uplink`. So are `realizations` and `seed`.

    >>> import cfmimo as cf
    >>> cf.rate_function(cf.Network([[1.0, 0.1], [0.2, 3.0], [0.5, 0.5]]), "gmr")([100, 100]).round(3)
    array([0.494, 0.517])
    """
    method, root = make_method(link, scheme, lsfd=lsfd), seed_sequence(seed)
    if link == "downlink" and lsfd not in (None, "none"):
        raise ValueError("powers by link set every AP's weight, so lsfd has no meaning here. Leave it out.")
    stack = [checked_design(net, None) for net in (nets if isinstance(nets, Sequence) else [nets])]
    if len(shapes := {net.gain.shape for net in stack}) != 1:
        raise ValueError(f"nets must be one or more networks of one size, but their (L, K) are {sorted(shapes)}.")
    size = 48 * len(stack) * stack[0].ues ** 2 * (stack[0].aps if link == "downlink" else 1)
    limits.require_memory("the rate function of these networks", size, "Make one for each part of them.")
    terms = _uplink_terms if link == "uplink" else _downlink_terms
    each = [
        (np.array([prelog(link, net)]), *terms(Sampler(realizations, of_setup(root, setup)), method, net.replace()))
        for setup, net in enumerate(stack)
    ]
    return RateFunction(
        link, [np.stack(part) if isinstance(nets, Sequence) else part[0] for part in zip(*each, strict=True)]
    )


def _uplink_terms(sampler: Sampler, method: Method, net: Network) -> tuple[Array, ...]:
    """The signal (K,) and the interference (K, K) for a unit of power, over the noise."""
    moments = plan_moments(sampler, heuristic_plan(sampler, method, net, EVALUATION), net, EVALUATION).value
    noise = moments.norm.sum(axis=0)
    return ratio(abs2(moments.signal), noise), ratio(moments.interference, noise[:, None])


def _downlink_terms(sampler: Sampler, method: Method, net: Network) -> tuple[Array, ...]:
    """The real and imaginary parts of the mean of w_lkᴴ h_li, and its variance, (L, K, K), where E{‖w_lk‖²} = 1."""
    source = sampler.moments(sampler.combiner(method.scheme, net), EVALUATION).value
    if not isinstance(source, LinkMoments):
        cause = (
            "a recording's links are not independent"
            if method.scheme.local
            else f"'{name_of(method.scheme)}' is not local"
        )
        raise ValueError(
            f"a function of the powers by link needs each link's own moments, and {cause}. Use a local scheme such as "
            "'mr' or 'l-mmse', and for a recording net.replace(covariance=net.covariance)."
        )
    mean = np.zeros((net.aps + 1, net.ues, net.ues + 1), complex)  # the last AP and UE take the padding
    ues = np.arange(net.ues)[:, None, None]
    mean[source.links.clusters[..., None], ues, source.peers[:, None]] = source.means(slice(None))
    variance = np.stack([source.spread(np.broadcast_to(one, (net.ues, net.ues))) for one in np.eye(net.ues)], axis=2)
    norm = (source.norm * is_heard(net))[..., None]
    mean = ratio(mean[:-1, :, :-1], np.sqrt(norm))
    return mean.real, mean.imag, ratio(variance, norm)


class RateFunction:
    def __init__(self, link: str, terms: list[Array]) -> None:
        self._link, self._terms = link, terms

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
        factor, *terms = terms
        shape = tuple(terms[-1].shape[:-1])
        if tuple(powers.shape[-len(shape) :]) != shape:
            raise ValueError(f"powers has shape {tuple(powers.shape)}, and must end in {shape}.")
        if self._link == "uplink":
            signal, interference = terms
            return factor * xp.log1p(powers * signal / (xp.sum(interference * powers[..., None, :], axis=-1) + 1))
        # |Σ_l √ρ_lk E{w_lkᴴ h_li}|². At a power of 0, the root's infinite slope is taken as steep, and the link's own
        # square is added as ρ |E{…}|². Both are 0 there, and give the gradient its sign. NaN stays NaN.
        off = powers == 0
        amplitudes = xp.where(off, powers * _STEEP, xp.sqrt(xp.where(off, powers + 1, powers)))[..., None]
        coherent = xp.sum(amplitudes * terms[0], axis=-3) ** 2 + xp.sum(amplitudes * terms[1], axis=-3) ** 2
        own = xp.where(off, powers, xp.zeros_like(powers))[..., None] * (terms[0] ** 2 + terms[1] ** 2)
        coherent = coherent + xp.sum(own, axis=-3)
        rest = xp.sum(coherent * others, axis=-2) + xp.sum(powers[..., None] * terms[2], axis=(-3, -2)) + 1
        return factor * xp.log1p(xp.sum(coherent * (1 - others), axis=-2) / rest)

    def _chosen(self, setups: Any) -> tuple[list[Array], bool]:
        """The terms of these setups. Or those of all and True, if `setups` is traced and so has no values yet."""
        if setups is None:
            return self._terms, False
        if self._terms[0].ndim == 1:
            raise ValueError("setups chooses from a list of networks, and this function has one. Leave it out.")
        try:
            chosen = np.asarray(setups.tolist() if is_array_api_obj(setups) else setups)
        except (TypeError, RuntimeError):
            return self._terms, True
        try:
            return [part[chosen] for part in self._terms], False
        except IndexError:
            raise ValueError(f"setups must be whole numbers from 0 to {len(self._terms[0]) - 1}.") from None
