"""The last step of reading a file: its gains or channels become networks."""

import hashlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from types import EllipsisType
from typing import Any

import numpy as np

from cfmimo.assignment.assign import assign
from cfmimo.channels.arguments import CHANNEL_ARGUMENTS
from cfmimo.deployment.propagation import noise_dbm
from cfmimo.deployment.stated import BANDWIDTH_MHZ
from cfmimo.files import containers
from cfmimo.files.arrays import read_arrays
from cfmimo.files.channels import Snapshot, of_trace
from cfmimo.files.options import Contents, Overrides, Reading
from cfmimo.files.quantities import settle
from cfmimo.files.rays.deepmimo import deepmimo_trace, is_scenario, scenario_files
from cfmimo.files.rays.trace import Trace, wants_band
from cfmimo.files.refusal import Flags, Refusal, Settled, advised, at, give, joined
from cfmimo.files.tables import cells
from cfmimo.files.tables.reader import read_table
from cfmimo.files.transmitters import join_aps
from cfmimo.network import Network, vetted
from cfmimo.settings import IMPAIRMENTS, ROWS
from cfmimo.support import checks, limits
from cfmimo.support.checks import Array
from cfmimo.support.names import ASSIGNED
from cfmimo.support.rules import RuleError
from cfmimo.support.seeds import Seed, child, drop_seed, of_setup, seed_sequence

_TRIAL_BYTES = 2**28  # that may be read again to try advice
_ACTIVE = 5  # the child of a drop's seed that draws a survey's UEs


def _named(paths: list[Path], spell: Callable[[Path], str]) -> str:
    return spell(paths[0]) + (f" and {len(paths) - 1} more file(s)" if len(paths) > 1 else "")


