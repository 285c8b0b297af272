"""The downlink on samples."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfmimo.design.method import make_method
from cfmimo.fast.engines import automatic
from cfmimo.link.samples import in_batches, recording
from cfmimo.link.station import Station
from cfmimo.network import Network
from cfmimo.rates.case import Case
from cfmimo.sampling.sampler import Sampler
from cfmimo.schemes.base import Scheme
from cfmimo.support import checks
from cfmimo.support.checks import Array
from cfmimo.support.linalg import in_precision
from cfmimo.support.rules import Rule
from cfmimo.support.seeds import Seed


class Transmitter(Station):
    """Turns the uplink's pilot samples and the UEs' symbols into each antenna's samples.

    Args:
        power: as for `downlink`. The other arguments are those of `Receiver`.
        conjugate: by default UE k receives h_kᴴ x, as in the model. Over the air it receives h_kᵀ x, with h_k the
            uplink's channel; for that, set `conjugate`.

    Attributes:
        net, operation, pilot_book, sample_gain, optimum: as for `Receiver`.
        ap_power_mw: (L,) what each AP radiates in the mean, for unit-power symbols, with its fronthaul's noise.
        symbol_gain: (K,) the mean gain of each UE's own symbols, against unit noise. The UE divides by it,
            and by `sample_gain`.

    >>> import cfmimo as cf, numpy as np
    >>> tx = cf.Transmitter(cf.Network([[1.0, 0.1], [0.2, 3.0], [0.5, 0.5]]), "gmr", power="per-ap")
    >>> tx.precode(np.ones((7, 3, 1, 1), complex), np.ones((7, 2, 50), complex)).shape, tx.ap_power_mw.round()
    ((7, 3, 1, 50), array([200., 200., 200.]))
    """

    def __init__(
        self,
        net: Network,
        scheme: str | Scheme,
        operation: str | None = None,
        *,
        lsfd: str | None = None,
        power: str | ArrayLike | Rule = "equal",
        weights: ArrayLike | None = None,
        pilot_book: ArrayLike | None = None,
        noise_power: ArrayLike = 1.0,
        conjugate: bool = False,
        realizations: int = 10_000,
        seed: Seed = 0,
    ) -> None:
        method = make_method("downlink", scheme, None, power, lsfd, weights, operation)
        self._conjugate = bool(conjugate)
        self._design(Case.of(method, net), pilot_book, noise_power, Sampler(realizations, seed, engine=automatic))
        checks.warn(self._notes)

    def _design(self, case: Case, book: ArrayLike | None, noise: ArrayLike, sampler: Sampler) -> None:
        super()._design(case, book, noise, sampler)
        self._arguments["conjugate"], signal = self._conjugate, self._mean_signal(self._assumed)
        self._scale = self._plan.weights.value.dense(self._plan.combiner.support)
        assert self._radiated is not None
        self.ap_power_mw = self._radiated.sum(axis=1)
        self.symbol_gain = signal if self._conjugate else signal.conj()

    def precode(
        self, pilot_samples: Any, symbols: Any, out: Any = None, *, los_phases: Any = None, channels: Any = None
    ) -> Array:
        """(blocks, L, N, τ) and (blocks, K, samples) -> (blocks, L, N, samples), in √mW. See `Receiver.combine`."""
        net, pilots = self.net, self._pilots(pilot_samples)
        symbols = recording("symbols", symbols, {"blocks": len(pilots), "K": net.ues, "samples": None})

        def process(pilots: Array, symbols: Array, told: dict[str, Array], out: Array) -> None:
            despread = self._despread(pilots, told)
            if stages := self._stages(despread, told):
                scaled = symbols * in_precision(self._scale.max(axis=0), symbols)[:, None]
                out[...] = stages.precode(scaled.conj()).conj() if self._conjugate else stages.precode(scaled)
                return
            vectors = self._adjoints(despread, told).swapaxes(1, 2)
            stacked = out.reshape(*vectors.shape[:2], symbols.shape[2])
            np.matmul(vectors if self._conjugate else vectors.conj(), symbols, out=stacked)

        inputs = {"pilot_samples": (pilots, "AP"), "symbols": (symbols, "UE")}
        return in_batches(
            process,
            inputs,
            (*pilots.shape[:3], symbols.shape[2]),
            out,
            self._work,
            told=self._told(len(pilots), los_phases, channels),
        )
