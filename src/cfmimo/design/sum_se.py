"""A local maximum of Σ weight_k log(1 + SINR_k) for fixed combiners."""

import numpy as np
from scipy import optimize

from cfmimo.design.problem import PowerProblem
from cfmimo.support.checks import Array

WMMSE_STEPS = 60
MAX_ITERATIONS = 1000
TOLERANCE = 1e-4  # on what a first-order step could still gain, as a share of the objective


def maximize(problem: PowerProblem, weights: Array, start: Array, warm: bool = False) -> tuple[Array, float, bool]:
    """Climb from the powers `start`. Returns the powers, the objective in nats, and whether it is stationary.

    The weighted-MMSE iteration finds the basin, but crawls at a high SINR, so a quasi-Newton method finishes; a
    `warm` start needs only that. The result is feasible and never below the start.
    """
    w = weights[problem.active]
    x = start[problem.active] / problem.unit
    if not (x.any() and w.any()):
        return problem.powers(x), 0.0, True

    def value(x: Array) -> float:
        return float(w @ np.log1p(problem.sinr(x)))

    best, converged = problem.fit(x), False
    if not warm:
        best = max(best, _wmmse(problem, w, best), key=value)
    for _ in range(6):
        before = value(best)
        best = max(best, _polish(problem, w / before, best), key=value)
        if _first_order_gain(problem, w, best) <= TOLERANCE * value(best):
            converged = True
            break
    # The climb only approaches a power of 0, and a receiver would amplify what is left without bound.
    for k in np.flatnonzero(w * np.log1p(problem.sinr(best)) < 1e-3 * value(best)):
        without = best * (np.arange(len(best)) != k)
        best = without if value(without) >= value(best) * (1 - 1e-12) else best
    return problem.powers(best), value(best), converged


def _gradient(problem: PowerProblem, w: Array, x: Array) -> Array:
    """∂/∂x_i = w_i / (r_i + x_i) − Σ_k w_k x_k coupling_ki / (r_k (r_k + x_k)), where SINR_k = x_k / r_k."""
    rest = problem.coupling @ x + problem.floor
    return w / (rest + x) - (w * x / (rest * (rest + x))) @ problem.coupling


def _wmmse(problem: PowerProblem, w: Array, x: Array) -> Array:
    """Weighted MMSE in the amplitudes √x. With c_k = w_k x_k / (r_k (r_k + x_k)), each step is

        √x_i ← (w_i √x_i / r_i) / (c_i + Σ_k c_k coupling_ki + Σ_l price_l load_li)

    The APs' prices follow their loads in a few inner steps.
    """
    price = np.full(len(problem.load), 1e-3 * w.sum() / len(problem.load))
    for _ in range(WMMSE_STEPS):
        rest = problem.coupling @ x + problem.floor
        pull, cost = w * np.sqrt(x) / rest, w * x / (rest * (rest + x))
        push = cost + cost @ problem.coupling + 1e-300
        if problem.box:
            x = np.minimum(pull / push, 1.0) ** 2
            continue
        for _ in range(4):
            x = (pull / (push + price @ problem.load)) ** 2
            price = np.maximum(price * np.clip(problem.load @ x, 0.25, 4.0) ** 0.5, 1e-12 * w.sum())
        x = problem.fit(x)
    return problem.fit(x)


def _polish(problem: PowerProblem, w: Array, x: Array) -> Array:
    """Work in log(x + knee), where a UE at its knee is too weak to matter to itself or to anyone else.

    That is well scaled over any range of gains, and a UE can still switch off, or on, in a finite step.
    """
    rest = problem.coupling @ x + problem.floor
    knee = 0.1 / np.maximum(np.maximum(1 / rest, (problem.coupling / rest[:, None]).max(axis=0)), 1.0)
    limits = optimize.Bounds(np.zeros(len(x)), np.log1p(1 / knee))

    def loss(z: Array) -> tuple[float, Array]:
        x = knee * np.expm1(z)
        return -len(w) * float(w @ np.log1p(problem.sinr(x))), -len(w) * _gradient(problem, w, x) * (x + knee)

    z = np.clip(np.log1p(x / knee), limits.lb, limits.ub)
    if problem.box:
        options = {"maxiter": MAX_ITERATIONS, "ftol": 1e-15, "gtol": 1e-10}
        z = optimize.minimize(loss, z, jac=True, method="L-BFGS-B", bounds=limits, options=options).x
    else:
        # Only the most loaded APs can bind; if another does, `fit` mends it and the next round includes it.
        load = problem.load[np.argsort(-(problem.load @ x))[: 5 * len(x)]]
        budgets = {
            "type": "ineq",
            "fun": lambda z: 1 - load @ (knee * np.expm1(z)),
            "jac": lambda z: -load * (knee * np.exp(z)),
        }
        options = {"maxiter": MAX_ITERATIONS, "ftol": 1e-13}
        z = optimize.minimize(loss, z, jac=True, method="SLSQP", bounds=limits, constraints=budgets, options=options).x
    found = knee * np.expm1(np.clip(z, limits.lb, limits.ub))
    return problem.fit(found) if np.isfinite(found).all() and found.any() else x


def _first_order_gain(problem: PowerProblem, w: Array, x: Array) -> float:
    """What is left of the gradient in log x once the budgets that bind have taken their share (the KKT residual)."""
    slope = _gradient(problem, w, x) * x
    binding = problem.load[problem.load @ x > 1 - 1e-6] * x
    return float(optimize.nnls(binding.T, slope, maxiter=100 * len(x))[1])
