"""A network's settings as a deployment, a file's flags or a study's method state them.

They are single numbers, such as a speed in km/h or a count of CPUs, and rules that choose the pilots and clusters.
"""

from typing import Annotated, Any, Self, TypedDict

import numpy as np
from pydantic import model_validator

from cfmimo import settings
from cfmimo.assignment.clusters import CLUSTERINGS
from cfmimo.assignment.pilots import PILOT_ASSIGNMENTS
from cfmimo.deployment.geometry import compact_groups
from cfmimo.deployment.tr38901 import LIGHT_M_PER_S
from cfmimo.network import Network, with_allocated_bits
from cfmimo.settings import ALTERNATIVES, IMPAIRMENTS, MOTION, SETTINGS
from cfmimo.support.rules import Rule
from cfmimo.support.schema import schema_of
from cfmimo.support.seeds import child
from cfmimo.support.setting import NOT_NEGATIVE, Setting, Words, rows_of

# What is assumed where nothing says otherwise. With that sample time, 200 samples last 1 ms.
CARRIER_MHZ, BANDWIDTH_MHZ, SAMPLE_TIME_US = 2000.0, 20.0, 5.0
USUAL_CARRIERS = 100, 3.5e5, "It is in MHz."
_MOVING, _ALLOCATION = (
    7,
    8,
)  # the children of a drop's seed for the UEs that move, and for a user's function of the bits


class Assignment(TypedDict, total=False):
    """Pilots and clusters."""

    pilot_assignment: Annotated[
        str | Rule,
        Setting(
            "The rule that gives each UE a pilot.",
            "greedy",
            example="random",
            choices=PILOT_ASSIGNMENTS,
            words=Words(
                "Pilot assignment",
                "{} pilots",
                {
                    "one": "one pilot",
                    "ngo-greedy": "Ngo's greedy pilots",
                    "tabu": "tabu-search pilots",
                    "optimized-distributed": "optimized pilots (distributed)",
                },
            ),
        ),
    ]
    clustering: Annotated[
        str | Rule,
        Setting(
            "The rule that chooses the APs that serve each UE.",
            "all",
            example="small-cells",
            choices=CLUSTERINGS,
            words=Words(
                "Clustering",
                "{} clusters",
                {"all": "all APs", "book": "DCC", "small-cells": "small cells", "strongest": "strongest APs"},
            ),
        ),
    ]
    cluster_size: Annotated[
        int | None,
        Setting(
            "Serve each UE by this many of its strongest APs.", example=10, words=Words("APs per UE", "{} APs per UE")
        ),
    ]
    gain_share: Annotated[
        float | None,
        Setting(
            "Serve each UE by the fewest APs that hold this share of its gain.", example=0.95, within={"gt": 0, "le": 1}
        ),
    ]
    threshold_db: Annotated[
        float | None,
        Setting(
            "Serve each UE by the APs that are at most this far below its strongest.", example=20, within=NOT_NEGATIVE
        ),
    ]
    ues_per_ap: Annotated[
        int | None,
        Setting(
            "Let each AP serve this many of its strongest UEs.", example=10, words=Words("UEs per AP", "{} UEs per AP")
        ),
    ]


class NetworkSettings(
    settings.Channels,
    settings.Pilots,
    Assignment,
    settings.Powers,
    settings.Receivers,
    settings.Modems,
    settings.Impairments,
    settings.Traffic,
    settings.Packets,
):
    """Those that a deployment and a file's flags both take."""


_OFFERED = settings.ROWS | rows_of(Assignment)
ROWS = {name: _OFFERED[name] for name in NetworkSettings.__annotations__}
_UNIMPAIRED = [key for key in ROWS if key in SETTINGS and key not in IMPAIRMENTS]
_Fields: Any = schema_of(ROWS)


