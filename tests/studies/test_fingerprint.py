import os
import subprocess
import sys
import sysconfig
import threading

import numpy as np
import pytest

import cfmimo as cf
from cfmimo.studies.fingerprint import fingerprint

CELL = """
import dataclasses, functools, types
import numpy as np
import cfmimo as cf
from scipy.linalg import solve

LOAD = 1.5
SETTINGS = types.SimpleNamespace(table=np.zeros(5000), tags={"a", "b", "c"})

@functools.cache
def helper(x=3):
    return x * 4

@dataclasses.dataclass
class Part:
    size: int = 5

class Base(cf.Scheme):
    @staticmethod
    def _shape(h):
        return [row + 6 for row in h]

class Mine(Base):
    def __init__(self):
        super().__init__()
        self._part, self._apply = Part(), functools.partial(np.round, decimals=12)

    @property
    def _gain(self):
        return 7 * SETTINGS.table.size * bool(solve)

    def _weigh(self, h):
        return h * (lambda: 8)() * LOAD * helper()

    def combiners(self, net, estimates):
        return self._apply(self._weigh(estimates)) * self._gain
"""
EDITS = [
    ("LOAD = 1.5", "LOAD = 2.5"),
    ("np.zeros(5000)", "np.eye(1, 5000, 2500)[0]"),
    ("x=3", "x=2"),
    ("x * 4", "x + 4"),
    ("int = 5", "int = 6"),
    ("row + 6", "row + 7"),
    ("decimals=12", "decimals=11"),
    ("np.round", "np.around"),
    ("7 * ", "9 * "),
    ("lambda: 8", "lambda: 9"),
    ("return h *", "return h.conj() *"),
]
STUDY = {"setups": 2, "realizations": 8, "deployment": {"aps": 4, "ues": 2}}


def defined(cell):
    """As a notebook does, where no source is kept."""
    namespace = {"__name__": "__main__"}
    exec(cell, namespace)
    return namespace["Mine"]()


def test_every_edit_in_a_notebook_counts_and_comments_do_not():
    assert fingerprint(defined(CELL)) == fingerprint(defined(f"# a remark\n\n{CELL}"))
    prints = {fingerprint(defined(CELL.replace(*edit))) for edit in [("", ""), *EDITS]}
    assert len(prints) == len(EDITS) + 1


def test_another_process_gives_the_same():
    script = f"{CELL}\nfrom cfmimo.studies.fingerprint import fingerprint\nprint(fingerprint(Mine()))"
    for seed in "1", "2":
        printed = subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed})
        assert printed.decode().strip() == fingerprint(defined(CELL))


def test_a_checkpoint_is_reused_for_the_same_cell_and_refused_after_an_edit(tmp_path, capsys):
    for _ in range(2):
        cf.run(STUDY, tmp_path / "r.nc", methods=[{"scheme": defined(CELL)}])
    assert "Reusing 2 of 2" in capsys.readouterr().err
    with pytest.raises(ValueError, match="another study"):
        cf.run(STUDY, tmp_path / "r.nc", methods=[{"scheme": defined(CELL.replace(*EDITS[-1]))}])


def test_what_cannot_be_identified_is_said_and_not_reused(tmp_path):
    results = []
    for cell in CELL, CELL.replace(*EDITS[-1]):
        scheme = defined(cell)
        scheme.lock = threading.Lock()
        with pytest.warns(UserWarning, match="'Mine' holds an object of type 'lock'.*not reused"):
            results.append(cf.run(STUDY, tmp_path / "r.nc", methods=[{"scheme": scheme}])["se"])
    assert not np.allclose(*results)


def test_a_folder_that_only_begins_like_a_librarys_is_the_users():
    def rule(file, level):
        scope = {"LEVEL": level}
        exec(compile("def rule(net):\n    return LEVEL", file, "exec"), scope)
        return fingerprint(scope["rule"])

    beside = f"{sysconfig.get_path('stdlib')}-mine/rules.py"
    assert rule(beside, 1) != rule(beside, 2)
