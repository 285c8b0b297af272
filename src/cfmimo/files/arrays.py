"""Which of a file's arrays are the network, and which axis is which."""

import math
from dataclasses import replace

import numpy as np

from cfmimo.files import parts, words
from cfmimo.files.axes import ROLES, arrange, given_roles, is_hermitian, layouts, orient
from cfmimo.files.channels import read_parts, read_saved_trace
from cfmimo.files.choice import BOOK_GAINS, BOOK_SIGNS, OURS, choose, named_quantity
from cfmimo.files.containers.variable import Variable
from cfmimo.files.options import Contents, Reading
from cfmimo.files.quantities import layout_offers
from cfmimo.files.refusal import Refusal
from cfmimo.files.unused import counts_among, unused_settings
from cfmimo.settings import IN_FILES, ROWS
from cfmimo.support import checks
from cfmimo.support.checks import Array

# The names in the MATLAB package of Demir, Björnson and Sanguinetti. It puts setups last, and counts pilots from 1.
_BOOK = {
    "pilotIndex": "pilots",
    "D": "serving",
    "p": "ue_power_mw",
    "rho_tot": "ap_power_mw",
    "tau_c": "coherence_length",
    "tau_p": "pilot_length",
    "N": "antennas",
    "APpositions": "ap_xy_m",
    "UEpositions": "ue_xy_m",
}


def read_arrays(variables: dict[str, Variable], kind: str, reading: Reading, one_ap: bool = False) -> Contents:
    """With `one_ap`, a vector is the gains of one AP's UEs."""
    if contents := read_saved_trace(variables, kind, reading) or read_parts(variables, reading):
        taken = ("a", "tau", "los", "paths", "covariance")
        return _with_settings(
            contents, {k: v for k, v in variables.items() if k not in taken}, [], False, False, reading
        )
    chosen = choose(variables, reading)
    prefix = chosen.name.removesuffix(chosen.last_name)
    beside = {key.removeprefix(prefix): variable for key, variable in variables.items() if key.startswith(prefix)}
    others = {key: v for key, v in beside.items() if v is not chosen and v.part_of != chosen.name}
    above = [variable for key, variable in variables.items() if prefix and "." not in key]
    own_name = chosen.last_name == "channels" and (kind == "npz" or any(key in beside for key in IN_FILES))
    if reading.quantity is None and own_name:
        reading = reading.model_copy(update={"quantity": "channel-over-noise"})
    (values, chosen), name = _values_of(chosen, reading, one_ap), chosen.last_name

    book = name in BOOK_GAINS or (name == "R" and any(key in beside for key in BOOK_SIGNS))
    ours = name == "covariance" or (name == "gain" and (kind == "npz" or any(key in beside for key in IN_FILES)))
    named = reading.quantity if own_name else named_quantity(chosen)
    contents = Contents(values, False, f"'{chosen.name}'", named or ("gain-over-noise" if book or ours else None))
    contents.in_db = parts.is_in_db(name + chosen.units)
    contents.has_phase = np.iscomplexobj(values) or parts.is_half(chosen.name, list(variables))
    if chosen.part_of:
        contents.warnings.append(
            f"'{chosen.name}' is half of a complex value. For both, give --variable {words.typed(chosen.part_of)}."
        )
    if ours and reading.quantity is None and not named:
        checks.numeric(name, values, complex_allowed=True)
    _arrange(contents, chosen, others, book, ours, reading)
    return _with_settings(contents, others, above, book, ours, reading)


def _values_of(chosen: Variable, reading: Reading, one_ap: bool) -> tuple[Array, Variable]:
    """And the variable, with the axes that they have."""
    values = chosen.read_or_map() if reading.of_channels else chosen.read()
    if one_ap and values.size == max(values.shape, default=0) and not reading.axes:
        values, chosen = values.reshape(1, -1), replace(chosen, axes=("ap", max(chosen.labels, default="ue")))
    if values.dtype.kind not in "biufc" or values.ndim < (1 if reading.axes else 2) or not values.size:
        raise ValueError(
            f"'{chosen.name}' is {values.dtype.name} of shape {values.shape}: it must be numbers, APs × UEs."
        )
    return values, chosen


