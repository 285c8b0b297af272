"""The bounds with every impairment on, against a literal simulation, for each fading model."""

import numpy as np
import pytest
from impaired_twin import Link, can_move, impaired
from support import MODELS, assert_agree, fading_network, quiet, rate, slow, thinned

import cfmimo as cf

pytestmark = quiet
EVERY_MODEL = ["rayleigh", *MODELS]
MANY = {"realizations": 8000}


def network(model, **shape):
    net = fading_network(model, 4, **shape)
    return impaired(net, can_move(net))


def vectors(world, scheme, operation, **options):
    """(B, L, K, N) what the package's station makes of the literal pilots."""
    net = world.net
    if world.link == "downlink":
        station, symbols = cf.Transmitter(net, scheme, operation, **options, **MANY), np.eye(net.ues)
        symbols = np.broadcast_to(symbols, (world.blocks, *symbols.shape))
        return station.precode(world.samples, symbols, **world.told()).swapaxes(2, 3)
    station = cf.Receiver(net, scheme, operation, **options, **MANY)
    plan, despread = station._plan, station._despread(world.samples, {})  # without the scaling of each block
    return (
        plan.combiner.from_pilots(despread, world.world.phase)
        * plan.weights.value.dense(plan.combiner.support)[..., None]
    )


@pytest.mark.parametrize("model", EVERY_MODEL)
@pytest.mark.parametrize("link", ["uplink", "downlink"])
@pytest.mark.parametrize(
    ("scheme", "operation", "power"),
    [
        ("gmr", "distributed", None),
        ("rc-mmse", "centralized", None),
        ("l-mmse", "distributed", None),
        ("p-mmse", "centralized", "gain-weighted"),
    ],
)
@slow
def test_the_mean_and_the_genie_bounds(scheme, operation, power, link, model):
    net, options = network(model), {"power": power} if power and link == "downlink" else {}
    world = Link(net, link, operation, 10_000)
    v = vectors(world, scheme, operation, **options)
    for bound in {"uplink": "uatf", "downlink": "hardening"}[link], "genie":
        result = rate(link, net, scheme, bound, operation=operation, **options, **MANY)
        assert_agree(result, *world.se(v, bound == "genie"))
    if link == "downlink":
        radiated = (np.abs(v) ** 2).sum(axis=(2, 3)).mean(axis=0) * (1 + world.epsilon)
        np.testing.assert_allclose(result.ap_power_mw, radiated, rtol=0.08)


@pytest.mark.parametrize("model", ["rayleigh", "fixed", "known"])
@pytest.mark.parametrize("scheme", ["mmse", "gmr", "l-mmse"])
def test_csi(scheme, model):
    net = network(model)
    world = Link(net, "uplink", "centralized", 5000)
    assert_agree(cf.uplink(net, scheme, "csi", **MANY), *world.csi(vectors(world, scheme, "centralized")))


@pytest.mark.parametrize("model", EVERY_MODEL)
@pytest.mark.parametrize("scheme", ["mmse", "p-mmse", "p-rzf", "sparse-mmse", "l-mmse", "lp-mmse"])
def test_the_aware_designs_are_those_of_the_formulas(scheme, model):
    world = Link(network(model, aps=4, ues=5), "uplink", "centralized", 3)
    ours = vectors(world, scheme, "centralized", lsfd="none")
    theirs = world.combiners(scheme)
    factor = (ours * theirs.conj()).sum(axis=(0, 1, 3)) / (np.abs(theirs) ** 2).sum(axis=(0, 1, 3))
    np.testing.assert_allclose(ours, theirs * factor[:, None], atol=1e-9 * np.abs(ours).max())


@pytest.mark.parametrize("model", ["rayleigh", "known", "paths", "recording"])
@pytest.mark.parametrize(
    ("link", "scheme", "operation"),
    [("uplink", "gmr", None), ("uplink", "mmse", None), ("downlink", "mr", None), ("downlink", "p-mmse", None)],
)
@thinned
def test_a_link_simulation_measures_the_bound(link, scheme, operation, model):
    net = network(model).replace(coherence_length=130, phase_drift_deg=3)
    net = net.replace(doppler=net.doppler / 15) if can_move(net) else net
    for design in None, net.ideal():
        found = cf.simulate_link(net, scheme, operation, link=link, design=design, blocks=1500, realizations=4000)
        margin = np.log(found.sinr_interval[:, 1] / found.sinr_interval[:, 0])
        np.testing.assert_array_less(np.abs(np.log(found.sinr / found.bound.sinr)), margin + 0.06)
        assert margin.max() < 0.5
        if link == "downlink":
            np.testing.assert_allclose(found.ap_power_mw, found.bound.ap_power_mw, rtol=0.12)


@pytest.mark.parametrize("link", ["uplink", "downlink"])
def test_the_parts_of_the_aps_carry_the_aware_design(link):
    world = Link(network("rayleigh"), link, "distributed", 3)
    payload = np.random.default_rng(0).standard_normal((3, 4, 2, 6))
    for scheme in "gmr", "l-mmse", "team-mmse":
        if link == "uplink":
            station, total = cf.Receiver(world.net, scheme), np.zeros((3, 4, 6), complex)
            for ap in station.access_points:
                total[:, ap.ues] += ap.combine(world.samples[:, ap.index], payload[:, ap.index])
            np.testing.assert_allclose(total, station.combine(world.samples, payload[:, :3]), atol=1e-9)
        else:
            station, symbols = cf.Transmitter(world.net, scheme), payload[:, :, 0]
            parts = [ap.precode(world.samples[:, ap.index], symbols[:, ap.ues]) for ap in station.access_points]
            np.testing.assert_allclose(np.stack(parts, axis=1), station.precode(world.samples, symbols), atol=1e-9)
        expected = (world.rho * np.exp(-world.variance / 2))[:, world.w > 0]
        np.testing.assert_allclose(station.sample_gain, expected)
