"""The receivers and CPUs, as a deployment or a network's file states them."""

from typing import Any

from pydantic import Field

from cfmimo.channels import equipment
from cfmimo.deployment.impaired import Impaired
from cfmimo.support.schema import Count


class Equipped(Impaired):
    dmrs_length: Count | None = Field(None, description="samples in a burst; the bound dmrs only")
    dmrs_bursts: Count | None = Field(None, description="for each link in a block; the bound dmrs only")

    def equipment(self) -> dict[str, Any]:
        """The arguments of `Network` that these settings give."""
        return {key: value for key in equipment.DEFAULTS if (value := getattr(self, key)) is not None}
