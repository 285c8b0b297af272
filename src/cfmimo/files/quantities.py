"""What a file's values are, and turning them into linear power gains. Units are never guessed from values."""

import numpy as np

from cfmimo.checks import Array
from cfmimo.files.options import Contents, Reading
from cfmimo.names import QUANTITIES
from cfmimo.network import describe


def settle_quantity(contents: Contents, reading: Reading) -> str:
    values, named = contents.values, contents.named
    if reading.quantity is not None:
        if named not in (None, "gain-over-noise", reading.quantity):
            contents.warnings.append(f"--quantity is '{reading.quantity}', but the file's names say '{named}'.")
        return reading.quantity
    known = values[np.isfinite(values)].real if values.ndim == 3 else np.abs(values).max(axis=(3, 4))
    low, high = (known.min(), known.max()) if known.size else (0, 0)
    if named is not None and not ((named == "path-loss-db" and high < 0) or (named == "gain-db" and high > 0)):
        return named
    if low < 0:
        likely = "gain-db" if high < -20 else "gain-over-noise-db"
    else:
        likely = (
            "path-loss-db"
            if low > 30 and high < 400
            else "gain"
            if high < 1e-4 and low < 1e-8
            else "amplitude"
            if high < 1e-2
            else "gain-over-noise"
        )
    cause = (
        "nothing says what the values are" if named is None else f"its names say '{named}', but the sign does not fit"
    )
    raise ValueError(
        f"{cause}. They range from {low:.6g} to {high:.6g}, which would suit --quantity {likely}. "
        f"Give --quantity as one of: {', '.join(QUANTITIES)}."
    )


def to_linear(contents: Contents, quantity: str) -> Array:
    values = contents.values
    if values.ndim == 5:
        if quantity not in ("gain", "gain-over-noise"):
            raise ValueError(f"covariances are linear: --quantity must be gain-over-noise or gain, not {quantity}.")
        return values

    def refuse(wrong: Array, fault: str) -> None:
        if wrong.any():
            setup, l, k = np.argwhere(wrong)[0]
            ap, ue = (
                describe(kind, [i], contents.settings.get(f"{kind.lower()}_labels"))
                for kind, i in (("AP", l), ("UE", k))
            )
            where = f" in setup {setup}" if contents.stacked else ""
            raise ValueError(f"the value {values[setup, l, k]:g} of {ap} and {ue}{where} {fault}")

    if np.iscomplexobj(values):
        if quantity != "amplitude":
            refuse(np.nan_to_num(values.imag) != 0, "is complex. Only --quantity amplitude takes complex values.")
        values = np.abs(values) if quantity == "amplitude" else values.real
    if not quantity.endswith("db"):
        refuse(
            np.isinf(values) & (values > 0),
            f"is infinite, which '{quantity}' cannot be. Mend it, or give --missing inf.",
        )
        refuse(values < 0, f"is negative, which '{quantity}' cannot be. If the values are dB, give another --quantity.")
        refuse(values > 1e100, "is too large. Check --quantity.")
        return np.nan_to_num(values) ** (2 if quantity == "amplitude" else 1)
    if "over-noise" not in quantity and (values == 0).any() and not (np.abs(values[values != 0]) < 30).any():
        refuse(values == 0, "is 0 dB, far from all others. If that marks a missing link, give --missing 0.")
    sign = -1 if quantity == "path-loss-db" else 1
    refuse(
        values > 300 if sign > 0 else values < -300,
        f"is no '{quantity}' of a real link. Check --quantity, or give --missing with that value.",
    )
    values *= sign * np.log(10) / 10
    linked = values > -207  # not NaN, −Inf, or a stand-in for it beyond −900 dB, such as −999
    np.exp(np.fmax(values, -207, out=values), out=values)
    values *= linked
    return values
