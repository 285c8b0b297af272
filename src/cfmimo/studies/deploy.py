"""`deploy`: one drop of a model, with the settings of a study's `[deployment]`."""

from __future__ import annotations

import functools
import inspect
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from cfmimo.deployment.doubts import doubts_about_drop, doubts_about_settings
from cfmimo.deployment.drop import draw
from cfmimo.deployment.keys import ROWS, DeploymentSettings
from cfmimo.deployment.settings import MODELS, Deployment, in_model
from cfmimo.files.positions import as_positions, read_positions
from cfmimo.network import Network
from cfmimo.support import checks
from cfmimo.support.rules import Rule
from cfmimo.support.seeds import Seed, seed_sequence
from cfmimo.support.setting import by_group

POSITIONS = ("ap_positions", "ue_positions")


def deploy(model: str = "letter", *, seed: Seed = 0, **settings: Unpack[DeploymentSettings]) -> Network:
    """One random drop of the model "letter", "book", or 3GPP's "umi", "uma", "indoor-office" or "factory".

    `settings` are the keys of a study's `[deployment]`, and each replaces the model's own value.

    >>> import cfmimo as cf
    >>> cf.deploy("book", aps=25, ues=12, pilot_length=3, seed=1).covariance.shape
    (25, 12, 4, 4)
    """
    is_plain = all(type(value) in (bool, int, float, str) for value in (model, *settings.values()))
    is_plain &= settings.keys().isdisjoint(POSITIONS)  # a file may have changed
    checked, doubts = (_checked_once if is_plain else _checked)(model=model, **settings)
    net = draw(checked, seed_sequence(seed))
    checks.warn(doubts + doubts_about_drop(checked, net))
    return net


def _checked(**settings: Any) -> tuple[Deployment, list[str]]:
    checked = Deployment.parse(with_positions(settings, Path()), "deployment")
    return checked, doubts_about_settings(checked)


_checked_once: Any = functools.lru_cache(typed=True)(_checked)  # a loop over seeds repeats its settings


def _described() -> str:
    """Every setting in its group, with its value in the letter's model and in those that differ from it."""
    lines = ["Models:", *(f"    {name}: {model.meaning}." for name, model in MODELS.items())]
    for group, rows in by_group(ROWS).items():
        lines += ["", f"{group}:"]
        for row in rows:
            default = in_model("letter", row.name)
            others = [f"{name} {value!r}" for name in MODELS if (value := in_model(name, row.name)) != default]
            text = f"{row.name}: {row.explained}" + " Or your own function." * (Rule in row.kinds)
            text += f" Default: {default!r}." * (
                default is not None
            ) + f" In other models: {', '.join(others)}." * bool(others)
            lines += textwrap.wrap(text, 110, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False)
    return "\n".join(lines)


class _OfTheModel:
    """The default of a setting in `deploy`'s signature."""

    def __repr__(self) -> str:
        return "..."


def _signature() -> inspect.Signature:
    """With every setting by its name, for notebooks, which complete the names from it."""
    own = inspect.signature(deploy)
    settings = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_OfTheModel()) for name in ROWS]
    return own.replace(parameters=[*list(own.parameters.values())[:-1], *settings])


deploy.__signature__ = _signature()  # type: ignore[attr-defined]
deploy.__doc__ = f"{inspect.cleandoc(deploy.__doc__ or '')}\n\n{_described()}\n"


def with_positions(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """These settings with their positions as lists. Those in files are read from `folder`."""
    values = dict(values)
    for key in POSITIONS:
        given = values.get(key)
        if isinstance(given, str | Path):
            values[key] = read_positions(folder / Path(given).expanduser(), key[:2])
        elif isinstance(given, np.ndarray) or (isinstance(given, list) and any(isinstance(p, complex) for p in given)):
            values[key] = as_positions(given)
    return values
