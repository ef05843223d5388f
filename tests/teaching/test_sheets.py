"""The shipped masters. Each sets the package's key against a solution worked from the formulas."""

import contextlib
import re
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pytest

from plpnb.errors import InputError
from plpnb.notebooks import catalog
from plpnb.notebooks.edition import chapter_job
from plpnb.notebooks.parameters import read_parameter_file
from plpnb.sheet import DrawRejected, Sheet, within
from plpnb.teaching.folder import Key, Question
from plpnb.teaching.marking import mark, mark_sheet, printed_answers
from plpnb.teaching.master import Draw, Master

EXTREMES = {
    "processes": [{"n": 8, "truncation": "failure", "level": 0.99}, {"n": 60, "level": 0.8}],
    "goodness-of-fit": [{"n": 10, "truncation": "time"}, {"n": 40}],
    "decisions": [{"n": 8, "confidence": 0.95}, {"n": 40, "confidence": 0.7}],
    "classical": [{"n": 8, "truncation": "failure", "level": 0.99}, {"n": 200, "level": 0.8}],
    "bayesian": [
        {"n": 8, "truncation": "failure", "gamma": 0, "level": 0.99},
        {"n": 200, "level": 0.99},
    ],
    "empirical-bayes": [{"systems": 4, "n": 6}, {"systems": 26, "n": 50}, {"systems": 26, "n": 6}],
    "power-prior": [{"n": 8, "n_historical": 100}, {"n": 60, "truncation": "failure"}],
    "higgins-tsokos": [{"n": 10, "truncation": "time"}, {"n": 100}],
}


@pytest.fixture
def run(capsys, monkeypatch):
    """Runs cells in this process, which is quicker; gives the variables and each cell's answers."""
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", plt.close)

    def run(cells, **parameters):
        variables, answers = {}, []
        for cell in cells:
            exec(cell.source * (cell.cell_type == "code"), variables)
            variables |= parameters if "parameters" in catalog.tags(cell) else {}
            output = {"name": "stdout", "text": capsys.readouterr().out}
            answers.append(printed_answers({"outputs": [output]}))
        return variables, answers

    return run


@cache
def shipped(name):
    return Master(name, {})


@pytest.fixture(scope="module")
def draws():
    return {}


@pytest.fixture
def accepted(run, draws):
    """A master's first accepted run, as its variables, its answers and its draw. Only read them."""

    def first(name, parameters):
        for seed in range(1000, 1100):
            with contextlib.suppress(DrawRejected):
                variables, answers = run(shipped(name).notebook.cells, **parameters, seed=seed)
                sheet, answered = variables["sheet"], list(map(list, answers))
                questions = [Question(**fields) for fields in sheet._questions]
                draw = Draw(sheet._data, questions, sheet._key, answered, sheet._values)
                return variables, answers, draw
        pytest.fail("every draw was rejected")

    def accepted(name, **parameters):
        if (key := (name, *parameters.items())) not in draws:
            draws[key] = first(name, parameters)
        return draws[key]

    return accepted


@pytest.mark.parametrize(
    ("name", "parameters"), [(name, p) for name, given in EXTREMES.items() for p in [{}, *given]]
)
def test_the_handout_runs_blank_and_its_data_suffice_to_solve_it(
    run, accepted, guide, name, parameters
):
    _, answers, draw = accepted(name, **parameters)
    master, questions = shipped(name), draw.questions
    handout = master.cut("a", "", draw, solved=False, book="https://example.org/plp/")
    assert not any(run(handout.cells)[1]) and not master.cautions(draw, "somewhere")
    linked = re.findall(
        r"https://example.org/plp/book/chapters/(.*?)\.html", handout.cells[0].source
    )
    assert name in linked and set(linked) <= set(catalog.notebooks("chapters"))
    solved = run(master.cut("a", "", draw, solved=True).cells)[1]
    assert list(filter(None, solved)) == list(filter(None, answers))
    numeric = sum(not question.by_hand for question in questions)
    assert numeric >= 5 and len(questions) - numeric in (1, 2)
    assert re.search(rf"\| `{name}` \|.*\| {numeric} \+ {len(questions) - numeric} \|", guide)
    assert all(draw.key[question.name]["mistakes"] for question in questions if question.size)


