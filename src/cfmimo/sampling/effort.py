"""How many realizations to draw: a given number, or as many as a tolerance on the standard error needs."""

import math
from dataclasses import dataclass

import numpy as np

from cfmimo.sampling.sampler import Sampler
from cfmimo.support import checks, limits
from cfmimo.support.seeds import Seed, seed_sequence

DEFAULT = 1000
_FIRST, _SURE = 128, 512  # the standard error of a run that is shorter than the second is itself too unsure to stop on


@dataclass(frozen=True)
class Effort:
    """With a `tolerance`, `realizations` is the most to draw, if it is given.

    Each try is a whole new run, which is sized by the one before. So its hypercubes are as large as they can be, its
    error is not flattered by a stop at a lucky moment, and `realizations=` of its size gives the same bits.
    """

    realizations: int | None
    tolerance: float | None
    seed: np.random.SeedSequence
    threads: int
    slots: int | None = None  # for a network with traffic

    @classmethod
    def of(
        cls,
        realizations: int | None,
        tolerance: float | None,
        seed: Seed,
        threads: int | None = None,
        slots: int | None = None,
    ) -> "Effort":
        checked = Sampler(DEFAULT if realizations is None else realizations, seed_sequence(seed), threads)
        slots = None if slots is None else checks.whole_number("slots", slots, 1, limits.MAX_SLOTS)
        realizations = realizations and checked.realizations
        return cls(realizations, checked_tolerance(tolerance), checked.seed, checked.threads, slots)

    @property
    def first(self) -> int:
        return min(self.realizations or _FIRST, _FIRST) if self.tolerance else self.realizations or DEFAULT

    def needed(self, drawn: int, stderr: float) -> float:
        """About how many realizations meet the tolerance, by a run of `drawn` whose largest error was `stderr`."""
        assert self.tolerance
        return 1.2 * drawn * min(stderr / self.tolerance, 1e100) ** 2

    def after(self, drawn: int, stderr: float) -> int | None:
        """The size of the next try, or None if there is to be none."""
        most = self.realizations or limits.MAX_REALIZATIONS
        if not self.tolerance or stderr * (1.3 if drawn < _SURE else 1) <= self.tolerance or drawn >= most:
            return None
        needed = self.needed(drawn, stderr)
        if needed > 30 * most and not self.realizations:
            return None
        if 12 * drawn < needed < 30 * most:  # larger hypercubes will need fewer, so measure again on the way
            needed /= 6
        step = 128 if needed < _SURE else 256
        return min(most, step * math.ceil(max(needed, 1.5 * drawn) / step))


def checked_tolerance(tolerance: object) -> float | None:
    if tolerance is None:
        return None
    value = checks.numeric("tolerance", tolerance)
    if value.shape or isinstance(tolerance, bool) or value <= 0:
        raise ValueError(f"tolerance must be one positive number, in bit/s/Hz, such as 0.01; not {tolerance!r}.")
    return float(value)
