"""The paths that a ray tracer found, and the network that they make."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cfmimo.channels.paths import PathList, batches
from cfmimo.deployment.propagation import noise_dbm as thermal_noise_dbm
from cfmimo.deployment.stated import BANDWIDTH_MHZ
from cfmimo.files.options import Overrides
from cfmimo.network import Network, implausibility, vetted
from cfmimo.settings import SETTINGS
from cfmimo.support import checks, limits, linalg
from cfmimo.support.checks import Array
from cfmimo.support.setting import doubts


@dataclass(frozen=True, eq=False)
class Trace:
    """Attributes:
    paths: absolute amplitudes, with the carrier's phase. The antennas of both ends are one axis, the AP's first.
    delays: (paths, 1) or (paths, N) in seconds, or None if they are not known.
    settings: other arguments of `Network`, such as positions.
    band_warnings: what must be said if the band's response is formed.
    motion: what the tracer says of motion, which a network does not take from it.
    """

    paths: PathList
    delays: Array | None
    settings: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    band_warnings: tuple[str, ...] = ()
    motion: str = ""

    def doubts(self, net: Network, overrides: Overrides) -> list[str]:
        """About what `net` makes of the trace."""
        unused = (
            f"the trace's own {self.motion} is not used, so the UEs stand still. To let them move, give "
            "doppler: the largest Doppler shift in hertz times a sample's duration in seconds."
        )
        still = self.motion and net.doppler is None and net.ageing is None
        return [*(self.band_warnings if wants_band(overrides) else ()), *([unused] if still else [])]

    def gain(self) -> Array:
        """(1, L, K)."""
        counts = self.paths.counts
        link = np.repeat(np.arange(counts.size), counts.ravel())
        return np.bincount(link, linalg.abs2(self.paths.vectors).mean(axis=1), counts.size).reshape(1, *counts.shape)

    @property
    def antennas(self) -> int:
        return self.paths.vectors.shape[1]

    def arguments(self, setup: int, ues: Array, amplitude: float, overrides: Overrides) -> dict[str, Any]:
        """Those of `Network` for these UEs: the paths or, with a bandwidth or subcarriers, the band's response."""
        aps, count = self.paths.counts.shape
        kept = self.paths.of_links((np.arange(aps)[:, None] * count + ues).ravel())
        paths = PathList(self.paths.vectors[kept] * amplitude, self.paths.counts[:, ues])
        if not wants_band(overrides):
            return {"paths": paths}
        if self.delays is None:
            raise ValueError("the band's response needs the paths' delays, which this trace does not have.")
        h = _response(paths, self.delays[kept], overrides.bandwidth_mhz or BANDWIDTH_MHZ, overrides.subcarriers or 256)
        return {"channels": h.reshape(*h.shape[:3], -1, self.settings.get("ue_antennas", 1))}


def own_doppler(largest_hz: float) -> str:
    return f"Doppler shift of up to {largest_hz:.3g} Hz" if largest_hz > 0 else ""


def wants_band(overrides: Overrides) -> bool:
    return overrides.bandwidth_mhz is not None or overrides.subcarriers is not None


def _response(paths: PathList, delays: Array, bandwidth_mhz: float, subcarriers: int) -> Array:
    """(M, L, K, N) Σ_p a_p exp(−2πj f τ_p) at f = (n − (M − 1)/2) B / M."""
    (aps, ues), n = paths.counts.shape, paths.vectors.shape[1]
    limits.require_memory("the band's response", 32 * subcarriers * aps * ues * n, "Use fewer subcarriers or UEs.")
    f = (np.arange(subcarriers) - (subcarriers - 1) / 2) * bandwidth_mhz * 1e6 / subcarriers
    h = np.zeros((subcarriers, aps * ues, n), complex)
    for links, places, real in batches(paths.counts.ravel(), subcarriers * delays.shape[1]):
        a, turns = paths.vectors[places] * real[..., None], np.exp(-2j * np.pi * np.multiply.outer(f, delays[places]))
        h[:, links] = np.einsum("fepa,epa->fea", np.broadcast_to(turns, (subcarriers, *a.shape)), a)
    return h.reshape(subcarriers, aps, ues, n)


def traced_network(
    trace: Trace,
    ues: Array | None,
    noise_dbm: float | None,
    bandwidth_mhz: float | None,
    subcarriers: int | None,
    settings: dict[str, Any],
) -> tuple[Network, list[str]]:
    """The network, and the warnings."""
    band = {"noise_dbm": noise_dbm, "bandwidth_mhz": bandwidth_mhz, "subcarriers": subcarriers}
    overrides = Overrides.parse(band, "options")
    noise = (
        thermal_noise_dbm(overrides.bandwidth_mhz or BANDWIDTH_MHZ)
        if overrides.noise_dbm is None
        else overrides.noise_dbm
    )
    ues = np.arange(trace.paths.counts.shape[1]) if ues is None else ues
    positions = {key: value[ues] if key == "ue_xy_m" else value for key, value in trace.settings.items()}
    for key in settings:
        checks.choice("argument", key, ["covariance", "ue_antennas", *SETTINGS])
    if settings.get("ue_antennas", own := positions.get("ue_antennas", 1)) != own:
        raise ValueError(f"the trace has {own} antenna(s) at each UE. Leave ue_antennas out.")
    with vetted():
        net = Network(**trace.arguments(0, ues, 10 ** (-noise / 20), overrides), **positions | settings)
    warnings = [*trace.warnings, *trace.doubts(net, overrides)]
    warnings += doubts(SETTINGS, vars(net))
    if said := implausibility(net):
        warnings.append(
            f"{said.partition('implausible.')[0]}implausible. A trace's amplitudes are absolute: check "
            "them and noise_dbm."
        )
    return net, warnings
