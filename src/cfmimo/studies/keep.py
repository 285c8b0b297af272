"""What a study keeps beside the SE. One setup gives one record of bytes, which is also what a checkpoint stores."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cfmimo.network import Network
from cfmimo.rates.result import Result, activity_of, total_power_mw
from cfmimo.settings import PACKETS, TRAFFIC
from cfmimo.support import checks, names
from cfmimo.support.checks import Array
from cfmimo.support.setting import Rows


@dataclass(frozen=True)
class Kept:
    """A variable of the result. One with the axis `method` is read from a method's network and result, and any other
    from the setup's network. `blank` stands for APs or UEs that a sweep point lacks, and for the other link."""

    dims: tuple[str, ...]
    read: Callable[..., Any]
    units: str = ""
    blank: Any = np.nan


def _fronthaul_se(net: Network, result: Result) -> float:
    """What all cables carry together, in the mean over the slots."""
    if result._cluster_size is None:
        return (net.serving @ result.se).sum()
    return (result._cluster_size * activity_of(result)) @ result.se


VARIABLES = {
    "gain": Kept(("ap", "ue"), lambda net: net.gain, "1/mW"),
    "positions": Kept(("node", "xy"), lambda net: net.ap_xy_m, "m"),  # the UEs follow, after the last AP of any setup
    "pilots": Kept(("method", "ue"), lambda net, _: net.pilots, blank=np.int64(-1)),
    "serving": Kept(("method", "ap", "ue"), lambda net, _: net.serving, blank=False),
    "ue_power_mw": Kept(("method", "ue"), lambda _, result: result.ue_power_mw, "mW"),
    "link_power_mw": Kept(("method", "ap", "ue"), lambda _, result: result.link_power_mw, "mW"),
    "radiated_mw": Kept(("method",), lambda _, result: total_power_mw([result])[0], "mW"),
    "fronthaul_se": Kept(("method",), _fronthaul_se, "bit/s/Hz"),
    "realizations": Kept(("method",), lambda _, result: result.realizations, blank=np.int64(0)),
    "ap_count": Kept((), lambda net: net.aps),
    "antenna_count": Kept((), lambda net: net.ap_antennas.sum()),
    "ue_activity": Kept(("method", "ue"), lambda _, result: activity_of(result)),
    "packet_error": Kept(("method", "ue"), lambda _, result: result.packet_error),
    "packet_error_low": Kept(("method", "ue"), lambda _, result: result.packet_error_low),
    "packet_error_high": Kept(("method", "ue"), lambda _, result: result.packet_error_high),
    "error_floor": Kept(("method", "ue"), lambda _, result: result._error_floor),
    "drawn_slots": Kept(("method",), lambda _, result: result.slots, blank=np.int64(0)),
}
_BY_METHOD = {
    "ap_count": Kept(("method",), lambda net, _: net.aps),
    "antenna_count": Kept(("method",), lambda net, _: net.ap_antennas.sum()),
}
POWER_OF = {"uplink": "ue_power_mw", "downlink": "link_power_mw"}


def needed_for(uses: Callable[[Rows], bool], has_tolerance: bool) -> list[str]:
    """The variables without which a result cannot be read. `uses` says whether any of some settings is on."""
    return [*["realizations"] * has_tolerance, *names.OF_TRAFFIC * uses(TRAFFIC), *names.OF_PACKETS * uses(PACKETS)]


class Keeper:
    """`aps` and `ues` are the most that any setup has. It keeps the variables in `needed` beside those that a
    user `asked` for. With `own_aps`, the methods differ in their APs.

    Attributes:
        names: the variables, in the order of a record.
        notes: about what was asked for and cannot be had.
        record_bytes: the size of a record.
    """

    def __init__(
        self,
        asked: Iterable[str],
        links: Sequence[str],
        aps: int,
        ues: int,
        needed: Iterable[str] = (),
        own_aps: bool = False,
    ) -> None:
        self._kinds = VARIABLES | (_BY_METHOD if own_aps else {})
        wanted = {checks.choice("name in keep", name, names.KEEP) for name in asked}
        if wanted & {"radiated_mw", *POWER_OF.values()}:
            wanted.update(names.FOR_ENERGY)
        wanted.update(needed)
        absent = {link: name for link, name in POWER_OF.items() if name in wanted and link not in links}
        self.notes = [f"keep: there is no {name}, since no method is on the {link}." for link, name in absent.items()]
        self.names = [name for name in VARIABLES if name in wanted and name not in absent.values()]
        self._sizes = sizes = {"method": len(links), "ap": aps, "ue": ues, "node": aps + ues, "xy": 2}
        self._dtype = np.dtype(
            [
                (name, np.asarray(kept.blank).dtype.newbyteorder("<"), tuple(sizes[dim] for dim in kept.dims))
                for name, kept in zip(self.names, map(self._kinds.__getitem__, self.names), strict=True)
            ]
        )
        self.record_bytes = self._dtype.itemsize

    def record(self, net: Network, own: Sequence[Network], results: Sequence[Result]) -> bytes:
        """Of the setup `net`, in which each method ran on its `own` network."""
        record = np.empty((), self._dtype)
        for name in self.names:
            kept, room = self._kinds[name], record[name]
            room[...] = kept.blank
            if "method" in kept.dims:
                for method, pair in enumerate(zip(own, results, strict=True)):
                    _put(room[method, ...], kept.read(*pair))
            else:
                _put(room, kept.read(net))
        if "positions" in self.names:
            _put(record["positions"][self._sizes["ap"] :], net.ue_xy_m)
        return record.tobytes()

    def arrays(self, points: int, setups: int) -> dict[str, Array]:
        """Room for all records: (method, points, setups, …), without the first axis where the methods agree."""
        shapes = {name: self._dtype[name].shape for name in self.names}
        first = {name: int("method" in self._kinds[name].dims) for name in self.names}
        return {
            name: np.empty((*shape[: first[name]], points, setups, *shape[first[name] :]), self._dtype[name].base)
            for name, shape in shapes.items()
        }

    def store(self, arrays: Mapping[str, Array], point: int, setup: int, record: bytes) -> None:
        for name, array in arrays.items():
            values = np.frombuffer(record, self._dtype)[name][0]
            if "method" in self._kinds[name].dims:
                array[:, point, setup] = values
            else:
                array[point, setup] = values

    def variables(self, arrays: Mapping[str, Array], axes: Mapping[str, Sequence[Any]]) -> dict[str, Any]:
        """As xarray takes them, with their coordinates."""
        found: dict[str, Any] = {}
        for name, array in arrays.items():
            kept = self._kinds[name]
            first = int("method" in kept.dims)
            dims = (*kept.dims[:first], *axes, "setup", *kept.dims[first:])
            shape = (*array.shape[:first], *map(len, axes.values()), *array.shape[first + 1 :])
            found[name] = dims, array.reshape(shape), {"units": kept.units} if kept.units else {}
        aps, ues = self._sizes["ap"], self._sizes["ue"]
        coordinates = {"ap": np.arange(aps), "node": ["ap"] * aps + ["ue"] * ues, "xy": ["x", "y"]}
        used = {dim for dims, *_ in found.values() for dim in dims}
        return found | {dim: (dim, values) for dim, values in coordinates.items() if dim in used}


def _put(room: Array, values: Any) -> None:
    if values is not None:
        room[tuple(slice(size) for size in np.shape(values))] = values
