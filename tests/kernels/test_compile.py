import os
import subprocess
import sys

SCRIPT = """
import numpy as np
from cfmimo.kernels.random import new_state
new_state(np.random.SeedSequence(0))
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
