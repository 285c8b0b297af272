"""A UE that no AP can estimate gets no power, and takes none from the others."""

import itertools

import numpy as np
import pytest
from support import HEURISTICS, MODELS, SCHEMES, assert_agree, fading_network, quiet, rate, slow, suited, thinned

import cfmimo as cf

pytestmark = quiet
GAIN = np.array([[1, 0.1, 0.3, 0.5], [0.2, 3, 0.4, 0.1], [0.5, 0.5, 0.1, 1]])
OTHERS = [0, 2, 3]
RULES = [("uplink", "full"), ("uplink", "fractional"), *(("downlink", rule) for rule in HEURISTICS)]
OPTIMIZERS = [(link, rule) for link in ("uplink", "downlink") for rule in ("max-min", "sum-se")]


class EqualGain(cf.Scheme):
    """It has a combiner of size 1 for a UE whose estimate is 0."""

    local = True

    def combiners(self, net, estimates):
        return np.exp(1j * np.angle(estimates))


def cases():
    """Every scheme meets every fading model, every optimizer and both estimators."""
    for (i, scheme), (j, model) in itertools.product(
        enumerate([*SCHEMES, EqualGain]), enumerate(["rayleigh", *MODELS])
    ):
        estimator = "ls" if (i + j) % 3 == 0 and scheme not in ("gmr", "rc-mmse") else "mmse"
        yield pytest.param(scheme, model, estimator, OPTIMIZERS[(i + j) % 4], marks=[slow] * bool((i + j) % 7))


@pytest.mark.parametrize(("scheme", "model", "estimator", "optimizer"), list(cases()))
def test_a_ue_without_gain_changes_nothing_for_the_others(scheme, model, estimator, optimizer):
    net = fading_network(model, estimator=estimator, blocks=60).replace(pilots=[0, 1, 0, 1])
    net = suited(net.replace(gain=net.gain * [1, 0, 1, 1]), scheme)
    for link, power in [*RULES, optimizer]:
        result, alone = (
            rate(link, each, scheme, power=power, realizations=1000) for each in (net, net.with_ues(OTHERS))
        )
        assert result.se[1] == 0
        assert link == "uplink" or not result.link_power_mw[:, 1].any()
        if power in ("max-min", "sum-se"):  # the standard errors do not count the tuning
            score = np.min if power == "max-min" else np.sum
            assert score(result.se[OTHERS]) == pytest.approx(score(alone.se), rel=0.2 if alone.realizations else 1e-3)
        else:
            assert_agree(
                alone,
                result.se[OTHERS],
                result.stderr[OTHERS] + 0.002 * (scheme == "team-mmse") * (model != "rayleigh"),
            )


@pytest.mark.parametrize("scheme", [*SCHEMES, EqualGain])
@thinned
def test_a_ue_without_a_pilot_gets_no_power(scheme):
    net = cf.Network(GAIN * 0.1, rician_factor=1, los_phase="unknown", pilot_power_mw=[100, 0, 100, 100])
    net = suited(net, scheme)
    for power in *HEURISTICS, "sum-se", "max-min":
        result = cf.downlink(net, scheme, power=power)
        assert not result.link_power_mw[:, 1].any()
    if scheme == "zf":  # with three antennas it is far below the others, also without that UE
        assert_agree(
            cf.downlink(net.with_ues(OTHERS), scheme, power="max-min"), result.se[OTHERS], result.stderr[OTHERS]
        )
    else:
        assert result.se[OTHERS].min() > 0.12
    assert cf.uplink(net, scheme, "genie", realizations=16).se[1] == 0


def test_team_mmse_shares_the_power_among_those_who_are_heard():
    result = cf.downlink(cf.Network(GAIN * [1, 0, 1, 1] * 0.01), "team-mmse")
    np.testing.assert_allclose(result.se, [0.093, 0, 0.035, 0.096], atol=5e-4)


@pytest.mark.parametrize("scheme", ["gmr", "mr", "l-mmse"])
def test_sum_se_switches_a_ue_off_altogether(scheme):
    switched_off = 0
    for seed in range(4):
        net = cf.deploy(aps=8, ues=12, seed=seed)
        receiver = cf.Receiver(net, scheme, power="sum-se")
        for power in receiver.ue_power_mw, cf.downlink(net, scheme, power="sum-se").link_power_mw.sum(axis=0):
            switched_off += np.count_nonzero(power == 0)
            assert power[power > 0].min() > 1e-6
        assert np.abs(receiver.combine(np.ones((1, 8, 1, 1)), np.ones((1, 8, 1, 3)))).max() < 1e3
    assert switched_off
