"""L-MMSE and LP-MMSE: the MMSE formula at each AP alone."""

import numpy as np
from scipy import special

from cfmimo import linalg
from cfmimo.checks import Array
from cfmimo.estimation import estimation, plus_noise
from cfmimo.network import Network
from cfmimo.schemes.base import Combiner, Scheme, in_precision
from cfmimo.schemes.links import links
from cfmimo.schemes.mmse import MmseCombiner, mmse_combiners, ridge_multiplications
from cfmimo.schemes.moments import FactoredMoments

_NODES, _WEIGHTS = special.roots_laguerre(64)


class Local(Scheme):
    """With `partial`, an AP counts only the UEs that it serves."""

    local = True

    def __init__(self, name: str, partial: bool, default_lsfd: str) -> None:
        self.name, self.partial, self._default_lsfd = name, partial, default_lsfd

    def _prepare(self, net: Network) -> Combiner:
        return LocalCombiner(net, self.partial)


class LocalCombiner(MmseCombiner):
    local = True

    def __init__(self, net: Network, partial: bool) -> None:
        self.considered = net.serving if partial else np.ones_like(net.serving)
        whitener = linalg.power(plus_noise(estimation(net).error, net.ue_power_mw * self.considered), -0.5, 1.0)
        aps = np.flatnonzero(net.serving.any(axis=1))
        super().__init__(net, aps, np.ones(len(aps), int), self.considered[aps], net.serving[aps], whitener, True)

    def from_estimates(self, estimates: Array) -> Array:
        root, whitener = in_precision(self.root, estimates), in_precision(self.whitener, estimates)
        solved = mmse_combiners(estimates, root * self.considered, whitener, None, joint=False)
        return solved * (root * self.net.serving)[..., None]

    def exact_moments(self) -> FactoredMoments | None:
        """With one antenna and one pilot, v_lk = w_lk u / (1 + r_l |u|²), and |u|² is exponential."""
        net, truth = self.net, estimation(self.truth)
        if net.antennas > 1 or len(truth.used) > 1:
            return None
        own, true, error = self.seen(estimation(net).table)[..., 0], truth.table[..., 0], truth.error[..., 0]
        power, z = net.ue_power_mw[:, None], self.whitener**-2
        weight = power * own / z * net.serving[..., None]
        r = (power * own**2 * self.considered[..., None]).sum(axis=1, keepdims=True) / z
        mean, variance, norm = _exponential_moments(r)
        spread = true**2 * variance + error * norm
        return FactoredMoments(links(net), weight, true * mean, weight**2, spread, (weight**2 * norm)[..., 0])

    def multiplications(self) -> int:
        n, counted, wanted = self.net.antennas, self.counted.sum(axis=1), self.wanted.sum(axis=1)
        return int(counted.sum() + wanted.sum()) * n**2 + ridge_multiplications(self.sizes * n, counted, wanted)


def _exponential_moments(r: Array) -> tuple[Array, Array, Array]:
    """For x ~ Exp(1) and f = x / (1 + r x): E{f}, var(f) and E{f / (1 + r x)}.

    They are exponential integrals in c = 1 / r. Those overflow and cancel for large c, where the integrand is smooth
    and 64-point Gauss-Laguerre quadrature is accurate to rounding.
    """
    f = _NODES / (1 + r[..., None] * _NODES)
    mean = f @ _WEIGHTS
    smooth = mean, (f - mean[..., None]) ** 2 @ _WEIGHTS, f**2 / _NODES @ _WEIGHTS
    c = 1 / np.maximum(r, 0.5)
    j = np.exp(c) * special.exp1(c)
    closed = c * (1 - c * j), c**3 * (1 - c * j * (1 + j)), c**2 * ((1 + c) * j - 1)
    first, second, third = (np.where(r > 0.5, *pair) for pair in zip(closed, smooth, strict=True))
    return first, second, third
