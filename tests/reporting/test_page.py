"""The report's words, from its notebook run in this process, and the command that writes them."""

import hashlib
import html
import io
import json
import re
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest

from plpnb import files
from plpnb.cli import main
from plpnb.display import figures, text
from plpnb.notebooks import catalog, own_report
from plpnb.notebooks.parameters import declared

PROTOTYPE = "hours\n5\n40\n43\n175\n389\n712\n747\n795\n1299\n1478\n"
NAMES = ["<script>alert(1)</script>", r"$\frac$ **b** [x](y)", "泵-7", "_a|b`c", "x" * 300]


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(content, name="log.csv"):
    Path(name).write_text(content, encoding="utf-8")
    return name


def words_of(page):
    return " ".join(html.unescape(re.sub("<[^>]+>", "", page[page.index("<main>") :])).split())


@pytest.fixture
def run_here(monkeypatch):
    """Runs a notebook as papermill would, without a kernel."""

    def run(notebook, parameters):
        names, outputs = {}, []

        def keep(data, raw, metadata=None):
            output = {"output_type": "display_data", "data": data, "metadata": metadata or {}}
            outputs.append(nbformat.from_dict(output))

        for module in (text, figures):
            monkeypatch.setattr(module, "display", keep)
        names["display"] = keep
        for cell in notebook.cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
                cell.outputs, outputs[:] = list(outputs), []
            if "parameters" in catalog.tags(cell):
                names |= {"target": None, "confidence": None} | parameters
        return notebook

    return run


@pytest.fixture
def report(run_here):
    def page(**parameters):
        return own_report.page_html(run_here(own_report.report_notebook("R"), parameters), "R")

    return page


@pytest.fixture
def no_kernel(run_here, monkeypatch):
    def run(jobs):
        with monkeypatch.context() as inside:
            inside.chdir(jobs[0].folder)
            return [run_here(jobs[0].notebook, jobs[0].parameters)]

    monkeypatch.setattr(own_report, "execute", run)


def test_the_samples_differ_only_in_introduction_and_parameters():
    system, fleet = (catalog.read(catalog.notebooks("reports")[n]) for n in ("system", "fleet"))
    assert [(c.source, c.metadata) for c in system.cells[2:]] == [
        (c.source, c.metadata) for c in fleet.cells[2:]
    ], "edit system.ipynb, and refresh reports/fleet"
    assert list(declared(system)) == list(declared(fleet))


