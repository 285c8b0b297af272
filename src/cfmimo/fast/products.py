"""The inner products v_kᴴ h_i of any combiner, in lanes. `sampling.products.Products` says what each method gives."""

from functools import cached_property
from typing import Any

import numpy as np

from cfmimo.fast.draws import LaneDraws, Unpacked
from cfmimo.fast.inputs import KernelInput
from cfmimo.fast.table import find
from cfmimo.kernels import inner_products, lanes, mixed_ratios
from cfmimo.kernels.lanes import WIDTH, flat
from cfmimo.kernels.ridge import TILE_ROWS
from cfmimo.sampling.products import Nodes, Products, Request, mmse_terms, sinr_of
from cfmimo.sampling.staged import StagedProducts
from cfmimo.schemes.sparse import SparseCombiner
from cfmimo.schemes.statistical import LinearCombiner
from cfmimo.support.checks import Array
from cfmimo.support.linalg import packed
from cfmimo.support.threads import in_parts


class LaneProducts(Products):
    """Attributes:
    needs_combiners: False where a path gives the SINR or its terms without them.
    """

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        combiner = self.combiner
        self.dtype = np.dtype(complex) if type(combiner) is SparseCombiner else self.dtype  # as its kernels are
        self._table = combiner.from_actual.plain if type(combiner) is LinearCombiner else None
        self._nothing, self._sinr_path, self._terms_path = np.zeros(0, self.dtype), None, None
        if request.is_as_designed and self.model.conditions.is_steady and not request.joins_streams:
            self._sinr_path = None if request.true_channels else find("csi", combiner)
            self._terms_path = None if self._sinr_path else find("terms", combiner, request.genie)
        self.needs_combiners = not (self._sinr_path or self._terms_path)

    def terms(self, draws: Any) -> Array:
        return lanes.unpack(self._terms(draws)).copy()

    def inner(self, draws: Any) -> Array:
        out = draws.scratch.shaped("inner", (len(draws), self.model.ues, self.model.ues), self.dtype)
        inner_products.matrices(*self._operands(draws, 0, 0), out.reshape(-1))
        return lanes.unpack(out).copy() if self.dtype == float else lanes.unpack(out)

    def by_link(self, draws: Any) -> Array:
        v, support = self._combiners(draws), self.combiner.support
        if self._table is not None:
            v = draws.scratch.shaped("served", (len(draws), len(support), self.model.antennas), complex)
            draws.served_vectors(self.combiner.from_actual, support, v)
        if (scale := self.request.scale) is None:
            return lanes.unpack(v)
        return lanes.unpack(v) * (scale[draws.chunks.group.repeat(WIDTH)] if scale.ndim == 2 else scale)[..., None]

    def add_terms(self, draws: Any, shift: Array, sums: Array) -> None:
        _add_powers(draws, self._terms(draws) - shift[..., None], False, sums)

    def add_logs(self, draws: Any, sums: Array) -> None:
        _add_powers(draws, self._sinr(draws) if self._sinr_path else sinr_of(self._terms(draws)), True, sums)

    def mean_logs(self, draws: Any, nodes: Nodes) -> Array:
        if "mixtures" not in vars(self):
            parts = nodes._replace(forms=packed(nodes.forms, True))
            self.mixtures = mixed_ratios.Mixtures(*(flat(part, float) for part in parts))
        room = mixed_ratios.room(self.mixtures, self.model.ues, self.model.antennas)
        out = draws.scratch.shaped("sinr", (len(draws), self.model.ues), float)
        mixed_ratios.mean_logs(*self._operands(draws, room, 0), self.mixtures, out.reshape(-1))
        return lanes.unpack(out)

    def add_clusters(self, draws: Any, shift: Array, *sums: Array) -> None:
        operands = self._operands(draws, 0, len(self.combiner.support))
        inner_products.column_sums(*operands, self._packed_errors, shift, tuple(each.reshape(-1) for each in sums))

    def add_links(self, draws: Any, peers: Array, shift: Array, *sums: Array) -> None:
        self._add_to_rows(draws, np.arange(len(self.combiner.support)), peers, shift, *sums)

    def add_apart(self, draws: Any, sums: Array) -> None:
        links, nobody = self.combiner.support, np.full(self.model.ues, -1)
        unused = draws.scratch.flat("norms", len(sums) * len(links) // WIDTH + 1, float)
        self._add_to_rows(draws, links.ue, nobody, self._nothing, self._nothing, sums, unused, np.zeros(0))

    def vectors(self, draws: Any) -> tuple[Array, Array]:
        real, support = self.dtype == float, self.combiner.support
        if self._table is not None:
            v = Unpacked(draws).combiners(self.combiner, real)
        else:
            v = np.zeros((len(draws) * WIDTH, *support.serving.shape, self.model.antennas), self.dtype)
            v[:, support.serving] = lanes.unpack(self._combiners(draws))
        if self.request.true_channels:
            return self.scaled(draws, v), draws.plain_channels()
        h = Unpacked(draws).estimates(real) if real else lanes.unpack(draws.vectors(self.model.estimation.mmse))
        return self.scaled(draws, v), h

    def _add_to_rows(self, draws: LaneDraws, rows: Array, peers: Array, shift: Array, *sums: Array) -> None:
        operands, whole = self._operands(draws, self.model.ues**2, self.model.ues), tuple(a.reshape(-1) for a in sums)
        inner_products.link_sums(
            *operands, self._packed_errors, flat(peers), shift.reshape(-1), flat(rows), sums[1].shape[1], whole
        )

    def _terms(self, draws: LaneDraws) -> Array:
        """(chunks, 3, K)."""
        if self._sinr_path:
            return mmse_terms(self._sinr(draws), self.power[:, None])
        out = draws.scratch.shaped("terms", (len(draws), 3, self.model.ues), float)
        if not self._terms_path:
            return self._from_the_combiners(draws, out)
        for c in np.flatnonzero(self._terms_path(draws, out)).tolist():
            self._from_the_combiners(draws.chunk(c), out[c : c + 1])
        return out

    def _sinr(self, draws: LaneDraws) -> Array:
        """(chunks, K)."""
        assert self._sinr_path
        sinr = draws.scratch.shaped("sinr", (len(draws), self.model.ues), float)
        for c in np.flatnonzero(self._sinr_path(draws, sinr)).tolist():
            out = draws.scratch.shaped("terms", (1, 3, self.model.ues), float)
            sinr[c : c + 1] = sinr_of(self._from_the_combiners(draws.chunk(c), out))
        return sinr

    def _from_the_combiners(self, draws: LaneDraws, out: Array) -> Array:
        operands, root = self._operands(draws, self.model.ues, 0), self.noise_root
        noise = flat([] if root is None else root, self.dtype)
        inner_products.terms(*operands, flat(self.power, float), noise, root is None, out.reshape(-1))
        return out

    @cached_property
    def _combiners_path(self) -> Any:
        return find("combiners", self.combiner)

    def _combiners(self, draws: LaneDraws) -> Array:
        """(chunks, links, N). Nothing, where the kernels form them from a table as they go."""
        if self._table is not None:
            return self._nothing
        if (key := (self.combiner, self.dtype)) not in draws.held:
            support, path, real = self.combiner.support, self._combiners_path, self.dtype == float
            out = draws.scratch.shaped("combiners", (len(draws), len(support), self.model.antennas), self.dtype)
            lost = np.flatnonzero(path(draws, out)).tolist() if path else None
            for part in [slice(None)] if lost is None else [slice(c, c + 1) for c in lost]:
                lanes.pack(Unpacked(draws.part(part)).combiners(self.combiner, real)[:, support.serving], out[part])
            draws.held.clear()
            draws.held[key] = out
        return draws.held[key]

    @cached_property
    def _packed_errors(self) -> Array:
        """C as the real (L, N², K) that the kernels contract with v vᴴ. Nothing, where true channels are drawn."""
        if self.request.true_channels:
            return np.zeros(0)
        return flat(in_parts(lambda c: np.moveaxis(packed(c, doubled=True), 1, -1), self.model.estimation.error), float)

    @cached_property
    def _pattern(self) -> tuple[inner_products.Pattern, KernelInput]:
        model, served = self.model, self.combiner.support
        heard = KernelInput(model.estimation.mmse, offsets=self.request.true_channels)
        return inner_products.Pattern(
            link_start=served.start,
            link_column=flat(served.ue),
            run_start=served.runs(max(1, TILE_ROWS // model.antennas)),
            everyone=np.arange(model.ues),
            slot=flat(heard.slot),
            v_table=self._nothing if self._table is None else flat(self._table, self.dtype),
            h_table=flat(heard.table, self.dtype),
            scale=self._nothing if self.request.scale is None else flat(self.request.scale, self.dtype),
            n=model.antennas,
            slots=heard.slots,
        ), heard

    def _operands(self, draws: LaneDraws, sums: int, outers: int) -> tuple[object, ...]:
        model, scratch, (pattern, heard) = self.model, draws.scratch, self._pattern
        v = self._combiners(draws)
        h = draws.channels().reshape(-1) if self.request.true_channels else self._nothing
        tile = max(TILE_ROWS, model.antennas) * (model.ues | 1)
        x, weight = heard.of(draws, self.dtype)[0], draws.chunks.weight.reshape(-1)
        space = inner_products.Space(
            scratch.flat("v", tile, self.dtype),
            scratch.flat("h", tile, self.dtype),
            scratch.flat("g", model.ues**2, self.dtype),
            scratch.flat("sums", sums, float),
            scratch.flat("outer", outers * model.antennas**2 // WIDTH + 1, float),
        )
        return pattern, inner_products.Stream(x, v.reshape(-1), h, weight, draws.chunks.group), space


class StagedLaneProducts(LaneProducts):
    """BLAS is the fastest for matrices of this size, so the equations take the lanes' draws."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._equations, self.needs_combiners = StagedProducts(request), False

    def at_nodes(self, draws: Any, nodes: Nodes) -> tuple[Array, Array]:
        return self._equations.at_nodes(Unpacked(draws), nodes)

    def mean_logs(self, draws: Any, nodes: Nodes) -> Array:
        return self._equations.mean_logs(Unpacked(draws), nodes)


def _add_powers(draws: LaneDraws, values: Array, logs: bool, sums: Array) -> None:
    inner_products.add_powers(values.reshape(-1), draws.chunks.weight.reshape(-1), draws.chunks.group, logs, sums)