@pytest.mark.parametrize("name", EXTREMES)
def test_no_recognised_mistake_earns_the_points(run, name):
    cells = shipped(name).notebook.cells
    secret = [cell for cell in cells if {"secret", "parameters"} & set(catalog.tags(cell))]
    sheets = []
    for seed in range(12):
        with contextlib.suppress(DrawRejected):
            sheets.append(run(secret, seed=seed)[0]["sheet"])
    assert sheets
    for sheet in sheets:
        for question in (q for q in sheet._questions if q["size"]):
            key = sheet._key[question["name"]]
            wrong = list(key["mistakes"].values())
            assert not within(wrong, key["value"], question["rtol"], question["atol"]).any()


LOG_TEN = ("np.log(end / times).sum()", "np.log10(end / times).sum()")
EARLY_END = ("n, S = times.size,", "end = times[-1]\nn, S = times.size,")


@pytest.mark.parametrize(
    ("name", "slip", "charged", "followed"),
    [
        ("classical", (LOG_TEN[0], "1.2 * " + LOG_TEN[0]), "mle", 6),
        ("classical", LOG_TEN, "mle", 6),
        ("classical", ("n = times.size", "n, end = times.size, times[-1]"), "mle", 7),
        ("classical", ("d = free.size", "d = free.size - 1"), "unbiased laplace", 3),
        ("bayesian", (LOG_TEN[0], "1.2 * " + LOG_TEN[0]), "shape", 6),
        ("bayesian", ("d = n - gamma", "d = n"), "shape", 5),
        ("bayesian", EARLY_END, "shape", 6),
        ("processes", ("(t / alpha) ** beta", "(t / alpha) ** beta\n\n\nalpha *= 0.7"), "now", 4),
        ("processes", ("count_nonzero(times < end)", "size(times) - 1"), "free", 1),
        ("goodness-of-fit", (LOG_TEN[0], "1.2 * " + LOG_TEN[0]), "unbiased", 3),
        ("goodness-of-fit", ("beta_bar = (d - 1) / S", "beta_bar = n / S"), "unbiased", 2),
        ("decisions", ("beta = 1 - growth_rate", "beta = growth_rate"), "reached", 2),
        ("decisions", ("beta = 1 -", "first_mtbf *= 0.9\nbeta = 1 -"), "reached", 2),
        ("decisions", ("/ design, r + 1) > 0.2", "/ design, r + 1) > 0.05"), "allowed", 1),
        ("decisions", (LOG_TEN[0], "0.7 * " + LOG_TEN[0]), "mle", 2),
        (
            "empirical-bayes",
            ('sheet.answer("prior"', 'spread /= 2\nsheet.answer("prior"'),
            "prior",
            3,
        ),
        ("power-prior", ("np.log(end / old", "1.3 * np.log(end / old"), "separate", 7),
        ("power-prior", (LOG_TEN[0], "np.log(times[-1] / times).sum()"), "separate", 3),
        ("power-prior", ("m = weight * n0", "units, m = 1, weight * n0"), "meets", 5),
        ("higgins-tsokos", (LOG_TEN[0], "1.2 * " + LOG_TEN[0]), "shape", 5),
        ("higgins-tsokos", ("d = n - 1", "d = n"), "shape", 4),
    ],
)
def test_one_slip_in_the_worked_solution_is_charged_once(
    run, accepted, name, slip, charged, followed
):
    # The solution is worked from the formulas, and knows nothing of the master's routes.
    *_, draw = accepted(name)
    questions, cells = draw.questions, shipped(name).cut("a", "", draw, solved=True).cells
    first = next(cell for cell in cells if cell.cell_type == "code" and slip[0] in cell.source)
    first.source = first.source.replace(*slip)
    given = {name: text for found in run(cells)[1] for name, text in found.items()}
    key = Key("a", "", "", draw.key, {})
    marks = mark_sheet(questions, given, key)
    assert [name for name, found in marks.items() if found.points == 0] == charged.split()
    saved = [q for q in questions if marks[q.name].followed]
    assert len(saved) >= followed and not any(mark(q, given[q.name], key).points for q in saved)
    # An answer that does not follow earns nothing.
    for question in (q for q in saved if q.size):
        wrong = ", ".join(str(3.7 * float(x) + 1) for x in given[question.name].split(","))
        assert mark_sheet(questions, given | {question.name: wrong}, key)[question.name].points == 0


