"""The letter's cure for pilot contamination, which RC-MMSE and GMR share.

Each AP has a *feature* F_li for each UE, such as X_l⁻¹ ĥ_li. Over the UEs i, j whose estimates are correlated with k's,

    v_lk = Σ_i a_i F_li        a = (T + diag(1/p))⁻¹ e_k        T_ji = Σ_{l∈M_k} E{F_ljᴴ h_li}
"""

from dataclasses import replace

import numpy as np

from cfmimo.channels.linear import LinearMap
from cfmimo.derived import derived, estimation
from cfmimo.network import Network
from cfmimo.schemes.links import links
from cfmimo.support import limits, linalg
from cfmimo.support.checks import Array


def cancel_with_matrix(net: Network, matrices: Array, power: Array, noise: Array | float = 1.0) -> LinearMap:
    """For F_li = X_l⁻¹ ĥ_li, with X_l = Σ_i p_i matrices[l, i] + noise_l I.

    Where ĥ = B u, T is the Gram matrix of the X^(-1/2) B_li over the cluster. So v is a ridge solution, which keeps its
    digits at any SNR and divides by no power.
    """
    n, root, estimate = net.antennas, np.sqrt(power), estimation(net).mmse
    x = linalg.plus_noise(matrices, power, noise)
    if estimate.plain is None:
        return cancel_contamination(net, estimate.left(linalg.power(x, -1.0, noise)), power)
    whitener = linalg.power(x, -0.5, noise)[:, None]
    white = np.moveaxis(linalg.multiply(whitener, estimate.plain) * root[:, None, None], 1, -1)
    solution = np.zeros(net.covariance.shape, white.dtype)
    for aps, group, members, select in derived(net, _systems):
        columns = white[aps][..., group].reshape(-1, len(group))
        solved = np.moveaxis(linalg.ridge(columns, select).reshape(-1, n, n, len(members)), -1, 1)
        solution[aps if isinstance(aps, slice) else aps[:, None], members] = solved
    return replace(estimate, table=(linalg.multiply(whitener, solution) * root[:, None, None])[:, :, None])


def cancel_contamination(net: Network, features: LinearMap, power: Array) -> LinearMap:
    """For any features."""
    own = estimation(net)
    factors, root = own.fading.mean_factors(features, own), np.sqrt(power)
    mixing = np.zeros((net.ues, net.ues), complex)  # column k is its a
    for aps, group, members, select in derived(net, _systems):
        t = factors.summed_means(np.ones((1, 1)), aps, group)
        matrix = root[group, None] * t * root[group] + np.eye(len(group))
        # Scaled to a unit diagonal. The last term matters only where T is singular at an SNR beyond double precision.
        scale = matrix.diagonal().real ** -0.5
        matrix = scale[:, None] * matrix * scale + 1e-15 * np.eye(len(group))
        a = np.linalg.solve(matrix, np.diag(scale) if select is None else scale[:, None] * select)
        mixing[group[:, None], members] = (root[group] * scale)[:, None] * a * root[members]
    return _mixed(net, features, mixing).times(net.serving)


def _mixed(net: Network, features: LinearMap, mixing: Array) -> LinearMap:
    """Σ_i mixing[i, k] F_li."""
    own, (aps, ues, _, n, _) = estimation(net), features.table.shape
    span = len(own.used) if own.fading.couples_pilots else 1
    offsets = own.sharer_table.shape[1] if features.sources is not None else 1
    what = f"the statistical weights for {own.fading.name}"
    limits.require_memory(what, 64 * aps * ues * n * (span * n + offsets), "Use fewer APs, UEs or antennas.")
    flat = features.table.reshape(aps, ues, -1)
    sums = [mixing[sharers].T @ flat[:, sharers] for sharers in own.sharers] if span > 1 else [mixing.T @ flat]
    slots = np.tile(np.arange(span), (ues, 1)) if span > 1 else features.slots
    mixed = LinearMap(np.stack(sums, axis=2).reshape(aps, ues, span, n, n), slots)
    if features.offset is None:
        return mixed
    if features.sources is None:
        return replace(mixed, offset=(mixing.T @ features.offset[:, :, 0])[:, :, None])
    sources = own.sharer_table
    shares = np.take_along_axis(mixing.T, sources, axis=1) * (sources >= 0)
    return replace(mixed, offset=features.offset[:, sources, 0] * shares[..., None], sources=sources)


def _systems(net: Network) -> list[tuple[Array | slice, Array, Array, Array | None]]:
    """For each set of UEs with the same cluster and group: the APs, the group, the set, and its selector."""
    groups, systems = estimation(net).groups, []
    group_of = np.zeros(net.ues, int)
    for number, group in enumerate(groups):
        group_of[group] = number
    for aps, ues in links(net).distinct_clusters:
        for number in np.unique(group_of[ues]):
            group, members = groups[number], ues[group_of[ues] == number]
            select = linalg.selector(len(group), np.searchsorted(group, members))
            systems.append((slice(None) if len(aps) == net.aps else aps, group, members, select))
    return systems
