import threading

import numpy as np
import pytest
from support import MODELS, assert_agree, fading_network, quiet, random_network, rate, slow
from twin import Twin, draw

import cfmimo as cf
from cfmimo.bounds.csi import has_csi
from cfmimo.design.method import make_method
from cfmimo.operation import model_of
from cfmimo.rates.evaluate import evaluate
from cfmimo.sampling import passes
from cfmimo.sampling.effort import Effort
from cfmimo.sampling.layout import Layout
from cfmimo.sampling.passes import Pass
from cfmimo.support.threads import side_by_side

METHODS = [
    ("uplink", "mmse", "csi", "full"),
    ("uplink", "mmse", "uatf", "full"),
    ("uplink", "l-mmse", "uatf", "full"),
    ("uplink", "lp-mmse", "genie", "full"),
    ("uplink", "gmr", "csi", "fractional"),
    ("downlink", "p-mmse", "hardening", "fractional"),
    ("downlink", "mmse", "hardening", "duality"),
    ("downlink", "mmse", "hardening", "per-ap"),
    ("downlink", "lp-mmse", "hardening", "per-ap"),
    ("downlink", "p-rzf", "genie", "equal"),
]


@quiet
@pytest.mark.parametrize(("link", "scheme", "bound", "power"), METHODS)
@slow
def test_the_standard_error_covers(link, scheme, bound, power):
    net = random_network(11, ues=6, span_db=20)
    truth = rate(link, net, scheme, bound, power=power, realizations=200_000, seed=1000).se
    runs = [rate(link, net, scheme, bound, power=power, realizations=600, seed=seed) for seed in range(100)]
    se, stderr = np.array([run.se for run in runs]), np.array([run.stderr for run in runs])
    assert 0.90 <= np.mean(np.abs(se - truth) < 1.96 * stderr) <= 0.98
    assert np.mean(np.sqrt((stderr**2).mean(axis=0)) / se.std(axis=0, ddof=1)) == pytest.approx(1, abs=0.15)


@quiet
@pytest.mark.parametrize(
    ("model", "shape", "realizations"),
    [
        ("rayleigh", {"aps": 100, "ues": 20, "antennas": 1, "pilots": 1, "clustered": False}, 3003),
        pytest.param("rayleigh", {"aps": 30, "ues": 20}, 1503, marks=slow),
        *(pytest.param(model, {"aps": 30, "ues": 12}, 2000, marks=slow) for model in MODELS),
        pytest.param("rayleigh", {"aps": 60, "ues": 9, "antennas": 1, "pilots": 1}, 21_000, marks=slow),
    ],
)
def test_threads_and_company_change_no_bit(model, shape, realizations, monkeypatch):
    net, used = fading_network(model, **shape), []
    cases = [*METHODS, ("uplink", "gmr", "genie", "full"), ("uplink", "mr", "csi", "full", "optimal")]
    methods = [make_method(*case) for case in cases if case[2] != "csi" or has_csi(net)]
    monkeypatch.setattr(passes, "side_by_side", lambda *all: used.append(min(all[1:])) or side_by_side(*all))
    together = evaluate(net, methods, Effort.of(realizations, None, 4, 3))
    assert max(used) > 1
    for method, shared in zip(methods, together, strict=True):
        (alone,) = evaluate(net, [method], Effort.of(realizations, None, 4, 1))
        np.testing.assert_array_equal([alone.se, alone.stderr], [shared.se, shared.stderr])


def test_tuned_methods_that_share_their_moments_give_what_they_give_alone():
    net = random_network(1)
    methods = [
        (link, scheme, None, power)
        for link in ("uplink", "downlink")
        for scheme in ("mmse", "l-mmse")
        for power in ("max-min", "sum-se")
    ]
    together = evaluate(net, [make_method(*method) for method in methods], Effort.of(64, None, 0))
    for (link, scheme, _, power), shared in zip(methods, together, strict=True):
        np.testing.assert_array_equal(rate(link, net, scheme, power=power, realizations=64).se, shared.se)


@pytest.mark.parametrize("realizations", [2, 7, 8, 33, 257, 1001])
def test_every_realization_is_counted_once(realizations):
    layout = Layout(model_of(random_network(0)), realizations)
    group, weight, _ = layout.describe(0, layout.chunks, np.uint64(0))
    np.testing.assert_array_equal(np.bincount(group, weight.sum(axis=1)), layout.sizes)
    assert layout.sizes.sum() == realizations
    assert layout.sizes.min() > 0


