"""The report's record, against formulas, simulation from known truth, and `plpnb fit`."""

import json
import shlex

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from plpnb import (
    FailureLog,
    Fleet,
    GroupedCounts,
    InputError,
    PowerLawProcess,
    classical,
    datasets,
    read_failures,
)
from plpnb.cli import _parser
from plpnb.cli._reading import reading_options
from plpnb.reporting.assessment import assess
from plpnb.reporting.breakdown import by_mode, watched_ages
from plpnb.reporting.outlooks import OwnScales, SharedScale
from plpnb.reporting.sources import read

PROTOTYPE = FailureLog([5, 40, 43, 175, 389, 712, 747, 795, 1299, 1478], end=1500)


def test_a_growth_test_against_the_formulas():
    record = assess(PROTOTYPE, target=400, confidence=0.8, ahead=500)
    s = np.log(1500 / PROTOTYPE.times).sum()
    beta, mtbf = 10 / s, 1500 * s / 100
    assert record["mtbf"]["estimate"] == pytest.approx(mtbf)
    age = record["target"]["crossing_age"]
    assert 1500 / (10 * beta) * (age / 1500) ** (1 - beta) == pytest.approx(400)
    # Under the flat prior the shape and the expected count are independent gamma variables.
    rng = np.random.default_rng(0)
    shapes, expected = rng.gamma(10, 1 / s, 200_000), rng.gamma(10, 1, 200_000)
    assert record["target"]["chance"] == pytest.approx(
        (1500 / (shapes * expected) > 400).mean(), abs=0.004
    )
    counts = rng.poisson(expected * ((2000 / 1500) ** shapes - 1))
    assert list(record["forecast"].values()) == np.quantile(counts, [0.5, 0.025, 0.975]).tolist()


@pytest.mark.parametrize(
    ("target", "status"), [(180, "demonstrated"), (200, "not demonstrated"), (2000, "missed")]
)
def test_crows_bound_decides_the_target(target, status):
    goal = assess(PROTOTYPE, target=target, confidence=0.8)["target"]
    assert (goal["status"], round(goal["lower_bound"])) == (status, 183)


def test_a_rival_that_denies_the_target_withholds_its_demonstration():
    # Reliability grows for 900 hours, and then collapses.
    early = PowerLawProcess(0.5, 0.5).simulate(end=900, rng=1).times
    log = FailureLog(np.r_[early, np.sort(np.random.default_rng(1).uniform(900, 1000, 40))], 1000)
    record = assess(log, target=6)
    assert record["model"]["verdict"] == "rival better"
    assert record["model"]["rival"]["mtbf"]["low"] < 2.5 < record["model"]["rival"]["mtbf"]["high"]
    assert record["target"]["lower_bound"] > 6 > record["target"]["rival_lower_bound"]
    assert record["target"]["status"] == "in doubt"


@pytest.mark.parametrize("times", [[], [400], [400, 900]])
def test_a_scant_record_gets_the_limits_of_a_constant_rate(times):
    record, n = assess(FailureLog(times, end=1000), target=1000, ahead=2000), len(times)
    needed = stats.chi2.ppf(0.95, 2 * n + 2) / 2
    assert (record["trend"], record["model"]["basis"]) == ("unclear", "steady rate")
    assert record["target"]["lower_bound"] == pytest.approx(1000 / needed)
    assert record["target"]["failure_free_time_needed"] == pytest.approx(1000 * needed - 1000)
    # Of all the failures, past and to come, a third fall in the past.
    most = record["forecast"]["high"]
    assert stats.binom.cdf(n, n + most, 1 / 3) > 0.025 >= stats.binom.cdf(n, n + most + 1, 1 / 3)


def unlike_fleet(rng, late):
    """Frail systems are retired young, so that one scale for all would hide the wear."""
    scales = np.sort(rng.gamma(2, 3, 15))
    ends, starts = np.linspace(1.5, 0.7, 15), late * rng.uniform(0, 0.4, 15)
    logs = {}
    for k, (scale, start, end) in enumerate(zip(scales, starts, ends, strict=True)):
        powers = rng.uniform(start**1.5, end**1.5, rng.poisson(scale * (end**1.5 - start**1.5)))
        logs[k] = FailureLog(np.sort(powers) ** (1 / 1.5), windows=[(start, end)])
    mtbf = 1 / (scales.mean() * 1.5 * 1.5**0.5)
    return Fleet(logs), mtbf, rng.poisson(scales @ ((ends + 0.5) ** 1.5 - ends**1.5))


