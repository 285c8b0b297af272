"""Packet errors in studies, files, metrics, figures and the command; and what is refused."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from scipy.io import loadmat
from support import SAMPLES, fading_network, quiet, random_network, rate

import cfmimo as cf
from cfmimo.studies.study import Study

pytestmark = quiet
DEPLOYMENT = {"aps": 12, "ues": 3, "side_m": 60, "pilot_length": [1, 3], "packet_bits": 16, "packet_floor": 1e-3}
STUDY = {
    "setups": 3,
    "realizations": 64,
    "deployment": DEPLOYMENT,
    "methods": ["mr", {"scheme": "mmse", "bound": "csi"}],
}
NET = random_network(0).replace(packet_bits=16, packet_floor=1e-3)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("packets") / "r.nc"
    return cf.run(STUDY, path, workers=1), path


def test_every_format_holds_the_three_arrays_and_a_checkpoint_resumes(stored, monkeypatch):
    result, path = stored
    monkeypatch.delattr(Study, "compute")
    xr.testing.assert_identical(cf.run(STUDY, path), result)
    xr.testing.assert_equal(cf.load_result(path), result)
    for suffix in ".csv", ".mat":
        cf.save_result(result, path.with_suffix(suffix))
    frame, variables = pd.read_csv(path.with_suffix(".csv")), loadmat(path.with_suffix(".mat"))
    for name in "packet_error", "packet_error_low", "packet_error_high":
        np.testing.assert_allclose(frame[name], result[name].values.ravel(), rtol=1e-12)
        np.testing.assert_array_equal(variables[name], result[name])


def test_the_metrics_are_those_of_the_errors(stored):
    result = stored[0]
    summary = cf.summarize(result, ["packet-error", "availability", "coverage"], target_error=0.01, target_se=1)
    errors = result["packet_error"].values.reshape(4, -1)
    np.testing.assert_allclose(summary["packet_error"], errors.mean(axis=1))
    np.testing.assert_allclose(summary["availability"], (errors <= 0.01).mean(axis=1))
    for name in "packet_error", "availability":
        assert (summary[f"{name}_low"] <= summary[name]).all() and (summary[name] <= summary[f"{name}_high"]).all()
    assert "availability" in cf.summarize(result, target_error=0.01)


def test_an_error_below_the_floor_is_never_shown_as_a_number(stored):
    result = stored[0]
    summary = cf.summarize(result, "packet-error")
    assert summary["packet_error_is_below_floor"].tolist()[::3] == [False, True]
    for text in repr(summary), summary._repr_html_(), cf.table(result, metric="packet-error", against="mr"):
        assert "below 0.001" in text or "below 1." in text
    single = cf.uplink(cf.network_of(result, pilot_length=3), "mmse", "csi")
    assert repr(single).count("below") == 3 and "below" in cf.table(single, metric="packet-error")
    assert cf.summarize(single, "availability", target_error=1e-3)["availability"].item() == 1


def test_the_costs_mark_an_error_that_is_below_the_floor():
    result = cf.run(STUDY | {"deployment": DEPLOYMENT | {"pilot_length": 3}}, workers=1)
    below = cf.summarize(result, "packet-error")["packet_error_is_below_floor"].sum()
    errors = cf.plot_costs(result, metric="packet-error").axes[0]
    assert errors.get_xscale() == "log" and len(errors.texts) == below > 0
    pyplot.close("all")


def test_errors_are_drawn_on_a_logarithmic_axis(stored):
    result = stored[0]
    sweep, cdf, bars = (plot(result, metric="packet-error") for plot in (cf.plot_sweep, cf.plot_cdf, cf.plot_bars))
    assert sweep.get_yscale() == cdf.get_xscale() == bars.get_xscale() == "log"
    assert sweep.texts and bars.texts and min(sweep.lines[1].get_ydata()) >= 1e-3
    assert "Availability at 0.01" in cf.plot_sweep(result, metric="availability", target_error=0.01).get_ylabel()
    pyplot.close("all")


def test_only_some_methods_may_have_packets():
    methods = ["mr", {"scheme": "mr", "packet_bits": 16, "packet_floor": 0.01}]
    result = cf.run({"setups": 2, "deployment": {"aps": 5, "ues": 2}, "methods": methods}, workers=1)
    assert cf.table(result, metric=["packet-error", "mean"]).count("n/a") == 1


def test_the_command(command, stored):
    file = [
        SAMPLES / "gains_db.csv",
        "--quantity",
        "gain-db",
        "--packet-bits",
        16,
        "--packet-floor",
        1e-2,
        "--scheme",
        "mr",
    ]
    assert "worst UE" in command("evaluate", *file, "--out", "r.nc").out
    (entry,) = json.loads(command("evaluate", *file, "--json").out)["results"]
    np.testing.assert_array_equal(
        entry["packet_error_high"], cf.load_result("r.nc")["packet_error_high"].values.ravel()
    )
    assert "Availability at 0.01" in command("table", stored[1], "--target-error", 0.01).out
    assert "Wrote" in command("plot", stored[1], "--metric", "packet-error", "--out", "e.png").err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: NET.replace(packet_bits=0), "at least 1"),
        (lambda: NET.replace(packet_bits=2.5), "whole number"),
        (lambda: NET.replace(packet_floor=0.1), "1e-12 to 1e-2"),
        (lambda: cf.deploy(packet_floor=1e-13), "1e-12 to 1e-2"),
        (lambda: cf.downlink(NET.replace(uplink_share=1), "mr"), "no sample for a packet"),
        (lambda: cf.uplink(NET.replace(coherence_length=19), "mr", "dmrs"), "no whole sample"),
        (lambda: cf.uplink(NET.replace(ue_antennas=2), "mr"), "ue_antennas=1"),
        (lambda: cf.uplink(NET.replace(doppler=0.001), "mr"), r"\(doppler\). Use net.ideal"),
        (lambda: cf.uplink(NET.replace(adc_bits=3, activity=0.5), "mr"), "adc_bits"),
        (lambda: cf.uplink(NET.replace(dmrs_bursts=2), "mr", "dmrs"), "dmrs_bursts=1"),
        (lambda: cf.uplink(fading_network("recording").replace(packet_bits=8), "mr"), "a recording"),
        (lambda: cf.summarize(cf.uplink(NET.replace(packet_bits=None), "mr"), "packet-error"), "with packet_bits"),
        (lambda: cf.summarize(cf.uplink(NET, "mr"), "availability"), "Give target_error"),
        (lambda: cf.summarize(cf.uplink(NET, "mr"), "mean", target_error=0.1), "Ask for the metric 'availability'"),
        (lambda: cf.summarize(cf.uplink(NET, "mr"), "availability", target_error=1e-4), "only down to 0.001"),
        (
            lambda: cf.summarize(
                rate("uplink", NET.replace(activity=0.5), "mr", slots=32), "availability", target_error=5e-3
            ),
            "only down to 0.0098",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
