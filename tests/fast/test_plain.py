"""With the compiled paths off, the same draws go through the equations and give the same results."""

import ast
from pathlib import Path

import numpy as np
import pytest
from impaired_twin import impaired
from support import MODELS, SCHEMES, compiled, fading_network, quiet, rate, slow, suited, thinned

import cfmimo as cf
from cfmimo.bounds.csi import has_csi
from cfmimo.fast import table
from cfmimo.schemes.mmse import CentralizedCombiner
from cfmimo.schemes.sparse import SparseCombiner
from cfmimo.schemes.statistical import LinearCombiner

pytestmark = compiled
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
        rate(link, suited(net, scheme), scheme, bound, power=power, realizations=43)
        for link, bound, power in METHODS
        if bound != "csi" or has_csi(net)
    ]
    return [(result.se, result.stderr) for result in found]


@quiet
@pytest.mark.parametrize(
    "network", [pytest.param(name, marks=[slow] * name.startswith("one antenna")) for name in NETWORKS]
)
def test_every_scheme_and_bound(network, monkeypatch):
    net = fading_network(NETWORKS[network][0], **NETWORKS[network][1])
    schemes = [scheme for scheme in SCHEMES if net.estimator != "ls" or scheme not in ("gmr", "rc-mmse")]
    by_kernels = [results(net, scheme) for scheme in schemes]
    monkeypatch.setenv("CFMIMO_PLAIN", "1")
    monkeypatch.setattr(table, "PATHS", None)
    for scheme, expected in zip(schemes, by_kernels, strict=True):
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
@slow
def test_with_impairments(model, shape, off, monkeypatch):
    net = impaired(fading_network(model, **shape), **off)
    cases = [(net.replace(fronthaul_bits=None) if scheme == "stripe-mmse" else net, scheme) for scheme in SCHEMES]
    cases.append((cf.assign(net, clustering="small-cells"), "mmse"))
    cases.append((cf.assign(net, cluster_size=2), "p-mmse"))
    by_kernels = [results(*case) for case in cases]
    monkeypatch.setenv("CFMIMO_PLAIN", "1")
    for case, expected in zip(cases, by_kernels, strict=True):
        np.testing.assert_allclose(results(*case), expected, rtol=1e-7, atol=1e-11, err_msg=case[1])


@quiet
@thinned
@pytest.mark.parametrize("cpus", [[0, 0, 1, 2, 1], [0, 1, 2, 3, 4]])
@pytest.mark.parametrize("network", ["rayleigh", "one antenna, clusters", "fixed", "recording", "impaired"])
def test_several_cpus(network, cpus, monkeypatch):
    model, shape = NETWORKS.get(network, ("known", {}))
    net = fading_network(model, **shape | {"aps": 5, "ues": 5}).replace(cpus=cpus)
    net = impaired(net) if network == "impaired" else net
    expected = results(net, "cpu-mmse")
    monkeypatch.setenv("CFMIMO_PLAIN", "1")
    np.testing.assert_allclose(results(net, "cpu-mmse"), expected, rtol=1e-7, atol=1e-11)


@quiet
@slow
def test_those_cases_reach_every_path(monkeypatch):
    reached = set()
    for path in table.PATHS:

        def serves(*arguments, path=path, own=path.serves):
            return own(*arguments) and not reached.add(path)

        monkeypatch.setattr(path, "serves", serves)
    for model, shape in [*list(NETWORKS.values())[:4], NETWORKS["fixed"]]:
        for scheme in SCHEMES:
            results(fading_network(model, **shape), scheme)
    assert reached == set(table.PATHS)


@pytest.mark.parametrize("folder", ["schemes", "sampling", "bounds", "design"])
def test_the_equations_import_no_compiled_code(folder):
    for file in (Path(cf.__file__).parent / folder).glob("*.py"):
        modules = [node.module for node in ast.walk(ast.parse(file.read_bytes())) if isinstance(node, ast.ImportFrom)]
        assert not [module for module in modules if module.startswith(("cfmimo.kernels", "cfmimo.fast", "numba"))]


@pytest.mark.parametrize("parent", [LinearCombiner, CentralizedCombiner])
@pytest.mark.parametrize("bound", ["csi", "genie"])
def test_a_subclass_keeps_its_own_equations(parent, bound):
    class Signs(parent):
        def from_estimates(self, estimates):
            return estimates / abs(estimates)

    class Inside(cf.Scheme):
        def _prepare(self, model):
            return Signs(model, model.estimation.estimate) if parent is LinearCombiner else Signs(model, False, True)

    class Outside(cf.Scheme):
        def combiners(self, net, estimates):
            return estimates / abs(estimates)

    net = fading_network("rayleigh", clustered=False)
    inside, outside = (cf.uplink(net, scheme(), bound, realizations=24).se for scheme in (Inside, Outside))
    np.testing.assert_allclose(inside, outside, rtol=1e-10)


@quiet
@pytest.mark.parametrize("bound", ["csi", "uatf"])
@pytest.mark.parametrize("off", [{}, {"doppler": None}, {"phase_drift_deg": 0}])
def test_sparse_mmse_in_stages_gives_what_its_combiners_give(bound, off, monkeypatch):
    net = impaired(fading_network("known", aps=14, ues=6), **off)
    expected = cf.uplink(net, "sparse-mmse", bound, realizations=24)
    monkeypatch.setattr("cfmimo.sampling.staged._FEWEST_UES", 0)
    monkeypatch.setattr(SparseCombiner, "from_estimates", None)
    for plain in "01":
        monkeypatch.setenv("CFMIMO_PLAIN", plain)
        found = cf.uplink(net, "sparse-mmse", bound, realizations=24)
        np.testing.assert_allclose(found.se, expected.se, rtol=1e-9 if bound == "csi" else 1e-4)
