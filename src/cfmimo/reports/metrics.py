"""What is reported of a result: a statistic of the SE or of the throughput, or the energy efficiency."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from cfmimo.deployment.settings import MODELS, Deployment
from cfmimo.files.results import described, swept_axes
from cfmimo.reports.intervals import Interval, interval
from cfmimo.support import checks, names
from cfmimo.support.checks import Array
from cfmimo.support.schema import NotNegative, Positive, Schema, one_of

ENERGY = "energy-efficiency"
_TITLES = {
    "mean": "Mean {} per UE",
    "median": "Median {}",
    "p5": "95%-likely {}",
    "min": "Worst UE's {}",
    "sum": "Sum {}",
    ENERGY: "Energy efficiency",
}


class Metric(Schema):
    """The power model and its defaults are those of Ngo et al. (2018), in watts:

    P = radiated / amplifier_efficiency + antenna_w Σ_l N_l + Σ_l (fronthaul_w + fronthaul_w_per_gbps × AP l's traffic)
    """

    metric: Annotated[str, one_of(names.METRICS)] = "mean"
    throughput: bool = False
    bandwidth_mhz: Positive | None = Field(None, le=1e5)
    amplifier_efficiency: Positive = Field(0.4, le=1)
    antenna_w: NotNegative = 0.2
    fronthaul_w: NotNegative = 0.825
    fronthaul_w_per_gbps: NotNegative = 0.25

    @classmethod
    def of(cls, metric: str | None, options: dict[str, Any], place: str = "options") -> "Metric":
        return cls.parse({"metric": metric or "mean", **options}, place)

    @property
    def statistic(self) -> str:
        return "sum" if self.metric == ENERGY else self.metric

    @property
    def unit(self) -> str:
        return "Mbit/J" if self.metric == ENERGY else "Mbit/s" if self.throughput or self.bandwidth_mhz else "bit/s/Hz"

    @property
    def quantity(self) -> str:
        return {"bit/s/Hz": "SE", "Mbit/s": "throughput", "Mbit/J": "energy efficiency"}[self.unit]

    @property
    def title(self) -> str:
        return _TITLES[self.metric].format(self.quantity)

    def samples(self, result: xr.Dataset) -> Iterator[tuple[tuple[int, ...], Array, Array]]:
        """For each index along `method` and the swept axes that has any: the values (setups, UEs) in this metric's
        unit, and their Monte Carlo errors. For the energy efficiency they are each UE's part of it."""
        if self.metric == ENERGY and "ue" not in result.dims:
            raise ValueError("the energy efficiency is that of all UEs together: give the result with its axis 'ue'.")
        result = with_all_axes(result)
        se, scale = result["se"].transpose("method", *swept_axes(result), "setup", "ue"), self._scale(result)
        values, stderr = ((array * scale).transpose(*se.dims).to_numpy() for array in (se, result["stderr"]))
        if np.isnan(values).all():
            raise ValueError("this result has no SE left in it. Check what was selected.")
        for index in np.ndindex(values.shape[:-2]):
            if (present := ~np.isnan(values[index]).all(axis=1)).any():
                yield index, values[index][present], stderr[index][present]

    def intervals(self, result: xr.Dataset) -> dict[tuple[int, ...], Interval]:
        return {index: interval(self.statistic, values, stderr) for index, values, stderr in self.samples(result)}

    def _scale(self, result: xr.Dataset) -> Any:
        if self.unit == "bit/s/Hz":
            return 1.0
        if self.metric == ENERGY and "radiated_mw" not in result:
            raise ValueError(
                "the energy efficiency needs the radiated power, which this result does not hold. Run its study again "
                'with --keep radiated_mw, or with keep = ["radiated_mw"] at its top.'
            )
        bandwidth = self._bandwidth_mhz(result)
        if self.metric != ENERGY:
            return bandwidth
        traffic_gbps = result["fronthaul_se"] * bandwidth / 1000
        watts = result["radiated_mw"] / 1000 / self.amplifier_efficiency + self.antenna_w * result["antenna_count"]
        watts = watts + self.fronthaul_w * result["ap_count"] + self.fronthaul_w_per_gbps * traffic_gbps
        if (watts == 0).any():
            raise ValueError("a setup consumes no power at all, so it has no energy efficiency. Set antenna_w above 0.")
        return bandwidth / watts

    def _bandwidth_mhz(self, result: xr.Dataset) -> Any:
        deployment = described(result).get("deployment", {"data": None})
        if "data" not in deployment:  # a model
            default = {"bandwidth_mhz": Deployment.model_fields["bandwidth_mhz"].default}
            deployment = default | MODELS[deployment.get("model", "letter")] | deployment
        own = result.coords.get("bandwidth_mhz", deployment.get("bandwidth_mhz"))
        own = None if isinstance(own, list) else own  # swept, and then reduced
        if own is None and self.bandwidth_mhz is None:
            raise ValueError("this result does not say its bandwidth. Give --bandwidth-mhz, or bandwidth_mhz=.")
        if own is not None and self.bandwidth_mhz is not None and np.any(own != self.bandwidth_mhz):
            checks.warn([f"the study's noise is that of another bandwidth than {self.bandwidth_mhz:g} MHz."])
        return self.bandwidth_mhz or own


def with_all_axes(result: xr.Dataset) -> xr.Dataset:
    """With `method`, `setup` and `ue` back as axes of length 1, where they were selected or reduced."""
    if "se" not in getattr(result, "data_vars", ()) or "stderr" not in result:
        raise ValueError(
            f"expected a study's result, with both 'se' and 'stderr', not this {type(result).__name__}. "
            "Select from the whole result, as in cf.select(result, 'gmr')."
        )
    if "method" not in result.coords:
        raise ValueError("this result has lost its methods. Select one, as in cf.select(result, 'gmr').")
    return result.expand_dims([dim for dim in ("method", "setup", "ue") if dim not in result.dims])
