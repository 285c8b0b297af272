"""What goes differently on Windows, tried on any system."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

import cfmimo as cf

AGEING = {"setups": 2, "deployment": {"aps": 4, "ues": 2, "ageing": [0.5, 0.9]}, "methods": ["mr"]}


def redirected(*arguments):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    words = [sys.executable, "-m", "cfmimo", *map(str, arguments)]
    return subprocess.run(words, env=environment, capture_output=True, check=True).stdout.decode("utf-8")


def test_the_command_writes_utf8_to_a_file(tmp_path):
    cf.run(AGEING, tmp_path / "r.nc", workers=1)
    assert "ρ = 0.5" in redirected("table", tmp_path / "r.nc")
    assert not redirected("init", "synchronization", "--out", "-").isascii()


@pytest.mark.parametrize("form", ["text", "markdown"])
def test_a_table_can_be_printed_to_a_file_in_the_old_code_page(form, monkeypatch):
    result = cf.run(AGEING, workers=1)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    print(cf.table(result, form), cf.Network([[1.0]], ue_labels=["東"]))
    assert "rho = 0.5" in sys.stdout.buffer.getvalue().decode("cp1252")


def test_an_output_that_is_open_elsewhere_loses_nothing(tmp_path, monkeypatch):
    cf.run(AGEING, out := tmp_path / "r.nc", workers=1)
    before, replace = out.read_bytes(), Path.replace

    def unless_open(self, target):
        if target == out:
            raise PermissionError(13, "Access is denied")
        return replace(self, target)

    with monkeypatch.context() as windows, pytest.raises(OSError, match=r"saved as .*r-2\.nc\. Close that program"):
        windows.setattr(Path, "replace", unless_open)
        cf.run(AGEING, out, setups=3, workers=1)
    assert out.read_bytes() == before
    cf.run(AGEING, out, setups=3, workers=1)
    assert cf.load_result(tmp_path / "r-2.nc")["se"].equals(cf.load_result(out)["se"])


@pytest.mark.parametrize(
    "line", [r'file = "C:\Users\me\gains.csv"', r'file = "sim\test.csv"', r'file = ["a.csv", "sim\new.csv"]']
)
def test_a_backslash_in_a_path_gets_advice_that_works(line, tmp_path):
    study = tmp_path / "s.toml"
    study.write_text(f'methods = ["mr"]\n[deployment]\n{line}\n')
    with pytest.raises(ValueError, match=r'forward slashes, as in "(C:/Users/me/gains|sim/test|sim/new)\.csv"'):
        cf.run(study)
    (tmp_path / "sim").mkdir()
    (tmp_path / "sim/test.csv").write_text("1.5,2\n3,4\n")
    study.write_text(
        'methods = ["mr"]\n[deployment]\n# file = "a\\b"\nfile = "sim/test.csv"\nquantity = "gain-over-noise"\n'
    )
    assert cf.run(study).sizes["ue"] == 2
