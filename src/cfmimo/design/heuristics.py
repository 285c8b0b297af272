"""Power rules that need no optimization. A UE whose combiner is zero gets no power and takes none from the others.

A rule for the uplink gives the data powers (K,). One for the downlink gives the amplitudes on the precoders, by UE (K,)
or by link (L, K).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cfmimo.model import Model
from cfmimo.schemes.moments import Moments
from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2, ratio
from cfmimo.support.rules import Listed


@dataclass(frozen=True)
class Precoders:
    """What a downlink rule may use. `norm` (L, K) is E{‖v_lk‖²}."""

    model: Model
    norm: Array
    moments: Callable[[], Moments]


def _inverse_root_gain(model: Model) -> Array:
    """(Σ_{l∈M_k} β_lk)^υ with υ = −½, and 0 for a UE that its cluster cannot estimate."""
    return ratio(1.0, np.sqrt((model.net.gain * model.serving).sum(axis=0) * model.is_heard))


def radiating(power: Array, norm: Array) -> Array:
    """The amplitudes with which each UE's precoder, or each link's, radiates `power` (K,) or (L, K)."""
    return ratio(np.sqrt(power), np.sqrt(norm if power.ndim == 2 else norm.sum(axis=0)))


def _link_powers(v: Precoders) -> Array:
    """P η_lk, with η_lk = √β_lk / Σ_{i served by l} √β_li."""
    root = np.sqrt(v.model.net.gain) * v.model.serving * (v.norm > 0)
    return v.model.net.ap_power_mw[:, None] * ratio(root, root.sum(axis=1, keepdims=True))


def uplink_full(model: Model) -> Array:
    return model.power


def uplink_fractional(model: Model) -> Array:
    share = _inverse_root_gain(model) * (model.power > 0)
    return model.power * ratio(share, share.max(keepdims=True))


def downlink_equal(v: Precoders) -> Array:
    """w_k = √(P/K) v_k / √E{‖v_k‖²}: the whole network radiates one AP's budget."""
    total, budgets = v.norm.sum(axis=0), v.model.net.ap_power_mw[v.model.net.gain.any(axis=1)]
    return np.sqrt(ratio(budgets.mean() if len(budgets) else 0.0, total * np.count_nonzero(total)))


def downlink_fractional(v: Precoders) -> Array:
    """The book's (7.43), with υ = −½ and κ = ½. It keeps the budgets of precoders that stay in their clusters. Others
    are scaled down together if they must be."""
    model, total = v.model, v.norm.sum(axis=0)
    peak = ratio(v.norm.max(axis=0), total)
    f = ratio(_inverse_root_gain(model), np.sqrt(peak))
    load = model.serving @ (f * peak) / model.net.ap_power_mw * model.net.gain.any(axis=1)
    squares = ratio(f, (model.serving * load[:, None]).max(axis=0) * total)
    excess = (v.norm @ squares / model.net.ap_power_mw).max() if v.norm[~model.serving].any() else 1.0
    return np.sqrt(squares / max(excess, 1.0))


def downlink_gain_weighted(v: Precoders) -> Array:
    """w_lk = √(P η_lk) v_lk / √E{‖v_k‖²}."""
    return np.sqrt(ratio(_link_powers(v), v.norm.sum(axis=0)))


def downlink_per_ap(v: Precoders) -> Array:
    """w_lk = √(P η_lk) v_lk / √E{‖v_lk‖²}."""
    return radiating(_link_powers(v), v.norm)


def downlink_duality(v: Precoders) -> Array:
    """Each UE gets on the downlink its uplink UatF SINR.

    In x_k = amplitude_k² / p_k, the matrix of this linear system has off-diagonal entries ≤ 0 and known column sums,
    the uplink's noise terms. Elimination that carries those sums (Grassmann, Taksar and Heyman) never subtracts, so it
    is accurate even where interference exceeds the noise by twenty orders of magnitude.
    """
    moments, power = v.moments(), v.model.power
    active = (abs2(moments.signal) > 0) & (power > 0)
    p, heard = power[active], moments.interference[active]
    coupling = (p[:, None] * heard[:, active] * p).T.copy()
    sums = p * (moments.norm.sum(axis=0)[active] + heard[:, ~active] @ power[~active])
    x, pivots = p.copy(), np.empty(len(p))
    for k in range(len(p)):
        pivots[k] = sums[k] + coupling[k + 1 :, k].sum()
        shares, row = coupling[k + 1 :, k] / pivots[k], coupling[k, k + 1 :]
        coupling[k + 1 :, k + 1 :] += shares[:, None] * row
        sums[k + 1 :] += sums[k] / pivots[k] * row
        x[k + 1 :] += shares * x[k]
    for k in reversed(range(len(p))):
        x[k] = (x[k] + coupling[k, k + 1 :] @ x[k + 1 :]) / pivots[k]
    amplitudes = np.zeros(len(power))
    amplitudes[active] = np.sqrt(x * p)
    return amplitudes


# The first of each link is its default. The rules that optimize have no function here: see `tuning`.
POWER_RULES: dict[str, dict[str, Listed[Any]]] = {
    "uplink": {
        "full": Listed(uplink_full, "every UE sends at its budget"),
        "fractional": Listed(uplink_fractional, "UEs with more gain send less"),
        "max-min": Listed(None, "the highest SINR that all UEs can have; its bound is for these combiners only"),
        "joint-max-min": Listed(None, "the same over the combiners too, for the MMSE schemes; the optimum for mmse"),
        "sum-se": Listed(None, "a local maximum of the sum SE"),
    },
    "downlink": {
        "equal": Listed(downlink_equal, "the whole network radiates one AP's budget, in equal shares"),
        "gain-weighted": Listed(
            downlink_gain_weighted, "each link in proportion to its root gain (the letter's rule for GMR)"
        ),
        "per-ap": Listed(downlink_per_ap, "every AP radiates its budget, shared by root gain"),
        "duality": Listed(downlink_duality, "each UE gets its uplink uatf SINR; may exceed an AP's budget"),
        "fractional": Listed(downlink_fractional, "the book's rule for centralized precoding"),
        "max-min": Listed(
            None,
            "the highest SINR that all UEs can have within every AP's budget; its bound is for these precoders only",
        ),
        "joint-max-min": Listed(None, "the same over the precoders too, for the MMSE schemes; the optimum for mmse"),
        "sum-se": Listed(None, "a local maximum of the sum SE within every AP's budget"),
    },
}
