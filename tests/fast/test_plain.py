"""With the compiled paths off, the same draws go through the equations and give the same results."""

import ast
from pathlib import Path

import numpy as np
import pytest
from impaired_twin import impaired
from support import MODELS, SCHEMES, fading_network, quiet, rate

import cfmimo as cf
from cfmimo.fast import table
from cfmimo.rates.bounds import has_csi

NETWORKS = {
    "one antenna, one pilot": ("rayleigh", {"antennas": 1, "pilots": 1, "clustered": False}),
    "one antenna, clusters": ("rayleigh", {"antennas": 1, "pilots": 1}),
    "one antenna, two pilots": ("rayleigh", {"antennas": 1, "ues": 7, "clustered": False}),
    "rayleigh": ("rayleigh", {}),
    "least squares": ("rayleigh", {"estimator": "ls"}),
    "paths, no clusters": ("paths", {"clustered": False}),
    **{model: (model, {}) for model in MODELS},
}
METHODS = [
    ("uplink", "uatf", "full"),
    ("uplink", "csi", "full"),
    ("uplink", "genie", "fractional"),
    ("downlink", "hardening", "gain-weighted"),
    ("downlink", "genie", "equal"),
]


def results(net, scheme):
    found = [
        rate(link, net, scheme, bound, power=power, realizations=43)
        for link, bound, power in METHODS
        if bound != "csi" or has_csi(net)
    ]
    return [(result.se, result.stderr) for result in found]


@quiet
@pytest.mark.parametrize("network", NETWORKS)
def test_every_scheme_and_bound(network, monkeypatch):
    net = fading_network(NETWORKS[network][0], **NETWORKS[network][1])
    schemes = [scheme for scheme in SCHEMES if net.estimator != "ls" or scheme not in ("gmr", "rc-mmse")]
    compiled = [results(net, scheme) for scheme in schemes]
    monkeypatch.setenv("CFMIMO_PLAIN", "1")
    for path in table.PATHS:
        monkeypatch.delattr(path, "serves")
    for scheme, expected in zip(schemes, compiled, strict=True):
        np.testing.assert_allclose(results(net, scheme), expected, rtol=1e-7, atol=1e-11, err_msg=scheme)


@quiet
@pytest.mark.parametrize(
    ("model", "shape", "off"),
    [
        ("rayleigh", {"antennas": 1, "pilots": 1, "clustered": False}, {}),
        ("rayleigh", {"antennas": 4, "aps": 14, "ues": 17, "pilots": 5}, {"doppler": 0.02}),
        ("rayleigh", {"antennas": 1, "pilots": 1, "clustered": False}, {"doppler": None, "phase_drift_deg": 0}),
        ("rayleigh", {}, {"doppler": None, "phase_drift_deg": 0, "calibration_error_deg": 0}),
        ("known", {"antennas": 3}, {}),
        ("paths", {"clustered": False}, {}),
    ],
)
def test_with_impairments(model, shape, off, monkeypatch):
    net = impaired(fading_network(model, **shape), **off)
    cases = [(net.replace(fronthaul_bits=None) if scheme == "stripe-mmse" else net, scheme) for scheme in SCHEMES]
    cases.append((cf.assign(net, clustering="small-cells"), "mmse"))
    cases.append((cf.assign(net, cluster_size=2), "p-mmse"))
    compiled = [results(*case) for case in cases]
    monkeypatch.setenv("CFMIMO_PLAIN", "1")
    for case, expected in zip(cases, compiled, strict=True):
        np.testing.assert_allclose(results(*case), expected, rtol=1e-7, atol=1e-11, err_msg=case[1])


@quiet
def test_those_cases_reach_every_path(monkeypatch):
    reached = set()
    for path in table.PATHS:

        def serves(*arguments, path=path, own=path.serves):
            return own(*arguments) and not reached.add(path)

        monkeypatch.setattr(path, "serves", serves)
    for model, shape in list(NETWORKS.values())[:4]:
        for scheme in SCHEMES:
            results(fading_network(model, **shape), scheme)
    assert reached == set(table.PATHS)


def test_the_schemes_import_no_compiled_code():
    for file in (Path(cf.__file__).parent / "schemes").glob("*.py"):
        modules = [node.module for node in ast.walk(ast.parse(file.read_bytes())) if isinstance(node, ast.ImportFrom)]
        assert not [module for module in modules if module.startswith(("cfmimo.kernels", "cfmimo.fast", "numba"))]
