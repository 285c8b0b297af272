"""Builds the site from the manual, the README, the docstrings and the notebooks, and sets its mathematics."""

import html
import json
import re
import shutil
import subprocess
import sys
from importlib import resources
from pathlib import Path

from latex2mathml.converter import convert

import cfmimo

ROOT = Path(__file__).parents[2]
PAGES, SITE = ROOT / "build/pages", ROOT / "site"  # as in zensical.toml
_BESIDE_THE_README = {"LICENSE": "LICENSE.txt", "CITATION.cff": "CITATION.cff", "tests/data/README.md": "data.md"}


def gather() -> None:
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(ROOT / "docs", PAGES, ignore=shutil.ignore_patterns("web", "*.py", "__pycache__", ".*"))
    shutil.copy(Path(__file__).with_name("style.css"), PAGES)
    (PAGES / "math.ttf").write_bytes((resources.files("ziamath") / "fonts/STIXTwoMath-Regular.ttf").read_bytes())
    readme = re.sub(r"(?<=\]\()docs/", "", (ROOT / "README.md").read_text("utf-8")).replace(".ipynb)", ".md)")
    for source, name in _BESIDE_THE_README.items():
        readme = readme.replace(f"]({source})", f"]({name})")
        shutil.copy(ROOT / source, PAGES / name)
    pages = {"index.md": readme, "reference.md": reference()}
    pages |= {f"notebooks/{path.stem}.md": _as_page(path) for path in PAGES.glob("notebooks/*.ipynb")}
    for name, content in pages.items():
        (PAGES / name).write_text(content, "utf-8")


def reference() -> str:
    """Every public name, in the groups and the order of api.md."""
    parts = ["# Functions and classes"]
    for section in (ROOT / "docs/api.md").read_text("utf-8").split("\n## ")[1:]:
        first_cells = "".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE))
        if names := [name for name in re.findall(r"`(\w+)`", first_cells) if name in cfmimo.__all__]:
            parts += [f"## {section.splitlines()[0]}", *(f"::: cfmimo.{name}" for name in names)]
    return "\n\n".join(parts)


def _as_page(notebook: Path) -> str:
    """With the outputs that it holds."""
    parts = []
    for cell in json.loads(notebook.read_text("utf-8"))["cells"]:
        source = "".join(cell["source"])
        parts.append(source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```")
        for output in cell.get("outputs", ()):
            data = {
                kind: "".join(text) for kind, text in output.get("data", {"text/plain": output.get("text")}).items()
            }
            picture = data.get("image/png", "").strip()
            parts.append(
                f"![The cell's figure](data:image/png;base64,{picture})"
                if picture
                else f"```text\n{data['text/plain'].rstrip()}\n```"
            )
    return "\n\n".join([*parts, f"[Download this notebook]({notebook.name})"])


def with_mathml(page: str) -> str:
    """Browsers set MathML themselves, so the site needs no script from elsewhere."""

    def mathml(match: re.Match[str]) -> str:
        text = convert(html.unescape(match[2]), display="inline" if match[1] == "span" else "block")
        text = text.replace("<mi>&#x0007E;</mi>", "<mo>&#x0223C;</mo>")  # \sim is a relation
        bars = r"<mo[^>]*>(&#x0007C;|&#x02016;)"  # | and ‖
        return re.sub(bars, r'<mo stretchy="false" lspace="0" rspace="0">\1', text)

    return re.sub(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', mathml, page, flags=re.DOTALL)


def with_names_marked(page: str) -> str:
    """A name is a piece of code without spaces, which the style sheet keeps on one line."""
    return re.sub(r"<code>(?=[^\s<]{1,36}</code>)", '<code class="name">', page)


if __name__ == "__main__":
    gather()
    subprocess.run([sys.executable, "-m", "zensical", "build", "--clean", "--strict"], cwd=ROOT, check=True)
    for path in SITE.rglob("*.html"):
        path.write_text(with_names_marked(with_mathml(path.read_text("utf-8"))), "utf-8")
