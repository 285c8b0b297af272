"""Time per realization, random numbers included, against batched NumPy."""

import functools
import itertools
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

import cfmimo as cf
from benchmarks.baselines import Baseline, Run
from benchmarks.measure import at_least, at_most, heading, race, row, seconds
from cfmimo.support.threads import cores


def tuned(run: Run, realizations: int) -> tuple[Callable[[], np.ndarray], int]:
    """The baseline at its best batch size and BLAS thread count, and the realizations that it then draws."""

    def call(batch: int, threads: int, count: int) -> np.ndarray:
        with threadpool_limits(threads):
            return run(batch, max(1, count // batch))

    def cost(option: tuple[int, int]) -> float:
        count = max(option[0], realizations // 2 // option[0] * option[0])
        return min(seconds(lambda: call(*option, count)) for _ in range(2)) / count

    batch, threads = min(itertools.product((4, 8, 16, 32, 64, 128), sorted({1, cores()})), key=cost)
    return functools.partial(call, batch, threads, realizations), max(1, realizations // batch) * batch


def matrix_product_rate() -> float:
    """The best of many, since a shared machine can be slow for seconds on end."""
    a = np.random.default_rng(0).random((2000, 2000))
    return 2 * 2000**3 / min(seconds(lambda: a @ a) for _ in range(60))


def compare(
    net: cf.Network, run: Run, scheme: str, bound: str, ours: int, theirs: int, lsfd: str | None = None
) -> tuple[float, float]:
    """Seconds per realization of cfmimo and of the baseline, which must agree."""
    baseline, drawn = tuned(run, theirs)
    product = functools.partial(cf.uplink, net, scheme, bound, lsfd=lsfd, realizations=ours)
    result = product()
    means = [baseline().mean() for _ in range(4)]  # its independent draws have the larger error
    allowed = 4 * np.std(means, ddof=1) + 6 * result.stderr.mean() / np.sqrt(net.ues) + 0.01
    assert abs(np.mean(means) - result.se.mean()) < allowed, "the baseline computes something else"
    fast, slow = race(product, baseline, pause=0.2)
    return fast / ours, slow / drawn


def operations(net: cf.Network) -> float:
    """Real floating-point operations of one realization: the Gram matrix's triangle, a Cholesky factor, its inverse."""
    each = 2 if net.antennas == net.pilot_length == 1 else 8
    return each * (net.aps * net.antennas * net.ues * (net.ues + 1) / 2 + net.ues**3 / 3)


def mmse() -> None:
    peak = matrix_product_rate()
    heading(f"`mmse` under `csi` (the machine's matrix product runs at {peak / 1e9:.0f} GFLOP/s)")
    letter = cf.deploy("letter")
    for net, ours, theirs, target in (
        (letter, 200_000, 8000, 35),
        (cf.deploy("book", aps=400, antennas=1, clustering="all"), 6000, 800, 6),
        (cf.deploy("book", clustering="all"), 6000, 800, 7.5),
    ):
        fast, slow = compare(net, Baseline(net).mmse, "mmse", "csi", ours, theirs)
        row(
            f"L = {net.aps}, N = {net.antennas}, K = {net.ues}, τ = {net.pilot_length}",
            f"{fast * 1e6:.2f} µs against {slow * 1e6:.1f} µs: **{slow / fast:.1f}×**, "
            f"at {operations(net) / fast / peak:.0%} of the matrix-product rate",
            f"≥ {target}×",
            at_least(slow / fast, target),
        )
    baseline, drawn = tuned(Baseline(letter).mmse, 1000)
    nets = [cf.deploy("letter", seed=seed) for seed in range(30)]
    fast, slow = race(lambda: [cf.uplink(net.replace(), "mmse", "csi") for net in nets], baseline, rounds=15)
    fast, slow = fast / len(nets), slow * 1000 / drawn
    measured = f"{fast * 1e3:.1f} ms against {slow * 1e3:.0f} ms: **{slow / fast:.1f}×**"
    row("a default call on a new network of the first kind: 1,000 realizations and the setup", measured)
    schemes = "mmse", "rc-mmse", "gmr"
    times = race(*(functools.partial(cf.uplink, letter, name, "csi", realizations=200_000) for name in schemes))
    for name, time in zip(schemes[1:], times[1:], strict=True):
        row(
            f"`{name}` on the first",
            f"{time * 5:.2f} µs: {time / times[0]:.2f} of `mmse`'s time",
            "≤ 2",
            at_most(time, 2 * times[0]),
        )


def clusters() -> None:
    heading("The book's clustered deployment (L = 100, N = 4, K = 40, τ = 10)")
    net = cf.deploy("book")
    baseline = Baseline(net)
    for name, bound, run, theirs in (
        ("p-mmse", "csi", baseline.p_mmse, 128),
        ("lp-mmse", "uatf", baseline.lp_mmse, 1000),
    ):
        fast, slow = compare(net, run, name, bound, 1000, theirs)
        measured = f"{fast * 1e6:.0f} µs against {slow * 1e6:.0f} µs: **{slow / fast:.1f}×**"
        row(f"`{name}` under `{bound}`, 1,000 realizations", measured, "≥ 4×", at_least(slow / fast, 4))
    setup, rates = race(lambda: cf.error_covariance(cf.deploy("book")), lambda: cf.uplink(net, "mmse", "csi"))
    measured = f"{setup * 1e3:.0f} ms against {rates * 1e3:.0f} ms"
    row(
        "building the setup and its estimator, against 1,000 realizations of `mmse`",
        measured,
        "less",
        at_most(setup, rates),
    )


def pilots() -> None:
    heading("`optimized` pilots in the book's clustered deployment")
    nets = [cf.deploy("book", seed=seed) for seed in range(4)]
    search, rates = race(
        lambda: [cf.assign(net, pilot_assignment="optimized") for net in nets],
        lambda: [cf.uplink(net.replace(), "mmse", "csi") for net in nets],
        rounds=3,
    )
    measured = f"{search * 250:.0f} ms against {rates * 250:.0f} ms"
    row(
        "the search, against 1,000 realizations of `mmse`; the mean of four drops",
        measured,
        "less",
        at_most(search, rates),
    )
