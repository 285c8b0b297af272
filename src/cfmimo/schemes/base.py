"""What a scheme is: a name and a rule (`Scheme`), and that rule prepared for one network (`Combiner`)."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cfmimo.channels.linear import LinearMap
from cfmimo.model import Model
from cfmimo.network import Network
from cfmimo.schemes.moments import Source
from cfmimo.support.checks import Array
from cfmimo.support.linalg import in_precision
from cfmimo.support.seeds import complex_normal
from cfmimo.view import view_of

Mean = Callable[[Callable[[Array], Array]], Array]  # of a statistic that sums over some draws (B, K, N) at one AP


class Training(Protocol):
    """Draws to fit a statistical stage on. For a recording they are Gaussian, with its covariances."""

    def each_ap(self, model: Model, linear: LinearMap, aps: Array) -> Iterator[tuple[int, Mean]]:
        """Each of `aps` in turn, with the mean over its draws of the vectors that `linear` gives it."""

    def mean(self, combiner: Combiner, statistic: Callable[[Array, Array], Array], weights: int) -> Array:
        """The mean of what `statistic` gives for each draw, from the combiners v and the channels h, both (B, L, K, N).
        Where the channels are Gaussian given the pilots, h is their estimate. It is to fit this many `weights`."""


class Stages(Protocol):
    """The combiners V of some blocks, in a form that is applied without forming them."""

    def combine(self, received: Array, factors: Array) -> Array:
        """Vᴴ y, for y = `received` (B, L, N, samples) times `factors` (L,). It is (B, K, samples)."""

    def precode(self, symbols: Array) -> Array:
        """V s, the other way."""


@dataclass(frozen=True)
class Part:
    """What one AP needs for its combiners. Column i of H is weights[i] y_slots[i] + offset[i] φ. The combiners are H,
    or `whitener` (I + H Hᴴ)⁻¹ H, or `linalg.null` of H, or `custom`(H); then times `mixing`, or cut to the served
    UEs; then times `scale`."""

    weights: Array
    slots: Array
    offset: Array | None
    scale: Array | float = 1.0
    whitener: Array | None = None
    mixing: Array | None = None
    custom: Callable[[Array], Array] | None = None
    nulled: int = 0
    protective: bool = False


class Scheme:
    """A combining scheme. Subclass it, define `combiners`, and pass an instance wherever a scheme's name goes.

    Attributes:
        name: what results call it. Default: the class's name.
        local: set it to True if AP l's combiners depend on AP l's estimates alone. That allows LSFD and distributed
            operation, and is checked. LSFD is off unless you give `lsfd="optimal"`.

    >>> import cfmimo as cf
    >>> class Matched(cf.Scheme):
    ...     local = True
    ...     def combiners(self, net, estimates):
    ...         return estimates
    >>> cf.uplink(cf.Network([[1.0, 0.1], [0.2, 3.0]]), Matched(), bound="csi").scheme
    'Matched'
    """

    name: str = ""
    local: bool = False
    _default_lsfd = "none"
    _follows_the_noise = False  # its combiners minimize an error for the model's powers and noise levels, or nearly
    _in_sequence = False  # the APs combine one after another, each with what those before it pass on

    def combiners(self, net: Network, estimates: Array) -> Array:
        """The combiners v_lk from the channel estimates ĥ_lk. Both are (blocks, L, K, N), complex.

        Entries of APs that do not serve the UE are set to zero, so a scheme that nulls over several APs must do that
        within each UE's cluster, `net.serving[:, k]`. The method may be called from several threads at once.
        Where UEs move, the estimates are those of the payload's channel, and `error_covariance(net)` is their error.
        """
        raise NotImplementedError(f"{type(self).__name__} must define combiners(self, net, estimates).")

    def _prepare(self, model: Model) -> Combiner:
        return UserCombiner(model, self)

    def _is_optimal(self, model: Model) -> bool:
        """Whether no combiners that use the same APs have a higher UatF SINR, for any powers and noise."""
        return False

    def _optimal_statistical_combiners(self, model: Model) -> Callable[[Array, Array], Combiner] | None:
        """A function from any data powers (K,) and noise levels (L,) to the scheme's combiners, if those maximize every
        UE's UatF SINR among all that are linear in the pilots. Otherwise None."""
        return None


