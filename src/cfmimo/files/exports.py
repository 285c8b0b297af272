"""A result for other programs: tidy CSV and MATLAB's .mat. cfmimo does not read them back."""

import codecs
import csv
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.io import savemat

from cfmimo.files.mat_text import text_variable
from cfmimo.support.checks import Array
from cfmimo.support.names import FOR_ENERGY, KEEP, METHOD_KEYS, OF_PACKETS, OF_TRAFFIC

_OF_VERSION_3 = (*OF_TRAFFIC, *OF_PACKETS)
_MAT_NAMES = {"plot": "plotted", "title": "study_title", "power": "power_rule"}  # `load` would shadow these functions
_MAT_MOST_BYTES = 2**31
_CELLS_AT_A_TIME = 200_000


def format_version(kept: Collection[str]) -> int:
    """The lowest that holds these variables beside `se` and `stderr`. Version 1 has no others. Version 3 has those of
    packets and of traffic, without which an earlier release would get a sum wrong."""
    return 3 if any(name in _OF_VERSION_3 for name in kept) else 2 if kept else 1


def check_size(path: Path, arrays: Iterable[Array]) -> None:
    if path.suffix.lower() == ".mat" and max(array.nbytes for array in arrays) >= _MAT_MOST_BYTES:
        raise ValueError(f"{path}: a variable of this result is past the 2 GB that .mat allows. Write .nc instead.")


def write_mat(result: xr.Dataset, stream: IO[bytes]) -> None:
    """Numbers are doubles, since MATLAB rounds whatever is computed from an integer."""
    version = max(2, format_version(kept_names(result)))
    values: dict[str, Any] = {str(name): array.to_numpy() for name, array in result.variables.items()}
    values |= {**result.attrs, "dims": np.array(result["se"].dims), "format_version": np.array(version)}
    values |= {f"{name}_dims": np.array(result[name].dims) for name in kept_names(result)}
    values = {_MAT_NAMES.get(name, name): value for name, value in values.items()}
    texts = {name: value for name, value in values.items() if np.asarray(value).dtype.kind in "UTO"}
    numbers = {name: value for name, value in values.items() if name not in texts}
    numbers |= {name: np.asarray(v, float) for name, v in numbers.items() if np.asarray(v).dtype.kind in "iu"}
    # Compression would hold three copies of a kept array, to save little on random numbers.
    savemat(stream, numbers, do_compression=not kept_names(result))
    stream.writelines(text_variable(name, value) for name, value in texts.items())


def kept_names(result: xr.Dataset) -> list[str]:
    """What a study kept, and no variable that the user has added."""
    return [
        str(name)
        for name in result.data_vars
        if name in _OF_VERSION_3 or re.sub("^(sent|drawn)_", "", str(name)) in (*KEEP, *FOR_ENERGY, "realizations")
    ]


def write_csv(result: xr.Dataset, stream: IO[bytes]) -> None:
    """A row for each UE under each method, at each sweep point, in each setup. It is written a few setups at a time."""
    texts = [text for array in result.coords.values() if array.dtype.kind in "UTO" for text in array.values.flat]
    for number, part in enumerate(_pieces(result)):
        stream.write(csv_bytes(_rows(part), texts, header=not number))


def _pieces(result: xr.Dataset) -> Iterator[xr.Dataset]:
    lead = [dim for dim in result["se"].dims if dim not in ("setup", "ue")]
    columns = 12 + len(kept_names(result)) * max(result.sizes.get(dim, 1) for dim in ("ap", "node"))
    if "setup" not in result.dims or result["se"].size * columns <= _CELLS_AT_A_TIME:
        yield result
        return
    step = max(1, _CELLS_AT_A_TIME // (columns * result.sizes.get("ue", 1)))
    for index in np.ndindex(*(result.sizes[dim] for dim in lead)):
        point = {dim: [i] for dim, i in zip(lead, index, strict=True)}
        for start in range(0, result.sizes["setup"], step):
            yield result.isel(point).isel(setup=slice(start, start + step))


def _rows(result: xr.Dataset) -> pd.DataFrame:
    se, kept = result["se"], kept_names(result)
    frame = result[["se", "stderr"]].to_dataframe(list(se.dims)).reset_index()
    axes = [dim for dim in se.dims if dim not in ("method", "setup", "ue")]
    swept = [name for axis in axes for name in result.coords if result[name].dims == (axis,)]
    order = ["method", *METHOD_KEYS, *swept, "setup", "ue", "ue_label", "se", "stderr"]
    frame = frame[[column for column in order if column in frame]]
    frame = frame.assign(study_id=result.attrs["study_id"], format_version=format_version(kept))
    blocks = []
    for name, array in _by_ue_or_link(result):
        values = array.variable.set_dims({**se.sizes, **array.sizes}).to_numpy().reshape(len(frame), -1)
        headings = [f"{name}_ap{ap}" for ap in array["ap"].to_numpy()] if "ap" in array.dims else [name]
        blocks.append(pd.DataFrame(values.astype(np.int8) if values.dtype == bool else values, columns=headings))
    return pd.concat([frame, *blocks], axis=1).dropna(subset="se")


def _by_ue_or_link(result: xr.Dataset) -> Iterator[tuple[str, xr.DataArray]]:
    for name in kept_names(result):
        if name != "positions":
            yield name, result[name]
            continue
        for node in "ue", "ap":
            own = result[name].isel(node=result["node"].to_numpy() == node).drop_vars("node").rename(node=node)
            own = own.isel({node: result[node].to_numpy()}) if node in result.coords else own
            yield from ((f"positions_{axis}", own.sel(xy=axis, drop=True)) for axis in "xy")


def csv_bytes(frame: pd.DataFrame, texts: Iterable[Any] | None = None, header: bool = True) -> bytes:
    """CSV in which text stays text: a cell that a spreadsheet would run as a formula gets a leading apostrophe.

    If `frame` is a piece of a file, `texts` are those of all pieces.
    """
    columns = frame.select_dtypes(exclude=["number", "bool"]).columns
    texts = set(map(str, (t for c in columns for t in frame[c].dropna().unique()) if texts is None else texts))
    safe = {text: f"'{text}" for text in texts if text.lstrip()[:1] in tuple("=+-@") or text[:1] in ("\t", "\r")}
    frame = frame.replace(dict.fromkeys(columns, safe)) if safe else frame
    risky = any(text[:1].isdigit() or ";" in text or "\t" in text for text in texts)
    quoting = csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
    data = frame.to_csv(index=False, header=header, lineterminator="\n", quoting=quoting).encode()
    # Without the mark, Excel assumes a local code page.
    return codecs.BOM_UTF8 * (header and not all(map(str.isascii, texts))) + data
