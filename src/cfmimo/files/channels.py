"""Files of complex channels: recordings, saved ray traces, and lines of sight or paths under `Network`'s own names."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cfmimo.channels.recording import Blocks
from cfmimo.files import containers, words
from cfmimo.files.containers.variable import Variable
from cfmimo.files.options import Channels, Contents, Overrides, Reading
from cfmimo.files.rays.sionna import sionna_trace
from cfmimo.support import limits, linalg
from cfmimo.support.checks import Array


def of_channels(channels: Channels, source: str, quantity: str, stacked: bool = False) -> Contents:
    return Contents(channels.gain(), stacked, source, quantity, channels=channels)


class _Arranged:
    """An array of axes (blocks..., APs..., UEs..., antennas...) as (blocks, L, K, N), without reading or copying it."""

    def __init__(self, values: Array, block_axes: int, shape: tuple[int, ...]) -> None:
        self._values, self._blocks, self.dtype, self.shape = values, values.shape[:block_axes], values.dtype, shape

    def __getitem__(self, blocks: slice | Array) -> Array:
        numbers = np.arange(*blocks.indices(self.shape[0])) if isinstance(blocks, slice) else blocks
        return self._values[np.unravel_index(numbers, self._blocks)].reshape(-1, *self.shape[1:])


@dataclass(frozen=True, eq=False)
class Recorded:
    """`setups` are each (blocks, L, K, N)."""

    setups: list[Any]

    @classmethod
    def of(cls, values: Array, setup_axes: int, block_axes: int, shape: tuple[int, ...]) -> "Recorded":
        """`values` has that many axes of setups and then of blocks, and one setup merges to `shape`."""
        limits.check_recording(shape)
        setups = [_Arranged(values[setup], block_axes, shape) for setup in np.ndindex(values.shape[:setup_axes])]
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


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One measurement of each link, (setups, L, K, N). It has no fading to average over, so it is a line of sight."""

    values: Array

    @property
    def antennas(self) -> int:
        return self.values.shape[3]

    def gain(self) -> Array:
        return linalg.abs2(self.values).mean(axis=3)

    def arguments(self, setup: int, ues: Array, amplitude: float, overrides: Overrides) -> dict[str, Any]:
        return {"los": self.values[setup][:, ues] * amplitude}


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
    antennas: int
    ue_antennas: int

    def gain(self) -> Array:
        powers = [
            linalg.trace(a)
            if name == "covariance"
            else np.nansum(linalg.abs2(a), axis=tuple(range(2, a.ndim))) / self.ue_antennas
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
    (first, own), *_ = arrays.items()
    extra = own.ndim == axes[first] + 1  # the UEs' antennas
    if (
        any(a.ndim != axes[name] + (extra and name == first) for name, a in arrays.items())
        or len({a.shape[:2] for a in arrays.values()}) > 1
    ):
        shapes = " and ".join(f"{name} is {a.shape}" for name, a in arrays.items())
        raise ValueError(f"{shapes}, where los is (L, K, N), paths (L, K, P, N) and covariance (L, K, N, N).")
    parts = Parts(arrays, own.shape[-1 - extra], own.shape[-1] if extra else 1)
    contents = of_channels(parts, " and ".join(f"'{name}'" for name in arrays), "channel-over-noise")
    contents.settings |= {"ue_antennas": parts.ue_antennas} if extra else {}
    return contents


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
