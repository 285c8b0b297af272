"""`sparse-mmse` against `p-mmse`, and as the network grows."""

import functools

import numpy as np

import cfmimo as cf
from benchmarks.measure import at_least, heading, peak_memory, race, row, seconds
from cfmimo.support.seeds import complex_normal

_BOTH = ("sparse-mmse", "p-mmse")


def _larger(times: int, antennas: int = 4) -> str:
    return f"cf.deploy('book', aps={100 * times}, ues={40 * times}, side_m={1000 * times**0.5}, antennas={antennas})"


def _combine(net: cf.Network, scheme: str, blocks: int) -> functools.partial:
    rng, shape = np.random.default_rng(0), (blocks, net.aps, net.antennas)
    samples = (complex_normal(rng, (*shape, count)) for count in (net.pilot_length, 95))
    return functools.partial(cf.Receiver(net, scheme).combine, *samples)


def sparse() -> None:
    heading("`sparse-mmse` against `p-mmse`, in the book's clustered deployment")
    net = cf.deploy("book")
    fast, slow = race(*(functools.partial(cf.uplink, net, scheme, "csi") for scheme in _BOTH))
    measured = f"{fast * 1e3:.0f} µs against {slow * 1e3:.0f} µs: **{slow / fast:.1f}×**"
    row("under `csi`, 1,000 realizations", measured, "≥ 5×", at_least(slow / fast, 5))
    fast, slow = race(*(_combine(net, scheme, 100) for scheme in _BOTH))
    measured = f"{fast * 10:.2f} ms against {slow * 10:.2f} ms: **{slow / fast:.1f}×**"
    row("`combine`, a block of 95 samples", measured, "≥ 3×", at_least(slow / fast, 3))
    for call in "uplink(net, 'sparse-mmse', 'csi', realizations=256)", "downlink(net, 'sparse-mmse', realizations=64)":
        memory = peak_memory(f"net = {_larger(10)}\ncf.{call}")
        row(f"ten times the network: `{call}`", f"{memory:,.0f} MB", "< 2,000 MB", memory < 2000)
    heading("`sparse-mmse` for each UE and block, as the book's network grows at the same density")
    for times, antennas in (1, 4), (3, 4), (10, 4), (10, 1), (50, 1):
        net = eval(_larger(times, antennas))
        cost, combine = cf.cost(net, "sparse-mmse"), _combine(net, "sparse-mmse", 2)
        time = min(seconds(combine) for _ in range(2)) / 2
        row(
            f"L = {net.aps:,}, N = {antennas}, K = {net.ues:,}",
            f"{cost.combiner_multiplications / net.ues:,.0f} multiplications for the combiners and "
            f"{cost.data_multiplications / net.ues:,.0f} for the data; `combine` takes {time / net.ues * 1e6:,.0f} µs",
        )
