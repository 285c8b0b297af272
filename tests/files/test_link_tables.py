"""Tables of links whose headings cfmimo does not know are refused until the user names their columns."""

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


TIME, TWICE = np.repeat([0.5, 1.5], 24), np.tile(DB.ravel(), 2)
LOGS = {
    "tx,rx": {"tx": AP, "rx": UE, "gain_db": DB.ravel()},
    "src,dst": {"src": NAMES[AP], "dst": NAMES[UE], "value": DB.ravel()},
    "pci,user_id": {"pci": 7 * AP + 1, "user_id": UE, "gain_db": DB.ravel()},
    "mast,handset": {
        "row": np.arange(24),
        "time_s": np.arange(24) / 4,
        "mast": AP,
        "handset": UE,
        "gain_db": DB.ravel(),
    },
    "cell_id,imsi": {
        "gain_db": DB.ravel(),
        "campaign": "may",
        "cell_id": AP,
        "imsi": 26201 * 10**10 + UE,
        "kind": UE % 2,
    },
    "cell,ue": {"site": AP // 2, "cell": AP, "ue": UE, "gain_db": DB.ravel()},
    "pci,imsi": {"frame": np.repeat([7, 8], 24), "pci": np.tile(AP, 2), "imsi": np.tile(UE, 2), "gain_db": TWICE},
    "a,b": {"time": TIME, "a": np.tile(AP, 2), "b": np.tile(UE, 2), "level": TWICE},
}


@pytest.mark.parametrize("names", LOGS)
def test_unsettled_columns_are_listed_and_can_be_named(tmp_path, names):
    columns, (aps, ues) = LOGS[names], names.split(",")
    for options in {}, {"duplicates": "mean"}:
        with pytest.raises(ValueError, match="--ap-column and --ue-column") as refusal:
            read(tmp_path, columns, **options)
        assert "--duplicates" not in str(refusal.value)
        assert re.search(rf"'{aps}' \(4\).*'{ues}' \(6\)", str(refusal.value))
    value = {"variable": list(columns)[-1]} if "level" in columns else {}
    for ap, ue in (aps, ues), (list(columns).index(aps) + 1, str(list(columns).index(ues) + 1)):
        np.testing.assert_allclose(read(tmp_path, columns, ap_column=ap, ue_column=ue, duplicates="mean", **value), DB)


def test_repeats_are_offered_a_rule_once_the_columns_are_settled(tmp_path):
    with pytest.raises(ValueError, match="--duplicates mean"):
        read(tmp_path, LOGS["pci,imsi"], ap_column="pci", ue_column="imsi")


@pytest.mark.parametrize(
    ("columns", "axes"),
    [
        *((LOGS[names], "ap,ue") for names in ("tx,rx", "src,dst", "pci,user_id", "mast,handset")),
        (LOGS["pci,imsi"], "block,ap,ue"),
        (LOGS["a,b"], "block,ap,ue"),
        ({"site": AP // 2, "sector": AP % 2, "phone": UE, "gain_db": DB.ravel()}, "ap,ap,ue"),
        ({"ap": AP, "x": X[UE], "y": Y[UE], "gain_db": DB.ravel()}, "ap,ue,ue"),
        ({"ap": AP, "ue": UE, "floor": UE % 2, "gain_db": DB.ravel()}, "ap,ue"),
    ],
)
def test_axes_that_give_each_column_of_ids_a_role(tmp_path, columns, axes):
    np.testing.assert_allclose(read(tmp_path, columns, axes=axes), DB)


@pytest.mark.parametrize(
    ("columns", "axes"),
    [
        (LOGS["pci,imsi"], "ap,ue"),
        (LOGS["cell_id,imsi"], "ap,ue"),
        (LOGS["tx,rx"], "block,ap,ue"),
        ({"frame": AP, "pci": 3, "imsi": UE, "gain_db": DB.ravel()}, "ap,ue"),
        ({"ap": AP, "ue": UE, "gain_db": DB.ravel()}, "ue,ap"),
    ],
)
def test_other_axes_are_refused(tmp_path, columns, axes):
    with pytest.raises(ValueError, match=r"each column of IDs a role.*--ap-column and --ue-column"):
        read(tmp_path, columns, axes=axes, duplicates="mean")


def test_positions_can_name_the_ues(tmp_path):
    with pytest.raises(ValueError, match="--axes ap,ue,ue"):
        read(tmp_path, {"ap": AP, "x": X[UE], "y": Y[UE], "gain_db": DB.ravel()})


def test_one_named_column_is_enough_if_the_other_is_settled_or_there_is_one_ap(tmp_path):
    np.testing.assert_allclose(read(tmp_path, LOGS["pci,user_id"], ap_column="pci"), DB)
    one = {"time": np.repeat([0.5, 1.5], 6), "imsi": np.tile(UE[:6], 2), "gain_db": np.tile(DB[0], 2)}
    with pytest.warns(UserWarning, match="the IDs in 'imsi' repeat.*--ue-column"):
        read(tmp_path, one)
    np.testing.assert_allclose(read(tmp_path, one, ue_column="imsi", duplicates="mean"), DB[:1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ue_column": "rx"}, "Name it with --ap-column"),
        ({"ap_column": "tx"}, "Name it with --ue-column"),
        ({"ap_column": "tx", "ue_column": 1}, "cannot be the same column"),
        ({"ap_column": "txx", "ue_column": "rx"}, "Did you mean 'tx'"),
        ({"ap_column": 0, "ue_column": 1}, "a number from 1"),
        ({"ap_column": "tx", "ue_column": "rx", "axes": "ap,ue"}, "Leave --axes"),
    ],
)
def test_columns_that_are_named_wrongly(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, LOGS["tx,rx"], **options)


def test_a_table_without_headings_takes_numbers(tmp_path):
    np.savetxt(tmp_path / "log.txt", np.column_stack([UE, AP, DB.ravel()]), fmt="%g")
    net = cf.load(tmp_path / "log.txt", quiet=True, noise_dbm=-94, quantity="gain-db", ap_column=2, ue_column=1)
    np.testing.assert_allclose(10 * np.log10(net.gain) - 94, DB)


def test_the_one_variable_that_fits_the_axes_is_read(tmp_path):
    np.savez(tmp_path / "w.npz", first=DB, second=np.stack([DB - 3, DB - 3]), third=np.ones((1, 6)))
    for axes, expected in ("ap,ue", DB), ("block,ap,ue", DB - 3):
        net = cf.load(tmp_path / "w.npz", quiet=True, noise_dbm=-94, quantity="gain-db", axes=axes)
        np.testing.assert_allclose(10 * np.log10(net.gain) - 94, expected)


def test_a_long_file_is_judged_by_more_than_its_first_lines(tmp_path):
    ap, ue = np.indices((60, 500)).reshape(2, -1)
    columns = {"tx": ap, "rx": ue, "gain_db": -90.5 - ap}
    with pytest.raises(ValueError, match=r"'tx' \(60\), 'rx' \(500\)"):
        read(tmp_path, columns)
    assert read(tmp_path, columns, axes="ap,ue").shape == (60, 500)
    assert read(tmp_path, columns, ap_column="tx", ue_column="rx").shape == (60, 500)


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
