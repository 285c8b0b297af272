"""Which axis of a file's values is which. Arrays and tables of every quantity are put in order here."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from cfmimo.files import parts, words
from cfmimo.files.channels import Recorded
from cfmimo.files.options import Contents, Reading
from cfmimo.support import checks
from cfmimo.support.checks import Array

ROLES = ("setup", "block", "ap", "ue", "antenna", "ue-antenna")
Labels = Sequence[Sequence[str] | None]  # of each axis


def given_roles(reading: Reading) -> list[str] | None:
    """What `--axes` says."""
    if reading.axes is None:
        return None
    if reading.transpose:
        raise ValueError("--axes already says which axis is which. Leave --transpose out.")
    names = [name.strip() for name in reading.axes.split(",")]
    return [words.channel_axis(name) or checks.choice("axis", name, (*ROLES, "part")) for name in names]


def arrange(contents: Contents, roles: list[str], labels: Labels, reading: Reading) -> None:
    """Put `contents.values`, whose axes have these roles, in the order of `Contents`.

    An axis named twice counts as one: time and subcarrier are both blocks, and a map's y and x are both UEs.
    """
    values, roles, labels = contents.values, list(roles), [*labels, *[None] * len(roles)]
    dropped = roles[values.ndim :]  # MATLAB drops axes of length 1 at the end
    if len(roles) < values.ndim or not {*dropped} <= {"antenna", "ue-antenna"}:
        raise ValueError(
            f"--axes names {len(roles)} axes, but {contents.source} has {values.ndim}, of sizes {values.shape}."
        )
    if "ue" not in roles:
        raise ValueError(f"the axes are {','.join(roles)}, but one of them must be ue.")
    contents.notices.append(f"Its axes are {', '.join(roles)}.")
    values = values[(..., *[None] * len(dropped))]
    if "part" in roles:
        place = roles.index("part")
        if roles.count("part") > 1 or values.shape[place] != 2 or np.iscomplexobj(values):
            raise ValueError("part must be one axis of length 2, with the real and the imaginary parts of the values.")
        values = parts.Pair("", "the real part", "the imaginary part").join(*np.moveaxis(values, place, 0))
        del roles[place], labels[place]
    for role in "ap", "ue":
        own = [labels[axis] for axis, its in enumerate(roles) if its == role]
        if own and all(own):
            contents.settings[f"{role}_labels"] = list(map("/".join, itertools.product(*filter(None, own))))

    contents.stacked, absent = "setup" in roles, [role for role in ROLES if role not in roles]
    values, roles = values[(..., *[None] * len(absent))], roles + absent
    sizes = [math.prod(size for size, its in zip(values.shape, roles, strict=True) if its == role) for role in ROLES]
    values = values.transpose(sorted(range(len(roles)), key=lambda axis: ROLES.index(roles[axis])))
    arrays = [
        size for size, role in zip(values.shape, sorted(roles, key=ROLES.index), strict=True) if role == "antenna"
    ]
    setups, contents.blocks, aps, ues, antennas, ue_antennas = sizes
    sizes, arrays = [*sizes[:4], antennas * ue_antennas], [size for size in arrays if size > 1]
    contents.settings |= {"ue_antennas": ue_antennas} if ue_antennas > 1 else {}
    contents.has_phase |= np.iscomplexobj(values)
    if reading.of_channels and contents.blocks > 1:
        values = in_amplitudes(contents, values)
        contents.channels = Recorded.of(values, roles.count("setup"), roles.count("block"), tuple(sizes[1:]))
        contents.values, contents.named = contents.channels.gain(), reading.quantity
        contents.source += f", {contents.blocks:,} recorded blocks"
    elif (
        not reading.of_channels
        and roles.count("antenna") == 2
        and contents.blocks * ue_antennas == 1
        and is_hermitian(values, -2, -3)
    ):
        contents.values, arrays = values.reshape(setups, aps, ues, *values.shape[-3:-1]), []
    else:
        values = np.moveaxis(values.reshape(sizes), 1, 3).reshape(setups, aps, ues, -1)
        contents.values = values if values.shape[3] > 1 else values[..., 0]
        contents.settings |= {"antennas": antennas} if antennas > 1 else {}
    if len(arrays) > 1:
        contents.warnings.append(
            f"--axes names antenna more than once, so each AP has {' × '.join(map(str, arrays))} antennas. If one of "
            "those axes counts the UEs' antennas, name it ue-antenna."
        )


def in_amplitudes(contents: Contents, values: Array) -> Array:
    """Values that are read as channels, on a linear scale. Real ones get a warning."""
    if values.dtype.kind not in "iufc":
        raise ValueError(f"{contents.source} is {values.dtype.name}: channels must be complex numbers.")
    if values.dtype.kind != "c" or not (isinstance(values, np.memmap) or np.nan_to_num(values.imag).any()):
        contents.warnings.append(f"{contents.source} is real, so its channels have no phase. Is a part missing?")
    return 10 ** (values / 20) if contents.in_db and values.dtype.kind != "c" else values


def is_hermitian(values: Array, a: int = -1, b: int = -2) -> bool:
    scale = 1e-6 * np.abs(values).max()
    return values.shape[a] == values.shape[b] and np.allclose(values, values.swapaxes(a, b).conj(), 1e-4, scale)


def orient(
    contents: Contents,
    down: list[str] | None,
    across: list[str] | None,
    rows: str | None,
    columns: str | None,
    reading: Reading,
) -> None:
    """Put the APs first. `rows` and `columns` are what the file says that each are: 'ap', 'ue' or None."""
    if rows and rows == columns:
        raise ValueError(f"both its rows and its columns are labelled as {rows.upper()}s. It must pair APs with UEs.")
    said = rows == "ue" or columns == "ap"
    if said or reading.transpose:
        contents.values, down, across = contents.values.swapaxes(1, 2), across, down
        contents.notices.append(f"The UEs are the rows, as {'the labels show' if said else '--transpose says'}.")
    if reading.transpose and (rows == "ap" or columns == "ue"):
        contents.warnings.append("--transpose makes the rows the UEs, but the file's labels say that they are APs.")
    elif not (rows or columns or reading.transpose):
        fewer = contents.values.shape[1] < contents.values.shape[2]
        contents.notices.append(
            f"The rows were taken as APs{', though they are fewer than the UEs' if fewer else ''}; "
            "if they are UEs, give --transpose."
        )
    contents.settings |= {name: labels for name, labels in (("ap_labels", down), ("ue_labels", across)) if labels}


def layouts(values: Array, names: Sequence[str], counts: Mapping[str, int]) -> list[tuple[str, dict[str, object]]]:
    """Likely readings of an array, to offer: what each takes it for, and its flags.

    `names` are its axes', and `counts` the numbers of APs, UEs, antennas and blocks that stand beside it.
    """
    shape, is_complex = list(values.shape), np.iscomplexobj(values)
    known = [words.channel_axis(name) for name in names] or [None] * len(shape)
    for role, count in counts.items():
        if shape.count(count) == 1 and role not in known:
            known[shape.index(count)] = known[shape.index(count)] or role
    part = []
    if not is_complex and len(shape) > 2 and shape[-1] == 2 and np.nanmin(values) < 0 < np.nanmax(values):
        shape, known, part, is_complex = shape[:-1], known[:-1], ["part"], True
    if not is_complex:
        return (
            [("a radio map of transmitter, y and x, and no stack of setups", {"axes": "ap,ue,ue"})]
            if len(shape) == 3
            else []
        )

    def filled(template: list[str]) -> dict[str, object]:
        """The template's roles, in order, for the axes that nothing names."""
        told = [role if role in template else None for role in known]
        spare = list(template)
        for role in filter(None, told):
            spare.remove(role if role in spare else spare[-1])
        return {"quantity": "channel", "axes": ",".join([role or spare.pop(0) for role in told] + part)}

    recording = {3: ["block", "ap", "ue"], 4: ["block", "ap", "ue", "antenna"]}.get(len(shape))
    if recording and shape[-1] > 2 * max(shape[:-1]):  # as MATLAB keeps them
        recording = [*recording[1:], "block"]
    found = [("realizations of the channels", filled(recording))] if recording else []
    if len(shape) == 2:
        found.append(("one snapshot of the channels", filled(["ap", "ue"]) | {"los_phase": "fixed"}))
    elif len(shape) == 3 and "block" not in known:
        flags = filled(["ue", "ue", "ap"]) | {"los_phase": "fixed", "ues": min(4, values.size // max(shape))}
        found.append(("a survey of one measurement at each position", flags))
        for template in ["antenna", "ap", "ue"], ["ap", "ue", "antenna"]:
            flags = filled(template) | {"los_phase": "fixed"}
            size = dict(zip(str(flags["axes"]).split(","), shape, strict=False))
            what = f"one snapshot of {size['ap']} APs with {size['antenna']} antennas each and {size['ue']} UEs"
            found += [(what, flags)] * ((what, flags) not in found)
    return found
