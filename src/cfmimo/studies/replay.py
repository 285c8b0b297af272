"""What follows from the study that a result holds: its seed draws the same networks again."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from cfmimo.deployment.settings import Deployment
from cfmimo.design.method import make_method
from cfmimo.files.results import described, swept_axes
from cfmimo.link.costs import Cost, cost_of
from cfmimo.network import Network
from cfmimo.schemes import SCHEMES
from cfmimo.studies.methods import named
from cfmimo.studies.opening import open_study
from cfmimo.studies.study import Study
from cfmimo.support import checks, names


def network_of(result: xr.Dataset | Mapping[str, Any] | str | Path, setup: int = 0, **point: Any) -> Network:
    """A study's drop, drawn again.

    Args:
        result: a result, or the study as `run` takes it. If its deployment has your own functions or networks, only
            the study can draw it.
        point: a value for each swept setting that `result.sel` has not chosen. With `method=`, a method's label, the
            network has that method's own settings.

    >>> import cfmimo as cf
    >>> result = cf.run({"setups": 4, "deployment": {"aps": [10, 20]}, "methods": [{"scheme": "gmr"}]})
    >>> cf.network_of(result, setup=3, aps=20).gain.shape
    (20, 20)
    """
    label = point.pop("method", None)
    if isinstance(result, xr.Dataset):
        study = _study_of(result, "the result", Path(), label is not None)
        point = {key: result[key].item() for key in study.axes if not result[key].ndim} | point
    else:
        study = open_study(result)
    index, setup = _index(study, point), checks.whole_number("setup", setup, 0, study.setups - 1)
    if label is None:
        return study.setup(index, setup).network()
    labels = [method["label"] for method in study.labels]
    return study.setup(index, setup).network(study.entries[labels.index(checks.choice("method", label, labels))])


def _index(study: Study, point: Mapping[str, Any]) -> int:
    index = 0
    for key in point.keys() - study.axes.keys():
        raise ValueError(f"'{key}' is not an axis of this study, which sweeps: {', '.join(study.axes) or 'nothing'}.")
    for key, values in study.axes.items():
        known = list(map(named, values))
        if named(point.get(key, known[0] if len(known) == 1 else None)) not in known:
            raise ValueError(f"the study sweeps {key}: give {key}= one of {known}.")
        index = index * len(known) + known.index(named(point.get(key, known[0])))
    return index


def _study_of(result: xr.Dataset, file: str, folder: Path, with_methods: bool) -> Study:
    """A network's file is looked for in `folder`, and must be unchanged."""
    study, instead = described(result), "Use network_of on the study itself."
    if "command" in study or "deployment" not in study:
        raise ValueError(f"{file} is not the result of a study. Use the network's file itself.")
    deployment = dict(study["deployment"])
    data, name = deployment.pop("data", None), deployment.get("file", "")
    if Path(name).stem in names.EXAMPLES and not (folder / name).is_file():
        deployment["file"] = Path(name).stem
    elif data is not None and not (folder / name).is_file():
        mend = f"Put {name} {'beside it' if file != 'the result' else 'in the current folder'}." if name else instead
        raise ValueError(f"{file} came from a network's file or from Python, and does not hold the network. {mend}")
    labels = np.atleast_1d(result["method"]).tolist()
    if with_methods and len(labels) != len(study["methods"]):
        raise ValueError(f"{file} has lost some of its methods. Use the whole result.")
    methods = [
        {key: entry[key] for key in Deployment.model_fields if key in entry} | {"scheme": "mr", "label": label}
        for entry, label in zip(study["methods"], labels, strict=with_methods)
    ]
    parts = {"deployment": deployment, "methods": methods if with_methods else [{"scheme": "mr"}]}
    if '{"function":' in json.dumps(parts):
        raise ValueError(f"{file} came from your own functions, of which it holds only the names. {instead}")
    checked = Study(study | parts, file, folder)
    if checked.source.description(False).get("data") != data:
        raise ValueError(f"{name} has changed since {file} was computed. Run its study again.")
    return checked


def first_network(result: xr.Dataset, file: str, setup: int, label: str) -> Network:
    """A method's network at the first sweep point, for the result that was read from `file`."""
    place = result["method"].to_numpy().tolist().index(label)
    has_own = '{"function":' not in json.dumps(described(result).get("methods"))  # or else the drop must do
    study = _study_of(result, file, Path(file).parent, has_own)
    drawn = study.setup(0, checks.whole_number("--setup", setup, 0, study.setups - 1))
    return drawn.network(study.entries[place] if has_own else None)


def costs_of(result: xr.Dataset, file: str, setup: int) -> list[Cost]:
    if axes := swept_axes(result):
        raise ValueError(f"{file} sweeps {axes[0]}, and its costs change along it. Run the study for one value.")
    study, costs = _study_of(result, file, Path(file).parent, True), []
    drawn = study.setup(0, checks.whole_number("--setup", setup, 0, study.setups - 1))
    for entry, said in zip(study.entries, described(result)["methods"], strict=True):
        if said["scheme"] not in SCHEMES:
            raise ValueError(f"the cost of your own scheme '{said['scheme']}' is not known. Run the study without it.")
        method = make_method(
            said.get("link", "uplink"), said["scheme"], said.get("bound"), operation=said.get("operation")
        )
        own = drawn.network(entry)
        costs.append(cost_of(own if said.get("aware", True) else own.ideal(), method))
    return costs
