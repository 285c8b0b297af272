"""What a file's values are, and turning them into linear power gains. Units are never guessed from values."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cfmimo.deployment.propagation import noise_dbm
from cfmimo.files.axes import in_amplitudes
from cfmimo.files.channels import Snapshot
from cfmimo.files.options import Contents, Overrides, Reading
from cfmimo.files.refusal import Mend, Offer, Refusal, give
from cfmimo.support import plausibility
from cfmimo.support.checks import Array
from cfmimo.support.display import describe
from cfmimo.support.names import QUANTITIES

# A file's range of plausible best SNRs is narrower than a `Network`'s, since more can go wrong in reading one.
PLAUSIBLE_DB = -15, 90
_IN_DB = ("gain-over-noise-db", "gain-db", "path-loss-db", "power-dbm")


def in_db(quantity: str | None) -> bool:
    return quantity in _IN_DB


def settle(contents: Contents, reading: Reading, overrides: Overrides) -> str:
    """Returns the quantity, and leaves linear power gains or covariances in `contents.values`."""
    if contents.channels:
        return _scale_of_channels(contents, reading)
    if reading.of_channels or (not reading.quantity and overrides.los_phase and _is_snapshot(contents, overrides)):
        values = np.nan_to_num(in_amplitudes(contents, contents.values), posinf=np.inf, neginf=np.inf) + 0j
        contents.channels = Snapshot(values if values.ndim == 4 else values[..., None])
        contents.values, contents.source = contents.channels.gain(), f"{contents.source}, one snapshot"
        return reading.quantity or "channel"
    if np.iscomplexobj(contents.values) and not np.nan_to_num(contents.values.imag).any():
        contents.has_phase, contents.layouts = False, []
    quantity = _of_gains(contents, reading, overrides)
    try:
        contents.values = to_linear(contents, quantity)
    except ValueError as error:
        if isinstance(error, Refusal):
            raise
        raise Refusal(str(error), *_offers(contents, reading, overrides)) from None
    if contents.has_phase and contents.values.ndim == 3:
        contents.warnings.append(
            f"'{quantity}' drops the phases of {contents.source}, and Rayleigh fading takes their place. "
            "The quantities channel and channel-over-noise keep them."
        )
    return quantity


def _is_snapshot(contents: Contents, overrides: Overrides) -> bool:
    is_complex = np.iscomplexobj(contents.values) and contents.values.ndim < 5
    return is_complex and contents.blocks == 1 and not contents.stacked and overrides.rician_factor is None


def _scale_of_channels(contents: Contents, reading: Reading) -> str:
    """Whether complex channels are absolute or over the noise. Beside a covariance, `gain` says the same."""
    quantity = (reading.quantity or str(contents.named)).replace("gain", "channel")
    if quantity not in ("channel", "channel-over-noise"):
        raise ValueError(
            f"it holds complex channels ({contents.source}), not '{reading.quantity}'. Leave --quantity out."
        )
    return quantity


def _of_gains(contents: Contents, reading: Reading, overrides: Overrides) -> str:
    values, named = contents.values, contents.named
    if reading.quantity is not None:
        if named not in (None, "gain-over-noise", reading.quantity):
            contents.warnings.append(f"--quantity is '{reading.quantity}', but the file's names say '{named}'.")
        elif contents.in_db and reading.quantity in ("gain", "gain-over-noise"):
            contents.warnings.append(
                f"--quantity '{reading.quantity}' is linear, but {contents.source} is named as dB."
            )
        return reading.quantity
    known = values[np.isfinite(values)] if values.ndim < 5 else np.abs(values).max(axis=(3, 4))
    is_complex = bool(np.iscomplexobj(known) and known.imag.any())
    known = np.abs(known) if is_complex else known.real
    low, high = (known.min(), known.max()) if known.size else (0, 0)
    if named is not None and not ((named == "path-loss-db" and high < 0) or (named == "gain-db" and high > 0)):
        return named
    cause = f"its names say '{named}', but the sign does not fit" if named else "nothing says what the values are"
    subject = "They are complex, and their sizes" if is_complex else "They"
    raise Refusal(f"{cause}. {subject} range from {low:.6g} to {high:.6g}.", *_offers(contents, reading, overrides))


def _offers(contents: Contents, reading: Reading, overrides: Overrides) -> list[Offer]:
    """The quantities that make sense, each with the SNRs that it gives, and other readings of the axes."""
    likely, unlikely, absurd = list[Mend](), list[Mend](), list[Mend]()
    sample = contents.values[: max(1, 10**6 // contents.values[0].size)]
    noise = noise_dbm() if overrides.noise_dbm is None else overrides.noise_dbm
    for flags, values, suits in _candidates(sample, overrides):
        quantity = flags["quantity"]
        try:
            gain = to_linear(replace(contents, values=values.copy(), notices=[]), quantity)
        except ValueError:
            continue
        gain = gain if gain.ndim == 3 else np.einsum("...aa->...", gain).real / gain.shape[-1]
        sent = flags.get("tx_power_dbm", overrides.tx_power_dbm or 0)
        best = plausibility.best_snr_db(gain, overrides.ue_power_mw or 100.0) - sent
        best -= 0 if "over-noise" in quantity else noise
        if not len(best):
            continue
        text = f"FLAGS{' (if that was sent)' * ('tx_power_dbm' in flags)} gives {best.min():.0f} to {best.max():.0f} dB"
        if not plausibility.implausible_snr(best, *PLAUSIBLE_DB):
            (likely if suits else unlikely).append(Mend(flags, text))
        elif suits and quantity == "amplitude" and best.max() > 0 and (gain.max() <= 1 or np.iscomplexobj(values)):
            text += f" against {noise:.0f} dBm, so it needs the noise in the values' own scale (--noise-dbm)"
            likely.append(Mend(flags, text))
        else:
            absurd.append(Mend(flags, ""))
    others = layout_offers(contents, reading, overrides)
    if contents.has_phase or any("quantity" in flags for _, flags in contents.layouts):
        sizes = [mend for mend in likely if mend.flags["quantity"] == "amplitude" or contents.in_db]
        return [Offer("As gains with no phases, for each UE's best SNR, MENDS.", sizes, "; "), *others]
    none = "No quantity gives a plausible SNR: are these the gains? `cfmimo list` shows what --quantity takes."
    return [
        Offer("Say which they are. For each UE's best SNR, MENDS.", likely or unlikely or absurd, "; ", none),
        *others,
    ]


def layout_offers(contents: Contents, reading: Reading, overrides: Overrides | None = None) -> list[Offer]:
    """One for each of the likely layouts. A table of complex values says its own."""
    as_it_is = [("channels", {"quantity": "channel"})] if contents.has_phase and not reading.of_channels else []
    offers = []
    for what, flags in contents.layouts or as_it_is:
        if "quantity" in flags:
            flags = flags | {
                "quantity": reading.quantity if reading.of_channels else _likely_scale(contents, overrides)
            }
        order = ", with the axes in their order" * ("block" in str(flags.get("axes")))
        offers.append(give(f"If they are {what}, {'give' if 'quantity' in flags else 'add'} MENDS{order}.", **flags))
    return offers


def _likely_scale(contents: Contents, overrides: Overrides | None) -> str:
    """Absolute, unless that gives a higher SNR than any link has."""
    largest = np.nanmax(np.real(contents.values) if contents.in_db else np.abs(contents.values[:1000]))
    largest_db = largest if contents.in_db else 20 * np.log10(max(largest, 1e-300))
    has_noise = overrides is not None and overrides.noise_dbm is not None
    return "channel" if has_noise or largest_db + 20 - noise_dbm() < PLAUSIBLE_DB[1] else "channel-over-noise"


def _candidates(values: Array, overrides: Overrides) -> Iterator[tuple[dict[str, Any], Array, bool]]:
    """The flags of each quantity that goes with those given, the values then, and whether their spread suits it."""
    known = values[np.isfinite(values) & (values != 0)].real if values.ndim < 5 else np.zeros(0)
    for quantity in QUANTITIES:
        flags: dict[str, Any] = {"quantity": quantity}
        if quantity.startswith("channel") or ("over-noise" in quantity and overrides.noise_dbm is not None):
            continue
        if in_db(quantity) and _has_lone_zeros(values, quantity):
            flags["missing"] = ["0"]
        if (quantity == "power-dbm") != (overrides.tx_power_dbm is not None):
            if quantity != "power-dbm" or not (known < 0).all():
                continue
            flags["tx_power_dbm"] = 20
        if not in_db(quantity) and plausibility.look_like_decibels(known) and not np.iscomplexobj(values):
            continue
        even = in_db(quantity) and known.size > 3 and 0 < np.ptp(known) < 3  # few networks are
        crowded = known.size > 3 and known.min() > 0 and np.median(known) < 0.1 * known.max()  # towards 0: linear
        suits = not even and not (crowded and quantity == "gain-over-noise-db")
        yield flags, np.where(values == 0, np.nan, values) if "missing" in flags else values, suits


def _has_lone_zeros(values: Array, quantity: str) -> bool:
    return "over-noise" not in quantity and (values == 0).any() and not (np.abs(values[values != 0]) < 30).any()


def to_linear(contents: Contents, quantity: str) -> Array:
    """In place, where it can be. Received power comes out in mW, and a link's samples as their mean power."""
    values = contents.values
    if values.ndim == 5:
        if quantity not in ("gain", "gain-over-noise"):
            raise ValueError(f"covariances are linear, so they cannot be '{quantity}'.")
        return values
    if values.ndim == 3:
        return _powers(contents, quantity)
    count = np.count_nonzero(~np.isnan(values), axis=3)
    contents.notices.append(f"Each link's gain is the mean power of its {values.shape[3]:,} samples.")
    return _powers(contents, quantity).sum(axis=3) / np.maximum(count, 1)


