"""The letter's cure for pilot contamination, which RC-MMSE and GMR share.

Each AP has a *feature* F_li for each UE, such as X_l⁻¹ ĥ_li. Over the UEs i, j whose estimates are correlated with k's,

    v_lk = Σ_i a_i F_li        a = (T + diag(1/p))⁻¹ e_k        T_ji = Σ_{l∈M_k} E{F_ljᴴ h_li}

Where only the share c² of a signal adds up over the APs, or each AP's output gets δ times its power as noise, an AP
must also cancel on its own. With T_l, AP l's term of T:

    S_l = ((1 + δ_l) I + (1 − c² + δ_l) P T_l)⁻¹
    a = (c² Σ_l T_l S_l + P⁻¹)⁻¹ e_k        v_lk = Σ_i (S_l a)_i F_li
"""

from collections.abc import Callable, Iterator

import numpy as np

from cfmimo.channels.clusters import Batch, batches
from cfmimo.channels.linear import LinearMap
from cfmimo.model import Model
from cfmimo.support import limits, linalg
from cfmimo.support.checks import Array
from cfmimo.support.threads import in_parts, mapped

_BATCH_ENTRIES = 2**21
_PRODUCTS_PER_READ = 30  # multiplications that a large matrix product does while one scattered entry is gathered
Solver = Callable[[Batch, Array], Array]  # from a batch and its whiteners: (S, A N², m), a column for each member
Mixing = Iterator[tuple[slice, Array, Array]]  # for some APs and a group: (..., i, k) the weight of F_li in v_lk


def cancel_with_matrix(model: Model, x: Array, power: Array, floor: Array | float = 1.0) -> LinearMap:
    """For F_li = X_l⁻¹ ĥ_li, where no eigenvalue of X_l is below `floor`.

    Where ĥ = B u, T is the Gram matrix of the X^(-1/2) B_li over the cluster. So v is a ridge solution, which keeps its
    digits at any SNR and divides by no power.
    """
    root, estimate = np.sqrt(power), model.estimation.mmse
    if estimate.plain is None:
        return cancel_contamination(model, estimate.left(linalg.power(x, -1.0, floor)), power)

    whitener, table = linalg.power(x, -0.5, floor), estimate.plain
    if model.links.is_complete and len(model.estimation.used) == 1:  # as in the letter, one system is for all UEs
        h = (linalg.multiply(whitener[:, None], table) * root[:, None, None]).transpose(0, 2, 3, 1)
        solved = (linalg.ridge(h.reshape(-1, model.ues)) * root).reshape(h.shape).transpose(0, 3, 1, 2)
        return LinearMap(np.ascontiguousarray(linalg.multiply(whitener[:, None], solved))[:, :, None], estimate.slots)

    def solve(batch: Batch, white: Array) -> Array:
        return linalg.ridge(_columns(batch, table, root, white), batch.select)

    if _pilots_are_crowded(model):
        return _on_crowded_pilots(model, solve, root, whitener)
    return _by_cluster(model, model.cluster_batches, solve, root, whitener)


def _pilots_are_crowded(model: Model) -> bool:
    """Whether one Gram matrix over all APs for each pilot is small, and takes less work than those of the clusters."""
    rows, peers = model.aps * model.antennas**2, model.estimation.group_table.shape[1]
    is_quicker = rows * model.net.gain.size <= _PRODUCTS_PER_READ * len(model.links) * peers
    return rows <= peers and is_quicker and not model.links.is_complete


def _on_crowded_pilots(model: Model, careful: Solver, root: Array, whitener: Array) -> LinearMap:
    """The ridge solution is (I + H Hᴴ)⁻¹ H, with rows of H for a cluster's APs and a column for each UE on the pilot.
    So each cluster's H Hᴴ is cut from that of all APs, and the pilot's UEs are summed over only once."""
    own, entries = model.estimation, model.antennas**2
    h = np.zeros((model.ues + 1, model.aps + 1, *whitener.shape[1:]), own.table.dtype)  # the last take the padding
    h[:-1, :-1] = (linalg.multiply(whitener[:, None], own.table) * root[:, None, None]).swapaxes(0, 1)
    columns = h.reshape(len(h), -1)
    grams = np.stack(mapped(lambda ues: (some := columns[ues]).T @ some.conj(), own.groups))

    def solve(batch: Batch, white: Array) -> Array:
        assert batch.aps is not None
        rows = (batch.aps[..., None] * entries + np.arange(entries)).reshape(len(batch.aps), -1, 1)
        gram = grams[batch.group[:, None, None], rows, rows.swapaxes(1, 2)]
        solved = linalg.regularized_solve(gram, columns[batch.members[:, None], rows])
        return careful(batch, white) if solved is None else solved

    square = batches(model.links, own.group_table, own.group_of, entries, square=True)
    return _by_cluster(model, list(square), solve, root, whitener)


