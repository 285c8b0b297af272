"""What stratified draws gain, and that their standard errors and means stay honest."""

import re

import numpy as np
import pytest
from fading_twin import World
from scipy import special
from support import MODELS, fading_network, quiet, random_network, rate, slow

import cfmimo as cf


@slow
def test_they_have_a_fraction_of_the_variance_of_independent_draws():
    net = cf.deploy("book", aps=12, ues=6, pilot_length=3, side_m=300, clustering="all")
    world = World(net, 4000)
    independent = world.se(world.combiners("mmse"), "csi")[1] ** 2 * 4000 / 1000
    stratified = np.var([cf.uplink(net, "mmse", "csi", seed=seed).se for seed in range(30)], axis=0)
    assert stratified.sum() < independent.sum() / 4


def test_a_mean_with_a_closed_form():
    """With one antenna and a perfect estimate, E{log(1 + a |h|²)} = exp(1 / a) E1(1 / a)."""
    net = cf.Network([[0.1]], estimator="perfect", uplink_share=1, coherence_length=2)
    runs = [cf.uplink(net, "mr", "csi", realizations=64, seed=seed).se[0] for seed in range(400)]
    assert np.mean(runs) == pytest.approx(np.exp(0.1) * special.exp1(0.1) / np.log(2) / 2, abs=4 * np.std(runs) / 20)


@pytest.mark.parametrize("model", ["rayleigh", *MODELS])
@pytest.mark.parametrize(("link", "bound"), [("uplink", "uatf"), ("uplink", "genie"), ("downlink", "hardening")])
@slow
def test_the_errors_cover_from_64_realizations(link, bound, model):
    net = fading_network(model, 1, aps=4, ues=6)
    truth = rate(link, net, "mmse", bound, realizations=30_000).se
    runs = [rate(link, net, "mmse", bound, realizations=64, seed=seed) for seed in range(1, 81)]
    assert 0.9 <= np.mean([np.abs(run.se - truth) <= 1.96 * run.stderr for run in runs]) <= 0.98


@pytest.mark.parametrize("link", ["uplink", "downlink"])
@slow
def test_few_realizations_do_not_flatter_the_mean(link):
    net = random_network(4, aps=12, ues=8)
    truth = rate(link, net, "l-mmse", realizations=50_000).se.mean()
    runs = [rate(link, net, "l-mmse", realizations=16, seed=seed).se.mean() for seed in range(200)]
    assert np.mean(runs) == pytest.approx(truth, abs=3 * np.std(runs) / np.sqrt(200))


@quiet
@pytest.mark.parametrize(
    ("net", "scheme", "heavy"),
    [
        (cf.Network([[1e3]]), "mmse", True),
        (cf.Network([[1e3]], antennas=2), "l-mmse", True),
        (cf.Network(np.full((1, 4), 1e2), antennas=4, pilots=range(4)), "p-mmse", True),
        (cf.Network([[1e3, 0.1], [0.1, 0.3], [0.01, 0.2]], pilots=[0, 1]), "mmse", True),
        (cf.Network([[1e3]], antennas=6), "mmse", False),
        (cf.Network([[0.1]]), "mmse", False),
        (cf.Network([[1e3]], rician_factor=100, los_phase="unknown"), "mmse", False),
        (cf.deploy(seed=1), "mmse", False),
    ],
)
def test_a_result_says_where_heavy_tails_spoil_its_errors(net, scheme, heavy):
    for link in "uplink", "downlink":
        assert any("heavy tail" in note for note in rate(link, net, scheme).notes) == heavy
    assert not cf.uplink(net, scheme, "genie").notes


def test_a_study_names_the_method_with_a_heavy_tail_and_enough_realizations():
    net, methods = cf.Network([[300.0]], antennas=2), [{"scheme": "mmse", "label": f"no. {i}"} for i in (1, 2)]
    with pytest.warns(UserWarning, match="heavy tail"):
        notes = cf.run({"setups": 1, "deployment": net, "methods": methods, "realizations": 100}).attrs["notes"]
    assert re.findall("the method '(.*?)'", notes) == ["no. 1", "no. 2"]
    count = int(re.findall(r"Try ([\d,]+) realizations", notes)[0].replace(",", ""))
    assert not cf.uplink(net, "mmse", realizations=count).notes
