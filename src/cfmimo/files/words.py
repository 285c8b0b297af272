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
_SUMMARY = re.compile(r"total|sum|summe|mean|average|avg|median|min|max|std|pilots?|power")
_OWNER = "ap|ue|bs|rx|tx|user|receiver|transmitter|cart|rover|robot|gps|local|utm|mean|rms|[23]d|pos|position|loc|coord"
_UNIT = "[mck]?m|met(?:er|re)s?|ft|feet|deg(?:rees?)?|rad(?:ians?)?|[mμun]?s|sec(?:onds?)?|utc|[kmg]?hz"
_NOT_GAINS = {
    "position": "[xyz]|xyz?|pos(?:itions?)?|loc(?:ations?)?|coord(?:inate)?s?|lat(?:itude)?|lon(?:g|gitude)?|lng"
    "|easting|northing|height|alt(?:itude)?",
    "distance": "dist(?:ances?)?|range|d[23]d",
    "phase": "phases?",
    "angle": "angles?|azimuth|elevation|zenith|[az]o[ad]|heading",
    "time": "time(?:stamp)?s?|date(?:time)?|delays?(?:spread)?|toa|timeofarrival",
    "frequency": "freq(?:uency)?|doppler",
}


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
    return bool(axes_of_corner(name)) or bool(
        re.fullmatch(f"(?!snr)(?:rx|receiver|point)?{_SUFFIX}|row|unnamed0", squeeze(name))
    )


def is_counter(name: str) -> bool:
    """For a heading such as 'cycle_id' or 'shotIndex', which numbers the rows and measures nothing."""
    return bool(re.search(r"(?:[\W_](?i:id|idx|index|no|nr|number|count(?:er)?)|[a-z](?:Id|ID|Idx|Index))\W*$", name))


def is_summary(label: str) -> bool:
    """Whether a row or column with this label is a total or the like, and no AP or UE."""
    return bool(_SUMMARY.fullmatch(squeeze(label)))


@functools.lru_cache(maxsize=4096)
def other_than_gain(name: str) -> str | None:
    """'position', 'distance', 'phase', 'time' and so on, for a name such as 'X(m)' or 'rx_phase_deg'."""
    name = squeeze(name)
    if name in ("ts", "tms", "tsec", "dm", "dkm"):
        return "time" if name[0] == "t" else "distance"
    for kind, pattern in _NOT_GAINS.items():
        if re.fullmatch(f"(?:{_OWNER}){{0,2}}(?:{pattern})(?:{_OWNER}|coordinate)?(?:in)?(?:{_UNIT})?", name):
            return kind
    return None


def channel_axis(name: str) -> str | None:
    """What an axis or a column of channels counts: 'setup', 'block', 'ap', 'ue', 'antenna' or 'ue-antenna'."""
    for role, pattern in {
        "block": "block|snapshot|reali[sz]ation|sample|frame|slot|symbol|time|t|(?:sub)?carrier|sc|freq(?:uency)?|tone",
        "ue-antenna": "(?:ue|user|ms)(?:ant|antenna|element|port)",
        "antenna": "(?:ap|bs)?(?:ant|antenna|element)|port|pol(?:ari[sz]ation)?",
    }.items():
        if re.fullmatch(f"(?:{pattern})(?:{_SUFFIX}|{_UNIT})", squeeze(name)):
            return role
    return axis_of_heading(name)


def others_among(labels: Sequence[str]) -> dict[int, str]:
    """The places of the labels that plainly name no AP or UE, and what they name. In a series A, B, … X is a name."""
    found = {i: kind for i, label in enumerate(labels) if not label[-1:].isdigit() and (kind := other_than_gain(label))}
    letters = {label.casefold() for label in labels if len(label) == 1} if found else set()
    found = {i: kind for i, kind in found.items() if len(labels[i]) > 1 or not letters & set("uvw")}
    return dict(sorted((_of_stations(labels) | found).items())) if len(labels) <= 2000 else found


def _of_stations(labels: Sequence[str]) -> dict[int, str]:
    """The same for labels that join a station's name to a quantity, as 'van_x' does beside 'van_gain'."""
    parts = [re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W_A-Z]+", label) for label in labels]
    found: dict[int, tuple[str, str, str]] = {}
    for i, own in enumerate(parts):
        for cut in range(1, len(own)):
            left, right = squeeze("".join(own[:cut])), squeeze("".join(own[cut:]))
            for station, word in (left, right), (right, left):
                if kind := other_than_gain(word):
                    found.setdefault(i, (station, word, kind))
    rest = [squeeze(label) for i, label in enumerate(labels) if i not in found] if found else []
    stations = {station for station, _, _ in found.values()}
    # Hall_W, Hall_X and Hall_Y are a series, in which X is a name.
    real = {s for s in stations if any(s in other and len(other) != len(s) + 1 for other in rest)}
    counts = Counter(station for station, _, _ in found.values())
    return {i: kind for i, (s, _, kind) in found.items() if s in real and (len(real) > 1 or counts[s] > 1)}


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
        "power-dbm": "(?:(?:rx|received?|total)?power|prx|pr|rss|rssi|rsrp)(?:in)?dbm",
        "gain": "linear(?:path|channel)gains?|(?:path|channel)gains?lin(?:ear)?",
        "amplitude": "(?:channel)?amplitudes?(?:lin|linear)?",
    }.items():
        if re.fullmatch(pattern, name):
            return quantity
    return None


def is_measure(name: str) -> bool:
    """Whether a heading names only what was measured, as 'RSSI (dBm)' does, and so no AP or UE."""
    bare = "(?:rx|received?)?(?:power|rssi?|rsr[pq]|si?nr|pathloss|gain)(?:in)?(?:dbm?|mw|lin)?"
    return bool(quantity_of(name) or re.fullmatch(bare, squeeze(name)))


def likelihood(name: str) -> int:
    """How much a name sounds like gains, to put the likely ones first in a list."""
    if other_than_gain(name):
        return -1
    sounds = re.search(r"gain|beta|lsf|largescale|loss|fading|^pl|rss|rsrp|snr|chan|csi|^[hgr]$", squeeze(name))
    return 2 if quantity_of(name) else int(bool(sounds))


def typed(text: str, always: bool = True) -> str:
    """In quotes, as a shell takes it back. Unless `always`, only if it needs them."""
    if not always and re.fullmatch(r"[-+\w.,]+", text):
        return text
    return f'"{text}"' if "'" in text and not re.search(r'["$`\\!]', text) else "'" + text.replace("'", "'\\''") + "'"


def listed(items: Sequence[str], most: int = 12) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
