"""The project's own rules: import order, packaging, and the form of its notebooks."""

import ast
import importlib
import inspect
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

import plpnb
from plpnb.notebooks import catalog
from plpnb.notebooks.pages import figure_of
from plpnb.notebooks.parameters import declared

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
METHODS = {"classical", "bayes", "empirical_bayes", "power_prior", "higgins_tsokos", "microarray"}
LAYERS = [
    {"errors", "results", "files", "vectors", "_moved", "__version__"},
    {"quadrature"},
    {"distribution", "kernels"},
    {"data"},
    {"reading"},
    {"datasets"},
    {"likelihood", "process"},
    {"posterior"},
    METHODS,
    {"models", "planning"},
    {"reporting"},
    {"display"},
    {"audit"},
    {"notebooks"},
    {"teaching"},
    {"cli", "__main__"},
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}
NOTEBOOKS = sorted((ROOT / "book").glob("*/*.ipynb"))


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_down():
    for path in set((ROOT / "plpnb").rglob("*.py")) - {ROOT / "plpnb/__init__.py"}:
        own = path.relative_to(ROOT / "plpnb").parts[0].removesuffix(".py")
        for name in imports(path):
            if name[0] == "plpnb" and len(name) > 1:
                assert RANK[name[1]] <= RANK[own], f"{path} imports {'.'.join(name)}"
                assert name[1] != "microarray" or own in ("microarray", "audit"), path
            assert own not in METHODS or name[0] not in ("matplotlib", "IPython"), path


def test_the_manuals_layout_table_has_the_layers_and_every_module():
    page = (ROOT / "book/guide/contributing.md").read_text(encoding="utf-8")
    table = page.partition("| In `plpnb/` |")[2].partition("\n\n")[0].splitlines()[2:]
    rows = [set(re.findall(r"`(\w+)", row.split("|")[1])) for row in table]
    assert rows[::-1] == [layer - {"__version__", "__main__"} for layer in LAYERS]
    found = {path.relative_to(ROOT).parts[1] for path in ROOT.glob("plpnb/**/*.py")}
    assert {name.removesuffix(".py") for name in found if name[:2] != "__"} == set().union(*rows)


def test_the_reference_lists_each_public_name_once():
    page = (ROOT / "book/guide/api.md").read_text(encoding="utf-8")
    listed = re.findall(r"(?m)automodule:: plpnb\.(\w+)$", page)
    listed += re.search(r":members: (.*)", page)[1].split(", ")
    assert sorted(listed) == sorted(plpnb.__all__)


def public_functions():
    """The functions that the reference shows, and the methods of its classes."""
    page = (ROOT / "book/guide/api.md").read_text(encoding="utf-8")
    names = re.findall(r"auto(?:function|class):: (\S+)\.(\w+)", page)
    for module in re.findall(r"automodule:: (\S+)", page):
        members = vars(importlib.import_module(module))
        own = [name for name, item in members.items() if getattr(item, "__module__", "") == module]
        names += [(module, name) for name in members.get("__all__", own)]
    for module, name in names:
        item = getattr(importlib.import_module(module), name)
        for key, member in inspect.getmembers(item) if inspect.isclass(item) else [(name, item)]:
            ours = (getattr(member, "__module__", None) or "").startswith("plpnb")
            if (
                ours
                and inspect.isroutine(member)
                and callable(member)
                and "_" not in (name[0], key[0])
            ):
                yield member


def test_every_public_function_names_its_arguments():
    functions = set(public_functions())
    assert {plpnb.read_failures, plpnb.datasets.coal, plpnb.kernels.KernelDensity.pdf} <= functions
    unnamed = [
        f"{function.__module__}.{function.__qualname__}: {argument}"
        for function in functions
        for argument in inspect.signature(function).parameters
        if argument != "self" and not re.search(rf"\b{argument}\b", inspect.getdoc(function) or "")
    ]
    assert not unnamed


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "plpnb", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "build" in done.stdout
    assert "argparse" in done.stderr
    assert not re.search("scipy|numpy|matplotlib|jupyter|IPython|nbformat", done.stderr)


def test_the_conda_environment_and_the_pins_agree_with_pyproject():
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python == "python" + PROJECT["requires-python"]
    extras = re.fullmatch(r"--editable \.\[(.*)\]", pip["pip"][1])[1].split(",")
    needed = PROJECT["dependencies"] + [
        r for e in extras for r in PROJECT["optional-dependencies"][e]
    ]
    pins = (ROOT / "constraints.txt").read_text()
    assert "://" not in pins
    pinned = {line.split("==")[0] for line in pins.splitlines()}
    assert {re.match(r"[\w-]+", requirement)[0].lower() for requirement in needed} <= pinned


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_notebook_is_stored_clean_with_captioned_figures(path):
    notebook = catalog.read(path)
    assert catalog.stored_form(notebook) == path.read_text(encoding="utf-8"), "refresh it"
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            assert output.get("name") != "stderr", cell.source
            # Handouts run without plpnb, so sheets plot with plain matplotlib.
            if "image/png" in output.get("data", {}) and path.parent.name != "sheets":
                assert figure_of(cell), f"a figure must be its cell's only output:\n{cell.source}"


@pytest.mark.parametrize("name", catalog.notebooks("chapters"))
def test_a_chapter_documents_and_uses_its_parameters(name):
    notebook = catalog.read(catalog.chapter_path(name))
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert sum("parameters" in catalog.tags(cell) for cell in code) == 1
    nodes = [node for cell in code for node in ast.walk(ast.parse(cell.source))]
    read = {node.id for node in nodes if isinstance(node, ast.Name) and type(node.ctx) is ast.Load}
    for parameter in declared(notebook).values():
        assert parameter.comment, parameter.name
        assert parameter.name in read
        assert parameter.check(parameter.default) == parameter.default
