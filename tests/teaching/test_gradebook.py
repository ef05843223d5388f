import shutil
from pathlib import Path

import pytest


@pytest.fixture
def rows(course):
    course.hand_in("007.ipynb", course.notebook("007"))
    return course.grade()


@pytest.mark.parametrize(
    ("encoding", "delimiter", "half"),
    [("utf-8-sig", ",", "1.5"), ("cp1252", ";", "1,5"), ("utf-16", "\t", "1.5")],
)
def test_edits_survive_a_spreadsheet_and_reruns(course, rows, encoding, delimiter, half):
    comment = 'Très bien; but "why", really?\nSee me.'
    rows["007"] |= {"student": "7", "why": half, "beta": "1", "comment": comment, "tutor": "Lee"}
    rows["042"] |= {"student": "42", "adjustment": "-1"}
    course.save([*reversed(rows.values()), {"student": "guest", "total": "3"}], encoding, delimiter)
    course.hand_in("042.ipynb", course.notebook("042"))
    for _ in range(2):
        again = course.grade()
        zoe, ravi = again["007"], again["042"]
        assert [zoe[k] for k in ("why", "beta", "total", "unmarked")] == ["1.5", "1", "4.5", "0"]
        assert (zoe["comment"], zoe["tutor"]) == (comment, "Lee")
        assert (ravi["total"], ravi["why"], again["guest"]["total"]) == ("3", "", "3")
    page = course.page("marks-feedback/007.html")
    assert "4.5 out of 6" in page and "Très bien" in page


def test_a_rerun_changes_nothing_even_with_the_gradebook_among_the_submissions(course, rows):
    course.book = course.inbox / "marks.csv"
    course.grade()
    before = course.book.read_bytes()
    course.grade()
    assert course.book.read_bytes() == before


def test_a_total_typed_over_ours_stands(course, rows):
    rows["007"] |= {"why": "2", "total": "5"}
    rows["042"] |= {"why": "2", "total": "2"}
    course.save(rows.values())
    for _ in range(2):
        again = course.grade()
        assert [(again[s]["total"], again[s]["adjustment"]) for s in ("007", "042")] == [
            ("5", "-1"),
            ("2", ""),
        ]


def test_an_override_outlives_a_resubmission_that_happens_to_agree_with_it(course, rows):
    rows["042"]["beta"] = "2"
    course.save(rows.values())
    for content in (course.notebook("042"), course.notebook("042", beta=9)):
        course.hand_in("042.ipynb", content)
        assert course.grade()["042"]["beta"] == "2"


def test_emptying_a_cell_restores_the_automatic_mark(course, rows):
    for typed, expected in [("0", "0"), ("", "2")]:
        rows["007"]["beta"] = typed
        course.save(rows.values())
        rows = course.grade()
        assert rows["007"]["beta"] == expected


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"why": "good"}, "row 2: why is 'good'"),
        ({"why": "20"}, "why is 20, out of 2"),
        ({"record": "gradebook-3 x"}, "reads only"),
        ({"record": "gradebook-1 plpnb-0000000000000000 1"}, "another assignment"),
    ],
)
def test_a_bad_edit_is_refused_and_kept(course, rows, capsys, edit, message):
    rows["007"] |= edit
    course.save(rows.values())
    before = course.book.read_bytes()
    assert course.run() == 2 and message in capsys.readouterr().err
    assert course.book.read_bytes() == before


def test_no_cell_is_a_formula(course, rows):
    rows["007"]["comment"] = "@home"
    course.save(rows.values())
    course.hand_in("+1+cmd.ipynb", course.notebook("042"))
    for _ in range(2):
        cells = [cell for row in course.grade().values() for cell in row.values()]
        assert {"'@home", "'+1+cmd.ipynb", "'=SUM(A1)"} <= set(cells)
        assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
        assert "<blockquote>@home<" in course.page("marks-feedback/007.html")


def cells(row, names):
    return [row[name] for name in names.split()]


def test_a_typed_total_stays_when_more_is_marked_and_can_be_taken_back(course, rows):
    course.edit("007", total="0")
    course.grade()
    course.edit("007", why="2")
    assert cells(course.grade()["007"], "total adjustment") == ["0", "-6"]
    course.edit("007", adjustment="-1")
    assert cells(course.grade()["007"], "total adjustment") == ["5", "-1"]
    course.edit("007", total="3")
    course.grade()
    course.edit("007", total="")
    assert cells(course.grade()["007"], "total adjustment") == ["6", ""]


