"""The source keeps the layers that `docs/architecture.md` lists."""

import ast
import functools
import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def text_of(path):
    return (ROOT / path).read_text(encoding="utf-8")


@functools.cache
def nodes_of(path):
    return list(ast.walk(ast.parse(text_of(path))))


def imports_of(path):
    return [node for node in nodes_of(path) if isinstance(node, ast.Import | ast.ImportFrom)]


def test_each_layer_imports_only_from_those_above_it():
    rows = re.findall(r"^\| (`.*?) \|", text_of("docs/architecture.md").split("\n## ")[0], re.MULTILINE)
    layer = {"_version": 0} | {name: depth for depth, row in enumerate(rows) for name in re.findall(r"`(\w+)", row)}
    package = ROOT / "src" / "cfmimo"
    for path in package.rglob("*.py"):
        own = path.relative_to(package).parts[0].removesuffix(".py")
        for node in imports_of(path) if not own.startswith("__") else ():
            if isinstance(node, ast.ImportFrom) and node.module.startswith("cfmimo"):
                for name in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert layer[name] <= layer[own], f"{path.name} imports {name}"


def test_no_modules_import_each_other():
    paths = {
        ".".join(path.relative_to(ROOT / "src").with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "src").rglob("*.py")
    }
    needs = {
        module: {
            inner if (inner := f"{node.module}.{alias.name}") in paths else node.module
            for node in imports_of(path)
            for alias in node.names
            if isinstance(node, ast.ImportFrom)
        }
        for module, path in paths.items()
    }
    assert set(paths) <= set(graphlib.TopologicalSorter(needs).static_order())


def test_an_import_inside_a_function_gives_its_reason():
    for path in (ROOT / "src").rglob("*.py"):
        functions = [node for node in nodes_of(path) if isinstance(node, ast.FunctionDef)]
        for node in imports_of(path):
            if any(function.lineno < node.lineno <= function.end_lineno for function in functions):
                assert "  # " in text_of(path).splitlines()[node.lineno - 1], f"{path.name}, line {node.lineno}"
