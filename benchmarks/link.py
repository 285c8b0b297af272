"""The receiver on samples."""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

import cfmimo as cf
from benchmarks.baselines import Baseline
from benchmarks.measure import at_most, heading, race, row


def _samples(*shape: int) -> NDArray:
    return np.random.default_rng(0).standard_normal((*shape, 2)).view(complex)[..., 0]


def _direct(estimator: NDArray, z: NDArray, pilot: NDArray) -> NDArray:
    """The letter's (Σ p ĥ ĥᴴ + Z)⁻¹ Ĥ for one block, by a Cholesky solve of the M × M matrix."""
    h = estimator * pilot[:, None]
    matrix = linalg.blas.zherk(100.0, h)
    matrix[np.diag_indices(len(h))] += z
    return linalg.cho_solve(linalg.cho_factor(matrix, overwrite_a=True, check_finite=False), h, check_finite=False)


def combiners() -> None:
    heading("One block's combiners from its pilots (K = 20, one pilot): `gmr`, `rc-mmse`, `mmse`, and the M × M solve")
    for aps in 100, 1000, 10_000:
        net = cf.deploy("letter", aps=aps, side_m=25 * aps**0.5)
        blocks, z = 200_000 // aps, Baseline(net).z[:, 0, 0]
        pilots, estimator = _samples(blocks, aps, 1, 1), 10 * net.gain / (100 * net.gain.sum(axis=1, keepdims=True) + 1)
        receivers = [cf.Receiver(net, scheme) for scheme in ("gmr", "rc-mmse", "mmse")]
        times = [time / blocks for time in race(*(functools.partial(rx.combiners, pilots) for rx in receivers))]
        times += race(functools.partial(_direct, estimator, z, pilots[0, :, 0, 0]), rounds=1 if aps > 1000 else 9)
        row(f"L = {aps:,}", ", ".join(f"{time * 1e6:,.0f}" for time in times) + " µs")


def combine() -> None:
    heading("`combine` for `gmr` (L = 100, K = 20, 200 samples, 1,000 blocks), against the bare matrix product")
    rx = cf.Receiver(cf.deploy("letter"), "gmr")
    for dtype in np.complex128, np.complex64:
        pilots, data, rows = (
            _samples(*s).astype(dtype) for s in ((1000, 100, 1, 1), (1000, 100, 1, 200), (1000, 20, 100))
        )
        ours, bare = race(
            functools.partial(rx.combine, pilots, data), functools.partial(np.matmul, rows, data[:, :, 0]), rounds=15
        )
        row(
            dtype.__name__,
            f"{ours * 1e3:.0f} µs per block against {bare * 1e3:.0f} µs: {ours / bare:.2f} times",
            "≤ 1.3",
            at_most(ours, 1.3 * bare),
        )
