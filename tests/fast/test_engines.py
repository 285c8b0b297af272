"""Which engine runs: the compiled code if it is cached or pays, and else the equations."""

import os
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from support import quiet, slow

import cfmimo as cf
from cfmimo.fast import engines
from cfmimo.kernels.location import NotCompiled, may_compile
from cfmimo.sampling.engine import equations

STUDY = {"setups": 3, "realizations": 16, "deployment": {"aps": [4, 8], "ues": 3}, "methods": ["mmse", "p-rzf"]}


@pytest.fixture
def calls(monkeypatch):
    """What each job would have run on. A kernel is cached once the list has a "compile"."""
    made = []

    def compiled(job, work):
        if "compile" not in made and not may_compile.get():
            raise NotCompiled
        made.append("cached" if "compile" in made else "compile")
        equations(job, work)

    def plain(job, work):
        made.append("equations")
        equations(job, work)

    monkeypatch.delenv("CFMIMO_PLAIN")
    for name, value in ("compiled", compiled), ("equations", plain):
        monkeypatch.setattr(engines, name, value)
        monkeypatch.setitem(engines.ENGINES, name, value)
    monkeypatch.setattr(engines, "any_is_cached", lambda: True)
    monkeypatch.setattr(engines, "_done", Counter())
    return made


def test_a_loop_of_small_calls_ends_up_compiled(calls, monkeypatch):
    monkeypatch.setattr(engines, "WORTH_COMPILING", 3e7)
    for seed in range(20):
        cf.uplink(cf.deploy(aps=5, ues=3, seed=seed), "mmse", realizations=16)
    assert [name for name, _ in Counter(calls).items()] == ["equations", "compile", "cached"]
    assert calls[5] == "equations"


def test_a_large_call_compiles_at_once(calls, monkeypatch):
    monkeypatch.setattr(engines, "WORTH_COMPILING", 3e7)
    cf.uplink(cf.deploy(), "mmse", realizations=2000)
    assert calls == ["compile"]


@pytest.mark.parametrize(("worth", "used"), [(1e10, {"equations"}), (2e7, {"compile", "cached"})])
def test_a_study_takes_one_engine_by_all_its_work(calls, monkeypatch, worth, used):
    monkeypatch.setattr(engines, "WORTH_COMPILING", worth)
    cf.run(STUDY, workers=1)
    assert set(calls) == used
    assert len(calls) == 6


def test_a_resumed_study_keeps_its_engine(calls, monkeypatch, tmp_path, capsys):
    cf.run(STUDY, tmp_path / "r.nc", workers=1)
    calls[:] = ["compile"]
    cf.run(STUDY, tmp_path / "r.nc", workers=1, setups=4)
    assert calls == ["compile", "equations", "equations"]
    monkeypatch.setenv("CFMIMO_PLAIN", "0")
    cf.run(STUDY, tmp_path / "r.nc", workers=1, setups=5)
    assert "another engine" in capsys.readouterr().err


EVERYTHING = """
import sys, cfmimo as cf
net = cf.deploy("book", aps=4, ues=3, ue_speed_kmh=30)
for scheme in "gmr", "mmse", "team-mmse":
    cf.downlink(net, scheme, "genie", power="max-min", realizations=16)
cf.simulate_link(net, "l-mmse", blocks=4, realizations=16)
cf.run({"setups": 2, "methods": ["mmse"]})
print("numba" in sys.modules)
"""
ONE_CALL = """
import cfmimo as cf
from cfmimo.fast import engines
se = cf.uplink(cf.deploy(aps=5, ues=3), "mmse", "csi").se
print(len(engines._done), *se)
"""


def python(script, cache, plain):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "CFMIMO_PLAIN": plain}
    return subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True)


@quiet
@pytest.mark.parametrize("plain", ["1", ""])
def test_small_jobs_with_an_empty_cache_never_load_the_compiler(plain, tmp_path):
    assert python(EVERYTHING, tmp_path, plain).stdout == "False\n"


@slow
def test_what_is_cached_is_used_and_what_is_not_is_not_compiled(tmp_path):
    first, forced, cached = (python(ONE_CALL, tmp_path, plain) for plain in ("", "0", ""))
    assert (first.stdout[0], cached.stdout[0], cached.stdout) == ("1", "0", forced.stdout)
    assert [run.stderr.count("compiling") for run in (first, forced, cached)] == [0, 1, 0]
    np.testing.assert_allclose(*(np.array(run.stdout.split()[1:], float) for run in (first, cached)), rtol=1e-12)
    other = python(ONE_CALL.replace('"csi"', '"genie"'), tmp_path, "")
    assert (other.stdout[0], other.stderr) == ("1", "")