def test_a_student_or_a_question_can_be_excused(course, rows):
    course.edit("007", why="ex")
    course.edit("042", total="EX")
    for _ in range(2):
        again = course.grade()
        assert cells(again["007"], "why total max_total unmarked") == ["EX", "4", "4", "0"]
        assert cells(again["042"], "total status") == ["EX", "missing, excused"]
    assert "<b>excused</b>" in course.page("marks-feedback/042.html")
    course.edit("042", total="")
    assert cells(course.grade()["042"], "total status") == ["0", "missing"]


@pytest.mark.parametrize("column", ["why", "total"])
@pytest.mark.parametrize("seen_by", ["status", "mark"])
def test_a_hand_mark_is_flagged_from_when_its_answer_changes_until_it_is_seen(
    course, column, seen_by
):
    course.hand_in("007.ipynb", course.notebook("007", beta=9, why="No idea."))
    course.grade()
    course.edit("007", **{column: "1"})
    assert course.grade()["007"]["status"] == "ok"
    course.hand_in("007.ipynb", course.notebook("007", beta=9, why="It is evidence."))
    for _ in range(2):
        assert cells(course.grade()["007"], f"status {column}") == ["recheck", "1"]
    course.edit("007", **({"status": ""} if seen_by == "status" else {column: "2"}))
    for _ in range(2):
        assert course.grade()["007"]["status"] == "ok"


def test_a_hand_mark_is_not_flagged_for_another_questions_answer(course):
    for beta in (9, 8):
        course.hand_in("007.ipynb", course.notebook("007", beta=beta, why="Evidence."))
        assert course.grade()["007"]["status"] == "ok"
        course.edit("007", why="2")


def test_sorting_only_some_columns_is_refused(course, rows, capsys):
    rows["007"]["record"], rows["042"]["record"] = rows["042"]["record"], rows["007"]["record"]
    course.save(rows.values())
    assert course.run() == 2 and "only some columns were sorted" in capsys.readouterr().err


@pytest.mark.parametrize("fault", ["sorted with the headings", "like a comment"])
def test_a_row_that_the_reader_would_skip_is_refused_and_kept(course, rows, capsys, fault):
    rows["007"]["why"] = "2"
    course.save(rows.values())
    heading, zoe, *rest = course.page("marks.csv").splitlines()
    lines = [heading, f"# {zoe}", *rest] if "comment" in fault else [zoe, heading, *rest]
    course.book.write_text(text := "\n".join(lines), encoding="utf-8")
    assert course.run() == 2 and "the row of '007'" in capsys.readouterr().err
    assert course.page("marks.csv") == text


@pytest.fixture
def marked(course):
    """A gradebook with hand marks, and its pages, as the first release wrote them."""
    stored = Path(__file__).parent / "version-1-marked"
    shutil.copytree(stored, course.book.parent, dirs_exist_ok=True)
    return course.rows()


@pytest.mark.parametrize("has_pages", [True, False])
@pytest.mark.parametrize("given", [["007", "042"], ["042"]])
def test_a_version_1_gradebook_opens_whole(course, marked, has_pages, given):
    if not has_pages:
        shutil.rmtree(course.book.with_name("marks-feedback"))
    for student in given:
        course.hand_in(f"{student}.ipynb", course.notebook(student))
    for _ in range(2):
        for student, row in course.grade().items():
            assert row | {"record": ""} == marked[student] | {"record": ""}
    assert ("evidence of growth" in course.page("marks-feedback/007.html")) == (
        has_pages or "007" in given
    )


def test_a_changed_essay_is_noticed_from_a_version_1_page(course, marked):
    course.hand_in("007.ipynb", course.notebook("007").replace(b"are evidence", b"are no proof"))
    row = course.grade()["007"]
    assert cells(row, "status why") == ["recheck", "1.5"] and "changed: why." in row["note"]


@pytest.mark.parametrize("name", ["007.ipynb", "007 (1).ipynb", "007.pdf"])
@pytest.mark.parametrize("content", [b"{", b'{"cells": []}'])
def test_an_upload_without_work_does_not_zero_a_version_1_row(course, marked, name, content):
    course.hand_in(name, content)
    course.hand_in("042.ipynb", course.notebook("042"))
    for _ in range(3):
        assert cells(course.grade()["007"], "status total") == ["duplicate", "5.5"]
    course.hand_in("007.ipynb", course.notebook("007", beta=9))
    assert course.grade()["007"]["beta"] == "0"


def test_headings_and_numbers_may_be_respelt(course, rows):
    rows["007"] |= {"why": "1.5E+00", "adjustment": "−1", "comment": "Good."}
    course.save([{name.upper(): cell for name, cell in row.items()} for row in rows.values()])
    assert cells(course.grade()["007"], "total comment") == ["4.5", "Good."]
