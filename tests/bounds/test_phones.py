"""UEs with several antennas and streams."""

import numpy as np
import pytest
from impaired_twin import impaired
from scipy.stats import unitary_group
from support import (
    HEURISTICS,
    SCHEMES,
    assert_agree,
    compiled,
    normal,
    quiet,
    random_network,
    rate,
    reference,
    reference_results,
    suited,
    thinned,
)

import cfmimo as cf

pytestmark = quiet
NAMES = ["independent", "correlated_a", "correlated_b", "spare_antenna", "paths"]
ROWS = [(name, row) for name in NAMES for row in reference_results(f"phones/{name}")["results"]]
KINDS = ["rayleigh", "correlated", "fixed", "unknown", "paths", "recording"]
BOUNDS = [("uplink", "uatf"), ("uplink", "genie"), ("uplink", "dmrs"), ("downlink", "hardening"), ("downlink", "genie")]
BOUNDS += [("downlink", "dmrs")]


def phones(kind, antennas=3, streams=2, turn=None):
    """`turn` is a unitary matrix by which every UE's array is turned."""
    net, rng = random_network(1, aps=4, ues=3, span_db=16), np.random.default_rng(2)
    size, turn = np.sqrt(net.gain)[..., None, None], np.eye(antennas) if turn is None else turn
    mixing = normal(rng, 3, antennas, antennas + 1)
    theta = mixing @ mixing.conj().swapaxes(1, 2)
    theta *= antennas / np.trace(theta, axis1=1, axis2=2).real[:, None, None]
    parts = {
        "rayleigh": {},
        "correlated": {"ue_correlation": turn.conj().T @ theta @ turn},
        "paths": {"paths": size[:, :, None] * normal(rng, 4, 3, 2, 2, antennas) @ turn},
        "recording": {"channels": size * (normal(rng, 90, 4, 3, 2, antennas) + normal(rng, 4, 3, 2, antennas)) @ turn},
    }.get(kind, {"los": size * normal(rng, 4, 3, 2, antennas) @ turn, "los_phase": kind})
    return net.replace(ue_antennas=antennas, streams=streams, **parts)


@thinned
@pytest.mark.parametrize(("name", "row"), ROWS, ids=lambda value: value if isinstance(value, str) else value["bound"])
def test_the_reference_rows(name, row):
    net = reference(f"phones/{name}").replace(**{"uplink_share": float(row["link"] == "uplink")} | row["network"])
    result = rate(row["link"], net, row["scheme"], row["bound"], lsfd=row["lsfd"], realizations=6000)
    if "stderr" in row:
        assert_agree(result, row["se"], np.array(row["stderr"]), sigmas=4.5)
    else:
        np.testing.assert_allclose(result.se, row["se"], rtol=0, atol=1e-8)


