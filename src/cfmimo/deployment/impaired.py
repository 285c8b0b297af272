"""The impairments as a deployment or a network's file states them: with speeds in km/h, and cables in Mbit/s."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from cfmimo.channels import impairments
from cfmimo.deployment.tr38901 import LIGHT_M_PER_S
from cfmimo.network import Network
from cfmimo.support.rules import Rule
from cfmimo.support.schema import NotNegative, Positive, Schema
from cfmimo.support.seeds import child

Unlimited = Annotated[float, Field(ge=0, allow_inf_nan=True)]
CARRIER_MHZ = 2000.0  # of a path loss that has none of its own
SAMPLE_TIME_US = 5.0  # so that 200 samples last 1 ms
_MOVING, _ALLOCATION = 7, 8  # a drop's streams for the UEs that move, and for a user's function of the bits


class Impaired(Schema):
    doppler: NotNegative | None = Field(None, description="the Doppler shift times a sample's duration")
    ageing: Annotated[float, Field(ge=-1, le=1)] | None = Field(
        None, description="or one correlation ρ for all samples"
    )
    ue_speed_kmh: NotNegative | None = Field(None, description="or the UEs' speed, with carrier_mhz")
    moving_share: Annotated[float, Field(ge=0, le=1)] | None = Field(None, description="of the UEs; the rest stand")
    sample_time_us: Positive | None = Field(None, description="a sample's duration; ue_speed_kmh only")
    phase_drift_deg: NotNegative | None = Field(None, description="the deviation of an AP's phase step in each sample")
    calibration_error_deg: NotNegative | None = Field(None, description="of an AP's phase on the downlink")
    adc_bits: Unlimited | None = Field(None, description="for each real dimension; inf is no limit")
    fronthaul_bits: Unlimited | Rule | None = Field(None, description="on each AP's cable, for each complex sample")
    fronthaul_mbps: Unlimited | None = Field(None, description="or that cable's rate, with bandwidth_mhz")

    @model_validator(mode="after")
    def _check_impairments(self) -> Self:
        for kind in ALTERNATIVES:
            if len(given := [key for key in kind if getattr(self, key) is not None]) > 1:
                raise ValueError(f"{given[0]} and {given[1]} say the same thing in two ways. Give one of them.")
        if self.sample_time_us is not None and self.ue_speed_kmh is None:
            raise ValueError("sample_time_us has no effect without ue_speed_kmh.")
        if self.moving_share is not None and all(getattr(self, key) is None for key in ALTERNATIVES[0]):
            raise ValueError("moving_share has no effect without ue_speed_kmh.")
        if self.adc_bits is not None and self.adc_bits % 1 > 0:
            raise ValueError(f"adc_bits is {self.adc_bits:g}: an ADC has a whole number of bits.")
        return self

    def impairments(
        self, ues: int, drop: np.random.SeedSequence, carrier_mhz: float | None, bandwidth_mhz: float
    ) -> dict[str, Any]:
        """The arguments of `Network` that these settings give. One kind of motion takes the place of the other."""
        given = {key: value for key in impairments.OFF if (value := getattr(self, key)) is not None}
        if self.ue_speed_kmh is not None:
            wavelengths = (carrier_mhz or CARRIER_MHZ) * (self.sample_time_us or SAMPLE_TIME_US) / LIGHT_M_PER_S
            given["doppler"] = self.ue_speed_kmh / 3.6 * wavelengths
        if self.moving_share is not None:
            # A count that is not whole is rounded at random, so that the share is right in the mean over the drops.
            rng = np.random.default_rng(child(drop, _MOVING))
            moves = rng.random() + rng.permutation(ues) < round(self.moving_share * ues, 9)
            if "ageing" in given:
                given["ageing"] = np.where(moves, given["ageing"], 1.0)[:, None]
            else:
                given["doppler"] = given["doppler"] * moves
        if callable(self.fronthaul_bits):
            given["fronthaul_bits"] = None  # until `allocate`
        if self.fronthaul_mbps is not None:
            given["fronthaul_bits"] = self.fronthaul_mbps / bandwidth_mhz
        return {"doppler": None, "ageing": None} | given if given.keys() & {"doppler", "ageing"} else given

    def allocate(self, net: Network, drop: np.random.SeedSequence) -> Network:
        """With the bits that a user's function gives its APs, if there is one."""
        if not callable(self.fronthaul_bits):
            return net
        unlimited = net.replace(fronthaul_bits=None)
        return net.replace(
            fronthaul_bits=impairments.allocated(self.fronthaul_bits, unlimited, child(drop, _ALLOCATION))
        )

    def doubts_about_impairments(self) -> Iterator[str]:
        return impairments.doubts({key: value for key, value in self if not callable(value)})


ALTERNATIVES = ("doppler", "ageing", "ue_speed_kmh"), ("fronthaul_bits", "fronthaul_mbps")
