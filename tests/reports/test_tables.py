import pytest

import cfmimo as cf
from cfmimo.reports import markup
from cfmimo.reports.intervals import Interval
from cfmimo.reports.latex import for_latex, packages
from cfmimo.reports.tables import rounded

LABEL = r"[a] 5% & R_D | $\alpha_1=0.5$ τ"


@pytest.mark.parametrize(
    ("value", "margin", "text"),
    [
        (2.4718, 0.0794, "2.47 ± 0.08"),
        (2.4718, 0.0123, "2.472 ± 0.012"),
        (1234.5, 61, "1230 ± 60"),
        (0.74512, 0, "0.7451"),
        (0, 0, "0.000"),
    ],
)
def test_rounding(value, margin, text):
    assert rounded(Interval(value, 0, value - margin / 2, value + margin)) == text


@pytest.mark.parametrize(
    ("label", "drawn"),
    [
        (r"Ours, $\alpha=0.5$", r"Ours, $\alpha=0.5$"),
        ("from $5 to $6", r"from \$5 to \$6"),
        ("5$ or 6$", r"5\$ or 6\$"),
        (r"$\frac{$ and $x$", r"\$\frac{\$ and $x$"),
        (r"$\input{a}$", r"\$\input{a}\$"),
    ],
)
def test_only_valid_mathematics_is_set(label, drawn):
    assert markup.for_matplotlib(label) == drawn


def test_the_command(command):
    methods = [{"scheme": "gmr"}, {"scheme": "gmr", "bound": "csi"}, {"scheme": "mr", "label": LABEL}]
    result = cf.run({"setups": 20, "realizations": 16, "deployment": {"aps": [5, 9]}, "methods": methods}, "a.nc")
    row = cf.summarize(result, "mean").iloc[1]
    cell = rounded(Interval(*row.iloc[-4:]))
    lines = command("table", "a.nc").out.splitlines()
    assert lines[0] == "SE, uplink, full power"
    assert " ".join(lines[4].split()).startswith(f"GMR, distributed, 9 APs {cell} ")
    latex = command("table", "a.nc", "--format", "latex", "--metric", "mean").out
    assert rf"GMR, distributed, 9 APs & {cell} \\".replace("±", r"$\pm$") in latex
    assert r"{[}a{]} 5\% \& R\_D $|$ $\alpha_1=0.5$ $\tau$, 5 APs &" in latex
    assert latex.isascii()
    cf.save_result(result, "b.nc")
    markdown = command("table", "a.nc", "b.nc", "--format", "markdown", "--metric", "p5", "--throughput").out
    assert markdown.startswith("| Method | 95%-likely [Mbit/s] |")
    assert r"| \[a\] 5% \& R\_D \| $\alpha_1=0.5$ τ, 9 APs, b |" in markdown
    assert "text, markdown, latex" in command("table", "a.nc", "--format", "tex", status=2).err


def test_the_advice_for_energy_efficiency_leads_to_it(command):
    command("run", "pilot-reuse", "--setups", 2, "--realizations", 16)
    assert "--keep radiated_mw" in command("table", "pilot-reuse.nc", "--metric", "energy-efficiency", status=2).err
    command("run", "pilot-reuse", "--setups", 2, "--realizations", 16, "--keep", "radiated_mw")
    assert "[Mbit/J]" in command("table", "pilot-reuse.nc", "--metric", "energy-efficiency").out


@pytest.mark.parametrize(
    ("label", "source"),
    [
        ("$4×5 µ 3°$", r"$4\times 5 \mu  3{}^\circ $"),
        (r"$10\degree \mathdefault{a} \leftbrace$", r"$10{}^\circ  \mathrm{a} \{$"),
        ("x₁₂ ≠ √2", r"x$_{12}$ $\neq$ $\surd$2"),
        ("$k∈ϵ²$", r"$k\in \epsilon {}^{2}$"),
        ("Björnson ⅓", r"Bj{\"o}rnson 1/3"),
    ],
)
def test_latex_is_ascii(label, source):
    assert for_latex(label) == source


def test_latex_names_its_packages_and_what_it_cannot_set():
    assert packages(rf"\toprule {for_latex('1 ± 2')} & a\_b & {for_latex('3 ± 4')}") == [r"\usepackage{booktabs}"]
    assert packages(for_latex("ℝ, Łęg")) == [r"\usepackage{amsmath,amssymb}", r"\usepackage[T2A,T1]{fontenc}"]
    with pytest.warns(UserWarning, match="pdfLaTeX has no '网'"):
        assert for_latex("网") == "{[U+7F51]}"


def test_a_printed_summary_shows_every_metric():
    summary = cf.summarize(cf.run({"setups": 3, "deployment": {"aps": [5, 9]}, "methods": ["mr", "gmr"]}))
    for text in str(summary), str(summary.round(2)), summary._repr_html_():
        assert "..." not in text
        assert all(name in text for name in ("mean", "median", "p5", "aps", "uplink gmr uatf"))
    assert list(summary)[:6] == ["method", "link", "scheme", "bound", "power", "lsfd"]
    assert "lsfd" in str(summary[["method", "lsfd"]]).splitlines()[0]


@pytest.mark.parametrize("label", [None, "Mine"])
def test_a_row_does_not_name_a_setting_that_its_method_replaces(label):
    deployment = {"aps": [8, 9], "ues": 4, "pilot_length": [2, 3], "adc_bits": 3}
    methods = ["mr", {"scheme": "gmr", "pilot_length": 4, "adc_bits": 5, "label": label}]
    study = {"setups": 2, "deployment": deployment, "methods": methods, "together": ["aps", "pilot_length"]}
    title, *_, theirs, own, _, _ = cf.table(cf.run(study), metric="mean").splitlines()
    assert "9 APs, 3 pilots, 3-bit ADCs" in theirs
    assert "8 APs" in own and "2 pilots" not in own and "3-bit" not in own + title
