"""The four zero-forcing schemes, against literal pseudo-inverses on simulated channels."""

import numpy as np
import pytest
from fading_twin import World, hermitian, second_moment
from impaired_twin import Link, impaired
from support import DATA, MODELS, assert_agree, fading_network, normal, quiet, random_network, rate, slow

import cfmimo as cf

pytestmark = quiet
LOCAL = ["fzf", "pzf", "ppzf"]


def strong_pilots(net, scheme, l):
    if scheme == "fzf":
        return sorted(set(net.pilots))
    served = sorted(np.flatnonzero(net.serving[l]), key=lambda k: -net.gain[l, k])
    count = next(n for n in range(len(served) + 1) if net.gain[l, served[:n]].sum() >= 0.95 * net.gain[l, served].sum())
    return list(dict.fromkeys(net.pilots[served[:count]]))[: net.ap_antennas[l] - 1]


def local_twin(net, scheme, y, noise=None):
    """(B, L, K, N) from the despread pilots (B, L, τ, N)."""
    v, heard = np.zeros((len(y), *net.covariance.shape[:3]), complex), np.einsum("lkaa->lk", second_moment(net)).real
    for l, k in np.argwhere(net.serving):
        n, strong, t = net.ap_antennas[l], strong_pilots(net, scheme, l), net.pilots[k]
        big = y[:, l, strong, :n].swapaxes(1, 2)
        inverse = hermitian(np.linalg.pinv(big))
        if t in strong:
            v[:, l, k, :n] = inverse[..., strong.index(t)]
            continue
        own = y[:, l, t, :n, None]
        own = own - inverse @ hermitian(big) @ own if scheme == "ppzf" else own
        trace = (net.pilot_length * net.pilot_power_mw * heard[l])[net.pilots == t].sum()
        v[:, l, k, :n] = own[..., 0] / (trace + (n if noise is None else np.trace(noise[l])))
    return v


def central_twin(net, estimates):
    v = np.zeros_like(estimates)
    for k in range(net.ues):
        aps = np.flatnonzero(net.serving[:, k])
        h = estimates[:, aps].swapaxes(2, 3).reshape(len(v), -1, net.ues)
        chosen = list(np.flatnonzero(net.serving[aps].any(axis=0)))
        if len(chosen) >= h.shape[1] or np.linalg.matrix_rank(h[0][:, chosen], 1e-9) < len(chosen):
            chosen = [k]
            for i in np.argsort(-net.gain[aps].sum(axis=0)):
                if len(chosen) < h.shape[1] - 1 and np.linalg.matrix_rank(h[0][:, [*chosen, i]], 1e-9) > len(chosen):
                    chosen.append(i)
        v[:, aps, k] = np.linalg.pinv(h[..., chosen])[:, chosen.index(k)].conj().reshape(len(v), len(aps), -1)
    return v


def white(seed, antennas=6, **settings):
    net = random_network(seed, aps=4, ues=7, antennas=1, pilots=3)
    return net.replace(gain=net.gain, antennas=antennas, **settings)


@pytest.mark.parametrize("model", ["rayleigh", *MODELS])
@pytest.mark.parametrize("scheme", [*LOCAL, "zf"])
@slow
def test_every_fading_model_against_a_simulation(scheme, model):
    net = fading_network(model, 2, antennas=5, ues=5)
    world = World(net, 4000)
    v = central_twin(net, world.estimates(net)[0]) if scheme == "zf" else local_twin(net, scheme, world.y)
    for bound in "uatf", "genie":
        assert_agree(cf.uplink(net, scheme, bound, lsfd="none", realizations=4000), *world.se(v, bound))


@pytest.mark.parametrize(
    ("net", "cut"),
    [
        (random_network(1, aps=8, antennas=3), False),
        (random_network(2, aps=3, ues=9, antennas=2, pilots=4), True),
        (random_network(2, aps=3, ues=9, antennas=2, pilots=4, clustered=False), True),
        (cf.assign(white(3), clustering="small-cells"), False),
        (cf.assign(white(3, antennas=2), clustering="small-cells"), True),
        (random_network(4, aps=9, antennas=1, pilots=1, clustered=False, span_db=80), False),
    ],
)
def test_zf_nulls_its_neighbours_or_else_the_strongest_independent_ues(net, cut):
    world = World(net, 4)
    receiver = cf.Receiver(net, "zf")
    ours = receiver._plan.combiner.from_pilots(world.y[:, :, np.unique(net.pilots)])
    np.testing.assert_allclose(ours, central_twin(net, world.estimates(net)[0]), rtol=1e-6, atol=1e-12)
    assert any("cannot null all" in note for note in cf.uplink(net, "zf", "csi", realizations=8).notes) == cut
    samples = normal(np.random.default_rng(0), 2, net.aps, net.antennas, net.pilot_length)
    single = receiver.combine(samples.astype(np.complex64), samples.astype(np.complex64))
    assert single.dtype == np.complex64
    np.testing.assert_allclose(single, receiver.combine(samples, samples), rtol=0.02)


