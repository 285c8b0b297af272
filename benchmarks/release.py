"""The runs that users wait for, against release 0.1.0. Each release has a process of its own, and they take turns."""

import contextlib
import functools
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.measure import heading, race, row

RELEASE = "9787b60"
_ROOT = Path(__file__).parents[1]
_SERVER = """
import sys, cfmimo as cf
book, letters = cf.deploy("book"), [cf.deploy("letter", seed=seed) for seed in range(50)]
new = iter([net.replace() for _ in range(23) for net in letters])
for line in sys.stdin:
    exec(line)
    print(flush=True)
"""
_CASES = (  # what, its code, the calls in that, the rounds, the target
    ("`mmse` under `csi`, the book's clustered setup", "cf.uplink(book.replace(), 'mmse', 'csi')", 1, 31, 2),
    ("the preset `book-uplink-100x4`, 4 setups", "cf.run('book-uplink-100x4', setups=4)", 1, 9, 1.5),
    ("a default call on a new network", "[cf.uplink(next(new), 'mmse', 'csi') for _ in letters]", 50, 21, 1.7),
)


@contextlib.contextmanager
def _process(source: Path) -> Iterator[Callable[[str], None]]:
    """A function that runs a line of Python with the package in `source`."""
    command, environment = [sys.executable, "-c", _SERVER], os.environ | {"PYTHONPATH": str(source)}
    with subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as server:

        def run(code: str) -> None:
            print(code, file=server.stdin, flush=True)
            assert server.stdout.readline(), "the run failed"

        yield run


def release() -> None:
    heading("Against release 0.1.0")
    archive = subprocess.run(["git", "archive", RELEASE, "src"], cwd=_ROOT, capture_output=True, check=False)
    if archive.returncode:
        row(f"not run: it needs a clone that has commit {RELEASE}", "")
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        with _process(_ROOT / "src") as new, _process(Path(folder) / "src") as old:
            for case, code, calls, rounds, target in _CASES:
                fast, slow = race(*(functools.partial(run, code) for run in (new, old)), rounds=rounds)
                measured = f"{fast / calls * 1e3:,.1f} ms against {slow / calls * 1e3:,.1f} ms: **{slow / fast:.2f}×**"
                row(case, measured, f"≥ {target}×", slow / fast >= target)