def test_a_draw_is_rejected_for_a_near_mistake_but_not_for_one_that_changes_nothing():
    sheet = Sheet()
    sheet.ask("a", "A", 2.0, mistakes={"same": 2.0, "far": 2.01})
    sheet.require_distinct_mistakes()
    sheet.ask("b", "B", 2.0, mistakes={"near": 2.001})
    with pytest.raises(DrawRejected, match="b would accept the mistake 'near'"):
        sheet.require_distinct_mistakes()


@pytest.mark.parametrize("name", EXTREMES)
def test_parameters_out_of_range_are_refused(run, name):
    with pytest.raises(InputError, match="must be from"):
        run(shipped(name).notebook.cells, n=2)


@pytest.mark.parametrize("truncation", ["time", "failure"])
def test_classical_mistakes_are_those_that_a_student_would_make(accepted, truncation):
    variables, *_ = accepted("classical", truncation=truncation)
    times, end, key = variables["times"], variables["end"], variables["sheet"]._key["unbiased"]
    n, to_last = times.size, np.log(times[-1] / times).sum()
    other_rule = (n - 2) / to_last if truncation == "time" else (n - 1) / to_last

    def feedback(value):
        return next(hint for hint, (wrong,) in key["mistakes"].items() if np.isclose(wrong, value))

    assert "Wrong truncation" in feedback(other_rule)
    assert "biased upwards" in feedback(n / np.log(end / times).sum())


def test_every_sheet_is_tested_here_and_has_its_week_in_the_course():
    course = (catalog.ROOT / "book" / "guide" / "course.md").read_text(encoding="utf-8")
    twelve_weeks = course.partition("## Four weeks")[0]
    planned = re.findall(r"\| `([\w-]+)` \| \d+ \|", twelve_weeks)
    assert sorted(planned) == sorted(EXTREMES) == sorted(catalog.notebooks("sheets"))


def test_each_week_of_the_course_sets_exercises_from_its_own_reading():
    course = (catalog.ROOT / "book" / "guide" / "course.md").read_text(encoding="utf-8")
    weeks = [row for row in course.splitlines() if re.match(r"\| \d+ \|", row)]
    assert len(weeks) == 12 + 4
    for week in weeks:
        chapters = [catalog.chapter_path(name) for name in re.findall(r"([\w-]+)\.ipynb", week)]
        text = "".join(cell.source for path in chapters for cell in catalog.read(path).cells)
        exercises = re.findall(r"\{numref\}`%s <([\w-]+)>`", week)
        assert exercises and all(f":label: {label}\n" in text for label in exercises)


def test_the_guides_course_edition_is_valid(tmp_path):
    guide = (catalog.ROOT / "book" / "guide" / "building.md").read_text(encoding="utf-8")
    (tmp_path / "course.yml").write_text(re.search(r"(?s)```yaml\n(.*?)```", guide)[1])
    (tmp_path / "pump.csv").write_text("time\n100\n900\n2500\n4000\n")
    chosen = read_parameter_file(tmp_path / "course.yml")
    jobs = [chapter_job(catalog.chapter_path(name), chosen[name], tmp_path) for name in chosen]
    assert jobs[0].parameters == {"data": "pump.csv", "reading": {"end": 5000}, "level": 0.9}
    assert not any("published" in catalog.tags(c) for job in jobs for c in job.notebook.cells)