class Stated(_Fields):
    """A setting that is not stated is None."""

    @model_validator(mode="after")
    def _check_the_settings(self) -> Self:
        for kind in ALTERNATIVES:
            if len(given := [key for key in kind if getattr(self, key) is not None]) > 1:
                raise ValueError(f"{given[0]} and {given[1]} say the same thing in two ways. Give one of them.")
        if self.sample_time_us is not None and self.ue_speed_kmh is None:
            raise ValueError("sample_time_us has no effect without ue_speed_kmh.")
        if self.moving_share is not None and all(getattr(self, key) is None for key in MOTION):
            raise ValueError("moving_share has no effect without ue_speed_kmh.")
        if self.scheduling is not None and self.ues_at_once is None:
            raise ValueError("scheduling picks the UEs that send at once. Give ues_at_once too, or leave it out.")
        for key, value in self:  # what a network would refuse is refused before any is made
            if key in SETTINGS and isinstance(value, float):
                SETTINGS[key].held(value, 1, 1)
        return self

    def arguments(self) -> dict[str, Any]:
        """The settings that `Network` takes as they are stated, other than the impairments."""
        given = {key: value for key in _UNIMPAIRED if (value := getattr(self, key)) is not None}
        return {key: value for key, value in given.items() if key != "cpus" or not isinstance(value, int)}

    def with_cpus(self, net: Network) -> Network:
        """With its APs in compact groups, if a number of CPUs is stated."""
        if not isinstance(count := self.cpus, int):
            return net
        if count > net.aps:
            raise ValueError(
                f"cpus is {count}, but there are only {net.aps} APs, and a CPU needs one. Give at most {net.aps}."
            )
        if net.ap_xy_m is None and 1 < count < net.aps:
            raise ValueError(
                "a number of cpus needs the APs' positions, which this network lacks. Give each AP's CPU instead, as "
                "in 0,0,1,1."
            )
        return net.replace(
            cpus=np.arange(net.aps) % count if net.ap_xy_m is None else compact_groups(net.ap_xy_m, count)
        )

    def impaired(self, net: Network, drop: np.random.SeedSequence, **others: Any) -> Network:
        """With the stated impairments, and those of the `others` that they do not replace."""
        given = {key: value for key in IMPAIRMENTS if (value := getattr(self, key)) is not None}
        if any(getattr(self, key) is not None for key in MOTION):
            given |= self._motion(net.ues, drop)
        if self.fronthaul_mbps is not None:
            given["fronthaul_bits"] = self.fronthaul_mbps / (getattr(self, "bandwidth_mhz", None) or BANDWIDTH_MHZ)
        if callable(self.fronthaul_bits):
            given["fronthaul_bits"] = None
        changes = {key: value for key, value in (others | given).items() if not _is_held(net, key, value)}
        return self.with_own_bits(net.replace(**changes) if changes else net, drop)

    def _motion(self, ues: int, drop: np.random.SeedSequence) -> dict[str, Any]:
        """`doppler` and `ageing`, of which one is None."""
        doppler, ageing = self.doppler, self.ageing
        if self.ue_speed_kmh is not None:
            carrier_mhz = getattr(self, "carrier_mhz", None) or CARRIER_MHZ
            doppler = self.ue_speed_kmh / 3.6 * (carrier_mhz * (self.sample_time_us or SAMPLE_TIME_US) / LIGHT_M_PER_S)
        if self.moving_share is None:
            return {"doppler": doppler, "ageing": ageing}
        # A count that is not whole is rounded at random, so that the share is right in the mean over the drops.
        rng = np.random.default_rng(child(drop, _MOVING))
        moves = rng.random() + rng.permutation(ues) < round(self.moving_share * ues, 9)
        if ageing is None:
            return {"doppler": doppler * moves, "ageing": None}
        return {"doppler": None, "ageing": np.where(moves, ageing, 1.0)[:, None]}

    def with_own_bits(self, net: Network, drop: np.random.SeedSequence) -> Network:
        """With the bits that a user's function gives its APs, if there is one."""
        if not callable(self.fronthaul_bits):
            return net
        return with_allocated_bits(net, self.fronthaul_bits, child(drop, _ALLOCATION))

    def assumptions(self) -> dict[str, str]:
        """What its speed and its cables' rate take for granted, where no carrier or bandwidth is stated."""
        said = {}
        if self.ue_speed_kmh and getattr(self, "carrier_mhz", None) is None:
            said["ue_speed_kmh"] = f"assumes a carrier of {CARRIER_MHZ:g} MHz"
        if 0 < (self.fronthaul_mbps or 0) < np.inf and getattr(self, "bandwidth_mhz", None) is None:
            said["fronthaul_mbps"] = f"assumes a bandwidth of {BANDWIDTH_MHZ:g} MHz"
        return said


def _is_held(net: Network, key: str, value: Any) -> bool:
    """Whether an impairment is at its default, both in the network and in this value."""
    return key in IMPAIRMENTS and SETTINGS[key].is_default(value) and SETTINGS[key].is_default(getattr(net, key))
