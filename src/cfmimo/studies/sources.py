"""Where a study's networks come from: a model, a file, or networks given in Python."""

import hashlib
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from cfmimo import released
from cfmimo.assignment.assign import assign
from cfmimo.channels.arguments import CHANNEL_ARGUMENTS
from cfmimo.deployment.doubts import doubts_about_drop, doubts_about_settings
from cfmimo.deployment.drop import draw
from cfmimo.deployment.settings import ONLY_WITH, Deployment, has_other_use
from cfmimo.deployment.stated import Stated
from cfmimo.files.loading import locate, parse_reading
from cfmimo.files.networks import NetworkFile
from cfmimo.files.options import Overrides, Reading
from cfmimo.files.report import tell
from cfmimo.network import Network
from cfmimo.settings import MOTION
from cfmimo.studies.deploy import POSITIONS, with_positions
from cfmimo.studies.methods import OF_THE_APS
from cfmimo.studies.overrides import replaced
from cfmimo.support.schema import plain
from cfmimo.support.setting import Rows, in_use


def digest(*values: Any) -> str:
    hashed = hashlib.sha256()
    for value in values:
        hashed.update(
            f"{value.shape}".encode() + value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
        )
    return hashed.hexdigest()[:24]


class Source(ABC):
    """Attributes:
    values: the settings, of which a list is an axis to sweep.
    stack: how many setups there are, or None if they are drawn.
    mends: how to say what a speed or a cable's rate would otherwise take for granted.
    """

    values: dict[str, Any]
    stack: int | None = None
    ue_labels: Sequence[str] | None = None
    mends: ClassVar[dict[str, str]] = {
        "ue_speed_kmh": "For another, give carrier_mhz and a ue_speed_kmh, which may be 0, in [deployment].",
        "fronthaul_mbps": "For another, give fronthaul_bits in its place: the Mbit/s over the bandwidth in MHz.",
    }

    def axes(self) -> dict[str, list[Any]]:
        lists = {key: value for key, value in self.values.items() if isinstance(value, list) and key not in POSITIONS}
        if not all(isinstance(order, str) for order in lists.get("stripe_order", ())):
            del lists["stripe_order"]  # one order of the APs
        if 0 in lists.get("cpus", ()):
            del lists["cpus"]  # each AP's CPU
        return lists

    def settings(self, swept: Mapping[str, Any]) -> dict[str, Any]:
        """Those of one sweep point, without a parameter that only the other values of a swept setting use."""
        values, axes = self.values | dict(swept), self.axes()
        for key, (switch, users) in ONLY_WITH.items():
            if (
                any(value in users for value in axes.get(switch, ()))
                and values[switch] not in users
                and not has_other_use(key, values)
            ):
                values.pop(key, None)
        return values

    def description(self, with_traffic: bool) -> dict[str, Any]:
        """Plain values that say what the networks are. Where they are data, `data` is a digest of it."""
        return self.values

    def tell(self, points: Sequence[Any], setups: int) -> list[str]:
        """Say what was read, and return the warnings about it."""
        return []

    def doubts(self, point: Any, net: Network) -> list[str]:
        """The warnings that only a drawn setup shows."""
        return []

    def stated(self, point: Any) -> Stated:
        """The checked settings of a point."""
        return point

    def uses(self, point: Any, rows: Rows) -> bool:
        """Whether any of these settings is on at a point."""
        return bool(in_use(rows, dict(self.stated(point))))

    def senders(self, point: Any) -> int:
        """About the most UEs that send at once."""
        stated, ues = self.stated(point), self.size(point)[1]
        return min(ues, stated.ues_at_once or ues, round(2 * ues * (stated.activity or 1) + 10))

    def has_positions(self) -> bool:
        """Of the APs or of the UEs."""
        return True

    def varied(self, swept: Mapping[str, Any], changes: Mapping[str, Any], place: str) -> Any:
        """The settings of a sweep point, with those of a method."""
        if moved := [key for key in changes if key in OF_THE_APS]:
            raise ValueError(
                f"{place}: {', '.join(moved)} can differ between methods only where a model places the APs."
            )
        return self.checked(replaced(self.settings(swept), changes), place)

    def point(self, swept: Mapping[str, Any], place: str) -> Any:
        """The checked settings of one sweep point."""
        return self.checked(self.settings(swept), place)

    def assumptions(self, point: Any, changes: Mapping[str, Any]) -> list[str]:
        """Warnings about what a method's own settings, the `changes`, take for granted at a point."""
        said = self.stated(point).assumptions()
        return [f"a method's {key} {said[key]}. {self.mends[key]}" for key in said if key in changes]

    @abstractmethod
    def checked(self, settings: Mapping[str, Any], place: str) -> Any: ...

    @abstractmethod
    def size(self, point: Any) -> tuple[int, int, int]:
        """APs, UEs and antennas."""

    @abstractmethod
    def network(self, point: Any, setup: int, seed: np.random.SeedSequence) -> Network: ...


