"""What is reported of a result: a statistic of the SE or of the throughput, the coverage, or the energy efficiency."""

from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from cfmimo.deployment.propagation import noise_dbm
from cfmimo.deployment.settings import in_model
from cfmimo.deployment.stated import BANDWIDTH_MHZ
from cfmimo.files.results import described, swept_axes
from cfmimo.reports.intervals import COVERAGE, Interval, interval, percentile
from cfmimo.reports.packets import AVAILABILITY, PACKET_ERROR, Errors, errors_of
from cfmimo.support import checks, names
from cfmimo.support.checks import Array
from cfmimo.support.schema import NotNegative, Positive, Schema

ENERGY = "energy-efficiency"
_MOST_ERROR = 0.2  # of a UE's SE under traffic, as a share of the spread between the UEs
_TARGETS = {"target_mbps": COVERAGE, "target_se": COVERAGE, "target_error": AVAILABILITY}  # and the metric of each
_WORDS = {  # in a table, and on an axis
    "mean": ("Mean", "Mean {} per UE"),
    "median": ("Median", "Median {}"),
    "min": ("Worst UE", "Worst UE's {}"),
    "sum": ("Sum", "Sum {}"),
    ENERGY: ("Energy efficiency", "Energy efficiency"),
    PACKET_ERROR: ("Packet error", "Mean packet error"),
}


