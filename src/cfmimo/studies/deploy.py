"""`deploy`: one drop of a model, with the settings of a study's `[deployment]`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cfmimo.deployment.doubts import doubts_about_drop, doubts_about_settings
from cfmimo.deployment.drop import draw
from cfmimo.deployment.settings import Deployment
from cfmimo.files.positions import as_positions, read_positions
from cfmimo.network import Network
from cfmimo.support import checks
from cfmimo.support.schema import plain
from cfmimo.support.seeds import Seed, seed_sequence

POSITIONS = ("ap_positions", "ue_positions")


def deploy(model: str = "letter", *, seed: Seed = 0, **settings: Any) -> Network:
    """One random drop of the model "letter", "book", or 3GPP's "umi", "uma", "indoor-office" or "factory".

    `settings` are the keys of a study's `[deployment]`.

    >>> import cfmimo as cf
    >>> cf.deploy("book", aps=25, ues=12, pilot_length=3, seed=1).covariance.shape
    (25, 12, 4, 4)
    """
    settings |= {"cpus": plain(settings["cpus"])} if "cpus" in settings else {}
    checked = Deployment.parse(with_positions({"model": model, **settings}, Path()), "deployment")
    net = draw(checked, seed_sequence(seed))
    checks.warn(doubts_about_settings(checked) + doubts_about_drop(checked, net))
    return net


def with_positions(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    values = dict(values)
    for key in POSITIONS:
        given = values.get(key)
        if isinstance(given, str | Path):
            values[key] = read_positions(folder / Path(given).expanduser(), key[:2])
        elif isinstance(given, np.ndarray) or (isinstance(given, list) and any(isinstance(p, complex) for p in given)):
            values[key] = as_positions(given)
    return values
