"""What holds for every row of the table of settings, so that a new row needs no test of its own for these."""

import copy
import inspect
import pickle
import re
import tomllib

import numpy as np
import pytest
from matplotlib import pyplot
from support import quiet, rate

import cfmimo as cf
from cfmimo import settings
from cfmimo.channels.arguments import CHANNEL_ARGUMENTS
from cfmimo.deployment import keys, stated
from cfmimo.settings import IMPAIRMENTS, SETTINGS
from cfmimo.studies.replay import costs_of
from cfmimo.studies.template import commented
from cfmimo.support.names import CLUSTER_PARAMETERS
from cfmimo.support.setting import rows_of

pytestmark = quiet
BASE = {"model": "book", "aps": 6, "antennas": 2, "ues": 5, "side_m": 200, "pilot_length": 3, "clustering": "all"}
NEEDS = {
    "streams": {"ue_antennas": 2},
    "rician_factor": {"los_phase": "unknown"},
    "los_phase": {"rician_factor": 3},
    "moving_share": {"ue_speed_kmh": 90},
    "sample_time_us": {"ue_speed_kmh": 90},
    "scheduling": {"ues_at_once": 3},
    "packet_bits": {"packet_floor": 0.01},
    **{key: {"clustering": rule} for key, rule in CLUSTER_PARAMETERS.items()},
}
HELD = [name for name in stated.ROWS if name in SETTINGS]
# Between them, these methods use every setting.
METHODS = [("uplink", "cpu-mmse", "dmrs"), ("downlink", "mr", "hardening"), ("uplink", "stripe-mmse", "uatf")]


def own(name):
    """The row's example, with what it needs."""
    return {**NEEDS.get(name, {}), name: stated.ROWS[name].example}


def drop(**changes):
    return cf.deploy(**BASE | changes, seed=2)


def with_entries(name):
    """A network in which this setting is not at its default, and differs between the APs or the UEs if it can."""
    if name in rows_of(settings.Arrays, settings.Records):
        net = drop(cluster_size=3, clustering="strongest")
        return net.replace(ap_labels=list("abcdef"), ue_labels=list("vwxyz"))
    net, row = drop(**own(name)), SETTINGS[name]
    if name == "stripe_order":
        return net.replace(stripe_order=[3, 0, 5, 1, 4, 2])
    if isinstance(value := getattr(net, name), np.ndarray) and float in row.kinds:
        value = value[:, :1] if name == "ageing" else value
        return net.replace(**{name: (value.T * np.resize([1, 0.5, 0.25], len(value))).T})
    return net


def same(first, second):
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in (*SETTINGS, "gain"))


def test_the_written_out_network_agrees_with_the_table():
    parameters = inspect.signature(cf.Network).parameters
    assert set(parameters) == {*SETTINGS, *CHANNEL_ARGUMENTS}
    assert set(SETTINGS) <= set(cf.Network.__annotations__)
    documented = re.findall(r"^ +([a-z_, ]+): ", cf.Network.__doc__, re.MULTILINE)
    assert set(parameters) - {"antennas"} == set(", ".join(documented).split(", "))
    for name in parameters.keys() & settings.ROWS.keys():
        assert parameters[name].default == settings.ROWS[name].default


@pytest.mark.parametrize("name", SETTINGS)
def test_a_setting_survives_replace_copies_and_pickles(name):
    net = with_entries(name)
    for other in net.replace(), net.replace(covariance=net.covariance), copy.copy(net), pickle.loads(pickle.dumps(net)):
        assert same(net, other)
    assert (
        np.array_equal(getattr(net.replace(gain=net.gain, antennas=3), name), getattr(net, name))
        or name == "ap_antennas"
    )
    assert same(net, cf.Network(covariance=net.covariance, ue_antennas=net.ue_antennas, **net._settings()))


@pytest.mark.parametrize("name", SETTINGS)
def test_a_setting_follows_the_subsets(name):
    net, aps, ues = with_entries(name), [0, 2, 3, 5], [4, 1, 2]
    whole, part = getattr(net, name), getattr(net.without_aps([1, 4]).with_ues(ues), name)
    index = {None: (), "AP": aps, "UE": ues, "link": np.ix_(aps, ues)}[SETTINGS[name].axis]
    expected = [2, 0, 3, 1] if name == "stripe_order" else np.asarray(whole)[index]
    np.testing.assert_array_equal(part, expected)


