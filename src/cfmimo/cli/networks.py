"""One network from a file, a study or a preset."""

import sys
from pathlib import Path
from typing import Any

from cfmimo.files.loading import load
from cfmimo.files.rays.deepmimo import is_scenario
from cfmimo.network import Network
from cfmimo.studies.opening import open_study
from cfmimo.support import checks, names


def one_network(name: str, setup: int | None, file_options: dict[str, Any]) -> Network:
    """Of a study, it is a setup of the first sweep point, and the flags replace settings of its deployment."""

    if (
        name in names.EXAMPLES
        or Path(name).suffix.lower() not in ("", ".toml")
        or (Path(name).is_file() and not Path(name).suffix)
        or is_scenario(Path(name))
    ):
        return load(name, setup=setup, **file_options)
    study = open_study(name, {"deployment": file_options})
    net = study.setup(0, checks.whole_number("--setup", setup or 0, 0, study.setups - 1)).network()
    checks.warn([*study.tell(), *study.source.doubts(study.points[0][1], net)])
    sizes = f"{net.aps} APs with {net.antennas} antenna(s) each, {net.ues} UEs, {net.pilot_length} pilot(s)"
    print(f"Setup {setup or 0} of {name}: {sizes}.", file=sys.stderr)
    return net
