import numpy as np
import pytest
from support import HEURISTICS, LOCAL, SCHEMES, munich, quiet, random_network, rate, slow, suited, thinned

import cfmimo as cf
from cfmimo.bounds import BY_LINK
from cfmimo.design.heuristics import POWER_RULES
from cfmimo.schemes import resolve
from cfmimo.support import names

EVERY_RULE = [(link, power) for link, rules in POWER_RULES.items() for power in rules if power != names.JOINT]


EXTENTS = ["in turns", pytest.param("the other bounds", marks=slow)]


def every_method(scheme, extent, turn=0):
    """Each power rule with one bound, or with all the others. They take turns over the schemes."""
    for number, (link, power) in enumerate(EVERY_RULE, turn + SCHEMES.index(scheme)):
        bounds = [bound for bound in BY_LINK[link] if not (bound == "csi" and power in names.OPTIMIZED)]
        in_turn = bounds.pop(number % len(bounds))
        yield from (
            (link, {"bound": bound, "power": power}) for bound in ([in_turn] if extent == "in turns" else bounds)
        )
    if extent != "in turns":
        return
    if resolve(scheme)._follows_the_noise:
        yield names.LINKS[(turn + SCHEMES.index(scheme)) % 2], {"power": names.JOINT}
    for lsfd in names.LSFD if scheme in LOCAL else ():
        yield "uplink", {"lsfd": lsfd}
        yield "downlink", {"lsfd": lsfd, "power": "gain-weighted"}


# The schemes that are not local take up to 16 s each on the traced paths, so only the full run has them.
@pytest.mark.parametrize("scheme", [pytest.param(name, marks=[slow] * (name not in LOCAL)) for name in SCHEMES])
@pytest.mark.parametrize("extent", EXTENTS)
@thinned
def test_munich_is_finite_under_every_bound_and_power_rule(scheme, extent):
    net = suited(munich(), scheme)
    for link, options in every_method(scheme, extent):
        with pytest.warns(UserWarning) as caught:
            result = rate(link, net, scheme, realizations=40, **options)
        assert "no AP hears UE 6 " in str(caught[0].message)
        assert np.isfinite([result.se, result.stderr]).all()
        assert result.se[6] == 0
        assert options.get("power") == "sum-se" or (np.delete(result.se, 6) > 0).all()
        assert result.optimum is None or result.optimum.converged


ODD = {
    "one UE": lambda: random_network(0, ues=1),
    "one AP, more UEs than antennas": lambda: random_network(0, aps=1, ues=7),
    "nobody heard": lambda: cf.Network(np.zeros((3, 2))),
    "nobody served": lambda: cf.Network(np.ones((3, 2)), antennas=2, serving=np.zeros((3, 2))),
    "an idle AP and an idle pilot": lambda: cf.Network(
        np.ones((3, 2)), pilots=[0, 3], serving=[[1, 1], [0, 0], [0, 1]]
    ),
    "silent UEs": lambda: random_network(0, ues=3).replace(ue_power_mw=[0, 1, 1], pilot_power_mw=[1, 0, 1]),
    "very weak": lambda: cf.Network([[1e-25, 1e-22], [1e-30, 1e-21]]),
    "200 dB": lambda: random_network(0, span_db=200, blocked=0.2),
}


@quiet
@pytest.mark.parametrize("case", ODD)
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("extent", EXTENTS)
@thinned
def test_odd_networks_are_ordinary(scheme, case, extent):
    net = suited(ODD[case](), scheme)
    heard = (net.gain * net.serving).any(axis=0) & (net.pilot_power_mw > 0)
    for link, options in every_method(scheme, extent, list(ODD).index(case)):
        result = rate(link, net, scheme, realizations=9, **options)
        assert np.isfinite([result.se, result.stderr]).all()
        assert not result.se[~heard].any()
        if case == "very weak" and options.get("bound") == "dmrs":  # it resolves SINRs down to about −130 dB
            assert (result.se < 1e-13).all()
        else:
            assert options.get("power") == "sum-se" or (result.se[heard & (net.ue_power_mw > 0)] > 0).all()


@quiet
@pytest.mark.parametrize(("link", "power"), EVERY_RULE)
@pytest.mark.parametrize("scheme", ["gmr", "mr", "mmse", "lp-mmse"])
@thinned
def test_a_ue_that_nobody_hears_spoils_nobody(scheme, link, power):
    net = random_network(1, ues=4)
    widened = cf.Network(
        covariance=np.insert(net.covariance, 2, 0, axis=1),
        serving=np.insert(net.serving, 2, True, axis=1),
        pilots=np.insert(net.pilots, 2, 0),
        ue_power_mw=np.insert(net.ue_power_mw, 2, 100),
        pilot_power_mw=np.insert(net.pilot_power_mw, 2, 100),
        ue_labels=list("abcde"),
    )
    result = rate(link, widened, scheme, power=power, realizations=64)
    assert "no AP hears UE 'c' (index 2)" in result.notes[0]
    np.testing.assert_allclose(
        result.se, np.insert(rate(link, net, scheme, power=power, realizations=64).se, 2, 0), atol=1e-5
    )


