"""A network's packet errors, against the reference, quadrature, and plain draws of literal blocks."""

import numpy as np
import pytest
from support import (
    MODELS,
    SCHEMES,
    compiled,
    fading_network,
    normal,
    quiet,
    random_network,
    rate,
    reference,
    reference_results,
    slow,
    suited,
    thinned,
)

import cfmimo as cf
from cfmimo.channels.paths import Paths
from cfmimo.rates.packets import errors, saddlepoint
from cfmimo.support import waiting

pytestmark = quiet
ROWS = [(name, row) for name in ("one-pilot", "correlated") for row in reference_results(f"packets/{name}")["results"]]


def holds(result, truth, ue=slice(None), slack=1.0):
    return (result.packet_error_low[ue] <= truth * slack) & (truth <= slack * result.packet_error_high[ue])


@pytest.mark.parametrize("rows", [ROWS[::11], pytest.param(ROWS, marks=slow)], ids=["some", "all"])
def test_the_reference_rows(rows):
    decades, held = [], []
    for seed, (name, row) in enumerate(rows):
        result = rate(
            row["link"], reference(f"packets/{name}", **row["network"]), row["scheme"], row["bound"], seed=seed
        )
        decades.append(np.log10(result.packet_error[row["ue"]] / row["error"]))
        held.append(holds(result, row["error"], row["ue"]))
    assert np.mean(held) >= 0.88 and np.sqrt(np.mean(np.square(decades))) <= 0.25


@pytest.mark.parametrize(("bits", "truth"), [(20, 1.490e-7), (40, 1.026e-6), (90, 2.692e-5)])
def test_one_ue_against_quadrature(bits, truth):
    block = {"coherence_length": 101, "uplink_share": 1, "packet_bits": bits, "packet_floor": 1e-9}
    result = cf.uplink(cf.Network(np.full((12, 1), 4.0), ue_power_mw=1, **block), "mr", "csi", realizations=2000)
    assert holds(result, truth) and result.packet_error_high < 5 * result.packet_error_low


def by_plain_draws(net, link, scheme, bound, blocks=6000):
    """From drawn channels and real pilots through the `Receiver` or the `Transmitter`."""
    rng, plain = np.random.default_rng(5), net.replace(packet_bits=None)
    h, phases = net._fading.draw(rng, blocks)
    station = (cf.Receiver if link == "uplink" else cf.Transmitter)(plain, scheme, realizations=8192)
    sent = np.sqrt(net.pilot_power_mw)[:, None] * station.pilot_book[net.pilots]
    pilots = h.swapaxes(2, 3) @ sent + normal(rng, blocks, net.aps, net.antennas, net.pilot_length)
    told = {name: value for name, value in {"los_phases": phases, "channels": h}.items() if name in station._needs}
    if link == "uplink":
        gains = station.combine(pilots, h.swapaxes(2, 3) * np.sqrt(net.ue_power_mw), **told)
        each_antenna = np.eye(net.aps * net.antennas, dtype=complex).reshape(net.aps, net.antennas, -1)
        noise = (abs(station.combine(pilots, np.tile(each_antenna, (blocks, 1, 1, 1)), **told)) ** 2).sum(axis=2)
    else:
        w = station.precode(pilots, np.tile(np.eye(net.ues, dtype=complex), (blocks, 1, 1)), **told)
        gains, noise = np.einsum("blka,blai->bki", h.conj(), w), 1
    g = np.einsum("bkk->bk", gains)
    variance = (abs(gains) ** 2 * (1 - np.eye(net.ues))).sum(axis=2) + noise
    taken = {"genie": g, "dmrs": g + normal(rng, *g.shape) * np.sqrt(variance / 8)}.get(bound, g.mean(axis=0) + 0 * g)
    samples = (200 - net.pilot_length) // 2 - 8 * (bound == "dmrs")
    return saddlepoint.error(*saddlepoint.relative(g, taken, variance), net.packet_bits, samples).mean(axis=0)


def assert_like_plain_draws(net, link, scheme, bound):
    result, truth = rate(link, net, scheme, bound), by_plain_draws(net, link, scheme, bound)
    resolved = truth > 0.005
    assert resolved.any() and holds(result, truth, slack=1.35)[resolved].all()
    assert (result.packet_error[~resolved] < 0.02).all()


@thinned
@pytest.mark.parametrize("model", ["rayleigh", *MODELS[:4]])
@pytest.mark.parametrize(
    ("link", "scheme", "bound"),
    [
        ("uplink", "gmr", "uatf"),
        ("uplink", "l-mmse", "dmrs"),
        ("downlink", "mmse", "hardening"),
        ("downlink", "mr", "genie"),
    ],
)
def test_every_fading_against_literal_blocks(model, link, scheme, bound):
    net = fading_network(model).replace(packet_bits=50, packet_floor=1e-4)
    assert isinstance(net._fading, Paths) == (model in ("unknown", "paths"))
    assert_like_plain_draws(net, link, scheme, bound)