class Metric(Schema):
    """The power model and its defaults are those of Ngo et al. (2018), in watts:

    P = radiated / amplifier_efficiency + antenna_w Σ_l N_l + Σ_l (fronthaul_w + fronthaul_w_per_gbps × AP l's traffic)
    """

    metric: str = "mean"
    target_mbps: Positive | None = Field(None, le=1e6)
    target_se: Positive | None = Field(None, le=1e3)
    target_error: Positive | None = Field(None, lt=1)
    throughput: bool = False
    bandwidth_mhz: Positive | None = Field(None, le=1e5)
    amplifier_efficiency: Positive = Field(0.4, le=1)
    antenna_w: NotNegative = 0.2
    fronthaul_w: NotNegative = 0.825
    fronthaul_w_per_gbps: NotNegative = 0.25

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (p := percentile(self.metric)) is None:
            checks.choice("metric", self.metric, names.METRICS)
        elif not 0 < p < 1:
            raise ValueError(f"metric is '{self.metric}', but a percentile lies between 0 and 100. For p0, use 'min'.")
        targets = [key for key in _TARGETS if getattr(self, key) is not None]
        for key in targets:
            if self.metric != _TARGETS[key]:
                raise ValueError(f"{key} has no effect on '{self.metric}'. Ask for the metric '{_TARGETS[key]}'.")
        if self.metric == AVAILABILITY and not targets:
            raise ValueError(
                "the metric 'availability' needs the packet error that a UE must reach. Give target_error "
                "(--target-error), such as 1e-5."
            )
        if self.metric == COVERAGE and len(targets) != 1:
            raise ValueError(
                "the metric 'coverage' needs the rate that a UE must reach. Give either target_mbps (--target-mbps) in "
                "Mbit/s or target_se (--target-se) in bit/s/Hz."
            )
        return self

    @classmethod
    def of(cls, metric: Any, options: dict[str, Any], place: str = "options") -> "Metric":
        if callable(metric):
            raise ValueError(
                f"{place}: a metric is a name, not a function. Give one of {', '.join(names.METRICS)}, or a percentile "
                "such as p10. For a metric of your own, apply your function to result['se']."
            )
        return cls.parse({"metric": metric or "mean", **options}, place)

    @classmethod
    def several(cls, metrics: Any, options: dict[str, Any], place: str = "options") -> list["Metric"]:
        """From one name or a list of them. By default, the usual ones, and those for which there is a target."""
        targeted = [metric for key, metric in _TARGETS.items() if options.get(key) is not None]
        usual = [*names.USUAL_METRICS, *dict.fromkeys(targeted)]
        is_one = isinstance(metrics, str) or not isinstance(metrics, Iterable)
        asked = usual if metrics is None else [metrics] if is_one else list(metrics) or usual

        def without_the_others_targets(name: Any) -> dict[str, Any]:
            others = [metric for metric in asked if metric != name]
            return {key: value for key, value in options.items() if key not in _TARGETS or _TARGETS[key] not in others}

        return [cls.of(name, without_the_others_targets(name), place) for name in asked]

    @property
    def statistic(self) -> str:
        return {ENERGY: "sum", PACKET_ERROR: "mean", AVAILABILITY: COVERAGE}.get(self.metric, self.metric)

    @property
    def unit(self) -> str:
        rate = "Mbit/s" if self.throughput or self.bandwidth_mhz else "bit/s/Hz"
        shares = {COVERAGE: "share of UEs", AVAILABILITY: "share of UEs", PACKET_ERROR: "probability"}
        return {ENERGY: "Mbit/J", **shares}.get(self.metric, rate)

    @property
    def quantity(self) -> str:
        return {"bit/s/Hz": "SE", "Mbit/s": "throughput"}.get(self.unit, self.metric.replace("-", " "))

    @property
    def heading(self) -> str:
        """Its name in a table."""
        if self.target_error:
            return f"Availability at {self.target_error:g}".replace("e-0", "e-")
        if self.metric == COVERAGE:
            return f"Coverage at {self.target_mbps or self.target_se:g} {'Mbit/s' if self.target_mbps else 'bit/s/Hz'}"
        return _WORDS[self.metric][0] if self.metric in _WORDS else f"{100 - float(self.metric[1:]):g}%-likely"

    @property
    def title(self) -> str:
        if self.statistic == COVERAGE:
            return self.heading
        return _WORDS.get(self.metric, ("", f"{self.heading} {{}}"))[1].format(self.quantity)

    def samples(self, result: xr.Dataset) -> Iterator[tuple[tuple[int, ...], Array, Array]]:
        """For each index along `method` and the swept axes that has any: the values (setups, UEs) in this metric's
        unit, and their Monte Carlo errors. For the energy efficiency they are each UE's part of it, and for the
        coverage and the availability its margin over the target."""
        if self.metric in (PACKET_ERROR, AVAILABILITY):
            for index, errors in self.packet_errors(result):
                if self.target_error:
                    yield index, *errors.margins(self.target_error)
                else:
                    yield index, errors.error, (errors.high - errors.low) / (2 * 1.96)
            return
        if self.metric == ENERGY and "ue" not in result.dims:
            raise ValueError("the energy efficiency is that of all UEs together: give the result with its axis 'ue'.")
        result = with_all_axes(result)
        se, scale = result["se"].transpose("method", *swept_axes(result), "setup", "ue"), self._scale(result)
        if self.statistic == "sum":
            scale = scale * _activity(result)
        elif self.statistic != "mean":
            warn_of_few_slots(result)
        values, stderr = ((array * scale).transpose(*se.dims).to_numpy() for array in (se, result["stderr"]))
        if target := self.target_mbps or self.target_se:
            values = values - target * (1 - 1e-12)  # a modem's highest rate reaches a target that equals it
        if np.isnan(values).all():
            raise ValueError("this result has no SE left in it. Check what was selected.")
        for index in np.ndindex(values.shape[:-2]):
            if (present := ~np.isnan(values[index]).all(axis=1)).any():
                yield index, values[index][present], stderr[index][present]

    def intervals(self, result: xr.Dataset) -> dict[tuple[int, ...], Interval]:
        if self.metric == PACKET_ERROR:
            return {index: errors.mean() for index, errors in self.packet_errors(result)}
        return {index: interval(self.statistic, values, stderr) for index, values, stderr in self.samples(result)}

    def packet_errors(self, result: xr.Dataset) -> Iterator[tuple[tuple[int, ...], Errors]]:
        result = with_all_axes(result)
        return errors_of(result, ("method", *swept_axes(result), "setup", "ue"))

    def _scale(self, result: xr.Dataset) -> Any:
        if self.unit == "bit/s/Hz" or self.target_se:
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
        deployment = (study := described(result)).get("deployment", {"data": None})
        if study.keys() == {"deployment"}:  # of one call of `uplink` or `downlink`
            doubt = "this result does not say its bandwidth, so 20 MHz is assumed. Give bandwidth_mhz=."
            checks.warn([doubt] * (self.bandwidth_mhz is None))
            return self.bandwidth_mhz or 20.0
        if "data" not in deployment:  # a model
            deployment = {"bandwidth_mhz": in_model(deployment.get("model", "letter"), "bandwidth_mhz")} | deployment
        own = result.coords.get("bandwidth_mhz", deployment.get("bandwidth_mhz"))
        own = None if isinstance(own, list) else own  # swept, and then reduced
        if own is None and self.bandwidth_mhz is None:
            raise ValueError("this result does not say its bandwidth. Give --bandwidth-mhz, or bandwidth_mhz=.")
        if own is not None and self.bandwidth_mhz is not None and np.any(own != self.bandwidth_mhz):
            checks.warn([f"the study's noise is that of another bandwidth than {self.bandwidth_mhz:g} MHz."])
        if own is None and self.bandwidth_mhz not in (None, BANDWIDTH_MHZ) and "file" in deployment:
            checks.warn(_about_a_files_noise(deployment, self.bandwidth_mhz or 0))
        return self.bandwidth_mhz or own


