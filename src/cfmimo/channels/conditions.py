"""What the impairments mean for one link in one kind of operation.

A quantizer adds independent noise of ε times the mean power of what it quantizes. Two in a row multiply their 1 + ε.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from cfmimo.channels.timeline import Timeline
from cfmimo.support.checks import Array

_LLOYD_MAX = np.array([0, 0.3634, 0.1175, 0.03454, 0.009497, 0.002499])  # the distortion for 1 to 5 bits
_MOST_NOISE = 1e30
# A design for exactly 0 would be all zeros. At these values it is the limit of the designs as ρ or c fall.
_LEAST_RHO2, _LEAST_C2 = 1e-20, 1e-12


def adc_noise(bits: Array) -> Array:
    """ε of an ADC with so many bits for each real dimension. An AP with 0 bits serves nobody, and gets 0."""
    few = np.minimum(bits, 5).astype(int)
    distortion = np.where(bits > 5, np.pi * 3**0.5 / 2 * 4.0 ** -np.minimum(bits, 600), _LLOYD_MAX[few])
    return distortion / (1 - distortion)


def fronthaul_noise(bits: Array, streams: Array) -> Array:
    """ε = 1 / (2^(bits / streams) − 1), the least that a Gaussian source allows."""
    nats = np.clip(np.log(2) * bits / np.maximum(streams, 1), 1 / _MOST_NOISE, 1000)
    return np.exp(-nats) / -np.expm1(-nats) * (bits > 0) * (streams > 0)


def in_a_row(first: Array, second: Array) -> Array:
    return first + second + first * second


@dataclass(frozen=True, eq=False)
class Conditions:
    """Attributes:
    timeline: how the channels change during the link's samples.
    antenna_noise: (L,) ε of the payload at each AP's antennas. On the downlink that noise is radiated.
    output_noise: (L,) δ, the ε of each output v_lkᴴ y_l that an AP sends to the CPU.
    capacity: (L,) on a distributed downlink, the bits for each sample that reach each AP for all its UEs; or None.
    """

    timeline: Timeline
    antenna_noise: Array
    output_noise: Array
    capacity: Array | None

    @cached_property
    def is_ideal(self) -> bool:
        return self.is_steady and not self.antenna_noise.any() and self.capacity is None

    @cached_property
    def is_steady(self) -> bool:
        """Whether all that they do to an SINR is to add noise at the antennas."""
        return not (self.timeline.ages or self.splits_links)

    @cached_property
    def splits_links(self) -> bool:
        """Whether the power of each AP's own term v_lkᴴ h_li counts, beside that of their sum."""
        return bool(self.timeline.turns or self.output_noise.any())

    @cached_property
    def r(self) -> Array:
        """(K,) the ρ² that designs take."""
        return np.maximum(self.timeline.mean.rho2[0], _LEAST_RHO2)

    @cached_property
    def c2(self) -> float:
        """The c² that designs take."""
        return max(self.timeline.mean.c2.item(), _LEAST_C2)


@lru_cache(256)
def ideal_conditions(aps: int, ues: int) -> Conditions:
    """Those without impairments, which all networks of one size share."""
    no_noise = np.zeros(aps)
    no_noise.flags.writeable = False
    return Conditions(Timeline(0, 1, ues), no_noise, no_noise, None)
