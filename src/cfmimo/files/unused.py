"""Settings that a file holds under names of its own. They are not guessed at, but the user hears of them."""

import math
import re
from collections.abc import Iterator

from cfmimo.files import words
from cfmimo.files.containers.variable import Variable
from cfmimo.files.options import Unused

_SCALARS = {
    "pilot_length": "taup|tau|taucf|pilot(?:length|len)|(?:n|no|num|nbr|number)(?:of)?pilots?",
    "coherence_length": "tauc|coherence(?:length|block|interval)",
    "antennas": "n|(?:n|no|num|nbr|number)(?:of)?ant(?:ennas)?",
    "ue_power_mw": "p|pu|pul|pmax|(?:ue|ul|uplink|user)power(?:mw)?",
    "pilot_power_mw": "pp|ppilot|pilotpower(?:mw)?",
    "ap_power_mw": "rhotot|pd|pdl|(?:ap|dl|downlink)power(?:mw)?",
    "noise_dbm": "noise(?:variance|power|floor)?(?:in)?dbm",
}
_PILOTS = re.compile(
    r"phii?(?:cf)?|pilot(?:s|matrix|book|seq(?:uences?)?|index|indices|assign(?:ment)?|alloc(?:ation)?)?"
)
_CLUSTERS = re.compile(r"d|serving(?:matrix|aps)?|association|clusters?")


def unused_settings(variables: list[Variable], shape: tuple[int, ...]) -> Iterator[Unused]:
    """`shape` is that of the gains: (setups, L, K)."""
    setups, aps, ues = shape
    for variable in variables:
        name, sizes = words.squeeze(variable.last_name), [size for size in variable.shape if size > 1]
        if variable.kind != "number":
            continue
        key = next((key for key, pattern in _SCALARS.items() if re.fullmatch(pattern, name)), None)
        if key and not sizes and math.prod(variable.shape) and math.isfinite(value := variable.read().real.item()):
            is_count = key in ("pilot_length", "coherence_length", "antennas")
            if key == "noise_dbm" or (value > 0 and (not is_count or value % 1 == 0)):
                yield Unused(f"'{variable.name}' = {value:.15g}", key, value)
        for size in [setups] * (setups > 1 and len(sizes) > 1):
            if size in sizes:
                sizes.remove(size)
        if _PILOTS.fullmatch(name) and ues in sizes and len(sizes) < 3:
            sizes.remove(ues)
            count = sizes[0] if sizes else len(set(variable.read().ravel().tolist()))
            yield Unused(f"the pilots in '{variable.name}' {variable.shape}", "pilot_length", count, by_rule=True)
        elif _CLUSTERS.fullmatch(name) and sorted(sizes) == sorted([aps, ues]) and _is_mask(variable):
            yield Unused(f"the clusters in '{variable.name}' {variable.shape}", "clustering", "book", by_rule=True)


def _is_mask(variable: Variable) -> bool:
    return set(variable.read().ravel().tolist()) == {0, 1}


def counts_among(variables: list[Variable]) -> dict[str, int]:
    """How many APs, UEs, antennas and blocks the file's scalars suggest."""
    count = "(?:n|no|num|nbr|number)(?:of)?"
    patterns = {
        "ap": f"l|m|(?:{count})?aps?",
        "ue": f"k|(?:{count})?(?:ue|user)s?",
        "antenna": _SCALARS["antennas"],
        "block": f"(?:{count})?(?:draw|block|reali[sz]ation|sample|snapshot|trial)s?",
    }
    scalars = [v for v in variables if v.kind == "number" and math.prod(v.shape) == 1]
    return {
        role: variable.read().real.item()
        for role, pattern in patterns.items()
        for variable in sorted(scalars, key=lambda v: v.last_name == "L")  # beside L, an M counts antennas
        if re.fullmatch(pattern, words.squeeze(variable.last_name))
    }
