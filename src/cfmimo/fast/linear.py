"""The combiners of the statistical schemes, which are a table times the pilots."""

import numpy as np

from cfmimo.fast.path import Draws, Path
from cfmimo.schemes.base import Combiner
from cfmimo.schemes.statistical import LinearCombiner
from cfmimo.support.checks import Array


class LinearCombiners(Path):
    gives = "combiners"

    @staticmethod
    def serves(combiner: Combiner) -> bool:
        return isinstance(combiner, LinearCombiner)

    def __init__(self, combiner: LinearCombiner) -> None:
        self._linear = combiner.from_actual

    def __call__(self, draws: Draws, out: Array) -> Array:
        draws.served_vectors(self._linear, out)
        return np.zeros(len(out), bool)
