from pathlib import Path

import nbformat
import pytest

from plpnb.cli import main
from plpnb.notebooks import rendering

# A last cell, which ends only once Sphinx has read the front page and must wait for the chapter.
OUTLAST_SPHINX = """\
import glob, time
deadline = time.time() + 300
while not glob.glob("_build/*/html/_build/.doctrees/book/index.doctree"):
    assert time.time() < deadline, "Sphinx does not read while the notebooks run"
    time.sleep(0.05)
time.sleep(0.2)"""


def build_with(text, *options):
    Path("edition.yml").write_text(text)
    return main(["build", "--params", "edition.yml", *options])


def test_an_edition_builds_and_later_failures_leave_it_whole(small_book, snapshot, capsys):
    chapter = nbformat.read(path := small_book / "book/chapters/tiny.ipynb", 4)
    chapter.cells.append(nbformat.v4.new_code_cell(OUTLAST_SPHINX))
    nbformat.write(chapter, path)
    sources, site = snapshot(small_book), Path("_build/html")
    assert build_with("tiny:\n  count: 7\n") == 0
    assert "result 7777" in (site / "book/chapters/tiny.html").read_text()
    assert snapshot(small_book) == sources

    (site / "CNAME").write_text("mine")
    built = snapshot(Path("_build"))
    assert build_with("tiny:\n  fail: true\n") == 1
    assert "tiny, cell 3 failed with AssertionError" in capsys.readouterr().err
    (small_book / "book/index.md").write_text("# Front\n\n[broken](nowhere.md)\n")
    assert main(["build", "--no-execute"]) == 1
    assert "nowhere.md" in capsys.readouterr().err
    assert snapshot(Path("_build")) == built

    (small_book / "book/index.md").write_text("# Front\n")
    assert main(["build", "--no-execute"]) == 0
    assert "result 7777" not in (site / "book/chapters/tiny.html").read_text()
    assert (site / "CNAME").read_text() == "mine"


def test_sphinx_failing_before_the_notebooks_end_fails_the_build(small_book, monkeypatch, capsys):
    monkeypatch.setattr(rendering, "_START", "raise SystemExit('planted')")
    assert main(["build"]) == 1
    assert "jupyter-book failed:\nplanted" in capsys.readouterr().err
    assert not any(Path("_build").iterdir())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("tinny:\n  count: 1", "nearest is 'tiny'"),
        ("tiny:\n  cuont: 1", "nearest is 'count'"),
        ("tiny:\n  count: 1.5", "must be int"),
        ("tiny:\n  count: true", "must be int"),
        ("tiny:\n  label: 7", "in quotes"),
        ("tiny:\n  count: 1\n  count: 2", "given twice"),
        ("tiny:\n  'import os; x': 1", "unknown parameter"),
        ("count: 1", "must list chapters"),
        ("tiny: [", "not valid YAML"),
        ("format: 2", "reads only format 1"),
    ],
)
def test_bad_parameters_are_refused_before_anything_runs(small_book, capsys, text, cause):
    assert build_with(text) == 2
    assert cause in capsys.readouterr().err
    assert not Path("_build").exists()


def test_a_folder_that_no_build_made_is_left_alone(small_book, capsys):
    Path("mine/html").mkdir(parents=True)
    Path("mine/html/index.html").write_text("mine")
    assert main(["build", "--out", "mine"]) == 2
    assert "did not make" in capsys.readouterr().err
    assert Path("mine/html/index.html").read_text() == "mine"


def test_a_pdf_without_tex_names_what_to_install(small_book, capsys, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert main(["build", "--pdf"]) == 2
    assert "texlive-xetex" in capsys.readouterr().err
