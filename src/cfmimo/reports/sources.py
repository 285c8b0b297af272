"""The results that a figure or a table is given, each as a dataset with a name."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from cfmimo.files.results import make_dataset
from cfmimo.rates.result import Result, activity_of, for_legends
from cfmimo.reports.metrics import warn_of_few_slots, with_all_axes
from cfmimo.support import names

Results = xr.Dataset | Result | Sequence[xr.Dataset | Result] | Mapping[str, xr.Dataset | Result]


def sources(results: Any, label: str | None) -> list[tuple[str | None, xr.Dataset]]:
    """Each result that is given, with the name that its curves add. A lone curve takes the name as its label."""
    named = results.items() if isinstance(results, Mapping) and not isinstance(results, xr.Dataset) else None
    listed = results if isinstance(results, list | tuple) else [results]
    found: list[tuple[str | None, xr.Dataset]] = []
    for name, result in ((label, each) for each in listed) if named is None else named:
        found.append((None if name is None else str(name), _dataset(result) if isinstance(result, Result) else result))
        with_all_axes(found[-1][1])
    if not found:
        raise ValueError("there is no result to show.")
    return found


def warn_of_the_slots(results: Sequence[Result]) -> None:
    """`warn_of_few_slots`, once for the methods of one network."""
    warn_of_few_slots(
        xr.concat([_dataset(result) for result in results], "method", coords="different", compat="equals")
    )


def _dataset(result: Result) -> xr.Dataset:
    method: dict[str, Any] = {key: getattr(result, key) for key in names.METHOD_KEYS}
    words = [result.link, result.scheme, result.bound, result.power]
    method |= {
        "label": " ".join([*words, *[f"lsfd={result.lsfd}"] * (result.lsfd != "none"), *result._words]),
        "plot": True,
    }
    se, stderr = (values[np.newaxis, np.newaxis] for values in (result.se, result.stderr))
    kept: dict[str, Any] = {}
    if result.slots:
        kept["ue_activity"] = ("method", "setup", "ue"), activity_of(result)[np.newaxis, np.newaxis]
        kept["drawn_slots"] = ("method", "setup"), [[result.slots]]
    if result.packet_error is not None:
        arrays: Any = result.packet_error, result.packet_error_low, result.packet_error_high, result._error_floor
        for name, values in zip(names.OF_PACKETS, arrays, strict=True):
            kept[name] = ("method", "setup", "ue"), values[np.newaxis, np.newaxis]
    study = json.dumps({"deployment": for_legends(result)})
    return make_dataset(se, stderr, [method], {}, None, {"study": study}, kept)
