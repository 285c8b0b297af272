"""From a network to the `Model` that one link meets, in centralized or in distributed operation.

|                        | pilots          | uplink payload  | downlink payload        |
|------------------------|-----------------|-----------------|-------------------------|
| ADC                    | at each antenna | at each antenna |                         |
| fronthaul, centralized | at each antenna | at each antenna | at each antenna         |
| fronthaul, distributed |                 | at each output  | a cap on the UEs' rates |
"""

import copy
import functools
from dataclasses import replace

import numpy as np

from cfmimo.channels.arguments import present_antennas
from cfmimo.channels.conditions import Conditions, adc_noise, fronthaul_noise, ideal_conditions, in_a_row
from cfmimo.channels.estimation import Estimation
from cfmimo.channels.links import Links
from cfmimo.channels.noise import Noise
from cfmimo.model import Direction, Model, Streams
from cfmimo.network import Network, beams_of, by_stream, cut_off, fading_of, phones_of
from cfmimo.payload import timeline_of
from cfmimo.support.checks import Array
from cfmimo.support.memo import remembered
from cfmimo.variants import has_limited_fronthaul, is_impaired, out_of_the_clusters


def model_of(
    net: Network,
    link: str = "uplink",
    operation: str = "distributed",
    beams: Array | None = None,
    carried: Array | None = None,
) -> Model:
    """The same object each time. An AP with 0 bits is first taken out of every cluster.

    Args:
        beams: on which UEs with several antennas send. Default: the network's own.
        carried: (K S,) bool, the streams that share the fronthaul of a distributed uplink. Default: those that some AP
            hears, and that have data power.
    """
    direction = Direction(link, operation) if is_impaired(net) else None
    net = out_of_the_clusters(net, cut_off(net)) if direction else net
    beams = beams_of(net, net) if beams is None else beams
    carried = carried if direction == ("uplink", "distributed") and has_limited_fronthaul(net) else None
    return _model(net, direction, carried) if beams is None else _model_of_streams(net, direction, beams, carried)


@remembered
def _model(net: Network, direction: Direction | None, carried: Array | None) -> Model:
    link, operation = direction or (None, None)
    central = has_limited_fronthaul(net) and operation == "centralized"
    parts = _links(net), _estimation(net, central), _conditions(net, link, central, carried)
    return Model(copy.copy(net), direction, *parts, net.ue_power_mw)


@remembered
def _model_of_streams(net: Network, direction: Direction | None, beams: Array, carried: Array | None) -> Model:
    model, phones, count = _model(by_stream(net, beams), direction, carried), phones_of(net), net.streams

    @functools.cache
    def spare() -> tuple[Estimation, ...]:
        phones.require_apart(beams)
        padded, aps = np.pad(beams, [(0, 0), (0, 0), (0, count - 1)]), np.arange(model.aps)
        sets = [padded[..., first : first + count] for first in range(count, beams.shape[2], count)]
        return tuple(model.estimation.at(aps, phones.through(each)) for each in sets)

    return replace(model, streams=Streams(count, net.ue_antennas, spare))


@remembered
def _links(net: Network) -> Links:
    return Links(net.serving)


@remembered
def _estimation(net: Network, central: bool) -> Estimation:
    """The APs' channel estimation. The pilots pass the ADCs and, if `central`, the fronthaul."""
    counts, energy = net.ap_antennas, net.pilot_length * net.pilot_power_mw
    if not net.gain.min():  # an AP or a UE without any gain is left out, or least squares would estimate nobody
        counts, energy = counts * net.gain.any(axis=1), energy * net.gain.any(axis=0)
    present = present_antennas(counts, net.antennas)
    epsilon = np.zeros(net.aps) if net.adc_bits is None else adc_noise(net.adc_bits)
    epsilon = in_a_row(epsilon, _at_the_antennas(net)) if central else epsilon
    noise = Noise.of(epsilon, net.total_covariance, net.pilot_power_mw)
    return Estimation(fading_of(net), net.pilots, energy, net.estimator, present, noise)


def _bits(net: Network, bits: Array | None) -> Array:
    return np.full(net.aps, np.inf) if bits is None else bits


def _at_the_antennas(net: Network) -> Array:
    """(L,) ε of a fronthaul that carries the samples of every antenna."""
    return fronthaul_noise(_bits(net, net.fronthaul_bits), net.ap_antennas)


@remembered
def _conditions(net: Network, link: str | None, central: bool, carried: Array | None) -> Conditions:
    """A network without impairments has the same on both links, and its `link` is None."""
    if link is None:
        return ideal_conditions(net.aps, net.ues)
    timeline, nothing, bits = timeline_of(net, link), np.zeros(net.aps), _bits(net, net.fronthaul_bits)
    antennas, outputs, capacity = _at_the_antennas(net) if central else nothing, nothing, None
    hears = net.gain.any(axis=1)
    if link == "uplink":
        carried = net.gain.any(axis=0) & (net.ue_power_mw > 0) if carried is None else carried
        streams = (net.serving & carried).sum(axis=1) * hears
        antennas = in_a_row(adc_noise(_bits(net, net.adc_bits)), antennas)
        outputs = nothing if central else fronthaul_noise(bits, streams)
    elif has_limited_fronthaul(net) and not central:
        capacity = np.where(hears, bits, np.inf)
    return Conditions(timeline, antennas, outputs, capacity)
