"""What the names in a file say: which axis is which, and what the values are."""

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

_ROLES = {
    "ap": "ap|accesspoint|bs|basestation|gnb|enb|ru|oru|rru|rrh|trp|site|cell",
    "ue": "ue|user|userequipment|terminal|ms|mobile|device|sta",
    "setup": "setup|drop|snapshot|realization|realisation|scenario|trial|run",
}
_SUFFIX = "s?(?:id|idx|index|no|nr|num|number|name|label)?"
_SUMMARY = re.compile(
    r"total|sum|summe|mean|average|avg|median|min|max|std|[xyz]m?|pilots?|power|lat|lon|latitude|longitude|height"
)


def squeeze(name: str) -> str:
    """Lower-case letters and digits only."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


@functools.lru_cache(maxsize=4096)
def axis_of_heading(name: str) -> str | None:
    """'ap', 'ue' or 'setup' for a heading such as 'AP' or 'user_id', which names an axis and not one of its members."""
    return next((role for role, words in _ROLES.items() if re.fullmatch(f"(?:{words}){_SUFFIX}", squeeze(name))), None)


@functools.lru_cache(maxsize=4096)
def stem(label: str) -> str | None:
    """What stands before the number in a label such as 'UE 12'."""
    match = re.match(r"(\D*)\d", squeeze(label))
    return match[1] if match else None


def common_stem(labels: Sequence[str]) -> str | None:
    """The stem that most of the labels have."""
    sample = labels[:100]
    found, count = Counter(map(stem, sample)).most_common(1)[0] if sample else (None, 0)
    return found if 2 * count > len(sample) else None


def axis_of_labels(labels: Sequence[str] | None) -> str | None:
    """'ap' or 'ue' for labels such as 'AP1', 'AP2' or 'user A', 'user B'."""
    if not labels:
        return None
    if role := axis_of_heading(common_stem(labels) or ""):
        return role
    roles = {axis_of_heading(re.split(r"[\W_]+", label.strip())[0]) for label in labels[:100]}
    return roles.pop() if len(roles) == 1 else None


def axes_of_corner(corner: str) -> list[str]:
    """The axes that a table's top left cell names, rows first: 'AP' or 'AP \\ UE'."""
    return [role for part in re.split(r"[\\/]", re.sub(r"[(\[].*", "", corner)) if (role := axis_of_heading(part))]


def is_index_heading(name: str) -> bool:
    return bool(axes_of_corner(name)) or bool(re.fullmatch(f"{_SUFFIX}|row|unnamed0", squeeze(name)))


def is_summary(label: str) -> bool:
    """Whether a row or column with this label is a total, a coordinate or the like, and no AP or UE."""
    return bool(_SUMMARY.fullmatch(squeeze(label)))


def natural(label: str) -> tuple[tuple[int, str], ...]:
    """A key by which 'UE2' sorts before 'UE10', and 'ue 2' is the same as 'UE2'."""
    parts = re.findall(r"\d{1,30}|[^\d\s]+", unicodedata.normalize("NFKC", label).casefold())
    return tuple((int(part), "") if part.isdecimal() else (-1, part) for part in parts)


def quantity_of(name: str) -> str | None:
    """The quantity that a heading or a variable's name leaves no doubt about. A bare 'gain' leaves some."""
    name = squeeze(name)
    kind = "(?:channel|path|largescale|power)?gains?"
    for quantity, pattern in {
        "gain-over-noise-db": f"{kind}overnoise(?:in)?db",
        "gain-over-noise": f"{kind}overnoise(?:lin|linear)?",
        "path-loss-db": "(?:pathloss(?:es)?|pl|loss|attenuation)(?:in)?db",
        "gain-db": f"{kind}(?:in)?db",
        "gain": "linear(?:path|channel)gains?|(?:path|channel)gains?lin(?:ear)?",
        "amplitude": "(?:channel)?amplitudes?(?:lin|linear)?",
    }.items():
        if re.fullmatch(pattern, name):
            return quantity
    return None
