import inspect
import io
import json
import math
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from plpnb import FailureLog, read_failures
from plpnb.classical import overview
from plpnb.cli import _reading, main

GUIDE = (Path(__file__).parents[2] / "book/guide/own-data.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r":caption: (\S+)\n(.*?)```", GUIDE, re.DOTALL))
COMMANDS = dict(re.findall(r"^\$ plpnb fit (.*)\n(.*)", GUIDE, re.MULTILINE))
PUMP = np.array([55, 166, 205, 341, 488])


@pytest.fixture
def fit(tmp_path, monkeypatch, capsys):
    """Runs `plpnb fit` among the manual's files, giving its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    for name, content in FILES.items():
        Path(name).write_text(content)

    def run(command, piped=""):
        command, _, redirected = command.partition(" < ")
        piped = FILES[redirected] if redirected else piped
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(piped.encode())))
        return main(["fit", *shlex.split(command)]), *capsys.readouterr()

    return run


@pytest.mark.parametrize("command", COMMANDS)
def test_the_manuals_examples(fit, command):
    status, out, _ = fit(command)
    assert (status, out.splitlines()[0]) == (0, COMMANDS[command])
    if "5 failures." in COMMANDS[command]:  # one record, in five shapes
        end = 600 if "--end" in command else 488
        values = json.loads(fit(f"--json {command}")[1])
        assert (values["end"], values["beta"]) == pytest.approx((end, 5 / np.log(end / PUMP).sum()))


def test_the_manual_runs_each_of_its_files_and_names_each_option():
    assert len(FILES) == 11
    assert all(name in " ".join(COMMANDS) for name in FILES)
    assert all(f"--{name.replace('_', '-')}" in GUIDE for name in _reading._OPTIONS)
    keywords = set(inspect.signature(read_failures).parameters)
    assert set(_reading._OPTIONS) == keywords - {"path", "notes"}


def test_json_agrees_with_the_formulas(fit):
    values = json.loads(fit("pump.csv --end 600 --level 0.9 --json")[1])
    s = np.log(600 / PUMP).sum()
    beta = 5 / s
    powers = (PUMP / 600) ** (4 / s)
    expected = {
        "n": 5,
        "systems": 1,
        "truncation": "time",
        "end": 600,
        "level": 0.9,
        "beta": beta,
        "alpha": 600 / 5 ** (1 / beta),
        "lambda": 5 / 600**beta,
        "beta_unbiased": 4 / s,
        "beta_lower": stats.chi2.ppf(0.05, 10) / (2 * s),
        "beta_upper": stats.chi2.ppf(0.95, 10) / (2 * s),
        "mtbf": 600 / (5 * beta),
        "cvm": stats.cramervonmises(powers, "uniform").statistic,
    }
    assert {key: values.pop(key) for key in expected} == pytest.approx(expected)
    assert set(values) == {"mtbf_lower", "mtbf_upper", "cvm_p", "trend", "warnings"}
    assert values["mtbf_lower"] < expected["mtbf"] < values["mtbf_upper"]


def test_what_is_undefined_is_null(fit):
    for command, piped in [("- --json", "3\n8\n"), ("counts.csv --json", "")]:
        values = json.loads(fit(command, piped)[1])
        assert [key for key in values if values[key] is None] == ["beta_unbiased", "cvm", "cvm_p"]
    steep = overview(FailureLog([1e12, 1.001e12, 1.002e12]))
    assert steep["lambda"] is None
    assert math.isfinite(steep["beta"])


@pytest.mark.parametrize(
    ("beta", "verdict"), [(0.4, "Improving"), (1, "No clear trend"), (2.5, "Deteriorating")]
)
def test_the_verdict_follows_the_data(fit, beta, verdict):
    out = fit("-", " ".join(str(k ** (1 / beta)) for k in range(1, 31)))[1]
    assert verdict in out
    assert "The model is not rejected" in out


@pytest.mark.parametrize(
    ("command", "piped", "words"),
    [
        ("pump.csv", "", "Failure truncated"),
        ("pump.csv --end 600", "", "Time truncated"),
        ("numbered.csv", "", "488 hours"),
        ("counts.csv", "", "Pearson"),
        ("musa", "", "does not fit"),
        ("-", "3\n8\n", "too few data"),
        ("-", "system,time,event\nA,3,1\nA,9,0\nB,4,1\nB,5,1", "Mixed truncation"),
    ],
)
def test_the_summary_says_what_it_assumed_and_found(fit, command, piped, words):
    assert words in " ".join(fit(command, piped)[1].split())


@pytest.mark.parametrize(
    ("command", "piped", "words"),
    [
        ("-", "9\n3\n5\n", "standard input, row 2"),
        ("-", "5\n5\n", "standard input: every failure"),
        ("pump.csv --end 100", "", "pump.csv, row 3"),
        ("pump.csv --end soon", "", "--end"),
        ("pump.csv --level 95", "", "0.95"),
        ("fleet.csv --system D", "", "A, B, C"),
        ("fleet.csv --system C", "", "too few failures"),
        ("absent.csv", "", "absent.csv"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(fit, command, piped, words):
    status, out, error = fit(command, piped)
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert words in error


def test_warnings_on_the_reading_reach_standard_error_and_the_json(fit):
    command = "orders.csv --start 2025-01-01 --repeats keep"
    status, out, error = fit(command)
    assert (status, error.count("\n")) == (0, 1)
    assert "--where 'Type!=PM'" in error
    assert "--start restarts the clock" in out
    assert (
        error.removeprefix("plpnb: warning: ").strip()
        in json.loads(fit(f"{command} --json")[1])["warnings"]
    )
    assert fit(f"{command} --ignore Type")[2] == ""


def test_a_fit_too_good_for_chance_earns_a_warning(fit):
    smooth = " ".join(str(k**1.7) for k in range(1, 31))
    assert "more closely than chance" in json.loads(fit("- --json", smooth)[1])["warnings"][0]
    assert json.loads(fit("generator --json")[1])["warnings"] == []


@pytest.mark.parametrize("piped", ["time\n", "time,event\n120,0\n"])
def test_a_file_with_no_failure_gets_a_bound_at_the_level_asked_for(fit, piped):
    error = fit("- --end 120 --level 0.9", piped)[2]
    assert f"at least {120 / math.log(10):.2f}, with 90% confidence" in error


def test_a_system_that_never_failed_gets_a_bound_at_the_level_asked_for(fit):
    error = fit("fleet.csv --system C --level 0.9")[2]
    assert f"at least {120 / math.log(10):.2f}, with 90% confidence" in error
