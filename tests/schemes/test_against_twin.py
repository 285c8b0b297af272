"""Every fast path against the dense twin, on the same draws."""

import numpy as np
import pytest
from scipy import stats
from support import LOCAL, UNFITTED, compiled, fading_network, quiet, random_network, slow, thinned
from twin import Twin, draw, precise

import cfmimo as cf
from cfmimo.fast import ridge
from cfmimo.kernels import gram
from cfmimo.operation import model_of
from cfmimo.sampling.draws import Draws
from cfmimo.sampling.layout import Layout, key_of
from cfmimo.schemes import resolve

SHAPES = {
    "scalar": {"antennas": 1, "pilots": 1, "clustered": False, "aps": 37, "ues": 9},
    "scalar, clustered": {"antennas": 1, "pilots": 1},
    "pilots": {"antennas": 1, "pilots": 3, "ues": 7},
    "pilots for many, no clusters": {"antennas": 1, "pilots": 3, "ues": 11, "aps": 70, "clustered": False},
    "arrays": {"antennas": 4, "pilots": 2, "clustered": False, "aps": 9},
    "singular, clustered": {"antennas": 3, "pilots": 2, "rank": 1, "blocked": 0.3},
    "more antennas than a block": {"antennas": 6, "aps": 2, "ues": 3},
    "one link": {"antennas": 1, "aps": 1, "ues": 1, "pilots": 1},
}


def drawn_pilots(net, realizations, seed):
    """The despread pilots (realizations, L, τ, N) that a run with this seed sees."""
    layout = Layout(model_of(net), realizations)
    chunks = layout.describe(0, layout.chunks, key_of(np.random.SeedSequence(seed), 0, realizations))
    white = Draws(model_of(net).estimation, chunks).pilots()[chunks.weight.ravel() > 0]
    root = model_of(net).estimation.psi_root
    np.testing.assert_allclose(
        root @ root.conj().swapaxes(2, 3), model_of(net).estimation.psi, atol=1e-12 * abs(root).max() ** 2
    )
    return np.einsum("ltab,sltb->slta", root, white)


def se_of(net, sinr):
    return 0.5 * (1 - net.pilot_length / 200) * np.log1p(sinr) / np.log(2)


@quiet
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("scheme", UNFITTED)
@thinned
def test_csi_and_its_standard_error(scheme, shape):
    net = random_network(1, **SHAPES[shape])
    twin = Twin(net)
    samples = se_of(net, np.array([twin.csi_sinr(scheme, y) for y in drawn_pilots(net, 3, seed=2)]))
    result = cf.uplink(net, scheme, "csi", lsfd="none", realizations=3, seed=2)
    np.testing.assert_allclose(result.se, samples.mean(axis=0), rtol=1e-9, atol=1e-14)
    margin = stats.t(2).ppf(0.975) * stats.sem(samples)
    np.testing.assert_allclose(stats.norm.ppf(0.975) * result.stderr, margin, rtol=1e-6, atol=1e-12)


@quiet
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("scheme", ["mr", "rc-mmse", "gmr"])
def test_closed_forms(scheme, shape):
    net = random_network(3, **SHAPES[shape])
    result = cf.uplink(net, scheme, "uatf")
    np.testing.assert_allclose(result.sinr, Twin(net).exact_uatf(scheme), rtol=1e-10)
    assert not result.stderr.any()
    assert result.realizations == 0


def sampled_terms(net, scheme, realizations):
    """Each AP's mean and second moment of v_lkᴴ h_li (L, K, K), the sum's second moment, and E{‖v_lk‖²}."""
    twin, pilots = Twin(net), drawn_pilots(net, realizations, seed=0)
    v, estimates = (np.array([f(y) for y in pilots]) for f in (lambda y: twin.combiners(scheme, y), twin.estimates))
    g = np.einsum("slka,slia->slki", v.conj(), estimates)
    error = np.einsum("slka,liab,slkb->lki", v.conj(), twin.C, v).real / realizations
    whole = (np.abs(g.sum(axis=1)) ** 2).mean(axis=0) + error.sum(axis=0)
    return g.mean(axis=0), (np.abs(g) ** 2).mean(axis=0) + error, whole, (np.abs(v) ** 2).sum(axis=3).mean(axis=0)


