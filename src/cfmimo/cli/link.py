"""`cfmimo link`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from cfmimo.cli import options
from cfmimo.cli.console import print_table
from cfmimo.cli.networks import one_network
from cfmimo.design.heuristics import POWER_RULES
from cfmimo.design.method import make_method
from cfmimo.files.channels import read_channels
from cfmimo.link.modulation import Qam
from cfmimo.link.simulation import LinkResult, simulate_link
from cfmimo.rates.result import power_line
from cfmimo.schemes import SCHEMES
from cfmimo.support import names
from cfmimo.support.display import decibels
from cfmimo.variants import unimpaired


@options.with_file_options
def command(
    network: Annotated[str, Argument(metavar="NETWORK", help="A network's file, an example, a study or a preset.")],
    link: options.Link = "uplink",
    scheme: Annotated[str, Option(metavar="S", help=options.one_of(SCHEMES), rich_help_panel=options.METHOD)] = "gmr",
    bound: Annotated[
        str | None,
        Option(metavar="dmrs", help="Send demodulation pilots, and equalize by them.", rich_help_panel=options.METHOD),
    ] = None,
    operation: options.Operation = None,
    unaware: options.Unaware = False,
    power: Annotated[
        str | None, Option(metavar="P", help=options.by_link(POWER_RULES), rich_help_panel=options.METHOD)
    ] = None,
    lsfd: options.Lsfd = None,
    weights: options.Weights = None,
    modulation: Annotated[
        str, Option(metavar="M", help=options.one_of(names.MODULATIONS), rich_help_panel=options.METHOD)
    ] = "qpsk",
    blocks: Annotated[
        int | None,
        Option(
            metavar="N", help="Coherence blocks. Default: 2000, or all of --channels.", rich_help_panel=options.SAMPLING
        ),
    ] = None,
    samples: Annotated[
        int | None,
        Option(
            metavar="N", help="Symbols per UE and block. Default: the link's payload.", rich_help_panel=options.SAMPLING
        ),
    ] = None,
    channels: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Your own realizations, (blocks, L, K, N), over noise per mW.",
            rich_help_panel=options.SAMPLING,
        ),
    ] = None,
    channel_noise_dbm: Annotated[
        float | None,
        Option(
            metavar="X",
            help="The --channels are absolute, and this is the noise power.",
            rich_help_panel=options.SAMPLING,
        ),
    ] = None,
    setup: Annotated[
        int | None,
        Option(metavar="N", help="Which setup of a stack or study, from 0.", rich_help_panel=options.SAMPLING),
    ] = None,
    realizations: Annotated[
        int,
        Option(metavar="N", help="For moments and bounds that have no closed form.", rich_help_panel=options.SAMPLING),
    ] = 10_000,
    seed: Annotated[
        int, Option(metavar="N", help="Of the channels, symbols and noise.", rich_help_panel=options.SAMPLING)
    ] = 0,
    as_json: options.Json = False,
    out: Annotated[
        Path | None,
        Option(
            metavar="FIGURE", help="Draw the constellations, as .png, .pdf or .svg.", rich_help_panel=options.OUTPUT
        ),
    ] = None,
    *,
    file_options: dict[str, Any],
) -> None:
    """Send real symbols through the receiver or transmitter.

    Each UE's measured SINR stands beside the bound's, with its EVM and error rates. Brackets hold 95% intervals.
    """

    priorities = options.parse_weights(weights)
    make_method(link, scheme, None, power, lsfd, priorities, operation)
    Qam(modulation)
    if out:
        from cfmimo.plots import canvas, constellation  # Matplotlib is slow to load

        canvas.figure_format(out)
    if channel_noise_dbm is not None and channels is None:
        raise ValueError("--channel-noise-dbm has no effect without --channels.")
    net = one_network(network, setup, file_options)
    result = simulate_link(
        net,
        scheme,
        operation,
        link=link,
        bound=bound,
        modulation=modulation,
        blocks=blocks,
        samples=samples,
        channels=read_channels(channels, channel_noise_dbm) if channels else None,
        lsfd=lsfd,
        power=power,
        weights=priorities,
        design=unimpaired(net) if unaware else None,
        realizations=realizations,
        seed=seed,
    )
    labels = list(net.by_stream().ue_labels or (f"UE {k}" for k in range(net.ues)))
    (_print_json if as_json else _print)(result, labels)
    if out:
        canvas.save_figure(constellation.constellation_figure(result, labels), out)
        print(f"Wrote {out}.", file=sys.stderr)


def _print_json(result: LinkResult, labels: list[str]) -> None:
    method = {key: getattr(result.bound, key) for key in names.METHOD_KEYS}
    measured = {
        key: value for key, value in vars(result).items() if key not in ("bound", "symbols") and value is not None
    }
    entry = method | measured | {"bound_sinr": result.bound.sinr, "ue_labels": labels}
    print(json.dumps(entry, default=lambda array: array.tolist(), allow_nan=False))


def _print(result: LinkResult, labels: list[str]) -> None:

    rows = []
    for k, label in enumerate(labels):
        sinr = f"{decibels(result.sinr[k])} [{', '.join(map(decibels, result.sinr_interval[k]))}]"
        rates = (
            (result.bit_error_rate, result.bit_error_interval),
            (result.symbol_error_rate, result.symbol_error_interval),
        )
        errors = [f"{rate[k]:.2e} [{interval[k, 0]:.1e}, {interval[k, 1]:.1e}]" for rate, interval in rates]
        measured = [sinr, decibels(result.bound.sinr[k]), f"{result.evm[k]:.1%}", *errors]
        rows.append([label, *(measured if result.sinr[k] else ["not served", "", "", "", ""])])
    bound = result.bound
    title = (
        f"{bound.link.capitalize()}, {bound.scheme}, {result.operation}, power {bound.power}: "
        f"{result.modulation.upper()} in {result.blocks:,} blocks of {result.samples:,} symbols"
    )
    print_table(
        title,
        ["UE", "measured SINR [dB]", f"{bound.bound} [dB]", "EVM", "bit error rate", "symbol error rate"],
        rows,
        1,
    )
    print(f"{power_line([bound])}.")
