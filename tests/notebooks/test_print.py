"""The PDF's tables and layout, as Sphinx hands them to TeX."""

import re
import subprocess
import sys

from docutils import nodes
from docutils.core import publish_doctree

from plpnb.notebooks import catalog
from plpnb.notebooks.print_tables import fit_to_page


def fitted(rows, within=""):
    lines = [".. csv-table::", "   :widths: auto", "", *(f"   {row}" for row in rows)]
    text = "\n".join([within, "", *(f"   {line}" for line in lines)] if within else lines)
    table = next(publish_doctree(text).findall(nodes.table))
    fit_to_page(table)
    return table


def test_a_small_table_is_left_to_tex():
    assert fitted(["a, b"] * 3)["classes"] == ["colwidths-auto"]


def test_a_wide_table_keeps_room_for_its_longest_name():
    table = fitted([f"``maximum-likelihood``, {'word ' * 200}"])
    name, prose = (column["colwidth"] for column in table.findall(nodes.colspec))
    assert "colwidths-given" in table["classes"]
    assert 5.22 * len("maximum-likelihood") + 8 < name < prose  # points a letter, and margins


def test_a_tall_table_may_break_unless_it_is_in_a_box():
    assert "longtable" in fitted(["a, b"] * 20)["classes"]
    assert "longtable" not in fitted(["a, b"] * 20, within=".. note::")["classes"]


def test_markup_for_the_site_takes_no_room():
    table = fitted(["a, b"])
    next(table.findall(nodes.paragraph)).append(nodes.raw("", "<a href> " * 99, format="html"))
    fit_to_page(table)
    assert table["classes"] == ["colwidths-auto"]


LESSON = """# Lesson
## Exercises
:::{exercise} A riddle
:label: riddle
The question.
:::
:::{solution} riddle
The answer.
:::
## Going further
An aside.
"""


def test_print_has_parts_and_keeps_a_solution_away_from_its_exercise(tmp_path):
    (tmp_path / "index.md").write_text("# Book\n```{toctree}\n:caption: First steps\nlesson\n```")
    (tmp_path / "lesson.md").write_text(LESSON)
    (tmp_path / "conf.py").write_text(
        "extensions = ['myst_parser', 'sphinx_exercise', 'sphinx.ext.autodoc', "
        "'plpnb.notebooks.sphinx_hooks']\nmyst_enable_extensions = ['colon_fence']"
    )
    command = [sys.executable, "-m", "sphinx", "-qW", "-b", "latex", tmp_path, tmp_path / "out"]
    subprocess.run(command, check=True)
    tex = next((tmp_path / "out").glob("*.tex")).read_text(encoding="utf-8")
    in_order = [
        r"\plpnbpart{First steps}",
        r"\chapter{Lesson}",
        r"\begin{plpnbwhole}",
        r"\plpnbexercise{lesson:riddle}{1}",
        "The question.",
        r"\end{plpnbwhole}",
        r"\section{Going further (optional)}",
        r"\section{Solutions}",
        r"\plpnbsolution{lesson:riddle}",
        "The answer.",
    ]
    assert re.findall("|".join(map(re.escape, in_order)), tex) == in_order
    style = (catalog.ROOT / "book/plpnb.sty").read_text(encoding="utf-8")
    assert set(re.findall(r"plpnb[a-z]+", tex)) <= set(re.findall(r"plpnb[a-z]+", style))
