"""MR, RC-MMSE and GMR: each AP multiplies what it knows by weights that depend on the statistics alone."""

import functools
from collections.abc import Callable

import numpy as np

from cfmimo.channels.linear import LinearMap
from cfmimo.channels.links import links
from cfmimo.model import aged_error, estimation
from cfmimo.network import Network
from cfmimo.schemes import decontamination
from cfmimo.schemes.awareness import kept_power, noise_of, output_noise, phase_trust
from cfmimo.schemes.base import Combiner, Part, Scheme
from cfmimo.schemes.moments import FactoredMoments, Source
from cfmimo.schemes.recorded import RecordedMoments
from cfmimo.support.checks import Array


class MaximumRatio(Scheme):
    """v_lk = ĥ_lk."""

    name, local = "mr", True

    def _prepare(self, net: Network) -> Combiner:
        return LinearCombiner(net, estimation(net).estimate.times(net.serving), is_estimate=True)


class ReducedComplexityMmse(Scheme):
    """MMSE with the Gram matrix of the estimates replaced by its mean: v_lk = Z_l⁻¹ Σ_i a_i ĥ_li."""

    name, local = "rc-mmse", True

    def _prepare(self, net: Network) -> Combiner:
        _refuse_least_squares(self.name, net)
        z = noise_of(net).plus(aged_error(net), net.ue_power_mw)
        return LinearCombiner(net, decontamination.cancel_with_matrix(net, z, kept_power(net)))


class GeneralizedMaximumRatio(Scheme):
    """The linear combiner with the highest UatF SINR. In Rayleigh fading, v_lk = U_l⁻¹ Σ_{i∈P_k} a_i ĥ_li."""

    name, local = "gmr", True

    def _prepare(self, net: Network) -> Combiner:
        return self._for_powers(net, net.ue_power_mw, 1.0)

    def _best_of_its_kind(self, net: Network) -> Callable[[Array, Array], Combiner] | None:
        return functools.partial(self._for_powers, net) if estimation(net).fading.independent_links else None

    def _for_powers(self, net: Network, power: Array, level: Array | float) -> Combiner:
        _refuse_least_squares(self.name, net)
        own, kept, noise = estimation(net), kept_power(net, power), noise_of(net, power, level)
        features = own.fading.best_features(own, power, kept, noise)
        trust, delta = phase_trust(net), output_noise(net)
        alone = trust < 1 or delta.any()
        if features is not None and alone:
            linear = decontamination.cancel_at_each_ap(net, features, kept, trust, delta)
        elif features is not None:
            linear = decontamination.cancel_contamination(net, features, kept)
        elif alone:
            u = noise.plus(net.total_covariance, power)
            linear = decontamination.cancel_at_each_ap_with_matrix(net, u, kept, level, trust, delta)
        else:
            linear = decontamination.cancel_with_matrix(net, noise.plus(net.total_covariance, power), kept, level)
        return LinearCombiner(net, linear)


MR, RC_MMSE, GMR = MaximumRatio(), ReducedComplexityMmse(), GeneralizedMaximumRatio()


def _refuse_least_squares(name: str, net: Network) -> None:
    if net.estimator == "ls":
        raise ValueError(
            f"scheme '{name}' is defined on the pilot itself, so estimator 'ls' has no meaning for it. "
            "Use estimator 'mmse', or another scheme."
        )


class LinearCombiner(Combiner):
    """`linear` gives v_lk from the white pilot. With `is_estimate`, v_lk is ĥ_lk."""

    local = True

    def __init__(self, net: Network, linear: LinearMap, is_estimate: bool = False) -> None:
        super().__init__(net)
        self.linear, self._is_estimate, self.uses_data_powers = linear, is_estimate, not is_estimate

    @functools.cached_property
    def from_pilot(self) -> LinearMap:
        own = estimation(self.net)
        return own.estimator.times(self.net.serving) if self._is_estimate else own.from_pilot(self.linear)

    @functools.cached_property
    def from_truth(self) -> LinearMap:
        return self.linear if self.matched else estimation(self.truth).from_white(self.from_pilot)

    def from_estimates(self, estimates: Array) -> Array:
        """The linear maps above already give the combiners."""
        return estimates

    def exact_moments(self) -> Source:
        truth = estimation(self.truth)
        if not truth.fading.independent_links:
            return RecordedMoments(self.from_truth, truth)
        return FactoredMoments(links(self.truth), truth.peers, truth.fading.factors(self.from_truth, truth))

    def part(self, l: int) -> Part:
        served, span = np.flatnonzero(self.net.serving[l]), self.linear.slots.shape[1]
        mixing = np.repeat(np.eye(len(served)), span, axis=0) if span > 1 else None
        return Part(*self.from_pilot.at_ap(l, served), mixing=mixing)

    def multiplications(self) -> int:
        """For each link, N² for each pilot and N for each phase; or else all features first, and then their sums."""
        net, n, served = self.net, self.net.ap_antennas, self.net.serving.sum(axis=1)
        if self._is_estimate:
            return int(served @ estimation(net).multiplications())
        span, sources = self.linear.slots.shape[1], self.from_pilot.sources
        phases = 0 if sources is None else net.serving @ (sources >= 0).sum(axis=1)
        direct = served * span * n**2 + phases * n
        return int((np.minimum(direct, net.ues * (n**2 + served * n)) if span > 1 else direct).sum())
