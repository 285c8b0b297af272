"""A network as one link meets it, in centralized or in distributed operation.

|                        | pilots          | uplink payload  | downlink payload        |
|------------------------|-----------------|-----------------|-------------------------|
| ADC                    | at each antenna | at each antenna |                         |
| fronthaul, centralized | at each antenna | at each antenna | at each antenna         |
| fronthaul, distributed |                 | at each output  | a cap on the UEs' rates |
"""

import numpy as np

from cfmimo.channels import impairments
from cfmimo.channels.conditions import Conditions, adc_noise, fronthaul_noise, in_a_row
from cfmimo.channels.timeline import Timeline
from cfmimo.model import derived, remembered, with_state
from cfmimo.network import Network, vetted
from cfmimo.support.checks import Array


def is_impaired(net: Network) -> bool:
    return any(impairments.is_on(name, value) for name, value in net._impairments.items())


def has_limited_fronthaul(net: Network) -> bool:
    return impairments.is_on("fronthaul_bits", net.fronthaul_bits)


def cut_off(net: Network) -> Array:
    """(L,) bool, the APs that have 0 bits."""
    return (_bits(net, net.adc_bits) == 0) | (_bits(net, net.fronthaul_bits) == 0)


def out_of_the_clusters(net: Network, aps: Array) -> Network:
    """With these APs (L,) bool serving nobody."""
    if not net.serving[aps].any():
        return net
    return remembered(net, ("without", aps.tobytes()), lambda: net.replace(serving=net.serving & ~aps[:, None]))


def unimpaired(net: Network) -> Network:
    """`net.ideal()`, the same object each time."""
    return derived(net, Network.ideal) if is_impaired(net) else net


def with_bits_of(other: Network, net: Network) -> Network:
    with vetted():
        return net.replace(adc_bits=other.adc_bits, fronthaul_bits=other.fronthaul_bits)


def operated(net: Network, link: str, operation: str) -> Network:
    """`net` with its `Conditions`. An AP with 0 bits is first taken out of every cluster."""
    if not is_impaired(net):
        return net
    net, limited = out_of_the_clusters(net, cut_off(net)), has_limited_fronthaul(net)
    central = limited and operation == "centralized"
    conditions = remembered(net, (link, central), lambda: _conditions(net, link, central))
    if not central:
        return with_state(net, _conditions=conditions)
    epsilon = in_a_row(adc_noise(_bits(net, net.adc_bits)), _at_the_antennas(net))
    own: dict[object, object] = remembered(net, "with centralized pilots", dict)
    return with_state(net, _conditions=conditions, _pilot_quantization=epsilon, _derived=own)


def _bits(net: Network, bits: Array | None) -> Array:
    return np.full(net.aps, np.inf) if bits is None else bits


def _at_the_antennas(net: Network) -> Array:
    return fronthaul_noise(_bits(net, net.fronthaul_bits), net.ap_antennas)


def _conditions(net: Network, link: str, central: bool) -> Conditions | None:
    timeline, nothing, bits = timeline_of(net, link), np.zeros(net.aps), _bits(net, net.fronthaul_bits)
    antennas, outputs, capacity = _at_the_antennas(net) if central else nothing, nothing, None
    hears = net.gain.any(axis=1)
    if link == "uplink":
        streams = (net.serving & net.gain.any(axis=0)).sum(axis=1) * hears
        antennas = in_a_row(adc_noise(_bits(net, net.adc_bits)), antennas)
        outputs = nothing if central else fronthaul_noise(bits, streams)
    elif has_limited_fronthaul(net) and not central:
        capacity = np.where(hears, bits, np.inf)
    found = Conditions(timeline, antennas, outputs, capacity)
    return None if found.is_steady and not antennas.any() and capacity is None else found


def timeline_of(net: Network, link: str) -> Timeline:
    """The uplink has the first samples of the payload. A link with no share gets the one nearest to its place."""
    payload = net.coherence_length - net.pilot_length
    border = round(net.uplink_share * payload, 9)
    if link == "uplink":
        start, stop, calibration = 0.0, border or 1.0, 0.0
    else:
        start, stop, calibration = min(border, payload - (border == payload)), payload, net.calibration_error_deg
    drift, calibration = np.radians([net.phase_drift_deg, calibration]) ** 2
    return Timeline(start, stop, net.ues, net.doppler, net._impairments["ageing"], drift, calibration)
