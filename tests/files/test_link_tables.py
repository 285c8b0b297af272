"""Tables of links whose headings cfmimo does not know are told by their structure."""

import re

import numpy as np
import pandas as pd
import pytest

import cfmimo as cf

DB = np.round(-100 + 8 * np.random.default_rng(1).standard_normal((4, 6)), 2)
AP, UE = np.indices(DB.shape).reshape(2, -1)
X, Y = 3.5 * np.arange(6), 1.25 * np.arange(6) ** 2
pytestmark = pytest.mark.filterwarnings("ignore:all .* UEs share one pilot")
NAMES = np.array(["atrium", "bridge", "cellar", "dock", "east", "foyer"])


def read(tmp_path, columns, **options):
    pd.DataFrame(columns).to_csv(tmp_path / "t.csv", index=False)
    net = cf.load(tmp_path / "t.csv", quiet=True, noise_dbm=-94, **{"quantity": "gain-db"} | options)
    with np.errstate(divide="ignore"):
        return 10 * np.log10(net.gain) - 94


@pytest.mark.parametrize(
    "columns",
    [
        {"tx": AP, "rx": UE, "gain_db": DB.ravel()},
        {"src": NAMES[AP], "dst": NAMES[UE], "value": DB.ravel()},
        {"pci": 7 * AP + 1, "user_id": UE, "gain_db": DB.ravel()},
        {"row": np.arange(24), "time_s": np.arange(24) / 4, "mast": AP, "handset": UE, "gain_db": DB.ravel()},
        {"gain_db": DB.ravel(), "campaign": "may", "cell_id": AP, "imsi": 262010000000000 + UE, "kind": UE % 2},
        {"site": AP // 2, "sector": AP % 2, "phone": UE, "gain_db": DB.ravel()},
        {"ap": AP, "x": X[UE], "y": Y[UE], "gain_db": DB.ravel()},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_the_advice_leads_to_the_right_network(tmp_path, columns):
    with pytest.raises(ValueError, match="--axes") as refusal:
        read(tmp_path, columns)
    assert "--duplicates" not in str(refusal.value)
    advised = [read(tmp_path, columns, axes=axes) for axes in re.findall(r"--axes ([apue,]+\b)", str(refusal.value))]
    assert any(np.array_equal(gain.round(6), DB) for gain in advised)


def test_a_long_file_is_judged_by_more_than_its_first_lines(tmp_path):
    ap, ue = np.indices((60, 500)).reshape(2, -1)
    columns = {"tx": ap, "rx": ue, "gain_db": -90.5 - ap}
    with pytest.raises(ValueError, match="--axes ap,ue"):
        read(tmp_path, columns)
    assert read(tmp_path, columns, axes="ap,ue").shape == (60, 500)


@pytest.mark.parametrize("heading", ["device", "campaign", "ue"])
def test_a_log_of_positions_with_a_constant_first_column(tmp_path, heading):
    gains = {f"AP{l}": DB[l] for l in range(4)}
    np.testing.assert_allclose(read(tmp_path, {heading: "rover", "x": X, "y": Y} | gains), DB)
    np.testing.assert_allclose(read(tmp_path, {heading: "rover", "x": X, "y": Y, "gain_db": DB[0]}), DB[:1])
    with pytest.raises(ValueError, match=f"another UE, give --ignore {heading}"):
        read(tmp_path, {heading: "rover"} | gains)
    np.testing.assert_allclose(read(tmp_path, {heading: "rover"} | gains, ignore=heading), DB)


def test_an_ignored_column_names_no_axis(tmp_path):
    columns = {"run": np.arange(24), "ap": AP, "ue": UE, "gain_db": DB.ravel()}
    np.testing.assert_allclose(read(tmp_path, columns, ignore="run"), DB)


def test_attributes_of_one_transmitters_rows_are_no_keys(tmp_path):
    columns = {"ue": np.arange(24), "floor": AP % 2, "indoor": UE % 2, "gain_db": DB.ravel()}
    np.testing.assert_allclose(read(tmp_path, columns), DB.reshape(1, -1))


@pytest.mark.parametrize("gap", ["NaN", ""])
def test_the_first_links_may_be_missing(tmp_path, gap):
    gain = read(tmp_path, {"ap": NAMES[AP], "ue": NAMES[UE], "gain_db": [gap, gap, *DB.ravel()[2:]]})
    np.testing.assert_allclose(gain.ravel(), [-np.inf, -np.inf, *DB.ravel()[2:]])


@pytest.mark.parametrize("extra", ["{}_x {}_y", "x_{} y_{}", "{}Lat {}Lon", "{}_dist_m"])
def test_a_stations_coordinates_are_no_aps(tmp_path, extra):
    columns = {"ue": [f"UE{k}" for k in range(6)]}
    for name, gains in zip(NAMES, DB, strict=False):
        columns |= {name: gains} | {form.format(name): -X for form in extra.split()}
    np.testing.assert_allclose(read(tmp_path, columns), DB)
    series = {"ue": columns["ue"]} | {f"Hall_{letter}": gains for letter, gains in zip("WXYZ", DB, strict=True)}
    np.testing.assert_allclose(read(tmp_path, series), DB)
