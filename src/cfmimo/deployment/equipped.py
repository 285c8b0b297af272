"""The receivers, modems and CPUs, as a deployment or a network's file states them."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from cfmimo.channels import equipment
from cfmimo.deployment.geometry import compact_groups
from cfmimo.deployment.impaired import Impaired, Unlimited
from cfmimo.support import limits
from cfmimo.support.schema import Count, Positive


class Equipped(Impaired):
    dmrs_length: Count | None = Field(None, description="samples in a burst; the bound dmrs only")
    dmrs_bursts: Count | None = Field(None, description="for each link in a block; the bound dmrs only")
    ue_antennas: Count | None = Field(None, le=limits.MAX_UE_ANTENNAS, description="M, at each UE")
    streams: Count | None = Field(None, description="for each UE; at most ue_antennas")
    cpus: Count | list[int] | None = Field(None, description="how many; each gets a compact group of APs")
    shannon_fraction: Positive | None = Field(None, description="of Shannon's rate, which a modem reaches")
    max_bits_per_symbol: Unlimited | None = Field(None, description="a modem's most; inf is no limit")

    @model_validator(mode="after")
    def _check_the_modem(self) -> Self:
        equipment.checked_modem(self.shannon_fraction, self.max_bits_per_symbol)
        return self

    def equipment(self, aps: int, ap_xy_m: Any) -> dict[str, Any]:
        """The arguments of `Network` that these settings give, but for `ue_antennas`."""
        given = {key: value for key in equipment.DEFAULTS if (value := getattr(self, key)) is not None}
        if not isinstance(count := self.cpus, int):
            return given
        if count > aps:
            raise ValueError(f"cpus is {count}, but there are only {aps} APs, and a CPU needs one. Give at most {aps}.")
        if ap_xy_m is None and 1 < count < aps:
            raise ValueError(
                "a number of cpus needs the APs' positions, which this network lacks. Give each AP's CPU instead, as "
                "in 0,0,1,1."
            )
        return given | {"cpus": np.arange(aps) % count if ap_xy_m is None else compact_groups(ap_xy_m, count)}
