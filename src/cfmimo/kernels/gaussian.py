"""Conditional Gaussian vectors in lanes."""

from cfmimo.kernels.compile import kernel
from cfmimo.kernels.lanes import Array, item, load, store
from cfmimo.kernels.matrix import apply_matrix


@kernel
def condition(
    root: Array,
    mix: Array,
    whitener: Array,
    table: Array,
    slot: Array,
    n: int,
    x: Array,
    noise: Array,
    h: Array,
    w: Array,
) -> None:
    """Turn white `h` (chunks, L, n, K) into Gaussian vectors conditioned on the observations `x` (chunks, L, slots, n).

    The prior is h_li = root[l, i] × white, the observation is whitener[l, t] (Σ_{slot[i] = t} mix_i h_li + noise), and
    table[l, i] is the regression of h_li on it. A draw of the prior, plus the regression on the difference between `x`
    and that draw's own observation, has the conditional law. `noise` is white, like `x`, and is overwritten.
    """
    size = len(slot)
    blocks = len(root) // (size * n * n)
    slots = len(whitener) // (blocks * n * n)
    for row in range(len(h) // (8 * n * size)):
        l, at, seen = row % blocks, row * n * size, row * slots * n
        for i in range(size):
            apply_matrix(w, 0, 1, root, l * size + i, h, at + i, size, n)
            for a in range(n):
                store(h, at + a * size + i, load(w, a))
                store(
                    noise,
                    seen + item(slot, i) * n + a,
                    load(noise, seen + item(slot, i) * n + a) + load(w, a) * item(mix, i),
                )
        for t in range(slots):
            apply_matrix(w, 0, 1, whitener, l * slots + t, noise, seen + t * n, 1, n)
            for a in range(n):
                store(noise, seen + t * n + a, load(x, seen + t * n + a) - load(w, a))
        for i in range(size):
            apply_matrix(w, 0, 1, table, l * size + i, noise, seen + item(slot, i) * n, 1, n)
            for a in range(n):
                store(h, at + a * size + i, load(h, at + a * size + i) + load(w, a))