@pytest.mark.parametrize("name", [name for name in SETTINGS if name not in ("streams", "pilots", "ue_labels")])
def test_each_stream_has_its_ues_setting(name):
    net, row = with_entries(name).replace(ue_antennas=2, streams=2, pilots=None, pilot_length=None), SETTINGS[name]
    whole, streams = np.asarray(getattr(net, name)), getattr(net.by_stream(), name)
    expected = whole.repeat(2, axis=int(row.axis == "link")) if row.axis in ("UE", "link") else whole
    np.testing.assert_array_equal(streams, expected / 2 if row.divided else expected)


@pytest.mark.parametrize("name", [name for name in HELD if name not in IMPAIRMENTS])
def test_a_design_that_lacks_a_setting_is_refused_or_changes_nothing(name):
    net = drop(**{"cpus": 2} | own(name))
    design = drop(**{"cpus": 2} | NEEDS.get(name, {}))
    refused, few = [], {"realizations": 16, "slots": 16}
    for link, scheme, bound in METHODS:
        try:
            result = rate(link, net, scheme, bound, design=design, **few)
        except ValueError as error:
            assert "design and net differ in" in str(error)
            refused.append(scheme)
        else:
            np.testing.assert_allclose(result.se, rate(link, net, scheme, bound, **few).se, rtol=1e-9)
    shared = SETTINGS[name].shared
    assert bool(refused) if shared is True else refused == [shared] * bool(shared)


@pytest.mark.parametrize("name", stated.ROWS)
def test_a_method_that_has_a_setting_is_as_a_deployment_that_has_it(name):
    def study(deployment, changes):
        methods = [{"link": "uplink", "scheme": "cpu-mmse", **changes}, {"link": "downlink", "scheme": "mr", **changes}]
        return cf.run({"setups": 1, "realizations": 16, "deployment": deployment, "methods": methods}, workers=1)

    base = BASE | {"cpus": 2}
    in_the_method, in_the_deployment = study(base, own(name)), study(base | own(name), {})
    np.testing.assert_allclose(in_the_method["se"], in_the_deployment["se"], rtol=1e-9)
    net = cf.network_of(in_the_deployment)
    assert same(cf.network_of(in_the_method, method=in_the_method["method"].values[0]), net)
    if name == "scheduling":  # it needs the rates, and so has no cost
        return
    assert costs_of(in_the_method, "it", 0) == [cf.cost(net, "cpu-mmse"), cf.cost(net, "mr", link="downlink")]


@pytest.mark.parametrize("name", [name for name in HELD if name != "pilot_length"])
def test_a_given_network_takes_a_methods_setting(name):
    description = {"deployment": drop(), "methods": [{"scheme": "mr", "label": "own", **own(name)}]}
    assert same(cf.network_of(description, method="own"), drop(**own(name)))


@pytest.mark.parametrize("name", [*HELD, "ue_antennas"])
def test_a_legend_tells_two_results_that_differ_in_a_setting_apart(name):
    results = [cf.uplink(drop(**changes), "mr") for changes in (NEEDS.get(name, {}), own(name))]
    first, second = (text.get_text() for text in cf.plot_cdf(results).get_legend().get_texts())
    assert first != second
    assert "(" not in second
    pyplot.close("all")


def test_every_key_of_a_deployment_is_described_and_typed(command):
    assert list(keys.DeploymentSettings.__annotations__) == list(keys.ROWS)
    assert set(keys.ROWS) < set(inspect.signature(cf.deploy).parameters)
    template, flags = commented("letter-uplink"), command("evaluate", "--help").out
    assert "model" in tomllib.loads(template)["deployment"]
    for name, row in keys.ROWS.items():
        assert f"    {name}: " in cf.deploy.__doc__
        assert f"{row.group}:" in cf.deploy.__doc__
        assert re.search(rf"^(# )?{name} = ", template, re.MULTILINE)
    for name, row in stated.ROWS.items():
        assert f"--{name.replace('_', '-')} " in flags.partition(f"\n{row.group}:\n")[2].partition("\n\n")[0]
    assert all(f"  {model} " in command("list").out for model in ("letter", "umi", "indoor-office"))


@pytest.mark.parametrize("name", [name for name in cf.__all__ if name != "__version__"])
def test_a_public_signature_has_the_names_of_its_types_and_not_their_definitions(name):
    public = getattr(cf, name)
    methods = [each for key, each in inspect.getmembers(public, inspect.isfunction) if not key.startswith("_")]
    for each in public, *(methods if inspect.isclass(public) else ()):
        assert "numpy" not in str(inspect.signature(each))
