"""A DeepMIMO 4 scenario: its folder, or the dataset that `deepmimo.load` gave."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfmimo.channels.paths import PathList
from cfmimo.files import containers
from cfmimo.files.rays.deepmimo_settings import chosen_arrays, motion, traced_arrays
from cfmimo.files.rays.trace import Trace, traced_network
from cfmimo.network import Network
from cfmimo.support import checks, limits
from cfmimo.support.checks import Array
from cfmimo.support.network_checks import indices

# One pair of a transmitter and a set of receivers: (set and number of the first, set of the second), and its arrays.
Pairs = dict[tuple[tuple[int, int], int], Callable[[str], Array]]


def from_deepmimo(
    scenario: Any,
    *,
    antennas: int = 1,
    ue_antennas: int = 1,
    ues: ArrayLike | None = None,
    noise_dbm: float | None = None,
    bandwidth_mhz: float | None = None,
    subcarriers: int | None = None,
    **settings: Any,
) -> Network:
    """A `Network` from a DeepMIMO folder, dataset or list of datasets.

    Its base stations are the APs, in the dataset's order. Of a dynamic scenario, give one snapshot. A dataset's own
    array settings are not used. A scenario that was converted from Sionna lacks the carrier's phase, which matters only
    for a band's response.

    Our M subcarriers are centred on the carrier, and DeepMIMO's start at it. So for an odd M its subcarrier n is our
    n + (M − 1) / 2, and for an even M the grids are half a spacing apart. It also divides the power by M.

    Args:
        antennas, ue_antennas: of each AP and UE, in DeepMIMO's default array: isotropic, along y, half a wavelength
            apart.
        ues: the indices of the users to keep. Default: all.
        noise_dbm, bandwidth_mhz, subcarriers, settings: as for `from_sionna`.
    """
    trace = deepmimo_trace(
        scenario,
        checks.whole_number("antennas", antennas, 1, limits.MAX_ANTENNAS),
        checks.whole_number("ue_antennas", ue_antennas, 1, limits.MAX_UE_ANTENNAS),
    )
    count = trace.paths.counts.shape[1]
    if ues is None and count > limits.MAX_UES:
        raise ValueError(f"the scenario has {count:,} users. Give the indices of those that are active as ues.")
    kept = None if ues is None else indices("ues", ues, count, "a UE")
    net, warnings = traced_network(trace, kept, noise_dbm, bandwidth_mhz, subcarriers, settings)
    checks.warn(warnings)
    return net


def is_scenario(path: Path) -> bool:
    return _parameters(path).is_file()


def _parameters(folder: Path) -> Path:
    """A snapshot of a dynamic scenario is a folder in the scenario's."""
    is_snapshot = folder.is_dir() and not (folder / "params.json").exists() and any(folder.glob("power_t*"))
    return (folder.resolve().parent if is_snapshot else folder) / "params.json"


def scenario_files(folder: Path) -> list[Path]:
    """Those that the network depends on."""
    return sorted(path for path in folder.iterdir() if re.match(r"(power|phase|delay|aod_..)_t\d", path.name))


def deepmimo_trace(scenario: Any, at_aps: int, at_ues: int = 1) -> Trace:
    antennas = at_aps, at_ues
    if not isinstance(scenario, str | os.PathLike):
        return _of_dataset(scenario, antennas)
    with containers.reading_errors(Path(scenario)):
        return _of_folder(Path(scenario).expanduser(), antennas)


def _of_folder(folder: Path, antennas: tuple[int, int]) -> Trace:
    if not is_scenario(folder):
        raise ValueError("this is not the folder of a DeepMIMO 4 scenario, which has a params.json.")
    try:
        parameters = json.loads(_parameters(folder).read_bytes())
    except ValueError as error:
        raise ValueError(f"its params.json is not valid JSON ({error}).") from None

    def reader(ending: str) -> Callable[[str], Array]:
        def read(quantity: str) -> Array:
            path = folder / f"{quantity}{ending}"
            with (
                containers.reading_errors(path.name),
                containers.open_variables(path, containers.format_of(path)) as found,
            ):
                return (found.get(quantity) or next(iter(found.values()))).read()

        return read

    names = (re.fullmatch(r"power(_t(\d+)_tx(\d+)_r(\d+)\.(?:npz|npy|mat))", path.name) for path in folder.iterdir())
    pairs = {
        ((int(m[2]), int(m[3])), int(m[4])): _over_the_sent_power(reader(m[1]), parameters.get("rt_params"))
        for m in names
        if m
    }
    if not pairs and (snapshots := sorted(path.parent for path in folder.glob("*/power_t*"))):
        raise ValueError(f"this scenario is dynamic. Give the folder of one snapshot, such as {snapshots[0]}.")
    shifts = (reader(path.name.removeprefix("doppler"))("doppler") for path in folder.glob("doppler_t*"))
    moving = (motion({"doppler": each}) for each in shifts)
    return replace(_trace(dict(sorted(pairs.items())), parameters, antennas), motion=next(filter(None, moving), ""))


def _over_the_sent_power(read: Callable[[str], Array], tracing: Any) -> Callable[[str], Array]:
    """With each path's gain for its "power". A scenario that was converted from MATLAB holds the received power in dBW,
    and records what was sent among the parameters of its `tracing`."""
    sent_dbw = checks.numeric("tx_power_dbw", (tracing or {}).get("tx_power_dbw") or 0)
    if sent_dbw.size != 1:
        raise ValueError(f"tx_power_dbw in rt_params must be one number, but it has {sent_dbw.size}.")
    return lambda name: np.asarray(read(name), float) - sent_dbw.item() if name == "power" else read(name)