def _activity(result: xr.Dataset) -> Any:
    """The weights of the UEs' SEs in a sum. Without traffic they are 1."""
    if "ue_activity" not in result and result.attrs.get("format_version", 1) >= 3 and _has_traffic(result):
        raise ValueError("a sum weights each UE by its activity. Keep the variable 'ue_activity' in the result.")
    return result.get("ue_activity", 1.0)


def _has_traffic(result: xr.Dataset) -> bool:
    study = described(result)
    return any(
        "activity" in part or "rules" in part for part in (study.get("deployment", {}), *study.get("methods", ()))
    )


def warn_of_few_slots(result: xr.Dataset) -> None:
    """Each UE's own error widens the distribution of the SEs, so it moves every statistic but the mean and the sum."""
    if "drawn_slots" not in result or not (result := with_all_axes(result))["drawn_slots"].any():
        return
    with checks.ignoring(RuntimeWarning):  # about a sweep point that a selection has emptied
        error, spread = (result["stderr"] ** 2).mean(["setup", "ue"]) ** 0.5, result["se"].std(["setup", "ue"])
    # A fair scheduler levels the SEs. Their spread is then about 0, and an error of a few percent does no harm.
    slots, spread = result["drawn_slots"].max("setup"), spread.clip(min=0.1 * result["se"].mean(["setup", "ue"]))
    if (ratio := (error / spread.where((spread > 0) & (slots > 0))).fillna(0)).max() > _MOST_ERROR:
        needed = float(f"{1.5 * (slots * (ratio / _MOST_ERROR) ** 2).max().item():.2g}")
        doubt = (
            f"the UEs' standard errors are up to {ratio.max().item():.0%} of the spread of their SEs, which widens the "
            f"CDF and lowers its tail. Means and sums are right. For the rest, draw more slots, such as {needed:,.0f}."
        )
        checks.warn([doubt])


def _about_a_files_noise(flags: dict[str, Any], bandwidth_mhz: float) -> Iterator[str]:
    """A file's absolute values get the noise of 20 MHz, unless these `flags` gave another."""
    if "noise_dbm" in flags or "over-noise" in flags.get("quantity", ""):
        return
    unless = "" if "quantity" in flags else ", unless its file's values were already over the noise"
    yield (
        f"this result has the noise of {BANDWIDTH_MHZ:g} MHz{unless}, so its throughput at {bandwidth_mhz:g} MHz is "
        f"too {'high' if bandwidth_mhz > BANDWIDTH_MHZ else 'low'}. For the noise of that bandwidth, compute it again "
        f"with --noise-dbm {noise_dbm(bandwidth_mhz):.2f}."
    )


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
