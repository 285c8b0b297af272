"""What a new user waits for: whole processes with an empty cache of compiled code, against the same with a full one."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import at_most, heading, race, row, seconds

_ROOT = Path(__file__).parents[1]
_CALLS = """
import cfmimo as cf
for net in cf.deploy("letter"), cf.Network([[1.0, 0.1], [0.2, 3.0], [0.5, 0.5]]):
    for scheme in "mmse", "rc-mmse", "l-mmse", "p-mmse", "sparse-mmse", "pzf":
        cf.uplink(net, scheme), cf.downlink(net, scheme)
cf.downlink(cf.deploy("letter"), "mmse", power="max-min")
"""


def _examples(*pages: str) -> str:
    text = "".join((_ROOT / page).read_text(encoding="utf-8") for page in pages)
    return "".join(re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL))


def _times(arguments: list[str]) -> list[float]:
    """With an empty cache, with a full one, and with an empty one if everything is compiled."""
    with tempfile.TemporaryDirectory() as full:

        def run(cache: str | None, plain: str) -> None:
            with tempfile.TemporaryDirectory() as empty:
                environment = os.environ | {"NUMBA_CACHE_DIR": cache or empty, "CFMIMO_PLAIN": plain}
                subprocess.run(
                    [sys.executable, *arguments], cwd=empty, env=environment, check=True, capture_output=True
                )

        compiling = seconds(lambda: run(full, "0"))
        return [*race(lambda: run(None, ""), lambda: run(full, ""), rounds=3), compiling]


def first_call() -> None:
    heading("A whole process with an empty cache, against a full one")
    for case, arguments, most in (
        ("six schemes on both links of two networks, and one `max-min`", ["-c", _CALLS], 3),
        ("`cfmimo evaluate munich-rays`", ["-m", "cfmimo", "evaluate", "munich-rays"], 1.5),
        ("the README's example and the tutorial", ["-c", _examples("README.md", "docs/tutorial.md")], None),
    ):
        empty, full, compiling = _times(arguments)
        measured = (
            f"{empty:.1f} s against {full:.1f} s: {empty / full:.2f} times; compiling all takes {compiling:.1f} s"
        )
        met = at_most(empty, most * full if most else compiling / 2)
        row(case, measured, f"≤ {most}" if most else "≤ half of compiling all", met)
