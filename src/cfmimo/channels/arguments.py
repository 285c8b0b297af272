"""From the arguments of `Network` that describe its channels to a checked fading model."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cfmimo.channels import ue_arrays
from cfmimo.channels.fading import Fading
from cfmimo.channels.fixed_los import FixedLos
from cfmimo.channels.known_los import KnownLos
from cfmimo.channels.paths import PathList, Paths
from cfmimo.channels.phones import Phones
from cfmimo.channels.recording import Blocks, Recording
from cfmimo.channels.shared_paths import SharedPathList, SharedPaths
from cfmimo.support import checks, limits, linalg, names
from cfmimo.support.checks import Array

CHANNEL_ARGUMENTS: tuple[str, ...] = (
    "gain",
    "covariance",
    "antennas",
    "los",
    "los_phase",
    "rician_factor",
    "paths",
    "channels",
)
CHANNEL_ARGUMENTS += ("ue_antennas", "ue_correlation")
_BY_PHASE: dict[str, Callable[[Array, Array], Fading]] = {
    "fixed": FixedLos,
    "known": KnownLos,
    "unknown": lambda covariance, los: Paths(covariance, path_list(los[:, :, None]), is_los=True),
}
# A covariance may miss being Hermitian positive semidefinite by this share of its trace: single precision's rounding.
_ROUNDING = 64 * float(np.finfo(np.float32).eps)


class Sound(NamedTuple):
    """As `covariance`: matrices (L, K, N, N) that cfmimo made or has checked. They are neither checked nor copied."""

    matrices: Array


def make_fading(arguments: dict[str, Any], ap_antennas: Any) -> tuple[Fading, Array]:
    """The model, and (L,) the antennas of each AP. A line of sight that is zero leaves Rayleigh fading."""
    given = {name: value for name, value in arguments.items() if value is not None}
    antennas, phase = given.pop("antennas", None), given.pop("los_phase", None)
    antennas = None if antennas is None else checks.whole_number("antennas", antennas, 1)
    counts = None if ap_antennas is None else _counts(ap_antennas)
    m = checks.whole_number("ue_antennas", given.pop("ue_antennas", 1), 1, limits.MAX_UE_ANTENNAS)
    _check_combination({name: value for name, value in given.items() if name != "ue_correlation"}, phase)
    given |= {name: ue_arrays.flattened(name, given[name], m) for name in ue_arrays.AXES if name in given}
    fading: Fading
    if m > 1:
        fading, counts = _phones(given, phase, antennas, counts, m)
    elif "channels" in given:
        fading = Recording(_blocks(given["channels"]))
        counts = _unpadded(fading.absent) if counts is None else counts
    elif "gain" in given:
        fading = _from_gain(gains(given["gain"]), given.get("rician_factor"), phase, antennas, counts)
    else:
        fading = _from_parts(given, phase)
    aps, ues, n, _ = fading.covariance.shape
    if m == 1 and "ue_correlation" in given:
        ue_arrays.correlation(given["ue_correlation"], ues, 1)
    if antennas not in (None, n):
        raise ValueError(f"antennas is {antennas}, but {next(iter(given))} is for {n}. Leave antennas out.")
    return fading, np.full(aps, n) if counts is None else _checked_padding(fading, counts)


def _phones(
    given: dict[str, Any], phase: Any, antennas: int | None, counts: Array | None, m: int
) -> tuple[Phones, Array | None]:
    ue_arrays.refuse_what_has_no_meaning(given, phase)
    parts = {name: given[name] for name in ue_arrays.AXES if name in given}
    rest = make_fading(parts | {"los_phase": phase}, None)[0] if parts else None
    if "gain" in given:
        covariance = _from_gain(gains(given["gain"]), None, None, antennas, counts).covariance
    else:
        covariance = _covariance(given["covariance"]) if "covariance" in given else None  # type: ignore[assignment]
    if rest:
        aps, ues, flat, _ = rest.covariance.shape
        n = flat // m
        covariance = np.zeros((aps, ues, n, n), complex if n > 1 else float) if covariance is None else covariance
        if (aps, ues, flat) != (*covariance.shape[:2], covariance.shape[2] * m):
            raise ValueError(
                f"{next(iter(parts))} is for (L, K) = {(aps, ues)} and {flat} pairs of antennas, which does not fit "
                f"ue_antennas = {m} and a covariance of shape {covariance.shape}."
            )
        if isinstance(rest, Recording) and counts is None:
            counts = _unpadded(np.asarray(rest.absent.reshape(aps, ues, n, m).all(axis=3)))
    theta = given.get("ue_correlation")
    return Phones(
        covariance, m, None if theta is None else ue_arrays.correlation(theta, covariance.shape[1], m), rest
    ), counts


def _check_combination(given: dict[str, Any], phase: Any) -> None:
    if given.keys() <= {"rician_factor"} or given.keys() >= {"gain", "covariance"}:
        raise ValueError(
            "give either gain (L, K) or covariance (L, K, N, N), and not both; or los, paths or recorded channels."
        )
    if "channels" in given and len(given) > 1:
        raise ValueError(f"channels are the whole fading: leave out {', '.join(given.keys() - {'channels'})}.")
    if "gain" in given and given.keys() & {"los", "paths"}:
        raise ValueError("gain is a link's total. Beside los or paths, give the scattered part as covariance.")
    if "rician_factor" in given and "gain" not in given:
        raise ValueError("rician_factor divides gain. Beside covariance, give the line of sight as los (L, K, N).")
    if given.keys() >= {"los", "paths"}:
        raise ValueError("give los or paths, and not both: a line of sight with an unknown phase is one more path.")
    if phase is not None:
        checks.choice("los_phase", phase, names.LOS_PHASES)
    if given.keys() & {"los", "rician_factor"}:
        if phase is None:
            raise ValueError(names.NEEDS_LOS_PHASE)
    elif phase is not None and not ("paths" in given and phase == "unknown"):
        cause = "the phases of paths are unknown" if "paths" in given else "there is no los or rician_factor"
        raise ValueError(f"los_phase is '{phase}', but {cause}. Leave it out.")


def _by_link(argument: str, values: Any, complex_allowed: bool = False) -> Array:
    """Numbers whose first axes are (L, K, N). Those sizes are checked before a value is read."""
    if len(shape := getattr(values, "shape", ())) > 1 and shape[3:] in ((), shape[2:3]):
        limits.check_network_size(*(*shape, 1)[:3])
    return checks.numeric(argument, values, complex_allowed)


def gains(gain: Any) -> Array:
    gain = _by_link("gain", gain)
    if gain.ndim != 2 or not gain.size:
        raise ValueError(f"gain has shape {gain.shape}: it must be (L, K), a row for each AP and a column for each UE.")
    checks.reject("gain", gain, gain < 0, "a gain cannot be negative; if these are dB, give 10 ** (dB / 10)")
    return gain


def rician_shares(rician_factor: Any, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """κ / (κ + 1) and 1 / (κ + 1), the shares of the line of sight and the scattering. κ may be infinite."""
    if (given := np.shape(rician_factor)) not in ((), shape):
        raise ValueError(f"rician_factor has shape {given}: give one number, or one for each link, {shape}.")
    pure = np.asarray(rician_factor) == np.inf
    kappa = checks.numeric("rician_factor", np.where(pure, 1, rician_factor) if pure.any() else rician_factor)
    checks.reject("rician_factor", kappa, kappa < 0, "it cannot be negative (it is linear, not in dB)")
    return np.where(pure, 1, kappa / (kappa + 1)), np.where(pure, 0, 1 / (kappa + 1))


def present_antennas(counts: Array, most: int) -> Array:
    """(L, N) bool."""
    return np.arange(most) < counts[:, None]


def _from_gain(gain: Array, rician_factor: Any, phase: Any, antennas: int | None, counts: Array | None) -> Fading:
    n = antennas or (1 if counts is None else int(counts.max()))
    limits.check_network_size(len(gain), gain.shape[1], n)
    if rician_factor is not None:
        if n > 1:
            raise ValueError(
                "with several antennas a line of sight has a direction, which rician_factor does not give. "
                "Use one antenna, or arrays named los (L, K, N) and covariance."
            )
        direct, scattered = rician_shares(rician_factor, gain.shape)
        return _with_los((gain * scattered)[..., None, None], np.sqrt(gain * direct)[..., None] + 0j, phase)
    if n == 1:
        return Fading(gain[..., None, None])
    present = 1 if counts is None or len(counts) != len(gain) else present_antennas(counts, n)[:, None, None]
    return Fading(gain[..., None, None] * (np.eye(n, dtype=complex) * present))


def _with_los(covariance: Array, los: Array, phase: str) -> Fading:
    return _BY_PHASE[phase](covariance, los) if los.any() else ZeroLos(covariance, phase)


class ZeroLos(Fading):
    """Rayleigh fading that remembers its phase model, for `Network.replace`."""

    def __init__(self, covariance: Array, phase: str) -> None:
        super().__init__(covariance)
        self._phase = phase

    def arguments(self) -> dict[str, Any]:
        return self._with_los(super().arguments())

    def subset(self, aps: Array, ues: Array) -> dict[str, Any]:
        return self._with_los(super().subset(aps, ues))

    def scaled(self, factor: Array) -> dict[str, Any]:
        return self._with_los(super().scaled(factor))

    def _with_los(self, arguments: dict[str, Any]) -> dict[str, Any]:
        return arguments | {"los": np.zeros(arguments["covariance"].shape[:3], complex), "los_phase": self._phase}


def _from_parts(given: dict[str, Any], phase: Any) -> Fading:
    los, paths, shape = None, None, None
    if "los" in given:
        los = _by_link("los", given["los"], complex_allowed=True).astype(complex)
        if los.ndim not in (2, 3) or not los.size:
            raise ValueError(f"los has shape {los.shape}: it must be (L, K, N).")
        los = los.reshape(*los.shape[:2], -1)
        shape = los.shape
    elif "paths" in given:
        paths = given["paths"] if isinstance(given["paths"], PathList) else path_list(given["paths"])
        shape = (*paths.counts.shape, paths.vectors.shape[1])
    if "covariance" in given:
        covariance = _covariance(given["covariance"])
        if shape not in (None, covariance.shape[:3]):
            what = "los is" if paths is None else "paths, which are (L, K, P, N), are"
            raise ValueError(f"{what} for (L, K, N) = {shape}, but covariance is for {covariance.shape[:3]}.")
    else:
        assert shape is not None
        limits.check_network_size(*shape[:3])
        covariance = np.zeros((*shape, shape[2]), complex if shape[2] > 1 else float)
    if los is not None:
        return _with_los(covariance, los, phase)
    if paths is None or not len(paths.vectors):
        return Fading(covariance)
    return (SharedPaths if isinstance(paths, SharedPathList) else Paths)(covariance, paths)


def _covariance(covariance: Any) -> Array:
    if isinstance(covariance, Sound):
        matrices = covariance.matrices
        return np.ascontiguousarray(matrices.real) if matrices.shape[-1] == 1 else matrices.astype(complex, copy=False)
    covariance = _by_link("covariance", covariance, complex_allowed=True)
    shape = covariance.shape
    if len(shape) != 4 or shape[2] != shape[3] or not covariance.size:
        raise ValueError(f"covariance has shape {shape}: it must be (L, K, N, N), with APs first and antennas last.")
    limits.check_network_size(*shape[:3])
    return _semidefinite(covariance)


def path_list(paths: Any, factor: float = 1.0) -> PathList:
    """From (L, K, P, N) padded with zeros or NaN, an AP at a time so that the padding is never copied whole."""
    paths = _four_axes("paths", paths, "(L, K, P, N)")
    limits.check_network_size(paths.shape[0], paths.shape[1], paths.shape[3])
    # Of a broadcast array, one copy of what repeats tells how many paths there are.
    if any(size > 1 and not stride for size, stride in zip(paths.shape, getattr(paths, "strides", ()), strict=False)):
        once = paths[tuple(slice(None if stride else 1) for stride in paths.strides)]
        repeats = math.prod(paths.shape[:3]) // math.prod(once.shape[:3])
        limits.check_paths(repeats * max(1, int(np.nan_to_num(once).any(axis=3).sum())), paths.shape[3])
    vectors, counts, step = [], [], max(1, 2**16 // math.prod(paths.shape[1:]))
    for first in range(0, len(paths), step):
        a = np.asarray(paths[first : first + step])
        for l, k, p, n in np.argwhere(np.isinf(a))[:1]:
            raise ValueError(f"paths[{first + l}, {k}, {p}, {n}] is infinite.")
        exists = ((a != 0) & ~np.isnan(a)).any(axis=3)
        vectors.append(np.nan_to_num(a[exists].astype(complex)) * factor)
        counts.append(exists.sum(axis=2))
        limits.check_paths(sum(map(len, vectors)), paths.shape[3])
    return PathList(np.concatenate(vectors), np.concatenate(counts))


def _four_axes(argument: str, values: Any, axes: str) -> Any:
    """Unread, if it is on disk. N may be left out if it is 1."""
    if np.ma.is_masked(values):
        values = values.astype(complex).filled(np.nan)
    values = checks.unread(argument, values, axes)
    if len(values.shape) not in (3, 4) or 0 in values.shape:
        raise ValueError(f"{argument} has shape {values.shape}: it must be {axes}.")
    values = values if isinstance(values, np.memmap) or not hasattr(values, "view") else np.asarray(values)
    return values[..., None] if len(values.shape) == 3 and isinstance(values, np.ndarray) else values


def _blocks(channels: Any) -> Blocks:
    source = channels.source if isinstance(channels, Blocks) else _four_axes("channels", channels, "(blocks, L, K, N)")
    limits.check_recording(source.shape)
    blocks = channels if isinstance(channels, Blocks) else Blocks.of(source)
    limits.check_network_size(*blocks.shape[1:])
    return blocks


def _counts(ap_antennas: Any) -> Array:
    counts = checks.numeric("ap_antennas", ap_antennas)
    if counts.ndim != 1 or not counts.size:
        raise ValueError(f"ap_antennas has shape {counts.shape}: give one number for each AP.")
    wrong = (counts < 1) | (counts % 1 != 0) | (counts > limits.MAX_ANTENNAS)
    checks.reject("ap_antennas", counts, wrong, f"it must be a whole number from 1 to {limits.MAX_ANTENNAS}")
    return counts.astype(np.int64)


def _unpadded(absent: Array) -> Array | None:
    """The antennas of each AP, if NaN pads some of them. `absent` is (L, K, N)."""
    present = np.asarray(~absent.all(axis=1))
    counts = present.shape[1] - present[:, ::-1].argmax(axis=1)
    return None if (counts == present.shape[1]).all() else counts


def _checked_padding(fading: Fading, counts: Array) -> Array:
    aps, _, n, _ = fading.covariance.shape
    if len(counts) != aps:
        raise ValueError(f"ap_antennas has {len(counts)} numbers: give one for each of the {aps} APs.")
    checks.reject("ap_antennas", counts, counts > n, f"the arrays are for {n} antenna(s); pad them to the largest AP")
    if (counts == n).all():
        return counts
    power = np.einsum("lkaa->la", fading.total_covariance).real
    for l, a in np.argwhere((power != 0) & ~present_antennas(counts, n))[:1]:
        raise ValueError(f"AP {l} has {counts[l]} antenna(s), but its antenna {a} has a channel. Pad with zeros.")
    return counts


def _semidefinite(matrices: Array) -> Array:
    """The covariances with their rounding errors removed: exactly Hermitian, and no eigenvalue below zero."""

    def refuse(wrong: Array, fault: str) -> None:
        if wrong.any():
            l, k = np.argwhere(wrong)[0]
            raise ValueError(
                f"covariance[{l}, {k}] (AP {l}, UE {k}) {fault}. Each N × N matrix must be E{{h hᴴ}}: "
                "check the order of the axes, and that no conjugate was left out."
            )

    n = matrices.shape[-1]
    size = np.abs(np.einsum("...aa->...a", matrices)).sum(axis=-1)
    refuse(np.abs(matrices - linalg.adjoint(matrices)).max(axis=(2, 3)) > _ROUNDING * size, "is not Hermitian")
    if n == 1:
        refuse(matrices.real[..., 0, 0] < 0, "is negative, so not positive semidefinite")
        return matrices.real.copy()
    matrices = (matrices + linalg.adjoint(matrices)).astype(complex, copy=False) / 2
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        lowest = np.linalg.eigvalsh(matrices)[..., 0]
        refuse(lowest < -_ROUNDING * size, "is not positive semidefinite: it has a negative eigenvalue")
        negative = lowest < -8 * n * np.finfo(float).eps * size
        clipped = linalg.power(matrices[negative], 1.0, 0.0)
        matrices[negative] = (clipped + linalg.adjoint(clipped)) / 2
    return matrices
