"""The processes that help with a study."""

import contextlib
import importlib
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
import xarray as xr
from support import slow

import cfmimo as cf
from cfmimo.studies import workers

pytestmark = slow

STUDY = {"setups": 12, "realizations": 40, "deployment": {"aps": 8, "ues": 4}, "methods": [{"scheme": "mmse"}]}

SCRIPT = """
import collections, dataclasses, enum, typing
import cfmimo as cf

Pair, Kind = collections.namedtuple("Pair", "a b"), enum.Enum("Kind", "one two")

class Typed(typing.NamedTuple):
    c: float = 3.0

@dataclasses.dataclass
class Mine(cf.Scheme):
    name = "mine"
    more: list = dataclasses.field(default_factory=list)

    def scale(self):
        return Pair(1, 2).b * Typed().c * Kind.one.value

    def combiners(self, net, estimates):
        return estimates * self.scale()
"""


@pytest.fixture(autouse=True)
def helpers_start_at_once_and_are_waited_for(monkeypatch):
    start = workers._helpers

    @contextlib.contextmanager
    def started(study, count):
        with start(study, count) as helpers:
            assert helpers is None or helpers[1].exception(120) is None
            yield helpers

    monkeypatch.setattr(workers, "_WORTH_HELP_SECONDS", 0)
    monkeypatch.setattr(workers, "_helpers", started)


def with_power(rule):
    return STUDY | {"methods": [{"scheme": "mr", "power": rule}], "keep": "ue_power_mw"}


def test_helpers_change_no_number():
    xr.testing.assert_identical(cf.run(STUDY, workers=3), cf.run(STUDY, workers=1))


def test_a_closure_reaches_the_helpers():
    caller = os.getpid()
    result = cf.run(with_power(lambda net: np.full(4, 1.0 if os.getpid() == caller else 2.0)), workers=2)
    assert set(np.unique(result["ue_power_mw"])) == {1, 2}


def test_what_fails_only_in_a_helper_runs_in_the_caller(caplog):
    caller = os.getpid()

    class OnlyHere(cf.Scheme):
        def combiners(self, net, estimates):
            return estimates * (1 / (os.getpid() == caller))

    for study in with_power(lambda net: np.full(4, 1 / (os.getpid() == caller))), STUDY | {"methods": [OnlyHere()]}:
        caplog.clear()
        xr.testing.assert_identical(cf.run(study, workers=2), cf.run(study, workers=1))
        assert "failed in a worker" in caplog.text


def test_an_error_everywhere_names_its_setup():
    late = cf.network_of(STUDY, 9).gain
    with pytest.raises(ValueError, match=r"setup 9: .*ZeroDivisionError"):
        cf.run(with_power(lambda net: np.full(4, 1 / (not np.array_equal(net.gain, late)))), workers=2)


def test_a_scheme_that_fails_only_in_another_thread_runs_in_the_callers():
    class OnlyHere(cf.Scheme):
        def combiners(self, net, estimates):
            return estimates * (1 / (threading.current_thread() is threading.main_thread()))

    net = cf.deploy(pilot_length=2)
    np.testing.assert_array_equal(*(cf.uplink(net, OnlyHere, "csi", realizations=4000, threads=n).se for n in (1, 2)))


def test_a_scheme_from_a_script_keeps_its_helpers(caplog):
    scope = {"__name__": "__main__"}
    exec(SCRIPT, scope)
    study = STUDY | {"methods": [scope["Mine"]()]}
    xr.testing.assert_identical(cf.run(study, workers=2), cf.run(study, workers=1))
    assert "one process" not in caplog.text


def test_a_closure_that_cannot_be_sent_runs_in_the_caller(caplog):
    lock = threading.Lock()
    result = cf.run(with_power(lambda net: np.full(4, 3.0 + lock.locked())), workers=2)
    assert (result["ue_power_mw"] == 3).all()
    assert "runs in one process" in caplog.text


def test_a_setting_made_after_an_import_is_not_lost(tmp_path, monkeypatch, caplog):
    (tmp_path / "own_power.py").write_text("LEVEL = 1.0\ndef rule(net):\n    return [LEVEL] * 4\n")
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("own_power")
    module.LEVEL = 5.0
    assert (cf.run(with_power(module.rule), workers=2)["ue_power_mw"] == 5).all()
    assert "has changed since it was imported" in caplog.text


BESIDE_A_THREAD = """
import threading
import cfmimo as cf
from cfmimo.studies import workers

def loop():
    while not done.is_set():
        cf.uplink(cf.deploy(), "gmr")

done, workers._WORTH_HELP_SECONDS = threading.Event(), 0
threading.Thread(target=loop).start()
try:
    for _ in range(3):
        cf.run({"setups": 150, "methods": [{"scheme": "gmr", "power": lambda net: net.ue_power_mw}]}, workers=2)
finally:
    done.set()
"""


def test_a_script_runs_a_study_while_another_thread_computes():
    ran = subprocess.run([sys.executable, "-c", BESIDE_A_THREAD], capture_output=True, text=True, timeout=300)
    assert ran.returncode == 0
    assert "one process" not in ran.stderr
