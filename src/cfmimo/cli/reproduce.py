"""`cfmimo reproduce`."""

import sys
import textwrap
from pathlib import Path
from typing import Annotated

import pandas as pd
from typer import Option

from cfmimo.cli import options
from cfmimo.cli.console import warn
from cfmimo.files.atomic import write_atomically
from cfmimo.files.exports import csv_bytes
from cfmimo.files.results import check_target, save_result
from cfmimo.link.costs import cost
from cfmimo.plots.canvas import save_figure
from cfmimo.plots.results import result_figure
from cfmimo.reports.summary import summarize
from cfmimo.studies import presets
from cfmimo.studies.deploy import deploy
from cfmimo.studies.opening import open_study
from cfmimo.studies.runner import run_study
from cfmimo.support.names import LINKS
from cfmimo.support.progress import progress_bar

STUDIES = ("letter-uplink", "letter-downlink", "letter-scaling")
_MEASURING = [
    {"link": link, "scheme": scheme, "bound": "dmrs"} for link in LINKS for scheme in ("rc-mmse", "gmr", "mmse")
]
COLUMNS = ["study", "link", "scheme", "bound", "power", "aps", "mean", "stderr", "p5", "median", "p95", "lsfd"]


def command(
    out: Annotated[Path, Option(metavar="DIR", help="Where the figures, their data and summary.csv go.")] = Path(
        "figures"
    ),
    setups: options.Setups = None,
    realizations: options.Realizations = None,
    tolerance: options.Tolerance = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    force: options.Force = False,
) -> None:
    """Reproduce the letter's three figures.

    It also prints each of the letter's claims beside what was measured.
    """

    changes = {"setups": setups, "realizations": realizations, "tolerance": tolerance, "seed": seed}
    studies = {name: open_study(presets.path(name), changes) for name in STUDIES}
    out.mkdir(parents=True, exist_ok=True)
    for name, study in studies.items():
        for suffix in ".nc", ".csv":
            check_target(out / f"{name}{suffix}", study.ids, study.setups, force)
    frames = []
    for name, study in studies.items():
        with progress_bar(f"{name:<15}") as progress:
            result = run_study(study, None, workers, None, force, progress)
        warn(result.attrs["notes"].splitlines())
        figure = result_figure({None: result})
        for data, picture in (".nc", ".png"), (".csv", ".pdf"):
            save_result(result, out / f"{name}{data}", force=True)
            save_figure(figure, out / f"{name}{picture}")
        frame = summarize(result).assign(study=name)
        frames.append(frame if "aps" in frame else frame.assign(aps=study.points[0][1].aps))
    summary = pd.concat(frames)[COLUMNS]
    write_atomically(out / "summary.csv", csv_bytes(summary))
    measuring = open_study(presets.path("dmrs"), changes | {"methods": _MEASURING, "setups": min(setups or 50, 50)})
    with progress_bar(f"{'dmrs':<15}") as progress:
        measured_gains = summarize(run_study(measuring, None, workers, None, force, progress))
    print("The letter's claims, and the mean SE per UE in bit/s/Hz that bears on each")
    for claim, measured in _claims(summary, measured_gains):
        print(
            f"\n{textwrap.fill(claim, 100)}",
            textwrap.fill(measured, 100, initial_indent="  -> ", subsequent_indent="     "),
            sep="\n",
        )
    print(f"\nWrote the figures (PNG, PDF), their data (netCDF, CSV) and summary.csv to {out}.", file=sys.stderr)


