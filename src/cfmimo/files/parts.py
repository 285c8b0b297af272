"""Complex values that a file holds in two parts: real and imaginary, or magnitude and phase."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cfmimo.files.words import squeeze
from cfmimo.support.checks import Array

_MAGNITUDE = re.compile(r"(.*?)(?:magnitude|mag|amplitude|ampl?|abs|modulus)(.*)")
_PHASE = re.compile(r"(.*?)(?:phase|angle|ang|arg)(.*)")
_UNIT = re.compile(r"(?:in)?(?:db|lin(?:ear)?|deg(?:rees?)?|rad(?:ians?)?)?$")


class Pair(NamedTuple):
    """The name of a complex value, and those of its parts. `units` are theirs if they are magnitude and phase."""

    whole: str
    first: str
    second: str
    units: tuple[str, str] | None = None

    def join(self, first: Array, second: Array) -> Array:
        """NaN in either part means no link, provided that the other part is NaN or 0 too."""
        if self.units:
            first = 10 ** (first / 20) if is_in_db(self.units[0]) else first
            second = self._radians(second, self.units[1])
        for gap, other, name in (second, first, self.second), (first, 0 if self.units else second, self.first):
            if (lone := np.isnan(gap) & (np.nan_to_num(other) != 0)).any():
                raise ValueError(
                    f"'{name}' lacks {lone.sum():,} value(s) whose other part is there, so their phase is unknown. "
                    "Fill them in, or empty both parts where there is no link."
                )
        with np.errstate(invalid="ignore"):
            return first * np.exp(1j * np.nan_to_num(second)) if self.units else first + 1j * second

    def _radians(self, phase: Array, unit: str) -> Array:
        if re.search("°|deg", unit, re.IGNORECASE):
            return np.deg2rad(phase)
        if "rad" not in unit.lower() and (largest := np.nanmax(np.abs(phase), initial=0)) > 6.3:
            raise ValueError(
                f"the phases in '{self.second}' reach {largest:.4g}, so they may be degrees or unwrapped radians. "
                "End its name in _deg or _rad."
            )
        return phase


def pairs(units: Mapping[str, str], polar: bool) -> Iterator[Pair]:
    """Among these names, each with its unit or ''. Magnitudes and phases count only if `polar`."""
    yield from (Pair(*names) for names in complex_pairs(list(units)))
    yield from polar_pairs(units) if polar else ()


def polar_pairs(units: Mapping[str, str]) -> Iterator[Pair]:
    """Such as 'mag_db' and 'phase_deg', or 'H_abs' and 'H_angle'."""

    def owners(pattern: re.Pattern[str]) -> dict[str, str]:
        matches = {name: pattern.fullmatch(squeeze(name)) for name in units}
        return {match[1] + _UNIT.sub("", match[2]): name for name, match in matches.items() if match}

    phases = owners(_PHASE)
    for owner, size in owners(_MAGNITUDE).items():
        if phase := phases.get(owner):
            whole = size.rpartition(".")[0] + "." * ("." in size) + "complex"
            yield Pair(whole, size, phase, (f"{size} {units[size]}", f"{phase} {units[phase]}"))


def is_half(name: str, names: Sequence[str]) -> bool:
    """Whether it is named as a real or an imaginary part, or is a magnitude whose phase is among `names`."""
    cartesian = re.search(r"(?i)(?:^|[\W_])(?:re|real|im|imag|imaginary)(?:[_ ]?part)?$", name)
    return bool(cartesian) or any(pair.first == name for pair in polar_pairs(dict.fromkeys(names, "")))


def is_in_db(name: str) -> bool:
    return squeeze(name).endswith("db")


def complex_pairs(names: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    """The whole's name and those of its two parts, for pairs such as 'csi_real' and 'csi_imag', or 'reH' and 'imH'."""
    lowered = {name.casefold(): name for name in names}
    for name in names:
        folder, dot, last = name.rpartition(".")
        for real, imaginary in ("real", "imaginary"), ("real", "imag"), ("real", "img"), ("re", "im"), ("_r", "_i"):
            for match in re.finditer(f"^{real}|{real}(?=(?:[_ ]?part)?\\W*$)", last, re.IGNORECASE):
                before, after = last[: match.start()], last[match.end() :]
                if other := lowered.get(f"{folder}{dot}{before}{imaginary}{after}".casefold()):
                    whole = re.sub(r"(?i)[_ ]?part", "", before + after).strip("_ ()")
                    yield f"{folder}{dot}{whole}" if whole else folder or "complex", name, other


def is_complex_axis(name: str, labels: Sequence[str] | None) -> bool:
    """For an axis of length 2."""
    return squeeze(name) in ("complex", "reim", "ri", "realimag", "iq") or any(complex_pairs(labels or []))
