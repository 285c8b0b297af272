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


def cancel_with_matrix(net: Network, x: Array, power: Array, floor: Array | float = 1.0) -> LinearMap:
    """For F_li = X_l⁻¹ ĥ_li, where no eigenvalue of X_l is below `floor`.

    Where ĥ = B u, T is the Gram matrix of the X^(-1/2) B_li over the cluster. So v is a ridge solution, which keeps its
    digits at any SNR and divides by no power.
    """
    n, root, estimate = net.antennas, np.sqrt(power), estimation(net).mmse
    if estimate.plain is None:
        return cancel_contamination(net, estimate.left(linalg.power(x, -1.0, floor)), power)
    whitener = linalg.power(x, -0.5, floor)[:, None]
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
        mixing[group[:, None], members] = root[group, None] * _solve(root[group, None] * t * root[group], select)
    return _mixed(net, features, mixing * root).times(net.serving)


def cancel_at_each_ap(net: Network, features: LinearMap, power: Array, trust: float, delta: Array) -> LinearMap:
    """Where only the share c² = `trust` of a signal adds up over the APs, or each AP's output gets δ times its power
    as noise, an AP must also cancel on its own. With T_l, AP l's term of T:

        S_l = ((1 + δ_l) I + (1 − c² + δ_l) P T_l)⁻¹
        a = (c² Σ_l T_l S_l + P⁻¹)⁻¹ e_k        v_lk = Σ_i (S_l a)_i F_li
    """
    own, every = estimation(net), np.arange(net.aps)
    limits.require_memory("the weights of gmr at each AP", 80 * net.aps * net.ues**2, "Use fewer APs or UEs.")
    factors, root, delta = own.fading.mean_factors(features, own), np.sqrt(power), delta[:, None]
    is_real = net.antennas == 1 and own.fading.is_rayleigh
    mixing, at_the_aps = np.zeros((net.aps, net.ues, net.ues), float if is_real else complex), {}
    for group in own.groups:
        t = factors.means(np.tile(every, (len(group), 1)), group, np.tile(group, (len(group), 1))).swapaxes(0, 1)
        values, vectors = np.linalg.eigh(root[group, None] * t * root[group])
        s = 1 / (1 + delta + (1 - trust + delta) * np.maximum(values, 0))
        at_the_aps[group[0]] = [
            (vectors * f[:, None]) @ linalg.adjoint(vectors) for f in (s, s * np.maximum(values, 0))
        ]
    for aps, group, members, select in derived(net, _systems):
        s, ts = at_the_aps[group[0]]
        mixing[np.ix_(every[aps], group, members)] = (
            root[group, None] * s[aps] @ _solve(trust * ts[aps].sum(axis=0), select)
        )
    return _mixed(net, features, mixing * root)


def _solve(matrix: Array, select: Array | None) -> Array:
    """(I + matrix)⁻¹, times `select` if given."""
    matrix = matrix + np.eye(len(matrix))
    # Scaled to a unit diagonal. The last term matters only where T is singular at an SNR beyond double precision.
    scale = matrix.diagonal().real ** -0.5
    matrix = scale[:, None] * matrix * scale + 1e-15 * np.eye(len(matrix))
    return scale[:, None] * np.linalg.solve(matrix, np.diag(scale) if select is None else scale[:, None] * select)


def _mixed(net: Network, features: LinearMap, mixing: Array) -> LinearMap:
    """Σ_i mixing[i, k] F_li, or the same with a `mixing` for each AP."""
    mixing = mixing.swapaxes(-1, -2)
    own, (aps, ues, _, n, _) = estimation(net), features.table.shape
    span = len(own.used) if own.fading.couples_pilots else 1
    offsets = own.sharer_table.shape[1] if features.sources is not None else 1
    what = f"the statistical weights for {own.fading.name}"
    limits.require_memory(what, 64 * aps * ues * n * (span * n + offsets), "Use fewer APs, UEs or antennas.")
    flat = features.table.reshape(aps, ues, -1)
    sums = [mixing[..., sharers] @ flat[:, sharers] for sharers in own.sharers] if span > 1 else [mixing @ flat]
    slots = np.tile(np.arange(span), (ues, 1)) if span > 1 else features.slots
    mixed = LinearMap(np.stack(sums, axis=2).reshape(aps, ues, span, n, n), slots)
    if features.offset is None:
        return mixed
    if features.sources is None:
        return replace(mixed, offset=(mixing @ features.offset[:, :, 0])[:, :, None])
    sources = own.sharer_table
    shares = mixing[..., np.arange(ues)[:, None], sources] * (sources >= 0)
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
