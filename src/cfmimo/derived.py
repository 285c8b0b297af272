"""What follows from a network: its estimator, who is heard, and copies of it that share that work."""

import copy
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from cfmimo.channels.arguments import present_antennas
from cfmimo.channels.estimation import Estimation
from cfmimo.channels.fading import Fading
from cfmimo.network import Network, vetted
from cfmimo.support.checks import Array

T = TypeVar("T")


def derived(net: Network, make: Callable[[Network], T]) -> T:
    """`make(net)`, computed once. It must not depend on the data powers, and must not keep `net`."""
    if make not in net._derived:
        net._derived[make] = make(net)
    return net._derived[make]


def estimation(net: Network) -> Estimation:
    """The estimator, which also holds the fading model."""
    return derived(net, _estimation)


def _estimation(net: Network) -> Estimation:
    present = present_antennas(net.ap_antennas, net.antennas)
    energy = net.pilot_length * net.pilot_power_mw * net.gain.any(axis=0)  # or least squares would estimate nobody
    return Estimation(net._fading, net.pilots, energy, net.estimator, present)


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
    """(L, K, N, N) C_lk = E{(h − ĥ)(h − ĥ)ᴴ} for the network's estimator. Read-only, and computed once."""
    return estimation(net).estimate_error


def is_scalar(net: Network) -> bool:
    """Rayleigh fading, one antenna, one pilot: only the size of each AP's pilot matters, so arithmetic can be real."""
    return net.antennas == 1 and net._fading.is_rayleigh and len(estimation(net).used) == 1


def with_independent_links(net: Network) -> Network:
    """`net` or, in place of a recording, Gaussian channels with its covariances."""
    return net if net._fading.independent_links else derived(net, _gaussian)


def _gaussian(net: Network) -> Network:
    with vetted():
        return net.replace(covariance=net.covariance)


def with_data_powers(net: Network, powers: Array) -> Network:
    """`net` with other data powers and the same pilot powers, sharing everything `derived` from it."""
    other = copy.copy(net)
    defaults = tuple(name for name in net._defaults if name != "pilot_power_mw")
    other._set(ue_power_mw=np.array(powers), _derived=net._derived, _defaults=defaults)
    return other


def link_share(net: Network, link: str) -> float:
    """The share of the payload that this link has."""
    return net.uplink_share if link == "uplink" else 1 - net.uplink_share
