"""The requests that need draws. They wait until one is read, and then share a pass."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cfmimo.sampling import work
from cfmimo.sampling.engine import Engine
from cfmimo.sampling.jackknife import Estimate
from cfmimo.sampling.layout import Layout
from cfmimo.sampling.products import Request
from cfmimo.sampling.sums import Sums
from cfmimo.schemes.base import Combiner
from cfmimo.schemes.weights import Weights

Kind = Callable[[Request, Layout], Sums]


class MonteCarlo:
    def __init__(self, realizations: int, seed: np.random.SeedSequence, threads: int, engine: Engine) -> None:
        self._realizations, self._seed, self._threads = realizations, seed, threads
        self._engine = engine
        self._waiting: dict[Sums, int] = {}  # each with its set of draws

    def fit(self, combiner: Combiner) -> None:
        self._engine(
            lambda tools: combiner.fit(tools.training(self._realizations, self._seed, self._threads)),
            lambda: [work.of_a_fit(combiner, self._realizations)],
        )

    def estimate(
        self, kind: Kind, request: Request, draw_set: int, weights: Estimate[Weights] | None = None
    ) -> Estimate[Any]:
        """What the sums of this `kind` give for the combiners times `weights`.

        If the weights are estimates, a second set of sums gives group g + 1 the weights that were estimated without
        group g. The difference on the same draws shows what their error does, and is added to replicate g.
        """
        layout, support = Layout(request.combiner.actual, self._realizations), request.combiner.support
        scale, groups, moved = weights.value.by_link(support) if weights else None, layout.groups, None
        base = kind(request._replace(scale=scale), layout)
        self._waiting[base] = draw_set
        if weights and weights.sizes is not None and scale is not None:
            scales = np.array([weights.without((g - 1) % groups).by_link(support) for g in range(groups)])
            self._waiting[moved := kind(request._replace(scale=scales), layout)] = draw_set

        def compute(group: int | None) -> Any:
            self._fill(base)
            if group is None or moved is None:
                return base.without(group)
            following = (group + 1) % groups
            return base.shifted(base.without(group), moved.of_group(following), base.of_group(following))

        return Estimate(compute, layout.sizes)

    def _fill(self, sums: Sums) -> None:
        if (draw_set := self._waiting.get(sums)) is None:
            return
        draws = sums.model.estimation, draw_set
        together = [other for other, its in self._waiting.items() if (other.model.estimation, its) == draws]
        self._engine(
            lambda tools: tools.passes(together).run(self._seed, draw_set, self._threads),
            lambda: list(map(work.of_sums, together)),
        )
        self._waiting = {other: its for other, its in self._waiting.items() if other not in together}
