"""What follows from a network: its estimator, who is heard, and copies of it that share that work."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from cfmimo.channels.arguments import present_antennas
from cfmimo.channels.conditions import Conditions, adc_noise
from cfmimo.channels.estimation import Estimation
from cfmimo.channels.fading import Fading
from cfmimo.channels.noise import Noise
from cfmimo.network import Network, vetted
from cfmimo.support.checks import Array

T = TypeVar("T")


def derived(net: Network, make: Callable[[Network], T]) -> T:
    """`make(net)`, computed once. It must not depend on the data powers, and must not keep `net`."""
    return remembered(net, make, lambda: make(net))


def remembered(net: Network, key: Any, make: Callable[[], T]) -> T:
    """The same for what also depends on something else, which `key` must then hold."""
    if key not in net._derived:
        net._derived[key] = make()
    return net._derived[key]


def estimation(net: Network) -> Estimation:
    """The estimator, which also holds the fading model."""
    return derived(net, _estimation)


def _estimation(net: Network) -> Estimation:
    present = present_antennas(net.ap_antennas * net.gain.any(axis=1), net.antennas)
    energy = net.pilot_length * net.pilot_power_mw * net.gain.any(axis=0)  # or least squares would estimate nobody
    epsilon = pilot_quantization(net)
    noise = Noise() if epsilon is None else Noise.of(epsilon, net.total_covariance, net.pilot_power_mw)
    return Estimation(net._fading, net.pilots, energy, net.estimator, present, noise)


def pilot_quantization(net: Network) -> Array | None:
    """(L,) ε of the pilots. It is the ADCs' alone, unless the pilots also pass the fronthaul."""
    if net._pilot_quantization is not None:
        return net._pilot_quantization
    return None if net.adc_bits is None else adc_noise(net.adc_bits)


def conditions_of(net: Network) -> Conditions | None:
    """What the impairments mean for the link that `net` is `operated` on. None if there are none."""
    return net._conditions


def world_of(net: Network) -> tuple[Estimation, Conditions | None]:
    """It is equal for networks that differ in their data powers alone."""
    return estimation(net), net._conditions


def with_state(net: Network, **state: Any) -> Network:
    """A copy with other attributes, unchecked. It shares everything `derived`, unless it gets its own `_derived`."""
    other = Network.__new__(type(net))
    vars(other).update(vars(net))
    other._set(**state)
    return other


def only_at(net: Network, aps: Array) -> Network:
    """The network of these APs, with the pilots' noise that they have in `net`."""
    some, epsilon = net.without_aps(np.setdiff1d(np.arange(net.aps), aps)), pilot_quantization(net)
    return some if epsilon is None else with_state(some, _pilot_quantization=epsilon[aps])


def fading_of(net: Network) -> Fading:
    return net._fading


def can_estimate(net: Network) -> Array:
    """(K,) bool. A UE that sends no pilot is known only by its line of sight, or perfectly."""
    los = None if net.estimator == "ls" else net._fading.known_los
    by_sight = False if los is None else (los.any(axis=2) & net.serving).any(axis=0)
    return (net.pilot_power_mw > 0) | (net.estimator == "perfect") | by_sight


def is_heard(net: Network) -> Array:
    """(K,) bool, whether a UE's cluster can know anything of its channel."""
    return can_estimate(net) & (net.serving & (net.gain > 0)).any(axis=0)


def error_covariance(net: Network) -> Array:
    """(L, K, N, N) C_lk = E{(h − ĥ)(h − ĥ)ᴴ} for the network's estimator. It is read-only.

    On the network that your own scheme is given, C also covers the channels' ageing and the quantizers' noise. So the
    textbook's Z = I + Σ p_i C_li is right with impairments too.
    """
    if not (conditions := net._conditions):
        return estimation(net).estimate_error
    error, total = aged_error(net), net.ue_power_mw.sum()
    if conditions.antenna_noise.any():  # each UE brings its own part of Q − I, and an equal part of the noise's
        heard = np.einsum("lkaa->lka", net.total_covariance).real + (1 / total if total else 0)
        error = error + (conditions.antenna_noise[:, None, None] * heard)[..., None] * np.eye(net.antennas)
    error.flags.writeable = False
    return error


def aged_error(net: Network) -> Array:
    """(L, K, N, N) r C + (1 − r) R', the error of √r ĥ as an estimate of the payload's channel."""
    conditions, error = net._conditions, estimation(net).estimate_error
    if not (conditions and conditions.timeline.ages):
        return error
    r = conditions.r[:, None, None]
    return remembered(net, ("aged error", conditions), lambda: r * error + (1 - r) * net.total_covariance)


def is_scalar(net: Network) -> bool:
    """Rayleigh fading, one antenna, one pilot: only the size of each AP's pilot matters, so arithmetic can be real."""
    return net.antennas == 1 and net._fading.is_rayleigh and len(estimation(net).used) == 1


def with_independent_links(net: Network) -> Network:
    """`net` or, in place of a recording, Gaussian channels with its covariances."""
    if net._fading.independent_links:
        return net
    return with_state(derived(net, _gaussian), _conditions=net._conditions, _pilot_quantization=net._pilot_quantization)


def _gaussian(net: Network) -> Network:
    with vetted():
        return net.replace(covariance=net.covariance)


def with_data_powers(net: Network, powers: Array) -> Network:
    """`net` with other data powers and the same pilot powers, sharing everything `derived` from it."""
    defaults = tuple(name for name in net._defaults if name != "pilot_power_mw")
    return with_state(net, ue_power_mw=np.array(powers), _defaults=defaults)


def link_share(net: Network, link: str) -> float:
    """The share of the payload that this link has."""
    return net.uplink_share if link == "uplink" else 1 - net.uplink_share
