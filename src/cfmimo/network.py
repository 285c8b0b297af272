"""The checked, immutable statistics of one network."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cfmimo import released
from cfmimo.channels.arguments import CHANNEL_ARGUMENTS, Sound, make_fading
from cfmimo.channels.changes import changed_arguments
from cfmimo.channels.fading import Fading
from cfmimo.channels.phones import Phones
from cfmimo.consistency import make_consistent
from cfmimo.settings import IMPAIRMENTS, MODEM, PACKETS, SETTINGS, TRAFFIC
from cfmimo.support import checks, linalg, names, plausibility, rules
from cfmimo.support import network_checks as checked
from cfmimo.support.checks import Array
from cfmimo.support.display import Columns, Shown, Table, decibels
from cfmimo.support.memo import remembered
from cfmimo.support.rules import Rule
from cfmimo.support.setting import Setting, compact, doubts, in_use, in_words

MAX_SNR = 1e30
_WITH_AN_AXIS = tuple(name for name, row in SETTINGS.items() if row.axis)
_ALONG_THE_UES = tuple(name for name in _WITH_AN_AXIS if SETTINGS[name].axis != "AP")
_vetted = ContextVar("vetted", default=False)


class Network(Shown):
    """L access points (APs) with N antennas each, and K users (UEs) with M antennas each.

    Noise has unit variance, so a gain is *gain over noise per mW* and powers are in mW. The channels are
    h_lk = Σ_p exp(jθ_lkp) a_lkp + CN(0, R_lk), with no path, one (a line of sight) or many; or they are recorded.

    Args:
        gain: (L, K) linear gains. With `antennas`, each AP has that many uncorrelated antennas. As an attribute it is
            always the total, per antenna that the AP has.
        covariance: (L, K, N, N) Hermitian positive semidefinite R. They may be singular or zero.
        los: (L, K, N) lines of sight, beside `covariance` or alone.
        rician_factor: scalar or (L, K), linear; for one antenna, it divides `gain` into a line of sight and the rest.
        los_phase: "fixed", or drawn anew in each block and "known" or "unknown" to the AP. It has no default.
        paths: (L, K, P, N), each with its own unknown phase, beside `covariance` or alone. Pad with zeros or NaN.
        channels: (blocks, L, K, N) a recording. A memory map or an HDF5 dataset is read in pieces, and not copied.
        ap_antennas: (L,) where the APs differ. The arrays are padded with zeros to the largest.
        estimator: "mmse", "ls" or "perfect".
        pilots: (K,) each UE's pilot, from 0. Default: one pilot for all.
        serving: (L, K) bool, whether AP l serves UE k. Default: every AP serves every UE.
        ue_power_mw: scalar or (K,) uplink data power, and the budget of uplink power control.
        pilot_power_mw: scalar or (K,). Default: as `ue_power_mw`.
        ap_power_mw: scalar or (L,) downlink budget.
        coherence_length: samples in a coherence block.
        pilot_length: samples spent on pilots. Default: the highest pilot + 1.
        uplink_share: the uplink's share of the payload. The downlink has the rest.
        ap_labels, ue_labels: names, for messages and results.
        ap_xy_m, ue_xy_m: (L, 2) and (K, 2) positions. Maps and a stripe's tour use them.
        stripe_order: how the cable of "stripe-mmse" passes the APs: "index", "tour", or their (L,) indices in order.
        doppler: scalar or (K,), each UE's largest Doppler shift times a sample's duration. At the payload's sample d,
            its channel then has the correlation ρ_k[d] = J0(2π doppler_k d) with the one that the pilots saw.
        ageing: in place of `doppler`, any ρ_k[d], as an array that broadcasts to (K, payload samples).
        phase_drift_deg: the standard deviation of the step that each AP's phase takes in each sample.
        calibration_error_deg: that of each AP's phase between receiving and sending, on the downlink.
        adc_bits: scalar or (L,), for each real dimension at each antenna. inf means no limit.
        fronthaul_bits: scalar or (L,), what each AP's cable carries for each complex sample. inf means no limit.
            A function of the network is called once to give them.
        dmrs_length, dmrs_bursts: under the bound "dmrs", the samples in a burst of demodulation pilots, and how
            many bursts each link has in a block. By default a burst has 4 samples, and 2 more for each stream and each
            output of a UE's receiver, which makes 8 with one antenna.
        cpus: (L,) the index of the CPU that each AP's cable leads to, for the scheme "cpu-mmse".
        ue_antennas, streams: M, and how many streams each UE has on its strongest beams. Both are 1 by default. `los`,
            `paths` and `channels` then have M as a last axis, and a UE with S streams and the entry t in `pilots`
            uses the pilots tS to tS + S − 1.
        ue_correlation: (K, M, M) Θ with the trace M, so that E{Hᴴ H} = tr(R) Θ. Default: I.
        shannon_fraction, max_bits_per_symbol: a modem, which turns a UE's b bits for each stream and data sample into
            min(shannon_fraction b, max_bits_per_symbol). As a rule of thumb, 5G reaches 0.8 and 7.4.
        activity: scalar or (K,), the probability that a UE has data in a slot. Its SE is its mean over those slots.
        activity_known: False if the APs do not know who sends, and so design once for the mean of all slots.
        ues_at_once: the most UEs that send in a slot. The others that have data get nothing in it.
        scheduling: who those are: "round-robin" (the default), "equal-rate", or your own f(net, waiting, received,
            rng), which picks among the indices `waiting`. `received` (K,) is each UE's sum of SEs so far.
        assignment: the rules of `assign` that choose the clusters anew in each slot, such as {"clustering": "book"}.
            They choose the pilots too if there is `ues_at_once`, or if the rule is "random". `assign` and `deploy`
            record their rules here, and new `pilots` or a new `serving` drop their part. It acts only with traffic.
        packet_bits: the bits of a packet that is sent in one block. A result then has each UE's `packet_error`.
        packet_floor: the least packet error that is resolved, from 1e-12 to 1e-2.

    Each argument is also a read-only attribute, with scalars spread to (K,) or (L,). The sizes are `aps`, `ues` and
    `antennas`. The `covariance` of a recording is its mean of h hᴴ.

    >>> net = Network([[1.0, 0.1], [0.2, 3.0], [0.5, 0.5]])
    >>> net.aps, net.ues, net.antennas, net.pilot_length
    (3, 2, 1, 1)
    """

    gain: Array
    covariance: Array
    pilots: Array
    serving: Array
    ue_power_mw: Array
    pilot_power_mw: Array
    ap_power_mw: Array
    coherence_length: int
    pilot_length: int
    uplink_share: float
    ap_labels: tuple[str, ...] | None
    ue_labels: tuple[str, ...] | None
    ap_xy_m: Array | None
    ue_xy_m: Array | None
    aps: int
    ues: int
    antennas: int
    ap_antennas: Array
    estimator: str
    stripe_order: str | Array
    doppler: Array | None
    ageing: Array | None
    phase_drift_deg: float
    calibration_error_deg: float
    adc_bits: Array | None
    fronthaul_bits: Array | None
    dmrs_length: int | None
    dmrs_bursts: int
    cpus: Array | None
    streams: int
    shannon_fraction: float
    max_bits_per_symbol: float | None
    activity: Array
    activity_known: bool
    ues_at_once: int | None
    scheduling: str | Rule | None
    assignment: dict[str, Any] | None
    packet_bits: int | None
    packet_floor: float
    _fading: Fading
    _defaults: tuple[str, ...]  # the settings that were left out, and so follow others

    def __init__(
        self,
        gain: ArrayLike | None = None,
        *,
        covariance: ArrayLike | None = None,
        antennas: int | None = None,
        pilots: ArrayLike | None = None,
        serving: ArrayLike | None = None,
        ue_power_mw: ArrayLike = 100.0,
        pilot_power_mw: ArrayLike | None = None,
        ap_power_mw: ArrayLike = 200.0,
        coherence_length: int = 200,
        pilot_length: int | None = None,
        uplink_share: float = 0.5,
        ap_labels: Sequence[str] | None = None,
        ue_labels: Sequence[str] | None = None,
        ap_xy_m: ArrayLike | None = None,
        ue_xy_m: ArrayLike | None = None,
        los: ArrayLike | None = None,
        los_phase: str | None = None,
        rician_factor: ArrayLike | None = None,
        paths: Any = None,
        channels: Any = None,
        ap_antennas: ArrayLike | None = None,
        estimator: str = "mmse",
        stripe_order: str | ArrayLike = "index",
        doppler: ArrayLike | None = None,
        ageing: ArrayLike | None = None,
        phase_drift_deg: float = 0.0,
        calibration_error_deg: float = 0.0,
        adc_bits: ArrayLike | None = None,
        fronthaul_bits: ArrayLike | Rule | None = None,
        dmrs_length: int | None = None,
        dmrs_bursts: int = 1,
        cpus: ArrayLike | None = None,
        ue_antennas: int = 1,
        streams: int = 1,
        ue_correlation: ArrayLike | None = None,
        shannon_fraction: float = 1.0,
        max_bits_per_symbol: float | None = None,
        activity: ArrayLike = 1.0,
        activity_known: bool = True,
        ues_at_once: int | None = None,
        scheduling: str | Rule | None = None,
        assignment: Mapping[str, Any] | None = None,
        packet_bits: int | None = None,
        packet_floor: float = 1e-7,
    ) -> None:
        given = locals()
        fading, counts = make_fading({name: given[name] for name in CHANNEL_ARGUMENTS}, ap_antennas)
        self._configure(fading, {name: given[name] for name in SETTINGS} | {"ap_antennas": counts}, {})
        if not _vetted.get():
            checks.warn(filter(None, [implausibility(self, as_typed=gain is not None), *doubts(SETTINGS, vars(self))]))

    def _configure(
        self, fading: Fading, given: dict[str, Any], kept: dict[str, Any], gain: Array | None = None
    ) -> None:
        """Hold the settings that are `given`, each after its own check, and those that are `kept` as checked. The
        `gain` is that of the fading, if it is known."""
        aps, ues, antennas = fading.covariance.shape[:3]
        if callable(allocation := given.get("fronthaul_bits")):
            given = given | {"fronthaul_bits": None}
        held = kept | {name: SETTINGS[name].held(value, aps, ues) for name, value in given.items()}
        left_out = tuple(name for name in ("pilot_power_mw", "pilot_length") if held[name] is None)
        left_out += ("scheduling",) * (held["scheduling"] is None and held["ues_at_once"] is not None)
        make_consistent(held, fading)
        if gain is None:
            total = fading.total_covariance
            gain = total[..., 0, 0] if antennas == 1 else linalg.trace(total) / held["ap_antennas"][:, None]
        if given:
            most = np.concatenate([held["ue_power_mw"], held["pilot_power_mw"], held["ap_power_mw"]]).max(initial=1.0)
            rule = "that is an SNR above 300 dB; check the units of gains and powers"
            checks.reject("gain", gain, gain > MAX_SNR / most, rule)
        sizes = {"aps": aps, "ues": ues, "antennas": antennas}
        self._set(**held, **sizes, gain=gain, covariance=fading.covariance, _fading=fading, _defaults=left_out)
        if callable(allocation):
            self._set(**vars(with_allocated_bits(self.replace(), allocation, np.random.SeedSequence(0))))

    @property
    def total_covariance(self) -> Array:
        """(L, K, N, N) E{h hᴴ}, with the lines of sight or paths."""
        return _read_only(self._fading.total_covariance)

    @property
    def ue_antennas(self) -> int:
        return self._fading.ue_antennas

    @property
    def ue_correlation(self) -> Array | None:
        return _read_only(self._fading.arguments().get("ue_correlation"))

    @property
    def los(self) -> Array | None:
        return _read_only(self._fading.arguments().get("los"))

    @property
    def los_phase(self) -> str | None:
        return self._fading.arguments().get("los_phase")

    @property
    def rician_factor(self) -> Array | None:
        """(L, K) the power of each line of sight over that of its scattered part."""
        if (los := self.los) is None:
            return None
        direct, scattered = (
            linalg.abs2(los).reshape(*self.gain.shape, -1).sum(axis=2) / self.ue_antennas,
            linalg.trace(self.covariance),
        )
        return np.where((scattered == 0) & (direct > 0), np.inf, linalg.ratio(direct, scattered))

    @property
    def paths(self) -> Array | None:
        """(L, K, P, N), with the paths that exist first."""
        paths = self._fading.arguments().get("paths")
        return paths and self._unflattened(paths.padded())

    @property
    def channels(self) -> Array | None:
        """(blocks, L, K, N). This reads the whole recording."""
        blocks = self._fading.arguments().get("channels")
        return blocks and self._unflattened(np.nan_to_num(blocks.read(np.arange(len(blocks))), copy=False))

    def _unflattened(self, values: Array) -> Array:
        return values if self.ue_antennas == 1 else values.reshape(*values.shape[:-1], self.antennas, -1)

    def by_stream(self) -> Network:
        """The network that the APs see. Stream s of UE k is its UE k S + s, with one antenna and 1 / S of the power."""
        return by_stream(self, beams_of(self, self))

    def replace(self, **changes: Any) -> Network:
        """A network with some arguments changed. A `pilot_power_mw` or `pilot_length` left at its default follows.

        A new `gain` rescales each link, which keeps its correlation, line of sight or paths. A new `rician_factor`
        keeps the gains. A new `covariance` is the scattered part alone, and `los=None` or `paths=None` drops those.
        """
        for name in changes:
            checks.choice("argument", name, [*CHANNEL_ARGUMENTS, *SETTINGS])
        channel = {name: value for name, value in changes.items() if name in CHANNEL_ARGUMENTS}
        given, fading = {name: value for name, value in changes.items() if name in SETTINGS}, self._fading
        if channel or "ap_antennas" in changes:
            arguments, notes = changed_arguments(fading, self.gain, self.ap_antennas, channel)
            follows = "ap_antennas" not in changes and (self.ap_antennas == self.antennas).all()
            counts = None if follows else changes.get("ap_antennas", self.ap_antennas)
            fading, given["ap_antennas"] = make_fading(arguments, counts)
            checks.warn(notes)
        net, settings = Network.__new__(Network), self._settings()
        settings["assignment"] = _still_valid(self.assignment, changes)
        if fading.covariance.shape[:2] == self.gain.shape:
            net._configure(fading, given, settings, self.gain if fading is self._fading else None)
        else:  # a value for each of the former APs or UEs fits no more, unless all of them are the default
            plain = [name for name, row in SETTINGS.items() if isinstance(row.default, float) and row.axis]
            unset = dict.fromkeys(name for name in plain if (settings[name] == SETTINGS[name].default).all())
            net._configure(fading, settings | unset | given, {})
        if (channel or "ue_power_mw" in changes) and not _vetted.get() and not implausibility(self, "gain" in channel):
            checks.warn(filter(None, [implausibility(net, "gain" in channel)]))
        if not _vetted.get():
            checks.warn(doubts(SETTINGS, {name: getattr(net, name) for name in given}))
        return net

    def _settings(self) -> dict[str, Any]:
        """With None for those that were left out, so that they follow again."""
        held = vars(self)
        return {name: held[name] for name in SETTINGS} | dict.fromkeys(self._defaults)

    def ideal(self) -> Network:
        """The same network with no motion, phase errors or limits on bits. As `design`, it gives the textbook's
        schemes, which know nothing of those."""
        return self.replace(**dict.fromkeys(IMPAIRMENTS))

    def without_aps(self, aps: ArrayLike) -> Network:
        """The network that is left when the APs with these indices drop out."""
        kept = np.setdiff1d(np.arange(self.aps), checked.indices("aps", aps, self.aps, "an AP"))
        if not len(kept):
            raise ValueError("aps names every AP: at least one must be left.")
        return self._subset(kept, np.arange(self.ues))

    def with_ues(self, ues: ArrayLike) -> Network:
        """The network of the UEs with these indices, in this order. They keep their pilots and clusters, and the
        block keeps its `pilot_length`; `assign` chooses anew."""
        mask = np.asarray(ues).dtype == bool and np.shape(ues) == (self.ues,)
        kept = np.flatnonzero(ues) if mask else checked.indices("ues", ues, self.ues, "a UE")
        if not len(kept) or len(set(kept.tolist())) < len(kept):
            raise ValueError(f"ues is {kept.tolist()!s:.60}: name at least one UE, and each only once.")
        return self._subset(np.arange(self.aps), kept, pilot_length=self.pilot_length)

    def _subset(self, aps: Array, ues: Array, **changes: Any) -> Network:
        """What has passed its checks for all APs and UEs has passed them for some."""
        held, channels = self._settings() | changes, self._fading.subset(aps, ues)
        cut = _WITH_AN_AXIS if len(aps) < self.aps else _ALONG_THE_UES
        held |= {name: _entries(SETTINGS[name], held[name], aps, ues) for name in cut if held[name] is not None}
        net, uniform = Network.__new__(Network), self.antennas == 1 or self.ap_antennas.min() == self.antennas
        net._configure(_sound_fading(channels, None if uniform else held["ap_antennas"]), {}, held)
        return net

    def _set(self, **values: Any) -> None:
        for value in values.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
        self.__dict__.update(values)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Network cannot be changed: use net.replace({name}=...).")

    def __copy__(self) -> Self:
        other = type(self).__new__(type(self))
        vars(other).update(vars(self))
        return other

    def __getstate__(self) -> dict[str, Any]:
        return released.pickled(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**released.unpickled(state))

    def _table(self) -> Table:
        sizes = f"aps={self.aps}, antennas={self.antennas}, ues={self.ues}, pilot_length={self.pilot_length}"
        unusual = [f"estimator='{self.estimator}'"] * (self.estimator != "mmse")
        unusual += [f"ue_antennas={self.ue_antennas}, streams={self.streams}"] * (self.ue_antennas > 1)
        unusual += [self._fading.name] * (not self._fading.is_rayleigh)
        unusual += in_words(in_use(IMPAIRMENTS | MODEM | TRAFFIC | PACKETS, vars(self)))
        title = f"Network({', '.join([sizes, *unusual])})"
        spreads: Columns = {
            "a UE's best SNR [dB]": (self.gain.max(axis=0) * self.ue_power_mw, decibels),
            "APs that serve a UE": (self.serving.sum(axis=0), "{:,g}".format),
            "UEs on a pilot": (np.bincount(self.pilots, minlength=self.pilot_length // self.streams), "{:,g}".format),
        }
        rows = [[name, *map(show, np.percentile(values, [0, 50, 100]))] for name, (values, show) in spreads.items()]
        return Table(title, ["", "least", "median", "most"], rows)


def _entries(row: Setting, value: Any, aps: Array, ues: Array) -> Any:
    """What a setting is for these APs and UEs."""
    if not isinstance(value, (np.ndarray, tuple)):
        return value
    if row.axis == "link":
        return linalg.of_links(np.asarray(value), aps, ues)
    chosen = aps if row.axis == "AP" else ues
    if isinstance(value, tuple):
        return tuple(value[i] for i in chosen)
    if row.take:
        return row.take(value, chosen)
    return once if len(once := compact(value)) < len(value) else once.take(chosen, axis=0)


def _still_valid(assignment: dict[str, Any] | None, changes: Mapping[str, Any]) -> dict[str, Any] | None:
    """Without the rules whose outcome the `changes` replace."""
    replaced = names.PILOT_RULE * ("pilots" in changes) + names.CLUSTER_RULE * ("serving" in changes)
    return {key: rule for key, rule in (assignment or {}).items() if key not in replaced} or None


def with_checked(net: Network, **held: Any) -> Network:
    """A copy with these attributes, which need no check and on which no others depend."""
    other = copy.copy(net)
    other._set(**held)
    return other


def scaled_by_ue(net: Network, factor: Array) -> Network:
    """With each UE's gains multiplied by its `factor` (K,), which is from 0 to 1."""
    other, channels = Network.__new__(Network), net._fading.scaled(np.broadcast_to(factor, net.gain.shape))
    other._configure(_sound_fading(channels, net.ap_antennas), {}, net._settings())
    return other