class ModelSource(Source):
    def __init__(self, values: Mapping[str, Any], folder: Path, place: str) -> None:
        Deployment.check_keys(values, place, ("file",))
        self.values = {key: plain(value) for key, value in with_positions(values, folder).items()}

    def tell(self, points: Sequence[Deployment], setups: int) -> list[str]:
        by_kind = {re.sub(r"[-+]?\d[\d.e+-]*", "", doubt): doubt for d in points for doubt in doubts_about_settings(d)}
        return list(by_kind.values())

    def doubts(self, point: Deployment, net: Network) -> list[str]:
        return doubts_about_drop(point, net)

    def checked(self, settings: Mapping[str, Any], place: str) -> Deployment:
        return Deployment.parse(settings, place)

    def varied(self, swept: Mapping[str, Any], changes: Mapping[str, Any], place: str) -> Deployment:
        point = self.point(swept, place)
        if point.ap_positions and changes.keys() & {"aps", "ap_layout"}:
            raise ValueError(f"{place}: the deployment has ap_positions, so a method can change only its antennas.")
        if point.keep_apart_m and changes.keys() & {"aps", "ap_layout"}:
            raise ValueError(
                f"{place}: '{point.path_loss}' keeps the UEs away from the APs, so other APs would meet other UEs. "
                "Give ue_positions, or use another path_loss."
            )
        return self.checked(replaced(self.settings(swept), changes), place)

    def size(self, point: Deployment) -> tuple[int, int, int]:
        return point.aps, point.ues, point.antennas

    def network(self, point: Deployment, setup: int, seed: np.random.SeedSequence) -> Network:
        return draw(point, seed)


class FileSource(Source):
    def __init__(self, values: Mapping[str, Any], folder: Path, place: str) -> None:
        for key in values:
            if key in Deployment.model_fields and key not in Overrides.model_fields:
                raise ValueError(f"{place}: '{key}' belongs to a model, and has no meaning beside 'file'.")
        Overrides.check_keys(values, place, ("file", *Reading.model_fields))
        self.options = {key: plain(value) for key, value in values.items() if key in Reading.model_fields}
        self.values = {key: plain(value) for key, value in values.items() if key in Overrides.model_fields}
        first = {key: values[0] for key, values in self.axes().items() if key in MOTION and values}
        fixed = Overrides.parse(
            {key: value for key, value in self.values.items() if key not in self.axes()} | first, place
        )
        self.file = NetworkFile.read(locate(values["file"], folder), parse_reading(self.options, place), fixed)
        self.stack, self.ue_labels = self.file.setups, self.file.contents.settings.get("ue_labels")
        if "ues" in self.values:  # each setup is a draw, with UEs of its own
            self.stack, self.ue_labels = None, None
        if "antennas" in self.axes() and self.file.contents.channels:
            raise ValueError(f"{place}: antennas cannot be swept for {self.file.contents.source}. Give one number.")
        self.data = self.file.digest()

    def description(self, with_traffic: bool) -> dict[str, Any]:
        return {"file": self.file.name, "data": self.data, **self.options, **self.values}

    def tell(self, points: Sequence[Overrides], setups: int) -> list[str]:
        point = points[0]
        return tell(
            self.file, [self.file.drawn(s, point, 0) for s in range(min(self.file.setups, 100))], point, drawn=setups
        )

    def has_positions(self) -> bool:
        return bool({"ap_xy_m", "ue_xy_m"} & {*self.file.contents.settings, *self.file.contents.by_setup})

    def checked(self, settings: Mapping[str, Any], place: str) -> Overrides:
        overrides = Overrides.parse(settings, place)
        self.file.drawn(0, overrides, 0)
        return overrides

    def size(self, point: Overrides) -> tuple[int, int, int]:
        _, aps, ues, *antennas = self.file.contents.values.shape
        antennas = [channels.antennas] if (channels := self.file.contents.channels) else antennas
        return (
            aps,
            point.ues or ues,
            antennas[0] if antennas else point.antennas or int(self.file.contents.settings.get("antennas", 1)),
        )

    def network(self, point: Overrides, setup: int, seed: np.random.SeedSequence) -> Network:
        return self.file.network(setup, point, seed, seed)


