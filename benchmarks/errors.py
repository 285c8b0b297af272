"""Time to a given error, against batched NumPy that draws independently, as users' scripts do."""

import functools

import numpy as np

import cfmimo as cf
from benchmarks.baselines import Baseline
from benchmarks.measure import at_least, heading, race, row
from benchmarks.rates import tuned

_RUNS = 16  # over which each side's variance is measured


def errors() -> None:
    heading("Time to the same error (the root mean square over the UEs, measured over seeds)")
    letter, book = cf.deploy("letter"), cf.deploy("book")
    many = cf.deploy("book", aps=400, antennas=1, clustering="all")
    for case, net, scheme, bound, ours, theirs, target in (
        ("the letter's deployment", letter, "mmse", "csi", 8000, 2000, 700),
        ("the book's 400 × 1, no clusters", many, "mmse", "csi", 1000, 256, 90),
        ("the book's clustered 100 × 4", book, "p-mmse", "csi", 1000, 32, 24),
        ("the same", book, "lp-mmse", "uatf", 1000, 500, 6),
    ):
        baseline, _ = tuned(getattr(Baseline(net), scheme.replace("-", "_")), theirs)
        product = functools.partial(cf.uplink, net, scheme, bound, realizations=ours)
        variance = np.var([product(seed=seed).se for seed in range(_RUNS)], axis=0, ddof=1).mean()
        fast, slow = race(product, baseline, rounds=3, pause=0.2)
        slow *= np.var([baseline() for _ in range(_RUNS)], axis=0, ddof=1).mean() / variance  # it falls as 1 / time
        measured = f"{variance**0.5:.1g} bit/s/Hz in {fast:.2g} s against {slow:.2g} s: **{slow / fast:,.0f}×**"
        row(f"`{scheme}` under `{bound}`, {case}", measured, f"≥ {target}×", at_least(slow / fast, target))