@quiet
@pytest.mark.parametrize("shape", ["scalar, clustered", "pilots", "arrays", "singular, clustered"])
@pytest.mark.parametrize("scheme", ["mmse", "p-mmse", "p-rzf", "sparse-mmse"])
def test_sampled_uatf_of_centralized_schemes(scheme, shape, sample_means):
    net = random_network(5, **SHAPES[shape])
    mean, _, second, norm = sampled_terms(net, scheme, 45)
    signal = net.ue_power_mw * np.abs(mean.sum(axis=0).diagonal()) ** 2
    sinr = signal / np.maximum(second @ net.ue_power_mw - signal + norm.sum(axis=0), 1e-300)
    np.testing.assert_allclose(cf.uplink(net, scheme, realizations=45).sinr, sinr, rtol=1e-8)


@pytest.mark.parametrize("lsfd", ["none", "optimal", "scalable"])
@pytest.mark.parametrize("scheme", ["l-mmse", "lp-mmse"])
def test_sampled_lsfd_with_the_full_matrices(scheme, lsfd, sample_means):
    net = random_network(6, aps=7, ues=6, antennas=2, pilots=3)
    net = cf.assign(net, cluster_size=2)
    mean, second, _, norm = sampled_terms(net, scheme, 45)
    mean, p, sinr = mean * (net.pilots[:, None] == net.pilots), net.ue_power_mw, []
    for k in range(net.ues):
        aps = net.serving[:, k]
        terms = [
            np.outer(m, m.conj()) + np.diag(s - np.abs(m) ** 2)
            for m, s in zip(mean[aps, k].T, second[aps, k].T, strict=True)
        ]
        counted = net.serving[aps].any(axis=0) | (lsfd == "optimal")
        a = np.linalg.solve(np.tensordot(p * counted, terms, 1) + np.diag(norm[aps, k]), mean[aps, k, k])
        a = np.ones(len(a)) if lsfd == "none" else a
        signal = p[k] * np.abs(a.conj() @ mean[aps, k, k]) ** 2
        sinr.append(signal / ((a.conj() @ (np.tensordot(p, terms, 1) + np.diag(norm[aps, k])) @ a).real - signal))
    np.testing.assert_allclose(cf.uplink(net, scheme, lsfd=lsfd, realizations=45).sinr, sinr, rtol=1e-8)


@quiet
@pytest.mark.parametrize("shape", ["scalar", "pilots", "singular, clustered"])
@pytest.mark.parametrize("scheme", UNFITTED)
def test_plain_combiners(scheme, shape):
    net = random_network(7, **SHAPES[shape])
    _, pilots = draw(net, 1, seed=0)
    expected = Twin(net).combiners(scheme, pilots[0])
    found = resolve(scheme)._prepare(model_of(net)).from_pilots(pilots)[0]
    np.testing.assert_allclose(found, expected, atol=1e-10 * np.abs(expected).max())
    assert resolve(scheme).local == (scheme in LOCAL)


@compiled
def test_forming_the_estimates_twice_to_save_memory_changes_nothing(monkeypatch):
    net = random_network(8, aps=60, clustered=False)
    kept = cf.uplink(net, "mmse", realizations=20).se
    monkeypatch.setattr(ridge, "_KEPT_ITEMS", 0)
    np.testing.assert_array_equal(cf.uplink(net, "mmse", realizations=20).se, kept)


@pytest.mark.parametrize("scheme", ["mmse", "gmr"])
@compiled
@slow
def test_the_table_for_one_antenna_and_one_pilot_against_the_general_kernels(scheme, monkeypatch):
    net = random_network(9, aps=300, ues=7, antennas=1, pilots=1, clustered=False)
    by_table = cf.uplink(net, scheme, "csi", realizations=300).se
    monkeypatch.setattr("cfmimo.fast.scalar._MOST_WEIGHTS", 0)
    np.testing.assert_allclose(cf.uplink(net, scheme, "csi", realizations=300).se, by_table, rtol=1e-12)


WIDE = [{"antennas": 1, "pilots": 1}, {"antennas": 1, "pilots": 4}, {"antennas": 2, "pilots": 2}]


