"""Choosing methods and sweep points from a result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from cfmimo.reports.legends import words_of
from cfmimo.support import checks
from cfmimo.support.names import METHOD_KEYS


def select(result: xr.Dataset, method: str | Sequence[str] | None = None, **point: Any) -> xr.Dataset:
    """Some methods of a result. A single one loses the axis `method`, as with `result.sel`.

    Args:
        method: a method's label, or words that it has, such as "gmr" or "mmse csi"; or a list of those.
        point: `link`, `scheme`, `bound`, `power` or `lsfd`; or a swept setting, `setup` or `ue`.

    >>> import cfmimo as cf
    >>> study = {"setups": 3, "deployment": {"aps": [10, 20]}, "methods": [{"scheme": "gmr"}, {"scheme": "mr"}]}
    >>> cf.select(cf.run(study), "gmr", aps=20)["se"].shape
    (3, 20)
    """
    whole = result if "method" in result.dims else result.expand_dims("method")
    labels = whole["method"].to_numpy().tolist()
    keys = {key: np.broadcast_to(whole[key].to_numpy(), len(labels)) for key in METHOD_KEYS}
    words = [
        {*(column[m] for column in keys.values()), *(part for w in words_of(label) for part in (w, w.split("=")[-1]))}
        for m, label in enumerate(labels)
    ]
    asked = {key: point.pop(key) for key in METHOD_KEYS if key in point}
    fitting = [m for m in range(len(labels)) if all(np.isin(keys[key][m], value) for key, value in asked.items())]
    chosen: list[int] = []
    for wanted in [""] if method is None else [method] if isinstance(method, str) else method:
        exact = [m for m in fitting if labels[m] == wanted]
        if not (found := exact or [m for m in fitting if words[m].issuperset(words_of(str(wanted)))]):
            what = ", ".join([repr(wanted)] * bool(wanted) + [f"{key}={value!r}" for key, value in asked.items()])
            raise ValueError(f"no method fits {what}. The methods are: {', '.join(map(repr, labels))}.")
        chosen += [m for m in found if m not in chosen]
    for key, value in point.items():
        known = result[checks.choice("axis", key, [str(dim) for dim in result.dims if dim != "method"])].to_numpy()
        if not isinstance(value, slice) and not np.isin(value, known).all():
            raise ValueError(f"{key} is {value!r}, but the result has {known.tolist()!s:.200}.")
    single = len(chosen) == 1 and not isinstance(method, list | tuple)
    return whole.isel(method=chosen[0] if single else chosen).sel(point)
