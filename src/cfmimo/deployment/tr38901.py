"""The outdoor UMi and UMa, the indoor office and the indoor factory of 3GPP TR 38.901.

Path loss and shadowing are from its Table 7.4.1-1, the LoS probability from Table 7.4.2-1, and the K-factor and the
correlations from Table 7.5-6. A factory's clutter is that of Table 7.8-7. Distances are in metres, and frequencies in
GHz.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cfmimo.support.checks import Array

LIGHT_M_PER_S = 299_792_458.0


@dataclass(frozen=True)
class Link:
    """`ground` and `environment` (L, K) are the horizontal distance and the effective height of the surroundings."""

    ground: Array
    ap_height: float
    ue_height: float
    ghz: float
    environment: Array | float = 1.0

    @property
    def distance(self) -> Array:
        return np.hypot(self.ground, self.ap_height - self.ue_height)


@dataclass(frozen=True)
class Scenario:
    """Pairs are (with a line of sight, without), or a range's ends.

    Attributes:
        losses: in dB. That without a line of sight is at least that with one.
        k_factor_db: mean and deviation.
        k_with_shadowing: their correlation.
        distances_m: where it is valid; horizontal outdoors, and direct indoors.
        keep_apart_m: the least horizontal distance from a random UE to an AP.
        clutter_m: the height of a factory's machines and shelves.
    """

    los_probability: Callable[[Link], Array]
    losses: Callable[[Link], tuple[Array, Array]]
    shadowing_db: tuple[float, float]
    shadowing_correlation_m: tuple[float, float]
    k_factor_db: tuple[float, float]
    k_correlation_m: float
    k_with_shadowing: float
    distances_m: tuple[float, float]
    outdoors: bool
    ap_height_m: float
    random_environment: bool = False
    keep_apart_m: float = 0.0
    clutter_m: float = 0.0


def _street(link: Link, scale: float) -> Array:
    d = np.maximum(link.ground, 18)
    return 18 / d + np.exp(-d / scale) * (1 - 18 / d)


def _high_ue(link: Link) -> Array:
    """C(d, h) of UMa: a UE above 13 m sees over the roofs."""
    d = link.ground
    return (max(link.ue_height - 13, 0) / 10) ** 1.5 * 1.25 * (d / 100) ** 3 * np.exp(-d / 150) * (d > 18)


def environment_height(link: Link, rng: np.random.Generator) -> Array:
    """Of UMa: 1 m with probability 1 / (1 + C), and else one of 12, 15, … m up to 1.5 m below the UE."""
    levels = max(1, int((link.ue_height - 1.5 - 12) // 3) + 1)
    low = rng.random(link.ground.shape) * (1 + _high_ue(link)) < 1
    return np.where(low, 1.0, 12.0 + 3 * rng.integers(levels, size=link.ground.shape))


def _two_slopes(link: Link, constant: float, slope: float, beyond: float) -> Array:
    """The exponent rises to 4 past the breakpoint 4 h'_AP h'_UE f / c, with heights above the environment."""
    bend = (
        4 * (link.ap_height - link.environment) * (link.ue_height - link.environment) * link.ghz * 1e9 / LIGHT_M_PER_S
    )
    base, decades = constant + 20 * np.log10(link.ghz), np.log10(link.distance)
    far = 40 * decades - beyond * np.log10(np.maximum(bend**2 + (link.ap_height - link.ue_height) ** 2, 1e-9))
    return base + np.where(link.ground < bend, slope * decades, far)


def _umi(link: Link) -> tuple[Array, Array]:
    blocked = 22.4 + 35.3 * np.log10(link.distance) + 21.3 * np.log10(link.ghz) - 0.3 * (link.ue_height - 1.5)
    return _two_slopes(link, 32.4, 21, 9.5), blocked


def _uma(link: Link) -> tuple[Array, Array]:
    blocked = 13.54 + 39.08 * np.log10(link.distance) + 20 * np.log10(link.ghz) - 0.6 * (link.ue_height - 1.5)
    return _two_slopes(link, 28.0, 22, 9.0), blocked


def _office(link: Link) -> tuple[Array, Array]:
    d, f = np.log10(link.distance), np.log10(link.ghz)
    return 32.4 + 17.3 * d + 20 * f, 17.3 + 38.3 * d + 24.9 * f


def _room(link: Link, clear: float, scale: float, wall: float, far_share: float, far_scale: float) -> Array:
    """1 up to `clear`, then falling by e in `scale`; from `wall` on, `far_share` and falling by e in `far_scale`."""
    d = np.maximum(link.ground, clear)
    return np.where(d < wall, np.exp(-(d - clear) / scale), far_share * np.exp(-(d - wall) / far_scale))


def _indoors(*probability: float) -> Scenario:
    return Scenario(
        los_probability=lambda link: _room(link, *probability),
        losses=_office,
        shadowing_db=(3, 8.03),
        shadowing_correlation_m=(10, 6),
        k_factor_db=(7, 4),
        k_correlation_m=4,
        k_with_shadowing=0.5,
        distances_m=(1, 150),
        outdoors=False,
        ap_height_m=3,
    )


def _factory(
    clutter: tuple[float, float, float], high: bool, shadowing_db: float, *slopes: tuple[float, float]
) -> Scenario:
    """Without a line of sight, the loss is the highest of the `slopes`, each the dB at 1 m and 1 GHz and per decade."""
    density, size, height = clutter

    def los_probability(link: Link) -> Array:
        """(1 − density)^(d / size), over the distance d for which the link runs below the clutter's top."""
        rise = link.ap_height - link.ue_height
        share = np.clip((height - link.ue_height) / rise, 0, 1) if high and rise > 0 else 1
        return (1 - density) ** (share * link.ground / size)

    def losses(link: Link) -> tuple[Array, Array]:
        d, f = np.log10(link.distance), np.log10(link.ghz)
        return 31.84 + 21.5 * d + 19 * f, np.max([at_1m + slope * d for at_1m, slope in slopes], axis=0) + 20 * f

    return Scenario(
        los_probability=los_probability,
        losses=losses,
        shadowing_db=(4.3, shadowing_db),
        shadowing_correlation_m=(10, 10),
        k_factor_db=(7, 8),
        k_correlation_m=10,
        k_with_shadowing=0,
        distances_m=(1, 600),
        outdoors=False,
        ap_height_m=8 if high else 1.5,
        keep_apart_m=0 if high else 1,
        clutter_m=height,
    )


