"""The table of the settings that only a deployment has. `support.setting.Setting` explains what a row says."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, TypedDict

from pydantic import Field

from cfmimo.deployment import stated
from cfmimo.deployment.propagation import SLOPES
from cfmimo.deployment.tr38901 import SCENARIOS
from cfmimo.support import limits
from cfmimo.support.checks import Array
from cfmimo.support.rules import Rule
from cfmimo.support.setting import NOT_NEGATIVE, POSITIVE, Setting, Words, rows_of

Positions = Sequence[Sequence[float]] | Sequence[complex] | Array | str | Path | None
_POINTS = Annotated[list[Annotated[list[float], Field(min_length=2, max_length=3)]], Field(min_length=1)] | None
_LAYOUTS, _HEIGHTS = ("random", "grid"), (0, 1000, "It is in metres.")


class Layout(TypedDict, total=False):
    """Sizes and positions."""

    aps: Annotated[
        int, Setting("The number of APs.", 100, within={"le": limits.MAX_APS}, words=Words("Number of APs", "{} APs"))
    ]
    antennas: Annotated[
        int,
        Setting(
            "The antennas at each AP.",
            1,
            within={"le": limits.MAX_ANTENNAS},
            words=Words("Antennas per AP", "{} antennas", {1: "1 antenna"}),
        ),
    ]
    ues: Annotated[
        int, Setting("The number of UEs.", 20, within={"le": limits.MAX_UES}, words=Words("Number of UEs", "{} UEs"))
    ]
    side_m: Annotated[float, Setting("The side of the square area, or of a rectangle along x.", 250.0, within=POSITIVE)]
    depth_m: Annotated[float | None, Setting("The side of a rectangle along y.", example=100, within=POSITIVE)]
    wrap_around: Annotated[bool, Setting("Whether opposite edges of the area meet.", False)]
    ap_layout: Annotated[str | Rule, Setting("How the APs are placed.", "random", choices=_LAYOUTS)]
    ue_layout: Annotated[str | Rule, Setting("How the UEs are placed.", "random", choices=_LAYOUTS)]
    ap_positions: Annotated[
        Positions, Setting("The APs' [[x, y], ...], or a file of them.", example="aps.csv", read_as=_POINTS)
    ]
    ue_positions: Annotated[
        Positions, Setting("The UEs' [[x, y], ...], or a file of them.", example="ues.csv", read_as=_POINTS)
    ]
    ap_height_m: Annotated[float, Setting("The APs' height above ground.", 15.0, within=POSITIVE, usual=_HEIGHTS)]
    ue_height_m: Annotated[float, Setting("The UEs' height above ground.", 1.5, within=NOT_NEGATIVE, usual=_HEIGHTS)]


class Propagation(TypedDict, total=False):
    """Path loss, shadowing and noise."""

    path_loss: Annotated[
        str | Rule, Setting("The model of the path loss.", "letter", choices=(*SLOPES, "three-slope", *SCENARIOS))
    ]
    gain_at_1m_db: Annotated[
        float | None,
        Setting(
            "Replaces the gain at 1 m of a path loss with a single slope.",
            example=-30.5,
            usual=(-120, 0, "It is a gain, the negative of a path loss."),
        ),
    ]
    path_loss_exponent: Annotated[
        float | None,
        Setting(
            "Replaces the exponent of a path loss with a single slope.",
            example=3.67,
            within=NOT_NEGATIVE,
            usual=(0, 10, "It is α in 10 α log10(d)."),
        ),
    ]
    carrier_mhz: Annotated[
        float,
        Setting(
            "The carrier, for three-slope, 3GPP's path losses and ue_speed_kmh. With a single slope it is 2000.",
            1900.0,
            within=POSITIVE,
            usual=stated.USUAL_CARRIERS,
        ),
    ]
    near_breakpoint_m: Annotated[float, Setting("For three-slope: where its first slope ends.", 10.0, within=POSITIVE)]
    far_breakpoint_m: Annotated[
        float, Setting("For three-slope: where its last slope and the shadowing begin.", 50.0, within=POSITIVE)
    ]
    shadowing_db: Annotated[
        float | None,
        Setting("The shadowing's standard deviation. 3GPP's models have their own.", 10.0, within={"ge": 0, "le": 40}),
    ]
    decorrelation_m: Annotated[
        float | None,
        Setting(
            "The distance at which two UEs' shadowing has the correlation 1/2. With 0 it is independent.",
            0.0,
            within=NOT_NEGATIVE,
        ),
    ]
    bandwidth_mhz: Annotated[
        float,
        Setting(
            "The bandwidth, which sets the noise.",
            stated.BANDWIDTH_MHZ,
            within=POSITIVE,
            usual=(1e-3, 1e4, "It is in MHz."),
        ),
    ]
    noise_figure_db: Annotated[
        float,
        Setting(
            "The noise figure of the APs and the UEs.",
            7.0,
            usual=(0, 40, "It is the receiver's noise figure, not the noise power."),
        ),
    ]


class Scattering(TypedDict, total=False):
    """Scattering and the line of sight."""

    scattering: Annotated[
        str, Setting("How an AP's antennas are correlated.", "uncorrelated", choices=("uncorrelated", "local"))
    ]
    azimuth_spread_deg: Annotated[
        float, Setting("For local scattering: the standard deviation in azimuth.", 15.0, within=NOT_NEGATIVE)
    ]
    elevation_spread_deg: Annotated[
        float, Setting("For local scattering: the standard deviation in elevation.", 15.0, within=NOT_NEGATIVE)
    ]
    rician_decay_db_per_m: Annotated[
        float, Setting("How fast rician_factor falls with the distance.", 0.0, within=NOT_NEGATIVE)
    ]


class DeploymentSettings(Layout, Propagation, Scattering, stated.NetworkSettings):
    """All that `deploy` and a study's `[deployment]` take beside the model."""


ROWS = rows_of(Layout, Propagation, Scattering) | stated.ROWS
# These shape a drop's positions and gains. A method of a study may set any other key for itself.
OF_THE_DROP = ("model", *rows_of(Layout, Propagation))
