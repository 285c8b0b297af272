"""Timing, peak memory and the report's table."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

# On Linux, ru_maxrss would start from the size of the process that forked this one.
_PEAK = """
import pathlib, sys
status = pathlib.Path("/proc/self/status")
if status.exists():
    print(int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024)
elif sys.platform == "win32":
    import psutil
    print(psutil.Process().memory_info().peak_wset)
else:
    import resource
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
NOISE = 0.2  # by which a ratio of two times can move between runs on a shared machine
missed: list[str] = []


def seconds(function: Callable[[], Any]) -> float:
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def race(*functions: Callable[[], Any], rounds: int = 7, pause: float = 0.0) -> list[float]:
    """The median time of each, after a warm-up. They take turns, so that a machine's changing load hits all alike.

    A `pause` before each lets BLAS's threads, which spin for a while after their work, leave the cores.
    """

    def rested(function: Callable[[], Any]) -> float:
        time.sleep(pause)
        return seconds(function)

    times = [[rested(function) for function in functions] for _ in range(rounds + 1)]
    return [statistics.median(column) for column in zip(*times[1:], strict=True)]


def peak_memory(code: str) -> float:
    """The peak resident memory, in MB, of a new Python process that runs `code`."""
    script = f"import cfmimo as cf, numpy as np\n{code}\n{_PEAK}"
    done = subprocess.run([sys.executable, "-W", "ignore", "-c", script], stdout=subprocess.PIPE, text=True, check=True)
    return int(done.stdout.split()[-1]) / 1e6


def heading(title: str) -> None:
    print(f"\n### {title}\n\n| case | measured | target |\n|---|---|---|", flush=True)


def at_least(measured: float, target: float) -> bool | None:
    """For a ratio of times: whether it meets the target, or None if it falls short by no more than the noise."""
    return measured >= target or (None if measured >= target * (1 - NOISE) else False)


def at_most(measured: float, target: float) -> bool | None:
    return at_least(target, measured)


def row(case: str, measured: str, target: str = "", met: bool | None = True) -> None:
    verdict = "" if met else " (within the noise)" if met is None else " (MISSED)"
    print(f"| {case} | {measured} | {target}{verdict} |", flush=True)
    if verdict and met is not None:
        missed.append(case)
