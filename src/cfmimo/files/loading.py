"""`load` and `load_all`: from the names of files and their options to networks."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cfmimo.files.networks import NetworkFile
from cfmimo.files.options import Overrides, Reading
from cfmimo.files.report import tell
from cfmimo.network import Network
from cfmimo.support import checks, limits
from cfmimo.support.names import EXAMPLES, QUANTITIES

Files = str | Path | Sequence[str | Path]


def load(
    path: Files, *, setup: int | None = None, seed: int | None = None, quiet: bool = False, **options: Any
) -> Network:
    """Read a network from CSV, TSV or text, .xlsx, .npy, .npz, .mat (v5 and v7.3), netCDF or a DeepMIMO folder.

    Args:
        path: a file; a list of files, each with the gains of one AP; or the name of an example, such as "munich-rays".
        setup: which setup of a stack, or which draw of `ues`, from 0.
        seed: of the UEs that `ues` draws (default: 0), and of random pilots (default: from the gains).
        quiet: do not print what was understood to standard error.
        options: the flags of `cfmimo evaluate` that concern the file, such as `quantity="gain-db"`, `variable`,
            `transpose`, `noise_dbm`, `ues`, `ue_power_mw`, `pilot_length` or `clustering`.

    >>> import cfmimo as cf
    >>> cf.load("munich-rays", quiet=True).gain.shape
    (24, 12)
    """
    file, overrides = open_file(path, options)
    if setup is None and file.setups > 1:
        raise ValueError(
            f"{file.path} is a stack of {file.setups} setups. Choose one with --setup. In Python, load_all reads all."
        )
    setup = checks.whole_number("setup", setup or 0, 0, limits.MAX_SETUPS if overrides.ues else file.setups - 1)
    net = file.drawn(setup, overrides, seed)
    checks.warn(tell(file, [net], overrides, quiet))
    return net


def load_all(
    path: Files, *, setups: int | None = None, seed: int | None = None, quiet: bool = False, **options: Any
) -> list[Network]:
    """Every setup of a file or, with `ues`, this many `setups` drawn from it. See `load`."""
    file, overrides = open_file(path, options)
    networks = file.networks(overrides, setups, seed)
    checks.warn(tell(file, networks, overrides, quiet, len(networks)))
    return networks


def open_file(path: Files, options: dict[str, Any]) -> tuple[NetworkFile, Overrides]:
    Reading.check_keys(options, "options", tuple(Overrides.model_fields))
    overrides = Overrides.parse(
        {key: value for key, value in options.items() if key in Overrides.model_fields}, "options"
    )
    reading = parse_reading({key: value for key, value in options.items() if key in Reading.model_fields}, "options")
    return NetworkFile.read(locate(path), reading, overrides), overrides


def parse_reading(options: dict[str, Any], place: str) -> Reading:
    lists = {
        key: list(map(str, np.atleast_1d(options[key]).tolist())) for key in ("missing", "ignore") if key in options
    }
    if isinstance(options.get("axes"), list | tuple):
        options = options | {"axes": ",".join(map(str, options["axes"]))}
    reading = Reading.parse(options | lists, place)
    if reading.quantity is not None:
        checks.choice("quantity", reading.quantity, QUANTITIES)
    return reading


def locate(files: Files, folder: Path = Path()) -> list[Path]:
    """Each path from `folder`, or the example of that name if there is no such file."""
    paths = [files] if isinstance(files, str | os.PathLike) else files
    if not isinstance(paths, list | tuple) or not paths or not all(isinstance(p, str | os.PathLike) for p in paths):
        raise ValueError(f"file must be the name of a file, or a list with one for each AP, not {files!r:.60}.")
    found = [folder / Path(path).expanduser() for path in paths]
    if paths[0] in EXAMPLES and len(paths) == 1 and not found[0].is_file():
        return [Path(__file__).parents[1] / "examples" / f"{paths[0]}.npz"]
    return found
