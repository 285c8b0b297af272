"""Checks of a network's arguments other than its channels, for the rows of `cfmimo.settings`.

Each takes the argument's name, its value, and what it has an entry for. It returns the value as the network holds it.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from cfmimo.support import checks, names
from cfmimo.support.checks import Array
from cfmimo.support.setting import Along, compact

Check = Callable[[str, Any, Along], Any]
_MOST_DOPPLER, _MOST_DEGREES = 1e12, 1e12  # far past where nothing of the channel is left


def whole(least: int, most: int | None = None) -> Check:
    return lambda name, value, along: checks.whole_number(name, value, least, most)


def one_of(known: Iterable[str]) -> Check:
    return lambda name, value, along: checks.choice(name, value, known)


def rule_from(known: Iterable[str]) -> Check:
    return lambda name, value, along: value if callable(value) else checks.choice(name, value, known)


def truth(name: str, value: Any, along: Along) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def probability(name: str, value: Any, along: Along) -> Array:
    if type(value) is float and 0 < value <= 1:
        return np.full(along.shape, value)
    each, given = power(name, value, along), checks.numeric(name, value)
    in_percent = f" For {given.max():g}%, give {given.max() / 100:g}" if given.max() <= 100 else " For 5%, give 0.05"
    checks.reject(name, given, given > 1, f"it is a probability, so at most 1.{in_percent}")
    checks.reject(name, given, given == 0, "it must be above 0. Leave a UE that never sends out, with net.with_ues")
    return each


def error_floor(name: str, value: Any, along: Along) -> float:
    if (number := checks.numeric(name, value)).shape or not 1e-12 <= number <= 1e-2:
        raise ValueError(f"{name} must be one probability from 1e-12 to 1e-2, such as 1e-7; not {value!r}.")
    return float(number)


def assignment(name: str, value: Any, along: Along) -> dict[str, Any] | None:
    """Only its keys. `assign` checks the rules when it applies them."""
    if not isinstance(value, Mapping):
        raise ValueError(f"{name} must be a dict of the rules of assign, as in {{'clustering': 'book'}}.")
    known = [*names.PILOT_RULE, *names.CLUSTER_RULE]
    return {
        checks.choice(f"key of {name}", key, known): rule for key, rule in value.items() if rule is not None
    } or None


def share(name: str, value: Any, along: Along) -> float:
    if (number := checks.numeric(name, value)).shape or not 0 <= number <= 1:
        raise ValueError(f"{name} must be one number from 0 to 1, not {value!r}.")
    return float(number)


def power(name: str, value: Any, along: Along) -> Array:
    return checks.one_each(name, value, along.shape[0], along.owner)


def budget(name: str, value: Any, along: Along) -> Array:
    each = power(name, value, along)
    checks.reject(name, each, each == 0, "it must be positive; `serving` switches an AP off")
    return each


# Pilots, clusters and places


def pilots(name: str, value: Any, along: Along) -> Array:
    numbers = checks.numeric(name, value)
    if numbers.shape != along.shape:
        raise ValueError(f"{name} has shape {numbers.shape}: give one pilot for each UE, {along.shape}.")
    checks.reject(name, numbers, (numbers < 0) | (numbers % 1 != 0), "a pilot is a whole number from 0")
    return np.minimum(numbers, 2**62).astype(np.int64)


def pilot_sets(length: int, streams: int) -> int:
    """How many UEs can have pilots of their own, if each needs one for each of its `streams`."""
    if length < streams:
        raise ValueError(
            f"pilot_length is {length}, but each of a UE's {streams} streams needs a pilot of its own. Give a "
            f"pilot_length of at least {streams}, or fewer streams."
        )
    return length // streams


def serving(name: str, value: Any, along: Along) -> Array:
    is_mask = type(value) is np.ndarray and value.dtype == bool
    mask = value if is_mask else checks.numeric(name, value)
    if mask.shape != along.shape:
        raise ValueError(f"{name} has shape {mask.shape}: it must be (L, K) = {along.shape}, like the gains.")
    if not is_mask:
        checks.reject(name, mask, (mask != 0) & (mask != 1), "it must be True or False (1 or 0)")
    return mask.astype(bool, order="C")


def labels(name: str, value: Any, along: Along) -> tuple[str, ...]:
    if np.shape(value) != along.shape:
        raise ValueError(f"{name} must be a list of {along.shape[0]} names.")
    return tuple(map(str, value))


def positions(name: str, value: Any, along: Along) -> Array:
    xy, (count,) = checks.numeric(name, value, complex_allowed=True), along.shape
    if np.iscomplexobj(xy):
        xy = np.column_stack([xy.real.ravel(), xy.imag.ravel()])
    if xy.shape not in ((count, 2), (count, 3)):
        raise ValueError(f"{name} has shape {xy.shape}: it must be ({count}, 2).")
    return xy[:, :2]


def indices(argument: str, given: Any, count: int, one: str) -> Array:
    """`given` as indices of `count` APs or UEs, of which `one` is "an AP" or "a UE"."""
    is_plain = type(given) is np.ndarray and given.dtype == int and given.size
    if is_plain and given.min() >= 0 and given.max() < count:
        return given.reshape(-1)
    values = checks.numeric(argument, given).reshape(-1)
    wrong = (values < 0) | (values >= count) | (values % 1 != 0)
    checks.reject(argument, values, wrong, f"{one} is a whole number from 0 to {count - 1}")
    return values.astype(int)


def stripe_order(name: str, value: Any, along: Along) -> str | Array:
    if isinstance(value, str):
        return checks.choice(name, value, names.STRIPE_ORDERS)
    order = indices(name, value, along.shape[0], "an AP")
    if (counts := np.bincount(order, minlength=along.shape[0])).min() != 1 or counts.max() != 1:
        wrong = (counts != 1).argmax()
        raise ValueError(f"{name} must name each AP once, but names AP {wrong} {counts[wrong]} times.")
    return order


def order_among(order: Array, aps: Array) -> Array:
    """The order in which a stripe passes these APs, numbered as they are once the others have dropped out."""
    return np.searchsorted(aps, order[np.isin(order, aps)])


def cpus(name: str, value: Any, along: Along) -> Array:
    index, (aps,) = checks.numeric(name, value), along.shape
    if index.size != aps or index.ndim > 1:
        count = " Only a deployment or a file's flag takes the number of CPUs." * (index.size == 1)
        raise ValueError(f"{name} has shape {index.shape}: give the index of each AP's CPU, ({aps},).{count}")
    wrong = (index < 0) | (index % 1 != 0) | (index > 2**53)
    checks.reject(name, index, wrong, "a CPU's index is a whole number from 0")
    return index.astype(np.int64).reshape(aps)


# Impairments and modems


def _not_negative(name: str, value: Any, along: Along) -> Array:
    array = checks.numeric(name, value)
    checks.reject(name, array, array < 0, "it cannot be negative")
    return checks.one_each(name, array, along.shape[0], along.owner)


def doppler(name: str, value: Any, along: Along) -> Array:
    return np.minimum(_not_negative(name, value, along), _MOST_DOPPLER)


def correlations(name: str, value: Any, along: Along) -> Array:
    """Only the values of `ageing`. Its shape depends on the payload, and `ageing_over` checks it."""
    is_plain = isinstance(value, np.ndarray) and value.ndim == 2 and not np.ma.is_masked(value)
    rho = checks.numeric(name, compact(value) if is_plain else value)
    checks.reject(name, rho, np.abs(rho) > 1 + 1e-12, "it is a correlation ρ, from −1 to 1")
    return np.asarray(np.clip(rho, -1, 1))


def ageing_over(rho: Array, ues: int, payload: int) -> Array:
    """(K, payload) ρ_k[d], as a broadcast array that takes no memory for what repeats."""
    rho = compact(rho)
    sizes = (1, 1, *rho.shape)[-2:]
    if rho.ndim > 2 or sizes[0] not in (1, ues) or sizes[1] not in (1, payload):
        by_ue = " For one value for each UE, give a column: ageing[:, None]." if rho.shape == (ues,) else ""
        raise ValueError(
            f"ageing has shape {rho.shape}: it must broadcast to (K, payload) = ({ues}, {payload}), where the payload "
            f"is coherence_length less pilot_length.{by_ue}"
        )
    return np.broadcast_to(rho, (ues, payload))


def deviation(name: str, value: Any, along: Along) -> float:
    degrees = checks.numeric(name, value)
    if degrees.size != 1:
        raise ValueError(f"{name} has shape {degrees.shape}: give one number, which holds for every AP.")
    checks.reject(name, degrees, degrees < 0, "it is a standard deviation, so it cannot be negative")
    return min(degrees.item(), _MOST_DEGREES)


def bits(name: str, value: Any, along: Along) -> Array:
    """Infinity means no limit."""
    try:
        unlimited = np.asarray(value) == np.inf
    except ValueError:  # its rows differ in length, which the next line says
        unlimited = np.array(False)
    finite = _not_negative(name, np.where(unlimited, 0, value) if unlimited.any() else value, along)
    return np.where(unlimited, np.inf, finite)


def whole_bits(name: str, value: Any, along: Along) -> Array:
    each = bits(name, value, along)
    shown = each if np.ndim(value) else each[0]
    checks.reject(name, shown, shown != np.floor(shown), "an ADC has a whole number of bits for each real dimension")
    return each


def _up_to(name: str, value: Any, most: int, example: str) -> float:
    if (number := checks.numeric(name, value)).shape or not 0 < number <= most:
        raise ValueError(f"{name} is {value!r:.40}: give one number above 0 and at most {most}, such as {example}.")
    return float(number)


def fraction(name: str, value: Any, along: Along) -> float:
    return _up_to(name, value, 1, "0.8")


def bits_per_symbol(name: str, value: Any, along: Along) -> float | None:
    return None if np.array_equal(value, np.inf) else _up_to(name, value, 32, "7.4 for 256-QAM, or inf for no limit")
