"""The compiled paths of V = X⁻¹ H̃ (H̃ᴴ X⁻¹ H̃ + diag(1/p))⁻¹. H̃ is Ĥ on some links, and else 0."""

from typing import Any

import numpy as np

from cfmimo.fast.draws import LaneDraws
from cfmimo.fast.inputs import KernelInput
from cfmimo.fast.path import Path
from cfmimo.kernels import ridge, temper, two_stage
from cfmimo.kernels.lanes import flat
from cfmimo.schemes.mmse import CentralizedCombiner
from cfmimo.schemes.sparse import SparseCombiner
from cfmimo.support import linalg
from cfmimo.support.checks import Array

_COMPLEX = np.dtype(complex)
_NOTHING = np.zeros(0, complex)


class _TwoStages(Path):
    def __init__(self, combiner: Any, genie: bool = False) -> None:
        whitener, estimated = combiner.whitener, combiner.assumed.links  # X^(-1/2), and the links of H̃
        actual, power, n = combiner.actual.estimation, combiner.root**2, combiner.assumed.antennas
        self._true_channels = genie or not actual.fading.gaussian_given_phases
        self._inputs = KernelInput(combiner.from_actual), KernelInput(actual.mmse)
        z = combiner.assumed.noise().plus(actual.error, power * (not self._true_channels))
        # Any rotation of a whitener is one too. After this one, the noise Z has the diagonal covariance λ.
        _, root_noise, rotation = np.linalg.svd(linalg.power(z, 0.5, 1.0) @ whitener)
        whitener = rotation @ whitener
        a, b = (
            two_stage.Side(*given.flat(_COMPLEX, whitener, root), flat(given.slot), given.slots)
            for given, root in zip(self._inputs, (np.sqrt(power), np.ones(len(power))), strict=True)
        )
        runs = estimated.runs(max(1, two_stage.TILE_ROWS // n))
        rows, steps = _falling(root_noise.ravel() ** 2, runs * n)
        self._stages = two_stage.Stages(
            link_start=estimated.start,
            link_column=flat(estimated.ue),
            run_start=runs,
            a=a,
            b=b,
            whitener=flat(whitener, complex),
            back=flat(linalg.adjoint(whitener), complex),
            rows=flat(rows * (len(power) | 1)),
            steps=steps,
            power=flat(power, float),
            distrust=float(combiner.distrust),
            n=n,
        )
        self._places = flat(np.where(combiner.support.serving, combiner.support.index, -1))
        self._scale = np.array([np.sqrt(power), np.sqrt(power), power])[..., None]
        self._tile = max(two_stage.TILE_ROWS, n) * (len(power) | 1)

    def _scratch(self, draws: LaneDraws) -> tuple[Any, Any]:
        ues = len(self._stages.power)
        factors = temper.room(len(self._stages.link_start) - 1, self._stages.n, ues) if self._stages.distrust else 0
        sizes = [self._tile] * 2 + [ues * (ues | 1)] * 2 + [factors]
        sums = two_stage.Sums(*(draws.scratch.flat(f"stage {i}", size, _COMPLEX) for i, size in enumerate(sizes)))
        return ridge.make_space(draws.scratch, _COMPLEX, max(ues, self._stages.n), **ridge.to_invert(ues)), sums


class TwoStageTerms(_TwoStages):
    gives = "terms"
    types = (CentralizedCombiner, SparseCombiner)

    @staticmethod
    def serves(combiner: Any, *arguments: Any) -> bool:
        """With the estimates for the channels, a dense combiner is faster by its `csi` SINR."""
        true_channels = arguments[0] or not combiner.actual.fading.gaussian_given_phases
        return combiner.is_steady and (type(combiner) is SparseCombiner or (combiner.is_whole and true_channels))

    def __call__(self, draws: LaneDraws, out: Array) -> Array:
        h, lost = draws.channels().reshape(-1) if self._true_channels else _NOTHING, np.zeros(len(out), bool)
        a, b = (given.of(draws, _COMPLEX) for given in self._inputs)
        two_stage.terms(self._stages, *self._scratch(draws), a, b, h, out.reshape(-1), lost)
        out *= self._scale  # v_k has the factor √p_k, as where it is formed
        return lost


class SparseCombiners(_TwoStages):
    gives = "combiners"
    types = (SparseCombiner,)

    def __call__(self, draws: LaneDraws, out: Array) -> Array:
        a, lost = self._inputs[0].of(draws, _COMPLEX), np.zeros(len(out), bool)
        two_stage.solve(self._stages, *self._scratch(draws), a, self._places, out.reshape(-1), lost)
        return lost


def _falling(weights: Array, starts: Array) -> tuple[Array, Array]:
    """Within each run of rows, their places by falling weight, and how far the weight falls after each."""
    first = np.repeat(starts[:-1], np.diff(starts))
    order = np.lexsort((-weights, first))
    following = np.append(weights[order][1:], 0)
    following[starts[1:] - 1] = 0
    return order - first, weights[order] - following
