import os
import subprocess
import sys

from support import compiled, posix, slow

pytestmark = [compiled, slow]
SCRIPT = """
import numpy as np
from cfmimo.kernels import random
random.uniforms(random.Cubes.of(np.ones(1, np.uint64), np.array([8]), np.array([0])), 0, np.empty(8))
"""
GRAM = """
import numba, numpy as np
from cfmimo.kernels import lanes
from cfmimo.kernels.product import add_product

@numba.njit
def gram(c, rows, h, lower):
    add_product(c, rows, 7, h, 0, (7, 1), h, 0, (7, 1), 7, 5, lower)

for dtype in float, complex:
    values = np.random.default_rng(0).standard_normal((8, 5, 14)).view(dtype)[..., :7]
    for lower in False, True:
        h, c = lanes.empty((1, 5, 7), dtype), np.zeros((1, 7, 7, 8), dtype)
        lanes.pack(values, h)
        gram(c.reshape(-1), np.arange(7), h.reshape(-1), lower)
        expected = values.conj().swapaxes(1, 2) @ values
        np.testing.assert_allclose(lanes.unpack(c), np.tril(expected) if lower else expected, atol=1e-13)
print("agreed")
"""


def python(script, **environment):
    return subprocess.run(
        [sys.executable, "-c", script], env=os.environ | environment, capture_output=True, text=True, check=True
    )


def test_compilation_is_announced_once_and_then_cached(tmp_path):
    first, second = (python(SCRIPT, NUMBA_CACHE_DIR=str(tmp_path)).stderr for _ in range(2))
    assert first.count("compiling") == 1
    assert second == ""


def test_the_product_is_right_on_a_processor_without_wide_vectors(tmp_path):
    assert (
        python(GRAM, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="").stdout
        == "agreed\n"
    )


RACE = """
import pathlib, sys, time
import numpy as np
from cfmimo.kernels import cache, compile

save, folder, kind = cache._Files.save, pathlib.Path(sys.argv[1]), sys.argv[2]

def together(self, key, compiled):
    (folder / f"ready-{sys.argv[3]}").touch()
    deadline = time.monotonic() + 100
    while len(list(folder.glob("ready-*"))) < 3 and time.monotonic() < deadline:
        time.sleep(0.001)
    save(self, key, compiled)

cache._Files.save = together

@compile.kernel
def doubled(a):
    return 2 * a[0]

print(doubled(np.full(1, 3, kind)), sum(doubled.stats.cache_hits.values()))
"""


def test_first_compilations_that_race_each_get_their_own_code_back(tmp_path):
    (tmp_path / "race.py").write_text(RACE)
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}

    def race():
        runs = [
            subprocess.Popen(
                [sys.executable, tmp_path / "race.py", tmp_path, kind, str(number)],
                env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)} | processor,
                stdout=subprocess.PIPE,
                text=True,
            )
            for number, (kind, processor) in enumerate([("float", {}), ("complex", {}), ("float", generic)])
        ]
        return [run.communicate()[0].strip() for run in runs]

    assert race() == ["6.0 0", "(6+0j) 0", "6.0 0"]
    assert race() == ["6.0 1", "(6+0j) 1", "6.0 1"]
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:-100])
    assert race() == ["6.0 0", "(6+0j) 0", "6.0 0"]


@posix
def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    run = python(f"{full}\n{SCRIPT}\nprint('done')", NUMBA_CACHE_DIR=str(tmp_path))
    assert run.stdout == "done\n"
    assert run.stderr.count("NUMBA_CACHE_DIR") == 1
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_of_two_processes_that_want_one_kernel_only_one_compiles(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [subprocess.Popen([sys.executable, "-c", SCRIPT], env=environment, stderr=subprocess.PIPE) for _ in range(2)]
    assert sum(b"compiling" in run.communicate()[1] for run in runs) == 1


def test_without_the_compiler_the_equations_answer_unless_it_is_demanded():
    script = "import os, cfmimo as cf\nnet = cf.deploy()\nprint(cf.uplink(net, 'mmse').se.size)\n"
    script += "os.environ['CFMIMO_PLAIN'] = '0'\n"
    script += "try:\n    cf.uplink(net, 'mmse')\nexcept ValueError as error:\n    print(error)"
    assert python(script, NUMBA_DISABLE_JIT="1", CFMIMO_PLAIN="").stdout.startswith("20\nNUMBA_DISABLE_JIT is set")


def test_numbas_own_file_can_turn_the_compiler_off(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / ".numba_config.yaml").write_text("disable_jit: 1\n")
    script = "import cfmimo as cf, cfmimo.fast.engines as engines\nengines.WORTH_COMPILING = 0\n"
    assert python(script + "print(cf.uplink(cf.deploy(), 'mmse').se.size)", CFMIMO_PLAIN="").stdout == "20\n"


def test_without_a_folder_for_the_cache_nothing_claims_to_compile_once():
    nowhere = "from numba.core import caching; caching.CacheImpl._locator_classes = []"
    told = python(f"{nowhere}\n{SCRIPT}").stderr
    assert "NUMBA_CACHE_DIR" in told
    assert "once" not in told


INTERRUPTED = """
import os, signal, threading
from numba.core import event
import cfmimo as cf
signal.signal(signal.SIGINT, signal.default_int_handler)
class Endless(event.Listener):
    def on_start(self, happening):
        os.kill(os.getpid(), signal.SIGINT)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        threading.Event().wait(600) if threading.current_thread() is not threading.main_thread() else os._exit(3)
    on_end = on_start
event.register("numba:compile", Endless())
try:
    cf.uplink(cf.deploy("book"), "mmse", "csi", threads=2)
except KeyboardInterrupt:
    print("interrupted")
"""


@posix
def test_ctrl_c_does_not_wait_for_a_compilation(tmp_path):
    assert python(INTERRUPTED, NUMBA_CACHE_DIR=str(tmp_path)).stdout == "interrupted\n"