class GivenSource(Source):
    mends = Source.mends | {
        "ue_speed_kmh": "For another, give doppler in its place: the Doppler shift times a sample's duration."
    }

    def __init__(self, networks: Sequence[Network], place: str) -> None:
        if not networks or not all(isinstance(net, Network) and net.ues == networks[0].ues for net in networks):
            raise ValueError(
                f"{place} must be a table of settings, a Network, or a list of Networks with equally many UEs."
            )
        self.networks, self.values, self.stack, self.ue_labels = (
            list(networks),
            {},
            len(networks),
            networks[0].ue_labels,
        )

    def description(self, with_traffic: bool) -> dict[str, Any]:
        data = {"data": digest(*(part for net in self.networks for part in released.identity(vars(net))))}
        if not with_traffic:
            return data
        rules = [(net.assignment or {}) | {"scheduling": net.scheduling} for net in self.networks]
        return data | {"rules": plain(rules[0] if all(each == rules[0] for each in rules) else rules)}

    def uses(self, point: Any, rows: Rows) -> bool:
        return bool(in_use(rows, dict(point[0]) | point[1])) or any(in_use(rows, vars(net)) for net in self.networks)

    def has_positions(self) -> bool:
        return any(net.ap_xy_m is not None or net.ue_xy_m is not None for net in self.networks)

    def checked(self, settings: Mapping[str, Any], place: str) -> tuple[Stated, dict[str, Any]]:
        """A method's own settings: those that are stated as in a deployment, and those that only `replace` takes."""
        stated = {key: value for key, value in settings.items() if key in Stated.model_fields}
        stated = {
            key: value for key, value in stated.items() if not (key in CHANNEL_ARGUMENTS or isinstance(value, list))
        }
        return Stated.parse(stated, place), {key: value for key, value in settings.items() if key not in stated}

    def size(self, point: Any) -> tuple[int, int, int]:
        return max(net.aps for net in self.networks), self.networks[0].ues, max(net.antennas for net in self.networks)

    def network(self, point: Any, setup: int, seed: np.random.SeedSequence) -> Network:
        net, (own, changes) = self.networks[setup % len(self.networks)], point
        changes = changes | own.arguments()
        if own.pilot_length:  # the method assigns its own
            changes["pilots"] = None
        elif (own.streams or net.streams) != net.streams:  # its pilots are for sets of another size
            alone = net.replace(**changes, pilots=None, pilot_length=net.pilot_length)
            net, changes = assign(alone, pilot_length=net.pilot_length), {}
        return own.with_cpus(own.impaired(net.replace(), seed, **changes))  # a copy, so that what is derived is freed

    def stated(self, point: Any) -> Stated:
        return point[0]


def make_source(deployment: Any, folder: Path, place: str) -> Source:
    if isinstance(deployment, Mapping):
        return (FileSource if "file" in deployment else ModelSource)(deployment, folder, place)
    return GivenSource(deployment if isinstance(deployment, list | tuple) else [deployment], place)
