"""How a network's set-up is divided into batches, parts and threads changes no result."""

import numpy as np
import pytest
from support import quiet, random_network, rate

import cfmimo as cf
from benchmarks import script
from cfmimo.channels import clusters
from cfmimo.operation import model_of
from cfmimo.schemes import decontamination
from cfmimo.support import threads

pytestmark = quiet


@pytest.mark.parametrize("impairments", [{}, {"phase_drift_deg": 2, "fronthaul_bits": 30}])
@pytest.mark.parametrize("scheme", ["gmr", "rc-mmse", "lp-mmse"])
@pytest.mark.parametrize("clustered", [False, True])
def test_small_batches_on_any_threads_give_what_one_batch_gives(clustered, scheme, impairments, monkeypatch):
    net = random_network(3, aps=24, ues=30, pilots=9, clustered=clustered, span_db=60).replace(**impairments)
    if clustered:  # with two UEs that share a cluster and a pilot, and one that no AP serves
        serving, pilots = cf.assign(net, cluster_size=2).serving.copy(), net.pilots.copy()
        serving[:, 1], pilots[1], serving[:, 2] = serving[:, 0], pilots[0], False
        net = net.replace(serving=serving, pilots=pilots)
    whole = rate("downlink", net, scheme, realizations=16).se
    monkeypatch.setattr(clusters, "_BATCH_ENTRIES", 256)
    monkeypatch.setattr(threads, "_PART_ENTRIES", 16)
    one, three = (rate("downlink", net.replace(), scheme, realizations=16, threads=n).se for n in (1, 3))
    np.testing.assert_array_equal(one, three)
    np.testing.assert_allclose(one, whole, rtol=1e-9, atol=1e-12)


def test_a_subset_of_a_population_against_a_users_script():
    population = cf.deploy(aps=60, ues=400, pilot_length=5, cluster_size=6, pilot_assignment="random")
    ues = np.arange(0, 400, 9)
    np.testing.assert_allclose(cf.uplink(population.with_ues(ues), "gmr").se, script.gmr(population, ues), rtol=1e-9)


@pytest.mark.parametrize("scheme", ["gmr", "rc-mmse"])
@pytest.mark.parametrize(("antennas", "span_db"), [(1, 40), (2, 40), (2, 160)])
def test_crowded_pilots_give_what_each_clusters_own_system_gives(antennas, span_db, scheme, monkeypatch):
    """The clusters differ in size, and one is empty. At 160 dB the Gram matrices lose too many digits."""
    net = random_network(4, aps=5, ues=70, antennas=antennas, pilots=3, clustered=True, span_db=span_db)
    net = net.replace(serving=net.serving & (np.arange(70) != 2))
    assert decontamination._pilots_are_crowded(model_of(net))
    crowded = cf.uplink(net, scheme).se
    monkeypatch.setattr(decontamination, "_PRODUCTS_PER_READ", 0)
    np.testing.assert_allclose(crowded, cf.uplink(net, scheme).se, rtol=1e-8, atol=1e-14)


def test_crowded_pilots_against_a_users_script():
    net = cf.deploy(aps=20, ues=120, pilot_length=3, cluster_size=6, pilot_assignment="random")
    assert decontamination._pilots_are_crowded(model_of(net))
    np.testing.assert_allclose(cf.uplink(net, "gmr").se, script.gmr(net, np.arange(120)), rtol=1e-9)


@pytest.mark.parametrize("clustered", [False, True])
def test_many_ues_on_a_pilot_with_drift_against_the_equations_for_any_features(clustered, monkeypatch):
    def for_any_features(model, x, power, floor, trust, delta):
        features = model.estimation.mmse.left(np.linalg.inv(x))
        return decontamination.cancel_at_each_ap(model, features, power, trust, delta)

    net = random_network(5, aps=4, ues=50, clustered=clustered).replace(phase_drift_deg=2, fronthaul_bits=200)
    ours = cf.uplink(net, "gmr").se
    monkeypatch.setattr(decontamination, "cancel_at_each_ap_with_matrix", for_any_features)
    np.testing.assert_allclose(ours, cf.uplink(net, "gmr").se, rtol=1e-8)
