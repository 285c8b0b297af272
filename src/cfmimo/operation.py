"""From a network to the `Model` that one link meets, in centralized or in distributed operation.

|                        | pilots          | uplink payload  | downlink payload        |
|------------------------|-----------------|-----------------|-------------------------|
| ADC                    | at each antenna | at each antenna |                         |
| fronthaul, centralized | at each antenna | at each antenna | at each antenna         |
| fronthaul, distributed |                 | at each output  | a cap on the UEs' rates |
"""

import copy
import functools
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from cfmimo.channels.arguments import present_antennas
from cfmimo.channels.conditions import Conditions, adc_noise, fronthaul_noise, in_a_row
from cfmimo.channels.estimation import Estimation
from cfmimo.channels.links import Links
from cfmimo.channels.noise import Noise
from cfmimo.channels.phones import Phones
from cfmimo.channels.timeline import Timeline
from cfmimo.model import Direction, Model, Streams
from cfmimo.network import OTHER_CORRELATION, Network, beams_of, by_stream, fading_of, vetted
from cfmimo.payload import timeline_of
from cfmimo.settings import IMPAIRMENTS
from cfmimo.support.checks import Array


@dataclass
class _Memo:
    """What was made from one network, so that each is made once. None of it refers to that network."""

    models: dict[Any, Model] = field(default_factory=dict)
    estimations: dict[bool, Estimation] = field(default_factory=dict)
    variants: dict[bytes | str, Network] = field(default_factory=dict)


_memos: WeakKeyDictionary[Network, _Memo] = WeakKeyDictionary()


def model_of(
    net: Network, link: str = "uplink", operation: str = "distributed", design: Network | None = None
) -> Model:
    """The same object each time. An AP with 0 bits is first taken out of every cluster. UEs with several antennas have
    the beams of `design`."""
    impaired = is_impaired(net)
    net = out_of_the_clusters(net, cut_off(net)) if impaired else net
    if net.ue_antennas > 1:
        return _of_streams(net, link, operation, design or net)
    memo, central = _memo(net), has_limited_fronthaul(net) and operation == "centralized"
    if (key := (link, central) if impaired else None) not in memo.models:
        if central not in memo.estimations:
            memo.estimations[central] = _estimation(net, central)
        direction, conditions = Direction(link, operation) if impaired else None, _conditions(net, link, central)
        parts = Links(net.serving), memo.estimations[central], conditions, net.ue_power_mw
        memo.models.setdefault(key, Model(copy.copy(net), direction, *parts))
    return memo.models[key]


def _of_streams(net: Network, link: str, operation: str, design: Network) -> Model:
    memo, beams, fading, count = _memo(net), beams_of(design), fading_of(net), net.streams
    if (name := b"beams" + beams.tobytes()) not in memo.variants:
        memo.variants[name] = by_stream(net, design)
    model = model_of(memo.variants[name], link, operation)

    @functools.cache
    def spare() -> tuple[Estimation, ...]:
        assert isinstance(fading, Phones)
        if not fading.are_apart(beams):
            raise ValueError(OTHER_CORRELATION)
        padded, aps = np.pad(beams, [(0, 0), (0, 0), (0, count - 1)]), np.arange(model.aps)
        sets = [padded[..., first : first + count] for first in range(count, beams.shape[2], count)]
        return tuple(model.estimation.at(aps, fading.through(each)) for each in sets)

    return memo.models.setdefault(model, replace(model, streams=Streams(count, net.ue_antennas, spare)))


def _memo(net: Network) -> _Memo:
    return _memos.get(net) or _memos.setdefault(net, _Memo())


def is_impaired(net: Network) -> bool:
    return any(row.is_on(getattr(net, name)) for name, row in IMPAIRMENTS.items())


def has_limited_fronthaul(net: Network) -> bool:
    return IMPAIRMENTS["fronthaul_bits"].is_on(net.fronthaul_bits)


def cut_off(net: Network) -> Array:
    """(L,) bool, the APs that have 0 bits."""
    return (_bits(net, net.adc_bits) == 0) | (_bits(net, net.fronthaul_bits) == 0)


def out_of_the_clusters(net: Network, aps: Array) -> Network:
    """With these APs (L,) bool serving nobody."""
    if not net.serving[aps].any():
        return net
    if aps.tobytes() not in (variants := _memo(net).variants):
        variants[aps.tobytes()] = net.replace(serving=net.serving & ~aps[:, None])
    return variants[aps.tobytes()]


def unimpaired(net: Network) -> Network:
    """`net.ideal()`, the same object each time."""
    if is_impaired(net) and "ideal" not in _memo(net).variants:
        _memo(net).variants["ideal"] = net.ideal()
    return _memo(net).variants.get("ideal", net)


def with_bits_of(other: Network, net: Network) -> Network:
    with vetted():
        return net.replace(adc_bits=other.adc_bits, fronthaul_bits=other.fronthaul_bits)


def _estimation(net: Network, central: bool) -> Estimation:
    """The pilots pass the ADCs and, if `central`, the fronthaul."""
    present = present_antennas(net.ap_antennas * net.gain.any(axis=1), net.antennas)
    energy = net.pilot_length * net.pilot_power_mw * net.gain.any(axis=0)  # or least squares would estimate nobody
    epsilon = np.zeros(net.aps) if net.adc_bits is None else adc_noise(net.adc_bits)
    epsilon = in_a_row(epsilon, _at_the_antennas(net)) if central else epsilon
    noise = Noise.of(epsilon, net.total_covariance, net.pilot_power_mw)
    return Estimation(fading_of(net), net.pilots, energy, net.estimator, present, noise)


def _bits(net: Network, bits: Array | None) -> Array:
    return np.full(net.aps, np.inf) if bits is None else bits


def _at_the_antennas(net: Network) -> Array:
    return fronthaul_noise(_bits(net, net.fronthaul_bits), net.ap_antennas)


def _conditions(net: Network, link: str, central: bool) -> Conditions:
    if not is_impaired(net):
        return Conditions(Timeline(0, 1, net.ues), np.zeros(net.aps), np.zeros(net.aps), None)
    timeline, nothing, bits = timeline_of(net, link), np.zeros(net.aps), _bits(net, net.fronthaul_bits)
    antennas, outputs, capacity = _at_the_antennas(net) if central else nothing, nothing, None
    hears = net.gain.any(axis=1)
    if link == "uplink":
        streams = (net.serving & net.gain.any(axis=0)).sum(axis=1) * hears
        antennas = in_a_row(adc_noise(_bits(net, net.adc_bits)), antennas)
        outputs = nothing if central else fronthaul_noise(bits, streams)
    elif has_limited_fronthaul(net) and not central:
        capacity = np.where(hears, bits, np.inf)
    return Conditions(timeline, antennas, outputs, capacity)
