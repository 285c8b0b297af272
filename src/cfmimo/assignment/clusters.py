"""Clustering rules. Each takes the gains, the pilots and perhaps a parameter, and gives (L, K) bool.

No rule but "all" lets an AP serve a UE that it does not hear.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cfmimo.network import Network
from cfmimo.support import checks, names, rules
from cfmimo.support.checks import Array
from cfmimo.support.rules import Listed
from cfmimo.support.seeds import child


def with_clusters(
    net: Network, rule: str | rules.Rule, given: Mapping[str, Any], seed: np.random.SeedSequence
) -> Network:
    """`given` holds the rule's parameter, if it has one. A user's function draws from the first child of the seed."""
    if not callable(rule):
        checks.choice("clustering", rule, CLUSTERINGS)
    for name, owner in names.CLUSTER_PARAMETERS.items():
        if (rule == owner) != (name in given):
            raise ValueError(f"clustering '{owner}' and {name} go together: give both or neither.")
    if callable(rule):
        with rules.result_of("clustering rule", rule, net, child(seed, 1)) as serving:
            return net.replace(serving=serving)
    gain = net.gain * net.serving if rule == "small-cells" else net.gain
    serving = CLUSTERINGS[rule].value(gain, net.pilots, *given.values())
    return net if np.array_equal(serving, net.serving) else net.replace(serving=serving)


def serve_all(gain: Array, pilots: Array) -> Array:
    return np.ones(gain.shape, bool)


def serve_strongest(gain: Array, pilots: Array, size: int) -> Array:
    """Among equal gains, the first APs serve."""
    size = min(checks.whole_number("cluster_size", size, 1), len(gain))
    least = gain.max(axis=0) if size == 1 else np.partition(gain, -size, axis=0)[-size]
    serving = gain >= least
    if np.count_nonzero(serving) > size * gain.shape[1]:
        above, tied = gain > least, gain == least
        serving = above | (tied & (tied.cumsum(axis=0) <= size - above.sum(axis=0)))
    return serving & (gain > 0)


def serve_small_cells(gain: Array, pilots: Array) -> Array:
    return serve_strongest(gain, pilots, 1)


def serve_book(gain: Array, pilots: Array) -> Array:
    """A UE's strongest AP serves it, and each AP serves the strongest UE on each pilot."""
    serving = serve_strongest(gain, pilots, 1)
    for pilot in np.unique(pilots):
        ues = np.flatnonzero(pilots == pilot)
        serving[np.arange(len(gain)), ues[gain[:, ues].argmax(axis=1)]] = True
    return serving & (gain > 0)


def serve_gain_share(gain: Array, pilots: Array, share: float) -> Array:
    """The fewest APs that hold this share of a UE's gain (Ngo et al., 2018)."""
    if not 0 < checks.numeric("gain_share", share).item() <= 1:
        raise ValueError(f"gain_share must be above 0 and at most 1, not {share!r}. For 95%, give 0.95.")
    order, serving = np.argsort(gain, axis=0, kind="stable"), np.zeros(gain.shape, bool)
    with_weaker = np.cumsum(np.take_along_axis(gain, order, axis=0), axis=0)  # what would be lost without this AP
    np.put_along_axis(serving, order, with_weaker > (1 - share) * with_weaker[-1], axis=0)
    return serving | serve_strongest(gain, pilots, 1) & ~serving.any(axis=0)


def serve_threshold(gain: Array, pilots: Array, decibels: float) -> Array:
    """The APs that are at most this far below a UE's strongest (Björnson and Sanguinetti, 2020)."""
    if checks.numeric("threshold_db", decibels).item() < 0:
        raise ValueError(f"threshold_db is how far below the strongest AP, so give {-decibels:g}, not {decibels:g}.")
    return (gain >= gain.max(axis=0) * 10 ** (-decibels / 10)) & (gain > 0)


def serve_strongest_ues(gain: Array, pilots: Array, count: int) -> Array:
    """Each AP serves its strongest UEs (Buzzi and D'Andrea, 2017). A UE can be left with no AP."""
    return serve_strongest(gain.T, pilots, checks.whole_number("ues_per_ap", count, 1)).T


CLUSTERINGS: dict[str, Listed[Callable[..., Array]]] = {
    "all": Listed(serve_all, "every AP serves every UE"),
    "book": Listed(serve_book, "a UE's strongest AP serves it, and each AP serves the strongest UE on each pilot"),
    "strongest": Listed(serve_strongest, "each UE's strongest cluster_size APs"),
    "small-cells": Listed(serve_small_cells, "each UE is served only by the strongest AP of its cluster"),
    "gain-share": Listed(serve_gain_share, "the fewest APs that hold gain_share of a UE's gain"),
    "threshold": Listed(serve_threshold, "the APs within threshold_db of a UE's strongest"),
    "strongest-ues": Listed(serve_strongest_ues, "each AP serves its strongest ues_per_ap UEs"),
}


# Under these rules, a UE's cluster depends on nothing but its own gains.
BY_OWN_GAINS = ("all", "strongest", "small-cells", "gain-share", "threshold")