def test_seeds():
    net = random_network(0)
    first, same, other, fresh = (cf.uplink(net, "mmse", "csi", seed=seed).se for seed in (1, 1, 2, None))
    assert (first == same).all()
    assert (first != other).all()
    assert (first != fresh).all()


@quiet
@pytest.mark.parametrize("scheme", ["gmr", "mmse", "l-mmse"])
@pytest.mark.parametrize("antennas", [1, 2])
@slow
def test_a_design_for_other_statistics_against_drawn_channels(scheme, antennas):
    true = random_network(1, aps=3, ues=3, antennas=antennas, span_db=10)
    wrong = true.replace(covariance=true.covariance + random_network(2, aps=3, ues=3, antennas=antennas).covariance)
    h, pilots = draw(true, 3000, seed=0)
    twin, p = Twin(wrong), true.ue_power_mw
    w = twin.weights("gmr")
    v = (
        np.einsum("lkab,slkb->slka", w, pilots[:, :, true.pilots])
        if scheme == "gmr"
        else np.array([twin.combiners(scheme, y) for y in pilots])
    )
    g, norm = np.einsum("slka,slia->ski", v.conj(), h), (np.abs(v) ** 2).sum(axis=(1, 3))
    own, factor = np.einsum("skk->sk", g), 0.5 * 0.99
    genie = factor * np.log2(1 + p * np.abs(own) ** 2 / (np.abs(g) ** 2 @ p - p * np.abs(own) ** 2 + norm))
    assert_agree(
        cf.uplink(true, scheme, "genie", lsfd="none", design=wrong, realizations=20_000),
        genie.mean(0),
        genie.std(0) / 3000**0.5,
    )
    signal = p * np.abs(own.reshape(15, 200, 3).mean(axis=1)) ** 2
    parts = factor * np.log2(1 + signal / ((np.abs(g) ** 2 @ p + norm).reshape(15, 200, 3).mean(axis=1) - signal))
    result = cf.uplink(true, scheme, lsfd="none", design=wrong, realizations=20_000)
    assert_agree(result, parts.mean(axis=0), parts.std(axis=0, ddof=1) / 15**0.5)
    assert result.se.mean() < cf.uplink(true, scheme, lsfd="none", realizations=20_000).se.mean()


def test_a_design_equal_to_the_truth_changes_nothing():
    net = random_network(3)
    for scheme, bound in ("gmr", "uatf"), ("mmse", "csi"), ("lp-mmse", "uatf"):
        np.testing.assert_allclose(
            cf.uplink(net, scheme, bound, design=net.replace()).se, cf.uplink(net, scheme, bound).se
        )
    with pytest.raises(ValueError, match="differ in pilots"):
        cf.uplink(net, "gmr", design=net.replace(pilots=net.pilots[::-1] * 0))


@pytest.mark.parametrize(("in_caller", "error"), [(True, KeyboardInterrupt), (False, MemoryError)])
def test_an_error_in_either_thread_reaches_the_caller_and_ends_the_other(in_caller, error, monkeypatch):
    caller, both, seen = threading.current_thread(), threading.Barrier(2, timeout=60), []

    def draws(self, chunks, thread):
        if len(chunks.group) == 1:  # the chunk outside the run
            return whole(self, chunks, thread)
        seen.append(threading.current_thread())
        if seen.count(threading.current_thread()) == 1:
            both.wait()
        if (threading.current_thread() is caller) == in_caller:
            raise error
        return whole(self, chunks, thread)

    whole, net = Pass.draws, cf.deploy("book", aps=20, ues=10)
    monkeypatch.setenv("CFMIMO_PLAIN", "1")
    monkeypatch.setattr(Pass, "draws", draws)
    with pytest.raises(error):
        cf.uplink(net, "l-mmse", "csi", realizations=10**6, threads=2)
    for thread in set(seen) - {caller}:
        thread.join(60)
    assert len(seen) < 100  # of some thousand blocks
    assert [thread for thread in set(seen) if thread.is_alive()] == [caller]


def test_methods_share_one_pass_without_being_announced(monkeypatch):
    counts, run = [], Pass.run
    monkeypatch.setattr(Pass, "run", lambda self, *more: counts.append(len(self.work)) or run(self, *more))
    asked = [
        ("downlink", "p-rzf"),
        ("uplink", "l-mmse"),
        ("uplink", "mmse", "csi"),
        ("uplink", "p-mmse"),
        ("uplink", "mr"),
    ]
    evaluate(random_network(0), [make_method(*each) for each in asked], Effort.of(64, None, 0))
    assert counts == [4]
