"""The Colab and Binder buttons, and the notebooks that they open."""

import os
import re
import shutil
import subprocess
import sysconfig
import venv
from importlib.util import find_spec
from pathlib import Path

import nbformat
import pytest

from plpnb.cli import main
from plpnb.notebooks import catalog, launch

GITHUB = launch.Repository("https://github.com/owner/book.git")
# A stand-in for the project, which builds with no download.
BACKEND = """
import zipfile

def build_wheel(folder, *_, **__):
    info = "plpnb-1.dist-info"
    with zipfile.ZipFile(f"{folder}/plpnb-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("plpnb/__init__.py", "origin = 'the repository'")
        wheel.writestr(f"{info}/METADATA", "Metadata-Version: 2.1\\nName: plpnb\\nVersion: 1")
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true")
        wheel.writestr(f"{info}/RECORD", "")
    return "plpnb-1-py3-none-any.whl"
"""


def test_buttons_lead_to_the_notebooks_and_need_an_address(small_book):
    page = Path("_build/html/book/chapters/tiny.html")
    assert main(["build", "--no-execute", "--repository", GITHUB.url]) == 0
    assert re.findall(r'"(https://[^"]*(?:colab|binder)[^"]*)"', page.read_text()) == [
        "https://colab.research.google.com/github/owner/book/blob/plpnb-notebooks/tiny.ipynb",
        "https://mybinder.org/v2/gh/owner/book/plpnb-notebooks?labpath=tiny.ipynb",
    ]
    assert GITHUB.url in Path("_build/html/_notebooks/tiny.ipynb").read_text()
    assert main(["build", "--no-execute"]) == 0
    assert not re.search("colab|mybinder|plpnb-launch", page.read_text(), re.IGNORECASE)
    assert not Path("_build/html/_notebooks").exists()


def test_the_workflow_publishes_where_the_buttons_lead():
    workflow = (catalog.ROOT / ".github/workflows/book.yml").read_text()
    assert f"refs/heads/{launch.BRANCH}\n" in workflow
    assert f"./{launch.FOLDER} " in workflow


@pytest.mark.parametrize(
    "url",
    [
        "",
        "owner/book",
        "https://me:secret@github.com/a/b",
        "https://github.com/a/b/tree/main",
        'https://github.com/a/b"><script>',
    ],
)
def test_a_bad_address_is_refused_before_anything_runs(small_book, capsys, url):
    assert main(["build", "--repository", url]) == 2
    assert "--repository must" in capsys.readouterr().err
    assert not Path("_build").exists()


@pytest.mark.parametrize("name", catalog.notebooks("chapters"))
def test_a_chapter_reads_without_myst_and_keeps_its_code(name):
    chapter = catalog.read(catalog.chapter_path(name))
    plain = launch.standalone(chapter, GITHUB)
    nbformat.validate(plain)
    text = "\n".join(cell.source for cell in plain.cells if cell.cell_type == "markdown")
    assert not re.findall(r"(?m)^:+[{\w].*|^:::|\{\w+\}`|\)=$|\$\$ *\(|\]\((?:#|\S+\.ipynb)", text)
    assert text.count("### Exercise") == text.count("#### Solution") >= 4
    before, after = ([c.source for c in n.cells if c.cell_type == "code"] for n in (chapter, plain))
    assert [source.removeprefix("# @title\n") for source in after[1:]] == before


def test_the_install_cell_in_a_bare_environment(tmp_path):
    project = tmp_path / "project"
    project.mkdir()
    (project / "backend.py").write_text(BACKEND)
    (project / "pyproject.toml").write_text(
        '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
    )
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Start"]):
        subprocess.run([*git, *step], cwd=project, check=True, capture_output=True)
    # Copying pip is much quicker than installing it.
    venv.create(bare := tmp_path / "bare", with_pip=not (pip := find_spec("pip")))
    if pip:
        packages = sysconfig.get_path("purelib", "venv", {"base": bare})
        shutil.copytree(Path(pip.origin).parent, Path(packages, "pip"))
    python = bare / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    chapter = catalog.read(catalog.chapter_path("classical"))
    cells = launch.standalone(chapter, launch.Repository(project.as_uri())).cells
    script = next(cell.source for cell in cells if cell.cell_type == "code")
    command = [python, "-I", "-c", f"{script}\nimport plpnb\nprint(plpnb.origin)"]
    offline = {**os.environ, "PYTHONPATH": "", "PIP_NO_INDEX": "1"}
    assert subprocess.check_output(command, cwd=tmp_path, env=offline) == b"the repository\n"
    project.rename(tmp_path / "gone")  # a second run must not install again
    assert subprocess.check_output(command, cwd=tmp_path, env=offline) == b"the repository\n"