def _arrange(
    contents: Contents, chosen: Variable, beside: dict[str, Variable], book: bool, ours: bool, reading: Reading
) -> None:
    """`book` and `ours` say whether the file has the layout of the book's package, or cfmimo's own."""
    values, name = contents.values, chosen.last_name
    if roles := given_roles(reading) or _told_roles(chosen, reading):
        arrange(contents, roles, [chosen.labels.get(axis) for axis in chosen.axes], reading)
        return
    sizes = values if not contents.has_phase or np.iscomplexobj(values) else np.broadcast_to(1j, values.shape)
    contents.layouts = [] if book or ours else layouts(sizes, chosen.axes, counts_among(list(beside.values())))
    if reading.of_channels and values.ndim > 2:
        raise _untold(contents, chosen, reading)
    if name == "R" or values.ndim > 3:
        _arrange_covariance(contents, chosen, book, reading)
    elif name == "covariance":
        raise ValueError(f"covariance has shape {values.shape}: it must be (L, K, N, N).")
    else:
        _arrange_gains(contents, chosen, beside, book, ours, reading)


def _told_roles(variable: Variable, reading: Reading) -> list[str] | None:
    """Of a recording or a radio map whose names leave no doubt."""
    roles = [words.channel_axis(axis) for axis in variable.axes]
    places = [words.other_than_gain(axis) == "position" for axis in variable.axes]
    if sum(places) > 1 and places.count(False) <= 1:
        return ["ue" if place else "ap" for place in places]
    if not reading.of_channels:
        return None
    if roles and all(roles):
        return list(map(str, roles))
    own = variable.last_name == "channels" and not roles and len(variable.shape) in (3, 4, 5)
    return list(ROLES[1 : len(variable.shape) + 1]) if own else None


def _untold(contents: Contents, variable: Variable, reading: Reading) -> Refusal:
    names = f" and are {', '.join(map(repr, variable.axes))}" if any(variable.axes) else ""
    return Refusal(
        f"the axes of {contents.source} cannot be told: they have the sizes {variable.shape}{names}. Name them in "
        f"their order with --axes, each as one of {', '.join(ROLES)} or part.",
        *layout_offers(contents, reading),
    )


def _with_settings(
    contents: Contents, beside: dict[str, Variable], above: list[Variable], book: bool, ours: bool, reading: Reading
) -> Contents:
    """Take the settings that stand beside the channels, and note what is left. `above` are in enclosing structs."""
    names = {key: key for key in OURS} | {"ap_xyz_m": "ap_xy_m", "ue_xyz_m": "ue_xy_m"}
    names |= _BOOK if book or "pilotIndex" in beside else {}
    used = [key for key in names if key in beside and _take(contents, key, names[key], beside[key], reading)]
    if used:
        contents.notices.append(f"Also taken from the file: {', '.join(used)}.")
    unused = [key for key in beside if key not in used]
    spare = [beside[key] for key in unused if not (key == "N" and contents.values.ndim == 5)]
    contents.unused = [] if ours else list(unused_settings(spare + above, contents.values.shape[:3]))
    for key in unused if ours else ():
        if hint := checks.suggestion(key, OURS):
            contents.warnings.append(f"the variable '{key}' was not used.{hint}")
    if unused:
        contents.notices.append(f"Not used: {words.listed(unused)}.")
    return contents


def _is_scalar(variable: Variable) -> bool:
    return variable.kind == "number" and math.prod(variable.shape) == 1


def _setups_first(contents: Contents, axes: int, last: bool) -> None:
    contents.stacked = contents.values.ndim > axes
    contents.values = np.moveaxis(contents.values, -1 if last else 0, 0) if contents.stacked else contents.values[None]


def _arrange_gains(
    contents: Contents, chosen: Variable, beside: dict[str, Variable], book: bool, ours: bool, reading: Reading
) -> None:
    shape, axes = contents.values.shape, list(chosen.axes)
    roles = [words.axis_of_heading(axis) or words.axis_of_labels(chosen.labels.get(axis)) for axis in axes]
    sizes = [int(beside[key].read().real.item()) for key in "LK" if key in beside and _is_scalar(beside[key])]
    for axis in axes:
        for place, kind in words.others_among(chosen.labels.get(axis, [])).items():
            raise ValueError(f"'{chosen.labels[axis][place]}' along '{axis}' is a {kind}, and no AP or UE.")
    if len(shape) == 3 and roles and (roles.count("setup") == 1 or roles.count(None) == 1):
        setup = roles.index("setup" if "setup" in roles else None)
        contents.values = np.moveaxis(contents.values, setup, 0)
        del roles[setup], axes[setup]
        _setups_first(contents, 2, False)
    else:
        by_sizes = len(sizes) == 2 and list(shape[:2]) == sizes != list(shape[1:])
        last = reading.setup_axis == "last" if reading.setup_axis else by_sizes or (book and list(shape[1:]) != sizes)
        if len(shape) == 3:
            roles, axes = (roles[:2], axes[:2]) if last else (roles[1:], axes[1:])
            other = "first" if last else "last"
            contents.notices.append(
                f"The setups are the {'last' if last else 'first'} axis; else give --setup-axis {other}, "
                "or name all three with --axes."
            )
        _setups_first(contents, 2, last)
    rows, columns = roles or (None, None)
    if not (rows or columns):
        if len(set(sizes)) == 2 and sorted(sizes) == sorted(contents.values.shape[1:]):
            rows = "ap" if contents.values.shape[1] == sizes[0] else "ue"
        elif (book or ours) and not reading.transpose:
            rows = "ap"
    down, across = [chosen.labels.get(axis) for axis in axes] or (None, None)
    orient(contents, down, across, rows, columns, reading)


