"""Marking, always against version-1/: a folder as the first release wrote it. Never remake it."""

import json
import os
import zipfile

import numpy as np
import pytest

from plpnb.teaching import submissions
from plpnb.teaching.folder import Key, Question
from plpnb.teaching.marking import Classmates

ODD_ID = "=SUM(A1)"
EMPTY_KEY = '{"format": 1, "student": "042", "name": "", "code": "", "numbers": {}, "words": {}}'


def test_a_version_1_folder_is_marked_without_its_master(course):
    (course.assignment / "master" / "quiet.ipynb").unlink()
    rows = course.grade(course.assignment / "solutions")
    assert list(rows) == ["007", "042", f"'{ODD_ID}"]
    for row in rows.values():
        marks = [row[name] for name in ("total", "max_total", "unmarked", "beta", "mtbf", "why")]
        assert (row["status"], marks) == ("ok", ["4", "6", "2", "2", "1", ""])
    assert rows["007"]["name"] == "Zoë Müller"


@pytest.mark.parametrize(
    ("factor", "points", "feedback"),
    [
        (1.0009, "2", "Correct."),
        (0.9991, "2", "Correct."),
        (1.0011, "0", "Close, but outside"),
        (100, "0", "not a percentage"),
        (-1, "0", "sign is wrong"),
        (3, "0", "Not correct."),
        (float("nan"), "0", "finite number"),
    ],
)
def test_numbers_are_compared_within_the_tolerance(course, factor, points, feedback):
    (right,) = course.key("007")["numbers"]["beta"]["value"]
    course.hand_in("007.ipynb", course.notebook("007", beta=right * factor))
    assert course.grade()["007"]["beta"] == points
    assert feedback in course.page("marks-feedback/007.html")


def test_a_table_printed_below_an_answer_is_no_part_of_it(course):
    (right,) = course.key("007")["numbers"]["beta"]["value"]
    course.hand_in("007.ipynb", course.notebook("007", beta=f"{right}\n| n | S |\n|--|--|"))
    assert course.grade()["007"]["beta"] == "2"


def test_the_wrong_truncation_is_recognised(course):
    data = {"np": np}
    exec("".join(json.loads(course.notebook("007"))["cells"][3]["source"]), data)
    times = data["times"]
    wrong = times.size / np.log(times[-1] / times).sum()
    spell = f"{1000 - times[-1]}, {times[-1]}"
    course.hand_in("007.ipynb", course.notebook("007", beta=f"{wrong:.4g}", spell=spell))
    assert course.grade()["007"]["total"] == "0"
    page = course.page("marks-feedback/007.html")
    assert "Wrong truncation" in page and "wrong order" in page


def test_a_submission_is_never_run(course, tmp_path):
    notebook = json.loads(course.notebook("007"))
    notebook["cells"][-1]["source"] = f"open({str(tmp_path / 'ran')!r}, 'w')"
    course.hand_in("007.ipynb", json.dumps(notebook).encode())
    assert course.grade()["007"]["total"] == "4"
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize(
    "name",
    [
        "mullerzoe_51234_998877_007.ipynb",
        "mullerzoe_LATE_51234_998877_homework-1.ipynb",
        "Zoë Müller_4711_assignsubmission_file_/work.ipynb",
        "Müller, Zoë_4711_assignsubmission_file_work.ipynb",
        "week 3/007/final.ipynb",
        "007 (1).ipynb",
        "hw_007.ipynb.json",
        "Zoe Muller.ipynb",
    ],
)
def test_renamed_files_are_placed_by_name_even_with_a_classmates_handout(course, name, zipped):
    for student, status, total in [("007", "ok", "4"), ("042", "classmate", "0")]:
        status = f"late, {status}".removesuffix(", ok") if "LATE" in name else status
        course.hand_in(name, course.notebook(student))
        source = course.inbox
        if zipped:
            with zipfile.ZipFile(source := course.book.with_name("all.zip"), "w") as archive:
                archive.write(course.inbox / name, name)
                archive.writestr(f"__MACOSX/._{name}", "litter")
        rows = course.grade(source)
        assert (rows["007"]["status"], rows["007"]["total"]) == (status, total)
        assert rows["042"]["status"] == "missing"


def test_the_uploader_outranks_the_files_own_name(course):
    course.hand_in("mullerzoe_1_2_042.ipynb", course.notebook("042"))
    course.hand_in("menonravi_3_4_042.ipynb", course.notebook("042"))
    rows = course.grade()
    assert (rows["007"]["status"], rows["042"]["status"]) == ("classmate", "ok")
    assert "Ravi" in rows["007"]["note"] and "Ravi" not in course.page("marks-feedback/007.html")


def test_the_code_places_a_file_whose_name_says_nothing(course):
    course.hand_in("Untitled.ipynb", course.notebook("007"))
    course.hand_in("cut short.ipynb", course.notebook("042")[:3000])
    course.hand_in("stray.ipynb", b'{"cells": []}')
    course.hand_in(".ipynb_checkpoints/007-checkpoint.ipynb", course.notebook("007"))
    course.hand_in("007.pdf", b"%PDF")
    for _ in range(2):
        rows = course.grade()
        assert [rows[s]["status"] for s in ("007", "042", "")] == ["ok", "corrupt", "unmatched"]
        assert course.page("marks.csv").count("stray.ipynb") == 1


