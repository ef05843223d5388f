"""Marking in several batches, and the pages that must cover them all."""

import itertools
import re
import shutil

import pytest


def batch(course, name, **files):
    return course.zipped(name, {f"{stem[1:]}.ipynb": data for stem, data in files.items()})


@pytest.mark.parametrize("forgotten", [None, "marks-history.json", "marks-feedback"])
def test_a_late_batch_leaves_the_rest_as_they_were(course, forgotten):
    course.grade(first := batch(course, "all.zip", s007=course.notebook("007")))
    course.edit("007", why="1")
    before = course.grade(first)["007"]
    if forgotten:
        path = course.book.with_name(forgotten)
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    for _ in range(2):
        # The second download overwrites the first.
        rows = course.grade(batch(course, "all.zip", s042=course.notebook("042")))
        assert rows["007"] == before and rows["042"]["total"] == "4"
    assert course.page("marks-written.html").count("evidence of growth") == 4


@pytest.mark.parametrize(
    ("names", "unmarked"), [(["007.pdf"], "6"), (["007.pdf", "007.ipynb"], "2")]
)
def test_a_late_batch_does_not_zero_work_that_awaits_the_marker(course, names, unmarked):
    files = {name: b"%PDF" if "pdf" in name else course.notebook("007", beta=9) for name in names}
    first = course.zipped("all.zip", files | {"042.ipynb": course.notebook("042", beta=9)})
    before = course.grade(first)["007"]
    assert before["unmarked"] == unmarked
    assert course.grade(batch(course, "all.zip", s042=course.notebook("042")))["007"] == before
    row = course.grade(batch(course, "all.zip", s007=course.notebook("007", beta=8)))["007"]
    assert (row["status"], row["beta"], row["why"]) == ("unrecorded", "0", "")


def test_the_outcome_is_the_same_however_the_batches_are_given(course):
    sources = [
        batch(course, "1.zip", s007=course.notebook("007", beta=9), s042=course.notebook("042")),
        batch(course, "2.zip", s007=course.notebook("007"), s042=b"broken"),
    ]
    together = course.grade(*sources)
    assert [(together[s]["total"], together[s]["status"]) for s in ("007", "042")] == [
        ("4", "duplicate")
    ] * 2
    for again in itertools.product(sources, repeat=2):
        course.book.unlink()
        for source in [*sources, *again]:
            rows = course.grade(source)
        assert rows == together


def test_a_late_copy_of_a_students_file_does_not_take_their_marks(course):
    course.grade(batch(course, "all.zip", s007=course.notebook("007")))
    rows = course.grade(batch(course, "all.zip", s042=course.notebook("007")))
    assert (rows["007"]["total"], rows["042"]["status"]) == ("4", "classmate")


def test_deleting_a_row_forgets_the_students_file(course):
    rows = course.grade(batch(course, "1.zip", s007=course.notebook("007")))
    course.save([rows["042"]])
    rows = course.grade(batch(course, "2.zip", s042=course.notebook("042")))
    assert rows["007"]["status"] == "missing"


def test_a_renamed_file_takes_its_marks_with_it(course):
    course.hand_in("042.ipynb", course.notebook("007"))
    assert "came in as 042.ipynb" in course.grade()["007"]["note"]
    (course.inbox / "042.ipynb").rename(course.inbox / "007.ipynb")
    rows = course.grade()
    assert [rows[s]["status"] for s in ("007", "042")] == ["ok", "missing"]


def test_nothing_changes_while_the_gradebook_cannot_be_written(course, monkeypatch):
    course.grade(batch(course, "1.zip", s007=course.notebook("007")))
    late = batch(course, "2.zip", s042=course.notebook("042"))
    before = {path: path.read_bytes() for path in course.book.parent.glob("marks*/*")}

    def held(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr("plpnb.teaching.gradebook.write_whole", held)
    assert course.run(late) == 2
    assert before and all(path.read_bytes() == content for path, content in before.items())


def test_feedback_can_withhold_the_right_answers(course):
    (right,) = course.key("007")["numbers"]["beta"]["value"]
    course.hand_in("007.ipynb", course.notebook("007", beta=9))
    for options, is_shown in [([], True), (["--withhold-answers"], False)]:
        course.grade(course.inbox, *options)
        page = course.page("marks-feedback/007.html")
        assert (f"{right:.7g}" in page) == is_shown and "Not correct" in page


def test_the_class_page_counts_success_mistakes_and_totals_and_names_nobody(course):
    ((hint, (wrong,)),) = course.key("042")["numbers"]["beta"]["mistakes"].items()
    course.hand_in("007.ipynb", course.notebook("007"))
    course.hand_in("042.ipynb", course.notebook("042", beta=wrong, mtbf=1))
    course.grade()
    course.edit("007", why="1")
    course.grade()
    text = " ".join(
        re.sub("<.*?>", " ", course.page("marks-class.html").split("<main>")[1]).split()
    )
    for said in [
        "counts 2 of 3",
        "Estimate of β 1 0 0 1 0 50%",
        "matters 0 0 1 1 0 25%",
        f"{hint} 1",
        "no known mistake: 1",
        "median is 2.5",
        "0 to under 1 1 1 to under 2 0",
        "5 to under 6 1",
    ]:
        assert said in text
    assert not re.search("Zoë|Ravi|007|042", text)
