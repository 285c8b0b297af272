"""The channels of UEs with M antennas. A link is an N × M matrix H, and a stream on the beam f has the channel H f.

    H = R^(1/2) (independent entries) Θ^(1/2) + a line of sight or paths,        or else H is recorded

No mathematics works on this directly. It gives the fading of the streams, each of which is a UE with one antenna.
"""

from functools import cached_property
from typing import Any

import numpy as np

from cfmimo.channels.fading import Fading
from cfmimo.channels.fixed_los import FixedLos
from cfmimo.channels.paths import PathList, Paths
from cfmimo.channels.recording import Blocks, Recording
from cfmimo.channels.shared_paths import SharedPathList, SharedPaths
from cfmimo.support import limits, linalg
from cfmimo.support.checks import Array

_NONE = 1e-14  # the share of a link's amplitude, or of Θ's trace, that is only rounding
_EQUAL = 1e-12  # eigenvalues that differ by this share of the largest are the same


class Phones(Fading):
    """Attributes:
    covariance: (L, K, N, N) R. For a recording it is the mean of H Hᴴ / M.
    correlation: (K, M, M) Θ, or None for I.
    rest: the line of sight, paths or recording, as the fading of N M antennas; or None.
    """

    def __init__(self, covariance: Array, ue_antennas: int, correlation: Array | None, rest: Fading | None) -> None:
        super().__init__(covariance)
        self.ue_antennas, self.correlation, self.rest = ue_antennas, correlation, rest
        if rest:
            self.name, self.cannot_age, self.known_los = rest.name, rest.cannot_age, rest.known_los
            self.gaussian_given_phases, self.independent_links = rest.gaussian_given_phases, rest.independent_links
        if isinstance(rest, Recording):
            self.covariance = self._at_the_aps()

    def arguments(self) -> dict[str, Any]:
        return self._joined(super().arguments(), self.rest.arguments() if self.rest else {}, self.correlation)

    def subset(self, aps: Array, ues: Array) -> dict[str, Any]:
        correlation = None if self.correlation is None else self.correlation[ues]
        return self._joined(super().subset(aps, ues), self.rest.subset(aps, ues) if self.rest else {}, correlation)

    def scaled(self, factor: Array) -> dict[str, Any]:
        return self._joined(super().scaled(factor), self.rest.scaled(factor) if self.rest else {}, self.correlation)

    def _joined(self, own: dict[str, Any], rest: dict[str, Any], correlation: Array | None) -> dict[str, Any]:
        """Paths and a recording stay in their own classes, with the N M antennas as one axis."""
        arguments = (rest if "channels" in rest else rest | own) | {"ue_antennas": self.ue_antennas}
        if "los" in rest:
            arguments["los"] = rest["los"].reshape(*rest["los"].shape[:2], -1, self.ue_antennas)
        return arguments if correlation is None else arguments | {"ue_correlation": correlation}

    def identity(self) -> list[Any]:
        return [self.ue_antennas, self.correlation, *(self.rest.identity() if self.rest else ())]

    def _of_the_rest(self, kept: str) -> Array:
        """(L, K, ·, ·) its E{H_am conj(H_bp)}, summed over a = b if `kept` is "mp", and over m = p if it is "ab"."""
        assert self.rest
        aps, ues = self.covariance.shape[:2]
        sides = self.rest.covariance.shape[-1] // self.ue_antennas, self.ue_antennas
        if isinstance(self.rest, Paths):  # which spares the second moments of all N M antennas
            order, paths = (0, 2, 1) if kept == "ab" else (0, 1, 2), self.rest.paths
            rows = paths.vectors.reshape(-1, *sides).transpose(order)
            return PathList(rows.reshape(-1, rows.shape[2]), paths.counts * rows.shape[1]).power()
        moments = self.rest.total_covariance.reshape(aps, ues, *sides, *sides)
        return np.einsum("lkambm->lkab" if kept == "ab" else "lkamap->lkmp", moments)

    def _at_the_aps(self) -> Array:
        total = self._of_the_rest("ab") / self.ue_antennas
        return total if total.shape[-1] > 1 else total.real.copy()

    @cached_property
    def total_covariance(self) -> Array:
        """(L, K, N, N) E{H Hᴴ} / M."""
        whole = self.rest is None or isinstance(self.rest, Recording)
        return self.covariance if whole else self.covariance + self._at_the_aps()

    def beams(self, serving: Array) -> Array:
        """(K, M, M) the eigenvectors of Σ E{Hᴴ H} over each UE's cluster, the strongest first. If no direction is
        stronger than another, they are the antennas."""
        identity = np.eye(self.ue_antennas)
        if self.rest:  # the scattered part adds a multiple of I
            total = np.einsum("lk,lkmp->kpm", serving, self._of_the_rest("mp"))
        else:
            total = np.tile(identity, (serving.shape[1], 1, 1)) if self.correlation is None else self.correlation
        values, vectors = np.linalg.eigh(total)
        values, vectors = values[:, ::-1], vectors[..., ::-1]
        spaces = np.cumsum(np.diff(values, prepend=values[:, :1]) < -_EQUAL * values[:, :1], axis=1)
        beams = _settled(vectors, spaces)
        if isinstance(self.rest, Paths):
            # Streams that share their paths' phases feel the phases between their beams. Those stay the eigensolver's,
            # as in the released results and the reference.
            # It is given a rounded matrix, since a line of sight has equal entries, whose last digit would set a sign.
            solved = np.linalg.eigh(linalg.ratio(total, values[:, :1, None]).round(9))[1][..., ::-1]
            alone = (spaces[:, :, None] == spaces[:, None]).sum(axis=2) == 1
            beams = beams * np.exp(1j * np.angle((beams.conj() * solved).sum(axis=1)) * alone)[:, None]
        return np.where(spaces[:, -1, None, None] == 0, identity, beams)

    def require_apart(self, beams: Array) -> None:
        """Refuse beams (K, M, B) whose scattered parts are not independent."""
        if self.correlation is None:
            return
        cross = linalg.adjoint(beams) @ self.correlation @ beams * (1 - np.eye(beams.shape[2]))
        if np.abs(cross).max() >= 1e-9:
            raise ValueError(
                "on the design's beams, the channels of net would be correlated, which has no model yet. Give design "
                "the ue_correlation of net."
            )

    def through(self, beams: Array) -> Fading:
        """The fading of K B UEs, for `beams` (K, M, B) that pass `require_apart`. Beam b of UE k is UE k B + b."""
        rest, count = self.rest, beams.shape[2]
        if isinstance(rest, Recording):
            projected = _Projected(rest, beams)
            return Recording(Blocks.of(projected if rest.memory is None else projected[:]))
        theta = np.eye(self.ue_antennas) if self.correlation is None else self.correlation
        shares = np.einsum("kmb,kmb->kb", beams.conj(), theta @ beams).real
        aps, ues, n, _ = self.covariance.shape
        limits.require_memory(
            f"{count} stream(s) for each of {ues:,} UEs", limits.network_memory(aps, shares.size, n), limits.FEWER
        )
        covariance = self.covariance if count == 1 else self.covariance.repeat(count, axis=1)
        if np.abs(shares - 1).max() > _NONE:
            covariance = covariance * (shares * (shares > _NONE)).reshape(-1, 1, 1)
        if isinstance(rest, FixedLos):
            return FixedLos(covariance, _project(rest.known_los, beams))
        if not isinstance(rest, Paths):
            return Fading(covariance)
        paths, (aps, ues) = rest.paths, rest.paths.counts.shape
        counts, links = paths.counts.repeat(count, axis=1), np.arange(aps * ues * count)
        source, link = paths.of_links(links // count), links.repeat(counts.ravel())
        matrices = paths.vectors[source].reshape(len(source), -1, self.ue_antennas)
        vectors = _cleaned(np.einsum("pam,pm->pa", matrices, beams[link // count % ues, :, link % count]), matrices)
        if count == 1:
            return Paths(covariance, PathList(vectors, counts))
        return SharedPaths(covariance, SharedPathList(vectors, counts, source))


def _settled(vectors: Array, spaces: Array) -> Array:
    """Eigenvectors (K, M, M) that depend on the matrices alone, and not on how they were summed or decomposed.
    `spaces` (K, M) has the same number for those whose eigenvalues are equal.

    An eigenvector's phase is free, and among equal eigenvalues so is its direction. But both matter to the UEs that
    share a pilot with a fixed or recorded channel. So each beam is a column of the projector on what the earlier
    beams leave of its eigenspace: the first with at least 0.7 of the largest norm. That makes the beam's first entry
    with at least 0.7 of its largest magnitude real and positive.
    """
    beams, ues = np.zeros_like(vectors), np.arange(len(vectors))
    for m in range(vectors.shape[2]):
        same = (spaces == spaces[:, m, None])[:, None]
        projector = (vectors * same) @ linalg.adjoint(vectors) - (beams * same) @ linalg.adjoint(beams)
        norms = np.linalg.norm(projector, axis=1)
        first = (norms >= 0.7 * norms.max(axis=1, keepdims=True)).argmax(axis=1)
        beams[..., m] = projector[ues, :, first] / norms[ues, first, None]
    return beams


def _cleaned(vectors: Array, matrices: Array) -> Array:
    """A beam in a null of the matrix gets exactly 0, and so takes no power."""
    return (
        vectors * (linalg.abs2(vectors).sum(axis=-1) > _NONE**2 * linalg.abs2(matrices).sum(axis=(-2, -1)))[..., None]
    )


def _project(flat: Array, beams: Array) -> Array:
    """(..., K, N M) to (..., K B, N)."""
    matrices = flat.reshape(*flat.shape[:-1], -1, beams.shape[1])
    vectors = _cleaned((matrices @ beams).swapaxes(-1, -2), matrices[..., None, :, :])
    return vectors.reshape(*flat.shape[:-2], -1, matrices.shape[-2])


class _Projected:
    """A recording's streams, which are formed as they are read."""

    dtype = np.dtype(complex)

    def __init__(self, recording: Recording, beams: Array) -> None:
        blocks, aps, ues, antennas = recording.blocks.shape
        self._recording, self._beams = recording, beams
        self.shape = blocks, aps, ues * beams.shape[2], antennas // beams.shape[1]

    def __getitem__(self, blocks: slice | Array) -> Array:
        return _project(self._recording.read(np.arange(self.shape[0])[blocks]), self._beams)