@pytest.mark.parametrize(
    "content",
    [b"", b"\xff\x00\x01", b"[]", b'{"cells": 3}', b'{"cells": [{}]}', b"[" * 100_000],
    ids=range(6),
)
def test_a_corrupt_file_is_flagged_and_the_rest_are_marked(course, content):
    course.hand_in("007.ipynb", content)
    course.hand_in("042.ipynb", course.notebook("042"))
    rows = course.grade()
    assert (rows["007"]["status"], rows["007"]["total"]) == ("corrupt", "0")
    assert rows["042"]["total"] == "4"


def test_oversized_and_damaged_members_of_a_zip(course):
    path = course.book.with_name("all.zip")
    with zipfile.ZipFile(path, "w") as archive:
        padded = course.notebook("007") + b" " * submissions.MOST_BYTES
        archive.writestr("../007.ipynb", padded, zipfile.ZIP_DEFLATED, 1)
        archive.writestr("042.ipynb", course.notebook("042"))
    path.write_bytes(path.read_bytes().replace(b"A quiet spell", b"A noisy spell"))
    rows = course.grade(path)
    assert (rows["007"]["status"], rows["042"]["status"]) == ("oversized", "corrupt")


def test_notebooks_that_were_not_run(course):
    course.hand_in("007.ipynb", (course.assignment / "handouts/007.ipynb").read_bytes())
    partly = course.notebook("042", beta=course.key("042")["numbers"]["beta"]["value"][0])
    course.hand_in("042.ipynb", partly.replace(b'mtbf\\", None', b'mtbf\\", 12.5'))
    rows = course.grade()
    assert rows["007"]["status"] == rows["042"]["status"] == "never-run"
    assert (rows["042"]["total"], rows["042"]["note"]) == ("2", "Filled in but not run: mtbf.")
    (right,) = course.key("007")["numbers"]["beta"]["value"]
    assert f"{right:.7g}" not in course.page("marks-feedback/007.html")


def test_of_duplicates_the_newest_with_answers_is_marked(course):
    files = [course.notebook("007", beta=9), course.notebook("007"), b"broken"]
    for day, (name, content) in enumerate(zip("cba", files, strict=True), 1):
        course.hand_in(f"007/{name}.ipynb", content)
        os.utime(course.inbox / f"007/{name}.ipynb", (86400 * day,) * 2)
    row = course.grade()["007"]
    assert (row["status"], row["file"], row["total"]) == ("duplicate", "007/b.ipynb", "4")


def test_another_assignments_handout_is_flagged(course):
    code = course.key("007")["code"].encode()
    course.hand_in("007.ipynb", course.notebook("007").replace(code, b"plpnb-" + b"0" * 16))
    assert course.grade()["007"]["status"] == "other-assignment"


@pytest.mark.parametrize(
    ("copied", "digits", "status"), [(3, 4, "classmate"), (2, 7, "classmate"), (2, 4, "ok")]
)
def test_a_classmates_numbers_typed_into_ones_own_handout(course, copied, digits, status):
    theirs = list(course.key("042")["numbers"].items())[:copied]
    answers = {name: ", ".join(f"{v:.{digits}g}" for v in key["value"]) for name, key in theirs}
    course.hand_in("007.ipynb", course.notebook("007", **answers))
    assert course.grade()["007"]["status"] == status


def test_honest_mistakes_in_a_large_class_accuse_nobody():
    # Three of seven answers follow from one statistic, so a slip in it often fits a classmate.
    rng, questions = (
        np.random.default_rng(1),
        [Question(f"q{i}", "", 1, 1, 0.003) for i in range(7)],
    )
    right, wrong = (rng.uniform(1, 2, (300, 5))[:, [0, 0, 0, 1, 2, 3, 4]] for _ in range(2))
    keys = [
        Key(str(j), "", "", {f"q{i}": {"value": [v]} for i, v in enumerate(row)}, {})
        for j, row in enumerate(right)
    ]
    classmates = Classmates(questions, keys)
    accused = [
        classmates.source_of({f"q{i}": f"{v:.7g}" for i, v in enumerate(row)}, str(j))
        for j, row in enumerate(wrong[:100])
    ]
    assert not any(accused)


def test_text_stays_inert_in_the_pages(course):
    markup = "<script>alert(1)</script><img src=x>"
    course.hand_in("007.ipynb", course.notebook("007", why=markup + "\ud800", beta=markup))
    course.grade()
    pages = [course.book.with_name("marks-written.html")]
    pages += course.book.with_name("marks-feedback").iterdir()
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    assert len(pages) == 4 and text.count("&lt;script&gt;alert") == 3
    assert "&lt;i&gt;Ana" in text and not any(tag in text for tag in ("<script", "<img", "<i>"))


@pytest.mark.parametrize(
    ("path", "content", "message"),
    [
        ("week/assignment.json", '{"format": 3}', "upgrade plpnb"),
        ("week/keys/042.json", '{"format": 1, "stu', "damaged"),
        ("week/keys/042.json", EMPTY_KEY, "key to other questions"),
        ("marks.csv", "student,total\n007,5\n", "plpnb did not write this"),
        ("marks-written.html", "my notes", "plpnb did not make"),
    ],
)
def test_what_is_not_ours_is_refused_and_kept(course, capsys, path, content, message):
    course.hand_in("007.ipynb", course.notebook("007"))
    (course.book.parent / path).write_text(content)
    assert course.run() == 2
    assert message in capsys.readouterr().err and course.page(path) == content


def test_submissions_in_the_wrong_place_are_refused(course, capsys):
    for source, message in [
        (course.inbox, "holds no notebooks"),
        (course.inbox / "absent", "does not exist"),
        (course.assignment / "assignment.json", "nor a whole zip"),
        (course.assignment, "holds the solutions too"),
    ]:
        assert course.run(source) == 2 and message in capsys.readouterr().err
    assert not course.book.exists()
