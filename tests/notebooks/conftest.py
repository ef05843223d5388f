import shutil

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from plpnb.notebooks import catalog

PARAMETERS = """\
count: int = 2  # how many
label: str = "a"  # a name
fail: bool = False  # whether to crash"""


@pytest.fixture
def small_book(tmp_path, monkeypatch):
    """A checkout with the real configuration and one quick chapter, `tiny`."""
    root = tmp_path / "checkout"
    (root / "book/chapters").mkdir(parents=True)
    shutil.copytree(catalog.ROOT / "book/_static", root / "book/_static")
    settings = "_config.yml", "pyproject.toml", "conftest.py"
    for name in (*settings, "book/references.bib", "book/plpnb.sty"):
        shutil.copy(catalog.ROOT / name, root / name)
    toc = "format: jb-book\nroot: book/index\nchapters:\n- file: book/chapters/tiny\n"
    (root / "_toc.yml").write_text(toc)
    (root / "book/index.md").write_text("# Front\n")
    cells = [
        new_markdown_cell("# Tiny\n\n$$\nx^2\n$$ (square)\n\nSee {eq}`square`."),
        new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}),
        new_code_cell("assert not fail, 'planted'\nprint('result', count * 1111, label)"),
    ]
    nbformat.write(new_notebook(cells=cells), root / "book/chapters/tiny.ipynb")
    monkeypatch.setattr(catalog, "ROOT", root)
    monkeypatch.chdir(tmp_path)
    return root


@pytest.fixture
def snapshot():
    return lambda folder: {p: p.read_bytes() for p in folder.rglob("*") if p.is_file()}
