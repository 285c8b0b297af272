"""`cfmimo list` and `cfmimo init`."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cfmimo.assignment.clusters import CLUSTERINGS
from cfmimo.assignment.pilots import PILOT_ASSIGNMENTS
from cfmimo.bounds import BY_LINK
from cfmimo.deployment.settings import MODELS
from cfmimo.design.heuristics import POWER_RULES
from cfmimo.files.atomic import write_atomically
from cfmimo.schemes import SCHEMES
from cfmimo.studies import presets
from cfmimo.studies.template import commented
from cfmimo.support import names


def show() -> None:
    """Show the presets, deployment models, schemes, bounds, power rules and other names."""

    sections: dict[str, Mapping[str, object]] = {
        "Presets (cfmimo run NAME)": {name: presets.title(name) for name in presets.names()},
        "Deployment models (model = NAME in a study, or cfmimo.deploy(NAME))": MODELS,
        "Example networks (cfmimo evaluate NAME)": names.EXAMPLES,
        "Schemes": SCHEMES,
        **{f"Bounds, {link}": known for link, known in BY_LINK.items()},
        **{f"Power rules, {link}": known for link, known in POWER_RULES.items()},
        "LSFD": names.LSFD,
        "Phases of a line of sight": names.LOS_PHASES,
        "Estimators": names.ESTIMATORS,
        "Pilot assignment": PILOT_ASSIGNMENTS,
        "Clustering": CLUSTERINGS,
        "Scheduling": names.SCHEDULINGS,
        "Quantities in files": names.QUANTITIES,
        "What a study can keep": names.KEEP,
        "Metrics": names.METRICS,
    }
    print(
        "\n\n".join(
            "\n".join([title, *(f"  {name:<23}{getattr(text, 'meaning', text)}" for name, text in known.items())])
            for title, known in sections.items()
        )
    )


def init(
    preset: Annotated[str, Argument(metavar="PRESET", help="The preset to start from (see `cfmimo list`).")],
    out: Annotated[str | None, Option(metavar="FILE", help="Default: PRESET.toml. With -, standard output.")] = None,
    force: Annotated[bool, Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a commented study to start from."""

    text, path = commented(preset), Path(out or f"{preset}.toml")
    if out == "-":
        print(text, end="")
        return
    if path.exists() and not force:
        raise ValueError(f"{path} exists. Choose another name with --out, or give --force to replace it.")
    write_atomically(path, text.encode())
    print(f"Wrote {path}. Edit it, then: cfmimo run {path}", file=sys.stderr)