@compiled
@thinned
@pytest.mark.parametrize("streams", [2, 1])
@pytest.mark.parametrize("kind", [*KINDS, "impaired"])
def test_both_engines_agree(kind, streams, monkeypatch):
    net = (
        impaired(phones("paths", 3, streams)).replace(coherence_length=60)
        if kind == "impaired"
        else phones(kind, 3, streams)
    )
    bounds = BOUNDS + [("uplink", "csi")] * (kind in KINDS[:3])

    def results():
        return [
            rate(link, net, scheme, bound, realizations=24).se
            for link, bound in bounds
            for scheme in ("gmr", "l-mmse", "mmse")
        ]

    expected = results()
    monkeypatch.setenv("CFMIMO_PLAIN", "1")
    np.testing.assert_allclose(results(), expected, rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("link", ["uplink", "downlink"])
@pytest.mark.parametrize("kind", KINDS[2:])
def test_genie_against_matrices_drawn_from_the_description(kind, link):
    """With perfect estimates and MR, nothing of cfmimo's is needed but the beams' definition."""
    net, rng, count = (
        phones(kind).replace(estimator="perfect", adc_bits=3, fronthaul_bits=9),
        np.random.default_rng(0),
        20_000,
    )
    if kind == "recording":
        h = net.channels[rng.integers(90, size=count)]
        second = np.einsum("blkam,blkap->lkmp", net.channels.conj(), net.channels)
    else:
        paths = net.paths if kind == "paths" else net.los[:, :, None]
        turns = np.exp(2j * np.pi * rng.random((count, *paths.shape[:3])) * (kind != "fixed"))
        h = np.linalg.cholesky(net.covariance) @ normal(rng, count, 4, 3, 2, 3) + np.einsum(
            "blkq,lkqam->blkam", turns, paths
        )
        second = np.einsum("lkqam,lkqap->lkmp", paths.conj(), paths)
    beams = np.linalg.eigh(np.einsum("lk,lkmp->kmp", net.serving, second))[1][..., :0:-1]
    streams, cable = h @ beams, 1 / (2 ** (9 / 2) - 1)
    v, power = streams * net.serving[..., None, None], net.ue_power_mw / 2
    if link == "uplink":
        heard = np.einsum("blkas,k->la", abs(streams) ** 2, power) / count + 1
        noise = 1 + ((1 + cable) / (1 - 0.03454) - 1) * heard
        g = np.einsum("blkas,bliat,i->bksit", v.conj(), streams, np.sqrt(power), optimize=True)
        q = np.einsum("blkas,la,blkat->bkst", v.conj(), noise, v, optimize=True)
    else:
        w = v * np.sqrt(200 / 6 / (1 + cable) / (abs(v) ** 2).sum(axis=(1, 3), keepdims=True).mean(axis=0))
        g = np.einsum("blkam,bliat->bkmit", h.conj(), w, optimize=True)
        radiated = cable * (abs(w) ** 2).sum(axis=(2, 4)).mean(axis=0)
        q = np.eye(3) + np.einsum("blkam,la,blkap->bkmp", h.conj(), radiated, h, optimize=True)
    each = np.einsum("bkmit,bkpit->bkimp", g, g.conj())
    total = q + each.sum(axis=2)
    nats = np.linalg.slogdet(total)[1] - np.linalg.slogdet(total - np.einsum("bkkmp->bkmp", each))[1]
    se = 0.5 * (1 - 4 / 200) * nats / np.log(2)
    result = rate(link, net, "mr", "genie", operation="centralized", realizations=4000)
    assert_agree(result, se.mean(axis=0), 1.5 * se.std(axis=0) / np.sqrt(count))


@pytest.mark.parametrize(("kind", "streams"), [("correlated", 2), ("unknown", 1), ("paths", 1)])
def test_turning_an_array_changes_no_rate(kind, streams):
    nets = [phones(kind, streams=streams, turn=turn) for turn in (None, unitary_group.rvs(3, random_state=0))]
    one, other = (cf.downlink(net, "gmr") for net in nets)
    np.testing.assert_allclose(one.se, other.se, rtol=1e-9)
    assert not one.realizations
    one, other = (cf.downlink(net, "mr", "genie") for net in nets)
    assert_agree(one, other.se, other.stderr)


@pytest.mark.parametrize("kind", ["correlated", "fixed", "recording"])
def test_the_order_of_the_aps_and_of_the_blocks_changes_no_rate(kind):
    net = phones(kind)
    backwards = {"serving": net.serving[::-1], "ap_power_mw": net.ap_power_mw[::-1]}
    if kind == "recording":
        backwards["channels"] = net.channels[::-1, ::-1]
    else:
        backwards |= {"covariance": net.covariance[::-1]} | ({"los": net.los[::-1]} if kind == "fixed" else {})
    for link in "uplink", "downlink":
        one, other = (rate(link, each, "gmr") for each in (net, net.replace(**backwards)))
        np.testing.assert_allclose(one.se, other.se, rtol=1e-9)
        assert not one.realizations


def test_beams_of_equal_strength_do_not_depend_on_the_order_of_the_aps():
    rng = np.random.default_rng(1)
    los, serving = rng.normal(size=(4, 2, 1, 4, 2)) @ [1, 1j], np.array([[1, 0], [0, 1], [0, 1], [0, 1]], bool)
    los[1:, 1] = los[1, 1] * np.array([1, 2j, -3])[:, None, None]  # one direction, and three equal ones beside it
    shared = {"los_phase": "fixed", "ue_antennas": 4, "streams": 2, "covariance": np.full((4, 2, 1, 1), 0.1)}
    one, other = (
        cf.Network(los=los[order], serving=serving[order], **shared) for order in ([0, 1, 2, 3], [3, 1, 0, 2])
    )
    np.testing.assert_allclose(cf.uplink(one, "mr").se, cf.uplink(other, "mr").se, rtol=1e-9)


def test_a_beams_first_strong_entry_is_positive():
    beam = np.array([0.3j, -0.6, 0.7j]) / np.sqrt(0.94)
    net = cf.Network(los=(2j * beam.conj()).reshape(1, 1, 1, 3), los_phase="fixed", ue_antennas=3)
    np.testing.assert_allclose(net.by_stream().los.item(), -2j)


def test_more_antennas_never_lower_the_downlinks_genie_and_one_changes_nothing():
    net = random_network(0)
    rates = [cf.downlink(net.replace(ue_antennas=m), "l-mmse", "genie", realizations=64).se for m in (1, 2, 3, 5)]
    np.testing.assert_array_equal(rates[0], cf.downlink(net, "l-mmse", "genie", realizations=64).se)
    assert (np.diff(rates, axis=0) > 0).all()
    assert net.replace(ue_antennas=1, streams=1).__getstate__().keys() == net.__getstate__().keys()
    assert "only on the downlink, under 'dmrs'" in cf.uplink(net.replace(ue_antennas=2), "mr").notes[0]


@thinned
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("kind", ["correlated", "paths"])
def test_results_count_ues_and_are_the_sums_of_the_streams(kind, scheme, sample_means):
    net = suited(phones(kind), scheme)
    for link, power in [("uplink", "fractional"), *(("downlink", rule) for rule in HEURISTICS), ("uplink", "sum-se")]:
        ours, streams = (rate(link, each, scheme, power=power, realizations=16) for each in (net, net.by_stream()))
        np.testing.assert_allclose(ours.se, streams.se.reshape(3, 2).sum(axis=1), rtol=1e-9)
        np.testing.assert_allclose(ours.se, 2 * 0.49 * np.log2(1 + ours.sinr))
        assert (ours.ue_power_mw if link == "uplink" else ours.link_power_mw).shape[-1] == 3


def test_powers_are_given_by_ue_and_stations_work_on_streams():
    net = phones("paths")
    np.testing.assert_allclose(cf.uplink(net, "gmr", power=[4, 6, 8], realizations=8).ue_power_mw, [4, 6, 8])
    np.testing.assert_allclose(
        cf.downlink(net, "mr", power=[4, 6, 8], realizations=8).link_power_mw.sum(axis=0), [4, 6, 8]
    )
    assert cf.Receiver(net, "gmr", power=[4, 6, 8], realizations=8).ue_power_mw.tolist() == [2, 2, 3, 3, 4, 4]
    assert net.by_stream().pilots.tolist() == [2 * t + s for t in net.pilots for s in range(2)]
    assert cf.cost(net, "mmse") == cf.cost(net.by_stream(), "mmse")
    sent = cf.simulate_link(net, "gmr", link="downlink", blocks=4000, samples=4, realizations=4000)
    np.testing.assert_allclose(sent.sinr, sent.bound.sinr, rtol=0.15)


@pytest.mark.parametrize("kind", KINDS)
def test_a_part_of_the_network_and_new_gains_keep_its_matrices(kind):
    net = phones(kind)
    some = net.with_ues([2, 0]).by_stream()
    np.testing.assert_allclose(
        some.total_covariance, net.by_stream().with_ues([4, 5, 0, 1]).total_covariance, atol=1e-12
    )
    np.testing.assert_allclose(net.replace(gain=2 * net.gain).by_stream().gain, 2 * net.by_stream().gain)
    np.testing.assert_allclose(net.replace(streams=3).by_stream().gain.reshape(4, 3, 3).mean(axis=2), net.gain)
    assert cf.assign(net, pilot_length=7, clustering="book").pilots.tolist() == [0, 1, 2]


@thinned
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_stream_without_gain_and_more_streams_than_antennas_give_no_nan(scheme):
    deaf = cf.Network(np.ones((3, 2)), ue_antennas=2, streams=2, ue_correlation=np.ones((2, 2)))
    for net in deaf, cf.Network([[1.0, 0.2]], ue_antennas=3, streams=3, pilots=[0, 1]):
        for link, bound in [*BOUNDS, ("uplink", "csi")]:
            assert (rate(link, suited(net, scheme), scheme, bound, realizations=32).se >= 0).all()


def test_a_deployment_keeps_its_drop_and_a_study_sweeps_the_antennas():
    one, four = (
        cf.deploy("umi", aps=9, ues=4, los_phase="unknown", **own) for own in ({}, {"ue_antennas": 4, "streams": 2})
    )
    np.testing.assert_allclose(four.gain, one.gain, rtol=1e-12)
    assert four.los.shape == (9, 4, 4, 4)
    methods = [{"scheme": "gmr", "link": "downlink", "bound": "genie", "streams": s} for s in (1, 2)]
    deployment = {"aps": 20, "ues": 2, "pilot_length": 4, "ue_antennas": [2, 4]}
    result = cf.run(
        {"setups": 2, "realizations": 32, "deployment": deployment, "methods": methods, "keep": ["link_power_mw"]}
    )
    assert (result["se"].diff("ue_antennas") > 0).all()
    assert "2 streams, 4 UE antennas" in cf.table(result, metric="energy-efficiency")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cf.Network([[1.0]], ue_antennas=2, streams=3), "each stream needs one"),
        (lambda: cf.deploy(ue_antennas=2, streams=2), "pilot_length of at least 2"),
        (lambda: cf.Network([[1.0]], ue_antennas=2, streams=2, pilots=[1], pilot_length=3), "from 0 to 0"),
        (lambda: cf.Network([[1.0]], ue_antennas=2, ue_correlation=[[1, 1j], [1j, 1]]), "not Hermitian"),
        (lambda: cf.Network([[1.0]], ue_antennas=2, ue_correlation=[[1, 2], [2, 1]]), "not positive semidefinite"),
        (lambda: cf.Network([[1.0]], ue_antennas=2, ue_correlation=np.eye(2) / 2), "the trace 2"),
        (lambda: cf.Network(paths=np.ones((1, 1, 1, 2, 4)), ue_antennas=2), "Give ue_antennas=4"),
        (lambda: cf.Network(paths=np.ones((1, 1, 1, 4)), ue_antennas=2), "Add that axis"),
        (lambda: phones("paths").replace(ue_antennas=2), "Give new ones"),
        (lambda: phones("known"), "'known' has no model"),
        (lambda: phones("fixed").replace(ue_correlation=np.eye(3)), "no meaning beside los"),
        (lambda: cf.uplink(phones("rayleigh"), "gmr", power="max-min"), r"by_stream\(\)"),
        (lambda: cf.uplink(phones("rayleigh").replace(doppler=1e-3), "gmr", "csi"), "several streams under motion"),
        (lambda: cf.downlink(phones("rayleigh").replace(dmrs_length=6), "gmr", "dmrs"), "at least 7"),
        (lambda: cf.uplink(phones("correlated"), "gmr", design=phones("rayleigh")), "ue_correlation of net"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("bits", ["fronthaul_bits", "adc_bits"])
def test_an_ap_with_no_bits_steers_no_beam(bits):
    net = cf.deploy(aps=3, ues=2, pilot_length=2, rician_factor=10, los_phase="unknown", ue_antennas=4, seed=6)
    cut = net.replace(**{bits: [0, np.inf, np.inf]})
    expected = cf.uplink(net.without_aps([0]), "gmr")
    np.testing.assert_allclose(cf.uplink(cut, "gmr").se, expected.se)
    np.testing.assert_allclose(cf.rate_function(cut, "gmr")(cut.ue_power_mw), expected.se)
    for design in None, cut.ideal():
        np.testing.assert_allclose(cf.simulate_link(cut, "gmr", blocks=2, design=design).bound.se, expected.se)
    for station in cf.Receiver, cf.Transmitter:
        np.testing.assert_allclose(station(cut, "gmr").net.gain[1:], net.without_aps([0]).by_stream().gain)


def test_a_new_gain_keeps_the_correlation_of_the_ues_antennas():
    net = phones("correlated")
    np.testing.assert_allclose(net.replace(gain=net.gain, antennas=4).ue_correlation, net.ue_correlation)
    with pytest.warns(UserWarning, match="for other UEs, so ue_correlation is dropped"):
        plain = cf.Network(net.gain, ue_antennas=3, ue_correlation=net.ue_correlation)
        unset = dict.fromkeys(["pilots", "serving", "ue_power_mw"])
        assert plain.replace(gain=net.gain[:, :2], **unset).ue_correlation is None


@pytest.mark.parametrize("kind", ["unknown", "paths"])
def test_streams_that_share_a_phase_have_no_function_of_the_links_powers(kind):
    net = phones(kind)
    with pytest.raises(ValueError, match="streams are not independent"):
        cf.rate_function(net, "gmr", "downlink")
    for mended in net.replace(streams=1), net.replace(covariance=net.total_covariance, los=None, paths=None):
        assert cf.rate_function(mended, "gmr", "downlink")(np.ones(mended.by_stream().gain.shape)).all()


def test_the_beams_of_a_line_of_sight_with_an_unknown_phase_do_not_depend_on_the_order_of_the_aps():
    phone = {"ue_antennas": 2, "streams": 2, "rician_factor": 10, "los_phase": "unknown", "pilot_length": 2}
    net = cf.deploy(aps=9, ues=30, **phone)
    backwards = net.replace(covariance=net.covariance[::-1], los=net.los[::-1])
    np.testing.assert_allclose(backwards.by_stream().paths[::-1], net.by_stream().paths, rtol=1e-6)
