"""Real processes, stopped midway."""

import contextlib
import errno
import json
import signal
import socket
import sqlite3
import subprocess
import sys
import time

import psutil
import pytest
import xarray as xr
from support import posix, slow

import cfmimo as cf
from cfmimo.studies.study import Study

pytestmark = slow

TEXT = """
setups = 300
realizations = 9000
[[methods]]
scheme = "mmse"
bound = "csi"
"""
RUN = [sys.executable, "-m", "cfmimo", "run", "study.toml", "--out", "r.nc"]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    path = tmp_path_factory.mktemp("plain") / "study.toml"
    path.write_text(TEXT)
    return cf.run(path)


@pytest.fixture
def start(tmp_path, monkeypatch, expected):
    """Starts processes in the study's folder, and ends those that are left."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(TEXT)
    started = []

    def popen(arguments, **options):
        started.append(
            subprocess.Popen(
                arguments, **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
            )
        )
        return started[-1]

    yield popen
    for process in started:
        process.kill()
        process.communicate()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


def some_work_is_saved(folder):
    path = folder / "r.nc.checkpoint"
    return lambda: path.exists() and path.stat().st_size > 20_000


def helpers(run):
    return [child for child in psutil.Process(run.pid).children() if "popen_loky" in " ".join(child.cmdline())]


def resume(command, expected):
    reused = int(command(*RUN[3:]).err.split("Reusing ")[1].split()[0])
    assert 0 < reused < 300
    xr.testing.assert_identical(cf.load_result("r.nc"), expected)


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_it_goes_on_after_an_interruption_and_leaves_no_worker(name, start, command, expected, tmp_path):
    stop = getattr(signal, name)
    run = start([*RUN, "--workers", "2"], preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler))
    wait_for(some_work_is_saved(tmp_path))
    wait_for(lambda: helpers(run))
    run.send_signal(stop)
    _, errors = run.communicate(timeout=60)  # which returns only when the workers have closed the pipes too
    assert "Traceback" not in errors
    assert run.returncode == (130 if stop == signal.SIGINT else -9)
    assert not (tmp_path / "r.nc").exists()
    resume(command, expected)


def test_it_goes_on_after_a_full_disk(start, command, expected):
    resource = pytest.importorskip("resource")
    run = start(
        [*RUN, "--workers", "1"], preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (70_000, 70_000))
    )
    _, errors = run.communicate(timeout=120)
    assert run.returncode == 1
    assert "cannot write" in errors
    assert "Traceback" not in errors
    resume(command, expected)


def test_a_killed_worker_gives_one_message(start, command, expected, tmp_path):
    run = start([*RUN, "--workers", "2"])
    wait_for(some_work_is_saved(tmp_path))
    wait_for(lambda: helpers(run))
    helpers(run)[0].kill()
    assert "a worker process was killed" in run.communicate(timeout=60)[1]
    resume(command, expected)


def test_a_second_run_on_the_same_output_is_refused(start, command, expected, tmp_path):
    run = start([*RUN, "--workers", "1"])
    wait_for(some_work_is_saved(tmp_path))
    psutil.Process(run.pid).suspend()
    for extra in [], ["--force", "--seed", "5"]:
        assert "another run is writing r.nc" in command(*RUN[3:], *extra, status=2).err
    psutil.Process(run.pid).resume()
    assert run.wait(timeout=120) == 0
    xr.testing.assert_identical(cf.load_result("r.nc"), expected)


def test_raising_setups_computes_only_the_new_ones(start, expected, monkeypatch):
    cf.run("study.toml", "r.csv", setups=3)
    computed, compute = [], Study.compute
    monkeypatch.setattr(
        Study, "compute", lambda self, point, setup, *_: computed.append(setup) or compute(self, point, setup)
    )
    xr.testing.assert_equal(cf.run("study.toml", "r.csv", setups=5, workers=1), expected.isel(setup=slice(5)))
    assert computed == [3, 4]


def test_a_checkpoint_of_another_study_or_format_is_refused(start, tmp_path):
    cf.run("study.toml", "r.nc", setups=2)
    (tmp_path / "r.nc").unlink()
    with pytest.raises(ValueError, match=r"belongs to a different study.*--force"):
        cf.run("study.toml", "r.nc", setups=2, seed=9)
    with contextlib.closing(sqlite3.connect("r.nc.checkpoint")) as db, db:
        db.execute("UPDATE study SET format_version = 99")
    with pytest.raises(ValueError, match="later cfmimo"):
        cf.run("study.toml", "r.nc", setups=2)
    (tmp_path / "r.nc.checkpoint").write_text("something else " * 99)
    with pytest.raises(ValueError, match="damaged"):
        cf.run("study.toml", "r.nc", setups=2)
    xr.testing.assert_identical(
        cf.run("study.toml", "r.nc", setups=2, seed=9, force=True), cf.run("study.toml", setups=2, seed=9)
    )


def test_a_cluster_that_loses_a_worker_gives_the_local_numbers(start, expected, tmp_path):
    dask, quiet = [sys.executable, "-m", "dask"], {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    loopback = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "scheduler.json",
    ]
    start([*dask, "scheduler", "--port", "0", *loopback], **quiet)
    options = ["--no-nanny", "--nthreads", "1", "--local-directory", str(tmp_path)]
    workers = [start([*dask, "worker", *loopback, *options], **quiet) for _ in range(2)]
    wait_for(lambda: (tmp_path / "scheduler.json").exists() and (tmp_path / "scheduler.json").read_text().endswith("}"))
    address = json.loads((tmp_path / "scheduler.json").read_text())["address"]
    assert address.startswith("tcp://127.0.0.1:")
    from distributed import Client

    with Client(address) as client:
        client.wait_for_workers(2, timeout=120)

    def pilots(net, rng):
        return rng.permutation(net.ues) % net.pilot_length

    own = {"setups": 4, "keep": "pilots", "methods": [{"scheme": "gmr", "pilot_length": 3, "pilot_assignment": pilots}]}
    xr.testing.assert_identical(cf.run(own, scheduler=address), cf.run(own, workers=1))

    def kill_one_midway(done, total):
        if done > total // 3 and workers[0].poll() is None:
            workers[0].kill()

    result = cf.run("study.toml", "r.nc", scheduler=address, progress=kill_one_midway)
    assert workers[0].wait(timeout=10) == -9
    xr.testing.assert_identical(result, expected)


def test_an_unreachable_scheduler_and_a_missing_extra(start, command, monkeypatch):
    monkeypatch.setattr("cfmimo.studies.cluster._CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert (
            f"cannot reach a Dask scheduler at '{address}'" in command(*RUN[3:], "--scheduler", address, status=2).err
        )
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "extra 'cluster'" in command(*RUN[3:], "--scheduler", address, status=2).err


@pytest.mark.parametrize("cause", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_gets_a_warning(cause, start, expected, monkeypatch, capsys):
    def no_locks(*_):
        raise OSError(cause, "no locks here")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "lockf", no_locks)
    for setups in 2, 3:
        with pytest.warns(UserWarning, match="has no locks"):
            result = cf.run("study.toml", "my results?/r.nc", setups=setups)
    assert "Reusing 2 of 3" in capsys.readouterr().err
    xr.testing.assert_equal(result, expected.isel(setup=slice(3)))