def _claims(summary: pd.DataFrame, dmrs: pd.DataFrame) -> list[tuple[str, str]]:
    table = summary.set_index(["study", "scheme", "bound", "power", "aps"]).to_dict("index")

    def up(scheme: str, bound: str, figure: str = "mean") -> float:
        return table["letter-uplink", scheme, bound, "full", 100][figure]

    def down(scheme: str, power: str) -> float:
        return table["letter-downlink", scheme, "hardening", power, 100]["mean"]

    def growth(scheme: str, bound: str) -> str:
        means = (table["letter-scaling", scheme, bound, "full", aps]["mean"] for aps in (100, 1000, 10_000))
        return f"{scheme} {', '.join(f'{mean:.2f}' for mean in means)}"

    def measuring(link: str) -> str:
        means = ", ".join(f"{row.scheme} {row.mean:.2f}" for row in dmrs[dmrs["link"] == link].itertuples())
        return f". A receiver that measures its gain on 8 demodulation pilots (dmrs) gets: {means}"

    def work(scheme: str) -> str:
        few, many = (cost(deploy(aps=aps), scheme).combiner_multiplications for aps in (100, 1000))
        return f"{scheme} {few:,} and {many:,}"

    sizes, best = "with 100, 1,000 and 10,000 APs:", up("mmse", "csi")
    return [
        (
            "Centralized RC-MMSE nearly matches MMSE.",
            f"csi: rc-mmse {up('rc-mmse', 'csi'):.2f}, which is {up('rc-mmse', 'csi') / best:.0%} of mmse's {best:.2f}",
        ),
        (
            "Centralized GMR shows a considerable gap, but matches RC-MMSE at a low SNR.",
            f"csi: gmr {up('gmr', 'csi'):.2f}, which is {up('gmr', 'csi') / best:.0%} of mmse; the 5% points are "
            f"{up('gmr', 'csi', 'p5'):.2f} for gmr and {up('rc-mmse', 'csi', 'p5'):.2f} for rc-mmse",
        ),
        (
            "Distributed GMR outperforms RC-MMSE, and is the best MR-based scheme.",
            f"uatf: gmr {up('gmr', 'uatf'):.2f}, rc-mmse {up('rc-mmse', 'uatf'):.2f}, mr {up('mr', 'uatf'):.2f}"
            + measuring("uplink"),
        ),
        (
            "RC-MMSE outperforms L-MMSE under full pilot reuse, and a distributed network should use GMR.",
            f"l-mmse with optimal LSFD, which is distributed, has {up('l-mmse', 'uatf'):.2f}, against "
            f"centralized rc-mmse's {up('rc-mmse', 'csi'):.2f}, "
            f"distributed rc-mmse's {up('rc-mmse', 'uatf'):.2f} and gmr's {up('gmr', 'uatf'):.2f}",
        ),
        (
            "The downlink performs nearly as the uplink does under UatF.",
            f"downlink against uplink: mmse {down('mmse', 'equal'):.2f} and {up('mmse', 'uatf'):.2f}, rc-mmse "
            f"{down('rc-mmse', 'equal'):.2f} and {up('rc-mmse', 'uatf'):.2f}, "
            f"gmr {down('gmr', 'gain-weighted'):.2f} and "
            f"{up('gmr', 'uatf'):.2f} (gain-weighted; {down('gmr', 'per-ap'):.2f} with per-ap power)",
        ),
        (
            "RC-MMSE is not suitable for the downlink.",
            f"hardening: rc-mmse {down('rc-mmse', 'equal'):.2f}, gmr {down('gmr', 'equal'):.2f}, "
            f"mmse {down('mmse', 'equal'):.2f}{measuring('downlink')}",
        ),
        (
            "Proposition 1: MMSE's SE grows without bound with the APs, and so do centralized RC-MMSE's and GMR's.",
            f"csi {sizes} {growth('mmse', 'csi')}; {growth('rc-mmse', 'csi')}; {growth('gmr', 'csi')}",
        ),
        (
            "Proposition 2: GMR's SE grows without bound under UatF too.",
            f"uatf {sizes} {growth('gmr', 'uatf')}; {growth('mr', 'uatf')}",
        ),
        ("RC-MMSE is not adequate where only statistics are known.", f"uatf {sizes} {growth('rc-mmse', 'uatf')}"),
        (
            "RC-MMSE and GMR cost in proportion to the APs, where MMSE costs their cube.",
            f"multiplications per block with 100 and 1,000 APs: {work('gmr')}; {work('rc-mmse')}; "
            f"{work('mmse')} in its efficient form",
        ),
    ]
