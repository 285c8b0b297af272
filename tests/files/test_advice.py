"""Files that are easy to misread give the right value, and every piece of advice leads somewhere."""

import json
import re
import shlex

import numpy as np
import pytest
from scipy.io import savemat
from support import SAMPLES

import cfmimo as cf

FAULTS = SAMPLES / "faults"
CASES = json.loads((FAULTS / "expected.json").read_text())
GAIN = cf.deploy(aps=12, ues=5).gain
DB = 10 * np.log10(GAIN) - 93.98970004336019
pytestmark = pytest.mark.filterwarnings("always::UserWarning")


@pytest.mark.parametrize("name", CASES)
def test_every_awkward_sample(name, command):
    case = CASES[name]
    if "key" in case:
        np.testing.assert_allclose(cf.deploy(**{case["key"]: FAULTS / name}).ap_xy_m, case["xy_m"])
        return
    name = name.partition("#")[0]
    status = 2 if "refused" in case else 0
    printed = command("evaluate", FAULTS / name, *case["flags"], "--scheme", "gmr", "--json", status=status)
    assert case.get("refused", "") in printed.err.replace(name, "")
    assert case.get("says", "") in printed.err
    assert "warns" not in case or re.search(f"warning: .*{case['warns']}", printed.err)
    if "se" in case:
        np.testing.assert_allclose(json.loads(printed.out)["results"][0]["se"], case["se"], rtol=0, atol=1e-9)


VALUES = {
    "gain-over-noise": GAIN,
    "gain-over-noise-db": 10 * np.log10(GAIN),
    "gain": 10 ** (DB / 10),
    "gain-db": DB,
    "path-loss-db": -DB,
    "power-dbm": DB + 20,
    "amplitude": 10 ** (DB / 20) * np.exp(1j * np.arange(5)),
}


@pytest.mark.parametrize("flags", [[], ["--noise-dbm", "-90"], ["--quantity", "gain"]])
@pytest.mark.parametrize("gap", [False, True])
@pytest.mark.parametrize("quantity", VALUES)
def test_each_advised_quantity_works_and_gives_the_snr_that_it_promised(quantity, gap, flags, command):
    values = VALUES[quantity].copy()
    values[0, 0] *= not gap
    if ("over-noise" in quantity and "-90" in flags) or (
        "gain" in flags and values.real.min() >= 0 and quantity != "amplitude"
    ):
        flags = []
    np.save("values.npy", values)
    message = command("evaluate", "values.npy", *flags, status=2).err
    offers = re.findall(r"(--quantity [^;(]*?)(?: \(if that was sent\))? gives (\S+) to (\S+) dB(?! against)", message)
    assert quantity in [offer.split()[1] for offer, _, _ in offers]
    for offer, low, high in offers:
        told = command("evaluate", "values.npy", *flags, *shlex.split(offer), "--scheme", "mr").err
        assert told.count("warning") == told.count("drops the phases") == np.iscomplexobj(values)
        found = re.search(r"best SNR: (\S+) to (\S+) dB", told).groups()
        assert list(map(float, found)) == pytest.approx([float(low), float(high)], abs=0.55)


def test_amplitudes_on_a_receivers_own_scale_are_offered_with_their_noise(command):
    message = command("evaluate", FAULTS / "amplitudes_many_spots.npy", status=2).err
    assert re.findall(r"--quantity (\S+) gives", message) == ["gain-over-noise", "amplitude"]
    assert "--noise-dbm" in message


@pytest.mark.parametrize("mark", [np.float32(9.96921e36), np.float32(1234.5678), 1e300, np.inf])
def test_a_printed_value_can_be_typed_back(mark, command):
    values = DB.astype(np.asarray(mark).dtype)
    values[1, 2] = mark
    np.save("values.npy", values)
    flags = "evaluate", "values.npy", "--quantity", "gain-db", "--scheme", "mr"
    printed = re.search(r"--missing (\S+)\.", command(*flags, status=2).err)[1]
    for typed in printed, f"{mark:.8g}":
        assert "Missing links: 1 of" in command(*flags, "--missing", typed).err


def test_a_cut_list_says_so_and_begins_with_the_likely(command):
    message = command("evaluate", FAULTS / "crowded_workspace.mat", status=2).err
    assert re.search(r"among 'lsf' \(8, 4\),.* and 5 more\.", message)


@pytest.mark.parametrize(
    ("extra", "flag"),
    [
        ({"tau_p": 3}, "--pilot-length 3"),
        ({"Phii": np.ones((4, 5))}, "--pilot-length 4"),
        ({"pilot_index": [1, 2, 1, 2, 2]}, "--pilot-length 2"),
        ({"tau_c": 400}, "--coherence-length 400"),
        ({"noiseVariancedBm": -96.25}, "--noise-dbm -96.25"),
        ({"Pu": 20}, "--ue-power-mw 20"),
        ({"D": np.median(GAIN) < GAIN}, "--clustering book"),
        ({"tau_c": 200, "tau_p": 1}, None),
    ],
)
def test_a_setting_that_is_not_used_gets_a_warning_until_its_flag_is_given(extra, flag, command):
    savemat("w.mat", {"loss": -DB, **extra})
    flags = "evaluate", "w.mat", "--variable", "loss", "--quantity", "path-loss-db", "--scheme", "mr"
    if flag:
        assert re.search(f"warning: .*not used.*{flag}", command(*flags).err)
    assert "warning" not in command(*flags, *(flag or "").split()).err


def test_running_out_of_memory_is_not_damage(command, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    np.save("values.npy", GAIN)
    monkeypatch.setattr(np.lib.format, "read_array", exhausted)
    assert "values.npy: the memory ran out" in command("evaluate", "values.npy", status=1).err


@pytest.mark.parametrize(
    ("content", "word"),
    [
        (b"CDF\5" + bytes(40), "nccopy"),
        (b"Octave-1-L\0" + bytes(40), "-v7"),
        (b"# name: a\n# type: matrix\n# rows: 1\n# columns: 2\n 1 2\n", "-v7"),
        (b"\x1f\x8b\x08" + bytes(40), "gzip"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 12\n", "git lfs pull"),
    ],
)
def test_a_format_that_is_not_read_is_named(content, word, tmp_path):
    (tmp_path / "file.mat").write_bytes(content)
    with pytest.raises(ValueError, match=word):
        cf.load(tmp_path / "file.mat")


def test_a_study_that_is_not_utf8_gets_a_warning(tmp_path):
    (tmp_path / "s.toml").write_bytes('title = "Café"\nsetups = 1\n[[methods]]\nscheme = "mr"'.encode("cp1252"))
    with pytest.warns(UserWarning, match="not UTF-8"):
        assert cf.run(tmp_path / "s.toml").attrs["title"] == "Café"
