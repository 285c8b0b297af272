"""`cfmimo run`."""

import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import xarray as xr
from typer import Argument, Exit, Option

from cfmimo.cli import options
from cfmimo.cli.console import print_table, warn
from cfmimo.files.results import make_dataset, swept_axes
from cfmimo.rates.result import drawn_line, milliwatts
from cfmimo.reports.gains import baselines
from cfmimo.reports.metrics import Metric
from cfmimo.reports.summary import summarize
from cfmimo.reports.tables import gain_column, table
from cfmimo.studies.opening import open_study
from cfmimo.studies.runner import run_study
from cfmimo.support import names
from cfmimo.support.progress import progress_bar


def command(
    study: Annotated[str, Argument(metavar="STUDY", help="A TOML file, or a preset's name (see `cfmimo list`).")],
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The result, as .nc, .csv or .mat. Default: the study's name + .nc.",
            rich_help_panel=options.OUTPUT,
        ),
    ] = None,
    workers: options.Workers = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
    ] = None,
    setups: options.Setups = None,
    realizations: options.Realizations = None,
    tolerance: options.Tolerance = None,
    slots: options.Slots = None,
    seed: options.Seed = None,
    keep: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help=f"Store this beside the SE. {options.one_of(names.KEEP)} Repeat for more.",
            rich_help_panel=options.OUTPUT,
        ),
    ] = None,
    against: options.Against = None,
    force: options.Force = False,
) -> None:
    """Run a study.

    Finished setups are kept in FILE.checkpoint. After an interruption, or with more setups, the same command goes on
    from there.
    """

    changes = {"setups": setups, "realizations": realizations, "tolerance": tolerance, "slots": slots, "seed": seed}
    checked = open_study(study, changes | {"keep": keep or None})
    warn(checked.tell())
    if against is not None:  # so that a slip shows before the work
        nothing = np.zeros((len(checked.labels), 1, 1))
        baselines(make_dataset(nothing, nothing, checked.labels, {}, None, {}, {}), against)
    out = out or Path(f"{Path(study).stem}.nc")
    try:
        with progress_bar(Path(study).stem) as progress:
            result = run_study(checked, out, workers, scheduler, force, progress)
    except KeyboardInterrupt:
        print("Interrupted. Finished setups are kept: the same command goes on from there.", file=sys.stderr)
        raise Exit(130) from None
    warn(result.attrs["notes"].splitlines())
    _print_summary(result, against)
    if "packet_error" in result:
        print(table(result, metric="packet-error"))
    slots_drawn = result.get("drawn_slots", np.zeros(1))
    for drawn in (result[name] for name in ("realizations", "drawn_realizations") if name in result.data_vars):
        print(drawn_line(drawn.to_numpy(), np.asarray(slots_drawn)))
    if "equal" in result["power"]:
        net = checked.setup(0, 0).network()
        print(
            f"Under power 'equal' the APs radiate {milliwatts(net.ap_power_mw.mean())} mW in total; "
            f"in the first setup their budgets add up to {milliwatts(net.ap_power_mw.sum())} mW."
        )
    print(f"Wrote {out}.", file=sys.stderr)


def _print_summary(result: xr.Dataset, against: str | None) -> None:
    keys, figures = ["method", *swept_axes(result)], ["mean", "stderr", "p5", "median", "p95"]
    rows = [
        [*(str(row[key]) for key in keys), *(f"{row[key]:.3f}" for key in figures)]
        for row in summarize(result).to_dict("records")
    ]
    if against is not None:
        figures.append("gain in the mean")
        for row, cell in zip(rows, gain_column(result, Metric.of(None, {}), against).values(), strict=True):
            row.append(cell)
    print_table(f"{result.attrs['title'] or 'Study'} (SE per UE in bit/s/Hz)", keys + figures, rows, 1)