def _powers(contents: Contents, quantity: str) -> Array:
    values = contents.values

    def refuse(wrong: Array, fault: str, mark: bool = False) -> None:
        if wrong.any():
            setup, l, k, *_ = place = tuple(np.argwhere(wrong)[0])
            ap, ue = (
                describe(kind, [i], contents.settings.get(f"{kind.lower()}_labels"))
                for kind, i in (("AP", l), ("UE", k))
            )
            where, value = f" in setup {setup}" if contents.stacked else "", values[place].item()
            cause = f"the value {value:g} of {ap} and {ue}{where} {fault}"
            if mark and (values[wrong] == value).all() and not wrong.all():
                typed = repr(value).removesuffix(".0")
                raise Refusal(cause, give("If that marks a missing link, give MENDS.", missing=[typed]))
            raise ValueError(cause)

    if np.iscomplexobj(values):
        if quantity != "amplitude":
            refuse(np.nan_to_num(values.imag) != 0, f"is complex, which '{quantity}' cannot be.")
        values = np.abs(values) if quantity == "amplitude" else values.real
    elif quantity == "amplitude" and contents.in_db:
        quantity = "gain-db"  # 20 log10 of an amplitude is 10 log10 of its power
    if not in_db(quantity):
        refuse(values < 0, f"is negative, which '{quantity}' cannot be.", mark=True)
        refuse(values > 1e30, f"is too large for '{quantity}'.", mark=True)
        return np.nan_to_num(values) ** (2 if quantity == "amplitude" else 1)
    if _has_lone_zeros(values, quantity):
        refuse(values == 0, "is 0 dB, far from all others.", mark=True)
    sign = -1 if quantity == "path-loss-db" else 1
    refuse(values > 300 if sign > 0 else values < -300, f"is no '{quantity}' of a real link.", mark=True)
    values *= sign * np.log(10) / 10
    linked = values > -207  # not NaN, −Inf, or a stand-in for it beyond −900 dB, such as −999
    np.exp(np.fmax(values, -207, out=values), out=values)
    values *= linked
    return values
