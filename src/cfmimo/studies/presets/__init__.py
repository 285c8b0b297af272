"""The studies that ship with the package, each a TOML file in this folder."""

import tomllib
from pathlib import Path

from cfmimo.support import checks

FOLDER = Path(__file__).parent
_FORMER_REALIZATIONS = {
    **{f"book-{link}-{size}": 1000 for link in ("uplink", "downlink") for size in ("100x4", "400x1")},
    **dict.fromkeys(["costs-book", "costs-letter", "letter-uplink", "letter-downlink"], 1000),
    **dict.fromkeys(["pilot-reuse", "pilot-rules", "sounding"], 500),
    "costs-munich-rays": 5000,
    "line-of-sight": 400,
}


def names() -> list[str]:
    return sorted(file.stem for file in FOLDER.glob("*.toml"))


def path(name: str) -> Path:
    return FOLDER / f"{checks.choice('preset', name, names())}.toml"


def text(name: str) -> str:
    return path(name).read_text(encoding="utf-8")


def title(name: str) -> str:
    return tomllib.loads(text(name))["title"]


def former_settings(name: str) -> dict[str, int]:
    """Those that it had in releases 0.1 and 0.2, where they have changed."""
    return {"realizations": _FORMER_REALIZATIONS[name]} if name in _FORMER_REALIZATIONS else {}
