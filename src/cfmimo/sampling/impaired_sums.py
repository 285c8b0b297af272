"""The sums of log(1 + SINR) where the SINR changes over the payload, or the cables add noise."""

from typing import Any

import numpy as np

from cfmimo.fast.draws import Block
from cfmimo.kernels.lanes import WIDTH
from cfmimo.sampling.products import Nodes
from cfmimo.sampling.sums import LogSums
from cfmimo.schemes.impaired import CableNoise
from cfmimo.support.checks import Array
from cfmimo.support.linalg import packed


class AgedCsiSums(LogSums):
    """Each realization gives the mean over the payload, with the means over the ageing taken given the pilots."""

    _MAY_SKIP = False

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        model, power, timeline, error = (
            self.model,
            self._power,
            self.model.conditions.timeline,
            self.model.estimation.error,
        )
        weight, rho2, c2 = timeline.nodes
        # UEs that age alike share one form. If they are many, each sample has its own.
        curves, kind = np.unique(1 - rho2, axis=1, return_inverse=True)
        lost = (power * (kind.ravel() == np.arange(curves.shape[1])[:, None])) @ packed(
            model.fading.total_covariance - error, True
        )
        forms = np.concatenate([packed(model.noise(power).plus(error, power), True)[:, None], lost], axis=1)
        mix = np.column_stack([np.ones(len(weight)), curves])[:, : None if timeline.ages else 1]
        forms = forms[:, : mix.shape[1]]
        if len(mix) < mix.shape[1]:
            mix, forms = np.eye(len(mix)), mix @ forms
        turned = (power * rho2 * (1 - c2))[: None if timeline.turns else 0]
        self._nodes = Nodes(weight, power * rho2 * c2, turned, mix, forms)

    def add(self, block: Block, combiners: Array | None) -> None:
        assert combiners is not None
        logs = block.scratch.shaped("sinr", (len(block.group), self.model.ues), float)
        self.products.mean_logs(block, combiners, self._nodes, logs)
        self.products.add_powers(block, logs, False, self._sums[0])


class AgedGenieSums(LogSums):
    """Each realization draws a sample of the payload, and the channels and phases at that sample."""

    _MAY_SKIP = False

    def __init__(self, *arguments: Any, noise: CableNoise) -> None:
        super().__init__(*arguments)
        self._cables = noise

    def _terms(self, block: Block, combiners: Array | None) -> Array:
        block, rho = block.later(self.model.conditions.timeline)
        terms = super()._terms(block, combiners)
        if self._cables.at_the_outputs:
            terms[:, 2] += self._cables.at_the_outputs(rho**2).reshape(len(terms), WIDTH, -1).swapaxes(1, 2)
        if (radiated := self._cables.radiated) is not None:
            parts = block.channels().view(float).reshape(len(terms), radiated.size, -1)  # real and imaginary
            terms[:, 2] += (radiated.ravel() @ parts**2).reshape(len(terms), -1, 2, WIDTH).sum(axis=2)
        return terms
