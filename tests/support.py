"""Networks and helpers that the tests share."""

import json
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import strategies as st

import cfmimo as cf
from cfmimo import schemes

DATA = Path(__file__).parent / "data"
SAMPLES = DATA / "samples"
REFERENCES = ("one_pilot", "clustered", "correlated_one_pilot", "correlated_clustered")
SCHEMES = tuple(schemes.SCHEMES)
LOCAL = ("l-mmse", "lp-mmse", "rc-mmse", "gmr", "mr", "team-mmse", "fzf", "pzf", "ppzf")
_WITH_THEIR_OWN_TWIN = ("team-mmse", "stripe-mmse", "cpu-mmse", "zf", "fzf", "pzf", "ppzf")
UNFITTED = tuple(name for name in SCHEMES if name not in _WITH_THEIR_OWN_TWIN)
HEURISTICS = ("equal", "gain-weighted", "per-ap", "duality", "fractional")
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())

slow = pytest.mark.slow
thinned = pytest.mark.thinned
compiled = pytest.mark.compiled
posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals or limits")
quiet = pytest.mark.filterwarnings("ignore::UserWarning")


def reference(name, **settings):
    with np.load(DATA / "reference" / f"{name}.npz") as arrays:
        return cf.Network(**arrays, **settings)


def reference_results(name):
    return json.loads((DATA / "reference" / f"{name}.json").read_text())


def munich():
    return cf.load("munich", quiet=True)


def normal(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def random_network(seed, aps=6, ues=5, antennas=2, pilots=2, clustered=True, span_db=30, rank=None, blocked=0.0):
    """Unequal powers, and every UE served by its strongest AP."""
    rng = np.random.default_rng(seed)
    gain = 10 ** (rng.uniform(-span_db / 2, span_db / 2, (aps, ues)) / 10 - 1.5) * (rng.random((aps, ues)) >= blocked)
    factor = normal(rng, aps, ues, antennas, rank or antennas + 1)
    covariance = gain[..., None, None] * factor @ factor.conj().swapaxes(2, 3) / factor.shape[-1]
    serving = (rng.random((aps, ues)) < 0.5) | (gain == gain.max(axis=0)) | (not clustered)
    return cf.Network(
        covariance=covariance,
        pilots=rng.permutation(np.arange(ues) % pilots),
        serving=serving,
        ue_power_mw=rng.uniform(20, 200, ues),
        pilot_power_mw=rng.uniform(20, 200, ues),
    )


networks = st.builds(
    random_network,
    seed=st.integers(0, 10**6),
    aps=st.integers(1, 7),
    ues=st.integers(1, 6),
    antennas=st.integers(1, 3),
    pilots=st.integers(1, 3),
    clustered=st.booleans(),
    span_db=st.sampled_from([10, 60]),
    rank=st.sampled_from([None, 1]),
    blocked=st.sampled_from([0.0, 0.4]),
)


def suited(net, scheme):
    """`net` with what this scheme needs: a CPU for every two APs, or more antennas than pilots."""
    if scheme == "cpu-mmse":
        return net.replace(cpus=np.arange(net.aps) // 2) if net.cpus is None else net
    copies = len(set(net.pilots)) * net.streams // net.antennas + 1
    if scheme != "fzf" or copies == 1:
        return net
    if net.channels is not None:
        return net.replace(channels=np.concatenate([np.roll(net.channels, c, axis=0) for c in range(copies)], axis=3))
    wider = {"covariance": np.kron(np.eye(copies), net.covariance)}
    for name, axis in ("los", 2), ("paths", 3):
        if (vectors := getattr(net, name)) is not None:
            wider[name] = np.concatenate([vectors * 1j**c for c in range(copies)], axis=axis)
    return net.replace(**wider)


def rate(link, *arguments, **options):
    return (cf.uplink if link == "uplink" else cf.downlink)(*arguments, **options)


def assert_agree(result, expected, stderr=0.0, sigmas=5):
    np.testing.assert_array_less(np.abs(result.se - expected), sigmas * np.hypot(result.stderr, stderr) + 1e-9)


MODELS = ("fixed", "known", "unknown", "paths", "recording")


def fading_network(model, seed=0, estimator="mmse", blocks=300, **shape):
    """A `random_network` with lines of sight, paths, or a recording whose links are correlated and not Gaussian."""
    net, rng = random_network(seed, **{"aps": 3, "ues": 4, "span_db": 16} | shape), np.random.default_rng(seed + 1)
    size, (aps, ues, n) = np.sqrt(net.gain)[..., None], net.covariance.shape[:3]
    net = net.replace(estimator=estimator)
    if model == "rayleigh":
        return net
    if model == "paths":
        exists = rng.random((aps, ues, 6, 1)) < rng.random((aps, ues, 1, 1))
        return net.replace(covariance=net.covariance / 9, paths=size[:, :, None] * normal(rng, aps, ues, 6, n) * exists)
    if model == "recording":
        common = np.exp(2j * np.pi * rng.random((blocks, 3))) @ normal(rng, 3, aps * ues * n)
        return net.replace(channels=size * (common.reshape(blocks, aps, ues, n) + normal(rng, blocks, aps, ues, n) / 2))
    return net.replace(covariance=net.covariance / 2, los=size * normal(rng, aps, ues, n), los_phase=model)


def savemat73(path, variables):
    """As MATLAB does: a header before the HDF5, axes reversed, complex numbers as pairs."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            value = np.ascontiguousarray(np.atleast_2d(value).T * 1.0)
            stored = value.view([("real", float), ("imag", float)]) if np.iscomplexobj(value) else value
            file.create_dataset(name, data=stored).attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as stream:  # noqa: PTH123
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