def _parts(dataset: Any) -> list[Any]:
    """Its datasets of one station each. A dataset answers for any attribute, so only its own are asked."""
    own = vars(dataset) if hasattr(dataset, "__dict__") else {}
    if own.get("n_scenes", 1) > 1:
        raise ValueError(f"this DeepMIMO dataset has {own['n_scenes']} scenes. Give one, as in dataset[0].")
    inner = dataset if isinstance(dataset, list | tuple) else own.get("datasets")
    return [dataset] if inner is None else [part for each in inner for part in _parts(each)]


def _of_dataset(dataset: Any, antennas: tuple[int, int]) -> Trace:
    pairs: Pairs = {}
    parameters, unused, moving = {}, list[str](), ""
    for number, part in enumerate(_parts(dataset)):
        if not hasattr(part, "keys") or "power" not in part.keys():  # noqa: SIM118  (not every dataset has `in`)
            raise ValueError(f"scenario must be a DeepMIMO folder or dataset, not {type(part).__name__}.")
        ids = part.get("txrx") or {"tx_set_id": 0, "tx_idx": number, "rx_set_id": 1}
        pair = (int(ids["tx_set_id"]), int(ids["tx_idx"])), int(ids["rx_set_id"])
        if pair in pairs:
            raise ValueError(
                f"this DeepMIMO dataset has station {pair[0][1]} of set {pair[0][0]} twice, as one of several scenes "
                "does. Give one scene, as in dataset[0]."
            )
        pairs[pair] = _over_the_sent_power(part.__getitem__, part.get("rt_params"))
        held = getattr(part, "__dict__", {}).get("_data", part) | getattr(part, "__dict__", {})  # nothing is computed
        parameters, moving = {"rt_params": part.get("rt_params")}, moving or motion(held)
        unused += chosen_arrays(held, antennas)
    trace = _trace(pairs, parameters, antennas)
    return replace(trace, warnings=(*trace.warnings, *dict.fromkeys(unused)), motion=moving)


def _trace(pairs: Pairs, parameters: dict[str, Any], antennas: tuple[int, int]) -> Trace:
    """The UEs are the receivers of all sets that are no transmitters, set after set."""
    unused = tuple(traced_arrays(parameters))
    tracer = str((parameters.get("rt_params") or {}).get("raytracer_name", ""))
    stations, sets = list(dict.fromkeys(s for s, _ in pairs)), list(dict.fromkeys(users for _, users in pairs))
    sets = [users for users in sets if users not in {station[0] for station in stations}] or sets
    if not pairs or any((station, users) not in pairs for station in stations for users in sets):
        raise ValueError("it must have the powers, as in power_t000_tx000_r001.npz, from every station to every user.")
    vectors: list[Array] = []
    delays, counts = [], []
    for read in (pairs[station, users] for station in stations for users in sets):
        power = np.asarray(read("power"), float)
        if power.ndim != 2:
            raise ValueError(
                f"power has shape {power.shape}, not (users, paths). Give a scenario with one point for each UE."
            )
        exists = np.isfinite(power)
        limits.check_paths(sum(map(len, vectors)) + int(exists.sum()), antennas[0] * antennas[1])
        phase, delay = (np.asarray(read(quantity), float)[exists] for quantity in ("phase", "delay"))
        departure, arrival = (
            _along_y(read, exists, end, count) for end, count in zip(("aod", "aoa"), antennas, strict=True)
        )
        turn = np.radians(phase)[:, None] + (departure[:, :, None] + arrival[:, None]).reshape(
            -1, antennas[0] * antennas[1]
        )
        if not np.isfinite(turn + delay[:, None]).all():
            raise ValueError("a path has a power, but no phase, angle or delay.")
        vectors.append(10 ** (power[exists, None] / 20) * np.exp(1j * turn))
        delays.append(delay)
        counts.append(exists.sum(axis=1))
    positions: dict[str, Any] = {
        "ap_xy_m": np.array([np.ravel(pairs[station, sets[0]]("tx_pos"))[:2] for station in stations], float),
        "ue_xy_m": np.concatenate([np.reshape(pairs[stations[0], users]("rx_pos"), (-1, 3))[:, :2] for users in sets]),
    }
    positions |= {"ue_antennas": antennas[1]} if antennas[1] > 1 else {}
    paths = PathList(np.concatenate(vectors), np.concatenate(counts).reshape(len(stations), -1))
    no_carrier = (
        "a scenario converted from Sionna lacks the carrier's phase, so the band's response is not the traced one."
    )
    return Trace(
        paths, np.concatenate(delays)[:, None], positions, unused, (no_carrier,) * ("sionna" in tracer.lower())
    )


def _along_y(read: Callable[[str], Array], exists: Array, end: str, antennas: int) -> Array:
    """(paths, antennas) each path's phase at the antennas of one end."""
    if antennas == 1:
        return np.zeros((int(exists.sum()), 1))
    azimuth, zenith = (np.radians(np.asarray(read(f"{end}_{angle}"), float)[exists]) for angle in ("az", "el"))
    return np.pi * (np.sin(zenith) * np.sin(azimuth))[:, None] * np.arange(antennas)