def _columns(batch: Batch, table: Array, factors: Array, left: Array) -> Array:
    """(S, A N², n) the matrices factors_i left_l table_li, as a column for each peer i of each system."""
    columns = batch.gathered(table, factors).transpose(0, 1, 3, 4, 2)
    systems, aps, n, _, peers = columns.shape
    return linalg.multiply(left, columns.reshape(systems, aps, n, n * peers)).reshape(systems, -1, peers)


def _by_cluster(model: Model, systems: list[Batch], solve: Solver, root: Array, whitener: Array) -> LinearMap:
    """v_lk = √p_k whitener_l × what `solve` gives for member k."""
    estimate, n = model.estimation.mmse, model.antennas
    table = np.zeros(estimate.table.shape, np.result_type(estimate.table, whitener))

    def fill(batch: Batch) -> None:
        white = batch.at_the_aps(whitener)
        solved = solve(batch, white) * root[batch.members][:, None]
        v = linalg.multiply(white, solved.reshape(len(solved), white.shape[1], n, -1))
        batch.scatter(v.reshape(*v.shape[:3], n, -1).transpose(0, 1, 4, 2, 3), table[:, :, 0])

    mapped(fill, systems)
    return LinearMap(table, estimate.slots)


def cancel_contamination(model: Model, features: LinearMap, power: Array) -> LinearMap:
    """For any features."""
    own = model.estimation
    factors, root = own.fading.mean_factors(features, own), np.sqrt(power)
    a = np.zeros((model.ues, model.ues), complex)  # column k is its a
    for aps, group, members, select in model.sharing_clusters:
        t = factors.summed_means(np.ones((1, 1)), aps, group)
        a[group[:, None], members] = root[group, None] * _solve(root[group, None] * t * root[group], select)
    return _mixed(
        model, features, ((slice(None), group, a[np.ix_(group, group)] * root[group]) for group in own.groups)
    )


def cancel_at_each_ap_with_matrix(
    model: Model, x: Array, power: Array, floor: Array | float, trust: float, delta: Array
) -> LinearMap:
    """For F_li = X_l⁻¹ ĥ_li, with c² = `trust`. Where ĥ = B u, P^(1/2) T_l P^(1/2) is G_lᴴ G_l, whose rank is at most
    N². Then G_l S_l is a ridge solution, and S_l is never formed."""
    root, estimate = np.sqrt(power), model.estimation.mmse
    if estimate.plain is None:
        return cancel_at_each_ap(model, estimate.left(linalg.power(x, -1.0, floor)), power, trust, delta)
    whitener, table, delta = linalg.power(x, -0.5, floor), estimate.plain, delta[:, None, None]
    scale = np.sqrt(np.maximum((1 - trust + delta) / (1 + delta), 1e-100))

    def alone(b: Array, white: Array, scale: Array, delta: Array) -> Array:
        """(APs, K, N, N) the columns of G_l S_l."""
        g = (linalg.multiply(white[:, None], b) * root[:, None, None]).reshape(len(b), model.ues, -1)
        for group in model.estimation.groups:
            g[:, group] = linalg.ridge(g[:, group].swapaxes(1, 2) * scale).swapaxes(1, 2) / (scale * (1 + delta))
        return g.reshape(b.shape)

    gs = in_parts(alone, table, whitener, scale, delta, entries=2**14 * len(model.estimation.groups))

    def solve(batch: Batch, white: Array) -> Array:
        left, right = (
            _columns(batch, table, root, white),
            _columns(batch, gs, np.ones(model.ues), np.eye(model.antennas)),
        )
        select = batch.select
        if left.shape[1] < left.shape[2]:  # with many UEs on a pilot, R (I + Lᴴ R)⁻¹ = (I + R Lᴴ)⁻¹ R is the smaller
            return _solve(trust * right @ linalg.adjoint(left), right if select is None else right @ select)
        return right @ _solve(trust * linalg.adjoint(left) @ right, select)

    return _by_cluster(model, model.cluster_batches, solve, root, whitener)