def _sound_fading(channels: dict[str, Any], ap_antennas: Array | None) -> Fading:
    """From arguments that follow from those of a checked network."""
    if channels.keys() == {"covariance"}:
        return Fading(np.ascontiguousarray(channels["covariance"]))
    sound = {"covariance": Sound(channels["covariance"])} if "covariance" in channels else {}
    return make_fading(channels | sound, ap_antennas)[0]


def fading_of(net: Network) -> Fading:
    return net._fading


def with_allocated_bits(net: Network, allocation: Rule, seed: np.random.SeedSequence) -> Network:
    """With the bits that a user's function gives each AP's cable. The function sees the network without a limit."""
    unlimited = net.replace(fronthaul_bits=None)
    with rules.result_of("fronthaul_bits", allocation, unlimited, seed) as returned:
        bits = SETTINGS["fronthaul_bits"].held(returned, net.aps, net.ues)
    return net.replace(fronthaul_bits=bits)


def cut_off(net: Network) -> Array:
    """(L,) bool, the APs that have 0 bits."""
    return sum((bits == 0 for bits in (net.adc_bits, net.fronthaul_bits) if bits is not None), np.zeros(net.aps)) > 0


def phones_of(net: Network) -> Phones:
    """The channels of a network whose UEs have several antennas."""
    assert isinstance(net._fading, Phones)
    return net._fading


