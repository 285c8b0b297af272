"""The combiners of local zero forcing."""

from typing import Any

import numpy as np

from cfmimo.fast.draws import LaneDraws
from cfmimo.fast.inputs import KernelInput
from cfmimo.fast.path import Path
from cfmimo.kernels import nulling, ridge
from cfmimo.kernels.lanes import flat
from cfmimo.schemes.pilot_nulling import NullingCombiner
from cfmimo.support.checks import Array
from cfmimo.support.linalg import NOISELESS, starts


class NullingCombiners(Path):
    gives = "combiners"
    types = (NullingCombiner,)

    @staticmethod
    def serves(combiner: Any, *_: Any) -> bool:
        return combiner.assumed.antennas > 1

    def __init__(self, combiner: NullingCombiner) -> None:
        self._given = given = KernelInput(combiner.from_actual, offsets=False)
        self._unheard = np.flatnonzero(~combiner.combined[combiner.support.serving])
        self._nulls = nulling.Nulls(
            nulled_start=starts(combiner.nulled.sum(axis=1)),
            nulled=flat(np.nonzero(combiner.nulled)[1]),
            link_start=combiner.support.start,
            link_column=flat(combiner.support.ue),
            place=flat(np.where(combiner.strong, combiner.place, -1)[combiner.support.serving]),
            project=combiner.protective,
            table=flat(given.table * np.where(combiner.strong, NOISELESS, 1)[..., None, None], complex),
            slot=flat(given.slot),
            slots=given.slots,
            n=combiner.assumed.antennas,
        )

    def __call__(self, draws: LaneDraws, out: Array) -> Array:
        n, lost = self._nulls.n, np.zeros(len(out), bool)
        space = ridge.make_space(draws.scratch, complex, n, h=n * n, gram=n * n, solution=n * n, excess=n)
        nulling.solve(self._nulls, space, self._given.of(draws, out.dtype)[0], out.reshape(-1), lost)
        out[:, self._unheard] = 0
        return lost
