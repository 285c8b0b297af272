"""Max-min power control as cone programs, by bisection with CVXPY and Clarabel. The tests and the benchmark use it."""

import cvxpy as cp
import numpy as np
from scipy import sparse


def bisect(feasible, low, high, accuracy):
    while high > low * (1 + accuracy):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if feasible(middle) else (low, middle)
    return low


def _root(matrices, exponent=0.5):
    values, vectors = np.linalg.eigh(matrices)
    return vectors * np.maximum(values, 0)[..., None, :] ** exponent @ vectors.conj().swapaxes(-1, -2)


def _parts(net):
    """B = √q R Ψ^(-1/2), and R^(1/2). A precoder W u has the mean tr(Wᴴ B) and the variance ‖R^(1/2) W‖²."""
    q = net.pilot_length * net.pilot_power_mw
    psi = np.einsum("ki,i,liab->lkab", net.pilots[:, None] == net.pilots, q, net.covariance) + np.eye(net.antennas)
    return np.sqrt(q)[:, None, None] * net.covariance @ _root(psi, -0.5), _root(net.covariance)


def joint_downlink(net, weights=None, accuracy=1e-4, low=1e-3, high=1e3):
    """The highest common SINR_k / weight_k over all statistical precoders W_lk, within every AP's budget."""
    (mean, root), (aps, ues, n, _) = _parts(net), net.covariance.shape
    weights, amplitude = np.ones(ues) if weights is None else weights, np.sqrt(net.ap_power_mw)[:, None, None, None]
    mean, root = mean * amplitude, root * amplitude
    w, inverse_root = cp.Variable((aps * n * n, ues), complex=n > 1), cp.Parameter(nonneg=True)
    constraints = [cp.multiply(w, np.repeat(~net.serving, n * n, axis=0)) == 0] if not net.serving.all() else []
    if n == 1:  # an AP's amplitude stands for all its precoders, which keeps the cones small
        radiated = cp.Variable(aps)
        constraints += [cp.norm(w, axis=1) <= radiated, radiated <= 1]
    else:
        constraints += [cp.norm(w[l * n * n : (l + 1) * n * n], "fro") <= 1 for l in range(aps)]
    for k in range(ues):
        size = np.linalg.norm(root[:, k])
        coherent = mean[:, k].ravel().conj() / size @ w
        others = np.flatnonzero((net.pilots == net.pilots[k]) & (np.arange(ues) != k))
        if n == 1:
            spread = cp.multiply(root[:, k].ravel() / size, radiated)
        else:
            spread = cp.vec(sparse.block_diag([np.kron(r, np.eye(n)) for r in root[:, k] / size]) @ w, order="F")
        rest = cp.norm(cp.hstack([spread, *([coherent[others]] if len(others) else []), np.array([1 / size])]))
        constraints.append(
            np.sqrt(weights[k]) * rest <= inverse_root * (cp.real(coherent[k]) if n > 1 else coherent[k])
        )
    problem = cp.Problem(cp.Minimize(0), constraints)

    def feasible(level):
        inverse_root.value = level**-0.5
        try:
            problem.solve(solver=cp.CLARABEL)
        except cp.SolverError:  # which it raises only at the very edge of feasibility
            return False
        return problem.status == cp.OPTIMAL

    return bisect(feasible, low, high, accuracy)


def fixed_powers(signal, interference, floor, load, weights):
    """The highest common level of x signal / (interference x + floor) with load x ≤ 1: a geometric program."""
    x, level = cp.Variable(len(signal), pos=True), cp.Variable(pos=True)
    terms = lambda row: sum(value * x[i] for i, value in enumerate(row) if value > 0)  # noqa: E731
    constraints = [
        level * weights[k] * (terms(interference[k]) + floor[k]) <= signal[k] * x[k] for k in range(len(signal))
    ]
    problem = cp.Problem(cp.Maximize(level), constraints + [terms(row) <= 1 for row in load if row.any()])
    return problem.solve(gp=True, solver=cp.CLARABEL)
