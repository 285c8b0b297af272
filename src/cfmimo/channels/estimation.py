"""Channel estimation: what follows from the fading and the pilots.

Everything is written in the *white pilot* u_lt = F_lt⁻¹ (y_lt − ȳ_lt), which has zero mean and covariance I. ȳ is what
the AP knows of its pilot beforehand: the lines of sight whose phase it has. The MMSE estimate is then
ĥ_lk = φ_lk m_lk + B_lk u_l,t(k). With `perfect` estimates, each UE has a pilot of its own that is h_lk itself.

F is the root of the pilot's covariance Ψ in its eigenbasis. A strong direction is then one entry of u, which is what
lets stratified draws remove most of the variance.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from cfmimo.channels.fading import Fading
from cfmimo.channels.linear import LinearMap
from cfmimo.channels.noise import Noise
from cfmimo.support import linalg
from cfmimo.support.checks import Array
from cfmimo.support.linalg import adjoint, multiply
from cfmimo.support.threads import in_parts

_WEAK_PILOT = 1e3  # the trace of Ψ, over the noise, up to which R − B Bᴴ loses at most three digits
_FEW_PILOTS = 32  # up to which one matrix product sums over each pilot's UEs sooner than a loop does


class Estimation:
    """The estimator of one network. T is the number of pilots in use. For N = 1 every matrix is real.

    Args:
        energy: (K,) q_k = τ p'_k.
        kind: "mmse", "ls" or "perfect".
        present: (L, N) bool, the antennas that each AP has. One that hears no UE counts as having none.
        noise: Q', in a despread pilot.

    Attributes:
        used: (T,) the pilots in use.
        slot: (K,) each UE's place among them.
        noisy: whether the pilots have noise, which perfect estimates have not.
        noise: (L, N, N) Q'.
    """

    def __init__(self, fading: Fading, pilots: Array, energy: Array, kind: str, present: Array, noise: Noise) -> None:
        self.fading, self.kind, self.present, self._sent = fading, kind, present, (pilots, energy, noise)
        perfect = kind == "perfect"
        sent = np.arange(len(pilots)) if perfect else pilots
        self.used = np.array(sorted(set(sent.tolist())))
        self.slot = self.used.searchsorted(sent)
        self.energy: Array = np.ones(len(pilots)) if perfect else energy
        self.noisy, (aps, n) = not perfect, present.shape
        self.noise = np.full((aps, n, n), noise.matrix(n) * self.noisy)
        self._fading_root: list[Array] = []  # filled when first read, and shared by the beams that have the same R

    def at(self, aps: Array, fading: Fading) -> "Estimation":
        """That of these APs alone, which have this fading."""
        pilots, energy, noise = self._sent
        other = Estimation(fading, pilots, energy, self.kind, self.present[aps], noise.at(aps))
        if fading.covariance is self.fading.covariance:
            other._fading_root = self._fading_root
        return other

    @cached_property
    def with_independent_links(self) -> "Estimation":
        return self.at(np.arange(len(self.present)), self.fading.with_independent_links())

    @property
    def noise_deviation(self) -> Array:
        """(L, N) the roots of Q', which is diagonal."""
        return np.sqrt(np.einsum("laa->la", self.noise))

    @property
    def fading_root(self) -> Array:
        """(L, K, N, N) a root of R, with which the Gaussian part of the channels is drawn."""
        if not self._fading_root:
            self._fading_root.append(in_parts(lambda r: linalg.eigen_root(r, 0.0), self.fading.covariance))
        return self._fading_root[0]

    @cached_property
    def path_matrix(self) -> sparse.csr_array:
        """(L K N, phases) it takes the phases of the `random_paths` to their sum at each antenna of each link."""
        (paths, start), n = self.fading.random_paths(), self.present.shape[1]
        rows = n * np.repeat(np.arange(len(start) - 1), np.diff(start))[:, None] + np.arange(n)
        phases = self.fading.phase_of_paths
        places, size = (rows.ravel(), phases.repeat(n)), (n * (len(start) - 1), phases.max(initial=-1) + 1)
        return sparse.csr_array((paths.ravel().astype(complex), places), shape=size)

    @cached_property
    def on_pilot(self) -> Array:
        """(T, K) bool, whether UE k has the pilot t."""
        return self.slot == np.arange(len(self.used))[:, None]

    @cached_property
    def sharers(self) -> list[Array]:
        """For each pilot in use, its UEs."""
        return [row.nonzero()[0] for row in self.on_pilot]

    @cached_property
    def psi(self) -> Array:
        """(L, T, N, N) Ψ, the covariance of y − ȳ."""
        if not self.noisy:
            return self.fading.uncertain
        r = self.fading.uncertain
        if len(self.used) <= _FEW_PILOTS:
            return linalg.weighted_sums(r, self.on_pilot * self.energy) + self.noise[:, None]
        heard = [linalg.weighted_sum(r.take(ues, axis=1), self.energy[ues]) for ues in self.sharers]
        return np.stack(heard, axis=1) + self.noise[:, None]

    @cached_property
    def _roots(self) -> tuple[Array, Array]:
        """Without noise, Ψ's eigenvalues are at least the size of R's rounding, so that whitening can be undone."""

        def root_of(psi: Array) -> Array:
            return linalg.eigen_root(psi, 1.0 if self.noisy else np.maximum(1e-15 * linalg.trace(psi), 1e-280))

        root = in_parts(root_of, self.psi, entries=2**14)
        return root, linalg.inverse_of_root(root)

    @property
    def psi_root(self) -> Array:
        """(L, T, N, N) F, with Ψ = F Fᴴ."""
        return self._roots[0] if self.noisy else self._roots[0] * self._heard[..., None]

    @cached_property
    def whitener(self) -> Array:
        """(L, T, N, N) F⁻¹."""
        return self._roots[1] if self.noisy else self._roots[1] * self._heard[..., None, :]

    @cached_property
    def table(self) -> Array:
        """(L, K, N, N) B = √q R F⁻ᴴ."""
        if not self.noisy:
            return self.psi_root
        root = np.sqrt(self.energy)[:, None, None]

        def at(r: Array, white: Array) -> Array:
            return multiply(r, white.take(self.slot, axis=1) * root)

        return in_parts(at, self.fading.uncertain, adjoint(self.whitener))

    @property
    def _heard(self) -> Array:
        """(L, K, N) without noise: the antennas that exist, on the links with some gain."""
        return (linalg.trace(self.psi) > 0)[..., None] * self.present[:, None]

    @cached_property
    def mmse(self) -> LinearMap:
        """The (linear) MMSE estimate from the white pilot."""
        estimate, los = LinearMap(self.table[:, :, None], self.slot[:, None]), self.fading.known_los
        if los is None:
            return estimate
        own = np.arange(len(self.slot))[:, None] if self.fading.needs_phases else None
        return replace(estimate, offset=los[:, :, None], sources=own)

    @cached_property
    def estimate(self) -> LinearMap:
        """The estimate that the schemes use, from the white pilot."""
        return self.from_white(self.estimator) if self.kind == "ls" else self.mmse

    @cached_property
    def estimator(self) -> LinearMap:
        """The same from the despread pilot: A (y − ȳ) + φ m, or y / √q, or h."""
        if self.kind == "mmse":
            return self.from_pilot(self.mmse)
        identity = self.present[:, None, None, None] * np.eye(self.present.shape[1])
        return LinearMap(identity * linalg.ratio(1.0, np.sqrt(self.energy))[:, None, None, None], self.slot[:, None])

    @cached_property
    def decoder_estimator(self) -> LinearMap:
        """The best estimate from the despread pilot, whichever the combiners use."""
        return self.from_pilot(self.mmse) if self.kind == "ls" else self.estimator

    def from_pilot(self, vectors: LinearMap) -> LinearMap:
        """Vectors that are linear in the white pilot u, as linear in the despread pilot y."""
        return self.fading.plus_pilot_mean(vectors.right(self.whitener), self, -1)

    def from_white(self, vectors: LinearMap) -> LinearMap:
        """The other way round."""
        return self.fading.plus_pilot_mean(vectors, self, 1).right(self.psi_root)

    @cached_property
    def error(self) -> Array:
        """(L, K, N, N) C of `mmse`, as (I − √q A) R (I − √q A)ᴴ + A Ψ_k Aᴴ, where Ψ_k is Ψ without UE k.

        R − B Bᴴ loses its digits where one UE dominates an AP, and R Ψ⁻¹ Ψ_k loses them where two strong UEs have
        singular covariances. This sum of two semidefinite terms (Joseph's form) keeps them in both cases.
        Where a pilot is weak, the plain difference is as good, and much quicker.
        """
        r = self.fading.uncertain
        if self.noisy:  # each pilot costs some calls, so more pilots take more APs at a time
            parts = r, self.table, self.whitener, self.psi, self.noise
            error = in_parts(self._error_at, *parts, entries=2**14 * len(self.used))
        else:
            error = np.zeros_like(r)
        error.flags.writeable = False
        return error

    def _error_at(self, covariance: Array, table: Array, whitener: Array, psi: Array, noise: Array) -> Array:
        identity = np.eye(covariance.shape[-1])
        error = np.empty_like(covariance) if len(identity) == 1 else covariance - table @ adjoint(table)
        for t, ues in enumerate(self.sharers):
            q = self.energy[ues, None, None]
            if len(identity) == 1:
                r = covariance.take(ues, axis=1)
                error[:, ues] = r * ((linalg.sum_of_others(q * r) + noise[:, None]) / psi[:, t, None])
            elif len(aps := np.flatnonzero(linalg.trace(psi[:, t]) > _WEAK_PILOT)):
                r, b = covariance[aps[:, None], ues], table[aps[:, None], ues]
                a = (b.reshape(len(r), -1, len(identity)) @ whitener[aps, t]).reshape(r.shape)
                rest, others = identity - np.sqrt(q) * a, linalg.sum_of_others(q * r) + noise[aps, None]
                error[aps[:, None], ues] = rest @ r @ adjoint(rest) + a @ others @ adjoint(a)
        return error if len(identity) == 1 else (error + adjoint(error)) * 0.5

    @cached_property
    def estimate_error(self) -> Array:
        """(L, K, N, N) E{(h − ĥ)(h − ĥ)ᴴ} of `estimate`. That of least squares is the rest of its pilot, over q."""
        if self.kind != "ls":
            return self.error
        error, noise = self.fading.total_covariance.copy(), (self.present[:, None] * self.noise)[:, None]
        for ues in self.sharers:
            q, sent = self.energy[ues], self.energy[ues] > 0
            error[:, ues[sent]] = (self.fading.of_the_others(ues, q) + noise)[:, sent] / q[sent, None, None]
        error.flags.writeable = False
        return error

    @cached_property
    def sharer_table(self) -> Array:
        """(K, most UEs on a pilot). Row k is P_k, padded with −1."""
        return self._by_pilot[self.slot]

    @cached_property
    def _by_pilot(self) -> Array:
        return linalg.padded(self.on_pilot) if len(self.used) > 1 else np.arange(len(self.slot))[None]

    @cached_property
    def groups(self) -> list[Array]:
        """The sets of UEs whose estimates are correlated: each pilot's or, with fixed lines of sight, all together."""
        return [np.arange(len(self.slot))] if self.fading.couples_pilots else self.sharers

    @property
    def group_table(self) -> Array:
        """A row for each of the `groups`, padded with −1."""
        return self.groups[0][None] if self.fading.couples_pilots else self._by_pilot

    @property
    def group_of(self) -> Array:
        """(K,) each UE's place among the `groups`."""
        return np.zeros_like(self.slot) if self.fading.couples_pilots else self.slot

    @cached_property
    def peers(self) -> Array:
        """Row k is UE k's group, padded with −1."""
        return np.tile(self.groups[0], (len(self.slot), 1)) if self.fading.couples_pilots else self.sharer_table

    def multiplications(self) -> Array:
        """(L,) complex multiplications for one estimate at each AP, from its despread pilot."""
        n = self.present.sum(axis=1)
        return {"mmse": n**2 + n * self.fading.needs_phases, "ls": n, "perfect": 0 * n}[self.kind]
