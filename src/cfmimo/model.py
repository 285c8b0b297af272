"""A network as the uplink or the downlink meets it. All mathematics works on this, and not on the user's `Network`.

A design treats every sample as if it had the mean ρ², r, and the mean c². Every scheme then has √r ĥ for the estimate,
`aged_error` for its error, and `noise` for the noise. In ideal conditions these are ĥ, C and I.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfmimo.channels.clusters import Batch, batches
from cfmimo.channels.conditions import Conditions
from cfmimo.channels.estimation import Estimation
from cfmimo.channels.fading import Fading
from cfmimo.channels.links import Links
from cfmimo.channels.noise import Noise
from cfmimo.network import Network, fading_of
from cfmimo.support import linalg
from cfmimo.support.checks import Array


class Direction(NamedTuple):
    link: str
    operation: str


class Streams(NamedTuple):
    """Each UE has so many `antennas`, and a beam for each. The first `each` of those carry its streams.

    `spare()` gives the channels of the other beams, `each` at a time, in the shape of the streams' own.
    """

    each: int
    antennas: int
    spare: Callable[[], tuple[Estimation, ...]]

    def outputs(self, link: str) -> int:
        """How many outputs a UE's decoder has: one for each stream at the APs, or for each antenna at the UE."""
        return self.each if link == "uplink" else self.antennas


ONE_STREAM = Streams(1, 1, tuple)


@dataclass(frozen=True, eq=False)
class Model:
    """`operation.model_of` makes it.

    Attributes:
        net: what the user described, less the links of APs that have 0 bits. Each stream is a UE of it.
        streams: which of those belong together, and the UEs' spare antennas.
        direction: None if the network has no impairment, so that one model serves both links.
        power: (K,) the UEs' data powers.
        level: the noise that a design takes each AP to have. It is 1, but where power control prices the budgets by it.
    """

    net: Network
    direction: Direction | None
    links: Links
    estimation: Estimation
    conditions: Conditions
    power: Array
    level: Array | float = 1.0
    streams: Streams = ONE_STREAM

    @property
    def aps(self) -> int:
        return self.net.aps

    @property
    def ues(self) -> int:
        return self.net.ues

    @property
    def antennas(self) -> int:
        return self.net.antennas

    @property
    def serving(self) -> Array:
        return self.links.serving

    @property
    def fading(self) -> Fading:
        return self.estimation.fading

    @property
    def channel_key(self) -> tuple[Estimation, Conditions]:
        """A key that is equal for models that differ in their data powers alone."""
        return self.estimation, self.conditions

    def with_power(self, power: Array, level: Array | float = 1.0) -> "Model":
        """With other data powers and the same pilot powers."""
        same = power is self.power and (level is self.level or np.array_equal(level, self.level))
        return self if same else replace(self, power=np.array(power), level=level)

    def with_independent_links(self) -> "Model":
        """The model that a design takes this one to be. For a recording, that has Gaussian channels with its
        covariances."""
        if self.fading.independent_links:
            return self
        return replace(self, estimation=self.estimation.with_independent_links)

    def estimation_at(self, aps: Array) -> Estimation:
        """The channel estimation of these APs alone, with independent links."""
        if type(fading := self.with_independent_links().fading) is Fading:
            return self.estimation.at(aps, Fading(fading.covariance[aps]))
        some = self.net.without_aps(np.setdiff1d(np.arange(self.aps), aps))
        return self.estimation.at(aps, fading_of(some).with_independent_links())

    @cached_property
    def can_estimate(self) -> Array:
        """(K,) bool. A UE that sends no pilot is known only by its line of sight, or perfectly."""
        net, los = self.net, None if self.net.estimator == "ls" else self.fading.known_los
        by_pilot = np.ones(self.ues, bool) if net.estimator == "perfect" else net.pilot_power_mw > 0
        return by_pilot if los is None else by_pilot | (los.any(axis=2) & self.serving).any(axis=0)

    @cached_property
    def is_heard(self) -> Array:
        """(K,) bool, whether a UE's cluster can know anything of its channel."""
        return self.can_estimate & (self.serving & (self.net.gain > 0)).any(axis=0)

    @property
    def is_scalar(self) -> bool:
        """Rayleigh fading, one antenna and one pilot. Only the size of each AP's pilot then matters."""
        return self.antennas == 1 and self.fading.is_rayleigh and len(self.estimation.used) == 1

    @property
    def has_conditional_means(self) -> bool:
        """Whether the schemes' estimates are the channels' means, given what the APs know."""
        estimator = self.estimation.kind
        return estimator == "perfect" or (estimator == "mmse" and self.fading.gaussian_given_phases)

    def kept_power(self, power: Array | None = None) -> Array:
        """(K,) p_k r_k, the power that arrives through the channel that the pilots saw."""
        power = self.power if power is None else power
        return power * self.conditions.r if self.conditions.timeline.ages else power

    def noise(self, power: Array | None = None, level: Array | float | None = None) -> Noise:
        """Q, the covariance of the thermal and quantization noise at each AP, when the UEs send `power`."""
        epsilon, level = self.conditions.antenna_noise, self.level if level is None else level
        return Noise.of(epsilon, self.fading.total_covariance, self.power if power is None else power, level)

    @cached_property
    def aged_error(self) -> Array:
        """(L, K, N, N) r C + (1 − r) R', the error of √r ĥ as an estimate of the payload's channel."""
        error, r = self.estimation.estimate_error, self.conditions.r[:, None, None]
        return r * error + (1 - r) * self.fading.total_covariance if self.conditions.timeline.ages else error

    @cached_property
    def packed_covariance(self) -> Array:
        return linalg.packed(self.fading.total_covariance, doubled=True)

    @cached_property
    def cluster_batches(self) -> list[Batch]:
        """The `sharing_clusters` in batches."""
        return list(batches(self.links, self.estimation.group_table, self.estimation.group_of, self.antennas**2))

    @cached_property
    def sharing_clusters(self) -> list[tuple[Array | slice, Array, Array, Array | None]]:
        """For each set of UEs with the same cluster and the same group of correlated estimates: the APs, the group,
        the set, and the selector of the set in the group."""
        groups, found, group_of = self.estimation.groups, [], self.estimation.group_of
        for aps, ues in self.links.distinct_clusters:
            for number in sorted(set(group_of[ues].tolist())):
                group, members = groups[number], ues[group_of[ues] == number]
                select = linalg.selector(len(group), np.searchsorted(group, members))
                found.append((slice(None) if len(aps) == self.aps else aps, group, members, select))
        return found
