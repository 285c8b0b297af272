"""MMSE at each of several CPUs."""

import numpy as np
import pytest
from impaired_twin import impaired
from matplotlib import pyplot
from support import HEURISTICS, MODELS, assert_agree, fading_network, quiet, random_network, rate, slow, thinned
from twin import Twin, draw

import cfmimo as cf

pytestmark = quiet
NETWORKS = {model: lambda model=model: fading_network(model, 1, aps=4) for model in ("rayleigh", *MODELS)}
NETWORKS["impaired"] = lambda: impaired(fading_network("known", 1, aps=4))
NETWORKS["least squares"] = lambda: fading_network("rayleigh", 1, "ls", aps=4)


@pytest.mark.parametrize("name", NETWORKS)
def test_one_cpu_is_mmse(name):
    net = NETWORKS[name]().replace(cpus=[7] * 4, coherence_length=40)
    for link, bound, power in (
        ("uplink", "uatf", "full"),
        ("uplink", "dmrs", "fractional"),
        ("downlink", "genie", "equal"),
    ):
        ours, mmse = (
            rate(link, net, scheme, bound, power=power, realizations=32).se for scheme in ("cpu-mmse", "mmse")
        )
        np.testing.assert_allclose(ours, mmse, rtol=1e-8)


@pytest.mark.parametrize("link", ["uplink", "downlink"])
@pytest.mark.parametrize("name", NETWORKS)
@thinned
def test_a_cpu_for_each_ap_is_local_mmse_with_lsfd(name, link):
    net = NETWORKS[name]().replace(cpus=range(4))
    local = rate(link, net, "l-mmse", operation="centralized", realizations=8192)
    assert_agree(rate(link, net, "cpu-mmse", realizations=8192), local.se, local.stderr + 0.001 * local.se)


@slow
def test_against_the_formula_with_dense_matrices():
    net = random_network(2, aps=5, ues=4, span_db=15).replace(cpus=[0, 1, 0, 1, 2])
    (h, pilots), twin, p = draw(net, 6000, seed=0), Twin(net), net.ue_power_mw
    estimates, error = np.array([twin.estimates(y) for y in pilots]).reshape(-1, 5, 4, 2), cf.error_covariance(net)
    sinr = []
    for k in range(4):
        g, norms = [], []
        for aps in filter(np.any, (net.serving[:, k] & (net.cpus == c) for c in range(3))):
            known, true = (a[:, aps].swapaxes(2, 3).reshape(len(h), -1, 4) for a in (estimates, h))
            z = twin.block_diagonal(list(np.eye(2) + np.einsum("i,liab->lab", p, error[aps])))
            v = np.linalg.solve(known * p @ known.conj().swapaxes(1, 2) + z, known[..., [k]])
            g.append((v.conj() * true).sum(axis=1))
            norms.append((abs(v) ** 2).sum(axis=(1, 2)).mean())
        g = np.array(g)
        mean, total = g[..., k].mean(axis=1), np.einsum("cbi,dbi,i->cd", g, g.conj(), p) / len(h) + np.diag(norms)
        sinr.append(p[k] * (mean.conj() @ np.linalg.solve(total - p[k] * np.outer(mean, mean.conj()), mean)).real)
    np.testing.assert_allclose(cf.uplink(net, "cpu-mmse", realizations=8192).sinr, sinr, rtol=0.05)


@pytest.mark.parametrize("power", [*HEURISTICS, "max-min", "joint-max-min", "sum-se"])
@thinned
def test_every_power_rule_with_a_cpu_and_a_ue_that_hear_nothing(power):
    net = random_network(1, clustered=False).replace(cpus=[0, 0, 1, 1, 2, 2])
    net = net.replace(gain=net.gain * [1, 0, 1, 1, 1] * (net.cpus != 2)[:, None])
    result = cf.downlink(net, "cpu-mmse", power=power, realizations=64)
    assert result.se[1] == 0
    assert result.se.sum() > 0.5
    assert not result.ap_power_mw[4:].any()


def test_a_deployment_groups_its_aps_and_keeps_its_drop():
    plain, net = (
        cf.deploy("book", aps=36, ues=6, ap_layout="grid"),
        cf.deploy("book", aps=36, ues=6, ap_layout="grid", cpus=4),
    )
    np.testing.assert_array_equal(net.covariance, plain.covariance)
    assert np.bincount(net.cpus).tolist() == [9] * 4
    assert cf.deploy(aps=3, cpus=(1, 0, 1)).without_aps([0]).cpus.tolist() == [0, 1]
    assert "CPU" in [text.get_text() for text in cf.plot_map(net).get_legend().get_texts()]
    pyplot.close("all")


def test_the_costs_count_what_travels_between_the_cpus():
    net = cf.Network(
        np.ones((4, 3)), antennas=2, serving=[[1, 1, 1], [1, 1, 0], [1, 0, 0], [1, 1, 0]], cpus=[0, 0, 1, 2]
    )
    ours, mmse = cf.cost(net, "cpu-mmse"), cf.cost(net, "mmse")
    assert ours.between_cpus == ours.fronthaul_scalars - mmse.fronthaul_scalars == round(3 * 99.5)
    assert cf.cost(net.replace(cpus=[0] * 4), "cpu-mmse") == mmse


def test_cpus_reach_studies_files_and_the_receiver(command, tmp_path):
    methods = [{"scheme": "cpu-mmse"}, {"scheme": "cpu-mmse", "cpus": 1}]
    result = cf.run(
        {"setups": 1, "realizations": 64, "deployment": {"aps": 8, "ues": 3, "cpus": [1, 8]}, "methods": methods}
    )
    np.testing.assert_array_equal(result["se"][0, 0], result["se"][1, 1])
    assert result["se"][0, 1].mean() < result["se"][0, 0].mean()
    net = random_network(0).replace(cpus=[0, 0, 1, 1, 2, 2])
    np.savez(tmp_path / "n.npz", covariance=net.covariance, cpus=net.cpus)
    assert cf.load("n.npz", quiet=True).cpus.tolist() == net.cpus.tolist()
    assert "needs the APs' positions" in command("evaluate", "n.npz", "--cpus", 2, status=2).err
    command("evaluate", "n.npz", "--cpus", "0,0,0,1,1,1", "--scheme", "cpu-mmse", "--realizations", 8)
    sent = cf.simulate_link(net, "cpu-mmse", link="downlink", blocks=1500, samples=8, realizations=2000)
    np.testing.assert_allclose(sent.sinr, sent.bound.sinr, rtol=0.15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cf.uplink(cf.deploy(), "cpu-mmse"), "Give cpus"),
        (lambda: cf.deploy(aps=3, cpus=4), "only 3 APs"),
        (lambda: cf.Network(np.ones((2, 2)), cpus=[0, -1]), "whole number from 0"),
        (lambda: cf.Network(np.ones((2, 2)), cpus=[0, 1, 1]), "index of each AP's CPU"),
        (lambda: cf.Network(np.ones((2, 2)), cpus=2), "Only a deployment"),
    ],
)
def test_bad_cpus(call, message):
    with pytest.raises(ValueError, match=message):
        call()
