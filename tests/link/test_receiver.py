import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat
from support import HEURISTICS, LOCAL, UNFITTED, normal, quiet, random_network, suited, thinned
from twin import Twin, draw

import cfmimo as cf

NET = random_network(1, aps=5, ues=5, antennas=2, pilots=3)


class OwnLocal(cf.Scheme):
    local = True

    def combiners(self, net, estimates):
        return estimates / (1 + np.linalg.norm(estimates, axis=(2, 3), keepdims=True))


def record(net, blocks, samples, book=None, seed=0):
    """Channels, symbols, and the pilot and data samples, by the signal model as the docs state it."""
    rng, (h, _), n = np.random.default_rng(seed + 1), draw(net, blocks, seed), np.arange(net.pilot_length)
    book = np.exp(-2j * np.pi * np.outer(n, n) / net.pilot_length) if book is None else book
    symbols = np.exp(2j * np.pi * rng.random((blocks, net.ues, samples)))
    pilots = np.einsum("blka,kn->blan", h, np.sqrt(net.pilot_power_mw)[:, None] * book[net.pilots])
    data = np.einsum("blka,bkn->blan", h, np.sqrt(net.ue_power_mw)[:, None] * symbols)
    return h, symbols, pilots + normal(rng, *pilots.shape), data + normal(rng, *data.shape)


@pytest.mark.parametrize("scheme", UNFITTED)
def test_centralized_output_against_the_twin(scheme):
    _, _, pilots, data = record(NET, 1, 7)
    twin, y = Twin(NET), np.fft.ifft(pilots[0], norm="ortho").swapaxes(1, 2)
    v = twin.combiners(scheme, y)
    gain = np.einsum("lka,lka->k", v.conj(), twin.estimates(y)) * np.sqrt(NET.ue_power_mw)
    expected = np.einsum("lka,lan->kn", v.conj(), data[0]) / gain[:, None]
    np.testing.assert_allclose(
        cf.Receiver(NET, scheme, "centralized", lsfd="none").combine(pilots, data)[0], expected, rtol=1e-9
    )


@pytest.mark.parametrize("scheme", [*LOCAL, "stripe-mmse"])
@thinned
def test_distributed_output_has_unit_gain_and_the_uatf_error(scheme):
    net = suited(NET, scheme)
    _, symbols, pilots, data = record(net, 20_000, 2)
    out, bound = cf.Receiver(net, scheme).combine(pilots, data), cf.uplink(net, scheme, realizations=100_000)
    gain, mse = (out * symbols.conj()).mean(axis=2), (np.abs(out - symbols) ** 2).mean(axis=2)
    assert (np.abs(gain.mean(axis=0) - 1) < 5 * gain.std(axis=0) / np.sqrt(10_000)).all()
    assert (np.abs(mse.mean(axis=0) - 1 / bound.sinr) < 5 * mse.std(axis=0) / np.sqrt(10_000)).all()


@quiet
@pytest.mark.parametrize("scheme", [*LOCAL, OwnLocal()])
@pytest.mark.parametrize("antennas", [1, 2])
def test_the_parts_sum_to_the_whole_and_survive_a_file(scheme, antennas, tmp_path):
    net = suited(random_network(2, aps=5, antennas=antennas, blocked=0.2), scheme)
    net = net.replace(serving=net.serving & (np.arange(5) != 3)[:, None])
    _, symbols, pilots, data = record(net, 6, 4)
    options = {"noise_power": np.linspace(1, 2, 5), "realizations": 100}
    rx, tx = (
        cf.Receiver(net, scheme, **options),
        cf.Transmitter(net, scheme, power="fractional", conjugate=True, **options),
    )
    summed, whole = np.zeros((6, net.ues, 4), complex), tx.precode(pilots, symbols)
    for up, down in zip(rx.access_points, tx.access_points, strict=True):
        if isinstance(scheme, str):
            up.save(tmp_path / "up.mat")
            down.save(tmp_path / "down.mat")
            up, down = cf.AccessPoint.load(tmp_path / "up.mat"), cf.AccessPoint.load(tmp_path / "down.mat")
        summed[:, up.ues] += up.combine(pilots[:, up.index], data[:, up.index])
        np.testing.assert_allclose(
            down.precode(pilots[:, up.index], symbols[:, down.ues]), whole[:, up.index], atol=1e-10
        )
    np.testing.assert_allclose(summed, rx.combine(pilots, data), atol=1e-10)


