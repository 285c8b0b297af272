"""The two passes over a Markov chain's channels in each of its steps. The arrays are plain, and not in lanes.

x and z are (chains, rows, 2 K) doubles, with the real and imaginary parts side by side. The proposal is a x + b z.
"""

from cfmimo.kernels.compile import kernel
from cfmimo.kernels.lanes import Array


@kernel
def products(v: Array, a: float, x: Array, b: float, z: Array, out: Array) -> None:
    """out[chain, part] += Σ_row v[chain, row, part] × the proposal's row, for the real and the imaginary part of v."""
    for chain in range(len(x)):
        by_real, by_imaginary = out[chain, 0], out[chain, 1]
        for row in range(x.shape[1]):
            real, imaginary, old, fresh = v[chain, row, 0], v[chain, row, 1], x[chain, row], z[chain, row]
            for i in range(len(old)):
                proposed = a * old[i] + b * fresh[i]
                by_real[i] += real * proposed
                by_imaginary[i] += imaginary * proposed


@kernel
def move(taken: Array, a: float, x: Array, b: float, z: Array) -> None:
    """x, here (chains, ·), becomes the proposal in the chains that have `taken` it."""
    for chain in taken:
        old, fresh = x[chain], z[chain]
        for i in range(len(old)):
            old[i] = a * old[i] + b * fresh[i]
