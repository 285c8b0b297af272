"""The examples in the manual and the docstrings run, and the manual names what there is."""

import doctest
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot
from support import SAMPLES, quiet, slow

import cfmimo as cf
from cfmimo.deployment.settings import Deployment
from cfmimo.files.options import Overrides, Reading
from cfmimo.studies import presets

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(python|sh|toml|csv)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
DECIMAL = re.compile(r"\d+\.\d+")


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def test_the_readme_shows_just_what_its_example_prints(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code, shown), *_ = [(code, shown) for language, code, shown in EXAMPLE.findall(text_of("README.md")) if shown]
    exec(code, {})
    pyplot.close("all")
    assert capsys.readouterr().out.split() == shown.split()


def assert_shown(printed, shown):
    """Another processor may round the last digit the other way."""
    assert DECIMAL.sub("#", printed).split() == DECIMAL.sub("#", shown).split()
    for number, expected in zip(DECIMAL.findall(printed), DECIMAL.findall(shown), strict=True):
        assert float(number) == pytest.approx(float(expected), abs=1.01 / 10 ** len(expected.partition(".")[2]))


@quiet
@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(text_of(page))], ids=lambda page: page.name)
@slow
def test_the_examples_of_a_page_run_in_order_and_print_what_it_shows(page, command, tmp_path, capsys):
    for sample, name in ("gains_db.csv", "gains.csv"), ("workspace.mat", "workspace.mat"):
        shutil.copy(SAMPLES / sample, tmp_path / name)
    namespace = {}
    for language, code, shown in EXAMPLE.findall(text_of(page)):
        if "import jax" in code:  # its threads stay out of the other tests
            subprocess.run([sys.executable, "-c", code], check=True)
        elif language == "python":
            exec(code, namespace)
        elif language != "sh":
            (tmp_path / {"toml": "study.toml", "csv": "gains.csv"}[language]).write_text(code)
        output = capsys.readouterr().out
        for words in (shlex.split(line, comments=True) for line in code.splitlines() if line.startswith("cfmimo ")):
            printed = command(*words[1:], *(["--setups", "2"] if words[1] == "run" else []))
            assert printed.out or "Wrote" in printed.err
            output += printed.out
        if shown:
            assert_shown(output, shown)
    pyplot.close("all")


@slow
@pytest.mark.parametrize("path", sorted((ROOT / "docs/notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_and_draws_without_a_warning(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    script = "import nbclient, nbformat, sys; nbformat.write(nbclient.execute(nbformat.read(sys.argv[1], 4)), 'done')"
    subprocess.run([sys.executable, "-c", script, path], cwd=tmp_path, check=True)
    outputs = [output for cell in json.loads(text_of(tmp_path / "done"))["cells"] for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", ()) for output in outputs)
    assert not [output for output in outputs if "Warning" in "".join(output.get("text", ""))]


@quiet
@pytest.mark.parametrize("name", [name for name in cf.__all__ if ">>>" in (getattr(cf, name).__doc__ or "")])
def test_docstrings(name):
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(getattr(cf, name)):
        runner.run(test)
    assert runner.tries
    assert not runner.failures


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", text_of(page)):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(path).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


def test_every_page_is_in_the_readme_and_in_the_site():
    for page in PAGES[1:]:
        assert f"(docs/{page.name})" in text_of("README.md")
        assert f'"{page.name}"' in text_of("zensical.toml")


def test_every_public_name_and_setting_is_in_the_manual():
    first_cells = "".join(re.findall(r"^\| (`.*?) \|", text_of("docs/api.md"), re.MULTILINE))  # the site's reference
    assert all(first_cells.count(f"`{name}`") == 1 for name in cf.__all__ if name != "__version__")
    assert all(f"`{key}`" in text_of("docs/studies.md") for key in Deployment.model_fields)
    assert all(
        f"--{key.replace('_', '-')}" in text_of("docs/files.md")
        for key in {**Reading.model_fields, **Overrides.model_fields}
    )


def test_every_preset_has_its_figure_once_in_the_manual():
    shown = [name for page in PAGES for name in re.findall(r"images/(.*)\.png", text_of(page))]
    assert sorted(name for name in shown if name in presets.names()) == presets.names()
