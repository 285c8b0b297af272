"""A network's variants with fewer impairments or links, or without traffic.

The former are made once, so that what is derived from them is shared.
"""

from cfmimo.network import Network, vetted
from cfmimo.settings import IMPAIRMENTS, TRAFFIC
from cfmimo.support.checks import Array
from cfmimo.support.memo import remembered


def is_impaired(net: Network) -> bool:
    held = vars(net)
    return any(row.is_on(held[name]) for name, row in IMPAIRMENTS.items() if held[name] is not row.default)


def has_limited_fronthaul(net: Network) -> bool:
    return IMPAIRMENTS["fronthaul_bits"].is_on(net.fronthaul_bits)


def has_traffic(net: Network) -> bool:
    """Whether there are slots in which some UE does not send."""
    return (net.ues_at_once or net.ues) < net.ues or bool(net.activity.min() < 1)


def without_traffic(net: Network) -> Network:
    """The same network, in which all UEs send all the time."""
    return net.replace(**dict.fromkeys(TRAFFIC), assignment=None)


def refuse_traffic(net: Network, what: str) -> None:
    if has_traffic(net):
        off = ", ".join(f"{name}=None" for name, row in TRAFFIC.items() if row.is_on(getattr(net, name)))
        raise ValueError(
            f"{what} works on the UEs that send in one slot, but this network has traffic. For one slot's network, use "
            f"net.with_ues(senders).replace({off}), with the indices of those that send."
        )


def out_of_the_clusters(net: Network, aps: Array) -> Network:
    """The network in which these APs, (L,) bool, serve nobody."""
    return _without_links(net, aps) if net.serving[aps].any() else net


@remembered
def _without_links(net: Network, aps: Array) -> Network:
    return net.replace(serving=net.serving & ~aps[:, None])


def unimpaired(net: Network) -> Network:
    """`net.ideal()`, the same object each time."""
    return _ideal(net) if is_impaired(net) else net


_ideal = remembered(Network.ideal)


def with_bits_of(other: Network, net: Network) -> Network:
    """`net` with the ADCs and the fronthaul of `other`."""
    with vetted():
        return net.replace(adc_bits=other.adc_bits, fronthaul_bits=other.fronthaul_bits)
