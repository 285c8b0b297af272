"""Sparse MMSE on a large uplink that moves or drifts. Its combiners are dense, so forming their inner products would
take L N K² multiplications. Its two stages give the same in a few K³."""

import numpy as np

from cfmimo.sampling.draws import Draws
from cfmimo.sampling.products import Nodes, Products, Request, leaked
from cfmimo.schemes.sparse import SparseCombiner, TwoStages
from cfmimo.support import linalg
from cfmimo.support.checks import Array

_FEWEST_UES = 100  # with fewer, the small matrices of each AP cost more than they save


def goes_in_stages(request: Request) -> bool:
    combiner, model = request.combiner, request.combiner.actual
    large = model.ues >= _FEWEST_UES and model.aps * model.antennas > 4 * model.ues
    fitting = request.link == "uplink" and request.scale is None and not request.true_channels
    return type(combiner) is SparseCombiner and large and fitting and not model.conditions.is_steady


class StagedProducts(Products):
    combiner: SparseCombiner

    def at_nodes(self, draws: Draws, nodes: Nodes) -> tuple[Array, Array]:
        combiner, aps, h = self.combiner, self.combiner.at_the_aps, draws.estimates()
        given = h if combiner.from_actual is draws.estimation.mmse else draws.vectors(combiner.from_actual)
        columns = given[:, aps.aps, aps.ues] * (combiner.root[aps.ues] * aps.used)[..., None]
        if not (stages := TwoStages.of(combiner, columns @ combiner.whitener.swapaxes(1, 2))):
            return super().at_nodes(draws, nodes)
        h, (blocks, _, ues, _) = np.ascontiguousarray(h.swapaxes(2, 3)), h.shape
        g, inverse = (
            stages.combine(h, np.ones(h.shape[1])),
            stages.system(np.broadcast_to(np.eye(ues), (blocks, ues, ues))),
        )
        rest = nodes.mix @ np.stack([stages.forms(z, inverse) for z in nodes.forms.swapaxes(0, 1)], axis=1)
        if len(nodes.turned):  # Σ_i turned_i |g_lki|² is a form in v_lk too, and often the same one at every node
            mix, powers = linalg.few_rows(nodes.turned)
            adjoints = linalg.adjoint(h)
            rest = rest + mix @ np.stack([stages.forms(h * p @ adjoints, inverse) for p in powers], axis=1)
        return np.einsum("bkk->bk", g), np.maximum(rest, 1e-300) + leaked(g, nodes)