def cancel_at_each_ap(model: Model, features: LinearMap, power: Array, trust: float, delta: Array) -> LinearMap:
    """For any features. The S_l of all APs would not fit, so a few are formed at a time: for a, and again for v."""
    own, every = model.estimation, np.arange(model.aps)
    factors, root, delta = own.fading.mean_factors(features, own), np.sqrt(power), delta[:, None, None]

    def at_the_aps(group: Array) -> Iterator[tuple[slice, Array, Array]]:
        step, tiled = max(1, _BATCH_ENTRIES // (len(group) * model.antennas) ** 2), (len(group), 1)
        for aps in (slice(first, first + step) for first in range(0, model.aps, step)):
            t = factors.means(np.tile(every[aps], tiled), group, np.tile(group, tiled)).swapaxes(0, 1)
            t = root[group, None] * t * root[group]
            yield aps, t, _solve(t * (1 - trust + delta[aps]) / (1 + delta[aps]), None) / (1 + delta[aps])

    def mixing() -> Mixing:
        for group in own.groups:
            systems = [system for system in model.sharing_clusters if system[1] is group]
            clusters = model.serving[:, [members[0] for _, _, members, _ in systems]].T.astype(float)
            size = 16 * len(systems) * len(group) ** 2
            limits.require_memory("the weights of gmr at each AP", size, "Use more pilots, or fewer UEs.")
            sums, a = np.zeros((len(systems), len(group), len(group)), complex), np.zeros((len(group),) * 2, complex)
            for aps, t, s in at_the_aps(group):
                ts = t @ s
                for c in np.flatnonzero(clusters[:, aps].any(axis=1)):
                    sums[c] += np.tensordot(clusters[c, aps], ts, 1)
            for (_, _, members, select), total in zip(systems, sums, strict=True):
                a[:, np.searchsorted(group, members)] = _solve(trust * total, select) * root[members]
            yield from ((aps, group, root[group, None] * s @ a) for aps, _, s in at_the_aps(group))

    return _mixed(model, features, mixing())


def _solve(matrix: Array, select: Array | None) -> Array:
    """(I + matrix)⁻¹, times `select` if given."""
    identity = np.eye(matrix.shape[-1])
    matrix = matrix + identity
    # Scaled to a unit diagonal. The last term matters only where T is singular at an SNR beyond double precision.
    scale = np.einsum("...aa->...a", matrix).real[..., None] ** -0.5
    matrix = scale * matrix * scale.swapaxes(-1, -2) + 1e-15 * identity
    return scale * np.linalg.solve(matrix, scale * (identity if select is None else select))


def _mixed(model: Model, features: LinearMap, mixing: Mixing) -> LinearMap:
    """The weighted sums of the features, on the served links."""
    own, (aps, ues, _, n, _) = model.estimation, features.table.shape
    span = len(own.used) if own.fading.couples_pilots else 1
    sources = None if features.sources is None else own.sharer_table
    offsets = 1 if sources is None else sources.shape[1]
    what = f"the statistical weights for {own.fading.name}"
    limits.require_memory(what, 64 * aps * ues * n * (span * n + offsets), "Use fewer APs, UEs or antennas.")
    flat, table = features.table.reshape(aps, ues, -1), np.zeros((aps, ues, span, n * n), complex)
    offset = None if features.offset is None else np.zeros((aps, ues, offsets, n), complex)
    for some, group, weights in mixing:
        weights = weights.swapaxes(-1, -2)
        for s, sharers in enumerate(own.sharers if span > 1 else [group]):
            table[some, group, s] = weights[..., np.searchsorted(group, sharers)] @ flat[some, sharers]
        if offset is not None and features.offset is not None and sources is None:
            offset[some, group, 0] = weights @ features.offset[some, group, 0]
        elif offset is not None and features.offset is not None:
            offset[some, group, : len(group)] = weights[..., None] * features.offset[some, group, 0][:, None]
    slots = np.tile(np.arange(span), (ues, 1)) if span > 1 else features.slots
    return LinearMap(table.reshape(aps, ues, span, n, n), slots, offset, sources).times(model.serving)
