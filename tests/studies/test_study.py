import multiprocessing
import tomllib

import numpy as np
import pytest
import xarray as xr
from support import EXPECTED, SAMPLES, quiet, random_network, slow

import cfmimo as cf
from cfmimo.studies import presets
from cfmimo.studies.opening import open_study
from cfmimo.studies.template import commented

GMR, MMSE = {"scheme": "gmr"}, {"scheme": "mmse", "bound": "csi"}
SMALL = {"seed": 3, "setups": 6, "realizations": 40, "deployment": {"aps": [8, 12], "ues": 4}, "methods": [GMR, MMSE]}


def test_workers_methods_sweeps_and_setups_change_no_other_number():
    whole = cf.run(SMALL, workers=1)
    xr.testing.assert_identical(cf.run(SMALL, workers=3), whole)
    part = cf.run(SMALL | {"deployment": {"aps": 12, "ues": 4}, "methods": [MMSE]}, setups=2)
    np.testing.assert_array_equal(
        part["se"][0], whole["se"].sel({"method": "uplink mmse csi"}).sel(aps=12, setup=[0, 1])
    )


@slow
def test_it_runs_inside_a_pool():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        xr.testing.assert_identical(pool.apply(cf.run, [SMALL], {"workers": 2}), cf.run(SMALL, workers=1))


def test_settings_at_the_top_can_be_swept_too():
    result = cf.run(
        SMALL | {"deployment": {"aps": 8, "ues": 4, "ue_power_mw": [1, 100.0]}}, realizations=[16, 1600], seed=[1, 2]
    )
    assert result["se"].dims == ("method", "ue_power_mw", "seed", "realizations", "setup", "ue")
    errors = result["stderr"].sel({"method": "uplink mmse csi"}).mean(["ue_power_mw", "seed", "setup", "ue"])
    assert (errors[0] / errors[1]).item() > 10


def test_a_users_scheme_and_networks():
    class Matched(cf.Scheme):
        def combiners(self, net, estimates):
            return estimates

    nets = [random_network(seed) for seed in range(4)]
    result = cf.run(
        {"deployment": nets, "methods": [{"scheme": Matched(), "bound": "csi"}, {"scheme": "mr", "bound": "csi"}, GMR]},
        workers=2,
    )
    np.testing.assert_allclose(result["se"][0], result["se"][1])
    np.testing.assert_allclose(result["se"][2], [cf.uplink(net, "gmr").se for net in nets])


def test_a_changed_scheme_is_another_study():
    class Regular(cf.Scheme):
        def __init__(self, load):
            self.load = load

    first, same, other = (open_study(SMALL | {"methods": [{"scheme": Regular(load)}]}).id for load in (1, 1, 2))
    assert first == same != other


def test_a_file_as_the_deployment(tmp_path):
    (tmp_path / "stack.mat").write_bytes((SAMPLES / "stack.mat").read_bytes())
    deployment = 'file = "stack.mat"\nvariable = "betas"\nquantity = "gain-over-noise"\npilot_length = [1, 2]'
    (tmp_path / "s.toml").write_text(f'[deployment]\n{deployment}\n[[methods]]\nscheme = "gmr"', encoding="utf-8-sig")
    result = cf.run(tmp_path / "s.toml")
    np.testing.assert_allclose(result["se"].sel(pilot_length=1)[0], EXPECTED["stack.mat"]["se"], atol=1e-9)
    with pytest.raises(ValueError, match="only 3"):
        cf.run(tmp_path / "s.toml", setups=4)


