"""Files of complex channels: recordings, saved ray traces, and lines of sight or paths under `Network`'s own names."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cfmimo.channels.recording import Blocks
from cfmimo.files import containers, words
from cfmimo.files.containers.variable import Variable
from cfmimo.files.options import Channels, Contents, Overrides, Reading
from cfmimo.files.rays.sionna import sionna_trace
from cfmimo.support import checks, limits, linalg
from cfmimo.support.checks import Array

RECORDED = ("channel", "channel-over-noise")
ROLES = ("setup", "block", "ap", "ue", "antenna")


def of_channels(channels: Channels, source: str, quantity: str, stacked: bool = False) -> Contents:
    return Contents(channels.gain(), stacked, source, quantity, channels=channels)


def example_axes(shape: tuple[int, ...]) -> str:
    return ",".join(
        {2: ROLES[2:4], 3: ROLES[1:4], 4: ROLES[1:]}.get(len(shape), [*["block"] * (len(shape) - 3), *ROLES[2:]])
    )


class _Arranged:
    """An array of axes (blocks..., L, K, antennas...) as (blocks, L, K, N), without reading or copying it."""

    def __init__(self, values: Array, block_axes: int) -> None:
        self._values, self._blocks, self.dtype = values, values.shape[:block_axes], values.dtype
        aps, ues, *antennas = values.shape[block_axes:]
        self.shape = (math.prod(self._blocks), aps, ues, math.prod(antennas))

    def __getitem__(self, blocks: slice | Array) -> Array:
        numbers = np.arange(*blocks.indices(self.shape[0])) if isinstance(blocks, slice) else blocks
        return self._values[np.unravel_index(numbers, self._blocks)].reshape(-1, *self.shape[1:])


@dataclass(frozen=True, eq=False)
class Recorded:
    """`setups` are each (blocks, L, K, N)."""

    setups: list[Any]

    @classmethod
    def arrange(cls, values: Array, roles: list[str]) -> "Recorded":
        """Several axes of blocks, such as time and subcarrier, or of antennas count as one."""
        missing = [role for role in ("setup", "block") if role not in roles]
        values, roles = values[(..., *[None] * len(missing))], [*roles, *missing]
        values = values.transpose(sorted(range(len(roles)), key=lambda axis: ROLES.index(roles[axis])))
        setups = [_Arranged(setup, roles.count("block")) for setup in values]
        limits.check_recording(setups[0].shape)
        return cls(setups if isinstance(values, np.memmap) else [setup[:] for setup in setups])

    @property
    def antennas(self) -> int:
        return self.setups[0].shape[3]

    def gain(self) -> Array:
        gains = []
        for blocks in map(Blocks.of, self.setups):
            power = sum(np.nansum(linalg.abs2(blocks.read(piece)), axis=(0, 3)) for piece in blocks.ranges())
            gains.append(np.nan_to_num(power / len(blocks) / self.antennas, posinf=0))
        return np.array(gains)

    def arguments(self, setup: int, ues: Array, amplitude: float, overrides: Overrides) -> dict[str, Any]:
        whole = Blocks.of(self.setups[setup], amplitude)
        return {"channels": Blocks(whole.source, whole.kept, whole.aps, ues, whole.factor[:, ues])}


def read_recording(variable: Variable, quantity: str, reading: Reading) -> Contents:
    roles = _roles(variable, reading)
    values = variable.read_or_map()
    if values.dtype.kind not in "iufc" or not values.size:
        raise ValueError(
            f"'{variable.name}' is {values.dtype.name} of shape {values.shape}: it must be complex numbers."
        )
    recorded = Recorded.arrange(values[(..., *[None] * (len(roles) - values.ndim))], roles)
    source = f"'{variable.name}', {recorded.setups[0].shape[0]:,} recorded blocks"
    contents = of_channels(recorded, source, quantity, "setup" in roles)
    for axis, role in zip(variable.axes, roles, strict=False):
        if role in ("ap", "ue") and axis in variable.labels:
            contents.settings[f"{role}_labels"] = variable.labels[axis]
    contents.notices.append(f"Its axes are {', '.join(roles)}.")
    if values.dtype.kind != "c":
        contents.warnings.append(f"'{variable.name}' is real, so its channels have no phase. Is a part missing?")
    return contents


def _roles(variable: Variable, reading: Reading) -> list[str]:
    shape = variable.shape
    if reading.transpose:
        raise ValueError("--transpose has no meaning for complex channels. Name their order with --axes.")
    if reading.axes is not None:
        roles = [
            words.channel_axis(name) or checks.choice("axis", name.strip(), ROLES) for name in reading.axes.split(",")
        ]
    elif variable.axes and all(map(words.channel_axis, variable.axes)):
        roles = [str(words.channel_axis(axis)) for axis in variable.axes]
    elif variable.last_name == "channels" and not variable.axes and len(shape) in (3, 4):
        roles = list(ROLES[1 : len(shape) + 1])
    else:
        names = f" and are called {', '.join(variable.axes)}" if any(variable.axes) else ""
        raise ValueError(
            f"the axes of '{variable.name}' cannot be told: they have the sizes {shape}{names}. "
            f"Name them in their order, as in --axes {example_axes(shape)}."
        )
    dropped = roles[len(shape) :]  # MATLAB drops axes of length 1 at the end
    if len(roles) < len(shape) or dropped not in ([], ["antenna"]):
        raise ValueError(f"--axes names {len(roles)} axes, but '{variable.name}' has {len(shape)}, of sizes {shape}.")
    if roles.count("ue") != 1 or roles.count("ap") > 1 or roles.count("setup") > 1:
        raise ValueError(
            f"the axes are {','.join(roles)}, but there must be one for the UEs, and at most one for APs or setups."
        )
    return roles if "ap" in roles else [*roles, "ap"]


def read_saved_trace(variables: dict[str, Variable], kind: str, reading: Reading) -> Contents | None:
    """If it holds the pair `a` and `tau` of Sionna RT."""
    if not {"a", "tau"} <= variables.keys() or len(variables["a"].shape) < 4 or reading.variable not in (None, "a"):
        return None
    if reading.axes not in (None, "ue,ap", "ap,ue"):
        raise ValueError("for a ray trace, --axes says what the receivers and the transmitters are: ue,ap or ap,ue.")
    a, tau = variables["a"].read(), variables["tau"].read()
    a = a[(..., *[None] * ((6 if kind.startswith("mat") else 5) - a.ndim))]  # MATLAB drops axes of length 1 at the end
    trace = sionna_trace(a, tau, reading.axes and {"ue,ap": "tx", "ap,ue": "rx"}[reading.axes], "--axes {axes}")
    return of_trace(trace)


def of_trace(trace: Any) -> Contents:
    contents = of_channels(trace, f"{len(trace.paths.vectors):,} traced paths", "channel")
    contents.settings |= trace.settings
    contents.warnings += trace.warnings
    return contents


@dataclass(frozen=True, eq=False)
class Parts:
    """`los` or `paths`, and perhaps `covariance`, each with the axes that `Network` takes."""

    arrays: dict[str, Array]

    @property
    def antennas(self) -> int:
        return next(iter(self.arrays.values())).shape[-1]

    def gain(self) -> Array:
        powers = [
            linalg.trace(a) if name == "covariance" else np.nansum(linalg.abs2(a), axis=tuple(range(2, a.ndim)))
            for name, a in self.arrays.items()
        ]
        return np.nan_to_num(np.sum(powers, axis=0))[None] / self.antennas

    def arguments(self, setup: int, ues: Array, amplitude: float, overrides: Overrides) -> dict[str, Any]:
        return {name: a[:, ues] * amplitude ** (2 if name == "covariance" else 1) for name, a in self.arrays.items()}


def read_parts(variables: dict[str, Variable], reading: Reading) -> Contents | None:
    axes = {"los": 3, "paths": 4, "covariance": 4}
    found = {name: variables[name] for name in axes if name in variables and variables[name].kind == "number"}
    alone = "covariance" in found or not any(words.likelihood(name) > 0 for name in variables)
    if not (found.keys() - {"covariance"} and (reading.variable in found or (reading.variable is None and alone))):
        return None
    arrays = {name: variable.read() for name, variable in found.items()}
    arrays = {name: a[(..., *[None] * (axes[name] - a.ndim))] for name, a in arrays.items()}
    if any(a.ndim != axes[name] for name, a in arrays.items()) or len({a.shape[:2] for a in arrays.values()}) > 1:
        shapes = " and ".join(f"{name} is {a.shape}" for name, a in arrays.items())
        raise ValueError(f"{shapes}, where los is (L, K, N), paths (L, K, P, N) and covariance (L, K, N, N).")
    return of_channels(Parts(arrays), " and ".join(f"'{name}'" for name in arrays), "channel-over-noise")


def read_channels(path: Path, noise_dbm: float | None) -> Array:
    """The array named 'channels', or the only one with three or four axes. `noise_dbm` scales it, if given."""
    with containers.reading_errors(path):
        kind = containers.format_of(path)
        if kind in ("text", "xlsx"):
            raise ValueError("channel realizations must be an array in a .npy, .npz, .mat or netCDF file.")
        with containers.open_variables(path, kind) as variables:
            found = [v for v in variables.values() if v.name == "channels"] or [
                v for v in variables.values() if len(v.shape) in (3, 4)
            ]
            if len(found) != 1:
                raise ValueError("it must hold one array (blocks, L, K, N), or one that is named 'channels'.")
            if kind == "npy" and found[0].kind == "number" and noise_dbm is None:
                return np.load(path, mmap_mode="r")
            return found[0].read() if noise_dbm is None else found[0].read() / 10 ** (noise_dbm / 20)