@thinned
@pytest.mark.parametrize(("scheme", "estimator"), [*((s, "mmse") for s in SCHEMES), ("mr", "ls"), ("mmse", "perfect")])
def test_every_scheme_and_estimator_against_literal_blocks(scheme, estimator):
    net = suited(fading_network("rayleigh", estimator=estimator), scheme).replace(packet_bits=130, packet_floor=1e-4)
    assert_like_plain_draws(net, "uplink", scheme, "dmrs")


@compiled
@pytest.mark.parametrize(
    ("link", "scheme", "model"),
    [
        ("uplink", "p-mmse", "known"),
        ("uplink", "lp-mmse", "paths"),
        ("downlink", "mmse", "rayleigh"),
        ("uplink", "gmr", "fixed"),
    ],
)
@thinned
def test_neither_the_engine_nor_the_threads_nor_the_groups_change_it(link, scheme, model, monkeypatch):
    net = fading_network(model).replace(packet_bits=6, packet_floor=1e-3)
    first = rate(link, net, scheme, "dmrs", threads=1)
    assert first.packet_error.min() < 0.08  # so that the chains run
    monkeypatch.setattr(errors, "_WORTH_THREADS", 0)
    monkeypatch.setattr(errors, "_GROUP_BYTES", 2**17)
    np.testing.assert_array_equal(rate(link, net, scheme, "dmrs", threads=3).packet_error, first.packet_error)
    monkeypatch.setenv("CFMIMO_PLAIN", "1")
    np.testing.assert_allclose(rate(link, net, scheme, "dmrs").packet_error, first.packet_error, rtol=1e-6)


class Scaled(cf.Scheme):
    def combiners(self, net, estimates):
        return (2 - 3j) * estimates


def test_the_se_stays_and_a_users_scaled_combiners_give_the_same_errors():
    net = random_network(0).replace(packet_bits=20, packet_floor=1e-4)
    ours, own, plain = cf.uplink(net, "mr", "csi"), cf.uplink(net, Scaled(), "csi"), net.replace(packet_bits=None)
    np.testing.assert_allclose(own.packet_error, ours.packet_error, rtol=1e-6)
    for options in {}, {"tolerance": 0.01}, {"power": "max-min"}:
        with_packets, without = (cf.uplink(each, "l-mmse", **options) for each in (net, plain))
        np.testing.assert_array_equal(with_packets.se, without.se)
        assert without.packet_error is None and with_packets.packet_error.shape == (5,)


@pytest.mark.parametrize(("link", "bound"), [("uplink", "uatf"), ("uplink", "csi"), ("downlink", "dmrs")])
def test_no_signal_or_too_many_bits_lose_every_packet(link, bound):
    net = cf.Network([[50.0, 0], [80.0, 0]], pilots=[0, 1], packet_bits=10, packet_floor=1e-3)
    result, full = rate(link, net, "gmr", bound), rate(link, net.replace(packet_bits=10**9), "gmr", bound)
    assert result.packet_error[0] < 0.5
    for lost in result.packet_error[1], result.packet_error_low[1], *full.packet_error, *full.packet_error_low:
        assert lost == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("known", [True, False])
def test_with_traffic_it_is_the_mean_over_the_sets_of_senders(known):
    net = random_network(3, aps=4, ues=2, pilots=1, span_db=8).replace(packet_bits=130, packet_floor=1e-4)

    def error(sends):
        design = {} if known else {"design": net.replace(gain=net.gain / 2)}
        return cf.uplink(net.replace(gain=net.gain * sends), "gmr", "dmrs", realizations=4000, **design).packet_error

    truth = (error([1, 1]) + error([1, 0]) * [1, 0] + error([0, 1]) * [0, 1]) / 2
    result = cf.uplink(net.replace(activity=0.5, activity_known=known), "gmr", "dmrs", slots=400)
    assert holds(result, truth).all()
    np.testing.assert_allclose(result.packet_error, truth, rtol=0.15)


def test_a_ue_that_is_never_scheduled_has_the_error_1():
    net = random_network(0).replace(packet_bits=8, ues_at_once=1, scheduling=lambda *_: [2])
    result = cf.uplink(net, "mr", "genie")
    assert result.packet_error[2] < 0.1 and (np.delete(result.packet_error_low, 2) == 1).all()


def test_a_long_search_shows_its_progress(capsys, monkeypatch):
    monkeypatch.setattr(waiting, "PATIENCE_SECONDS", 0)
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    cf.uplink(random_network(0).replace(packet_bits=8, packet_floor=1e-2), "gmr")
    assert "decades of packet errors" in capsys.readouterr().err
