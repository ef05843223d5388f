"""Intervals cover, tests hold their level and estimates have their stated errors, in simulation."""

import numpy as np
import pytest
from scipy import stats

from plpnb import Fleet, GroupedCounts, PowerLawProcess, classical

TRUTH = PowerLawProcess(alpha=2, beta=0.6)
RULES = [{"n": 3}, {"n": 15}, {"end": 150}]


def draws(count, model=TRUTH, **rule):
    rng = np.random.default_rng(1)
    logs = (model.simulate(**rule, rng=rng) for _ in range(count))
    return [log for log in logs if log.n >= 3]


def fleets(count):
    rng = np.random.default_rng(2)
    ends = [40, 80, 150, 300]
    return [Fleet({y: TRUTH.simulate(end=y, rng=rng) for y in ends}) for _ in range(count)]


def groups(count):
    ends = np.array([20, 100, 300, 600, 1000, 2000])
    means = np.diff(TRUTH.mean(ends), prepend=0)
    return [GroupedCounts(ends, c) for c in np.random.default_rng(3).poisson(means, (count, 6))]


def assert_mean(values, expected):
    assert abs(np.mean(values) - expected) < 3.5 * stats.sem(np.asarray(values, float))


@pytest.mark.parametrize("rule", RULES)
def test_exact_intervals_cover(rule):
    fits = [classical.fit(log) for log in draws(2000, **rule)]
    assert_mean([TRUTH.beta in fit.beta_interval(0.8) for fit in fits], 0.8)
    covered = [1 / TRUTH.intensity(fit.end) in fit.mtbf_interval(0.8) for fit in fits]
    if "n" in rule:
        assert_mean(covered, 0.8)
    else:
        assert 0.8 < np.mean(covered) < 0.89


@pytest.mark.parametrize("simulate", [fleets, groups])
def test_intervals_cover_for_fleets_and_groups(simulate):
    fits = [classical.fit(data) for data in simulate(1000)]
    assert_mean([TRUTH.beta in fit.beta_interval(0.8) for fit in fits], 0.8)
    assert_mean([1 / TRUTH.intensity(f.end) in f.mtbf_interval(0.8) for f in fits[:250]], 0.8)


@pytest.mark.parametrize("rule", RULES[1:])
def test_unbiased_estimates_are_unbiased(rule):
    fits = [classical.fit(log) for log in draws(8000, **rule)]
    assert_mean([fit.beta_unbiased for fit in fits], TRUTH.beta)
    assert_mean([fit.intensity_unbiased / TRUTH.intensity(fit.end) for fit in fits], 1)


def test_the_four_estimators_have_their_stated_errors():
    fits = [classical.fit(log) for log in draws(8000, n=15)]
    stated = classical.estimator_errors(15, "failure")
    names = ["beta", "beta_modified", "beta_unbiased", "beta_best_linear"]
    for name, (_, row) in zip(names, stated.iterrows(), strict=True):
        relative = np.array([getattr(fit, name) for fit in fits]) / TRUTH.beta - 1
        assert_mean(relative, row["bias"])
        assert_mean(relative**2, row["mse"])
    # At the best multiple c of a ratio R, the slope E[(cR - 1) cR] is zero.
    ratios = np.array([fit.intensity_least_mse / TRUTH.intensity(fit.end) for fit in fits])
    assert_mean((ratios - 1) * ratios, 0)


@pytest.mark.parametrize("rule", [{"n": 8}, {"end": 25}])
@pytest.mark.parametrize(
    "test",
    [
        classical.chi_square_trend_test,
        classical.laplace_test,
        classical.cramer_von_mises,
        classical.log_ratio_test,
    ],
)
def test_p_values_are_uniform_under_the_null(test, rule):
    # Logs of one length share a simulated null law, which is kept only for the latest lengths.
    logs = sorted(draws(1000, PowerLawProcess(2, 1), **rule), key=len)
    p_values = [test(log).p_value for log in logs]
    assert stats.kstest(p_values, "uniform").pvalue > 0.005


def test_fleet_and_grouped_tests_hold_their_level():
    assert_mean([classical.common_beta_test(fleet).p_value < 0.1 for fleet in fleets(1500)], 0.1)
    assert_mean([classical.grouped_chi_square(g).p_value < 0.1 for g in groups(1000)], 0.1)
    assert_mean([classical.beta_test(g, TRUTH.beta).p_value < 0.1 for g in groups(1000)], 0.1)


def test_long_records_keep_the_level_of_the_tests_of_fit():
    logs = draws(600, n=3000)
    for test in (classical.cramer_von_mises, classical.log_ratio_test):
        assert_mean([test(log, repetitions=5000).p_value < 0.1 for log in logs], 0.1)


def test_the_tests_have_power_in_the_right_direction():
    (log,) = draws(1, n=200)
    for test in (classical.chi_square_trend_test, classical.laplace_test):
        assert test(log, "less").p_value < 1e-4 < 0.999 < test(log, "greater").p_value
    worn = PowerLawProcess(2, 2).simulate(n=100, rng=1)
    for members in ({"a": log, "b": worn}, {"a": log, "b": worn, "c": log}):
        assert classical.common_beta_test(Fleet(members)).p_value < 1e-6


def test_the_mean_cumulative_function_is_unbiased():
    curves = [classical.mean_cumulative_function(fleet) for fleet in fleets(500)]
    for age in (30, 100, 290):
        assert_mean([curve(age) for curve in curves], TRUTH.mean(age))