def test_unlike_systems_get_ranges_that_cover_where_pooled_ones_do_not():
    rng, hits = np.random.default_rng(0), []
    for _ in range(150):
        fleet, mtbf, count = unlike_fleet(rng, late=False)
        fit = classical.fit(fleet)
        outlook = OwnScales(fit, spread=0.7)
        _, low, high = outlook.mtbf(0.8, 1.5)
        _, (least,), (most,) = outlook.counts(np.array([0.5]), 0.8)
        hits.append([low < mtbf < high, least <= count <= most, mtbf in fit.mtbf_interval(0.8)])
    own_mtbf, own_count, pooled = np.mean(hits, axis=0)
    assert own_mtbf == pytest.approx(0.8, abs=0.1)  # three standard errors
    assert own_count == pytest.approx(0.8, abs=0.1)
    assert pooled < 0.5


def test_with_no_spread_and_one_end_own_scales_are_the_flat_posterior():
    process = PowerLawProcess(10, 1.4)
    fit = classical.fit(Fleet({k: process.simulate(end=50, rng=k) for k in range(4)}))
    own, shared, ahead = OwnScales(fit, spread=1e-4), SharedScale(fit), np.array([20.0])
    assert own.chance(fit.mtbf * 0.8) == pytest.approx(shared.chance(fit.mtbf * 0.8), abs=0.003)
    assert np.allclose(own.counts(ahead, 0.9), shared.counts(ahead, 0.9), atol=1)


def test_the_valve_seats_are_worse_as_a_fleet_and_as_fit_says():
    fleet = datasets.valve_seats()
    record, values = assess(fleet, overhaul_cost=2, repair_cost=5), classical.overview(fleet)
    assert (record["trend"], record["warnings"]) == ("deteriorating", values["warnings"])
    assert record["beta"]["estimate"] == values["beta_conditional"]
    ranking = record["systems"]["ranking"]
    assert [row["estimate"] for row in ranking] == pytest.approx(
        sorted((row["estimate"] for row in ranking), reverse=True)
    )
    assert ranking[0]["alone"] > ranking[0]["estimate"] > 1 > ranking[-1]["estimate"] > 0
    ages, beta = np.arange(100, 2000), record["beta"]["estimate"]
    expected = 761 / (beta * record["mtbf"]["estimate"]) * (ages / 761) ** beta
    assert record["overhaul"]["age"] == pytest.approx(
        ages[((2 + 5 * expected) / ages).argmin()], abs=1
    )


def test_late_entry_alone_takes_a_proper_prior_and_no_peak_gives_no_forecast():
    windows = [(1000, 3000)]
    record = assess(FailureLog([1101, 1403, 1810, 2030, 2450, 2500, 2900], windows=windows))
    assert record["model"]["prior"] == "lognormal"
    assert record["forecast"]["low"] <= 7 * record["ahead"] / 2000 <= record["forecast"]["high"]
    record = assess(FailureLog([1001, 1003, 1010, 1030, 1050, 1100], windows=windows), target=1)
    assert (record["model"]["verdict"], record["forecast"]) == ("no fit", None)
    assert record["target"]["status"] == "cannot be judged"


def test_a_history_narrows_the_range_unless_it_conflicts():
    process = PowerLawProcess(10, 0.6)
    log, like = process.simulate(n=15, rng=1), process.simulate(n=100, rng=2)
    record = assess(log, historical=[like])
    widths = [part["mtbf"]["high"] / part["mtbf"]["low"] for part in (record["history"], record)]
    assert not record["history"]["conflict"]
    assert widths[0] < widths[1]
    record = assess(log, historical=[like.rescaled(0.001)])
    assert record["history"]["conflict"]
    assert record["mtbf"]["low"] < record["history"]["mtbf"]["estimate"] < record["mtbf"]["high"]


@pytest.mark.parametrize(
    ("history", "why"),
    [
        (GroupedCounts([1, 2], [3, 4]), "counts by interval"),
        (datasets.generator(), "twice"),
        (FailureLog(datasets.generator().times, end=5000), "twice"),
        (datasets.generator().first(8), "twice"),
        (Fleet({"ours": datasets.generator(), "other": PROTOTYPE}), "twice"),
        (datasets.musa(), "one unit"),
        (FailureLog([], end=5), "no proper prior"),
    ],
)
def test_a_history_that_cannot_be_used_says_why(history, why):
    assert why in assess(datasets.generator(), historical=[history])["history"]["unusable"]