def beams_of(net: Network, design: Network) -> Array | None:
    """(K, M, M) the beams on which the UEs of `net` send, or None if they have one antenna.

    They aim at the channels that `design` has to the UE's cluster, less the APs that have 0 bits in either network.
    """
    if net.ue_antennas == 1:
        return None
    return phones_of(design).beams(design.serving & ~(cut_off(net) | cut_off(design))[:, None])


def by_stream(net: Network, beams: Array | None) -> Network:
    """The network that the APs see when the UEs send on these `beams`. Each stream is a UE of it."""
    return net if beams is None else _through(net, beams[..., : net.streams])


@remembered
def _through(net: Network, beams: Array) -> Network:
    phones, count = phones_of(net), net.streams
    phones.require_apart(beams)
    every_ap, each_ue = np.arange(net.aps), np.arange(net.ues).repeat(count)
    settings = {name: _entries(row, getattr(net, name), every_ap, each_ue) for name, row in SETTINGS.items()}
    settings |= {name: settings[name] / count for name, row in SETTINGS.items() if row.divided}
    settings |= {"streams": 1, "pilots": (count * net.pilots[:, None] + np.arange(count)).ravel()}
    if count > 1:
        settings["ue_labels"] = [f"{ue}, stream {s}" for ue in net.ue_labels or range(net.ues) for s in range(count)]
    streams = Network.__new__(Network)
    streams._configure(phones.through(beams), settings, {})
    return streams


@contextlib.contextmanager
def vetted() -> Iterator[None]:
    """Networks made in here do not warn of implausible gains: the caller knows their source, and words its own."""
    token = _vetted.set(True)
    try:
        yield
    finally:
        _vetted.reset(token)


def implausibility(net: Network, as_typed: bool = False) -> str | None:
    """Only gains that were given as such (`as_typed`) can be dB. Those of complex channels may just lie near 100."""
    in_decibels = plausibility.doubt_about_decibels(net.gain) if as_typed else None
    return in_decibels or plausibility.doubt_about_snr(net.gain, np.maximum(net.ue_power_mw, net.pilot_power_mw))


def _read_only(array: Any) -> Any:
    if array is not None:
        array = array.view()
        array.flags.writeable = False
    return array
