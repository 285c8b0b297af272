"""Large-scale fading decoding: the weight of each AP's output in the sum at the CPU."""

import numpy as np

from cfmimo.schemes.moments import LinkMoments
from cfmimo.support import linalg
from cfmimo.support.checks import Array


def lsfd_weights(source: LinkMoments, kind: str, power: Array, noise: Array | float = 1.0) -> Array:
    """(L, K) a_k ∝ (Σ_{i∈S} p_i E{g_ki g_kiᴴ} + F_k)⁻¹ E{g_kk}, with S all UEs (`optimal`) or S_k (`scalable`).

    The matrix is a diagonal D plus M P Mᴴ, where M holds the means, so a_k is a ridge solution in D^(-1/2) M P^(1/2).
    `noise` (L,) replaces the unit noise at each AP.
    """
    links, ues = source.links, len(power)
    counted = power * links.neighbours if kind == "scalable" else np.broadcast_to(power, (ues, ues))
    diagonal = source.spread(counted) + np.asarray(noise)[..., None] * source.norm
    whitener = linalg.ratio(1.0, np.sqrt(diagonal))
    weights = np.zeros((len(diagonal) + 1, ues), complex)  # the last row takes the padding
    for batch, own, aps, peers in source.batches():
        rows, columns = whitener[aps, own] * (aps >= 0), np.sqrt(counted[own, peers]) * (peers >= 0)
        means = source.means(batch) * rows[:, :, None] * columns[:, None, :]
        weights[aps, own] = rows * linalg.ridge(means, (peers == own)[..., None].astype(float))[..., 0]
    return weights[:-1] if weights.imag.any() else weights[:-1].real.copy()
