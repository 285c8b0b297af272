"""Measuring a network's statistics from blocks in which every UE has a pilot of its own."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from cfmimo.channels.arguments import present_antennas
from cfmimo.link import samples
from cfmimo.network import Network, fading_of, vetted
from cfmimo.support import checks, limits, linalg, names
from cfmimo.support.checks import Array
from cfmimo.support.seeds import Seed, complex_normal, seed_sequence


def estimate_network(
    sounding_samples: Any,
    *,
    ues: int | None = None,
    sounding_power_mw: ArrayLike = 100.0,
    pilot_book: ArrayLike | None = None,
    noise_power: ArrayLike = 1.0,
    los_phase: str | None = None,
    los_phases: Any = None,
    **settings: Any,
) -> Network:
    """A `Network` from sounding blocks with independent fading, in which UE k sends √power × pilot k.

    Args:
        sounding_samples: (blocks, L, N, τ) with τ ≥ K. It may be a memory map.
        ues: K. Default: τ, or the rows of `pilot_book`.
        sounding_power_mw: scalar or (K,).
        pilot_book, noise_power: as for `Receiver`.
        los_phase: "fixed" or "known" to estimate a line of sight too, as the blocks' mean. "known" needs `los_phases`,
            (blocks, L, K) in radians. Otherwise the result is Rayleigh fading with the measured E{h hᴴ}.
        settings: the other arguments of `Network`, such as the `pilots` that the UEs use afterwards.
    """
    recorded = samples.recording("sounding_samples", sounding_samples, dict.fromkeys(["blocks", "L", "N", "τ"]))
    blocks, aps, n, length = recorded.shape
    if 0 in recorded.shape:
        raise ValueError(f"sounding_samples has shape {recorded.shape}: no axis may be empty.")
    ues = checks.whole_number(
        "ues", (length if pilot_book is None else len(np.atleast_1d(pilot_book))) if ues is None else ues, 1
    )
    if ues > length:
        raise ValueError(
            f"ues is {ues}, but the sounding blocks have only {length} samples: each UE needs a pilot of its own."
        )
    limits.check_network_size(aps, ues, n)
    power = checks.one_each("sounding_power_mw", sounding_power_mw, ues, "UE")
    checks.reject("sounding_power_mw", power, power == 0, "it must be positive")
    despreader = samples.despreader(samples.pilot_book(pilot_book, length, ues)[:ues])
    deviations = samples.noise_deviations(noise_power, aps)
    if los_phase is not None and checks.choice("los_phase", los_phase, names.LOS_PHASES) == "unknown":
        raise ValueError(
            "a line of sight with an unknown phase has no mean to estimate. Leave los_phase out: the covariances then "
            "include it."
        )
    needs, axes = ["los_phases"] * (los_phase == "known"), dict[str, int | None](blocks=blocks, L=aps, K=ues)
    told = samples.side_information(needs, los_phases, None, axes, n, "AP")
    counts = Network(np.zeros((aps, 1)), antennas=n, ap_antennas=settings.get("ap_antennas")).ap_antennas
    present, total = present_antennas(counts, n), np.zeros((aps, ues, n), complex)
    scatter, step = np.zeros((aps, ues, n, n), complex), max(1, 2**21 // (aps * n * length))
    for first in range(0, blocks, step):
        batch = np.asarray(recorded[first : first + step], complex)
        samples.require_finite("sounding_samples", batch, first, "AP")
        y = (batch @ despreader).transpose(1, 3, 2, 0) / deviations[:, None, None, None] * present[:, None, :, None]
        if told:
            phases = np.asarray(told["los_phases"][0][first : first + step])
            samples.require_finite("los_phases", phases, first, "AP")
            y *= np.exp(-1j * np.moveaxis(phases, 0, -1))[:, :, None]
        total += y.sum(axis=3)
        scatter += y @ linalg.adjoint(y)
    # Despread pilots hold the noise and more, so their mean power cannot be much below it.
    if (mean := linalg.trace(scatter).mean() / (blocks * counts.mean())) < 0.5 and blocks * aps * ues * n > 50:
        raise ValueError(
            f"the sounding samples have {mean:.3g} times the power of their noise alone. Check noise_power."
        )
    if los_phase is None:
        return Network(covariance=_covariance(scatter, blocks, length * power, counts), **settings)
    scatter -= linalg.outer(total) / blocks
    return Network(
        **_with_mean(total / blocks, scatter, blocks, length * power, counts), los_phase=los_phase, **settings
    )


@vetted()
def simulate_sounding(net: Network, blocks: int, *, seed: Seed = 0) -> Network:
    """What `estimate_network` would make of this many blocks of `net`, with K pilots at its pilot powers.

    Pass the result to `uplink` or `downlink` as `design`. It has a line of sight if the APs know its phase.

    >>> import cfmimo as cf
    >>> net = cf.deploy("letter", seed=1)
    >>> measured = cf.simulate_sounding(net, 100)
    >>> bool(cf.uplink(net, "gmr", design=measured).se.mean() < cf.uplink(net, "gmr").se.mean())
    True
    """
    if net.ue_antennas > 1:
        raise ValueError("a sounding has no model for UEs with several antennas. In Python, sound net.by_stream().")
    blocks, fading, shape = checks.whole_number("blocks", blocks, 1), fading_of(net), net.covariance.shape[:3]
    rng, energy = np.random.default_rng(seed_sequence(seed)), net.ues * net.pilot_power_mw
    amplitude, counts = np.sqrt(energy)[:, None], net.ap_antennas
    if not fading.gaussian_given_phases:
        scatter, step = np.zeros((*shape, shape[2]), complex), max(1, 2**19 // net.gain.size // net.antennas)
        for count in (min(step, blocks - first) for first in range(0, blocks, step)):
            y = np.moveaxis(amplitude * fading.draw(rng, count)[0] + complex_normal(rng, (count, *shape)), 0, -1)
            scatter += y @ linalg.adjoint(y)
        return net.replace(covariance=_covariance(scatter, blocks, energy, counts), los=None, paths=None)
    root = linalg.power(energy[:, None, None] * net.covariance + np.eye(net.antennas), 0.5, 1.0)
    y = root @ _wishart_factor(rng, shape, blocks - (fading.known_los is not None))
    if fading.known_los is None:
        return net.replace(covariance=_covariance(y @ linalg.adjoint(y), blocks, energy, counts))
    mean = amplitude * fading.known_los + (root @ complex_normal(rng, (*shape, 1)))[..., 0] / np.sqrt(blocks)
    return net.replace(**_with_mean(mean, y @ linalg.adjoint(y), blocks, energy, counts))


def _wishart_factor(rng: np.random.Generator, shape: tuple[int, ...], blocks: int) -> Array:
    """F with F Fᴴ distributed as the sum of w wᴴ over this many white vectors: Bartlett's factor draws it at once."""
    columns = min(shape[2], blocks)
    factor = np.tril(rng.standard_normal((*shape, 2 * columns)).view(complex) / np.sqrt(2), -1)
    diagonal = np.arange(columns)
    factor[..., diagonal, diagonal] = np.sqrt(rng.gamma(blocks - diagonal, size=(*shape[:2], columns)))
    return factor


