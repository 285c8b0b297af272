"""Whole commands, the study runner and the CSV reader."""

import itertools
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import pandas as pd
from numpy.random import default_rng

import cfmimo as cf
from benchmarks.measure import at_least, at_most, heading, peak_memory, race, row, seconds
from cfmimo.studies.batches import Batch, compute


def _cfmimo(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "cfmimo", *map(str, arguments)], check=True, capture_output=True)


def reproduce() -> None:
    heading("Commands, from start to exit")
    with tempfile.TemporaryDirectory() as folder:
        (time,) = race(lambda: _cfmimo("reproduce", "--out", folder), rounds=1)
    row(
        "`cfmimo reproduce`: 500 drops for each CDF, and the sweep",
        f"{time:.0f} s",
        "seconds",
        at_most(time, 60),
    )
    (time,) = race(lambda: _cfmimo("evaluate", "munich"), rounds=3)
    row("`cfmimo evaluate munich`", f"{time:.1f} s")


def runner() -> None:
    heading("Studies (`letter-uplink` with 1,000 drops)")
    with tempfile.TemporaryDirectory() as folder:
        outputs = (Path(folder) / f"{number}.nc" for number in itertools.count())

        def study(workers: int, setups: int = 1000) -> None:
            cf.run("letter-uplink", next(outputs), workers=workers, setups=setups)

        one, two, tenth = race(lambda: study(1), lambda: study(2), lambda: study(2, 100), rounds=3)
        row(
            "two workers against one",
            f"{two:.1f} s against {one:.1f} s: **{one / two:.2f}×**",
            "≥ 1.7×",
            at_least(one / two, 1.7),
        )
        share = _bookkeeping(next(outputs))
        row("checkpoints and bookkeeping", f"{share:.1%} of the time", "< 15%", share < 0.15)
        row(
            "1,000 drops against 100",
            f"{two:.1f} s against {tenth:.2f} s: {two / tenth:.1f} times",
            "≤ 12",
            at_most(two / tenth, 12),
        )
        small = "{'deployment': {'aps': 10}, 'methods': [{'scheme': 'gmr'}, {'scheme': 'mr'}]}"
        few, many = (peak_memory(f"cf.run({small}, {str(next(outputs))!r}, setups={n})") for n in (5000, 50_000))
        results = 45_000 * 2 * 20 * 16 / 1e6
        measured = f"{few:.0f} and {many:.0f} MB; the results grow by {results:.0f} MB"
        row(
            "peak memory, 5,000 and 50,000 small drops",
            measured,
            "the results, and a copy to write",
            many - few < 2.5 * results,
        )


def training() -> None:
    heading("A training set: 100,000 drops of 20 APs and 6 UEs, with max-min powers")
    study = {"deployment": {"aps": 20, "ues": 6}, "methods": [{"scheme": "mr", "power": "max-min"}]}
    keep = ["gain", "pilots", "serving", "ue_power_mw", "positions"]
    with tempfile.TemporaryDirectory() as folder:

        def measure(setups: int, keep: list[str]) -> tuple[float, float, float]:
            out, peaks = Path(folder) / f"{setups}-{len(keep)}.nc", []
            code = f"cf.run({study}, {str(out)!r}, setups={setups}, keep={keep})"
            return seconds(lambda: peaks.append(peak_memory(code))), peaks[0], cf.load_result(out).nbytes / 1e6

        (_, idle, _), (plain, _, _), (kept, peak, data) = measure(10, keep), measure(10**5, []), measure(10**5, keep)
    row(
        "with `keep` and without",
        f"{kept:.0f} s and {plain:.0f} s: {kept / plain:.2f}",
        "≤ 1.2",
        at_most(kept, 1.2 * plain),
    )
    measured = f"{peak - idle:.0f} MB for {data:.0f} MB of data"
    row(f"peak memory, above the {idle:.0f} MB of 10 drops", measured, "≤ twice the data", peak - idle <= 2 * data)


def _bookkeeping(out: Path) -> float:
    """The share of one worker's wall time that is not spent computing setups."""
    busy = []

    def watched(*arguments: object) -> Batch:
        batch = compute(*arguments)
        busy.append(batch.seconds)
        return batch

    with mock.patch("cfmimo.studies.workers.compute", watched):
        wall = seconds(lambda: cf.run("letter-uplink", out, workers=1, setups=500))
    return 1 - sum(busy) / wall


def reading() -> None:
    heading("A 10,000 × 200 CSV into a `Network`, against `pandas.read_csv`")
    rng = default_rng(0)
    frame = pd.DataFrame(rng.uniform(-140, -70, (10_000, 200))).add_prefix("UE").add_prefix("AP", axis=0)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):  # of one pilot for all
        path = Path(folder) / "gains.csv"
        for case, table, options in (
            ("two decimals", frame.round(2), {}),
            ("all digits", frame, {}),
            ("70% of the cells empty", frame.round(2).mask(rng.random(frame.shape) < 0.7), {}),
            ("semicolons and decimal commas", frame.round(2), {"sep": ";", "decimal": ","}),
        ):
            table.to_csv(path, **options)
            ours, theirs = race(
                lambda: cf.load(path, quantity="gain-db", quiet=True),
                lambda options=options: pd.read_csv(path, **options),
                rounds=5,
            )
            row(
                case,
                f"{ours:.2f} s against {theirs:.2f} s: {ours / theirs:.1f} times",
                "≤ 3",
                at_most(ours, 3 * theirs),
            )
