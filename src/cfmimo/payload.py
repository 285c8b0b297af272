"""The samples of a coherence block that carry one link's data, and what they are worth."""

import math

import numpy as np

from cfmimo.channels.timeline import Timeline
from cfmimo.network import Network
from cfmimo.support.setting import compact


def link_share(net: Network, link: str) -> float:
    """The share of the payload that this link has."""
    return net.uplink_share if link == "uplink" else 1 - net.uplink_share


def timeline_of(net: Network, link: str) -> Timeline:
    """The uplink has the first samples of the payload. A link with no share gets the one nearest to its place."""
    payload = net.coherence_length - net.pilot_length
    border = round(net.uplink_share * payload, 9)
    if link == "uplink":
        start, stop, calibration = 0.0, border or 1.0, 0.0
    else:
        start, stop, calibration = min(border, payload - (border == payload)), payload, net.calibration_error_deg
    drift, calibration = np.radians([net.phase_drift_deg, calibration]) ** 2
    ageing = None if net.ageing is None else compact(net.ageing)
    return Timeline(start, stop, net.ues, net.doppler, ageing, drift, calibration)


def prelog(link: str, net: Network) -> float:
    """SE in bit/s/Hz over log(1 + SINR) in nats."""
    return link_share(net, link) * (1 - net.pilot_length / net.coherence_length) / math.log(2)
