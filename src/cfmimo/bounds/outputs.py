"""What a UE's decoder hears in one realization and at one sample. With M outputs and S streams, that is

    r = G x + w        x ~ CN(0, I)        E{w wᴴ} = Q

G (M, S, B, K) holds the gains of its own streams, and Q (M, M, B, K) all else. On the uplink the outputs are those
of its streams' combiners, and on the downlink they are its antennas, turned to its beams.
"""

from collections.abc import Sequence

import numpy as np

from cfmimo.sampling.draws import Draws, Later
from cfmimo.sampling.products import Products
from cfmimo.sampling.sampler import Sampler, Transmission
from cfmimo.schemes.impaired import CableNoise
from cfmimo.support import small
from cfmimo.support.checks import Array
from cfmimo.support.hypercubes import CHUNK

Heard = tuple[Array, Array]


def cables_of(sampler: Sampler, sent: Transmission) -> CableNoise:
    return sampler.cable_noise(sent.combiner, sent.weights.value.dense(sent.combiner.support), sent.link, sent.power)


def capacity(gain: Array, rest: Array) -> Array:
    """(B, K) log det(I + Gᴴ Q⁻¹ G)."""
    return np.log1p(small.directions(small.product(small.whitener(rest)[0], gain))[1]).sum(axis=0)


def outputs(products: Products, draws: Draws, cables: CableNoise, changes: Sequence[Later | None]) -> list[Heard]:
    """G and Q after each of these changes of the channels."""
    if not products.request.joins_streams:
        return [_of_one_output(products, _at(draws, change), cables, change) for change in changes]
    if products.request.link == "uplink":
        noise = _noise_of_the_antennas(products, draws)
        return [_of_the_uplink(products, _at(draws, change), noise, cables, change) for change in changes]
    return _of_the_downlink(products, draws, cables, changes)


def _at(draws: Draws, change: Later | None) -> Draws:
    return draws if change is None else draws.later(change)


def _of_the_cables(cables: CableNoise, change: Later | None, streams: int) -> Array | float:
    """(B or 1, K S) the noise at the uplink's outputs."""
    if not cables.at_the_outputs:
        return 0.0
    return cables.at_the_outputs(np.ones((1, streams)) if change is None or change.rho is None else change.rho**2)


def _of_one_output(products: Products, draws: Draws, cables: CableNoise, change: Later | None) -> Heard:
    terms = products.terms(draws)
    terms[:, 2] += _of_the_cables(cables, change, terms.shape[2])
    if cables.radiated is not None:
        terms[:, 2] += draws.heard(cables.radiated)
    return (terms[:, 0] + 1j * terms[:, 1])[None, None], terms[None, None, :, 2]


def _own_and_others(gains: Array, streams: int) -> Heard:
    """From the gains (B, K, M, K S) of all streams at each UE's outputs. It changes them."""
    blocks, ues, count, _ = gains.shape
    own = np.einsum("bkmks->msbk", gains.reshape(blocks, ues, count, ues, streams))
    gain, own[...] = own.copy(), 0
    return gain, np.moveaxis(gains @ gains.conj().swapaxes(2, 3), (2, 3), (0, 1))


def _noise_of_the_antennas(products: Products, draws: Draws) -> Array:
    """Σ_l V_lᴴ Z_l V_l. A UE's streams have the same APs, so their links lie side by side."""
    from scipy.sparse import csr_array  # slow to load, and only for several streams

    support, streams, root = products.combiner.support, products.model.streams.each, products.noise_root
    assert root is not None
    v, aps = products.by_link(draws), np.repeat(np.arange(len(root)), np.diff(support.start))
    white = (root[aps] @ v.transpose(1, 2, 0)).reshape(-1, streams, v.shape[2], len(v))
    by_link = np.einsum("esab,etab->estb", white.conj(), white)
    ues, links = support.ue[::streams] // streams, np.arange(len(white))
    to_ues = csr_array((np.ones(len(ues)), (ues, links)), (products.model.ues // streams, len(links)))
    by_ue = to_ues @ by_link.reshape(len(links), streams**2 * len(v))
    return by_ue.T.reshape(streams, streams, len(v), -1)


def _of_the_uplink(products: Products, draws: Draws, noise: Array, cables: CableNoise, change: Later | None) -> Heard:
    streams, gains = products.model.streams.each, products.inner(draws) * np.sqrt(products.power)
    gain, rest = _own_and_others(gains.reshape(len(gains), -1, streams, gains.shape[2]), streams)
    added = np.broadcast_to(_of_the_cables(cables, change, gains.shape[2]), gains.shape[:2])
    return gain, rest + noise + np.einsum("st,bks->stbk", np.eye(streams), added.reshape(len(gains), -1, streams))


def _of_the_downlink(
    products: Products, draws: Draws, cables: CableNoise, changes: Sequence[Later | None]
) -> list[Heard]:
    streams, antennas, spare = products.model.streams
    shape = len(draws.chunks.group) * CHUNK, products.model.ues // streams, antennas, products.model.ues
    gains, channels = [np.empty(shape, complex) for _ in changes], [list[Array]() for _ in changes]
    for number, source in enumerate((None, *spare())):
        beams = draws if source is None else draws.spare(source, number)
        for i, change in enumerate(changes):
            at = _at(beams, change)
            g = products.inner(at)
            outs = gains[i][:, :, number * streams : (number + 1) * streams]
            np.conjugate(g.swapaxes(1, 2).reshape(len(g), -1, streams, g.shape[1])[:, :, : outs.shape[2]], out=outs)
            if cables.radiated is not None:  # as more streams, of which none is the UE's own
                h = (at.plain_channels() * np.sqrt(cables.radiated)[:, None]).conj().swapaxes(1, 2)
                channels[i].append(h.reshape(len(g), -1, streams, cables.radiated.size))
    heard = []
    for at_the_antennas, noises in zip(gains, channels, strict=True):
        gain, rest = _own_and_others(at_the_antennas, streams)
        if noises:
            h = np.concatenate(noises, axis=2)[:, :, :antennas]
            rest = rest + np.moveaxis(h @ h.conj().swapaxes(2, 3), (2, 3), (0, 1))
        heard.append((gain, rest + np.eye(antennas)[..., None, None]))
    return heard
