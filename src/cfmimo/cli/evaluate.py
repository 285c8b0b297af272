"""`cfmimo evaluate`."""

import itertools
import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from cfmimo.bounds import BY_LINK
from cfmimo.bounds.csi import has_csi
from cfmimo.cli import options
from cfmimo.cli.console import warn
from cfmimo.cli.evaluation import json_entry, print_results
from cfmimo.design.heuristics import POWER_RULES
from cfmimo.design.method import Method, make_method
from cfmimo.files.loading import open_file
from cfmimo.files.report import tell
from cfmimo.link.costs import cost_of
from cfmimo.network import Network
from cfmimo.rates.evaluate import evaluate
from cfmimo.rates.result import drawn_line
from cfmimo.rates.traffic.scheduling import needs_the_rates
from cfmimo.sampling.effort import DEFAULT, Effort
from cfmimo.schemes import SCHEMES
from cfmimo.studies.keep import POWER_OF, Keeper, needed_for
from cfmimo.studies.methods import Entry, describe_method
from cfmimo.studies.study import study_id
from cfmimo.support import names
from cfmimo.support.seeds import drop_seed, of_setup
from cfmimo.support.setting import in_use
from cfmimo.variants import has_traffic, unimpaired


@options.with_file_options
def command(
    file: Annotated[
        list[str],
        Argument(
            metavar="FILE...",
            help="CSV, TSV, text, .xlsx, .npy, .npz, .mat, netCDF, a DeepMIMO folder or an example. Of several, "
            "each is one AP.",
        ),
    ],
    link: options.Link = "uplink",
    scheme: Annotated[
        list[str] | None,
        Option(metavar="S", help=f"{options.one_of(SCHEMES)} Repeat for more.", rich_help_panel=options.METHOD),
    ] = None,
    bound: Annotated[
        list[str] | None,
        Option(metavar="B", help=f"{options.by_link(BY_LINK)} Repeat for more.", rich_help_panel=options.METHOD),
    ] = None,
    power: Annotated[
        list[str] | None,
        Option(metavar="P", help=f"{options.by_link(POWER_RULES)} Repeat for more.", rich_help_panel=options.METHOD),
    ] = None,
    lsfd: options.Lsfd = None,
    weights: options.Weights = None,
    operation: options.Operation = None,
    unaware: options.Unaware = False,
    realizations: Annotated[
        int | None,
        Option(
            metavar="N", help="For results that have no closed form. Default: 1000.", rich_help_panel=options.SAMPLING
        ),
    ] = None,
    tolerance: options.Tolerance = None,
    slots: options.Slots = None,
    seed: Annotated[
        int | None,
        Option(metavar="N", help="Of the fading (default: 0), and of random pilots.", rich_help_panel=options.SAMPLING),
    ] = None,
    setups: Annotated[
        int | None,
        Option(metavar="N", help="With --ues: how many draws of UEs. Default: 1.", rich_help_panel=options.SAMPLING),
    ] = None,
    as_json: options.Json = False,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Also write each UE's SE and the powers, as .nc, .csv or .mat.",
            rich_help_panel=options.OUTPUT,
        ),
    ] = None,
    force: options.Force = False,
    *,
    file_options: dict[str, Any],
) -> None:
    """Spectral efficiency on your own network.

    With no --scheme it compares the letter's schemes, on the uplink under uatf and, where it has a meaning, csi.
    Otherwise the first bound and the first power rule of the link are the defaults. For example:

    \b
      cfmimo evaluate munich --pilot-length 4 --scheme gmr --scheme mmse
      cfmimo evaluate gains.csv --quantity path-loss-db --link downlink
    """

    given = link, scheme, bound, power, lsfd, options.parse_weights(weights), operation
    _methods(*given, None)
    effort = Effort.of(realizations, tolerance, seed or 0, slots=slots)
    root = effort.seed
    source, overrides = open_file(file, file_options)
    count = source.count(overrides, setups)
    networks = source.networks(overrides, min(count, 100), seed)  # the others are made one at a time
    methods = _methods(*given, networks[0])
    labels = [describe_method(method, Entry(scheme=method.scheme, aware=not unaware, label=None)) for method in methods]
    methods[0].weights_for(networks[0].ues)
    keeper = Keeper(
        [POWER_OF[link]] if out else [],
        [link] * len(methods),
        networks[0].aps,
        networks[0].ues,
        needed_for(lambda rows: bool(in_use(rows, vars(networks[0]))), bool(tolerance)) if out else (),
    )
    kept = keeper.arrays(1, count)
    if out:
        from cfmimo.files import results as stored  # xarray is slow to load

        deployment = {"file": source.name, "data": source.digest(), **file_options}
        described = [label | {"weights": options.parse_weights(weights)} for label in labels]
        study = {
            "command": "evaluate",
            "seed": seed or 0,
            **(
                {"tolerance": tolerance, "realizations": realizations}
                if tolerance or has_traffic(networks[0])
                else {"realizations": realizations or DEFAULT}
            ),
            **({"slots": slots} if slots else {}),
            "deployment": deployment,
            "methods": described,
        }
        attributes = {"study": json.dumps(study), "study_id": study_id(study), "title": source.name}
        stored.check_target(out, [attributes["study_id"]], count, force, keeper.names)
    warn(tell(source, networks, overrides, drawn=count))
    stacked, results, costs = source.contents.stacked or setups is not None, [], []
    ue_labels = None if overrides.ues and count > 1 else networks[0].ue_labels
    for setup in range(count):
        net = networks.pop(0) if networks else source.drawn(setup, overrides, seed)  # what is derived goes with it
        design = unimpaired(net) if unaware else net
        results.append(evaluate(net, methods, replace(effort, seed=of_setup(root, setup)), design))
        keeper.store(kept, 0, setup, keeper.record(net, [net] * len(methods), results[-1]))
        costs.append([{} if needs_the_rates(net) else asdict(cost_of(design, method)) for method in methods])
    notes = [
        f"setup {s}: {note}" if stacked else note for s, found in enumerate(results) for r in found for note in r.notes
    ]
    notes = list(dict.fromkeys(notes))
    warn(notes[:20] + [f"and {len(notes) - 20} more like these."] * (len(notes) > 20))
    by_method = list(zip(*results, strict=True))
    mean_costs = [
        {key: round(np.mean([c[key] for c in column])) for key in column[0]} for column in zip(*costs, strict=True)
    ]
    if as_json:
        entries = [json_entry(found, cost, stacked) for found, cost in zip(by_method, mean_costs, strict=True)]
        printed: dict[str, Any] = {"results": entries} | ({"ue_labels": ue_labels} if ue_labels else {})
        if overrides.ues:
            drawn = [source.active_ues(s, overrides, drop_seed(root, s)).tolist() for s in range(count)]
            printed["ues"] = drawn if stacked else drawn[0]
        print(json.dumps(printed, allow_nan=False))
    else:
        print_results(by_method, mean_costs)
        if has_traffic(net):
            from cfmimo.reports.sources import warn_of_the_slots  # xarray is slow to load

            warn_of_the_slots(results[0])
        if tolerance:
            print(drawn_line(*np.array([(r.realizations, r.slots) for found in results for r in found]).T))
    if out:
        se, stderr = (np.array([[getattr(r, name) for r in found] for found in by_method]) for name in ("se", "stderr"))
        attributes["notes"] = "\n".join(notes)
        result = stored.make_dataset(se, stderr, labels, {}, ue_labels, attributes, keeper.variables(kept, {}))
        stored.save_result(result, out, force=force)


def _methods(
    link: str,
    schemes: list[str] | None,
    bounds: list[str] | None,
    powers: list[str] | None,
    lsfd: str | None,
    weights: list[float] | None,
    operation: str | None,
    net: Network | None,
) -> list[Method]:
    """Without schemes, those of the letter that have a meaning here."""

    if not schemes:
        schemes = [
            name
            for name in names.LETTER_SCHEMES
            if name != "mmse" or (lsfd in (None, "none") and operation != "distributed")
        ]
        schemes = [name for name in schemes if name in ("mmse", "mr") or not net or net.estimator != "ls"]
        if not bounds and link == "uplink" and not set(powers or ()) & set(names.OPTIMIZED):
            bounds = ["csi", "uatf"] if operation != "distributed" and (not net or _has_estimates(net)) else ["uatf"]
    given: list[Any] = [dict.fromkeys(listed or [None]) for listed in (bounds, powers, schemes)]  # type: ignore[list-item]
    return [
        make_method(link, scheme, bound, power, lsfd, weights, operation)
        for bound, power, scheme in itertools.product(*given)
    ]


def _has_estimates(net: Network) -> bool:
    """Whether the bound `csi` has a meaning."""
    return has_csi(net) and (net.activity_known or not has_traffic(net))