def _with_mean(mean: Array, scatter: Array, blocks: int, energy: Array, counts: Array) -> dict[str, Any]:
    """`los` and `covariance` from the mean of y and its scatter around that mean, which has one block less."""
    if blocks < 2:
        raise ValueError("1 block is too few to tell a line of sight from the scattering. Give at least 2.")
    los = linalg.ratio(mean, np.sqrt(energy)[:, None]) * present_antennas(counts, mean.shape[2])[:, None]
    return {"los": los, "covariance": _covariance(scatter, blocks - 1, energy, counts)}


def _covariance(scatter: Array, blocks: int, energy: Array, counts: Array) -> Array:
    """R from the sum of y yᴴ over the blocks, each with the mean energy × R + I. AP l has counts[l] antennas."""
    covariance = np.zeros_like(scatter)
    for n in np.unique(counts):
        values, vectors = np.linalg.eigh(scatter[counts == n, :, :n, :n] / blocks)
        if n > 1:
            values = _shrunk(np.maximum(values, 0), blocks)
        values = linalg.ratio(np.maximum(values - 1, 0), energy[:, None])
        covariance[counts == n, :, :n, :n] = (vectors * values[..., None, :]) @ linalg.adjoint(vectors)
    return covariance


def _shrunk(values: Array, blocks: int) -> Array:
    """The eigenvalues of S shrunk to those of S + λ I / blocks, at the same trace.

    That is the posterior mean under an inverse-Wishart prior of scale λ I and ν degrees of freedom (empirical Bayes).
    For each ν of a grid, λ maximizes the likelihood of the blocks, and the results are averaged by that likelihood.
    The small eigenvalues set λ. So white channels are shrunk almost fully, while a singular one keeps its deep nulls,
    which a rule that minimizes the squared error would fill.
    """
    n, mean = values.shape[-1], values.mean(axis=-1, keepdims=True)
    shape, antennas = np.maximum(linalg.ratio(values, mean), 1e-18), np.arange(n)
    estimates, likelihoods = [], []
    for freedom in n + blocks * np.array([0, 0.25, 1, 4, 16, 64]):
        prior, degrees = np.full_like(mean, freedom), freedom + blocks
        for _ in range(12):  # Newton's method in log λ on mean(λ / (λ + blocks × value)) = ν / (ν + blocks)
            share = prior / (prior + blocks * shape)
            slope = (share * (1 - share)).mean(axis=-1, keepdims=True) + 1e-12
            prior *= np.exp(np.clip((freedom / degrees - share.mean(axis=-1, keepdims=True)) / slope, -3, 1))
        posterior = prior + blocks * shape
        constant = (special.gammaln(degrees - antennas) - special.gammaln(freedom - antennas)).sum()
        likelihoods.append(
            constant + (freedom * np.log(prior) - degrees * np.log(posterior)).sum(axis=-1, keepdims=True)
        )
        estimates.append(posterior / posterior.mean(axis=-1, keepdims=True))
    return mean * (special.softmax(likelihoods, axis=0) * estimates).sum(axis=0)
