"""What a master can say: choices, follow-through, a student's own numbers, and practice."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plpnb.cli import main
from plpnb.errors import CheckFailed, InputError
from plpnb.notebooks import catalog
from plpnb.sheet import Form, Sheet
from plpnb.teaching import formulas, wording
from plpnb.teaching.folder import Key, Question
from plpnb.teaching.marking import mark_sheet
from plpnb.teaching.master import Master

MARKED = (
    "# %% [markdown]\n# Estimate",
    "# %%\nimport plpnb\ndef shape():\n    ### BEGIN SOLUTION\n    return 'hidden'\n"
    "    ### END SOLUTION\n# %% [markdown]\n# {{ typo }} $t^{{end}}$ Estimate",
)


@pytest.fixture
def sheet():
    sheet = Sheet()
    sheet.ask("beta", "Shape", 0.5)
    sheet.ask("mtbf", "MTBF", 50)
    sheet.ask("trend", "Trend", "growth", choices=["growth", "decay"], mistakes={"No.": "decay"})
    sheet.ask("word", "In a word", "better", mistakes={"Look again.": "worse"})
    sheet.follow("mtbf", "end / (n * beta)", end=100, n=4)
    sheet.follow("trend", "'growth' if beta < 1 else 'decay'")
    return sheet


def marks(sheet, **answers):
    questions = [Question(**fields) for fields in sheet._questions]
    found = mark_sheet(questions, answers, Key("", "", "", json.loads(json.dumps(sheet._key)), {}))
    return [found[name].points for name in answers]


@pytest.mark.parametrize(
    ("answers", "points"),
    [
        ({"beta": "2", "mtbf": "12.5", "trend": "decay"}, [0, 1, 1]),
        ({"beta": "2", "mtbf": "50", "trend": "growth"}, [0, 1, 1]),
        ({"beta": "0.5", "mtbf": "12.5", "trend": "decay"}, [1, 0, 0]),
        ({"beta": "0", "mtbf": "1e300"}, [0, 0]),
        ({"beta": "__import__('os')", "mtbf": "12.5"}, [0, 0]),
        ({"mtbf": "12.5", "trend": "decay"}, [0, 0]),
        ({"beta": "2\nerror| = 0.1", "mtbf": "12.5\n--|", "trend": "decay\nx |"}, [0, 1, 1]),
        ({"word": "better\nor worse"}, [None]),
        ({"word": " Better"}, [1]),
        ({"word": "worse"}, [0]),
        ({"word": "improving"}, [None]),
    ],
)
def test_choices_and_follow_through(sheet, answers, points):
    assert marks(sheet, **answers) == points


def test_a_choice_that_is_not_offered_is_not_recorded(capsys):
    form = Form({"trend": ["growth", "decay"]})
    form.answer("trend", "GROWTH ")
    form.answer("trend", "better")
    assert capsys.readouterr().out.startswith("[answer trend]\n| growth\ntrend: NOT recorded")


@pytest.mark.parametrize(
    ("formula", "error", "message"),
    [
        ("99 * beta", CheckFailed, "gives 49.5, but mtbf is"),
        ("50", InputError, "must name an earlier question"),
        ("mtbf", InputError, "must name an earlier question"),
        ("end / beta", InputError, "it has beta, end"),
        ("beta.real", InputError, "cannot hold beta.real"),
        ("beta[0]", InputError, "does not fit"),
        ("log", InputError, "must name an earlier question"),
        ("beta +", InputError, "not an expression"),
    ],
)
def test_a_faulty_formula_is_refused(sheet, formula, error, message):
    with pytest.raises(error, match=message):
        sheet.follow("mtbf", formula)


@given(st.floats(0.1, 9), st.floats(-9, 9))
def test_a_formula_means_what_it_does_in_python(a, b):
    formula = "-a ** 2 / (1 + sqrt(a)) - b * log(a) if b <= a else sum([a, b] @ v + v[1])"
    names = {"a": a, "b": b, "v": np.array([2.0, 3.0])}
    expected = eval(formula, vars(np) | names)
    assert formulas.evaluate(formula, names) == pytest.approx(expected, abs=1e-12)


def test_a_handout_has_its_own_numbers_and_link_and_no_marked_solution(
    tmp_path, monkeypatch, write_master, capsys
):
    monkeypatch.chdir(tmp_path)
    write_master(tmp_path, MARKED)
    Path("r.csv").write_text("student\na\n")
    options = "--roster r.csv --key-file key --out week --book https://example.org/book/index.html"
    assert main(["assign", "quiet.ipynb", *options.split()]) == 0
    said = capsys.readouterr().err
    assert "imports plpnb" in said and "{{ typo }} stays" in said
    handout, solution = (
        Path(f"week/{kind}/a.ipynb").read_text() for kind in ("handouts", "solutions")
    )
    assert "'hidden'" in solution and "'hidden'" not in handout
    for text in [
        "until 1000 hours",
        "t^{{end}}",
        "https://example.org/book/chapters/classical.html",
    ]:
        assert text in handout


def test_marks_of_a_solution_that_do_not_pair_up_are_refused(tmp_path, write_master):
    for old, new in [("### END", "### BEGIN"), ("### END", "# the"), ("### BEGIN", "# the")]:
        with pytest.raises(InputError, match="do not pair up"):
            Master(str(write_master(tmp_path, MARKED, (old, new))), {})


def test_given_text_stays_text_in_the_prose():
    assert wording.filled("{{ x }}", {"x": "<b>[a](b)"}) == r"\<b\>\[a\](b)"


def test_a_latecomer_joins_a_version_1_class_with_the_command_that_made_it(tmp_path, monkeypatch):
    # The first release made this from a Canvas export, and took the names for ids.
    shutil.copytree(Path(__file__).parent / "version-1-classical", tmp_path / "week")
    monkeypatch.chdir(tmp_path)
    Path("key").write_text("the secret of the stored example")
    Path("r.csv").write_text('Student,ID,Section\n"A, Student",1101,S\n"B, Student",1102,S\n')
    assert main(["assign", "classical", "--roster=r.csv", "--key-file=key", "--out=week"]) == 0
    assert main(["grade", "week", "week/solutions", "--out=m.csv"]) == 0
    rows = Path("m.csv").read_text().splitlines()[1:]
    assert [row.split(",13,18,5,ok,")[0] for row in rows] == [
        '1102,"B, Student"',
        '"A, Student","A, Student"',
    ]


def test_a_practice_sheet_is_fresh_and_says_why_an_answer_is_wrong(
    tmp_path, monkeypatch, write_master, capsys
):
    monkeypatch.chdir(tmp_path)
    write_master(tmp_path)
    assert main(["practice", "quiet.ipynb"]) == main(["practice", "quiet.ipynb"]) == 0
    assert main(["practice", "quiet.ipynb", "--out", "quiet-practice-1.ipynb"]) == 2
    first, second = (catalog.read(Path(f"quiet-practice-{n}.ipynb")) for n in (1, 2))
    assert first.cells[3].source != second.cells[3].source
    assert Path(first.cells[0].source.split("(<")[1].split(">)")[0]).is_file()
    variables = {}
    for cell in first.cells:
        exec(cell.source * (cell.cell_type == "code"), variables)
    sheet, times, end = (variables[name] for name in ("sheet", "times", "end"))
    right, early = (times.size / np.log(y / times).sum() for y in (end, times[-1]))
    for name, value, said in [
        ("beta", early, "Not correct. Wrong truncation"),
        ("mtbf", end / (times.size * early), "follows from yours"),
        ("beta", right, "\nCorrect."),
        ("spell", [1, 2], "sheet.reveal"),
        ("why", "Because.", "evidence of growth"),
    ]:
        capsys.readouterr()
        sheet.answer(name, value)
        assert said in capsys.readouterr().out
    sheet.check()
    assert (
        capsys.readouterr().out
        == "2 of the 5 automatic points.\nTo mend: mtbf, spell\nStill to answer: trend\n"
    )
