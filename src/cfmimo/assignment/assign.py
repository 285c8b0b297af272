"""A network with its pilots or clusters chosen by a rule."""

from __future__ import annotations

import hashlib
from types import EllipsisType
from typing import Any

from cfmimo.assignment.clusters import with_clusters
from cfmimo.assignment.pilots import with_pilots
from cfmimo.channels.arguments import Sound
from cfmimo.network import Network, vetted
from cfmimo.support import checks, names
from cfmimo.support.network_checks import pilot_sets
from cfmimo.support.rules import Rule
from cfmimo.support.seeds import Seed, child, seed_sequence


def assign(
    net: Network,
    *,
    pilot_length: int | None = None,
    pilot_assignment: str | Rule | None = None,
    clustering: str | Rule | None = None,
    cluster_size: int | None = None,
    gain_share: float | None = None,
    threshold_db: float | None = None,
    ues_per_ap: int | None = None,
    seed: Seed | EllipsisType = ...,
) -> Network:
    """`net` with its pilots or its clusters chosen from its gains. What is not asked for stays as it is.

    Args:
        pilot_length: the number of pilots. With several streams, a rule assigns sets of one for each stream.
        pilot_assignment: "greedy" (the default with `pilot_length`), "random", "one", "ngo-greedy",
            "graph-colouring", "tabu", "optimized" or "optimized-distributed"; or your own f(net, rng) -> (K,), whose
            `net` has the `pilot_length`.
        clustering: "all", "book", "strongest" (the default with `cluster_size`) or "small-cells", in which each UE
            keeps only the strongest AP of its present cluster; or your own g(net, rng) -> (L, K).
        cluster_size: the number of APs that serve each UE under "strongest".
        gain_share, threshold_db, ues_per_ap: each chooses its clustering too. "gain-share" takes the fewest APs that
            hold that share of a UE's gain, "threshold" those within so many dB of its strongest, and under
            "strongest-ues" each AP serves that many.
        seed: for random rules. Default: from the gains, so that each drop gets its own pilots, and always the same.

    >>> import cfmimo as cf
    >>> cf.assign(cf.Network([[9, 1, 8], [1, 9, 1]]), pilot_length=2).pilots
    array([0, 1, 1])
    """
    parameters = dict(zip(names.CLUSTER_PARAMETERS, (cluster_size, gain_share, threshold_db, ues_per_ap), strict=True))
    new_pilots = pilot_length is not None or pilot_assignment is not None
    new_clusters = clustering is not None or any(value is not None for value in parameters.values())
    if not (new_pilots or new_clusters):
        return net
    if net.ue_antennas > 1:  # the rules choose for UEs, and a set of pilots for each
        length = checks.whole_number(
            "pilot_length", net.pilot_length if pilot_length is None else pilot_length, 1, 10**6
        )
        rules: dict[str, Any] = {"pilot_assignment": pilot_assignment, "clustering": clustering, **parameters}
        sets = pilot_sets(length, net.streams) if new_pilots else None
        chosen = assign(_with_one_antenna(net), pilot_length=sets, **rules, seed=seed)
        return net.replace(serving=chosen.serving, **{"pilots": chosen.pilots, "pilot_length": length} if sets else {})
    is_random = new_pilots or callable(clustering)
    root = seed_sequence(0 if not is_random else _seed_of(net) if seed is ... else seed)
    if new_pilots:
        length = net.pilot_length if pilot_length is None else pilot_length
        length = checks.whole_number("pilot_length", length, 1, 10**6)
        net = with_pilots(net, pilot_assignment or "greedy", length, root)
    return with_clusters(net, clustering, parameters, child(root, 1)) if new_clusters else net


@vetted()
def _with_one_antenna(net: Network) -> Network:
    """With the same covariances at the APs, and a pilot for each set."""
    plain = dict.fromkeys(["los", "los_phase", "paths", "channels", "ue_correlation"])
    sets = net.pilot_length // net.streams
    return net.replace(covariance=Sound(net.total_covariance), ue_antennas=1, streams=1, pilot_length=sets, **plain)


def _seed_of(net: Network) -> int:
    """From the gains in single precision, since their last digits can differ between processors."""
    return int.from_bytes(hashlib.sha256(net.gain.astype("<f4").tobytes()).digest())
