"""Results as an xarray dataset, and as netCDF, tidy CSV and .mat files."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.io import loadmat, whosmat

from cfmimo._version import __version__
from cfmimo.files import containers
from cfmimo.files.atomic import replacing
from cfmimo.files.containers.netcdf import open_netcdf, write_netcdf
from cfmimo.files.exports import check_size, format_version, kept_names, write_csv, write_mat
from cfmimo.support import checks, limits
from cfmimo.support.checks import Array
from cfmimo.support.names import KEEP, METHOD_KEYS

FORMAT_VERSION = 3  # the newest. A result is written in the lowest that holds it.
SUFFIXES = (".nc", ".csv", ".mat")


def make_dataset(
    se: Array,
    stderr: Array,
    methods: Sequence[Mapping[str, Any]],
    axes: Mapping[str, Sequence[Any]],
    ue_labels: Sequence[str] | None,
    attributes: Mapping[str, str],
    kept: Mapping[str, Any],
) -> xr.Dataset:
    """`se` and `stderr` are (method, *axes, setup, ue). Each method has a `label`, `plot` and the `METHOD_KEYS`."""

    dims, unit = ("method", *axes, "setup", "ue"), {"units": "bit/s/Hz"}
    coordinates: dict[str, Any] = {"method": [method["label"] for method in methods]}
    coordinates |= {key: ("method", [method[key] for method in methods]) for key in (*METHOD_KEYS, "plot")}
    coordinates |= {**axes, "setup": np.arange(se.shape[-2]), "ue": np.arange(se.shape[-1])}
    if ue_labels:
        coordinates["ue_label"] = ("ue", list(ue_labels))
    attrs = {**attributes, "cfmimo_version": __version__, "format_version": format_version(kept)}
    return xr.Dataset({"se": (dims, se, unit), "stderr": (dims, stderr, unit), **kept}, coordinates, attrs)


def swept_axes(result: xr.Dataset) -> list[str]:
    return [str(dim) for dim in result["se"].dims if dim not in ("method", "setup", "ue")]


def described(result: xr.Dataset) -> dict[str, Any]:
    """The study that a result came from."""
    return json.loads(result.attrs.get("study", "{}"))


def save_result(result: xr.Dataset, path: str | Path, *, force: bool = False) -> None:
    """Write a result as netCDF (.nc), tidy CSV (.csv) or MATLAB (.mat), atomically.

    Unless `force`, it replaces only a result of the same study that has no more setups, and keeps no more.
    """
    path = Path(path)
    check_target(path, [result.attrs["study_id"]], result.sizes.get("setup", 1), force, kept_names(result))
    check_size(path, [array.to_numpy() for array in result.data_vars.values()])
    with replacing(path) as stream:
        {".nc": write_netcdf, ".csv": write_csv, ".mat": write_mat}[path.suffix.lower()](result, stream)


def load_result(path: str | Path) -> xr.Dataset:
    """Read a result that `cfmimo run`, `cfmimo evaluate` or `save_result` wrote as netCDF."""
    path = Path(path)
    with containers.reading_errors(path):
        if containers.format_of(path) == "netcdf":
            with path.open("rb") as stream, open_netcdf(stream) as stored:
                if "study_id" in stored.attrs:
                    checks.known_format("it", stored.attrs["format_version"], FORMAT_VERSION)
                    limits.check_file_values("the result", stored["se"].size, 32)
                    limits.require_memory("reading it", 2 * stored.nbytes, "Open it in parts, with xarray.")
                    result = stored.load()
                    return result.assign_coords({dim: result[dim].to_numpy() for dim in result.dims}).drop_encoding()
        raise ValueError("this is not a netCDF result of cfmimo. Write one with --out FILE.nc.")


def is_result(path: Path) -> bool:
    """Whether this is a netCDF result, of any study."""
    try:
        with containers.reading_errors(path):
            return path.suffix.lower() == ".nc" and bool(_identity(path))
    except ValueError:
        return False


def check_target(path: Path, study_ids: Sequence[str], setups: int, force: bool, kept: Sequence[str] = ()) -> None:
    """Refuse a name that gives no format, and a file whose replacement would lose something."""
    if path.suffix.lower() not in SUFFIXES:
        raise ValueError(f"{path}: a result's name must end in {', '.join(SUFFIXES)}.")
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Name a file.")
    if force or not path.exists() or not path.stat().st_size:
        return
    try:
        with containers.reading_errors(path):
            stored_id, stored_setups, variables = _identity(path)
    except ValueError:
        stored_id, stored_setups, variables = None, 0, []
    if stored_id not in study_ids:
        holds = "the result of another study" if stored_id else "something that is not a result of this study"
        raise ValueError(f"{path} holds {holds}. Choose another name, or give --force to replace it.")
    if stored_setups > setups:
        raise ValueError(
            f"{path} holds {stored_setups} setups of this study, more than {setups}. Give --force to replace it."
        )
    if lost := [name for name in KEEP if _holds(variables, name) and not _holds(kept, name)]:
        raise ValueError(f"{path} also holds {', '.join(lost)}. Add that to keep, or give --force to drop it.")


def _holds(variables: Sequence[str], name: str) -> bool:
    """A CSV file has several columns for one variable."""
    return any(re.fullmatch(rf"(sent_)?{name}(_[xy])?(_ap\d+)?", variable) for variable in variables)


def _identity(path: Path) -> tuple[str, int, list[str]]:
    """The study's id, the number of setups, and the variables that were kept."""
    if path.suffix.lower() == ".nc":
        with path.open("rb") as stream, open_netcdf(stream) as stored:
            return stored.attrs["study_id"], stored.sizes.get("setup", 1), kept_names(stored)
    if path.suffix.lower() == ".csv":
        frame = pd.read_csv(path, usecols=["study_id", "setup"], dtype={"study_id": str})
        columns = pd.read_csv(path, nrows=0).columns.tolist()
        return frame["study_id"].iloc[0], frame["setup"].nunique(), columns[columns.index("study_id") :]

    stored = loadmat(path, variable_names=["study_id", "setup"])
    return (
        stored["study_id"].item(),
        stored["setup"].size,
        [name.removesuffix("_dims") for name, *_ in whosmat(path) if name.endswith("_dims")],
    )
