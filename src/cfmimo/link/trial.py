"""Blocks of symbols through a station and the air, and the SINR that they show to the bound's decoder."""

from typing import Any

import numpy as np

from cfmimo.link.air import Air
from cfmimo.link.measures import Fit, FitBySample
from cfmimo.link.receiver import Receiver
from cfmimo.link.transmitter import Transmitter
from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2, ratio
from cfmimo.support.seeds import complex_normal

_MOST_AT_A_TIME = 32  # of the blocks that pass their fresh channels among them


class Trial:
    """Under `uatf` and `hardening` the decoder knows each sample's mean gain, and the symbols of a block are spread
    over the payload. Under `csi` and `genie` it knows each block's gain, and a block's symbols stand at one sample.

    Attributes:
        step: how many blocks to `send` at a time.
    """

    def __init__(
        self, station: Receiver | Transmitter, bound: str, blocks: int, samples: int, rng: np.random.Generator
    ) -> None:
        self.station, self.model, self.bound, self.rng = station, station._actual, bound, rng
        model, conditions, self._by_block = self.model, self.model.conditions, bound in ("csi", "genie")
        self.step = max(1, 2**19 // (model.aps * model.antennas * max(samples, model.ues)))
        self._energy, self._sent = np.zeros(model.aps), 0
        self._fits, self._gains = list[Fit](), list[Array]()
        self._cables = station._sampler.cable_noise(
            station._sampler.on_channels_of(station._plan.combiner, model),
            station._scale,
            station._method.link,
            station._plan.power,
        )
        self._timeline = self._by_sample = None
        if conditions.timeline.ages or conditions.timeline.turns:
            self._timeline, self.step = conditions.timeline, max(1, min(self.step, _MOST_AT_A_TIME, blocks // 16))
            count = blocks if self._by_block else samples
            self._d, weight = self._timeline.spread(count, evenly=self._by_block)
            if not self._by_block:
                gain = self._mean_gain()[:, None] * self._timeline.gain(self._d).T
                self._by_sample = FitBySample(gain, weight)

    def send(self, first: int, h: Array, phases: Array | None, symbols: Array) -> Array:
        """The `symbols` (blocks, K, samples) of the blocks from `first`, as they are received and scaled to gain 1."""
        station, model, d = self.station, self.model, None
        if self._timeline:
            d = self._d[first : first + len(h), None] if self._by_block else self._d
            d = np.broadcast_to(d, (len(h), symbols.shape[2]))
        air = Air(model, h, d, self.rng)
        pilots, told = self._pilots(air, phases)
        air = air.frozen() if self.bound == "genie" else air
        left = self._timeline.gain(d).swapaxes(1, 2) if self._timeline and d is not None else np.ones((1, 1, 1))
        rho = self._timeline.rho(d) if self._timeline and d is not None else None
        received = self._through(air, pilots, told, symbols, rho)
        if isinstance(station, Receiver) and self._by_block:
            known = air.h if self.bound == "genie" else self._estimates(pilots, told, phases)
            self._gains.append(
                _block_gains(station, pilots, known, told) * (1 if self.bound == "genie" else left[..., 0])
            )
        if self._by_sample:
            self._by_sample.add(received, symbols)
        else:
            self._fits.append(Fit.of(received, symbols))
        return ratio(received, left * (np.abs(left) > 1e-100)) if self._timeline else received

    def _pilots(self, air: Air, phases: Array | None) -> tuple[Array, dict[str, Any]]:
        """The pilot samples at the APs, and what else the station must be told."""
        net, known = self.model.net, {"los_phases": phases, "channels": air.h}
        pilots = air.pilots(np.sqrt(net.pilot_power_mw)[:, None] * self.station.pilot_book[net.pilots])
        return pilots, {name: value for name, value in known.items() if name in self.station._needs}

    def _through(self, air: Air, pilots: Array, told: dict[str, Any], symbols: Array, rho: Array | None) -> Array:
        """What each UE's decoder gets. `rho` is (blocks, symbols or 1, K)."""
        if isinstance(station := self.station, Receiver):
            heard = air.uplink(np.sqrt(station.ue_power_mw)[:, None] * symbols, station.ue_power_mw)
            received = station.combine(pilots, heard, **told)
            if noise := self._cables.at_the_outputs:
                variance = noise(np.ones((1, 1, self.model.ues)) if rho is None else rho**2)
                received += np.sqrt(variance).swapaxes(1, 2) * complex_normal(self.rng, received.shape)
            return received
        antennas = station.precode(pilots, symbols, **told)
        if self._cables.radiated is not None:
            antennas += np.sqrt(self._cables.radiated)[..., None] * complex_normal(self.rng, antennas.shape)
        self._energy, self._sent = self._energy + abs2(antennas).sum(axis=(0, 2, 3)), self._sent + symbols[:, 0].size
        return ratio(air.downlink(antennas), station.symbol_gain[:, None])

    @property
    def radiated(self) -> Array:
        """(L,) what each AP has radiated, in the mean over all symbols."""
        return self._energy / self._sent

    def sinr(self, measure_the_gain: bool) -> tuple[Array, Array]:
        """(K,) and its interval (K, 2)."""
        if self._by_sample:
            sinr, interval = self._by_sample.sinr(measure_the_gain)
        else:
            fit = Fit(*map(np.concatenate, zip(*self._fits, strict=True)))
            known = None if measure_the_gain or self._by_block else self._mean_gain()
            sinr, interval = fit.sinr_by_block(np.concatenate(self._gains)) if self._by_block else fit.sinr(known)
        return sinr, interval

    def _mean_gain(self) -> Array:
        """(K,) of each UE's symbols in the output. It is 1 unless the station was designed for another network."""
        gain = ratio(self.station._mean_signal(self.model), self.station._mean_signal(self.station._assumed))
        return gain if isinstance(self.station, Receiver) else gain.conj()

    def _estimates(self, pilots: Array, told: dict[str, Any], phases: Array | None) -> Array:
        """(blocks, L, K, N) what the decoder of `csi` knows, which has the true statistics."""
        turns = None if phases is None else np.exp(1j * phases)
        return self.model.estimation.decoder_estimator.apply(self.station._despread(pilots, told), turns)


def _block_gains(station: Receiver, pilots: Array, channels: Array, told: dict[str, Any]) -> Array:
    """(blocks, K) √p_k v_kᴴ h_k, for these channels."""
    return np.einsum("bkk->bk", station.combine(pilots, channels.swapaxes(2, 3), **told)) * np.sqrt(station.ue_power_mw)
