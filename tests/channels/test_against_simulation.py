"""Every model, estimator and scheme against true channels."""

import numpy as np
import pytest
from fading_twin import World, sent
from support import MODELS, assert_agree, fading_network, normal, quiet, rate, slow, thinned

import cfmimo as cf

pytestmark = quiet
CASES = [(model, estimator) for model in ("rayleigh", *MODELS) for estimator in ("mmse", "ls", "perfect")][1:]


def bounds_of(net):
    conditional = net.estimator == "perfect" or (
        net.los_phase != "unknown" and net.paths is None and net.channels is None
    )
    return ["uatf", "genie", *["csi"] * conditional]


@pytest.mark.parametrize(("model", "estimator"), CASES)
@pytest.mark.parametrize("scheme", ["mr", "mmse", "p-mmse", "p-rzf", "l-mmse", "lp-mmse"])
@slow
def test_every_bound(scheme, model, estimator):
    net = fading_network(model, 3, estimator)
    world = World(net, 8000)
    v = world.combiners(scheme)
    for bound in bounds_of(net):
        assert_agree(cf.uplink(net, scheme, bound, lsfd="none", realizations=8000), *world.se(v, bound))
    by_link = 50.0 * net.serving
    w = v * np.sqrt(by_link / np.maximum((np.abs(v) ** 2).sum(axis=3).mean(axis=0), 1e-300))[..., None]
    for bound in "hardening", "genie":
        se, error = world.se(w, bound, "downlink")
        assert_agree(cf.downlink(net, scheme, bound, power=by_link, realizations=8000), se, 1.5 * error)


@pytest.mark.parametrize("shape", [{"antennas": 1, "pilots": 1}, {"antennas": 3, "ues": 5}])
@pytest.mark.parametrize(("model", "estimator"), CASES)
@slow
def test_closed_forms_against_their_own_combiners_on_true_channels(model, estimator, shape):
    net = fading_network(model, 5, estimator, **shape)
    world = World(net, 40_000)
    pilots = world.y.swapaxes(2, 3) @ np.fft.fft(np.eye(net.pilot_length)) / np.sqrt(net.pilot_length)
    for scheme in ("mr", "rc-mmse", "gmr")[: 1 if estimator == "ls" else 3]:
        rx = cf.Receiver(net, scheme)
        told = {"los_phases": np.angle(world.phase), "channels": world.h}
        v = rx.combiners(pilots, **{name: told[name] for name in rx.access_points[0].needs}).swapaxes(2, 3)
        exact = cf.uplink(net, scheme)
        assert not exact.stderr.any()
        assert_agree(exact, *world.se(v, "uatf"))
        for bound in bounds_of(net)[1:]:
            assert_agree(cf.uplink(net, scheme, bound, realizations=8000), *world.se(v, bound))


@pytest.mark.parametrize("model", MODELS[:4])
@slow
def test_rc_mmse_is_mmse_with_the_mean_gram_matrix(model):
    net = fading_network(model, 2)
    world = World(net, 100_000)
    se, error = world.se(world.combiners("rc-mmse"), "uatf")
    assert_agree(cf.uplink(net, "rc-mmse"), se, 2 * error)


@pytest.mark.parametrize("estimator", ["mmse", "perfect"])
@pytest.mark.parametrize("model", MODELS[:4])
@slow
def test_a_regression_on_symbols_finds_gmr_and_nothing_better(model, estimator):
    """The features are each received sample times the conjugate of everything that its AP knows."""
    net, blocks = fading_network(model, 7, estimator, aps=2, ues=3), 150_000
    world, rng = World(net, blocks), np.random.default_rng(1)
    symbols = np.exp(2j * np.pi * rng.random((blocks, net.ues)))
    received = np.einsum("slka,sk->sla", world.h, symbols * np.sqrt(net.ue_power_mw)) + normal(rng, blocks, 2, 2)
    known = [(world.h if estimator == "perfect" else world.y).reshape(blocks, 2, -1), np.ones((blocks, 2, 1))]
    known = np.concatenate(known + [world.phase] * (model == "known"), axis=2)
    features, result = known.conj()[..., None] * received[:, :, None], cf.uplink(net, "gmr")
    for k in range(net.ues):
        x = features[:, net.serving[:, k]].reshape(blocks, -1)
        fitted = x @ np.linalg.lstsq(x.conj().T @ x, x.conj().T @ symbols[:, k], rcond=1e-12)[0]
        errors = np.abs(fitted - symbols[:, k]) ** 2
        assert abs(errors.mean() - 1 / (1 + result.sinr[k])) < 5 * errors.std() / np.sqrt(blocks) + x.shape[1] / blocks


