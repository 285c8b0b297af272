import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import slow

import cfmimo as cf
from cfmimo.plots.costs import cost_figure
from cfmimo.reports.metrics import Metric
from cfmimo.studies.replay import costs_of

LABEL = r"_costs $\frac{ and $5"
METHODS = [{"scheme": "gmr"}, {"scheme": "gmr", "power": "max-min"}, {"scheme": "mr", "label": LABEL}]


@pytest.fixture(scope="module")
def result():
    return cf.run({"setups": 5, "deployment": {"ues": [4, 2], "aps": [5, 500]}, "methods": METHODS}, workers=1)


def test_cdf_draws_the_data_on_the_given_axes_and_keeps_labels_as_text(result):
    ax, part = Figure().subplots(), result.sel(aps=5, ues=2)
    assert cf.plot_cdf(part, ax) is ax
    x, y = ax.lines[0].get_data()
    np.testing.assert_array_equal(x[1:], np.sort(part["se"][0, :, :2].to_numpy(), axis=None))
    np.testing.assert_allclose(y, np.arange(11) / 10)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "GMR, full power",
        "GMR, max-min",
        LABEL.replace("$", r"\$"),
    ]
    assert len({(line.get_marker(), line.get_linestyle()) for line in ax.lines}) == 3
    ax.figure.savefig(io.BytesIO())


def test_sweep_draws_means_with_bands(result):
    ax = cf.plot_sweep(result, axis="aps")
    summary = cf.summarize(result)[:2]
    assert (len(ax.lines), len(ax.collections), ax.get_xscale()) == (6, 6, "log")
    np.testing.assert_allclose(ax.lines[0].get_ydata(), summary["mean"])
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(
        (summary["mean"] + stats.t.ppf(0.975, 4) * summary["stderr"]).max()
    )
    with pytest.raises(ValueError, match="no swept setting"):
        cf.plot_sweep(result.sel(aps=5, ues=2))


def test_map_shows_pilots_and_clusters():
    net = cf.deploy("book", aps=16, ues=6, pilot_length=3)
    ax = cf.plot_map(net, Figure().subplots(), ues=[4])
    assert [text.get_text() for text in ax.texts] == list(map(str, net.pilots))
    links, _aps, _ues = ax.collections
    np.testing.assert_array_equal([segment[0] for segment in links.get_segments()], net.ap_xy_m[net.serving[:, 4]])
    with pytest.raises(ValueError, match="no positions"):
        cf.plot_map(cf.Network([[1.0]]))


def test_constellation():
    result = cf.simulate_link(cf.deploy(aps=10, ues=2), "gmr", modulation="16-QAM", blocks=10)
    received, ideal = cf.plot_constellation(result, Figure().subplots(), ue=1).collections
    np.testing.assert_array_equal(received.get_offsets()[:, 0], result.symbols[1].real)
    assert np.mean(np.sum(ideal.get_offsets() ** 2, axis=1)) == pytest.approx(1)


@slow
def test_rate_against_cost(command, tmp_path):
    gain = cf.deploy(aps=6, ues=3).gain
    np.savez(tmp_path / "net.npz", gain=gain, pilots=[0, 0, 0])
    methods = [{"scheme": "gmr"}, {"scheme": "gmr", "bound": "csi"}, {"scheme": "mmse", "clustering": "small-cells"}]
    result = cf.run({"deployment": {"file": "net.npz"}, "methods": methods}, "r.nc")
    net = cf.Network(gain)
    expected = [
        cf.cost(net, "gmr"),
        cf.cost(net, "gmr", "centralized"),
        cf.cost(cf.assign(net, clustering="small-cells"), "mmse"),
    ]
    assert costs_of(result, "r.nc", 0) == expected
    figure = cost_figure(result, expected, Metric())
    points = np.transpose([[bar.get_width() for bar in figure.axes[panel].patches] for panel in (3, 0)])
    np.testing.assert_allclose(
        points, np.column_stack([[c.fronthaul_scalars for c in expected], result.se.mean(["setup", "ue"])])
    )
    assert "r-cost.png" in command("plot", "r.nc", "--kind", "cost").err
    np.savez(tmp_path / "net.npz", gain=2 * gain, pilots=[0, 0, 0])
    assert "has changed" in command("plot", "r.nc", "--kind", "cost", status=2).err
    (tmp_path / "net.npz").unlink()
    assert "Put net.npz beside it" in command("plot", "r.nc", "--kind", "cost", status=2).err


def test_a_line_takes_matplotlibs_options():
    result = cf.run({"setups": 3, "deployment": {"aps": [5, 9]}, "methods": ["gmr"]})
    for plot in cf.plot_cdf, cf.plot_sweep:
        line = plot(result, c="r", ls=":", linewidth=3, markevery=2).lines[0]
        assert (line.get_color(), line.get_linestyle(), line.get_linewidth()) == ("#ff0000ff", ":", 3)
    with pytest.raises(ValueError, match="plot_cdf: unknown key 'colour'"):
        cf.plot_cdf(result, colour="k")