def can_be_distributed(scheme: Scheme) -> bool:
    """Whether a scheme does without a place that has the pilots of all APs."""
    return bool(scheme.local or scheme._in_sequence)


def name_of(scheme: Scheme) -> str:
    return str(scheme.name or type(scheme).__name__)


class Combiner:
    """A scheme's combiners. They are designed for the model `assumed`, and meet the channels of the model `actual`.

    A subclass gives `from_estimates`. All else is optional.
    """

    local = False
    # Whether turning the phase of an AP's pilot only turns that AP's combiners with it. Then the means of v_kᴴ h_i
    # vanish where those of ĥ_kᴴ h_i do.
    follows_phase = True
    uses_data_powers = True
    is_foreign = False  # whether `from_estimates` runs a user's code, which may change what it is given
    draws_to_fit = False  # whether `fit` uses the `Training`
    notes: tuple[str, ...] = ()  # what the user must be told
    heavy_tails = ""  # and what, if its moments are sampled, where it knows that their standard errors are too small

    def __init__(self, model: Model) -> None:
        self.assumed = self.actual = model
        self.support = model.links  # where v_lk can be other than 0

    def fit(self, training: Training) -> None:
        """Fit the scheme's statistical stage, if it samples one. Only the costs are known before that."""

    def on_channels_of(self, actual: Model) -> Combiner:
        """The same combiner, where it meets other channels."""
        if actual.channel_key == self.actual.channel_key:
            return self
        other = copy.copy(self)
        other.actual = actual
        vars(other).pop("from_actual", None)
        return other

    @property
    def matched(self) -> bool:
        return self.actual.estimation is self.assumed.estimation

    @functools.cached_property
    def from_pilot(self) -> LinearMap:
        """The vectors that `from_estimates` takes, as a function of the despread pilot."""
        return self.assumed.estimation.estimator

    @functools.cached_property
    def from_actual(self) -> LinearMap:
        """The vectors that `from_estimates` takes, as a function of the white pilot of `actual`."""
        return self.assumed.estimation.estimate if self.matched else self.actual.estimation.from_white(self.from_pilot)

    def from_estimates(self, estimates: Array) -> Array:
        """(B, L, K, N) combiners, zero outside the `support`."""
        raise NotImplementedError

    def from_pilots(self, despread: Array, phases: Array | None = None) -> Array:
        """(B, L, K, N) combiners from despread pilots (B, L, T, N) and φ (B, L, K), in the pilots' precision."""
        return self.from_estimates(self.from_pilot.apply(despread, phases))

    @property
    def is_steady(self) -> bool:
        """Whether its design and its channels have the same noise at the antennas, and no other impairment."""
        actual, assumed = self.actual.conditions, self.assumed.conditions
        return (actual is assumed and actual.is_steady) or (actual.is_ideal and assumed.is_ideal)

    @property
    def is_mmse(self) -> bool:
        """Whether it has the highest `csi` SINR that its clusters allow, on the channels that it meets."""
        return False

    @property
    def inverts_once(self) -> bool:
        """Whether each UE's uplink terms follow from the inverse of a K × K matrix, without the combiners."""
        return False

    def mmse_sinr(self, estimates: Array) -> Array | None:
        """(B, K) the `csi` SINR, if it `is_mmse` and all APs serve all UEs. None if that would lose its digits."""
        raise NotImplementedError

    def exact_moments(self) -> Source | None:
        """Its moments on the channel that the pilots of `actual` saw, where they have a closed form."""
        return None

    def stages(self, despread: Array, phases: Array | None) -> Stages | None:
        """What `from_pilots` gives, if the scheme has a cheaper form for it."""
        return None

    def part(self, l: int) -> Part:
        """AP l's share of a local scheme."""
        raise NotImplementedError

    def multiplications(self) -> int | None:
        """Complex multiplications per coherence block from the despread pilots to the combiners, if known."""
        return None

    def passed_scalars(self) -> int:
        """What the APs send one another in a coherence block, beside the payload."""
        return 0

    def scalars_between_cpus(self) -> int:
        """How many scalars the CPUs exchange for each payload sample."""
        return 0

    def sample_multiplications(self) -> int:
        """The complex multiplications that apply the combiners to one payload sample."""
        return int(self.assumed.serving.sum(axis=1) @ self.assumed.net.ap_antennas)