@pytest.mark.parametrize("scheme", ["gmr", "l-mmse"])
def test_a_saved_part_runs_from_its_plain_arrays_as_documented(scheme, tmp_path):
    part = cf.Receiver(NET, scheme).access_points[1]
    part.save(tmp_path / "ap.mat")
    _, _, pilots, data = record(NET, 1, 4)
    s = loadmat(tmp_path / "ap.mat")
    h = np.column_stack([w @ pilots[0, 1] @ d for w, d in zip(s["weights"], s["despreader"].T, strict=True)])
    h = s["whitener"] @ np.linalg.solve(np.eye(2) + h @ h.conj().T, h) if s["whitener"].size else h
    np.testing.assert_allclose(
        (h[:, : s["ues"].size] * s["scale"]).conj().T @ data[0, 1], part.combine(pilots[:, 1], data[:, 1])[0]
    )
    savemat(tmp_path / "ap.mat", {key: value for key, value in s.items() if key[0] != "_"} | {"format_version": 9})
    with pytest.raises(ValueError, match="later cfmimo"):
        cf.AccessPoint.load(tmp_path / "ap.mat")


@pytest.mark.parametrize(
    ("scheme", "operation"), [("gmr", None), ("gmr", "centralized"), ("lp-mmse", None), ("p-mmse", None)]
)
def test_noise_power_pilot_book_and_single_precision(scheme, operation):
    _, _, pilots, data = record(NET, 5, 4)
    expected = cf.Receiver(NET, scheme, operation).combine(pilots, data)
    turn = np.linalg.qr(normal(np.random.default_rng(0), 3, 3))[0]
    noise = np.linspace(1, 3, 5) * 1e-13
    rx = cf.Receiver(NET, scheme, operation, noise_power=noise, pilot_book=np.fft.fft(np.eye(3)) @ turn)
    scaled = [np.sqrt(noise)[:, None, None] * samples for samples in (pilots @ turn, data)]
    np.testing.assert_allclose(rx.combine(*scaled), expected, rtol=1e-8)
    np.testing.assert_allclose(
        np.einsum("blak,blan->bkn", rx.combiners(scaled[0]).conj(), scaled[1]), expected, rtol=1e-8
    )
    single = rx.combine(*(samples.astype(np.complex64) for samples in scaled))
    assert single.dtype == np.complex64
    np.testing.assert_allclose(single, expected, atol=1e-3)


def test_a_recording_on_disk_is_read_a_few_blocks_at_a_time(tmp_path, monkeypatch):
    _, _, pilots, data = record(NET, 40, 30)
    rx, longest = cf.Receiver(NET, "gmr"), []
    expected = rx.combine(pilots, data)
    monkeypatch.setattr("cfmimo.link.samples._BATCH_VALUES", 1000)
    fetch = h5py.Dataset.__getitem__
    monkeypatch.setattr(
        h5py.Dataset, "__getitem__", lambda self, key: longest.append(key.stop - key.start) or fetch(self, key)
    )
    mapped = np.lib.format.open_memmap(tmp_path / "out.npy", "w+", complex, expected.shape)
    with h5py.File(tmp_path / "recording.h5", "w") as file:
        rx.combine(file.create_dataset("pilots", data=pilots), file.create_dataset("data", data=data), out=mapped)
    assert max(longest) <= 3
    np.testing.assert_allclose(mapped, expected)


