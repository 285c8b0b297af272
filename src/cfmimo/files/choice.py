"""Which of a file's arrays holds the gains."""

import math
import re

from cfmimo.files import words
from cfmimo.files.axes import given_roles
from cfmimo.files.containers.variable import Variable
from cfmimo.files.options import Reading
from cfmimo.files.refusal import Offer, Refusal, among_variables
from cfmimo.settings import IN_FILES
from cfmimo.support import checks

OURS = (*IN_FILES, "antennas", "rician_factor", "los_phase", "ue_antennas", "ue_correlation")
# Names in the MATLAB package of Demir, Björnson and Sanguinetti.
BOOK_GAINS = ("gainOverNoisedB", "gainOverNoise")
BOOK_SIGNS = (*BOOK_GAINS, "pilotIndex", "tau_p")
_TABLES = (
    " A MATLAB table cannot be read from a .mat file. Save it with writetable(T, 'gains.csv'), and give that file."
)


def named_quantity(variable: Variable) -> str | None:
    return words.quantity_of(variable.last_name + variable.units) or words.quantity_of(variable.last_name)


def choose(variables: dict[str, Variable], reading: Reading) -> Variable:
    arrays = [v for v in variables.values() if v.kind == "number" and len(v.shape) > 1 and not v.part_of]
    arrays = [v for v in arrays if v.last_name not in OURS and not words.other_than_gain(v.last_name)]
    arrays = [v for v in arrays if math.prod(v.shape) > 1] or arrays
    if reading.variable is not None:
        return _by_name(variables, reading.variable, arrays)
    if len(fitting := [v for v in arrays if _fits(v, given_roles(reading))]) == 1 and reading.axes:
        return fitting[0]
    if chosen := _by_convention(variables):
        return chosen
    named = [v for v in arrays if named_quantity(v)]
    if len(named) == 1 and all(min(v.shape) == 1 for v in arrays if v is not named[0]):
        return named[0]
    unread = _unread_rivals(variables, arrays)
    if unread and not any(words.likelihood(v.last_name) > 0 for v in arrays):
        arrays = [v for v in arrays if math.prod(v.shape) > 1] if len(arrays) > 1 else []
    if len(arrays) == 1:
        return arrays[0]
    if len(variables) == 1 and not unread and not words.other_than_gain(variables[min(variables)].last_name):
        return variables[min(variables)]
    tables = _TABLES * any("table" in v.kind for v in unread)
    if arrays:
        also = f" It also holds {words.listed([_described(v) for v in unread])}." * bool(unread)
        raise Refusal(f"which variable holds the gains?{also}{tables}", _offer(arrays, not unread))
    held = words.listed([_described(v) for v in _likely_first(list(variables.values()))]) or "nothing"
    raise ValueError(f"it has no array of gains with APs and UEs as axes. It holds {held}.{tables}")


def _fits(variable: Variable, roles: list[str] | None) -> bool:
    """Whether a variable has the axes that `--axes` names."""
    roles, shape = roles or [], variable.shape
    has_parts = all(size == 2 for size, role in zip(shape, roles, strict=False) if role == "part")
    is_vector = sum(size > 1 for size in shape) < min(2, len(roles))
    return len(shape) == len(roles) and has_parts and not is_vector


def _by_convention(variables: dict[str, Variable]) -> Variable | None:
    """The one with a name that cfmimo or the book's package gives the channels."""
    if {"gain", "covariance"} <= variables.keys():
        raise Refusal("it has both 'gain' and 'covariance'.", _offer([variables["gain"], variables["covariance"]]))
    for name, variable in variables.items():
        prefix, _, last = name.rpartition(".")
        in_workspace = any(f"{prefix}.{key}".lstrip(".") in variables for key in BOOK_SIGNS)
        if last == "R" and len(variable.shape) > 1 and variable.shape[0] == variable.shape[1] and in_workspace:
            return variable
    for name in "covariance", "gain", "channels", *BOOK_GAINS:
        rivals = [key for key in variables if key != name and key not in BOOK_GAINS and words.quantity_of(key)]
        if name in variables and not rivals and (name != "channels" or len(variables[name].shape) > 2):
            return variables[name]
    return None


def _unread_rivals(variables: dict[str, Variable], arrays: list[Variable]) -> list[Variable]:
    """The cell arrays, tables and objects that may hold the gains: by their names, or as no matrix does."""
    no_matrix = all(sorted(v.shape)[-2] == 1 for v in arrays)
    unread = [v for v in variables.values() if re.search("cell array|table|object", v.kind)]
    return [v for v in unread if words.likelihood(v.last_name) > 0 or (no_matrix and "cell" not in v.kind)]


def _by_name(variables: dict[str, Variable], name: str, arrays: list[Variable]) -> Variable:
    found = [v for v in variables.values() if v.name in (name, name.strip("/").replace("/", "."))]
    found = found or [v for v in variables.values() if v.last_name == name]
    if len(found) == 1:
        return found[0]
    hint = checks.suggestion(name, [v.name for v in arrays])
    raise Refusal(f"unknown --variable {name!r}.{hint}", _offer(found or arrays))


def _likely_first(variables: list[Variable]) -> list[Variable]:
    return sorted(
        variables, key=lambda v: (-words.likelihood(v.last_name), min(v.shape or [0]) < 2, -math.prod(v.shape))
    )


def _described(variable: Variable) -> str:
    what = words.other_than_gain(variable.last_name)
    what = f"{variable.shape}{f' of {what}s' if what else ''}" if variable.kind == "number" else f"({variable.kind})"
    return f"{words.typed(variable.name)} {what}"


def _offer(arrays: list[Variable], may_settle: bool = False) -> Offer:
    return among_variables({v.name: _described(v) for v in _likely_first(arrays)}, may_settle)
