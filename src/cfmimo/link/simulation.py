"""Real symbols through drawn channels and the receiver or the transmitter, beside what the bound predicts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfmimo.bounds.csi import has_csi
from cfmimo.channels.timeline import moves
from cfmimo.design import plan
from cfmimo.design.method import make_method
from cfmimo.fast.engines import automatic
from cfmimo.link.bursts import BurstTrial
from cfmimo.link.measures import rate_interval
from cfmimo.link.modulation import Qam
from cfmimo.link.receiver import Receiver
from cfmimo.link.samples import recording, require_finite
from cfmimo.link.transmitter import Transmitter
from cfmimo.link.trial import Trial
from cfmimo.network import Network, fading_of
from cfmimo.payload import link_share
from cfmimo.rates.case import Case
from cfmimo.rates.result import Result
from cfmimo.rates.run import result_of
from cfmimo.sampling.sampler import Sampler
from cfmimo.schemes.base import Scheme
from cfmimo.support import checks, limits
from cfmimo.support.checks import Array
from cfmimo.support.display import Columns, Shown, Table, decibels, table_by_ue
from cfmimo.support.linalg import abs2, ratio
from cfmimo.support.rules import Rule
from cfmimo.support.seeds import Seed, child, seed_sequence
from cfmimo.support.threads import serial_blas
from cfmimo.variants import is_impaired, refuse_traffic

_KEPT_SYMBOLS = 2000
_BEFORE_THE_CAP = (
    "the fronthaul cannot bring the APs all the bits that this SINR would carry. That cap lowers the bound's SINR, but "
    "not the measured one, the EVM or the error rates."
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class LinkResult(Shown):
    """What each UE measured. Every interval is (K, 2) at 95%, with the coherence blocks as the independent samples.

    Attributes:
        sinr, sinr_interval: |g|² / E{|y − g s|²}, linear, for the output y and the symbol s. The gain g is the one that
            the bound's decoder knows: the mean gain, or for the centralized uplink each block's. There it is the
            constant SINR with the same mean of log(1 + SINR) over the blocks. Where the channels change within a
            block, it is measured at each sample, and is the constant SINR with the same rate. Under
            "dmrs" it is the constant SINR with the rate that the equalized symbols carry, less the bursts' cost.
        bound: the `Result` of the matching bound. Compare `bound.sinr`. Where `csi` has no meaning, it is `genie`.
            The cap of a distributed downlink's fronthaul lowers the bound, but not what the symbols measure.
        evm: the root of E{|y − s|²}. Like the error rates, it includes what a wrong `design` does to the scale.
        bit_error_rate, bit_error_interval, symbol_error_rate, symbol_error_interval: uncoded.
        symbols: (K, up to 2000) received symbols from many blocks, for a constellation.
        ap_power_mw: (L,) what each AP radiated, on the downlink.
        modulation, operation, blocks, samples: what was simulated.
    """

    sinr: Array
    sinr_interval: Array
    bound: Result
    evm: Array
    bit_error_rate: Array
    bit_error_interval: Array
    symbol_error_rate: Array
    symbol_error_interval: Array
    symbols: Array
    ap_power_mw: Array | None
    modulation: str
    operation: str
    blocks: int
    samples: int

    def _table(self) -> Table:
        method = f"{self.bound.link}, {self.bound.scheme}, {self.operation}, power {self.bound.power}"
        columns: Columns = {
            "SINR [dB]": (self.sinr, decibels),
            f"{self.bound.bound} [dB]": (self.bound.sinr, decibels),
            "EVM": (self.evm, "{:.1%}".format),
            "bit error rate": (self.bit_error_rate, "{:.2e}".format),
            "symbol error rate": (self.symbol_error_rate, "{:.2e}".format),
        }
        sent = f"{self.modulation.upper()} in {self.blocks:,} blocks of {self.samples:,} symbols"
        return table_by_ue(f"LinkResult({method})", columns, [sent])


def simulate_link(
    net: Network,
    scheme: str | Scheme,
    operation: str | None = None,
    *,
    link: str = "uplink",
    bound: str | None = None,
    modulation: str = "qpsk",
    blocks: int | None = None,
    samples: int | None = None,
    channels: Any = None,
    lsfd: str | None = None,
    power: str | ArrayLike | Rule | None = None,
    weights: ArrayLike | None = None,
    design: Network | None = None,
    realizations: int = 10_000,
    seed: Seed = 0,
) -> LinkResult:
    """Send pilots and symbols through `Receiver` or `Transmitter`, and count the errors.

    With several antennas at the UEs, each stream counts as a UE, as in `net.by_stream()`.

    Args:
        bound: "dmrs" sends bursts of demodulation pilots too, and equalizes by them. By default the decoder is told the
            mean gain, or on the centralized uplink each block's.
        modulation: "qpsk", "16qam" or "64qam".
        blocks: coherence blocks. Default: 2000, or all of `channels`.
        samples: symbols per UE and block. Default: the link's share of the payload.
        channels: (blocks, L, K, N) realizations to use in place of drawn ones, scaled like the network (over noise,
            per mW). N may be left out if it is 1.
        operation, lsfd, power, weights, design, realizations, seed: as for `Receiver` and `uplink`.
    """
    qam, seed = Qam(modulation), seed_sequence(seed)
    case = Case.of(make_method(link, scheme, None, power, lsfd, weights, operation), net, design)
    refuse_traffic(net, "a link simulation")
    net = case.by_stream().net
    channels, blocks = _checked_channels(net, channels, blocks)
    if samples is None:
        samples = max(1, int(link_share(net, link) * (net.coherence_length - net.pilot_length)))
    samples = checks.whole_number("samples", samples, 1)
    sent_at_once = max(samples, (net.dmrs_length or 0) * (bound == "dmrs"))
    size = 64 * (sent_at_once * (net.aps * net.antennas + net.ues * (1 + 32 * is_impaired(net))) + 2 * blocks * net.ues)
    limits.require_memory("the link simulation", size, "Use fewer blocks or samples, or a shorter dmrs_length.")
    station = (Receiver if link == "uplink" else Transmitter)._for(case, Sampler(realizations, seed, engine=automatic))
    method, model = station._method, station._actual
    if by_block := link == "uplink" and station.operation == "centralized" and bound != "dmrs":
        method = replace(method, bound="csi" if has_csi(net) else "genie")
    if bound not in (None, method.bound, "dmrs"):
        raise ValueError(f"bound is {bound!r}, but this link is simulated under '{method.bound}' or 'dmrs'. Give one.")
    method = replace(method, bound=bound or method.bound)
    if channels is not None and ("los_phases" in station._needs or (by_block and fading_of(net).needs_phases)):
        raise ValueError(
            "with los_phase 'known' the APs need each block's phases, which your channels do not give. "
            "Leave channels out, or use a network with another los_phase."
        )
    with serial_blas():
        nats = plan.bound(station._sampler, method, station._plan, model)
        expected = result_of(station._sampler, method, station._plan, model, nats, case.net)

    rng = np.random.Generator(np.random.SFC64(child(seed, 2)))
    trial = (
        BurstTrial(station, blocks, samples, rng)
        if bound == "dmrs"
        else Trial(station, method.bound, blocks, samples, rng)
    )
    errors, kept, heard = np.empty((3, blocks, net.ues)), [], np.zeros(net.ues)
    for first in range(0, blocks, trial.step):
        count, phases = min(trial.step, blocks - first), None
        if channels is None:
            h, phases = fading_of(net).draw(trial.rng, count)
        else:
            h = np.asarray(channels[first : first + count], complex).reshape(count, *net.covariance.shape[:3])
            require_finite("channels", h, first, "AP")
        sent = trial.rng.integers(qam.levels, size=(count, net.ues, samples, 2), dtype=np.int8)
        symbols = qam.modulate(sent)
        received = trial.send(first, h, phases, symbols)
        wrong = qam.bit_errors(sent, qam.decide(received))
        errors[:, first : first + count] = [
            a.mean(axis=2) for a in (abs2(received - symbols), wrong / qam.bits, wrong > 0)
        ]
        heard += (abs2(h).sum(axis=(0, 3)) / net.ap_antennas[:, None]).sum(axis=0) / blocks
        if first < _KEPT_SYMBOLS:
            kept.append(received[:, :, : -(-_KEPT_SYMBOLS // blocks)].copy())
    capped = (plan.carried_shares(nats.value, model) < 1).any()
    checks.warn([_BEFORE_THE_CAP] * bool(capped))
    checks.warn([*expected.notes, *(_scale_notes(net, heard) if channels is not None else ())])
    sinr, interval = trial.sinr(measure_the_gain=channels is not None)  # on the user's channels it is not the network's
    return LinkResult(
        sinr=sinr * (expected.sinr > 0),
        sinr_interval=interval * (expected.sinr > 0)[:, None],
        bound=expected,
        evm=np.sqrt(errors[0].mean(axis=0)),
        bit_error_rate=errors[1].mean(axis=0),
        bit_error_interval=rate_interval(errors[1], samples * qam.bits),
        symbol_error_rate=errors[2].mean(axis=0),
        symbol_error_interval=rate_interval(errors[2], samples),
        symbols=np.concatenate(kept).swapaxes(0, 1).reshape(net.ues, -1)[:, :_KEPT_SYMBOLS],
        ap_power_mw=None if link == "uplink" else trial.radiated,
        modulation=qam.name,
        operation=station.operation,
        blocks=blocks,
        samples=samples,
    )


def _checked_channels(net: Network, channels: Any, blocks: int | None) -> tuple[Any, int]:
    if channels is None:
        return None, checks.whole_number("blocks", 2000 if blocks is None else blocks, 2)
    if moves(net.doppler, net.ageing):
        raise ValueError(
            "your channels are a recording, which does not say what they become as the UEs move. "
            "Leave channels out, or the motion."
        )
    axes = {"blocks": None, "L": net.aps, "K": net.ues} | (
        {} if net.antennas == 1 and np.ndim(channels) == 3 else {"N": net.antennas}
    )
    channels = recording("channels", channels, axes)
    blocks = checks.whole_number("blocks", len(channels) if blocks is None else blocks, 2)
    if blocks > len(channels):
        raise ValueError(f"blocks is {blocks}, but channels has only {len(channels)}.")
    return channels, blocks


def _scale_notes(net: Network, heard: Array) -> list[str]:
    expected = net.gain.sum(axis=0)
    typical = np.median(ratio(heard, expected)[expected > 0]) if expected.any() else 1.0
    if 0.25 < typical < 4:
        return []
    return [f"the channels have {typical:.3g} times the power of the network's gains. Are both over noise, per mW?"]
