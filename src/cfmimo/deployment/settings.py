"""The settings of a deployment, and the models that fill them in."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from cfmimo.assignment.clusters import CLUSTERINGS
from cfmimo.assignment.pilots import PILOT_ASSIGNMENTS
from cfmimo.channels.fixed_los import FixedLos
from cfmimo.deployment.equipped import Equipped
from cfmimo.deployment.geometry import check_span
from cfmimo.deployment.impaired import CARRIER_MHZ
from cfmimo.deployment.propagation import SLOPES
from cfmimo.deployment.tr38901 import SCENARIOS
from cfmimo.support import checks, limits, names, rules
from cfmimo.support.checks import Array
from cfmimo.support.schema import Count, NotNegative, Positive, one_of, rule_from

Positions = Annotated[list[Annotated[list[float], Field(min_length=2, max_length=3)]], Field(min_length=1)]
Layout = Annotated[Any, rule_from(("random", "grid"))]
_PATH_LOSSES = (*SLOPES, "three-slope", *SCENARIOS)


class Deployment(Equipped):
    """The defaults are the letter's."""

    model: str = Field("letter", description="the defaults of everything below")
    aps: Count = Field(100, le=limits.MAX_APS, description="L")
    antennas: Count = Field(1, le=limits.MAX_ANTENNAS, description="N, at each AP")
    ues: Count = Field(20, le=limits.MAX_UES, description="K")
    side_m: Positive = Field(250.0, description="of the square, or of a rectangle along x")
    depth_m: Positive | None = Field(None, description="of a rectangle, along y; default: as side_m")
    wrap_around: bool = Field(False, description="whether opposite edges meet")
    ap_layout: Layout = Field("random", description="random or grid")
    ue_layout: Layout = Field("random", description="random or grid")
    ap_positions: Positions | None = Field(None, description="[[x, y], ...] in metres, or a file of them")
    ue_positions: Positions | None = Field(None, description="the same for the UEs")
    ap_height_m: Positive = Field(15.0, description="above ground")
    ue_height_m: NotNegative = Field(1.5, description="above ground")
    path_loss: Annotated[Any, rule_from(_PATH_LOSSES)] = Field("letter", description=", ".join(_PATH_LOSSES))
    gain_at_1m_db: float | None = Field(None, description="replaces that of a single slope")
    path_loss_exponent: NotNegative | None = Field(None, description="replaces that of a single slope")
    carrier_mhz: Positive = Field(1900.0, description="for three-slope, 3GPP and ue_speed_kmh")
    near_breakpoint_m: Positive = Field(10.0, description="three-slope only")
    far_breakpoint_m: Positive = Field(50.0, description="three-slope only; no shadowing inside it")
    shadowing_db: Annotated[float, Field(ge=0, le=40)] | None = Field(
        10.0, description="standard deviation; 3GPP has its own"
    )
    decorrelation_m: NotNegative | None = Field(
        0.0, description="where two UEs' shadowing has correlation 1/2; 0 is independent"
    )
    scattering: Literal["uncorrelated", "local"] = Field("uncorrelated", description="uncorrelated or local")
    azimuth_spread_deg: NotNegative = Field(15.0, description="local scattering only")
    elevation_spread_deg: NotNegative = Field(15.0, description="local scattering only")
    rician_factor: NotNegative | None = Field(None, description="linear; gives every link a line of sight")
    rician_decay_db_per_m: NotNegative = Field(0.0, description="how fast it falls with distance")
    los_phase: Annotated[str, one_of(names.LOS_PHASES)] | None = Field(None, description=", ".join(names.LOS_PHASES))
    estimator: Annotated[str, one_of(names.ESTIMATORS)] = Field("mmse", description=", ".join(names.ESTIMATORS))
    stripe_order: Annotated[str, one_of(names.STRIPE_ORDERS)] | list[int] = Field(
        "index", description="index, tour, or a list of the APs; stripe-mmse only"
    )
    bandwidth_mhz: Positive = Field(20.0, description="sets the noise")
    noise_figure_db: float = Field(7.0, description="sets the noise")
    pilot_length: Count = Field(1, description="the number of pilots")
    pilot_assignment: Annotated[Any, rule_from(PILOT_ASSIGNMENTS)] = Field(
        "greedy", description=", ".join(PILOT_ASSIGNMENTS)
    )
    clustering: Annotated[Any, rule_from(CLUSTERINGS)] = Field("all", description=", ".join(CLUSTERINGS))
    cluster_size: Count | None = Field(None, description="APs for each UE; strongest only")
    gain_share: Positive | None = Field(None, le=1, description="of a UE's gain; gain-share only")
    threshold_db: NotNegative | None = Field(None, description="below a UE's strongest AP; threshold only")
    ues_per_ap: Count | None = Field(None, description="strongest-ues only")
    ue_power_mw: NotNegative = Field(100.0, description="uplink data power or budget")
    pilot_power_mw: NotNegative | None = Field(None, description="default: as ue_power_mw")
    ap_power_mw: Positive = Field(200.0, description="each AP's downlink budget")
    coherence_length: Count = Field(200, description="samples in a block")
    uplink_share: float = Field(0.5, ge=0, le=1, description="of the payload; the downlink has the rest")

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
        values = {**MODELS[checks.choice("model", given.get("model", "letter"), MODELS)], **given}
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
            state = values.get(switch, cls.model_fields[switch].default)
            default = cls.model_fields[key].default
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
        limits.check_network_size(self.aps, self.ues, self.antennas)
        return self


_STANDARD = {
    "antennas": 4,
    "ues": 40,
    "carrier_mhz": 3500.0,
    "scattering": "local",
    "pilot_length": 10,
    "clustering": "book",
}
MODELS: dict[str, dict[str, Any]] = {
    "letter": {},
    "book": {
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
    },
    "umi": {**_STANDARD, "path_loss": "umi", "side_m": 1000.0, "wrap_around": True, "ap_height_m": 10.0},
    "uma": {**_STANDARD, "path_loss": "uma", "side_m": 2000.0, "wrap_around": True, "ap_height_m": 25.0},
    "indoor-office": {
        **_STANDARD,
        "path_loss": "indoor-office",
        "aps": 16,
        "ues": 20,
        "side_m": 80.0,
        "ap_layout": "grid",
        "ap_height_m": 3.0,
        "ue_height_m": 1.0,
    },
    "factory": {
        **_STANDARD,
        "path_loss": "factory-dense-high",
        "aps": 18,
        "ues": 20,
        "side_m": 120.0,
        "depth_m": 60.0,
        "ap_layout": "grid",
        "ap_height_m": 8.0,
        "los_phase": "unknown",
    },
}
# These shape a drop's positions and gains. A method of a study may set any other key for itself.
_FIELDS = list(Deployment.model_fields)
OF_THE_DROP = (*_FIELDS[_FIELDS.index("model") : _FIELDS.index("scattering")], "bandwidth_mhz", "noise_figure_db")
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