class UserCombiner(Combiner):
    follows_phase, is_foreign = False, True

    def __init__(self, model: Model, scheme: Scheme) -> None:
        super().__init__(model)
        self.scheme, self.local, self._view = scheme, bool(scheme.local), view_of(model)
        self._them = f"the combiners of scheme '{name_of(scheme)}'"
        if self.local:
            self._check_local()
        elif not model.serving.all():
            self._check_clusters()

    def _uncut(self, estimates: Array) -> Array:
        if (conditions := self.assumed.conditions).timeline.ages:
            estimates = estimates * in_precision(np.sqrt(conditions.r), estimates)[:, None]
        combiners = np.asarray(self.scheme.combiners(self._view, estimates))
        if combiners.shape != estimates.shape:
            raise ValueError(
                f"{self._them} have shape {combiners.shape}: return (blocks, L, K, N) = {estimates.shape}."
            )
        return combiners

    def from_estimates(self, estimates: Array) -> Array:
        combiners = np.where(
            self.assumed.serving[..., None] & self.assumed.estimation.present[:, None], self._uncut(estimates), 0
        )
        if not np.isfinite(combiners).all():
            _, l, k, _ = np.argwhere(~np.isfinite(combiners))[0]
            raise ValueError(f"{self._them} are not finite for AP {l} and UE {k}. Does it divide by a zero estimate?")
        return combiners.astype(estimates.dtype, copy=False)

    def part(self, l: int) -> Part:
        return Part(
            *self.assumed.estimation.estimator.at_ap(l, np.arange(self.assumed.ues)),
            custom=functools.partial(self._alone, l),
        )

    def _alone(self, l: int, estimates: Array) -> Array:
        """At one AP, (B, N, K) -> (B, N, served). The scheme takes all estimates, so the other APs' are made up."""
        model = self.assumed
        shape = (len(estimates), model.aps, model.ues, model.antennas)
        whole = np.broadcast_to(np.sqrt(model.net.gain)[..., None], shape).astype(estimates.dtype)
        whole[:, l] = estimates.swapaxes(1, 2)
        return self.from_estimates(whole)[:, l, model.serving[l]].swapaxes(1, 2)

    def _check_clusters(self) -> None:
        """A combiner that was computed over all APs loses its nulls when it is cut to a cluster."""
        if np.any(np.nan_to_num(self._uncut(self._trial_estimates())[:, ~self.assumed.serving])):
            self.notes = (
                f"{self._them} use APs that do not serve the UE. They are cut to the clusters, which undoes any nulls. "
                "Compute each over its own cluster, net.serving[:, k], or let all APs serve with clustering 'all'.",
            )

    def _trial_estimates(self, others: Array | None = None) -> Array:
        """Estimates of two blocks, to try the scheme on. The APs `others` (L,) bool get other pilots."""
        model, design = self.assumed, self.assumed.estimation
        pilots = complex_normal(np.random.default_rng(0), (2, 2, model.aps, len(design.used), model.antennas))
        pilots = pilots[0] if others is None else np.where(others[:, None, None], pilots[1], pilots[0])
        return design.estimate.apply(pilots, np.ones((2, *model.net.gain.shape)))

    def _check_local(self) -> None:
        """Moments by link assume independent APs, so a false claim would give wrong numbers that look right."""
        half = np.random.default_rng(0).permutation(self.assumed.aps) < self.assumed.aps / 2
        before = self.from_estimates(self._trial_estimates())
        for kept in half, ~half:
            after = self.from_estimates(self._trial_estimates(~kept))
            if not np.allclose(after[:, kept], before[:, kept], rtol=1e-6, atol=0):
                raise ValueError(
                    f"scheme '{name_of(self.scheme)}' has local = True, but an AP's combiners change with other APs' "
                    "estimates. Set local = False."
                )


def peers_of(combiner: Combiner) -> Array:
    """Row k lists the UEs i for which E{v_lkᴴ h_li} can be other than 0."""
    ues = combiner.assumed.ues
    return combiner.actual.estimation.peers if combiner.follows_phase else np.tile(np.arange(ues), (ues, 1))


def has_independent_links(combiner: Combiner) -> bool:
    """Whether the v_lkᴴ h_li of different APs are independent, so that its moments are sums of each link's."""
    return combiner.local and combiner.actual.estimation.fading.independent_links
