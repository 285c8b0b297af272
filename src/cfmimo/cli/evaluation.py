"""What `cfmimo evaluate` prints of each method's results in all setups: a table, or an entry of its JSON."""

from dataclasses import asdict
from typing import Any

import numpy as np

from cfmimo.cli.console import print_table
from cfmimo.rates.result import Result, power_line, total_power_mw
from cfmimo.reports.intervals import statistics
from cfmimo.support import names
from cfmimo.support.display import standard_error

_COSTS = {
    "combiner_multiplications": "mult. combiners",
    "data_multiplications": "mult. data",
    "fronthaul_scalars": "fronthaul",
}


def json_entry(found: tuple[Result, ...], cost: dict[str, int], stacked: bool) -> dict[str, Any]:
    first = found[0]
    entry: dict[str, Any] = {key: getattr(first, key) for key in names.METHOD_KEYS}
    for key in "se", "stderr", "ue_power_mw", "ap_power_mw", "link_power_mw", "optimum":
        if getattr(first, key) is not None:
            values = [
                asdict(r.optimum) | {"gap": r.optimum.gap}
                if key == "optimum" and r.optimum
                else getattr(r, key).tolist()
                for r in found
            ]
            entry[key] = values if stacked else values[0]
    for key, name in zip(names.OF_PACKETS, (*names.OF_PACKETS[:3], "_error_floor"), strict=True):
        if first.packet_error is not None:
            entry[key] = [getattr(r, name).tolist() for r in found] if stacked else getattr(first, name).tolist()
    entry["realizations"] = [r.realizations for r in found] if stacked else first.realizations
    if first.slots:
        entry["slots"] = [r.slots for r in found] if stacked else first.slots
    entry["total_power_mw"], entry["total_budget_mw"] = total_power_mw(found)
    return entry | {"cost": {"operation": first.operation, **cost}}


def print_results(by_method: list[tuple[Result, ...]], costs: list[dict[str, int]]) -> None:
    rows = []
    for found, cost in zip(by_method, costs, strict=True):
        first, s = found[0], statistics(np.array([r.se for r in found]), np.array([r.stderr for r in found]))
        error = standard_error(s["stderr"]) if first.realizations or first.slots or len(found) > 1 else "exact"
        method = [first.scheme, first.bound, first.power, first.lsfd, first.operation]
        rows.append(
            [
                *method,
                f"{s['mean']:.3f}",
                error,
                f"{s['median']:.3f}",
                f"{s['p5']:.3f}",
                *(f"{cost[name]:,}" if cost else "n/a" for name in _COSTS),
            ]
        )
    headings = ["scheme", "bound", "power", "lsfd", "operation", "mean", "stderr", "median", "5%", *_COSTS.values()]
    link = by_method[0][0].link.capitalize()
    title = f"{link} SE per UE in bit/s/Hz; multiplications and fronthaul scalars per coherence block"
    print_table(title, headings, rows, 5)
    if (slots := by_method[0][0].slots) and not costs[0]:
        print("The costs are not counted, since this scheduling needs the rates.")
    if slots:
        print("With traffic, a UE's SE is its mean over the slots in which it has data. Costs are means too.")
    if by_method[0][0].packet_error is not None:
        _print_packet_errors(by_method)
    if link == "Downlink":
        lines: dict[tuple[str, str], list[str]] = {}
        for found in by_method:
            lines.setdefault((found[0].power, power_line(found)), []).append(found[0].scheme)
        for (power, line), schemes in lines.items():
            print(f"{power} ({', '.join(dict.fromkeys(schemes))}): {line}.")
    for found in by_method:
        if found[0].optimum and len(found) == 1:
            print(f"{found[0].scheme}: {found[0].optimum}")
        elif found[0].optimum:
            gaps = [r.optimum.gap for r in found if r.optimum and r.optimum.gap is not None]
            line = f"max-min within {max(gaps):.4%} of its upper bound" if gaps else "sum-se is a local optimum"
            caveats = dict.fromkeys(words for r in found if r.optimum for words in r.optimum.caveats)
            print("; ".join([f"{found[0].scheme}: {line}", *caveats]))


def _print_packet_errors(by_method: list[tuple[Result, ...]]) -> None:
    from cfmimo.reports.packets import Errors, in_words  # xarray is slow to load

    rows = []
    for found in by_method:
        arrays = [[getattr(r, name) for r in found] for name in (*names.OF_PACKETS[:3], "_error_floor")]
        errors = Errors(*np.array(arrays))
        order = np.argsort(np.maximum(errors.error, errors.floor / 2), axis=None, kind="stable")
        ues = [Errors(*(part.ravel()[k].reshape(1, 1) for part in errors)) for k in order[[0, len(order) // 2, -1]]]
        rows.append(
            [found[0].scheme, found[0].bound, found[0].power, *(in_words(each.mean()) for each in (errors, *ues))]
        )
    headings = ["scheme", "bound", "power", "mean", "best UE", "median UE", "worst UE"]
    print_table("\nPacket error, with 95% intervals. --json and --out give every UE's.", headings, rows, 3)
