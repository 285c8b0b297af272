"""MR, RC-MMSE and GMR: each AP multiplies what it knows by weights that depend on the statistics alone."""

import functools
from collections.abc import Callable

import numpy as np

from cfmimo.channels.linear import LinearMap
from cfmimo.channels.recording import Recording
from cfmimo.model import Model
from cfmimo.schemes import decontamination
from cfmimo.schemes.base import Combiner, Part, Scheme
from cfmimo.schemes.moments import FactoredMoments, Source
from cfmimo.schemes.recorded import RecordedMoments
from cfmimo.support.checks import Array


class MaximumRatio(Scheme):
    """v_lk = ĥ_lk."""

    name, local = "mr", True

    def _prepare(self, model: Model) -> Combiner:
        return LinearCombiner(model, model.estimation.estimate.times(model.serving), is_estimate=True)


class ReducedComplexityMmse(Scheme):
    """MMSE with the Gram matrix of the estimates replaced by its mean: v_lk = Z_l⁻¹ Σ_i a_i ĥ_li."""

    name, local, _follows_the_noise = "rc-mmse", True, True

    def _prepare(self, model: Model) -> Combiner:
        _refuse_least_squares(self.name, model)
        z = model.noise().plus(model.aged_error, model.power)
        return LinearCombiner(model, decontamination.cancel_with_matrix(model, z, model.kept_power()))


class GeneralizedMaximumRatio(Scheme):
    """The linear combiner with the highest UatF SINR. In Rayleigh fading, v_lk = U_l⁻¹ Σ_{i∈P_k} a_i ĥ_li."""

    name, local, _follows_the_noise = "gmr", True, True

    def _prepare(self, model: Model) -> Combiner:
        return self._for_powers(model, model.power, model.level)

    def _optimal_statistical_combiners(self, model: Model) -> Callable[[Array, Array], Combiner] | None:
        return functools.partial(self._for_powers, model) if model.estimation.fading.independent_links else None

    def _for_powers(self, model: Model, power: Array, level: Array | float) -> Combiner:
        _refuse_least_squares(self.name, model)
        own, kept, noise = model.estimation, model.kept_power(power), model.noise(power, level)
        features = own.fading.best_features(own, power, kept, noise)
        trust, delta = model.conditions.c2, model.conditions.output_noise
        alone = trust < 1 or np.count_nonzero(delta) > 0
        if features is not None and alone:
            linear = decontamination.cancel_at_each_ap(model, features, kept, trust, delta)
        elif features is not None:
            linear = decontamination.cancel_contamination(model, features, kept)
        elif alone:
            u = noise.plus(model.fading.total_covariance, power)
            linear = decontamination.cancel_at_each_ap_with_matrix(model, u, kept, level, trust, delta)
        else:
            linear = decontamination.cancel_with_matrix(
                model, noise.plus(model.fading.total_covariance, power), kept, level
            )
        return LinearCombiner(model, linear)


MR, RC_MMSE, GMR = MaximumRatio(), ReducedComplexityMmse(), GeneralizedMaximumRatio()


def _refuse_least_squares(name: str, model: Model) -> None:
    if model.net.estimator == "ls":
        raise ValueError(
            f"scheme '{name}' is defined on the pilot itself, so estimator 'ls' has no meaning for it. "
            "Use estimator 'mmse', or another scheme."
        )


class LinearCombiner(Combiner):
    """`linear` gives v_lk from the white pilot. With `is_estimate`, v_lk is ĥ_lk."""

    local = True

    def __init__(self, model: Model, linear: LinearMap, is_estimate: bool = False) -> None:
        super().__init__(model)
        self.linear, self._is_estimate, self.uses_data_powers = linear, is_estimate, not is_estimate

    @functools.cached_property
    def from_pilot(self) -> LinearMap:
        own = self.assumed.estimation
        return own.estimator.times(self.assumed.serving) if self._is_estimate else own.from_pilot(self.linear)

    @functools.cached_property
    def from_actual(self) -> LinearMap:
        return self.linear if self.matched else self.actual.estimation.from_white(self.from_pilot)

    def from_estimates(self, estimates: Array) -> Array:
        """The linear maps above already give the combiners."""
        return estimates

    def exact_moments(self) -> Source | None:
        actual = self.actual.estimation
        if not actual.fading.independent_links:
            return RecordedMoments(self.from_actual, actual) if isinstance(actual.fading, Recording) else None
        return FactoredMoments(self.actual.links, actual.peers, actual.fading.factors(self.from_actual, actual))

    def part(self, l: int) -> Part:
        served, span = np.flatnonzero(self.assumed.serving[l]), self.linear.slots.shape[1]
        mixing = np.repeat(np.eye(len(served)), span, axis=0) if span > 1 else None
        return Part(*self.from_pilot.at_ap(l, served), mixing=mixing)

    def multiplications(self) -> int:
        """For each link, N² for each pilot and N for each phase; or else all features first, and then their sums."""
        model, n, served = self.assumed, self.assumed.net.ap_antennas, self.assumed.serving.sum(axis=1)
        if self._is_estimate:
            return int(served @ model.estimation.multiplications())
        span, sources = self.linear.slots.shape[1], self.from_pilot.sources
        phases = 0 if sources is None else model.serving @ (sources >= 0).sum(axis=1)
        direct = served * span * n**2 + phases * n
        return int((np.minimum(direct, model.ues * (n**2 + served * n)) if span > 1 else direct).sum())
