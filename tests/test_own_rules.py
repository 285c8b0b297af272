"""A user's functions in place of the named rules."""

import numpy as np
import pytest
from support import random_network

import cfmimo as cf

NET = random_network(0)


def shuffled(net, rng):
    return rng.permutation(net.ues) % net.pilot_length


def coin(net, rng):
    return rng.random(net.gain.shape) < 0.5


def test_pilots_and_clusters_have_their_own_streams():
    both = cf.assign(NET, pilot_length=3, pilot_assignment=shuffled, clustering=coin, seed=1)
    assert (both.pilot_length, np.bincount(both.pilots).tolist()) == (3, [2, 2, 1])
    np.testing.assert_array_equal(both.serving, cf.assign(NET, clustering=coin, seed=1).serving)
    assert (both.serving != cf.assign(NET, clustering=coin, seed=2).serving).any()
    assert cf.assign(
        NET, pilot_assignment=lambda net: [1] * 5, clustering=lambda net, rng: net.gain * 0 + net.pilots
    ).serving.all()


def test_a_drop_stays_the_same_under_the_users_rules():
    plain = cf.deploy("book", aps=9, ues=6, pilot_length=3, seed=4)
    own = cf.deploy(
        "book",
        aps=9,
        ues=6,
        pilot_length=3,
        seed=4,
        pilot_assignment=shuffled,
        clustering=coin,
        path_loss=lambda d: -30.5 - 36.7 * np.log10(d),
    )
    np.testing.assert_allclose(own.covariance, plain.covariance, rtol=1e-12)
    cut = cf.deploy(aps=9, shadowing_db=0, path_loss=lambda d: np.where(d < 150, -90.0, -np.inf))
    assert len(np.unique(cut.gain)) == 2
    assert cut.gain.min() == 0


def test_powers_are_those_that_the_function_gives():
    def by_link(net):
        return net.serving * 200 / net.ues

    np.testing.assert_array_equal(
        cf.uplink(NET, "gmr", power=lambda net: net.ue_power_mw / 2).se,
        cf.uplink(NET, "gmr", power=NET.ue_power_mw / 2).se,
    )
    np.testing.assert_array_equal(
        cf.downlink(NET, "l-mmse", power=by_link).se, cf.downlink(NET, "l-mmse", power=by_link(NET)).se
    )
    assert cf.Transmitter(NET, "mr", power=by_link).without_aps([0]).ap_power_mw.shape == (5,)
    first, again, other = (
        cf.uplink(NET, "mr", power=lambda net, rng: rng.random(5), seed=s).ue_power_mw for s in (1, 1, 2)
    )
    assert (first == again).all()
    assert (first != other).all()
    assert cf.simulate_link(NET, "mr", power=lambda net: 10, blocks=5).bound.power == "given"


def mine(value):
    def my_rule(*_):
        return value()

    return my_rule


@pytest.mark.parametrize(
    ("call", "value", "message"),
    [
        (lambda f: cf.assign(NET, pilot_assignment=f), lambda: 1 / 0, "raised ZeroDivisionError"),
        (lambda f: cf.assign(NET, pilot_assignment=f), lambda: [0, 1, 2, 0, 0], "from 0 to 1"),
        (lambda f: cf.assign(NET, pilot_assignment=f), lambda: None, "return missing"),
        (lambda f: cf.assign(NET, clustering=f), lambda: np.ones((5, 6)), r"shape \(5, 6\)"),
        (lambda f: cf.uplink(NET, "mr", power=f), lambda: [np.nan] * 5, "NaN"),
        (lambda f: cf.uplink(NET, "mr", power=f), lambda: [999] * 5, "above ue_power_mw"),
        (lambda f: cf.downlink(NET, "mr", power=f), lambda: np.full((6, 5), 41), "above ap_power_mw"),
        (lambda f: cf.deploy(aps=2, ues=3, path_loss=f), lambda: np.full((2, 3), 90), "negative of a path loss"),
        (lambda f: cf.deploy(aps=2, ues=3, path_loss=f), lambda: -np.ones(3), "the distances have"),
    ],
)
def test_a_failure_names_the_function(call, value, message):
    with pytest.raises(ValueError, match=f"'my_rule'.*{message}"):
        call(mine(value))


def test_a_rule_that_spawns_generators_gets_the_same_ones_from_the_same_seed():
    def restarts(net, rng):
        return rng.spawn(2)[1].integers(net.pilot_length, size=net.ues)

    net = cf.deploy("letter")
    first, again = (cf.assign(net, pilot_length=5, pilot_assignment=restarts, seed=3).pilots for _ in range(2))
    np.testing.assert_array_equal(first, again)
