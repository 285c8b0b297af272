"""A preset with every setting that it could have, explained."""

import json
import tomllib
from typing import Any

from cfmimo.bounds import BY_LINK
from cfmimo.deployment.equipped import Equipped
from cfmimo.deployment.settings import MODELS, Deployment
from cfmimo.design.heuristics import POWER_RULES
from cfmimo.schemes import SCHEMES
from cfmimo.studies import presets
from cfmimo.support import names

_TOP = {
    "format_version": "of this file",
    "title": "printed above the results",
    "seed": "the same seed gives the same numbers",
    "setups": "random drops; raising it later reuses those that are done",
    "realizations": "of the fading in each drop, where no closed form exists",
    "tolerance": "or draw until each UE's standard error is at most this",
    "sounding_blocks": "design for statistics measured in this many blocks",
    "together": "swept settings that change side by side, as one axis",
    "keep": f"stored beside the SE: {', '.join(names.KEEP)}",
}
_EXAMPLES = {
    "depth_m": 100,
    "ap_positions": "aps.csv",
    "ue_positions": "ues.csv",
    "gain_at_1m_db": -30.5,
    "path_loss_exponent": 3.67,
    "rician_factor": 10,
    "los_phase": "unknown",
    "cluster_size": 10,
    "gain_share": 0.95,
    "threshold_db": 20,
    "ues_per_ap": 10,
    "pilot_power_mw": 100,
    "doppler": 0.001,
    "ageing": 0.9,
    "ue_speed_kmh": 50,
    "moving_share": 0.2,
    "sample_time_us": 5,
    "phase_drift_deg": 1,
    "calibration_error_deg": 10,
    "adc_bits": 4,
    "fronthaul_bits": 25,
    "fronthaul_mbps": 500,
    "dmrs_length": 8,
    "dmrs_bursts": 1,
    "ue_antennas": 2,
    "streams": 1,
    "cpus": 4,
    "shannon_fraction": 0.8,
    "max_bits_per_symbol": 7.4,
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
    given, fields = study["deployment"], Deployment.model_fields
    fields = dict(sorted(fields.items(), key=lambda item: item[0] in Equipped.model_fields))
    if "file" in given:  # a model's settings have no meaning for it
        return text.replace("\n[[methods]]", f"\n{_METHODS}\n[[methods]]", 1)
    defaults = {key: field.default for key, field in fields.items()} | MODELS[given["model"]] | _EXAMPLES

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
        *(line(key, given, defaults[key], field.description) for key, field in fields.items()),
        "",
    ]
    return "\n".join(lines) + "\n" + _METHODS + text[text.index("\n[[methods]]") :]