def test_a_history_that_shares_a_few_times_by_chance_is_used():
    history = FailureLog([5, 40, 43, 175, 400, 700, 1400], end=1500)
    assert assess(PROTOTYPE, historical=[history])["history"]["unusable"] is None


def test_modes_follow_their_rows_through_sorting_and_selection(tmp_path):
    rng = np.random.default_rng(0)
    ages = {"wear": rng.random(40) ** 0.25, "teething": rng.random(30) ** 4, "PM": rng.random(9)}
    rows = [f"{rng.choice(['A', 'B'])},{t},{mode}\n" for mode in ages for t in ages[mode]]
    path = tmp_path / "log.csv"
    path.write_text("system,time,Failure Mode\n" + "".join(rng.permutation(rows)))
    options = {"sort": True, "end": 1, "where": "3!=PM"}
    fleet = read_failures(path, **options, mode_column=3)
    assert [tuple(row.values()) for row in by_mode(fleet, 0.95)] == [
        ("wear", 40, "deteriorating"),
        ("teething", 30, "improving"),
    ]
    assert by_mode(read_failures(path, **options), 0.95) == by_mode(fleet, 0.95)
    assert sum(row["failures"] for row in by_mode(fleet.member("B"), 0.95)) == fleet["B"].n
    assert by_mode(read_failures(path, **options, mode_column="none"), 0.95) is None
    with pytest.raises(InputError, match="was read as the systems"):
        read_failures(path, **options, mode_column="system")


def test_the_ages_watched_are_the_union_of_the_windows():
    windows = {"A": [(1, 4), (8, 9)], "B": [(2, 3)], "C": [(4, 6)]}
    fleet = Fleet({name: FailureLog([], windows=spans) for name, spans in windows.items()})
    assert watched_ages(fleet).tolist() == [[1, 6], [8, 9]]


def test_the_command_to_rerun_gives_back_the_options(tmp_path):
    path = tmp_path / "-it's a.csv"
    path.write_text("time,kind\n9,a b\n2,c\n5,a b\n")
    options = {"end": 10.25, "sort": True, "where": ["kind=a b"], "unit": "-h"}
    command = read(str(path), options).provenance(target=1e-7)["command"]
    arguments = _parser().parse_args(shlex.split(command)[1:])
    assert (arguments.file, arguments.target) == ("./-it's a.csv", 1e-7)
    assert reading_options(arguments) == options


@settings(max_examples=15)
@given(
    st.lists(st.lists(st.integers(1, 100), max_size=5), min_size=1, max_size=3),
    st.sampled_from([0, 50]),
    st.sampled_from([1e-6, 1, 1e9]),
)
def test_any_small_record_gets_answers_that_agree(systems, entry, unit):
    logs = {
        k: FailureLog(
            unit * (entry + np.sort(times)), windows=[(unit * entry, unit * (entry + 100))]
        )
        for k, times in enumerate(systems)
    }
    record = assess(Fleet(logs), target=20 * unit, overhaul_cost=3, repair_cost=1)
    assert json.loads(json.dumps(record, allow_nan=False)) == record
    if beta := record["beta"]:
        assert (record["trend"] == "improving") == (beta["high"] < 1)
        assert (record["trend"] == "deteriorating") == (beta["low"] > 1)
    for part in filter(None, [record["mtbf"], record["forecast"]]):
        low, middle, high = (
            np.inf if part[k] is None else part[k] for k in ("low", "estimate", "high")
        )
        assert low <= middle <= high
    assert (
        record["target"]["status"] != "demonstrated" or record["mtbf"]["lower_bound"] >= 20 * unit
    )


@pytest.mark.parametrize(
    ("data", "status"),
    [
        (GroupedCounts(np.arange(1, 11) * 1000, [0] * 9 + [3]), "cannot be judged"),
        (FailureLog([9000, 9000, 9000]), "cannot be judged"),
        (GroupedCounts([5000, 10_000], [0, 3]), "demonstrated"),
        (GroupedCounts(np.arange(1, 11) * 1000, [3] + [0] * 9), "demonstrated"),
    ],
)
def test_a_few_failures_that_crowd_the_end_demonstrate_nothing(data, status):
    assert assess(data, target=500)["target"]["status"] == status
