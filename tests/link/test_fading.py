"""The receiver, the transmitter and their parts on every fading model."""

import numpy as np
import pytest
from fading_twin import World
from support import MODELS, fading_network, normal, quiet, slow, thinned

import cfmimo as cf

pytestmark = quiet
CASES = [(model, estimator) for model in ("rayleigh", *MODELS) for estimator in ("mmse", "ls", "perfect")][1:]


class Squared(cf.Scheme):
    local = True

    def combiners(self, net, estimates):
        return estimates * np.abs(estimates)


def schemes_for(estimator):
    return ["mr", "lp-mmse", "team-mmse", Squared(), *["gmr", "rc-mmse"] * (estimator != "ls")]


@pytest.mark.parametrize(("model", "estimator"), CASES)
@thinned
def test_saved_parts_add_up_to_the_whole(model, estimator, tmp_path):
    net, rng = fading_network(model, 2, estimator), np.random.default_rng(0)
    pilots, data, symbols = normal(rng, 5, 3, 2, 2), normal(rng, 5, 3, 2, 7), normal(rng, 5, 4, 7)
    known = {"los_phases": rng.uniform(0, 6, (5, 3, 4)), "channels": normal(rng, 5, 3, 4, 2)}
    for scheme in schemes_for(estimator):
        rx, tx = (kind(net, scheme, noise_power=[1, 2, 3], realizations=64) for kind in (cf.Receiver, cf.Transmitter))
        told = {name: known[name] for name in rx.access_points[0].needs}
        total, sent = np.zeros_like(symbols), tx.precode(pilots, symbols, **told)
        for l, parts in enumerate(zip(rx.access_points, tx.access_points, strict=True)):
            up, down = parts
            if isinstance(scheme, str):
                for i, part in enumerate(parts):
                    part.save(tmp_path / f"{i}.mat")
                up, down = (cf.AccessPoint.load(tmp_path / f"{i}.mat") for i in range(2))
            own = {name: value[:, l] for name, value in told.items()}
            total[:, up.ues] += up.combine(pilots[:, l], data[:, l], **own)
            np.testing.assert_allclose(down.precode(pilots[:, l], symbols[:, down.ues], **own), sent[:, l], atol=1e-9)
        np.testing.assert_allclose(total, rx.combine(pilots, data, **told), atol=1e-9)
        assert rx.combine(pilots.astype("c8"), data.astype("c8"), **told).dtype == np.complex64


@pytest.mark.parametrize(("model", "estimator"), CASES)
@slow
def test_symbols_measure_the_bound(model, estimator):
    net, run = fading_network(model, 2, estimator), {"blocks": 6000, "samples": 4}
    for scheme, link in (schemes_for(estimator)[-1], "uplink"), ("l-mmse", "uplink"), ("mmse", "downlink"):
        result = cf.simulate_link(net, scheme, link=link, **run)
        np.testing.assert_allclose(result.sinr, result.bound.sinr, rtol=0.15)
    central = cf.simulate_link(net, "mmse", blocks=1000, samples=50)
    if central.bound.bound == "csi":
        assert (central.sinr > 0.9 * central.bound.sinr).all()
    else:
        assert (central.sinr < 1.1 * central.bound.sinr).all()


def test_what_the_aps_must_be_told_is_asked_for():
    pilots = np.ones((5, 3, 2, 2), complex)
    with pytest.raises(ValueError, match=r"know the phase.*los_phases=, of shape \(blocks, L, K\)"):
        cf.Receiver(fading_network("known"), "gmr").combiners(pilots)
    with pytest.raises(ValueError, match=r"true channels.*channels="):
        cf.Receiver(fading_network("fixed", estimator="perfect"), "mmse").combiners(pilots)
    with pytest.raises(ValueError, match="los_phases has no effect"):
        cf.Receiver(fading_network("fixed"), "gmr").combiners(pilots, los_phases=np.ones((5, 3, 4)))


@pytest.mark.parametrize("phase", ["fixed", "known"])
def test_a_line_of_sight_from_sounding_samples(phase):
    net = fading_network(phase).replace(pilots=range(4), pilot_power_mw=100)
    world = World(net, 5000)
    samples = world.y.swapaxes(2, 3) @ np.fft.fft(np.eye(4)) / 2
    told = {"los_phases": np.angle(world.phase)} if phase == "known" else {}
    measured = cf.estimate_network(samples, los_phase=phase, **told)
    np.testing.assert_allclose(measured.los, net.los, atol=0.04 * np.abs(net.los).max())
    np.testing.assert_allclose(measured.covariance, net.covariance, atol=0.06 * np.abs(net.covariance).max())
