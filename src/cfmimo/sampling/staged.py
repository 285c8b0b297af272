"""Sparse MMSE on a large uplink that moves or drifts. Its combiners are dense, so forming their inner products would
take L N K² multiplications. Its two stages give the same in a few K³ and L K N²."""

import numpy as np

from cfmimo.sampling.draws import Draws
from cfmimo.sampling.products import Nodes, Products, Request, leaked
from cfmimo.schemes.sparse import ApStage, SparseCombiner, TwoStages
from cfmimo.support import linalg
from cfmimo.support.checks import Array
from cfmimo.support.linalg import adjoint, outer, packed

# With fewer, the small matrices of each AP cost more than they save. With one antenna that is so for half as many more.
_FEWEST_UES = 240


def goes_in_stages(request: Request) -> bool:
    combiner, model = request.combiner, request.combiner.actual
    fewest = _FEWEST_UES * (1.5 if model.antennas == 1 else 1)
    large = model.ues >= fewest and model.aps * model.antennas > 4 * model.ues
    fitting = request.link == "uplink" and request.scale is None and not request.true_channels
    return type(combiner) is SparseCombiner and large and fitting and not model.conditions.is_steady


class StagedProducts(Products):
    combiner: SparseCombiner

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._aps = ApStage(self.combiner, self.combiner.from_actual)

    def at_nodes(self, draws: Draws, nodes: Nodes) -> tuple[Array, Array]:
        """With the system's inverse W, g = W Σ_l F_lᴴ Ĥ_l and V_l = F_l W. It takes one AP at a time, whose arrays
        stay in the cache."""
        pilots, phases, root = draws.pilots(), draws.phases(), self.combiner.root
        if not (stages := TwoStages.of(self.combiner, self._aps.columns(pilots, phases))):
            return super().at_nodes(draws, nodes)
        inverse = stages.system(np.broadcast_to(np.eye(len(root)), (len(pilots), len(root), len(root))))
        # Σ_i turned_i |g_lki|² is a form in v_lk too, and often the same one at every node.
        mix, powers = linalg.few_rows(nodes.turned) if len(nodes.turned) else (nodes.mix[:, :0], nodes.turned)
        sums, forms = np.zeros(inverse.shape, complex), packed(nodes.forms, True)
        steady, turned = (np.zeros((len(pilots), len(root), count)) for count in (forms.shape[1], len(powers)))
        for l in np.flatnonzero(self._aps.used[:, 0]).tolist():
            ap, ues = slice(l, l + 1), self._aps.ues[l, self._aps.used[l]]
            h = draws.estimation.mmse.of_aps(ap).apply(pilots[:, ap], None if phases is None else phases[:, ap])[:, 0]
            h, f = np.ascontiguousarray(h.swapaxes(1, 2)), stages.adjoints[:, l, : len(ues)]
            sums[:, ues] += f @ h
            squares = packed(outer((adjoint(f) @ inverse[:, ues]).swapaxes(1, 2)))
            steady += squares @ forms[l].T
            if len(powers):
                turned += squares @ packed(h[:, None] * powers[:, None] @ adjoint(h)[:, None], True).swapaxes(1, 2)
        g, rest = root[:, None] * (inverse @ sums), (steady @ nodes.mix.T + turned @ mix.T).swapaxes(1, 2) * root**2
        return np.einsum("bkk->bk", g), np.maximum(rest, 1e-300) + leaked(g, nodes)