def test_zf_is_p_rzf_without_noise():
    net = random_network(1, aps=8, antennas=3)
    net = net.replace(gain=net.gain * 1e6, estimator="perfect")
    np.testing.assert_allclose(*(cf.uplink(net, scheme, "csi").se for scheme in ("zf", "p-rzf")), rtol=1e-5)


@pytest.mark.parametrize("scheme", LOCAL)
@pytest.mark.parametrize("link", ["uplink", "downlink"])
@slow
def test_the_closed_forms_with_impairments_against_a_simulation(link, scheme):
    net = impaired(white(5, 8))
    world = Link(net, link, "centralized", 8000)
    y = np.einsum("slan,tn->slta", world.samples, world.book.conj()) / np.sqrt(net.pilot_length)
    v = local_twin(net, scheme, y, world.pilot_noise)
    result = rate(link, net, scheme, lsfd="none", operation="centralized")
    if link == "downlink":
        radiated = (np.abs(v) ** 2).sum(axis=3).mean(axis=0) * (1 + world.epsilon[:, None])
        v = v * np.sqrt(200 / net.ues / radiated.sum(axis=0))[:, None]
    assert result.realizations == 0
    assert_agree(result, *world.se(v))


@pytest.mark.parametrize("scheme", LOCAL)
def test_aps_of_different_sizes_and_the_compiled_path(scheme, monkeypatch):
    net = white(6, 9, ap_antennas=[9, 6, 7, 6])
    almost = net.replace(covariance=net.covariance * np.linspace(1, 1 + 1e-9, 9))
    exact, sampled = cf.uplink(net, scheme), cf.uplink(almost, scheme, realizations=8000)
    assert (exact.realizations, sampled.realizations) == (0, 8000)
    assert_agree(sampled, exact.se)
    compiled = cf.downlink(almost, scheme, "genie", realizations=40)
    monkeypatch.setenv("CFMIMO_PLAIN", "1")
    np.testing.assert_allclose(cf.downlink(almost, scheme, "genie", realizations=40).se, compiled.se, rtol=1e-9)


@pytest.mark.parametrize("scheme", LOCAL)
def test_the_parts_of_the_aps_add_up_and_are_stored(scheme, tmp_path):
    net, rng = random_network(3, ues=7, antennas=4, pilots=3), np.random.default_rng(0)
    receiver, pilots, data = cf.Receiver(net, scheme, realizations=64), normal(rng, 3, 6, 4, 3), normal(rng, 3, 6, 4, 5)
    total = np.zeros((3, 7, 5), complex)
    for part in receiver.access_points:
        part.save(tmp_path / "ap.mat")
        total[:, part.ues] += cf.AccessPoint.load(tmp_path / "ap.mat").combine(
            pilots[:, part.index], data[:, part.index]
        )
    np.testing.assert_allclose(total, receiver.combine(pilots, data), rtol=1e-9)
    assert 0 < cf.cost(net, scheme).combiner_multiplications < cf.cost(net, "l-mmse").combiner_multiplications


def test_a_stored_part_of_version_3():
    part = cf.AccessPoint.load(DATA / "formats" / "access-point-v3-ppzf.mat")
    y = normal(np.random.default_rng(0), 1, 3, 2)
    despread = y[0] @ np.array([[1, 1], [1, -1]]) / 2**0.5
    outputs = part.combine(y, despread[None])[0]
    assert abs(outputs[1, 0]) < 1e-12 * abs(outputs[0, 0])  # the weak UE's combiner nulls the strong pilot
    np.testing.assert_allclose(outputs[0, 0], part.scale[0].conj())


def test_refusals_and_their_advice():
    net = cf.deploy("book", aps=6, ues=5, pilot_length=4)
    with pytest.raises(ValueError, match=r"4 pilot.*AP 0 has 4.*'pzf'"):
        cf.uplink(net, "fzf")
    assert any("one spare antenna" in note for note in cf.uplink(net, "pzf").notes)
    assert not cf.uplink(net, "pzf", "csi", lsfd="none").notes
    assert not cf.uplink(net.replace(covariance=net.gain[..., None, None] * np.eye(4)), "pzf").notes
    with pytest.raises(ValueError, match="'perfect' has no meaning"):
        cf.uplink(net.replace(estimator="perfect"), "ppzf")
