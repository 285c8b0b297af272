"""The inner products v_kᴴ h_i of any combiner, in lanes. `sampling.products.Products` says what each method gives."""

from functools import cached_property
from typing import Any

import numpy as np

from cfmimo.fast.inputs import KernelInput
from cfmimo.fast.path import Draws, Path
from cfmimo.kernels import inner_products, lanes, mixed_ratios
from cfmimo.kernels.lanes import WIDTH, flat
from cfmimo.kernels.ridge import TILE_ROWS
from cfmimo.schemes.base import Combiner
from cfmimo.schemes.sparse import SparseCombiner
from cfmimo.schemes.statistical import LinearCombiner
from cfmimo.support.checks import Array
from cfmimo.support.linalg import packed


class InnerProducts(Path):
    gives = "products"

    @staticmethod
    def serves(combiner: Combiner, scale: Array | None, genie: bool) -> bool:
        return True

    def __init__(self, combiner: Combiner, scale: Array | None, genie: bool) -> None:
        self._combiner, self._scale, self._model = combiner, scale, combiner.actual
        self._true_channels = genie or not self._model.estimation.fading.gaussian_given_phases
        # With one antenna and one pilot only the size of each AP's pilot matters. The sparse kernels are complex.
        real = self._model.is_scalar and combiner.follows_phase and not isinstance(combiner, SparseCombiner)
        self.dtype = np.dtype(float if real and not self._true_channels else complex)
        self._table = combiner.from_actual.plain if isinstance(combiner, LinearCombiner) else None
        self._nothing = np.zeros(0, self.dtype)

    def combiners(self, draws: Draws, fast: Any) -> Array:
        """Nothing, where the kernels form them from a table as they go."""
        if self._table is not None:
            return self._nothing
        support, chunks = self._combiner.support, len(draws.group)
        out = draws.scratch.shaped("combiners", (chunks, len(support), self._model.antennas), self.dtype)
        if fast is None:
            lanes.pack(draws.combiners(self._combiner, self.dtype)[:, support.serving], out)
        for c in np.flatnonzero(fast(draws, out)).tolist() if fast else ():
            lanes.pack(draws.chunk(c).combiners(self._combiner, self.dtype)[:, support.serving], out[c : c + 1])
        return out

    def terms(self, draws: Draws, v: Array, power: Array, root: Array | None, out: Array) -> None:
        operands, noise = self._operands(draws, v, self._model.ues, 0), flat([] if root is None else root, self.dtype)
        inner_products.terms(*operands, flat(power, float), noise, root is None, out.reshape(-1))

    def add_clusters(self, draws: Draws, v: Array, shift: Array, *sums: Array) -> None:
        operands = self._operands(draws, v, 0, len(self._combiner.support))
        errors = self._errors
        inner_products.column_sums(*operands, errors, shift, tuple(each.reshape(-1) for each in sums))

    def add_links(self, draws: Draws, v: Array, peers: Array, shift: Array, *sums: Array) -> None:
        operands = self._operands(draws, v, self._model.ues**2, self._model.ues)
        errors = self._errors
        inner_products.link_sums(
            *operands, errors, flat(peers), shift.reshape(-1), tuple(each.reshape(-1) for each in sums)
        )

    def mean_logs(self, draws: Draws, v: Array, nodes: Any, out: Array) -> None:
        mixtures = mixed_ratios.Mixtures(*(flat(part, float) for part in nodes))
        room = mixed_ratios.room(mixtures, self._model.ues, self._model.antennas)
        mixed_ratios.mean_logs(*self._operands(draws, v, room, 0), mixtures, out.reshape(-1))

    def add_powers(self, draws: Draws, values: Array, logs: bool, sums: Array) -> None:
        inner_products.add_powers(values.reshape(-1), draws.weight.reshape(-1), draws.group, logs, sums)

    @cached_property
    def _errors(self) -> Array:
        """C as the real (L, N², K) that the kernels contract with v vᴴ. Nothing, where true channels are drawn."""
        if self._true_channels:
            return np.zeros(0)
        return flat(np.moveaxis(packed(self._model.estimation.error, doubled=True), 1, -1), float)

    @cached_property
    def _pattern(self) -> tuple[inner_products.Pattern, KernelInput]:
        model, served = self._model, self._combiner.support
        heard = KernelInput(model.estimation.mmse, offsets=self._true_channels)
        return inner_products.Pattern(
            link_start=served.start,
            link_column=flat(served.ue),
            run_start=served.runs(max(1, TILE_ROWS // model.antennas)),
            everyone=np.arange(model.ues),
            slot=flat(heard.slot),
            v_table=self._nothing if self._table is None else flat(self._table, self.dtype),
            h_table=flat(heard.table, self.dtype),
            scale=self._nothing if self._scale is None else flat(self._scale, self.dtype),
            n=model.antennas,
            slots=heard.slots,
        ), heard

    def _operands(self, draws: Draws, v: Array, sums: int, outers: int) -> tuple[object, ...]:
        model, scratch, (pattern, heard) = self._model, draws.scratch, self._pattern
        h = draws.channels().reshape(-1) if self._true_channels else self._nothing
        tile = max(TILE_ROWS, model.antennas) * (model.ues | 1)
        x, weight = heard.of(draws, self.dtype)[0], draws.weight.reshape(-1)
        space = inner_products.Space(
            scratch.flat("v", tile, self.dtype),
            scratch.flat("h", tile, self.dtype),
            scratch.flat("g", model.ues**2, self.dtype),
            scratch.flat("sums", sums, float),
            scratch.flat("outer", outers * model.antennas**2 // WIDTH + 1, float),
        )
        return pattern, inner_products.Stream(x, v.reshape(-1), h, weight, draws.group), space