@pytest.mark.parametrize("clustered", [False, True])
def test_bad_samples(monkeypatch, clustered):
    _, symbols, pilots, data = record(NET, 9, 30)
    rx = cf.Receiver(NET if clustered else NET.replace(serving=None), "gmr")
    monkeypatch.setattr("cfmimo.link.samples._BATCH_VALUES", 1000)
    for fault in np.nan, np.inf:
        for name, place in ("pilot_samples", 0), ("data_samples", 1):
            inputs = [pilots.copy(), data.copy()]
            inputs[place][7, 3, 1, 2] = fault
            with pytest.raises(ValueError, match=f"{name} is not finite in block 7, at AP 3"):
                rx.combine(*inputs)
            with pytest.raises(ValueError, match=f"{name} is not finite in block 7, at AP 3"):
                rx.access_points[3].combine(inputs[0][:, 3], inputs[1][:, 3])
    for call, message in [
        (lambda: rx.combine(pilots[0], data[0]), r"pilot_samples has shape \(5, 2, 3\).*L = 5, N = 2, τ = 3"),
        (lambda: rx.combine(pilots, data[:4]), "blocks = 9"),
        (lambda: rx.combine(pilots, data, out=np.empty(3)), "out must be"),
        (lambda: rx.access_points[0].precode(pilots[:, 0], symbols), "use combine"),
        (lambda: cf.Receiver(NET, "mmse", "distributed"), "'mmse' is centralized"),
        (lambda: cf.Transmitter(NET, "p-rzf", "distributed"), "'p-rzf' is centralized"),
        (lambda: cf.Receiver(NET, "gmr", "central"), "Did you mean 'centralized'"),
        (lambda: cf.Receiver(NET, "mmse").access_points, "only distributed"),
        (lambda: cf.Receiver(NET, "gmr", pilot_book=np.ones((3, 3))), "not orthogonal: its rows 0 and 1"),
        (lambda: cf.Receiver(NET, "gmr", pilot_book=np.eye(3)), "squared norm 1, not 3"),
        (lambda: cf.Receiver(NET, "gmr", pilot_book=np.eye(2)), "pilot_book has shape"),
        (lambda: cf.Receiver(NET, "gmr", noise_power=0), "must be positive"),
        (lambda: cf.Receiver(NET, OwnLocal(), realizations=8).access_points[0].save("x.mat"), "cannot be saved"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert rx.combine(pilots[:0], data[:0]).shape == (0, 5, 30)


@quiet
def test_an_ap_that_drops_out():
    _, symbols, pilots, data = record(NET, 3, 4)
    kept, noise, smaller = [0, 1, 3, 4], np.arange(1.0, 6), NET.without_aps([2])
    left = cf.Receiver(NET, "gmr", power="max-min", noise_power=noise).without_aps([2])
    fresh = cf.Receiver(smaller, "gmr", power="max-min", noise_power=noise[kept])
    np.testing.assert_allclose(
        left.combine(pilots[:, kept], data[:, kept]), fresh.combine(pilots[:, kept], data[:, kept])
    )
    left, fresh = (
        cf.Transmitter(NET, "mmse", conjugate=True).without_aps(2),
        cf.Transmitter(smaller, "mmse", conjugate=True),
    )
    np.testing.assert_allclose(left.precode(pilots[:, kept], symbols), fresh.precode(pilots[:, kept], symbols))


@quiet
@pytest.mark.parametrize("power", [*HEURISTICS, "max-min", "sum-se"])
@pytest.mark.parametrize("scheme", ["gmr", "p-mmse", "lp-mmse"])
@thinned
def test_the_aps_radiate_what_the_result_says_and_the_ues_get_their_gain(scheme, power):
    h, symbols, pilots, _ = record(NET, 6000, 1)
    tx = cf.Transmitter(NET, scheme, power=power, conjugate=True)
    x = tx.precode(pilots, symbols)
    np.testing.assert_allclose(tx.ap_power_mw, cf.downlink(NET, scheme, power=power, realizations=10_000).ap_power_mw)
    radiated, gain = (
        (np.abs(x) ** 2).sum(axis=(2, 3)),
        np.einsum("blka,bla,bk->bk", h, x[..., 0], symbols[..., 0].conj()),
    )
    assert (np.abs(radiated.mean(axis=0) - tx.ap_power_mw) <= 5 * radiated.std(axis=0) / np.sqrt(3750)).all()
    assert (np.abs(gain.mean(axis=0) - tx.symbol_gain) <= 5 * gain.std(axis=0) / np.sqrt(3750)).all()
