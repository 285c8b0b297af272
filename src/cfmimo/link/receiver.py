"""The uplink on samples."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfmimo.channels.linear import LinearMap
from cfmimo.design.method import make_method
from cfmimo.fast.engines import automatic
from cfmimo.link.samples import in_batches, recording
from cfmimo.link.station import Station
from cfmimo.network import Network
from cfmimo.rates.case import Case
from cfmimo.sampling.sampler import Sampler
from cfmimo.schemes.base import Scheme, Stages
from cfmimo.support import checks
from cfmimo.support.checks import Array
from cfmimo.support.linalg import in_precision, ratio
from cfmimo.support.rules import Rule
from cfmimo.support.seeds import Seed


class Receiver(Station):
    """Turns the APs' samples into estimates of the UEs' symbols.

    In each block, UE k sends √p'_k `pilot_book[t(k)]` and then unit-power symbols times √p_k. The output is scaled so
    that the wanted symbol has gain 1: in the mean when distributed, and by the block's estimates when centralized.
    Where UEs move or phases drift, that gain then falls over the block as `sample_gain` says: divide by it.

    Args:
        operation: "distributed" (the default for a local scheme or a stripe) or "centralized".
        lsfd, power, weights, realizations, seed: as for `uplink`.
        pilot_book: (pilots, τ) orthogonal rows of squared norm τ. Default: exp(−2πj t n / τ).
        noise_power: scalar or (L,), the variance of the noise in the samples.

    Attributes:
        net, operation, pilot_book: as given, with the defaults filled in.
        ue_power_mw: (K,) the p_k that the UEs must send with.
        sample_gain: (K, samples) ρ_k[d] c[d] at each sample of the link's payload. It is 1 in a static network.
        optimum: what an optimizing power rule reached.

    >>> import cfmimo as cf, numpy as np
    >>> rx = cf.Receiver(cf.Network([[1.0, 0.1], [0.2, 3.0], [0.5, 0.5]]), "gmr")
    >>> rx.combine(np.ones((7, 3, 1, 1), complex), np.ones((7, 3, 1, 50), complex)).shape
    (7, 2, 50)
    """

    def __init__(
        self,
        net: Network,
        scheme: str | Scheme,
        operation: str | None = None,
        *,
        lsfd: str | None = None,
        power: str | ArrayLike | Rule = "full",
        weights: ArrayLike | None = None,
        pilot_book: ArrayLike | None = None,
        noise_power: ArrayLike = 1.0,
        realizations: int = 10_000,
        seed: Seed = 0,
    ) -> None:
        method = make_method("uplink", scheme, None, power, lsfd, weights, operation)
        self._design(Case.of(method, net), pilot_book, noise_power, Sampler(realizations, seed, engine=automatic))
        checks.warn(self._notes)

    def _design(self, case: Case, book: ArrayLike | None, noise: ArrayLike, sampler: Sampler) -> None:
        super()._design(case, book, noise, sampler)
        model = self._assumed
        self.ue_power_mw = self._plan.power.copy()
        self._scale = self._plan.weights.value.dense(self._plan.combiner.support) / self._deviations[:, None]
        if self.operation == "distributed":
            self._scale = self._scale * ratio(1.0, np.sqrt(self.ue_power_mw) * self._mean_signal(model).conj())
        else:
            self._scale = self._scale * self._deviations.mean()  # keeps single precision in its range
        everywhere = np.flatnonzero(((self._scale != 0) & (model.net.gain > 0)).all(axis=0))
        self._witness = slice(everywhere[0], everywhere[0] + 1) if len(everywhere) else slice(None)

    def combine(
        self, pilot_samples: Any, data_samples: Any, out: Any = None, *, los_phases: Any = None, channels: Any = None
    ) -> Array:
        """(blocks, L, N, τ) and (blocks, L, N, samples) -> (blocks, K, samples).

        Single-precision samples give a single-precision result. The samples and `out` may be memory maps or HDF5
        datasets: only a few blocks are in memory at a time. A UE that is not served gets zeros.

        With los_phase "known", give `los_phases` (blocks, L, K) in radians. With the estimator "perfect", give the
        `channels` (blocks, L, K, N), over the noise as in the network.
        """
        net, pilots = self.net, self._pilots(pilot_samples)
        axes = {"blocks": len(pilots), "L": net.aps, "N": net.antennas, "samples": None}
        data = recording("data_samples", data_samples, axes)

        def process(pilots: Array, data: Array, told: dict[str, Array], out: Array) -> None:
            despread = self._despread(pilots, told)
            if stages := self._stages(despread, told):
                self._in_stages(stages, despread, told, data, out)
            else:
                stacked = data.reshape(len(data), net.aps * net.antennas, data.shape[3])
                np.matmul(self._rows(despread, told), stacked, out=out)

        inputs = {"pilot_samples": (pilots, "AP"), "data_samples": (data, "AP")}
        return in_batches(
            process,
            inputs,
            (len(pilots), net.ues, data.shape[3]),
            out,
            self._work,
            self._witness,
            self._told(len(pilots), los_phases, channels),
        )

    def combiners(self, pilot_samples: Any, *, los_phases: Any = None, channels: Any = None) -> Array:
        """(blocks, L, N, τ) -> (blocks, L, N, K): the scaled v_lk, with which the output is Σ_l v_lkᴴ y_l."""
        net, pilots = self.net, self._pilots(pilot_samples)

        def process(pilots: Array, _: Array, told: dict[str, Array], out: Array) -> None:
            rows = self._rows(self._despread(pilots, told), told)
            np.conjugate(rows.swapaxes(1, 2), out=out.reshape(len(out), -1, net.ues))

        inputs = {"pilot_samples": (pilots, "AP"), "the pilots": (pilots, "AP")}
        return in_batches(
            process,
            inputs,
            (*pilots.shape[:3], net.ues),
            None,
            self._work,
            told=self._told(len(pilots), los_phases, channels),
        )

    def _rows(self, despread: Array, told: dict[str, Array]) -> Array:
        rows = self._adjoints(despread, told)
        if self.operation == "centralized":
            estimates = self._estimator.apply(despread, told.get("los_phases"))
            gains = np.einsum("bkla,blka->bk", rows.reshape(*rows.shape[:2], self.net.aps, -1), estimates)
            rows *= self._unbiasing(gains)
        return rows

    def _in_stages(self, stages: Stages, despread: Array, told: dict[str, Array], data: Array, out: Array) -> None:
        estimates = self._estimator.apply(despread, told.get("los_phases")).swapaxes(2, 3)
        factors = in_precision(1 / self._deviations, data)
        gains = np.einsum("bkk->bk", stages.combine(np.ascontiguousarray(estimates), factors))
        np.multiply(stages.combine(data, factors), self._unbiasing(gains), out=out)

    @cached_property
    def _estimator(self) -> LinearMap:
        """ĥ in the units of the samples."""
        return self._assumed.estimation.decoder_estimator.times(self._deviations[:, None])

    def _unbiasing(self, gains: Array) -> Array:
        """(blocks, K, 1) 1 / (√p_k v_kᴴ ĥ_k), from the v_kᴴ ĥ_k."""
        return ratio(1.0, gains * in_precision(np.sqrt(self.ue_power_mw), gains))[..., None]
