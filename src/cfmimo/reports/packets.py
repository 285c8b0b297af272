"""The metrics of packet errors. Each UE's error has its own interval, and a floor that it is resolved to."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from cfmimo.reports.intervals import Interval, student
from cfmimo.support.checks import Array
from cfmimo.support.display import rare
from cfmimo.support.names import OF_PACKETS

PACKET_ERROR, AVAILABILITY = "packet-error", "availability"


class Unresolved(Interval):
    """An error below the floor. It is known only to be below `high`."""


class Errors(NamedTuple):
    """(setups, UEs) of one method at one sweep point."""

    error: Array
    low: Array
    high: Array
    floor: Array

    def mean(self) -> Interval:
        """Over the UEs and setups. With one setup, the UEs' own intervals bound it. With more, a few bad UEs make up
        most of it, so Student's interval is taken for its logarithm. What lies below the floors comes on top."""
        each, low, high, floor = (np.nanmean(values, axis=1) for values in self)
        value, low, high = each.mean(), low.mean(), high.mean()
        stderr = (high - low) / (2 * 1.96)
        if len(each) > 1:
            stderr = each.std(ddof=1) / np.sqrt(len(each))
            factor = np.exp(student(len(each)) * stderr / value) if value else 1.0
            hidden = np.nanmean((self.high - self.error) * (self.error < self.floor), axis=1).mean()
            low, high = value / factor, min(1, value * factor + hidden)
        return (Unresolved if value < floor.mean() else Interval)(*map(float, (value, stderr, low, high)))

    def margins(self, target: float) -> tuple[Array, Array]:
        """ln(target / error), with its standard error. Errors far below the floor all count as a tenth of it."""
        if target < (floor := np.nanmax(self.floor)) * (1 - 1e-9):
            raise ValueError(
                f"target_error is {target:g}, but this result resolves errors only down to {floor:.2g}. Give a target "
                f"of at least {1.05 * floor:.2g}, or compute it again with a lower packet_floor. With traffic, the "
                "floor is 10 over the number of a UE's draws, so draw more slots or realizations."
            )
        error = np.maximum(self.error, np.maximum(self.floor / 10, 1e-300))
        reach = np.maximum(self.high / error, error / np.maximum(self.low, error * (self.error < self.floor) + 1e-300))
        return np.log(target / error), np.log(reach) / 1.96


def errors_of(result: xr.Dataset, dims: tuple[str, ...]) -> Iterator[tuple[tuple[int, ...], Errors]]:
    """For each index along all of `dims` but `setup` and `ue` that has packets."""
    if not all(name in result for name in OF_PACKETS) or result["packet_error"].isnull().all():
        raise ValueError("this result has no packet errors. Compute it with packet_bits, such as 160 (--packet-bits).")
    arrays = [result[name].transpose(*dims).to_numpy() for name in OF_PACKETS]
    for index in np.ndindex(arrays[0].shape[:-2]):
        if (present := ~np.isnan(arrays[0][index]).all(axis=1)).any():
            yield index, Errors(*(values[index][present] for values in arrays))


def in_words(error: Interval) -> str:
    return rare(error.value, error.low, error.high, isinstance(error, Unresolved))