@dataclass
class NetworkFile:
    """A file's contents as linear power gains or covariances, with 0 for a missing link."""

    paths: list[Path]
    reading: Reading
    contents: Contents
    quantity: str
    missing: int

    @classmethod
    def read(cls, paths: list[Path], reading: Reading, overrides: Overrides) -> "NetworkFile":
        """`overrides` make the advice fit, and give a DeepMIMO scenario its antennas."""
        try:
            with _advised(paths, reading, overrides):
                return cls._read(paths, reading, overrides)
        except Settled as settled:
            return cls._read(paths, reading.model_copy(update=settled.flags), overrides)

    @classmethod
    def _read(cls, paths: list[Path], reading: Reading, overrides: Overrides) -> "NetworkFile":
        parts = [_contents(path, reading, overrides, len(paths) > 1) for path in paths]
        contents = parts[0] if len(parts) == 1 else join_aps(paths, parts)
        with containers.reading_errors(_named(paths, str)):
            quantity = settle(contents, reading, overrides)
        links = contents.values if contents.values.ndim == 3 else contents.values.any(axis=(3, 4))
        return cls(paths, reading, contents, quantity, links.size - int(np.count_nonzero(links)))

    @property
    def path(self) -> str:
        return _named(self.paths, str)

    @property
    def name(self) -> str:
        return _named(self.paths, lambda path: path.name)

    def digest(self) -> str:
        """Of the files' bytes."""
        parts = []
        for path in (file for given in self.paths for file in (scenario_files(given) if given.is_dir() else [given])):
            with path.open("rb") as stream:
                parts.append(hashlib.file_digest(stream, "sha256").hexdigest()[:24])
        return parts[0] if len(parts) == 1 else hashlib.sha256("".join(parts).encode()).hexdigest()[:24]

    @property
    def setups(self) -> int:
        return len(self.contents.values)

    def noise_dbm(self, overrides: Overrides) -> float | None:
        if "over-noise" not in self.quantity:
            return (
                noise_dbm(overrides.bandwidth_mhz or BANDWIDTH_MHZ)
                if overrides.noise_dbm is None
                else overrides.noise_dbm
            )
        if overrides.noise_dbm is not None:
            raise ValueError(f"--noise-dbm has no effect on '{self.quantity}'. Leave it out.")
        return None

    def sent_dbm(self, overrides: Overrides) -> float:
        if self.quantity == "power-dbm" and overrides.tx_power_dbm is None:
            offer = give("Give it in dBm, as in MENDS.", tx_power_dbm=20)
            raise Refusal("received power needs the power that was sent.", offer)
        if self.quantity != "power-dbm" and overrides.tx_power_dbm is not None:
            raise ValueError(f"--tx-power-dbm has no effect on '{self.quantity}'. Leave it out.")
        return overrides.tx_power_dbm or 0.0

    def active_ues(self, setup: int, overrides: Overrides, seed: np.random.SeedSequence) -> Array:
        """All the file's UEs or, of a survey, a draw of those that some AP hears. Fewer are a part of more."""
        values = self.contents.values[setup % self.setups]
        if overrides.ues is None:
            try:
                limits.check_network_size(len(values), values.shape[1], 1)
            except ValueError as error:
                offer = give("If they are the spots of a survey, draw a few at a time, as with MENDS.", ues=8)
                raise Refusal(str(error), offer) from None
            return np.arange(values.shape[1])
        heard = np.flatnonzero(values.any(axis=(0, *range(2, values.ndim))))
        if overrides.ues > len(heard):
            raise ValueError(f"--ues is {overrides.ues}, but only {len(heard)} of its UEs are heard by an AP.")
        return np.random.default_rng(child(seed, _ACTIVE)).permutation(heard)[: overrides.ues]

    def network(
        self, setup: int, overrides: Overrides, drop: np.random.SeedSequence, seed: Seed | EllipsisType
    ) -> Network:
        """`drop` draws the UEs of a survey, and `seed` random pilots."""
        try:
            return self._network(setup, overrides, drop, seed)
        except Refusal:
            with _advised(self.paths, self.reading, overrides):
                raise

    @vetted()
    def _network(
        self, setup: int, overrides: Overrides, drop: np.random.SeedSequence, seed: Seed | EllipsisType
    ) -> Network:
        contents, setup = self.contents, setup % self.setups
        chosen = {key: value for key in ASSIGNED if (value := getattr(overrides, key)) is not None}
        given = {key: value for key, value in overrides if key in CHANNEL_ARGUMENTS and value is not None}
        given |= {key: value for key, value in overrides.arguments().items() if key not in chosen}
        settings = contents.settings | {key: values[setup] for key, values in contents.by_setup.items()}
        try:
            ues = self.active_ues(setup, overrides, drop)
            settings = (settings if overrides.ues is None else _of_ues(settings, ues, contents.values.shape[2])) | given
            if "pilot_length" in chosen and "pilot_assignment" not in chosen and "pilots" in settings:
                if chosen["pilot_length"] <= np.max(settings["pilots"]):
                    raise Refusal(
                        f"its own pilots do not fit --pilot-length {chosen['pilot_length']}.",
                        give("Add MENDS to assign them anew.", pilot_assignment="greedy"),
                    )
                settings["pilot_length"] = chosen.pop("pilot_length")
            channels, own = self._channels(setup, ues, overrides), contents.settings.get("ue_antennas", 1)
            if contents.channels and settings.get("ue_antennas", 1) != own:
                raise ValueError(f"its channels are for {own} antenna(s) at each UE. Leave --ue-antennas out.")
            if isinstance(contents.channels, Snapshot):
                channels["los"] = channels["los"].reshape(*channels["los"].shape[:2], -1, own)
            if ("los" in channels or "rician_factor" in settings) and "los_phase" not in settings:
                snapshot = "one snapshot is a line of sight, and " * isinstance(contents.channels, Snapshot)
                raise Refusal(
                    f"{snapshot}a line of sight needs a model of its phase, which can double a rate.",
                    give(
                        "If the phase never turns, give MENDS. The other models are known and unknown.",
                        los_phase="fixed",
                    ),
                )
            if overrides.carrier_mhz is not None and overrides.ue_speed_kmh is None:
                raise ValueError("--carrier-mhz has no effect without --ue-speed-kmh.")
            impaired = {key: settings.pop(key) for key in IMPAIRMENTS if key in settings}
            net = overrides.with_cpus(Network(**channels, **settings))
            return overrides.impaired(assign(net, **chosen, seed=seed), drop, **impaired)
        except ValueError as error:
            if isinstance(error, RuleError):
                raise
            raise at(f"{self.path}{f', setup {setup}' if contents.stacked else ''}", error) from None

    def _channels(self, setup: int, ues: Array, overrides: Overrides) -> dict[str, Any]:
        scale, channels = (
            10 ** (-((self.noise_dbm(overrides) or 0) + self.sent_dbm(overrides)) / 10),
            self.contents.channels,
        )
        for_the_fronthaul = overrides.fronthaul_mbps is not None and overrides.subcarriers is None
        if wants_band(overrides) and not (isinstance(channels, Trace) or for_the_fronthaul):
            raise ValueError("--bandwidth-mhz and --subcarriers are for a ray trace. Leave them out.")
        if channels:
            return channels.arguments(setup, ues, np.sqrt(scale), overrides)
        values = self.contents.values[setup] if overrides.ues is None else self.contents.values[setup][:, ues]
        return {"gain" if values.ndim == 2 else "covariance": values * scale}

    def drawn(self, setup: int, overrides: Overrides, seed: int | None) -> Network:
        """With the UEs that a study of this seed has in this setup. Without a seed, random pilots follow the gains."""
        root = seed_sequence(seed or 0)
        return self.network(setup, overrides, drop_seed(root, setup), ... if seed is None else of_setup(root, setup))

    def count(self, overrides: Overrides, setups: int | None) -> int:
        if setups is None:
            return self.setups
        if checks.whole_number("--setups", setups, 1, limits.MAX_SETUPS) > self.setups and overrides.ues is None:
            raise ValueError(
                f"--setups is {setups}, but {self.path} has only {self.setups}. To draw more, give --ues too."
            )
        return setups

    def networks(self, overrides: Overrides, setups: int | None = None, seed: int | None = None) -> list[Network]:
        count, first = self.count(overrides, setups), self.drawn(0, overrides, seed)
        size = count * (3 * first.covariance.nbytes + 4000)
        limits.require_memory(self.path, size, "Run it as a study, which takes one setup at a time.")
        return [first, *(self.drawn(setup, overrides, seed) for setup in range(1, count))]