@pytest.mark.parametrize("model", ["unknown", "paths"])
@pytest.mark.parametrize("antennas", [1, 2, 5])
def test_gmr_for_paths_against_the_dense_map(model, antennas):
    net = fading_network(model, 1, antennas=antennas, aps=4, ues=5)
    paths, p, q = net.los[:, :, None] if net.paths is None else net.paths, net.ue_power_mw, sent(net).sum(axis=0) ** 2
    r, eye = net.total_covariance, np.eye(antennas)
    for k, sinr in enumerate(cf.uplink(net, "gmr").sinr):
        sharers, t = np.flatnonzero(net.pilots == net.pilots[k]), 0
        for l in np.flatnonzero(net.serving[:, k]):
            m = np.kron(np.tensordot(p, r[l], 1) + eye, (np.tensordot(q[sharers], r[l, sharers], 1) + eye).T)
            for i in sharers:
                for z in (np.outer(a, a.conj()).ravel() for a in paths[l, i]):
                    m = m - p[i] * q[i] * np.outer(z, z.conj())
            b = (np.sqrt(q[sharers])[:, None, None] * r[l, sharers]).reshape(len(sharers), -1).T
            t = t + b.conj().T @ np.linalg.solve(m, b)
        place = list(sharers).index(k)
        assert 1 + sinr == pytest.approx(p[k] / np.linalg.inv(t + np.diag(1 / p[sharers]))[place, place].real, rel=1e-9)


@pytest.mark.parametrize("estimator", ["mmse", "ls", "perfect"])
@pytest.mark.parametrize("zero_mean", [False, True])
@pytest.mark.parametrize("model", MODELS)
@slow
def test_a_design_for_other_channels(model, zero_mean, estimator):
    net, other = fading_network(model, 3, estimator), fading_network(model, 4)
    wrong = net.replace(covariance=other.total_covariance, los=None, paths=None)
    if not zero_mean:
        channel = {name: getattr(other, name) for name in ("los", "los_phase", "paths", "channels")}
        wrong = net.replace(**channel, covariance=None if model == "recording" else other.covariance)
    world = World(net, 8000)
    for scheme in "mr", "mmse", "l-mmse":
        v = world.combiners(scheme, wrong)
        for bound in bounds_of(net):
            assert_agree(
                cf.uplink(net, scheme, bound, lsfd="none", design=wrong, realizations=8000), *world.se(v, bound)
            )


@pytest.mark.parametrize("model", MODELS[:4])
@pytest.mark.parametrize("scheme", ["mr", "l-mmse"])
@thinned
def test_optimal_lsfd_against_the_full_matrices(scheme, model):
    net = fading_network(model, 6)
    world = World(net, 40_000)
    v, p = world.combiners(scheme), net.ue_power_mw
    for k in range(net.ues):
        aps = net.serving[:, k]
        g = np.einsum("sla,slia->sli", v[:, aps, k].conj(), world.h[:, aps])
        matrix = np.einsum("i,sli,smi->lm", p, g, g.conj()) + np.diag((np.abs(v[:, aps, k]) ** 2).sum(axis=(0, 2)))
        v[:, aps, k] *= np.linalg.solve(matrix, g[..., k].sum(axis=0))[:, None]
    assert_agree(cf.uplink(net, scheme, lsfd="optimal", realizations=20_000), *world.se(v, "uatf"))


@pytest.mark.parametrize(
    ("link", "scheme", "bound"),
    [
        ("uplink", "mmse", "uatf"),
        ("uplink", "l-mmse", "uatf"),
        ("uplink", "gmr", "genie"),
        ("downlink", "l-mmse", "hardening"),
    ],
)
@pytest.mark.parametrize("model", MODELS)
@slow
def test_the_standard_error_covers(model, link, scheme, bound):
    net = fading_network(model, 11, aps=5, ues=5)
    truth = rate(link, net, scheme, bound, realizations=150_000, seed=1000).se
    runs = [rate(link, net, scheme, bound, realizations=600, seed=seed, threads=1) for seed in range(80)]
    se, stderr = np.array([run.se for run in runs]), np.array([run.stderr for run in runs])
    assert 0.90 <= np.mean(np.abs(se - truth) < 1.96 * stderr) <= 0.985
    assert np.mean(np.sqrt((stderr**2).mean(axis=0)) / se.std(axis=0, ddof=1)) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("model", "estimator"), CASES)
@pytest.mark.parametrize("shape", [{"antennas": 1, "pilots": 1}, {"aps": 19, "ues": 9}])
@thinned
def test_terms_without_the_combiners_equal_those_with_them(model, estimator, shape, monkeypatch):
    net = fading_network(model, 1, estimator, clustered=False, **shape)
    design = net.replace(gain=net.gain * 1.5)
    cases = [(bound, other) for bound in ("uatf", "genie") for other in (None, design)]
    fast = [cf.uplink(net, "mmse", bound, design=other, realizations=50) for bound, other in cases]
    monkeypatch.setenv("CFMIMO_PLAIN", "1")
    for (bound, other), result in zip(cases, fast, strict=True):
        plain = cf.uplink(net, "mmse", bound, design=other, realizations=50)
        np.testing.assert_allclose([result.se, result.stderr], [plain.se, plain.stderr], rtol=1e-7)
