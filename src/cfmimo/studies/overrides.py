"""A study with some of its settings replaced. An override changes only the keys that it names."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from cfmimo.deployment.settings import MODELS, ONLY_WITH, has_other_use, in_model
from cfmimo.settings import ALTERNATIVES
from cfmimo.studies.sweep import still_together
from cfmimo.support import checks
from cfmimo.support.names import CLUSTER_PARAMETERS
from cfmimo.support.schema import plain

FILE_KEYS = ("file", "ap_positions", "ue_positions")


def overridden(study: Mapping[str, Any], changes: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A `deployment` that names a model or a file replaces the study's whole. `folder` holds the study's own files."""
    changes = {key: value for key, value in changes.items() if value is not None}
    old, new, named = study.get("deployment", {}), changes.get("deployment"), dict(changes)
    if isinstance(new, Mapping):
        named |= new
        new = {key: _located(value, folder) if key in FILE_KEYS else value for key, value in new.items()}
        if not new.keys() & {"model", "file"}:
            if not isinstance(old, Mapping):
                old = {}
                checks.warn(
                    [
                        "this study's deployment is given as networks, which have no settings to override, so the "
                        "model 'letter' runs in their place. To keep them, change them with net.replace."
                    ]
                )
            new = replaced(old, new)
        changes["deployment"] = new
    if isinstance(together := study.get("together"), list) and "together" not in changes:
        fixed = [key for key, value in named.items() if not isinstance(plain(value), list)]
        changes["together"] = still_together(together, fixed)
    return {**study, **changes}


def replaced(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """A deployment's settings with the `new` ones in their place, and without those that then have no meaning."""
    moot = set(_moot(old, new))
    return {key: value for key, value in old.items() if key not in moot} | dict(new)


def _moot(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    """The study's settings that the new ones leave without a meaning, such as `aps` beside `ap_positions`."""
    yield from (f"{node}s" for node in ("ap", "ue") if f"{node}_positions" in new)
    rules = [rule for key, rule in CLUSTER_PARAMETERS.items() if key in new]
    if rules and "clustering" not in new and rules[0] not in _values(old.get("clustering")):
        yield "clustering"
        new = {**new, "clustering": rules[0]}
    for key, (switch, users) in ONLY_WITH.items():
        if switch in new and not any(value in users for value in _values(new[switch])):
            yield from () if has_other_use(key, {**old, **new}) else [key]
    for kind in ALTERNATIVES:
        yield from kind if new.keys() & kind else ()
    if new.keys() & {"doppler", "ageing"} and "ue_speed_kmh" in old:
        yield "sample_time_us"
        yield from () if _has_carrier({**old, **new}) else ["carrier_mhz"]


def _has_carrier(settings: Mapping[str, Any]) -> bool:
    """Whether its path loss needs one."""
    model = str(settings.get("model", "letter"))
    path_loss = settings.get("path_loss", in_model(model, "path_loss") if model in MODELS else None)
    return any(value in ONLY_WITH["carrier_mhz"][1] for value in _values(path_loss))


def _values(setting: Any) -> list[Any]:
    return swept if isinstance(swept := plain(setting), list) else [setting]


def _located(name: Any, folder: Path) -> Any:
    """A file that the caller names is in the current folder, unless the study's own has it."""
    if isinstance(name, list | tuple):
        return [_located(each, folder) for each in name]
    if not isinstance(name, str | Path):
        return name
    file = Path(name) if Path(name).exists() else Path(str(name).rpartition(":")[0] or name)  # as in 'FILE:VARIABLE'
    return Path(name).absolute() if file.exists() and not (folder / file).exists() else name
