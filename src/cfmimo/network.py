"""The checked, immutable statistics of one network."""

import contextlib
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfmimo.channels import equipment, impairments
from cfmimo.channels.arguments import CHANNEL_ARGUMENTS, make_fading
from cfmimo.channels.changes import changed_arguments
from cfmimo.channels.fading import Fading
from cfmimo.channels.phones import Phones
from cfmimo.support import checks, linalg, names, plausibility
from cfmimo.support import network_checks as checked
from cfmimo.support.checks import Array
from cfmimo.support.display import Columns, Shown, Table, decibels
from cfmimo.support.rules import Rule

MAX_SNR = 1e30
OTHER_CORRELATION = (
    "on the design's beams, the channels of net would be correlated, which has no model yet. Give design the "
    "ue_correlation of net."
)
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
        dmrs_length, dmrs_bursts: under the bound "dmrs", the samples in a burst of demodulation pilots (default: 8),
            and how many bursts each link has in a block.
        cpus: (L,) the index of the CPU that each AP's cable leads to, for the scheme "cpu-mmse".
        ue_antennas, streams: M, and how many streams each UE has on its strongest beams. Both are 1 by default. `los`,
            `paths` and `channels` then have M as a last axis, and `pilots` numbers sets of a pilot for each stream.
        ue_correlation: (K, M, M) Θ with the trace M, so that E{Hᴴ H} = tr(R) Θ. Default: I.
        shannon_fraction, max_bits_per_symbol: a modem, which turns a UE's b bits for each stream and data sample into
            min(shannon_fraction b, max_bits_per_symbol). As a rule of thumb, 5G reaches 0.8 and 7.4.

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
    # These are stored only where they are used. Otherwise it pickles as in earlier releases, as checkpoints need.
    dmrs_length: int | None = None
    dmrs_bursts: int = 1
    cpus: Array | None = None
    streams: int = 1
    shannon_fraction: float = 1.0
    max_bits_per_symbol: float | None = None
    doppler: Array | None = None
    phase_drift_deg: float = 0.0
    calibration_error_deg: float = 0.0
    adc_bits: Array | None = None
    fronthaul_bits: Array | None = None
    _impairments: dict[str, Any] = impairments.OFF
    _fading: Fading
    _defaults: tuple[str, ...]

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
    ) -> None:
        given = locals()
        fading, counts = make_fading({name: given[name] for name in CHANNEL_ARGUMENTS}, ap_antennas)
        self._configure(fading, counts, **{name: given[name] for name in SETTINGS if name != "ap_antennas"})
        if not _vetted.get():
            checks.warn(
                filter(None, [implausibility(self, as_typed=gain is not None), *impairments.doubts(self._impairments)])
            )

    def _configure(
        self,
        fading: Fading,
        ap_antennas: Array,
        *,
        pilots: Any,
        serving: Any,
        ue_power_mw: Any,
        pilot_power_mw: Any,
        ap_power_mw: Any,
        coherence_length: int,
        pilot_length: int | None,
        uplink_share: float,
        ap_labels: Sequence[str] | None,
        ue_labels: Sequence[str] | None,
        ap_xy_m: Any,
        ue_xy_m: Any,
        estimator: str,
        stripe_order: Any,
        **later: Any,
    ) -> None:
        aps, ues, antennas = fading.covariance.shape[:3]
        allocation = later["fronthaul_bits"] if callable(later["fronthaul_bits"]) else None
        later |= {"fronthaul_bits": None} if allocation else {}
        left = {"pilot_power_mw": pilot_power_mw is None, "pilot_length": pilot_length is None}
        defaults = [name for name, at_default in left.items() if at_default]
        self._set(**equipment.checked(later, aps))
        if self.streams > fading.ue_antennas:
            raise ValueError(
                f"streams is {self.streams}, but a UE has {fading.ue_antennas} antenna(s), and each stream needs one. "
                "Give as many ue_antennas, or fewer streams."
            )
        pilots, pilot_length = checked.pilots(pilots, pilot_length, ues, self.streams)
        coherence_length = checks.whole_number("coherence_length", coherence_length, 2)
        if pilot_length >= coherence_length:
            raise ValueError(
                f"pilot_length is {pilot_length}, which leaves no payload in a coherence_length of {coherence_length}. "
                "Use fewer pilots (they count from 0) or a longer block."
            )
        share = checks.numeric("uplink_share", uplink_share)
        if share.shape or not 0 <= share <= 1:
            raise ValueError(f"uplink_share must be one number from 0 to 1, not {uplink_share!r}.")
        power = checks.one_each("ue_power_mw", ue_power_mw, ues, "UE")
        pilot_power = power if pilot_power_mw is None else checks.one_each("pilot_power_mw", pilot_power_mw, ues, "UE")
        budget = checks.one_each("ap_power_mw", ap_power_mw, aps, "AP")
        checks.reject("ap_power_mw", budget, budget == 0, "it must be positive; `serving` switches an AP off")
        total = fading.total_covariance
        gain = total[..., 0, 0] if antennas == 1 else linalg.trace(total) / ap_antennas[:, None]
        too_strong = gain > MAX_SNR / max(power.max(), pilot_power.max(), budget.max(), 1.0)
        checks.reject("gain", gain, too_strong, "that is an SNR above 300 dB; check the units of gains and powers")
        impaired = impairments.checked(later, fading, coherence_length - pilot_length)
        if any(isinstance(value, np.ndarray) or value for value in impaired.values()):
            self._set(**{name: value for name, value in impaired.items() if name != "ageing"}, _impairments=impaired)
        self._set(
            gain=gain,
            covariance=fading.covariance,
            ap_antennas=ap_antennas,
            estimator=checks.choice("estimator", estimator, names.ESTIMATORS),
            stripe_order=checked.stripe_order(stripe_order, aps),
            _fading=fading,
            pilots=pilots,
            serving=checked.serving(serving, aps, ues),
            ue_power_mw=power,
            pilot_power_mw=pilot_power,
            ap_power_mw=budget,
            coherence_length=coherence_length,
            pilot_length=pilot_length,
            uplink_share=float(share),
            ap_labels=checked.labels("ap_labels", ap_labels, aps),
            ue_labels=checked.labels("ue_labels", ue_labels, ues),
            ap_xy_m=checked.positions("ap_xy_m", ap_xy_m, aps),
            ue_xy_m=checked.positions("ue_xy_m", ue_xy_m, ues),
            aps=aps,
            ues=ues,
            antennas=antennas,
            _defaults=tuple(defaults),
        )
        if allocation:
            bits = impairments.allocated(allocation, self.replace(), np.random.SeedSequence(0))
            self._set(**vars(self.replace(fronthaul_bits=bits)))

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
    def ageing(self) -> Array | None:
        """(K, payload samples) ρ_k[d], if it was given as such."""
        rho = self._impairments["ageing"]
        return None if rho is None else np.broadcast_to(rho, (self.ues, self.coherence_length - self.pilot_length))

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

    def by_stream(self) -> "Network":
        """The network that the APs see. Stream s of UE k is its UE k S + s, with one antenna and 1 / S of the power."""
        return by_stream(self, self)

    def replace(self, **changes: Any) -> "Network":
        """A network with some arguments changed. A `pilot_power_mw` or `pilot_length` left at its default follows.

        A new `gain` rescales each link, which keeps its correlation, line of sight or paths. A new `rician_factor`
        keeps the gains. A new `covariance` is the scattered part alone, and `los=None` or `paths=None` drops those.
        """
        for name in changes:
            checks.choice("argument", name, [*CHANNEL_ARGUMENTS, *SETTINGS])
        settings: dict[str, Any] = {name: None if name in self._defaults else getattr(self, name) for name in SETTINGS}
        settings |= self._impairments | changes
        channel = {name: settings.pop(name) for name in CHANNEL_ARGUMENTS if name in settings}
        fading, counts, net = self._fading, settings.pop("ap_antennas"), Network.__new__(Network)
        if channel or "ap_antennas" in changes:
            arguments, notes = changed_arguments(fading, self.gain, self.ap_antennas, channel)
            follows = "ap_antennas" not in changes and (self.ap_antennas == self.antennas).all()
            fading, counts = make_fading(arguments, None if follows else counts)
            checks.warn(notes)
        net._configure(fading, counts, **settings)
        if (channel or "ue_power_mw" in changes) and not _vetted.get() and not implausibility(self, "gain" in channel):
            checks.warn(filter(None, [implausibility(net, "gain" in channel)]))
        if not _vetted.get():
            checks.warn(impairments.doubts({name: net._impairments.get(name) for name in changes}))
        return net

    def ideal(self) -> "Network":
        """The same network with no motion, phase errors or limits on bits. As `design`, it gives the textbook's
        schemes, which know nothing of those."""
        return self.replace(**impairments.OFF)

    def without_aps(self, aps: ArrayLike) -> "Network":
        """The network that is left when the APs with these indices drop out."""
        kept = np.setdiff1d(np.arange(self.aps), checked.indices("aps", aps, self.aps, "an AP"))
        if not len(kept):
            raise ValueError("aps names every AP: at least one must be left.")
        return self._subset(kept, np.arange(self.ues))

    def with_ues(self, ues: ArrayLike) -> "Network":
        """The network of the UEs with these indices, in this order. They keep their pilots and clusters, and the
        block keeps its `pilot_length`; `assign` chooses anew."""
        mask = np.asarray(ues).dtype == bool and np.shape(ues) == (self.ues,)
        kept = np.flatnonzero(ues) if mask else checked.indices("ues", ues, self.ues, "a UE")
        if not len(kept) or len(np.unique(kept)) < len(kept):
            raise ValueError(f"ues is {kept.tolist()!s:.60}: name at least one UE, and each only once.")
        return self._subset(np.arange(self.aps), kept, pilot_length=self.pilot_length)

    def _subset(self, aps: Array, ues: Array, **changes: Any) -> "Network":
        for name in SETTINGS:
            value = None if name in self._defaults else self._impairments.get(name, getattr(self, name))
            if name == "ageing":
                changes[name] = value if value is None or len(value) == 1 else value[ues]
            elif isinstance(value, np.ndarray) and name == "stripe_order":
                changes[name] = np.searchsorted(aps, value[np.isin(value, aps)])
            elif isinstance(value, np.ndarray | tuple):
                index = np.ix_(aps, ues) if name == "serving" else aps if by_ap(name) else ues
                changes[name] = np.asarray(value)[index]
        with vetted():
            return self.replace(**self._fading.subset(aps, ues), **changes)

    def _set(self, **values: Any) -> None:
        for value in values.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(values)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Network cannot be changed: use net.replace({name}=...).")

    def __getstate__(self) -> dict[str, Any]:
        """Earlier releases pickled an empty cache after `_defaults`, and their checkpoints hash that."""
        return self.__dict__ | {"_derived": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        full = np.full(state["aps"], state["antennas"])  # what a network pickled by release 0.1 lacks
        later = {"ap_antennas": full, "estimator": "mmse", "stripe_order": "index"}
        self._set(**{"_fading": Fading(state["covariance"])} | later | state)
        vars(self).pop("_derived", None)

    def _table(self) -> Table:
        sizes = f"aps={self.aps}, antennas={self.antennas}, ues={self.ues}, pilot_length={self.pilot_length}"
        unusual = [f"estimator='{self.estimator}'"] * (self.estimator != "mmse")
        unusual += [f"ue_antennas={self.ue_antennas}, streams={self.streams}"] * (self.ue_antennas > 1)
        unusual += [self._fading.name] * (not self._fading.is_rayleigh) + impairments.summary(self._impairments)
        unusual += [f"{name}={value:g}" for name, value in modem_of(self).items()]
        title = f"Network({', '.join([sizes, *unusual])})"
        spreads: Columns = {
            "a UE's best SNR [dB]": (self.gain.max(axis=0) * self.ue_power_mw, decibels),
            "APs that serve a UE": (self.serving.sum(axis=0), "{:,g}".format),
            "UEs on a pilot": (np.bincount(self.pilots, minlength=self.pilot_length // self.streams), "{:,g}".format),
        }
        rows = [[name, *map(show, np.percentile(values, [0, 50, 100]))] for name, (values, show) in spreads.items()]
        return Table(title, ["", "least", "median", "most"], rows)


SETTINGS = (
    "pilots",
    "serving",
    "ue_power_mw",
    "pilot_power_mw",
    "ap_power_mw",
    "coherence_length",
    "pilot_length",
    "uplink_share",
    "ap_labels",
    "ue_labels",
    "ap_xy_m",
    "ue_xy_m",
    "ap_antennas",
    "estimator",
    "stripe_order",
    *impairments.OFF,
    *equipment.DEFAULTS,
)


def fading_of(net: Network) -> Fading:
    return net._fading


def modem_of(net: Network) -> dict[str, float]:
    """Its settings that are not at their defaults."""
    return {name: vars(net)[name] for name in equipment.MODEM if name in vars(net)}


def beams_of(net: Network) -> Array:
    """(K, M, M) for UEs with several antennas."""
    assert isinstance(net._fading, Phones)
    return net._fading.beams(net.serving)


def by_stream(net: Network, design: Network) -> Network:
    """With the beams of `design`."""
    if not isinstance(fading := net._fading, Phones):
        return net
    beams, count = beams_of(design)[..., : net.streams], net.streams
    if not fading.are_apart(beams):
        raise ValueError(OTHER_CORRELATION)
    settings: dict[str, Any] = {name: getattr(net, name) for name in SETTINGS} | net._impairments | {"streams": 1}
    for name in "ue_power_mw", "pilot_power_mw", "doppler", "ue_xy_m", "ageing":
        if (value := settings[name]) is not None and (name != "ageing" or len(value) > 1):
            settings[name] = value.repeat(count, axis=0) / (count if name.endswith("mw") else 1)
    settings["pilots"] = (count * net.pilots[:, None] + np.arange(count)).ravel()
    settings["serving"] = net.serving.repeat(count, axis=1)
    if count > 1:
        settings["ue_labels"] = [f"{ue}, stream {s}" for ue in net.ue_labels or range(net.ues) for s in range(count)]
    streams = Network.__new__(Network)
    streams._configure(fading.through(beams), settings.pop("ap_antennas"), **settings)
    return streams


def by_ap(setting: str) -> bool:
    """Whether a setting's vector has an entry for each AP, and not for each UE."""
    return setting.startswith("ap_") or setting in ("stripe_order", "adc_bits", "fronthaul_bits", "cpus")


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
