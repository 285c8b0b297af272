"""A deployment's checked settings, and the models that fill them in."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from cfmimo.channels.fixed_los import FixedLos
from cfmimo.deployment.geometry import check_span
from cfmimo.deployment.keys import ROWS
from cfmimo.deployment.propagation import SLOPES
from cfmimo.deployment.stated import CARRIER_MHZ, Stated
from cfmimo.deployment.tr38901 import SCENARIOS
from cfmimo.support import checks, limits, names, rules
from cfmimo.support.checks import Array
from cfmimo.support.rules import Listed
from cfmimo.support.schema import schema_of

_Fields: Any = schema_of(ROWS, Stated, with_defaults=True)


class Deployment(_Fields):
    """It has each row of `deployment.keys`, with the value that is given, or else the model's, or else the row's."""

    model: str = "letter"

    @property
    def area(self) -> Array:
        return np.array([self.side_m, self.depth_m or self.side_m])

    @property
    def wrapped(self) -> Array | None:
        """The area, if its opposite edges meet."""
        return self.area if self.wrap_around else None

    @property
    def keep_apart_m(self) -> float:
        """A UE that is drawn nearer to an AP than this is drawn again."""
        is_drawn = self.path_loss in SCENARIOS and not self.ue_positions and self.ue_layout == "random"
        return SCENARIOS[self.path_loss].keep_apart_m if is_drawn else 0.0

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        values = {**MODELS[checks.choice("model", given.get("model", "letter"), MODELS)].value, **given}
        for count, positions in ("aps", "ap_positions"), ("ues", "ue_positions"):
            if isinstance(given.get(positions), list) and given[positions]:
                values[count] = len(given[positions])
                if given.get(count, values[count]) != values[count]:
                    raise ValueError(
                        f"{count} is {given[count]}, but {positions} has {values[count]}. Leave {count} out."
                    )
        for key, rule in names.CLUSTER_PARAMETERS.items():
            if given.get(key) is not None and "clustering" not in given:
                values["clustering"] = rule
        if scenario := SCENARIOS.get(str(values.get("path_loss"))):  # they bring their own
            values |= {key: None for key in ("shadowing_db", "decorrelation_m") if key not in given}
            if scenario.clutter_m and "ap_height_m" not in given:  # a factory's name says how high its APs are
                values["ap_height_m"] = scenario.ap_height_m
        elif "rician_factor" not in given:
            values["los_phase"] = given.get("los_phase")  # the model's own is for its own path loss
        for key, (switch, allowed) in ONLY_WITH.items():
            state, default = values.get(switch, ROWS[switch].default), ROWS[key].default
            if given.get(key, default) != default and state not in allowed and not has_other_use(key, given):
                raise ValueError(
                    f"{key} has no effect with {switch} '{rules.name_of(state)}': it needs "
                    f"{' or '.join(map(repr, allowed))}{', or ue_speed_kmh' * (key == 'carrier_mhz')}."
                )
        if values.get("path_loss") not in ONLY_WITH["carrier_mhz"][1] and "carrier_mhz" not in given:
            values["carrier_mhz"] = values.get("carrier_mhz", CARRIER_MHZ)
        return values

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.pilot_length >= self.coherence_length:
            raise ValueError(
                f"pilot_length {self.pilot_length} leaves no payload in coherence_length {self.coherence_length}."
            )
        standard, rician = self.path_loss in SCENARIOS, self.rician_factor is not None
        if standard and rician:
            raise ValueError(f"path_loss '{self.path_loss}' draws its own Rician factors. Leave rician_factor out.")
        if (standard or rician) and self.los_phase is None:
            raise ValueError(names.NEEDS_LOS_PHASE)
        if not rician and (self.rician_decay_db_per_m or (self.los_phase and not standard)):
            key = "rician_decay_db_per_m" if self.rician_decay_db_per_m else "los_phase"
            raise ValueError(f"{key} has no effect without rician_factor.")
        if self.los_phase == "fixed" and (self.doppler or self.ue_speed_kmh or self.ageing not in (None, 1)):
            raise ValueError(f"motion has no meaning for a line of sight with a fixed phase: {FixedLos.cannot_age}")
        if self.near_breakpoint_m > self.far_breakpoint_m:
            raise ValueError("near_breakpoint_m must not exceed far_breakpoint_m.")
        for key, rule in names.CLUSTER_PARAMETERS.items():
            if self.clustering == rule and getattr(self, key) is None:
                raise ValueError(f"clustering '{rule}' needs {key}.")
        for key in "ap_positions", "ue_positions":
            if points := getattr(self, key):
                check_span(key, np.array([point[:2] for point in points]), self.wrapped)
        in_sight, by_link = standard or rician, (200 if standard else 60) * self.aps * self.ues
        limits.check_network_size(
            self.aps, self.ues, self.antennas, (self.ue_antennas or 1) if in_sight else 1, by_link
        )
        if (standard or self.shadowing_db) and self.decorrelation_m != 0:
            what = f"shadowing that is correlated between {self.ues:,} UEs"
            limits.require_memory(what, 48 * self.ues**2, "Give decorrelation_m = 0, or use fewer UEs.")
        return self


_STANDARD = {
    "antennas": 4,
    "ues": 40,
    "carrier_mhz": 3500.0,
    "scattering": "local",
    "pilot_length": 10,
    "clustering": "book",
}
_BOOK = {
    "antennas": 4,
    "ues": 40,
    "side_m": 1000.0,
    "wrap_around": True,
    "ap_height_m": 11.5,
    "path_loss": "book",
    "shadowing_db": 4.0,
    "decorrelation_m": 9.0,
    "scattering": "local",
    "pilot_length": 10,
    "clustering": "book",
}
_OUTDOORS, _INDOORS = {**_STANDARD, "wrap_around": True}, {**_STANDARD, "ues": 20, "ap_layout": "grid"}
_OFFICE = {"path_loss": "indoor-office", "aps": 16, "side_m": 80.0, "ap_height_m": 3.0, "ue_height_m": 1.0}
_FACTORY = {"path_loss": "factory-dense-high", "aps": 18, "side_m": 120.0, "depth_m": 60.0, "ap_height_m": 8.0}
MODELS: dict[str, Listed[dict[str, Any]]] = {
    "letter": Listed({"pilot_length": 1}, "the letter's: 100 single-antenna APs and 20 UEs on one pilot, in 250 m"),
    "book": Listed(_BOOK, "the textbook's: 100 four-antenna APs and 40 UEs on 10 pilots, in 1 km"),
    "umi": Listed(
        {**_OUTDOORS, "path_loss": "umi", "side_m": 1000.0, "ap_height_m": 10.0}, "3GPP's urban micro cells, in 1 km"
    ),
    "uma": Listed(
        {**_OUTDOORS, "path_loss": "uma", "side_m": 2000.0, "ap_height_m": 25.0}, "3GPP's urban macro cells, in 2 km"
    ),
    "indoor-office": Listed(_INDOORS | _OFFICE, "3GPP's office: 16 APs on a grid, in 80 m"),
    "factory": Listed(_INDOORS | _FACTORY | {"los_phase": "unknown"}, "3GPP's factory hall: 18 APs, in 120 m by 60 m"),
}
ONLY_WITH = {
    **dict.fromkeys(["gain_at_1m_db", "path_loss_exponent"], ("path_loss", tuple(SLOPES))),
    "carrier_mhz": ("path_loss", ("three-slope", *SCENARIOS)),
    **dict.fromkeys(["near_breakpoint_m", "far_breakpoint_m"], ("path_loss", ("three-slope",))),
    **dict.fromkeys(["azimuth_spread_deg", "elevation_spread_deg"], ("scattering", ("local",))),
    **{key: ("clustering", (rule,)) for key, rule in names.CLUSTER_PARAMETERS.items()},
}


def has_other_use(key: str, settings: Mapping[str, Any]) -> bool:
    """Whether a key of `ONLY_WITH` has an effect whatever its switch says: the carrier also sets the Doppler shift."""
    return key == "carrier_mhz" and settings.get("ue_speed_kmh") is not None


def in_model(model: str, key: str) -> Any:
    """The value that a model has for a setting that is not given."""
    return MODELS[model].value.get(key, ROWS[key].default)
