"""The field's words for methods and settings. A legend says only what tells its curves apart."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from cfmimo.deployment.keys import ROWS
from cfmimo.files.results import described, swept_axes
from cfmimo.schemes import SCHEMES
from cfmimo.schemes.base import can_be_distributed
from cfmimo.settings import Impairments, Modems, Packets, Traffic
from cfmimo.support import names
from cfmimo.support.setting import Words, rows_of

_SCHEMES = {"sparse-mmse": "Sparse MMSE", "team-mmse": "Team MMSE", "stripe-mmse": "Stripe MMSE"}
_POWERS = {
    "max-min": "max-min",
    "joint-max-min": "joint max-min",
    "sum-se": "max sum SE",
    "per-ap": "per-AP power",
    "duality": "duality",
}
_BOUNDS = {"csi": "centralized", "genie": "genie-aided", "hardening": "hardening bound", "dmrs": "DMRS"}
_PLAIN_BOUNDS = {"csi": "CSI", "uatf": "UatF"}  # where neither "centralized" nor "distributed" is true
_WORDS = {name: row.words for name, row in ROWS.items() if row.words} | {
    "link": Words("Link", "{}"),
    "bound": Words("Bound", "{}", _BOUNDS),
    "power": Words("Power control", "{} power", _POWERS),
    "lsfd": Words("LSFD", "{} LSFD", {"none": "no LSFD"}),
    "sounding_blocks": Words("Sounding blocks", "{} sounding blocks"),
    "realizations": Words("Realizations", "{} realizations"),
    "slots": Words("Slots", "{} slots"),
    "operation": Words("Operation", "{} operation"),
    "file": Words("Network", "{}"),
    "metric": Words("Metric", "{}"),
}
_UNITS = {"m": "m", "mw": "mW", "mhz": "MHz", "db": "dB", "dbm": "dBm", "deg": "deg", "db_per_m": "dB/m", "us": "µs"}
_IMPAIRMENTS = [
    name for name, row in rows_of(Impairments, Modems, Traffic, Packets).items() if row.words
]  # a title names these


@dataclass(frozen=True)
class Name:
    """All that could tell one curve or row from another.

    Attributes:
        label: the user's own, if any.
        method: the method's settings but for its scheme. Those at their default may be absent.
        point: the swept settings, and what else was selected.
        study: the settings of its study.
        source: what the user calls the result that it is from.
    """

    scheme: str
    label: str | None
    method: dict[str, Any]
    point: dict[str, Any]
    study: dict[str, Any]
    source: str | None = None


def words_of(label: str) -> list[str]:
    """A method's label split at its spaces, except those among a function's arguments."""
    return re.findall(r"(?:\(.*?\)(?= |$)|\S)+", label)


def names_of(result: xr.Dataset, along: str | None = None, source: str | None = None) -> dict[tuple[int, ...], Name]:
    """By the index along `method`, which must be an axis, and along the swept axes other than `along`."""
    study, others = described(result), [axis for axis in swept_axes(result) if axis != along]
    top = {key: study[key] for key in ("sounding_blocks", "realizations", "slots", "tolerance", "seed") if key in study}
    given = study.get("deployment", {}) | top
    settings = {key: value for key, value in given.items() if isinstance(value, str | int | float) and key != "data"}
    selected = {
        str(key): array.item()
        for key, array in result.coords.items()
        if (key in given or key in ("setup", "ue")) and array.size == 1 and along not in array.dims
    }
    swept = [{str(k): a.values.tolist() for k, a in result.coords.items() if a.dims == (axis,)} for axis in others]
    count = result.sizes["method"]
    columns = {key: np.broadcast_to(result[key].to_numpy(), count).tolist() for key in ("method", *names.METHOD_KEYS)}
    found, labelled = {}, {entry["label"]: entry for entry in study.get("methods", ()) if "label" in entry}
    for m, *index in np.ndindex(count, *(result.sizes[axis] for axis in others)):
        method = {key: column[m] for key, column in columns.items()}
        label, scheme = method.pop("method"), method.pop("scheme")
        start = f"{method['link']} {scheme} {method['bound']}"
        if automatic := f"{label} ".startswith(f"{start} "):
            del method["lsfd"]  # the label has it, unless it is the scheme's own
            for word in words_of(label.removeprefix(start).replace(f" {method['power']}", "", 1)):
                key, _, value = word.partition("=")
                method[key] = value or True
        point = {key: values[i] for axis, i in zip(swept, index, strict=True) for key, values in axis.items()}
        own = method.keys() | labelled.get(label, {}).keys()  # these hold in place of the study's
        point = {key: value for key, value in point.items() if key in others or key not in own}
        shared = {key: value for key, value in settings.items() if key not in own or key not in _IMPAIRMENTS}
        found[m, *index] = Name(scheme, None if automatic else label, method, point | selected, shared, source)
    return found


def legend(curves: Sequence[Name]) -> list[str]:
    """A different text for each."""
    automatic = [name for name in curves if name.label is None]
    links = differing([{"link": name.method["link"]} for name in automatic])
    by_link = {link: differing([n.method for n in automatic if n.method["link"] == link]) for link in names.LINKS}
    points = differing([name.point for name in curves])
    unnamed = [name.study | name.point for name in curves if name.source is None]
    studies = [key for key in differing(unnamed) if key not in points]
    texts = []
    for name in curves:
        told = _told(name.method, links + by_link[name.method["link"]], name.scheme) if name.label is None else []
        told += _told(name.study | name.point, points + (studies if len(studies) <= 3 and name.source is None else []))
        texts.append(", ".join(filter(None, [name.label or scheme_name(name.scheme), *told, name.source])))
    totals, seen = Counter(texts), Counter[str]()
    for i, text in enumerate(texts):
        seen[text] += 1
        texts[i] = f"{text} ({seen[text]})" if totals[text] > 1 else text
    return texts


def in_common(curves: Sequence[Name]) -> list[str]:
    """What `legend` leaves unsaid of the link, the bound, the power control and the impairments."""
    found = []
    for key in "link", "bound", "power":
        if len({name.method[key] for name in curves}) == 1:
            said = {_told(name.study | name.point | name.method, [key], name.scheme)[0] for name in curves}
            found.append(said.pop() if len(said) == 1 else _PLAIN_BOUNDS[curves[0].method[key]])
    return found + shared_impairments(curves)


def shared_impairments(curves: Sequence[Name]) -> list[str]:
    """Those that are on, and the same for all curves."""
    settings = [name.study | name.point for name in curves]
    shared = {key: settings[0][key] for key in _IMPAIRMENTS if key in settings[0] and key not in differing(settings)}
    return [phrase(key, value) for key, value in shared.items() if ROWS[key].is_on(value)]


def differing(settings: Sequence[dict[str, Any]]) -> list[str]:
    keys = dict.fromkeys(key for each in settings for key in each)
    return [key for key in keys if len({each.get(key) for each in settings}) > 1]


def _told(settings: dict[str, Any], keys: Sequence[str], scheme: str = "") -> list[str]:
    scheme = "" if settings.get("operation") == "centralized" else scheme  # its `uatf` is then not "distributed"
    said = {key: phrase(key, settings[key], scheme) for key in keys if key in settings}
    if "bound" in said and settings.get("clustering") == "small-cells":  # the APs do not cooperate at all
        said["bound"] = _PLAIN_BOUNDS.get(settings["bound"], said["bound"])
    return list(said.values())


def scheme_name(scheme: str) -> str:
    return _SCHEMES.get(scheme, scheme.upper() if scheme in SCHEMES else scheme)


def phrase(key: str, value: Any, scheme: str = "") -> str:
    """Under `uatf`, a scheme that needs no central estimates is what the letter calls distributed."""
    if (key, value) == ("bound", "uatf"):
        return "distributed" if scheme in SCHEMES and can_be_distributed(SCHEMES[scheme].value) else "UatF"
    name, unit = _name_and_unit(key)
    if isinstance(value, bool) and key not in _WORDS:
        return name if value else f"no {name}"
    if key in ("moving_share", "shannon_fraction", "activity") and " to " not in str(value):
        value = f"{100 * float(value):.10g}%"
    text = f"{value:.10g}" if isinstance(value, float) else str(value)
    if known := key in _WORDS and _WORDS[key].special.get(int(text) if text.isdigit() else text):
        return known
    if key == "fronthaul_bits" and text[:1].isalpha():  # a user's function
        return f"fronthaul by {text}"
    if key in _WORDS:
        return _WORDS[key].phrase.format(text)
    return f"{name} {text} {unit}".rstrip()


def tick_name(key: str, value: Any) -> str:
    return _WORDS[key].special.get(value, str(value)) if key in _WORDS else str(value)


def axis_title(key: str) -> str:
    name, unit = _name_and_unit(key)
    return _WORDS[key].title if key in _WORDS else capital(name) + (f" [{unit}]" if unit else "")


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _name_and_unit(key: str) -> tuple[str, str]:
    ending = max((end for end in _UNITS if key.endswith(f"_{end}")), key=len, default="")
    words = re.split("[-_]", key.removesuffix(f"_{ending}"))
    return " ".join(word.upper() if word in ("ap", "ue") else word for word in words), _UNITS.get(ending, "")
