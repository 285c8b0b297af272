"""Team MMSE on a stripe (Miretti, Björnson and Gesbert, 2022): the best combiners under UatF if each AP also knows the
estimates of the APs before it on a cable. With G_l = Z_l^(-1/2) Ĥ_l P^(1/2), and over the APs of M_k:

    fitted backwards from W = I:    W_before = E{(W⁻¹ + G_lᴴ G_l)⁻¹}
    run forwards from r = e_k:      t = (G_l W G_lᴴ + I)⁻¹ G_l W r     v_lk = √p_k Z_l^(-1/2) t     r ← r − G_lᴴ t

W is the one after AP l. It is kept as S Sᴴ, so that W_before = S (I − Π) Sᴴ, with the Π of G_l S, stays definite.
UEs with the same cluster share their W. A *stop* is one such cluster at one of its APs.
"""

import numpy as np

from cfmimo.assignment.stripes import stripe_order
from cfmimo.model import Model
from cfmimo.schemes.base import Combiner, Scheme, Training
from cfmimo.schemes.leverage import TOO_STRONG, Groups
from cfmimo.support import linalg
from cfmimo.support.checks import Array
from cfmimo.support.linalg import adjoint, in_precision, starts


class StripeMmse(Scheme):
    name, _in_sequence, _follows_the_noise = "stripe-mmse", True, True

    def _prepare(self, model: Model) -> Combiner:
        return StripeCombiner(model)


STRIPE_MMSE = StripeMmse()


class StripeCombiner(Combiner):
    """`aps` are those that serve, in the cable's order. `cluster[stops[l]]` are the clusters that AP l belongs to, and
    after `fit`, `roots[stops[l]]` their S."""

    draws_to_fit = True

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.groups, self.root = Groups(model), np.sqrt(model.kept_power())
        self.whitener = model.noise().power(model.aged_error, model.power, -0.5)
        self.members = [ues for _, ues in self.support.distinct_clusters]
        order = stripe_order(model.net)
        self.aps = order[model.serving[order].any(axis=1)]
        visits = model.serving[self.aps][:, [ues[0] for ues in self.members]]
        self.cluster, self.stop_start = np.nonzero(visits)[1], starts(visits.sum(axis=1))
        self.stops = {l: slice(*self.stop_start[i : i + 2]) for i, l in enumerate(self.aps.tolist())}

    def fit(self, training: Training) -> None:
        model, groups = self.assumed, self.groups
        groups.require_memory("the statistical stage of stripe-mmse", 3 * len(self.cluster))
        white = model.estimation.estimate.left(self.whitener).times(self.root)
        root = np.tile(groups.identity, (len(self.members), 1, 1, 1)).astype(float if groups.is_real else complex)
        self.roots = np.empty((len(self.cluster), *groups.shape), root.dtype)
        for l, mean in training.each_ap(model, white, self.aps[::-1]):
            here = self.cluster[self.stops[l]]
            self.roots[self.stops[l]] = root[here]
            step, lost = groups.rest(groups.leverage(mean, root[here]), 0.5)
            root[here] = root[here] @ step
            self.notes = self.notes or (TOO_STRONG,) * lost

    def from_estimates(self, estimates: Array) -> Array:
        """AP after AP. Each takes the r of its UEs from the APs before it, and passes on what is left."""
        root, whitener = in_precision(self.root, estimates), in_precision(self.whitener, estimates)
        r = np.tile(np.eye(self.assumed.ues, dtype=estimates.dtype), (len(estimates), 1, 1))
        combiners = np.zeros_like(estimates)
        for l, stops in self.stops.items():
            g = whitener[l] @ estimates[:, l].swapaxes(1, 2) * root
            s = in_precision(self.groups.dense(self.roots[stops]), estimates)
            gains = linalg.ridge(g[:, None] @ s) @ adjoint(s)  # (G W Gᴴ + I)⁻¹ G W
            for stop, cluster in enumerate(self.cluster[stops]):
                ues = self.members[cluster]
                t = r[:, ues] @ gains[:, stop].swapaxes(1, 2)
                r[:, ues] -= t @ g.conj()
                combiners[:, l, ues] = t @ whitener[l].T * root[ues, None]
        return combiners

    def multiplications(self) -> int:
        """At each AP, G. At each stop, G W, G W Gᴴ and its factor. For each link, G W r, t, v and Gᴴ t."""
        model, n, ues = self.assumed, self.assumed.net.ap_antennas[self.aps], self.assumed.ues
        stop = n * (self.groups.sizes**2).sum() + ues * n * (n + 1) // 2 + (n**3 - n) // 6
        estimates = ues * model.estimation.multiplications()[self.aps].sum()
        return int(
            estimates + np.diff(self.stop_start) @ stop + model.serving[self.aps].sum(axis=1) @ (2 * n * (ues + n))
        )

    def passed_scalars(self) -> int:
        """Each r has K entries, and goes on from every AP of its cluster but the last."""
        return int(self.assumed.serving.sum() - self.assumed.serving.any(axis=0).sum()) * self.assumed.ues
