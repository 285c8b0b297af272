"""About how much work the equations have with a job. The unit is an operation that takes NumPy a nanosecond or so."""

from typing import Any

from cfmimo.sampling.sums import LinkSums, Sums
from cfmimo.sampling.training import training_draws
from cfmimo.schemes.base import Combiner

_CALL = 2e6  # for the calls of NumPy in the smallest job
_SMALL_SYSTEM = 2000  # for a call of LAPACK, beside its multiplications


def of_sums(sums: Sums) -> tuple[Any, float]:
    request, model, combiner = sums.request, sums.model, sums.request.combiner
    entries = model.aps * model.ues * model.antennas
    each = entries * (100 + 60 * request.true_channels + 0.15 * model.ues) + _of_the_combiners(combiner)
    each += 25 * model.fading.random_paths()[1][-1] * request.true_channels
    each += 8 * len(combiner.support) * model.ues * isinstance(sums, LinkSums)
    each *= (0.15 if request.is_real else 1) * (1 if model.conditions.is_steady else 2.5)
    return (type(sums), type(combiner), request.is_real), _CALL + each * sums.layout.realizations


def of_a_fit(combiner: Combiner, realizations: int) -> tuple[Any, float]:
    model = combiner.assumed
    systems = model.aps if combiner.local else sum(len(aps) for aps, _ in model.links.distinct_clusters)
    each = systems * (_SMALL_SYSTEM + model.ues * model.antennas * (40 + model.ues))
    return type(combiner), _CALL + each * training_draws(realizations)


def of_blocks(combiner: Combiner, blocks: float) -> tuple[Any, float]:
    """For the steps of Markov chains through so many blocks."""
    model = combiner.assumed
    return (type(combiner), "chains"), blocks * (
        10 * model.net.gain.size * model.antennas + _of_the_combiners(combiner)
    )


def _of_the_combiners(combiner: Combiner) -> float:
    model = combiner.assumed
    if combiner.is_foreign:  # a user's own code takes as long beside compiled code
        return 0.0
    if combiner.local:
        return model.aps * _SMALL_SYSTEM * (model.antennas > 1)
    rows = [len(aps) * model.antennas for aps, _ in combiner.support.distinct_clusters]
    return sum(_SMALL_SYSTEM + model.ues * size * (15 + min(size, model.ues)) for size in rows)
