"""Checks of arguments. Each error names the argument, the place and the mend."""

import contextlib
import difflib
import numbers
import re
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmimo.support import limits

Array = NDArray[Any]

_UNIT = re.compile(r"_(?:dbm?|m?w|k?m|[kmg]?hz|deg)$")
# Words of the field that no spelling leads from: each with our name for it, and what to say if that is not all.
_OTHER_WORDS = (
    ("centrali[sz]ed", "csi", " For a centralized decoder, which knows the channel estimates, give 'csi'."),
    ("distributed|hardening", "uatf", " For a decoder that knows only statistics, give 'uatf'."),
    (
        "centrali[sz]ed|distributed",
        "hardening",
        " On the downlink the UEs know only statistics: give 'hardening'.",
    ),
    (
        "si?nr(?:db)?",
        "link_power_mw",
        " The SINR follows from se, which is always kept: it is 2^(se / f) − 1, with f the link's share of the block.",
    ),
    ("si?nr(?:db)?", "ue_power_mw", " The SNR follows from the gains, the noise and the powers: set ue_power_mw."),
    (
        "(?:ue|user|ms|dl|downlink|ap|bs|ul|uplink)(?:noisefigure|nf)(?:db)?|noisefigure(?:ue|ap)(?:db)?",
        "noise_figure_db",
        " The APs and the UEs share one noise_figure_db. Give the APs' there. For UEs that are x dB noisier, lower "
        "ap_power_mw by x dB, which gives the same downlink rates.",
    ),
    ("mrc|mrt|matchedfilter|conjugate(?:beamforming)?|cb", "mr", ""),
    ("(?:n|num)?users?|k", "ues", ""),
    ("(?:n|num)?(?:accesspoints|aps)|l", "aps", ""),
    ("(?:n|num)?drops?", "setups", ""),
    ("taup", "pilot_length", ""),
    ("tauc", "coherence_length", ""),
)
_filters = threading.RLock()
_silent = ContextVar("silent", default=False)


def suggestion(name: object, known: Iterable[str]) -> str:
    """' Did you mean …?' for the known name that `name` stands for or is a misspelling of, or nothing."""
    lowered = {option.lower(): option for option in known}
    word = str(name).lower()
    for pattern, meant, more in _OTHER_WORDS:
        if meant in lowered and re.fullmatch(pattern, re.sub(r"[\W_]", "", word)):
            return more or f" Did you mean '{meant}'?"
    # A shared unit is no likeness: snr_db is not a misspelling of shadowing_db.
    stems = {_UNIT.sub("", option): option for option in reversed(lowered)}
    near = [stems[stem] for stem in difflib.get_close_matches(_UNIT.sub("", word), stems, n=1, cutoff=0.7)]
    near = near or [
        option for option in lowered if len(word) > 2 and (word in option or option in re.split(r"[\W_]", word))
    ]
    if near and (side := re.match("(ue|ap)_", word)) and not near[0].startswith(side[0]):
        return f" The nearest key is '{lowered[near[0]]}', but it is not the {side[1].upper()}s' own."
    return f" Did you mean '{lowered[near[0]]}'?" if near else ""


def choice(argument: str, name: object, known: Iterable[str]) -> str:
    known = list(known)
    if not isinstance(name, str) or name not in known:
        raise ValueError(f"unknown {argument} {name!r}.{suggestion(name, known)} Choose from: {', '.join(known)}.")
    return name


def whole_number(argument: str, value: Any, least: int, most: int | None = None) -> int:
    if type(value) is int and least <= value <= (most or sys.maxsize):
        return value
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise ValueError(f"{argument} has over 300 digits, which is past any limit.")
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value).is_integer():
        raise ValueError(f"{argument} must be a whole number, not {value!r}.")
    number: int = int(value)  # type: ignore[call-overload]
    if number < least:
        raise ValueError(f"{argument} must be at least {least}, not {number}.")
    if most is not None and number > most:
        raise ValueError(f"{argument} is {number:,}, past the limit of {most:,}.")
    return number


def numeric(argument: str, value: Any, complex_allowed: bool = False) -> Array:
    """`value` as a new array of finite doubles."""
    if hasattr(value, "_mask") and np.ma.is_masked(value):
        raise ValueError(f"{argument} has masked entries. Fill them first, with 0 where there is no link.")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{argument} must be a rectangular array of numbers: its rows differ in length.") from None
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{argument} must hold numbers, not {array.dtype.name} values.")
    # A broadcast array takes no memory until it is copied.
    limits.require_memory(f"{argument}, of shape {array.shape},", 18 * array.size, "Check its shape.")
    reject(argument, array, ~np.isfinite(array), "every value must be finite")
    if array.dtype.kind == "c" and not complex_allowed:
        reject(argument, array, array.imag != 0, "it must be real")
        array = array.real
    return np.array(array, np.complex128 if array.dtype.kind == "c" else np.float64, order="C")


def unread(argument: str, values: Any, axes: str) -> Any:
    """`values` as an array of numbers with these `axes`. A memory map or an HDF5 dataset is not read."""
    if not (hasattr(values, "shape") and isinstance(getattr(values, "dtype", None), np.dtype)):
        try:
            values = np.asarray(values)
        except ValueError:
            raise ValueError(f"{argument} must be a rectangular array {axes}. Pad it with zeros.") from None
    if values.dtype.kind not in "iufc":
        raise ValueError(f"{argument} must hold complex numbers, not {values.dtype.name} values.")
    return values


def reject(argument: str, array: Array, wrong: Array, rule: str) -> None:
    """Raise for the first entry of `array` that `wrong` marks."""
    if np.count_nonzero(wrong):
        place = np.unravel_index(np.argmax(wrong), wrong.shape)
        index = f"[{', '.join(map(str, place))}]" if place else ""
        value = array[place]
        others = f" ({int(wrong.sum()) - 1} more like it)" if wrong.sum() > 1 else ""
        raise ValueError(f"{argument}{index} is {'NaN' if value != value else f'{value:g}'}{others}: {rule}.")


def one_each(argument: str, value: Any, count: int, owner: str) -> Array:
    """A non-negative scalar or vector, as a vector with one entry for each of `count` UEs or APs."""
    if type(value) is float and 0 <= value < np.inf:
        return np.full(count, value)
    array = numeric(argument, value)
    if array.shape not in ((), (count,)):
        raise ValueError(f"{argument} has shape {array.shape}: give one number, or one for each {owner}, ({count},).")
    reject(argument, array, array < 0, "it cannot be negative (it is linear, not in dB)")
    return np.broadcast_to(array, (count,)).copy()


def known_format(subject: str, version: object, newest: int) -> None:
    if isinstance(version, numbers.Real) and float(version) > newest:
        raise ValueError(f"{subject} has format {version}, from a later cfmimo. Upgrade to read it.")


def warn(notes: Iterable[str]) -> None:
    """Issue each note as a warning at the caller of the public function that calls this."""
    for note in () if _silent.get() else notes:
        warnings.warn(note, UserWarning, stacklevel=3)


@contextlib.contextmanager
def silently() -> Iterator[None]:
    """`warn` says nothing in here. Python's own filters would silence the other threads too."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


@contextlib.contextmanager
def ignoring(category: type[Warning] = Warning, module: str = "") -> Iterator[None]:
    """Ignore a library's warnings. Python's filters are global, so threads take turns, or one would leave them set."""
    with _filters, warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=category, module=module)
        yield