@pytest.mark.parametrize("shape", WIDE)
@pytest.mark.parametrize("scheme", UNFITTED)
@thinned
def test_gains_that_span_200_db_against_80_digits(scheme, shape):
    for seed in range(3):
        net = random_network(seed, aps=3, ues=4, span_db=200, clustered=bool(seed), **shape)
        net = net.replace(covariance=net.covariance * 10.0 ** (3 * seed))
        twin = Twin(net, precise)
        expected = np.mean(
            [se_of(net, twin.csi_sinr(scheme, precise(y))) for y in drawn_pilots(net, 2, seed=0)], axis=0
        )
        np.testing.assert_allclose(cf.uplink(net, scheme, "csi", lsfd="none", realizations=2).se, expected, rtol=1e-6)
        if scheme in ("mr", "rc-mmse", "gmr"):
            np.testing.assert_allclose(cf.uplink(net, scheme).sinr, twin.exact_uatf(scheme), rtol=1e-6)


@pytest.mark.parametrize("scheme", ["mmse", "p-rzf"])
def test_two_ues_that_dominate_one_antenna_need_more_than_the_gram_matrix(scheme):
    net = cf.Network([[1e16, 3e16, 1e-4], [1.0, 0.1, 1.0], [0.01, 1.0, 1e-4]], pilots=[0, 1, 2])
    twin = Twin(net, precise)
    expected = np.mean([se_of(net, twin.csi_sinr(scheme, precise(y))) for y in drawn_pilots(net, 4, seed=0)], axis=0)
    np.testing.assert_allclose(cf.uplink(net, scheme, "csi", realizations=4).se, expected, rtol=1e-6)


@pytest.mark.parametrize(("model", "shape"), [("rayleigh", {"antennas": 1, "pilots": 1}), ("fixed", {}), ("known", {})])
@compiled
@slow
def test_sharing_the_aps_terms_between_clusters_changes_nothing(model, shape, monkeypatch):
    net, methods = (
        fading_network(model, aps=12, ues=15, **shape),
        [("mmse", "csi"), ("mmse", "uatf"), ("p-rzf", "genie")],
    )
    assert ridge.RidgeCombiners(resolve("mmse")._prepare(model_of(net)))._shares_terms
    shared = [cf.uplink(net, *method, realizations=20).se for method in methods]
    monkeypatch.setattr(ridge, "_SHARED_ITEMS", 0)
    np.testing.assert_allclose([cf.uplink(net, *method, realizations=20).se for method in methods], shared, rtol=1e-10)


@pytest.mark.parametrize("model", ["rayleigh", "fixed", "known"])
@compiled
@slow
def test_forming_each_estimate_once_for_all_clusters_changes_nothing(model, monkeypatch):
    net, methods = fading_network(model, aps=12, ues=15), [("p-mmse", "csi"), ("p-mmse", "genie")]
    net = net.replace(serving=abs(np.arange(12)[:, None] - np.arange(15) * 0.8) < 2.5)
    assert ridge.RidgeCombiners(resolve("p-mmse")._prepare(model_of(net)))._shares_estimates
    shared = [cf.uplink(net, *method, realizations=20).se for method in methods]
    monkeypatch.setattr(ridge, "_CACHED_ITEMS", 0)
    assert not ridge.RidgeCombiners(resolve("p-mmse")._prepare(model_of(net)))._shares_estimates
    np.testing.assert_allclose([cf.uplink(net, *method, realizations=20).se for method in methods], shared, rtol=1e-10)


@pytest.mark.parametrize(
    ("scheme", "aps", "ues", "antennas", "clustered"),
    [("mmse", 17, 17, 3, False), ("mmse", 12, 16, 4, False), ("p-mmse", 26, 19, 4, True), ("p-rzf", 11, 18, 5, False)],
)
@compiled
def test_networks_large_enough_for_three_real_products(scheme, aps, ues, antennas, clustered):
    net = random_network(3, aps=aps, ues=ues, antennas=antennas, pilots=5, clustered=clustered, span_db=70)
    assert (net.serving.sum(axis=0) * antennas >= gram.FEWEST_ROWS).any()
    twin = Twin(net)
    expected = np.mean([se_of(net, twin.csi_sinr(scheme, y)) for y in drawn_pilots(net, 2, seed=0)], axis=0)
    np.testing.assert_allclose(cf.uplink(net, scheme, "csi", realizations=2).se, expected, rtol=1e-8)
