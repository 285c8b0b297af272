"""Overlays, labels, legends and fonts, as a publisher would meet them."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text
from support import slow

import cfmimo as cf
from cfmimo.plots.results import result_figure

SMALL = {"setups": 12, "realizations": 16, "deployment": {"aps": [10, 30, 90], "ues": 5}}
EIGHT = [{"scheme": scheme, "bound": bound} for scheme in ("mmse", "rc-mmse", "gmr", "mr") for bound in ("csi", "uatf")]


@pytest.fixture(scope="module")
def result():
    return cf.run(SMALL, methods=EIGHT, workers=1)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def entries(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def assert_legend_is_clear(ax):
    ax.figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    for part in box, ax.xaxis.label.get_window_extent(), ax.yaxis.label.get_window_extent():
        assert ax.figure.bbox.padded(1).count_contains(part.corners()) == 4
    assert not box.overlaps(ax.xaxis.label.get_window_extent())
    paths = [ax.transData.transform_path(line.get_path()) for line in ax.lines]
    assert not box.overlaps(ax.bbox) or not any(path.intersects_bbox(box, filled=False) for path in paths)


def test_legends_use_the_fields_words(result):
    assert entries(cf.plot_sweep(result))[:4] == [
        "MMSE, centralized",
        "MMSE, UatF",
        "RC-MMSE, centralized",
        "RC-MMSE, distributed",
    ]
    assert entries(cf.plot_cdf(cf.select(result, "gmr csi"))) == [f"GMR, {aps} APs" for aps in (10, 30, 90)]


def test_an_overlay_gets_its_own_style_and_says_how_it_differs(result):
    gmr = cf.select(result, "gmr uatf")
    ax = cf.plot_cdf(gmr.sel(aps=10))
    ax.plot([0, 1], [0, 1], label="my bound")
    cf.plot_cdf(gmr.sel(aps=90), ax)
    assert entries(ax) == ["GMR, 10 APs", "GMR, 90 APs", "my bound"]
    assert ax.get_xlim()[1] >= gmr.se.max()
    ax = cf.plot_sweep(gmr)
    for _ in range(2):
        cf.plot_sweep(cf.run(SMALL, deployment={"aps": [10, 300], "ues": 2}, methods=[{"scheme": "gmr"}]), ax)
    cf.plot_sweep(cf.select(result, "mmse csi"), ax, label=r"Ours, $\alpha=0.5$")
    assert entries(ax) == ["GMR, 5 UEs", "GMR, 2 UEs (1)", "GMR, 2 UEs (2)", r"Ours, $\alpha=0.5$"]
    assert len({(line.get_color(), line.get_linestyle()) for line in ax.lines}) == 4
    assert all(line.get_ydata().max() < ax.get_ylim()[1] for line in ax.lines)
    with pytest.raises(ValueError, match="other axes"):
        cf.plot_sweep(gmr, ax, throughput=True)


def test_two_files_share_a_figure(result, command):
    figure = result_figure({"a": cf.select(result, "mr"), "b": cf.select(result, "mr")})
    assert entries(figure.axes[0])[1::2] == ["MR, distributed, a", "MR, distributed, b"]
    assert len({(line.get_color(), line.get_linestyle()) for line in figure.axes[0].lines}) == 4
    for name in "ab":
        cf.save_result(result, f"{name}.nc")
    assert "a-b.png" in command("plot", "a.nc", "b.nc", "--metric", "p5", "--size", "page").err
    assert "Did you mean 'column'" in command("plot", "a.nc", "--size", "col", status=2).err


def test_the_axis_says_what_is_drawn(result):
    gmr = cf.select(result, "gmr uatf")
    assert cf.plot_sweep(gmr.sum("ue")).get_ylabel() == "SE, combined over the UEs [bit/s/Hz]"
    assert not cf.plot_sweep(gmr.mean("setup")).collections
    ax = cf.plot_sweep(gmr, metric="sum", throughput=True)
    assert ax.get_ylabel() == "Sum throughput [Mbit/s]"
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 20 * gmr.se.sum("ue").mean("setup"))
    cf.plot_sweep(gmr, ax, metric="min", throughput=True)
    assert (ax.get_ylabel(), entries(ax)[1]) == ("Throughput [Mbit/s]", "GMR, Worst UE's throughput")
    ax = cf.plot_cdf(gmr.sel(aps=30), metric="min")
    np.testing.assert_array_equal(ax.lines[0].get_xdata()[1:], np.sort(gmr.se.sel(aps=30).min("ue")))
    ax = result_figure({None: result.sel(aps=30)}, metric="median").axes[0]
    np.testing.assert_allclose([bar.get_width() for bar in ax.patches], result.se.sel(aps=30).median(["setup", "ue"]))


def test_the_results_of_one_network():
    net = cf.deploy(aps=10, ues=4)
    gmr, mr = cf.uplink(net, "gmr"), cf.uplink(net, "mr")
    np.testing.assert_array_equal(cf.plot_cdf(gmr).lines[0].get_xdata()[1:], np.sort(gmr.se))
    assert entries(cf.plot_cdf([gmr, mr])) == ["GMR", "MR"]
    assert entries(cf.plot_cdf({"mine": gmr, "theirs": mr})) == ["mine", "theirs"]
    with pytest.raises(ValueError, match="no swept setting"):
        cf.plot_sweep(gmr)


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
@slow
def test_eight_curves_on_small_axes_of_the_users(result, layout):
    for plot, data in (cf.plot_cdf, result.sel(aps=30)), (cf.plot_sweep, result):
        ax = plot(data, Figure((3.5, 2.5), layout=layout).subplots())
        assert_legend_is_clear(ax)
        assert ax.bbox.height > ax.figure.dpi


@pytest.mark.parametrize(("size", "width"), [("column", 3.5), ("page", 7.16), ((4, 3.5), 4)])
def test_a_papers_size(result, size, width):
    ax = cf.plot_cdf(result.sel(aps=[10, 30]), size=size)
    assert_legend_is_clear(ax)
    assert ax.figure.get_figwidth() == width
    assert {text.get_fontsize() for text in ax.figure.findobj(Text) if text.get_text() and text.get_visible()} == {8}


@slow
def test_no_type_3_font_and_nothing_transparent(result, tmp_path, caplog):
    ours, theirs = cf.plot_sweep(result), cf.plot_sweep(result, Figure().subplots())
    ours.figure.savefig(tmp_path / "a.pdf")
    cf.save_figure(theirs.figure, str(tmp_path / "b.pdf"))
    cf.save_figure(theirs, tmp_path / "c.eps")
    assert all(b"/Type3" not in (tmp_path / name).read_bytes() for name in ("a.pdf", "b.pdf"))
    assert b"/FontType 3" not in (tmp_path / "c.eps").read_bytes()
    assert "transparen" not in caplog.text
    assert all(band.zorder < 0.5 and band.get_facecolor().min() > 0.8 for band in theirs.collections)


@slow
def test_threads_leave_the_global_settings_as_they_were(tmp_path):
    net = cf.deploy(aps=6, ues=3)
    result, before, filters = cf.uplink(net, "gmr"), dict(matplotlib.rcParams), list(warnings.filters)

    def work(number):
        cf.simulate_link(net, "gmr", blocks=2)
        ax = cf.plot_cdf(result, size="column" if number % 2 else None, label=f"$x_{number}$")
        cf.save_figure(ax, tmp_path / f"{number}.pdf")
        return ax.xaxis.label.get_fontsize()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(8))) == [10, 8] * 4
    assert dict(matplotlib.rcParams) == before
    assert ("ignore", None, UserWarning, None, 0) not in [each for each in warnings.filters if each not in filters]


def look_of(line):
    return line.get_color(), line.get_marker(), line.get_linestyle(), line.get_markerfacecolor()


def small_study(methods, **deployment):
    return cf.run({"setups": 4, "deployment": {"aps": 12, "ues": 3} | deployment, "methods": methods}, workers=1)


def test_a_method_looks_the_same_in_every_panel():
    rules = {"uplink": ["full", "fractional", "max-min"], "downlink": ["per-ap", "max-min", "fractional"]}
    result = small_study([{"link": link, "scheme": "gmr", "power": rule} for link in rules for rule in rules[link]])
    theirs = Figure().subplots(1, 2)
    for link, ax in zip(rules, theirs, strict=True):
        cf.plot_cdf(cf.select(result, link), ax)
    for axes in result_figure({None: result}).axes, theirs:
        up, down = ([look_of(line) for line in ax.lines] for ax in axes)
        assert up[1:] == down[:0:-1]
        assert len({look[0] for look in up + down}) == 4


def test_each_links_own_bound_and_power_change_no_look():
    methods = [{"scheme": "mr", "bound": "csi"}, {"scheme": "gmr"}, {"scheme": "gmr", "aware": False}]
    methods += [{"link": "downlink", "power": "fractional"} | method | {"bound": None} for method in methods]
    up, down = result_figure({None: small_study(methods, adc_bits=[2, 4])}).axes
    assert [*map(look_of, up.lines)] == [*map(look_of, down.lines)]
    assert len({*map(look_of, up.lines)}) == 3
    assert len(up.patches) == 3  # each band's edge lies above all bands
    assert min(edge.zorder for edge in up.patches) > max(band.zorder for band in up.collections)


def test_four_methods_of_one_scheme_have_four_colours_and_markers():
    methods = ["mr", *({"scheme": "gmr", "power": rule} for rule in ("full", "fractional", "max-min", "sum-se"))]
    looks = [look_of(line) for line in cf.plot_cdf(small_study(methods)).lines]
    assert len({look[0] for look in looks}) == len({look[1] for look in looks}) == 5


def test_costs_are_bars_in_the_order_of_the_rates_and_equal_costs_are_equally_long():
    result = small_study([{"scheme": name, "bound": "csi"} for name in ("mr", "mmse", "rc-mmse")])
    rates, *_, fronthaul = cf.plot_costs(result).axes
    from_the_top = sorted(rates.patches, key=lambda bar: bar.get_y())
    np.testing.assert_allclose(
        [bar.get_width() for bar in from_the_top], np.sort(result.se.mean(["setup", "ue"]))[::-1]
    )
    assert dict(zip(rates.get_yticks(), rates.get_yticklabels(), strict=True))[0].get_text() == "MMSE"
    assert [bar.get_y() for bar in fronthaul.patches] == [bar.get_y() for bar in rates.patches]
    assert len({(bar.get_x(), bar.get_width()) for bar in fronthaul.patches}) == 1


@pytest.mark.parametrize("others", [["gmr", "mr"], [{"scheme": name, "bound": "csi"} for name in ("mmse", "mr")]])
def test_the_centralized_curve_is_the_unbroken_one_whatever_else_is_drawn(others):
    lines = cf.plot_cdf(small_study(["rc-mmse", {"scheme": "rc-mmse", "bound": "csi"}, *others])).lines
    assert [line.get_linestyle() for line in lines[:2]] == ["--", "-"]


def test_small_cells_are_not_called_centralized():
    methods = [{"scheme": "mmse", "bound": "csi", "clustering": rule} for rule in ("all", "small-cells")]
    labels = [line.get_label() for line in cf.plot_cdf(small_study([*methods, "gmr"])).lines]
    assert "centralized" in labels[0]
    assert labels[1] == "MMSE, CSI, small cells"
    assert "UatF" not in cf.table(small_study(methods))
