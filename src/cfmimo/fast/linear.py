"""The combiners of the statistical schemes, which are a table times the pilots."""

import numpy as np

from cfmimo.fast.draws import LaneDraws
from cfmimo.fast.path import Path
from cfmimo.schemes.statistical import LinearCombiner
from cfmimo.support.checks import Array


class LinearCombiners(Path):
    gives = "combiners"
    types = (LinearCombiner,)

    def __init__(self, combiner: LinearCombiner) -> None:
        self._linear, self._links = combiner.from_actual, combiner.support

    def __call__(self, draws: LaneDraws, out: Array) -> Array:
        draws.served_vectors(self._linear, self._links, out)
        return np.zeros(len(out), bool)