@pytest.mark.parametrize(
    ("link", "arguments", "message"),
    [
        ("uplink", {"scheme": "gmrr"}, "unknown scheme 'gmrr'. Did you mean 'gmr'"),
        ("uplink", {"scheme": len}, "subclass of cfmimo.Scheme"),
        ("uplink", {"bound": "hardening"}, "belongs to the downlink"),
        ("downlink", {"bound": "csi"}, "belongs to the uplink"),
        ("uplink", {"power": "duality"}, "belongs to the downlink"),
        ("downlink", {"power": "maxmin"}, "Did you mean 'max-min'"),
        ("uplink", {"scheme": "mmse", "lsfd": "optimal"}, "'mmse' is centralized"),
        ("downlink", {"power": "per-ap", "lsfd": "optimal"}, "sets every AP's weight itself"),
        ("uplink", {"bound": "csi", "power": "max-min"}, "optimizes the 'uatf' bound"),
        ("uplink", {"weights": [1] * 5}, "weights belong to"),
        ("uplink", {"power": "sum-se", "weights": [1, 2]}, "weights has shape"),
        ("uplink", {"power": "max-min", "weights": [1, 0, 1, 1, 1]}, "must be positive"),
        ("uplink", {"realizations": 1}, "at least 2"),
        ("uplink", {"realizations": 10**12}, "past the limit"),
        ("uplink", {"seed": -1}, "seed must be at least 0"),
        ("uplink", {"net": np.ones((2, 2))}, "must be a cfmimo.Network"),
    ],
)
def test_unknown_names_and_combinations_with_no_meaning(link, arguments, message):
    with pytest.raises(ValueError, match=message):
        rate(link, **{"net": random_network(0), "scheme": "gmr"} | arguments)


def test_what_looks_right_but_needs_a_word_gets_a_warning():
    with pytest.warns(UserWarning, match="exceeds the budget of AP"):
        cf.downlink(random_network(0).replace(ap_power_mw=1), "gmr", power="duality")
    with pytest.warns(UserWarning, match="leaves the downlink no samples"):
        cf.downlink(random_network(0).replace(uplink_share=1), "gmr")
    with pytest.warns(UserWarning, match="singular at an SNR above 130 dB"):
        cf.uplink(cf.Network(covariance=np.full((1, 1, 2, 2), 1e14)), "gmr")


@pytest.mark.parametrize("scheme", ["gmr", "mmse", "lp-mmse"])
def test_what_the_heuristics_radiate(scheme):
    net = random_network(2).replace(ap_power_mw=900)
    power = {rule: cf.downlink(net, scheme, power=rule).ap_power_mw for rule in HEURISTICS}
    assert power["equal"].sum() == pytest.approx(900)
    np.testing.assert_allclose(power["per-ap"], 900 * net.serving.any(axis=1))
    assert max(power["fractional"].max(), power["gain-weighted"].max()) <= 900 * (1 + 1e-12)


def test_uplink_fractional_power_redesigns_the_combiners_and_keeps_the_pilots():
    net = random_network(3)
    result, share = cf.uplink(net, "gmr", power="fractional"), (net.gain * net.serving).sum(axis=0) ** -0.5
    np.testing.assert_allclose(result.ue_power_mw, net.ue_power_mw * share / share.max())
    np.testing.assert_allclose(result.se, cf.uplink(net.replace(ue_power_mw=result.ue_power_mw), "gmr").se)


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: cf.uplink(cf.deploy(), "gmr", bound="centralized"), "give 'csi'"),
        (lambda: cf.uplink(cf.deploy(), "gmr", bound="Distributed"), "give 'uatf'"),
        (lambda: cf.downlink(cf.deploy(), "gmr", bound="distributed"), "give 'hardening'"),
        (lambda: cf.uplink(cf.deploy(), "MRC"), "Did you mean 'mr'"),
        (lambda: cf.deploy(snr_db=10), "set ue_power_mw"),
        (lambda: cf.deploy(ue_power_dbm=10), "Did you mean 'ue_power_mw'"),
        (lambda: cf.deploy(users=10), "Did you mean 'ues'"),
        (lambda: cf.deploy(margin_db=10), "The keys are"),
    ],
)
def test_a_word_of_the_field_leads_to_ours(call, advice):
    with pytest.raises(ValueError, match=advice):
        call()