def test_notes_are_counted_and_labels_kept():
    study = {
        "setups": 3,
        "deployment": {"file": SAMPLES / "munich_gains_db.csv", "quantity": "gain-db"},
        "methods": [GMR],
    }
    with pytest.warns(UserWarning, match=r"in 3 of 3 setups.*no AP hears UE 'UE7'") as caught:
        result = cf.run(study)
    assert len(caught) == 1
    assert result["ue_label"][6] == "UE7"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"setup": 3}, "study: unknown key 'setup'. Did you mean 'setups'"),
        ({"deployment": {"apps": 3}}, r"\[deployment\]: unknown key 'apps'. Did you mean 'aps'"),
        ({"methods": [GMR, {"sheme": "mr"}]}, r"\[\[methods\]\] 2: unknown key 'sheme'. Did you mean 'scheme'"),
        ({"methods": [{"scheme": "gmmr"}]}, r"\[\[methods\]\] 1: unknown scheme 'gmmr'. Did you mean 'gmr'"),
        ({"methods": [{"link": "uplink"}]}, "'scheme' is missing"),
        ({"format_version": 2, "new_key": 1}, "later cfmimo"),
        ({"aps": 3}, r"'aps' belongs under \[deployment\]"),
        ({"deployment": {"seed": 3}}, "'seed' belongs at the top"),
        ({"methods": []}, "at least one"),
        ({"methods": [GMR, GMR]}, "two methods are both"),
        ({"methods": [GMR | {"power": "max-min", "weights": [1, 2]}]}, "one number for each UE"),
        ({"deployment": {"aps": []}}, "at least one"),
        ({"deployment": {"aps": [5, 5]}}, "distinct"),
        ({"deployment": {"aps": [5, -1]}}, "aps is -1"),
        ({"deployment": {"aps": "many"}}, "aps is 'many'"),
        ({"deployment": {"aps": True}}, "aps is True"),
        ({"deployment": {"file": "munich", "aps": 3}}, "no meaning beside 'file'"),
        ({"deployment": 3}, "must be a table"),
        ({"setups": [1, 2]}, "setups is"),
        ({"setups": 10**9}, "past the limit"),
        ({"setups": 10**7, "deployment": {"ues": 1000}}, "GiB of memory"),
        ({"deployment": {key: list(range(1, 100)) for key in ("aps", "ues", "side_m")}}, "past the limit"),
    ],
)
def test_mistakes_have_a_place_and_a_mend(change, message):
    with pytest.raises(ValueError, match=message):
        cf.run(SMALL | change)


@quiet
@pytest.mark.parametrize("preset", presets.names())
@slow
def test_every_preset_runs_and_its_template_is_the_same_study(preset):
    result = cf.run(preset, setups=1, realizations=16)
    exists = result["ue"] < result["ues"] if "ues" in result.dims else True
    assert (np.isfinite(result["se"]) == exists).all()
    assert (result["se"].mean("ue") > 0).all()
    assert tomllib.loads(commented(preset)) == tomllib.loads(presets.text(preset))


def test_more_sounding_blocks_approach_the_known_statistics():
    result = cf.run("sounding", setups=3, realizations=64, sounding_blocks=[2, 20, 2000])
    se = result["se"].mean(["setup", "ue"])
    share = (se.sel({"method": "uplink gmr uatf"}) / se.sel({"method": "uplink gmr uatf known-statistics"})).to_numpy()
    assert share[0] < share[1] < 0.99 < share[2] < 1


def test_inherited_code_and_functions_held_by_a_scheme_count_too():
    class Plain(cf.Scheme):
        def combiners(self, net, estimates):
            return estimates

    class Signs(cf.Scheme):
        def combiners(self, net, estimates):
            return np.sign(estimates)

    def identity(base, function):
        class Own(base):
            pass

        scheme = Own()
        scheme.shape = function
        return open_study(SMALL | {"methods": [{"scheme": scheme}]}).id

    def once(x):
        return x

    def twice(x):
        return 2 * x

    assert identity(Plain, once) == identity(Plain, once)
    assert len({identity(Plain, once), identity(Signs, once), identity(Plain, twice)}) == 3


def test_an_override_of_the_deployment_changes_only_the_keys_that_it_names(tmp_path, monkeypatch):
    def run(**deployment):
        return cf.run("book-uplink-100x4", setups=1, methods=[GMR], deployment=deployment)

    xr.testing.assert_equal(run(aps=100), cf.run("book-uplink-100x4", setups=1, methods=[GMR]))
    assert cf.network_of(run(aps=9)).covariance.shape == (9, 40, 4, 4)
    assert cf.network_of(run(model="letter")).covariance.shape == (100, 20, 1, 1)
    assert (cf.network_of(run(cluster_size=3)).serving.sum(axis=0) == 3).all()
    monkeypatch.chdir(tmp_path)
    np.savetxt("aps.csv", [[100.5, 200.5], [700.5, 800.5], [300.5, 600.5]], delimiter=";")
    assert cf.network_of(run(ap_positions="aps.csv")).covariance.shape == (3, 40, 4, 4)
    np.savez("own.npz", gain=np.ones((3, 2)))
    assert run(file="own.npz").sizes["ue"] == 2
    assert cf.run(SMALL, deployment={"ues": 3})["se"].shape == (2, 2, 6, 3)
    clustered = SMALL | {"deployment": {"aps": 8, "ues": 4, "cluster_size": 2}}
    assert cf.network_of(cf.run(clustered, deployment={"clustering": "all"})).serving.all()


