"""A rebuild redoes all that an input can affect, and nothing else."""

import shutil
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from plpnb.cli import main
from plpnb.errors import CheckFailed
from plpnb.notebooks import build, cache, catalog
from plpnb.notebooks.execute import Job, execute


@pytest.fixture
def rebuild(small_book, tmp_path, monkeypatch):
    """Builds with stand-ins for the kernels and Sphinx, and returns the work that they got."""
    shutil.copy(small_book / "book/chapters/tiny.ipynb", small_book / "book/chapters/other.ipynb")
    (tmp_path / "package").mkdir()
    (tmp_path / "package/method.py").write_text("")
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path / "package")
    monkeypatch.setattr(metadata, "distributions", lambda: [SimpleNamespace(name="a", version="1")])
    Path("edition.yml").write_text("tiny:\n  label: data.csv\n")
    Path("data.csv").write_text("1\n")
    work = []

    def run(jobs, workers, when_done):
        work.extend(job.name for job in jobs)
        for index, job in enumerate(jobs):  # a result that differs from every earlier one
            job.notebook.cells[0].source += f"\n{next(counter)}"
            when_done(index, job.notebook)

    def site(stage, texts, complete, repository):
        complete(lambda path: None)
        work.append("site")
        (stage / "site").mkdir()
        (stage / "site/index.html").write_text("page")
        return stage / "site"

    def again(*options):
        work.clear()
        assert main(["build", "--params", "edition.yml", *options]) == 0
        return set(work)

    counter = iter(range(100))
    monkeypatch.setattr(build, "execute", run)
    monkeypatch.setattr(build, "_site", site)
    assert again() == {"tiny", "other", "site"}
    return again


@pytest.mark.parametrize(
    ("file", "old", "new", "redone"),
    [
        ("data.csv", "1", "1", set()),
        ("data.csv", "1", "2", {"tiny", "site"}),
        ("edition.yml", "csv", "csv\n  count: 3", {"tiny", "site"}),
        ("checkout/book/chapters/other.ipynb", "1111", "1112", {"other", "site"}),
        ("checkout/book/chapters/other.ipynb", "# Tiny", "# Small", {"other", "site"}),
        ("package/method.py", "", "#", {"tiny", "other", "site"}),
        ("checkout/book/index.md", "Front", "Start", {"site"}),
        ("checkout/book/_static/plpnb.css", "100%", "99%", {"site"}),
        ("checkout/_toc.yml", "tiny", "other", {"site"}),
        ("checkout/_config.yml", "2026", "2027", {"site"}),
        ("_build/html/index.html", "page", "scribble", {"site"}),
        ("_build/.plpnb-cache/chapters-tiny.json", "1111", "9", {"tiny", "site"}),
        ("_build/.plpnb-cache/chapters-tiny.json", "{", "", {"tiny", "site"}),
    ],
)
def test_a_change_of_file_leaves_nothing_stale(rebuild, file, old, new, redone):
    text = Path(file).read_text(encoding="utf-8")
    assert old in text
    Path(file).write_text(text.replace(old, new, 1), encoding="utf-8")
    assert rebuild() == redone
    assert rebuild() == set()


def test_nor_does_any_other_change(rebuild, monkeypatch):
    everything = {"tiny", "other", "site"}
    assert rebuild("--fresh") == everything
    assert rebuild("--repository", "https://github.com/a/b") == {"site"}
    assert rebuild() == {"site"}
    Path("_build/html/index.html").unlink()
    assert rebuild() == {"site"}
    shutil.rmtree("_build/html")
    assert rebuild() == {"site"}
    assert main(["build", "--no-execute"]) == 0
    assert rebuild() == {"site"}
    monkeypatch.setattr(metadata, "distributions", lambda: [SimpleNamespace(name="a", version="2")])
    assert rebuild() == everything


def job(source):
    return Job("one", nbformat.from_dict(new_notebook(cells=[new_code_cell(source)])))


def test_kernels_share_nothing_and_a_log_gets_plain_lines(capfd):
    source = "import numpy\nprint(hasattr(numpy, 'mark'))\nnumpy.mark = 1"
    results = execute([job(source) for _ in range(3)], workers=1)
    assert [result.cells[0].outputs[0].text for result in results] == ["False\n"] * 3
    assert capfd.readouterr() == ("", "".join(f"Ran {k} of 3 notebooks\n" for k in (1, 2, 3)))
    assert catalog.stored_form(results[0]) == catalog.stored_form(execute([job(source)])[0])


def test_a_kernel_that_dies_is_reported():
    with pytest.raises(CheckFailed, match="the kernel died"):
        execute([job("import os; os._exit(1)"), job("1"), job("2")])
