"""A preset with every setting that it could have, explained."""

import json
import tomllib
from typing import Any

from cfmimo.bounds import BY_LINK
from cfmimo.deployment.keys import ROWS
from cfmimo.deployment.settings import MODELS, in_model
from cfmimo.design.heuristics import POWER_RULES
from cfmimo.schemes import SCHEMES
from cfmimo.studies import presets
from cfmimo.support import names
from cfmimo.support.setting import by_group

_TOP = {
    "format_version": "of this file",
    "title": "printed above the results",
    "seed": "the same seed gives the same numbers",
    "setups": "random drops; raising it later reuses those that are done",
    "realizations": "of the fading in each drop, where no closed form exists",
    "tolerance": "or draw until each UE's standard error is at most this",
    "slots": "with traffic: how many are drawn in each drop",
    "sounding_blocks": "design for statistics measured in this many blocks",
    "together": "swept settings that change side by side, as one axis",
    "keep": f"stored beside the SE: {', '.join(names.KEEP)}",
}
_METHODS = f"""\
# Each [[methods]] is one curve. All of them see the same drops and the same fading.
#   link        {", ".join(BY_LINK)}
#   scheme      {", ".join(SCHEMES)}
#   bound       uplink: {", ".join(BY_LINK["uplink"])}; downlink: {", ".join(BY_LINK["downlink"])}
#   power       uplink: {", ".join(POWER_RULES["uplink"])}
#               downlink: {", ".join(POWER_RULES["downlink"])}
#   lsfd        {", ".join(names.LSFD)}
#   weights     a priority for each UE, under max-min or sum-se
#   operation   {", ".join(names.OPERATIONS)}; it matters with a limited fronthaul
#   aps, antennas, ap_layout: APs of its own for the same UEs, such as the base stations of a cellular network
#   aware = false designs the scheme as if there were no impairments
#   any setting above that leaves the positions and gains alone, such as pilot_length, streams or fronthaul_bits
#   known_statistics = true ignores sounding_blocks; label names the curve; plot = false keeps it out of figures
"""


def commented(preset: str) -> str:
    text = presets.text(preset)
    study = tomllib.loads(text)
    given = study["deployment"]
    if "file" in given:  # a model's settings have no meaning for it
        return text.replace("\n[[methods]]", f"\n{_METHODS}\n[[methods]]", 1)

    def line(key: str, chosen: dict[str, Any], default: Any, remark: str | None) -> str:
        setting = f"{key} = {json.dumps(chosen[key])}" if key in chosen else f"# {key} = {json.dumps(default)}"
        setting = setting.replace("Infinity", "inf")
        return f"{setting:<34}  # {remark}"

    lines = [
        text.partition("\n")[0],
        "# A list in place of a value is an axis to sweep, as in aps = [50, 100, 200].",
        "",
        *(
            line(key, study, {"keep": ["gain"], "together": ["aps", "ues"], "tolerance": 0.01}.get(key, 100), remark)
            for key, remark in _TOP.items()
        ),
        "",
        '# For your own network, replace these settings by file = "gains.csv" and flags such as quantity = "gain-db".',
        "[deployment]",
        line("model", given, None, f"It sets the defaults below. One of: {', '.join(MODELS)}."),
    ]
    for group, rows in by_group(ROWS).items():
        lines += ["", f"# {group}"]
        for row in rows:
            default = in_model(given["model"], row.name)
            lines.append(line(row.name, given, row.example if default is None else default, row.explained))
    return "\n".join(lines) + "\n\n" + _METHODS + text[text.index("\n[[methods]]") :]