def test_a_scheme_alone_is_a_method():
    xr.testing.assert_identical(cf.run(SMALL, methods=["mr", GMR]), cf.run(SMALL, methods=[{"scheme": "mr"}, GMR]))
    xr.testing.assert_identical(cf.run(SMALL, methods="gmr"), cf.run(SMALL, methods=[GMR]))


def test_a_method_can_meet_the_same_ues_from_aps_of_its_own():
    base = {"model": "book", "aps": 8, "antennas": 2, "ues": 5, "pilot_length": 2, "side_m": 300}
    own = {"aps": 4, "antennas": 4, "ap_layout": "grid"}
    methods = [{"scheme": "gmr", "label": "cells", "cluster_size": 1, **own}, {"scheme": "gmr"}]
    result = cf.run(
        {"setups": 2, "deployment": base, "methods": methods, "keep": ["radiated_mw", "serving"]}, workers=1
    )
    alone = cf.run({"setups": 2, "deployment": base | own | {"cluster_size": 1}, "methods": ["gmr"]}, workers=1)
    np.testing.assert_array_equal(result["se"][0], alone["se"][0])
    cells, free = (cf.network_of(result, 1, method=label) for label in result["method"].values)
    assert (cells.covariance.shape, free.aps) == ((4, 5, 4, 4), 8)
    np.testing.assert_array_equal(cells.ue_xy_m, free.ue_xy_m)
    assert result["ap_count"].sel(setup=0).values.tolist() == [4, 8]
    assert len(cf.summarize(result, "energy-efficiency")) == 2
    for deployment in (
        free,
        {"file": "munich"},
        {"ap_positions": [[0, 0], [9, 9]]},
        {"model": "umi", "los_phase": "known"},
    ):
        with pytest.raises(ValueError, match=r"methods\]\] 1: "):
            cf.run({"deployment": deployment, "methods": methods})


@pytest.mark.parametrize(
    "own",
    [{"fronthaul_bits": 9}, {"doppler": 0.002}, {"ap_power_mw": 5, "uplink_share": 0.2}, {"coherence_length": 50}],
    ids=str,
)
@pytest.mark.parametrize(
    "deployment", [{"aps": 8, "ues": 3, "fronthaul_mbps": 400, "ue_speed_kmh": 20}, {"file": "munich"}, None], ids=str
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_method_may_set_whatever_leaves_the_drop_alone(deployment, own):
    methods = [{"scheme": "gmr", "link": "downlink"} | settings for settings in ({}, own)]
    result = cf.run({"setups": 1, "deployment": deployment or cf.deploy(aps=8, ues=3), "methods": methods})
    if deployment:
        net = cf.network_of(result, 0, method=result["method"].values[0]).replace(**own)
        np.testing.assert_array_equal(cf.network_of(result, 0, method=result["method"].values[1]).gain, net.gain)
    expected = cf.downlink(net if deployment else cf.deploy(aps=8, ues=3).replace(**own), "gmr").se
    np.testing.assert_allclose(result["se"][1, 0], expected, rtol=1e-12)


def test_a_method_may_not_move_the_ues():
    with pytest.raises(ValueError, match="side_m would change the drop"):
        cf.run({"methods": [{"scheme": "mr", "side_m": 10}]})


@pytest.mark.parametrize(
    ("changes", "axes"),
    [({"realizations": 8}, {"aps": 2}), ({"deployment": {"aps": 5}}, {"realizations": 2}), ({"seed": 1}, {"aps": 2})],
)
def test_a_single_value_takes_a_setting_out_of_those_that_are_swept_together(changes, axes):
    study = {"setups": 1, "methods": ["mr"], "realizations": [16, 32], "together": ["aps", "realizations"]}
    result = cf.run(study | {"deployment": {"aps": [3, 4], "ues": 2}}, **changes)
    assert dict(result.se.sizes) == {"method": 1, "setup": 1, "ue": 2} | axes