CASES = {
    "probable but not proved": (
        PROTOTYPE,
        {"reading": {"end": 1500}, "target": 200, "confidence": 0.8},
        ["200 hours is not demonstrated", "at least 183 hours", "probably met, but not yet proved"],
    ),
    "rounding must not hide the margin": (
        None,
        {"data": "coal", "target": 300},
        ["300 days is demonstrated", "at least 300.3 days"],
    ),
    "far ahead": (PROTOTYPE, {"ahead": 9000}, ["far beyond the oldest seen", "too gloomy"]),
    "none": (
        "hours\n",
        {"reading": {"end": 1000, "unit": "hours"}},
        ["Too early to tell", "at least 334 hours"],
    ),
    "one": ("hours\n400\n", {"target": 300}, ["from one failure", "another 1,020 hours without"]),
    "two": ("hours\n400\n900\n", {}, ["Too early to tell", "at least 190 hours"]),
    "counts": (
        "interval_end,count\n10,30\n20,12\n30,9\n40,8\n",
        {"historical": ["crow"]},
        ["counted by interval", "Getting better", "The history was not used"],
    ),
    "no fit": (
        "interval_end,count\n10,50\n20,0\n30,0\n",
        {"target": 1},
        ["cannot be fitted", "cannot be judged"],
    ),
    "late": (
        "hours\n1101\n1403\n1810\n2030\n2450\n2500\n2900\n",
        {"reading": {"entry": 1000, "end": 3000}},
        ["covers 2,000 hours", "a mild prior"],
    ),
    "warned": (
        "hours,type\n5,CM\n9,PM\n20,CM\n31,PM\n50,CM\n",
        {},
        ["could be read another way", "Warning: Column 'type'"],
    ),
    "rival": (None, {"data": "musa"}, ["fits clearly better", "Musa-Okumoto", "7,760 seconds"]),
    "history": (
        None,
        {"data": "coal", "historical": ["coal-historical"]},
        ["The history conflicts", "MTBF now 368 days (range 288 to 494) 370 days"],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_each_kind_of_record_is_put_into_words(report, monkeypatch, case):
    monkeypatch.setattr(figures, "_png", lambda fig: "")
    content, parameters, expected = CASES[case]
    words = words_of(report(**({"data": saved(content)} if content else {}), **parameters))
    assert [phrase for phrase in expected if phrase not in words] == []
    assert not re.findall(r"\b(?:nan|inf|None)\b|\*\*|\||\\", words)


def test_the_fullest_page_is_short_and_keeps_names_as_text(report):
    rng = np.random.default_rng(1)
    rows = [
        f"{NAMES[k % 5]}{k // 5 or ''},{t},{rng.choice(NAMES)}\n"
        for k in range(20)
        for t in np.sort(np.r_[1000 * rng.random(3), 1000 - 200 * rng.random(3)])
    ]
    page = report(
        data=saved("system,time,mode\n" + "".join(rows), "`a` $x$ & b.csv"),
        reading={"end": 1000, "unit": "<i>$h"},
        target=50,
        historical=["crow"],
        overhaul_cost=3,
        repair_cost=1,
    )
    unfolded = page[: page.index("<details")]
    assert unfolded.count("<figure>") == 5
    assert "<blockquote>" in unfolded
    assert "<table>" in unfolded
    assert 400 < len(words_of(unfolded).split()) < 1000
    assert len(page) < 150_000
    assert not re.findall('<script|<i>|<a |<pre|class="math|https?:', page)
    assert "plpnb report '`a` $x$ & b.csv' --out report" in words_of(page)


def test_the_command_and_a_rerun_of_its_notebook(run_here, monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(PROTOTYPE.encode())))
    assert main(["report", "-", "--end", "1500", "--target", "200", "--out", "out"]) == 0
    assert main(["fit", saved(PROTOTYPE), "--end", "1500", "--json"]) == 0
    *paths, fitted = capsys.readouterr().out.splitlines()
    assert [Path(path).name for path in paths] == ["report.html", "report.ipynb", "report.json"]
    record = json.loads(Path("out/report.json").read_text())
    assert (record["format"], record["fit"]) == (1, json.loads(fitted))
    assert (record["trend"], record["warnings"]) == ("improving", [])
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert hashlib.sha256(PROTOTYPE.encode()).hexdigest() in page
    monkeypatch.chdir("out")
    monkeypatch.setattr(figures, "_png", lambda fig: "")
    again = run_here(catalog.read(Path("report.ipynb")), {})
    assert words_of(own_report.page_html(again, "")) == words_of(page)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("musa --level 90", "such as 0.95"),
        ("musa --target 5 --confidence 0.2", "above 0.5"),
        ("musa --target nan", "--target must be"),
        ("musa --ahead 0", "--ahead must be"),
        ("musa --ahead 1e30", "out of all proportion"),
        ("musa --confidence 0.8", "--target"),
        ("musa --repair-cost 1", "give both"),
        ("musa --historical-end 5", "needs a --historical"),
        ("musa --historical lost.csv", "lost.csv"),
        ("valve-seats --system 0", "unknown system"),
        ("mussa", "nearest is 'musa'"),
    ],
)
def test_bad_options_are_refused_before_anything_runs(options, message, monkeypatch, capsys):
    monkeypatch.setattr(own_report, "execute", None)
    assert main(["report", *options.split(), "--out", "out"]) == 2
    assert message in capsys.readouterr().err
    assert not Path("out").exists()


def test_only_its_own_files_are_replaced_and_all_or_none(no_kernel, monkeypatch):
    monkeypatch.setattr(figures, "_png", lambda fig: "")

    def contents():
        return {path: path.read_bytes() for path in Path("out").iterdir()}

    assert main(["report", "crow", "--out", "out"]) == 0
    assert main(["report", "generator", "--out", "out"]) == 0
    before = contents()
    assert all(b"generator" in content for content in before.values())
    for path, content in before.items():
        mine = content.replace(b"# Reliability", b"# My") if path.suffix == ".ipynb" else b"[]"
        path.write_bytes(mine)
        assert main(["report", "crow", "--out", "out"]) == 2
        assert contents() == before | {path: mine}
        path.write_bytes(content)

    write = Path.write_bytes

    def disk_fills(path, content):
        if content.startswith(b'{"format"'):
            raise OSError(28, "No space left on device")
        write(path, content)

    monkeypatch.setattr(files.Path, "write_bytes", disk_fills)
    assert main(["report", "crow", "--out", "out"]) == 2
    assert contents() == before
