"""Pilot rules. Like a user's own, each takes the network, with the wanted `pilot_length`, and a random generator, and
gives (K,) pilots."""

import numpy as np

from cfmimo.assignment.colouring import by_colouring
from cfmimo.assignment.optimized import optimize
from cfmimo.assignment.tabu import tabu_search
from cfmimo.network import Network
from cfmimo.support import checks, rules
from cfmimo.support.checks import Array
from cfmimo.support.linalg import ratio
from cfmimo.support.rules import Listed


def with_pilots(net: Network, rule: str | rules.Rule, length: int, seed: np.random.SeedSequence) -> Network:
    if length != net.pilot_length:
        net = net.replace(pilots=net.pilots % length, pilot_length=length)
    if callable(rule):
        with rules.result_of("pilot rule", rule, net, seed) as pilots:
            return net.replace(pilots=pilots, pilot_length=length)
    checks.choice("pilot_assignment", rule, PILOT_ASSIGNMENTS)
    if length == 1:
        return net
    pilots = PILOT_ASSIGNMENTS[rule].value(net, np.random.default_rng(seed))
    return net.replace(pilots=pilots, pilot_length=length)


def pilots_one(net: Network, rng: np.random.Generator) -> Array:
    return np.zeros(net.ues, int)


def pilots_random(net: Network, rng: np.random.Generator) -> Array:
    return np.asarray(rng.integers(net.pilot_length, size=net.ues))


def pilots_greedy(net: Network, rng: np.random.Generator) -> Array:
    """The first UEs take a pilot each, and each later one the pilot on which its strongest AP so far hears least."""
    pilots, strongest = np.arange(net.ues), net.gain.argmax(axis=0)
    for k in range(net.pilot_length, net.ues):
        pilots[k] = np.bincount(pilots[:k], net.gain[strongest[k], :k]).argmin()
    return pilots


def pilots_ngo_greedy(net: Network, rng: np.random.Generator) -> Array:
    """The iterative greedy rule of Ngo et al. (2017). From random pilots, the UE with the lowest
    downlink rate moves to the pilot whose other UEs have the least gain in all. It does so at most K times."""
    pilots, energy, n = pilots_random(net, rng), net.pilot_length * net.pilot_power_mw, net.ap_antennas[:, None]
    heard = (energy * net.gain).any(axis=0)
    for _ in range(net.ues):
        # MR with w_lk = √η_l ĥ_lk and every AP at its budget, where ĥ_lk = b_lk × the white pilot.
        shared = pilots[:, None] == pilots
        b = np.sqrt(energy) * net.gain / np.sqrt(energy * net.gain @ shared + 1)
        eta = ratio(net.ap_power_mw[:, None], n * (b**2).sum(axis=1, keepdims=True))
        coherent = ((n * np.sqrt(eta) * b).T @ b * shared) ** 2
        rest = (coherent * ~np.eye(net.ues, dtype=bool)).sum(axis=0) + net.ap_power_mw @ net.gain + 1
        worst = np.where(heard, coherent.diagonal() / rest, np.inf).argmin()
        load = np.bincount(pilots, net.gain.sum(axis=0) * (np.arange(net.ues) != worst), net.pilot_length)
        if load[pilots[worst]] <= load.min():
            break
        pilots[worst] = load.argmin()
    return pilots


def pilots_graph_colouring(net: Network, rng: np.random.Generator) -> Array:
    return by_colouring(net)


def pilots_tabu(net: Network, rng: np.random.Generator) -> Array:
    return tabu_search(net, pilots_random(net, rng))


def pilots_optimized(net: Network, rng: np.random.Generator) -> Array:
    return optimize(net, pilots_greedy(net, rng), centralized=True)


def pilots_optimized_distributed(net: Network, rng: np.random.Generator) -> Array:
    return optimize(net, pilots_greedy(net, rng), centralized=False)


PILOT_ASSIGNMENTS = {
    "one": Listed(pilots_one, "one pilot for all"),
    "random": Listed(pilots_random, "each UE draws a pilot on its own"),
    "greedy": Listed(pilots_greedy, "the book's rule: the pilot on which the UE's strongest AP hears least"),
    "ngo-greedy": Listed(
        pilots_ngo_greedy, "from random pilots, the worst UE moves to the least contaminated pilot, again and again"
    ),
    "graph-colouring": Listed(pilots_graph_colouring, "UEs that share a strong AP get different pilots"),
    "tabu": Listed(pilots_tabu, "a tabu search on MR's uplink sum rate"),
    "optimized": Listed(pilots_optimized, "a search on RC-MMSE's statistics, for centralized schemes"),
    "optimized-distributed": Listed(pilots_optimized_distributed, "the same on GMR's, for distributed schemes"),
}