def _arrange_covariance(contents: Contents, variable: Variable, book: bool, reading: Reading) -> None:
    values, name = contents.values, variable.last_name
    if not book and values.ndim < 4:
        raise ValueError(
            f"'{name}' has shape {values.shape}: covariances are (L, K, N, N) or (N, N, L, K). "
            "Rename it if it holds gains."
        )
    values = values.reshape(values.shape + (1,) * (4 - values.ndim))  # MATLAB drops axes of length 1 at the end

    either = values.ndim <= 5 and (book or name == "covariance" or is_hermitian(values) or is_hermitian(values, 0, 1))
    if not either:
        raise _untold(contents, variable, reading)
    contents.layouts, contents.has_phase = [], False
    matlab = book or (name != "covariance" and not is_hermitian(values))
    contents.values = np.moveaxis(values, (0, 1), (-2, -1)) if matlab else values
    if matlab and values.ndim == 5:
        contents.values = np.moveaxis(contents.values, 2, 0)
    _setups_first(contents, 4, False)
    if len(set(contents.values.shape[3:])) > 1:
        raise ValueError(
            f"{contents.source} has shape {values.shape}: it must be {'(N, N, L, K)' if matlab else '(L, K, N, N)'}."
        )
    orient(contents, None, None, None if reading.transpose else "ap", None, reading)


def _take(contents: Contents, key: str, setting: str, variable: Variable, reading: Reading) -> bool:
    """Put one more of the file's variables among the network's settings. False if it does not apply."""
    setups, aps, ues = contents.values.shape[:3]
    has_antennas = contents.values.ndim == 5 or contents.channels or "antennas" in contents.settings
    if (setting == "antennas" and has_antennas) or variable.kind not in ("number", "text"):
        return False
    value, book = variable.read(), key in _BOOK
    if setting.endswith("labels"):
        contents.settings[setting] = value.astype(str).reshape(-1).tolist()
        return True
    if setting == "antennas":
        contents.settings[setting] = _squeezed(checks.numeric(key, value), is_vector=False)
        return True
    if (row := ROWS[setting]).choices and (variable.kind == "text" or row.axis is None):
        contents.settings[setting] = str(value.astype(str).item()).strip()
        return True
    if setting == "ue_correlation":
        contents.settings[setting] = value
        return True
    if setting == "ue_antennas" and contents.channels:
        return True  # their axes say it
    if setting == "rician_factor":
        contents.settings[setting] = value.item() if value.size == 1 else value.T if reading.transpose else value
        return True
    if setting.endswith("xy_m"):
        value = np.column_stack([value.real.ravel(), value.imag.ravel()]) if book else value
        if book and len(value) != (aps if setting == "ap_xy_m" else ues):
            return False
        contents.settings[setting] = value
        return True
    if not (row.off == math.inf and value.dtype.kind == "f"):  # inf means no limit
        value = checks.numeric(key, value)
    if setting == "ageing":
        stacked = contents.stacked and value.ndim == 3 and len(value) == setups
        (contents.by_setup if stacked else contents.settings)[setting] = value
        return True
    if key == "pilotIndex":
        checks.reject(key, value, value < 1, "the book's pilots count from 1")
        value -= 1
    if key == "D" and value.size == 1 and aps * ues > 1:
        return False  # the side of the square, in other scripts
    if setting == "serving" and (
        [words.axis_of_heading(axis) for axis in variable.axes[-2:]] == ["ue", "ap"]
        or (reading.transpose and not variable.axes)
    ):
        value = value.swapaxes(*((0, 1) if book else (-1, -2)))
    shape = row.shape(aps, ues)
    if shape and contents.stacked and value.shape == ((*shape, setups) if book else (setups, *shape)):
        contents.by_setup[setting] = np.moveaxis(value, -1, 0) if book else value
    elif row.axis == "link":
        contents.settings[setting] = value
    else:
        contents.settings[setting] = _squeezed(value, is_vector=bool(shape) and float not in row.kinds)
    return True


def _squeezed(value: Array, is_vector: bool) -> Array | float:
    """MATLAB has neither scalars nor vectors, only matrices."""
    if value.size == 1 and not is_vector:
        return value.item()
    return value.reshape(-1) if value.size == max(value.shape, default=1) else value
