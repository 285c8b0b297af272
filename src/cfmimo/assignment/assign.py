"""A network with its pilots or clusters chosen by a rule."""

from __future__ import annotations

import hashlib
from types import EllipsisType
from typing import Any

from cfmimo.assignment.clusters import with_clusters
from cfmimo.assignment.pilots import with_pilots
from cfmimo.channels.arguments import Sound
from cfmimo.network import Network, vetted, with_checked
from cfmimo.support import checks, names
from cfmimo.support.network_checks import pilot_sets
from cfmimo.support.rules import Rule
from cfmimo.support.seeds import Seed, seed_sequence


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

    The rules are recorded in the network's `assignment`, so that traffic can apply them again in each slot.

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
    parameters = {key: value for key, value in parameters.items() if value is not None}
    rules: dict[str, Any] = {}
    if pilot_length is not None or pilot_assignment is not None:
        rules["pilot_assignment"] = pilot_assignment or "greedy"
    if clustering is not None or parameters:
        rules |= {"clustering": clustering or names.CLUSTER_PARAMETERS[next(iter(parameters))], **parameters}
    if not rules:
        return net
    renewed = names.CLUSTER_RULE if "clustering" in rules else ()
    record = {key: rule for key, rule in (net.assignment or {}).items() if key not in renewed} | rules
    length = net.pilot_length if pilot_length is None else checks.whole_number("pilot_length", pilot_length, 1, 10**6)
    return with_checked(_assigned(net, length, rules, seed), assignment=record)


def _assigned(net: Network, length: int, rules: dict[str, Any], seed: Seed | EllipsisType) -> Network:
    pilot_rule, cluster_rule = rules.get("pilot_assignment"), rules.get("clustering")
    if net.ue_antennas > 1:  # the rules choose for UEs, and a set of pilots for each
        chosen = _assigned(_with_one_antenna(net), pilot_sets(length, net.streams), rules, seed)
        pilots = {"pilots": chosen.pilots, "pilot_length": length} if pilot_rule else {}
        return net.replace(serving=chosen.serving, **pilots)
    root = seed_sequence(0 if not (pilot_rule or callable(cluster_rule)) else _seed_of(net) if seed is ... else seed)
    if pilot_rule:
        net = with_pilots(net, pilot_rule, length, root)
    parameters = {key: rules[key] for key in names.CLUSTER_PARAMETERS if key in rules}
    return net if cluster_rule is None else with_clusters(net, cluster_rule, parameters, root)


@vetted()
def _with_one_antenna(net: Network) -> Network:
    """With the same covariances at the APs, and a pilot for each set."""
    plain = dict.fromkeys(["los", "los_phase", "paths", "channels", "ue_correlation"])
    sets = net.pilot_length // net.streams
    return net.replace(covariance=Sound(net.total_covariance), ue_antennas=1, streams=1, pilot_length=sets, **plain)


def _seed_of(net: Network) -> int:
    """From the gains in single precision, since their last digits can differ between processors."""
    return int.from_bytes(hashlib.sha256(net.gain.astype("<f4").tobytes()).digest())
