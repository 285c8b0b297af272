"""`cfmimo plot`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from cfmimo.cli import options
from cfmimo.cli.networks import one_network
from cfmimo.cli.results import named_results
from cfmimo.files.results import is_result, load_result, swept_axes
from cfmimo.network import Network
from cfmimo.plots import canvas
from cfmimo.plots.costs import cost_figure
from cfmimo.plots.map import plot_map
from cfmimo.plots.results import result_figure
from cfmimo.reports.legends import legend, names_of
from cfmimo.reports.metrics import Metric, with_all_axes
from cfmimo.reports.selection import select
from cfmimo.studies.replay import costs_of, first_network
from cfmimo.support import checks
from cfmimo.support.checks import Array

_KINDS = ("cdf", "sweep", "bars", "cost", "map")


@options.with_metric_options
def command(
    file: Annotated[
        list[str],
        Argument(metavar="FILE...", help="Results (.nc). For a map, a study, a preset or a network's file will do."),
    ],
    out: Annotated[
        Path | None, Option(metavar="FIGURE", help="A .png, .pdf, .svg or .eps. Default: FILE's name + .png.")
    ] = None,
    kind: Annotated[
        str | None,
        Option(metavar="|".join(_KINDS), help="Default: sweep if the study has one, else cdf, or bars with --metric."),
    ] = None,
    metric: Annotated[str | None, Option(metavar="M", help=f"{options.METRICS} Its CDF is over the setups.")] = None,
    size: Annotated[
        str | None, Option(metavar="column|page|WxH", help="For a paper, with 8-point text: IEEE's widths, or inches.")
    ] = None,
    axis: Annotated[str | None, Option(metavar="NAME", help="The setting along a sweep. Default: the first.")] = None,
    every_method: Annotated[bool, Option("--all", help="Also draw the methods that have plot = false.")] = False,
    setup: Annotated[int, Option(metavar="N", help="The setup to map or to cost, from 0.")] = 0,
    ue: Annotated[list[int] | None, Option(metavar="K", help="Map this UE's cluster, from 0. Repeat for more.")] = None,
    method: Annotated[
        str | None,
        Option(metavar="NAME", help="Map this method's SE: its label, or words of that. Default: the first."),
    ] = None,
    *,
    metric_options: dict[str, Any],
) -> None:
    """Draw results, or a map of a deployment.

    Bands and error bars are 95% confidence intervals. A map of a result shows each UE's SE, at the first sweep point.
    A map of a study or a network shows each UE's pilot, and some clusters. The costs are those of a coherence
    block in one setup.
    """

    of_one = kind is not None and checks.choice("--kind", kind, _KINDS) in ("map", "cost")
    if of_one and len(file) > 1:
        raise ValueError(f"--kind {kind} draws one file, not {len(file)}.")
    name = "-".join([*(Path(each).stem for each in file), *[str(kind)] * of_one])
    out = out or Path(file[0]).with_name(f"{name}.png")
    canvas.figure_format(out)
    figure: Any
    if kind == "map":
        net, values, label = _mapped(file[0], setup, method)
        figure = plot_map(net, canvas.panels(size, screen=(5.6, 5.2))[0], ues=ue or None, values=values, label=label)
    elif kind == "cost":
        result = load_result(file[0])
        figure = cost_figure(result, costs_of(result, file[0], setup), Metric.of(metric, metric_options), size)
    else:
        figure = result_figure(
            named_results(file), kind, axis=axis, metric=metric, size=size, every_method=every_method, **metric_options
        )
    canvas.save_figure(figure, out)
    print(f"Wrote {out}.", file=sys.stderr)


def _mapped(file: str, setup: int, method: str | None) -> tuple[Network, Array | None, str | None]:
    """The network to map and, for a result, a method's SEs with their label."""
    if not is_result(Path(file)):
        if method is not None:
            raise ValueError(f"--method chooses among a result's methods, and {file} is no result. Run it first.")
        return one_network(file, setup, {}), None, None
    whole = load_result(file)
    result = with_all_axes(whole if method is None else select(whole, [method]))
    if method is not None and result.sizes["method"] > 1:
        raise ValueError(f"--method '{method}' fits several. Give one of: {result['method'].to_numpy().tolist()}.")
    label = result["method"].to_numpy().tolist()[0]
    net = first_network(whole, file, setup, label)
    se = result["se"].isel(method=0, setup=setup, **dict.fromkeys(swept_axes(result), 0))  # type: ignore[arg-type]
    name = legend(list(names_of(whole.isel(dict.fromkeys(swept_axes(whole), 0))).values()))
    return net, se.to_numpy()[: net.ues], f"SE [bit/s/Hz], {name[whole['method'].to_numpy().tolist().index(label)]}"