def _advised(paths: list[Path], reading: Reading, overrides: Overrides) -> AbstractContextManager[None]:
    def read_with(flags: Flags) -> None:
        every = joined(dict(reading) | dict(overrides), flags)
        other = overrides.model_copy(update={key: every[key] for key in Overrides.model_fields})
        file = NetworkFile._read(paths, reading.model_copy(update={k: every[k] for k in Reading.model_fields}), other)
        file._network(0, other, drop_seed(seed_sequence(0), 0), 0)

    size = sum(path.stat().st_size for path in paths if path.is_file())
    return advised(read_with, min(200, max(4, _TRIAL_BYTES // max(size, 1))))


def _of_ues(settings: dict[str, Any], ues: Array, count: int) -> dict[str, Any]:
    """The settings for some of the file's `count` UEs."""
    kept = dict(settings)
    for key, value in settings.items():
        axis = {"UE": 0, "link": 1}.get(ROWS[key].axis or "") if key in ROWS else None
        value = np.atleast_2d(value) if key == "ageing" else value  # a vector of it runs along the samples
        if axis is not None and np.shape(value)[axis : axis + 1] == (count,):
            kept[key] = np.take(value, ues, axis=axis)
    if "pilots" in settings:
        kept.setdefault("pilot_length", int(np.max(settings["pilots"]) + 1) * int(settings.get("streams", 1)))
    return kept


def _contents(path: Path, reading: Reading, overrides: Overrides, one_ap: bool) -> Contents:
    if is_scenario(path):
        return of_trace(deepmimo_trace(path, overrides.antennas or 1, overrides.ue_antennas or 1))
    with containers.reading_errors(path):
        kind = containers.format_of(path)
        if kind in ("text", "xlsx"):
            contents = read_table(path, kind, reading, one_ap)
        elif reading.ap_column is not None or reading.ue_column is not None:
            raise ValueError("it holds arrays, which have no columns to name. Name an array's axes with --axes.")
        else:
            with containers.open_variables(path, kind, reading.of_channels) as variables:
                contents = read_arrays(variables, kind, reading, one_ap)
        if contents.channels:
            return contents
        stored = contents.values.dtype if contents.values.dtype.kind in "fc" else np.dtype(float)
        values = contents.values = np.require(contents.values, np.result_type(stored, float), ["C", "W"])
        for word in filter(cells.is_number, reading.missing):
            with np.errstate(over="ignore"):  # a mark such as 9.96921e36 is meant in the file's own precision
                values[values == stored.type(float(cells.spelling(word).replace(",", ".")))] = np.nan
    return contents
