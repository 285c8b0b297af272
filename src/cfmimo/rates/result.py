"""What `uplink` and `downlink` return."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cfmimo.design.method import Method
from cfmimo.design.problem import Optimum
from cfmimo.network import Network
from cfmimo.schemes.base import name_of
from cfmimo.settings import ROWS, SETTINGS, Arrays, Impairments, Modems, Packets, Receivers, Records, Traffic
from cfmimo.support.checks import Array
from cfmimo.support.display import Columns, Shown, Table, decibels, rare, standard_error, table_by_ue
from cfmimo.support.setting import in_use, in_words, rows_of
from cfmimo.variants import is_impaired

_IN_THE_TITLE, _ONLY_IF_ON = (
    rows_of(Receivers, Impairments, Modems, Traffic, Packets),
    rows_of(Impairments, Modems, Traffic, Packets),
)
_NOT_TOLD = rows_of(Arrays, Records)
_REMEMBERED = ("los_phase", "ue_antennas", *(name for name in SETTINGS if name not in _NOT_TOLD))
_remembered_of = operator.attrgetter(*_REMEMBERED)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Shown):
    """Each UE's spectral efficiency under one method.

    Attributes:
        se: (K,) in bit/s/Hz.
        stderr: (K,) its standard error, 0 where it is exact.
        sinr: (K,) linear. Where the SINR varies, the constant one that would give the same SE on each stream, before
            any modem.
        ue_power_mw: (K,) what each UE sends. None on the downlink.
        ap_power_mw: (L,) what each AP radiates. None on the uplink.
        link_power_mw: (L, K) E{‖w_lk‖²}, what each AP radiates for each UE. None on the uplink.
        packet_error, packet_error_low, packet_error_high: (K,) how often a packet is lost, and the ends of its 95%
            interval. They are None without `packet_bits`. An error under the network's `packet_floor` is known only to
            be below its upper end. With traffic, the floor is 10 over the number of a UE's draws.
        link, scheme, bound, power, lsfd, operation: the method, with its defaults filled in. Your own powers are
            "given".
        realizations: how many were drawn, 0 if the result is exact. With traffic they are those of each slot.
        slots: how many were drawn, 0 without traffic. With it, a UE's SE is its mean over the slots in which it has
            data, and the powers are means over all slots.
        optimum: what `max-min` or `sum-se` reached, else None.
        notes: the text of the warnings that came with it.
    """

    se: Array
    stderr: Array
    sinr: Array
    ue_power_mw: Array | None
    ap_power_mw: Array | None
    link_power_mw: Array | None = None
    packet_error: Array | None = None
    packet_error_low: Array | None = None
    packet_error_high: Array | None = None
    link: str
    scheme: str
    bound: str
    power: str
    lsfd: str
    operation: str = ""
    realizations: int
    slots: int = 0
    optimum: Optimum | None
    notes: tuple[str, ...]
    _budget_mw: float | None = None  # of all UEs on the uplink, and of all APs on the downlink
    _settings: dict[str, Any] = field(default_factory=dict)  # of its network, for its title and for legends
    _words: tuple[str, ...] = ()  # what else tells its method from others
    _error_floor: Array | None = None  # (K,) the least packet error that the draws resolve
    _is_seeded: bool = True  # whether another seed could give another result
    _cluster_size: Array | None = None  # with traffic, the mean number of APs that carry a UE's bits

    def _table(self) -> Table:
        method = f"{self.link}, {self.scheme}, {self.bound}, power {self.power}, lsfd {self.lsfd}"
        method = ", ".join([method, *self._words, *in_words(in_use(_IN_THE_TITLE, self._settings))])
        drawn = [f"{count:,} {what}" for what in ("slots", "realizations") if (count := getattr(self, what))]
        how = " of ".join(drawn) or "exact"
        rates = f"mean {self.se.mean():.3f}, from {self.se.min():.3f} to {self.se.max():.3f} bit/s/Hz"
        remarks = [f"SE of {len(self.se)} UEs: {rates} ({how})", power_line([self])]
        columns: Columns = {
            "SE [bit/s/Hz]": (self.se, "{:.3f}".format),
            "stderr": (self.stderr if drawn else None, standard_error),
            "SINR [dB]": (self.sinr, decibels),
            "power [mW]": (self.ue_power_mw if self.link_power_mw is None else self.link_power_mw.sum(0), milliwatts),
            "packet error": (None if self.packet_error is None else packet_errors_in_words(self), str),
        }
        return table_by_ue(f"Result({method})", columns, remarks + [str(self.optimum)] * bool(self.optimum))


def described(method: Method, net: Network, design: Network) -> dict[str, Any]:
    """The fields in which a result remembers its method, its network, and whether the `design` knew the impairments."""
    return {
        "link": method.link,
        "scheme": name_of(method.scheme),
        "bound": method.bound,
        "power": method.power,
        "lsfd": method.lsfd,
        "operation": method.operation,
        "_budget_mw": float((net.ap_power_mw if method.link == "downlink" else net.ue_power_mw).sum()),
        "_settings": dict(zip(_REMEMBERED, _remembered_of(net), strict=True)),
        "_words": (*method.unusual_operation, *["unaware"] * (is_impaired(net) and not is_impaired(design))),
    }


def for_legends(result: Result) -> dict[str, Any]:
    """The settings that can tell this result from another, each as a number or a short text."""
    given = {name: value for name, value in result._settings.items() if value is not None and name not in _ONLY_IF_ON}
    return {name: ROWS[name].summary(value) for name, value in given.items()} | in_use(_ONLY_IF_ON, result._settings)


def packet_errors_in_words(result: Result) -> list[str]:
    parts: Any = result.packet_error, result.packet_error_low, result.packet_error_high, result._error_floor
    return [rare(error, low, high, error < floor) for error, low, high, floor in zip(*parts, strict=True)]


def of_ues(result: Result, ues: Array) -> Result:
    """An uplink result, with the entries of these UEs alone."""
    arrays: dict[str, Any] = {name: each[ues] for name, each in vars(result).items() if isinstance(each, np.ndarray)}
    return replace(result, **arrays)


def activity_of(result: Result) -> Array:
    """(K,) the share of the slots in which each UE has data. A sum over the UEs weights their SEs by it."""
    return result._settings.get("activity", np.ones(len(result.se)))


def total_power_mw(results: Sequence[Result]) -> tuple[float, float]:
    """What the senders radiate together and the sum of their budgets, in the mean over these results."""
    sent = [np.sum(r.ue_power_mw if r.ap_power_mw is None else r.ap_power_mw) for r in results]  # type: ignore[arg-type]
    return float(np.mean(sent)), float(np.mean([r._budget_mw or 0.0 for r in results]))


def milliwatts(power: float) -> str:
    return f"{power:,.0f}" if power >= 100 else f"{power:.3g}"


def power_line(results: Sequence[Result]) -> str:
    (sent, budget), senders = total_power_mw(results), "UEs" if results[0].link == "uplink" else "APs"
    budgets = f"; their budgets add up to {milliwatts(budget)} mW" if budget else ""
    return f"The {senders} radiate {milliwatts(sent)} mW in total{budgets}"


def drawn_line(realizations: Array, slots: Array) -> str:
    """About what a tolerance took for some results: slots where they have traffic, and else realizations."""
    counts, what = (slots, "slots") if slots.any() else (realizations, "realizations")
    if not len(drawn := counts[counts > 0].astype(int)):
        return "Every result is exact, so the tolerance took no realizations."
    span = f"{drawn.min():,}" + f" to {drawn.max():,}" * bool(np.ptp(drawn))
    return f"For the tolerance, {span} {what} were drawn for each sampled result."