_SPARSE, _DENSE = (0.2, 10, 2), (0.6, 2, 6)  # the clutter's share of the floor, its size and its height
_SPARSE_LOW = (33, 25.5)
SCENARIOS = {
    "umi": Scenario(
        los_probability=lambda link: _street(link, 36),
        losses=_umi,
        shadowing_db=(4, 7.82),
        shadowing_correlation_m=(10, 13),
        k_factor_db=(9, 5),
        k_correlation_m=15,
        k_with_shadowing=0.5,
        distances_m=(10, 5000),
        outdoors=True,
        ap_height_m=10,
        keep_apart_m=10,
    ),
    "uma": Scenario(
        los_probability=lambda link: _street(link, 63) * (1 + _high_ue(link)),
        losses=_uma,
        shadowing_db=(4, 6),
        shadowing_correlation_m=(37, 50),
        k_factor_db=(9, 3.5),
        k_correlation_m=12,
        k_with_shadowing=0,
        distances_m=(10, 5000),
        outdoors=True,
        ap_height_m=25,
        keep_apart_m=10,
        random_environment=True,
    ),
    "indoor-office": _indoors(5, 70.8, 49, 0.54, 211.7),
    "indoor-mixed-office": _indoors(1.2, 4.7, 6.5, 0.32, 32.6),
    "factory-sparse-low": _factory(_SPARSE, False, 5.7, _SPARSE_LOW),
    "factory-dense-low": _factory(_DENSE, False, 7.2, _SPARSE_LOW, (18.6, 35.7)),
    "factory-sparse-high": _factory(_SPARSE, True, 5.9, (32.4, 23.0)),
    "factory-dense-high": _factory(_DENSE, True, 4.0, (33.63, 21.9)),
}
