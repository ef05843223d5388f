import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from plpnb import (
    FailureLog,
    InputError,
    PowerLawProcess,
    bayes,
    classical,
    datasets,
    empirical_bayes,
    planning,
    power_prior,
)

PUMP = FailureLog([530, 980, 1240, 1410, 1620, 1700, 1850, 1930], end=2000)


def test_fixed_tests_match_the_nist_handbook():
    # Section 8.3.1.1 prints the factors 7.99 and 2.99.
    assert planning.fixed_test(200, 0.9, allowed=4).duration / 200 == pytest.approx(7.99, abs=0.005)
    assert planning.fixed_test(400, 0.8, allowed=1).duration / 400 == pytest.approx(2.99, abs=0.005)


@given(st.floats(1.1, 10), st.floats(0.55, 0.99), st.floats(0.02, 0.4))
def test_a_plan_meets_both_risks_and_no_shorter_one_does(ratio, confidence, risk):
    plan = planning.fixed_test(100, confidence, design=100 * ratio, producer_risk=risk)
    assert stats.poisson.cdf(plan.allowed, plan.duration / 100) == pytest.approx(1 - confidence)
    assert plan.chance_of_passing(100 * ratio) >= 1 - risk
    if plan.allowed:
        shorter = planning.fixed_test(100, confidence, allowed=plan.allowed - 1)
        assert stats.poisson.sf(shorter.allowed, shorter.duration / (100 * ratio)) > risk


def test_the_planned_curve_gives_the_phases_of_mil_hdbk_189():
    model, ends = planning.planned_curve(50, 1000, 0.23), [0, 1000, 2500, 5000, 7000, 10_000]
    assert np.diff(ends) / np.diff(model.mean(ends)) == pytest.approx(
        [50, 73, 87, 98, 106], abs=0.6
    )


@pytest.mark.parametrize(("rate", "printed"), [(0.14, 0.15), (0.25, 0.58), (0.4, 0.96)])
def test_chances_are_near_those_that_mil_hdbk_189c_interpolates(rate, printed):
    model = planning.planned_curve(68, 500, rate)
    chance = planning.chance_of_demonstrating(0.01 / model.intensity(2800), model.mean(2800), 0.8)
    assert 0 < chance - printed < 0.04


@pytest.mark.parametrize(("beta", "expected", "ratio"), [(0.5, 12, 1.5), (0.8, 40, 1.3)])
def test_the_chance_of_demonstrating_is_the_share_of_simulated_tests_that_pass(
    beta, expected, ratio
):
    model, rng = PowerLawProcess(1, beta), np.random.default_rng(0)
    end = expected ** (1 / beta)
    logs = [model.simulate(end=end, rng=rng) for _ in range(2500)]
    bounds = [classical.fit(log).mtbf_interval(0.8, side="lower").low for log in logs if log.n > 1]
    share = np.mean(np.array(bounds) >= 1 / model.intensity(end) / ratio)
    assert planning.chance_of_demonstrating(ratio, expected, 0.8) == pytest.approx(share, abs=0.03)


def test_a_test_with_one_failure_counts():
    # Nearly every test that fails at all fails once, and then beta S is exponential.
    k = np.arange(1, 40)
    factorials = np.cumprod(k, dtype=float)
    x = optimize.brentq(lambda x: x / (x**k * k / factorials**2).sum() - 0.2, 0.1, 50)
    assert planning.chance_of_demonstrating(1e7, 1e-6, 0.8) == pytest.approx(
        math.exp(-x / 10), 1e-5
    )


@given(st.floats(0.1, 300), st.floats(0.5, 0.99))
def test_a_system_at_the_requirement_rarely_passes(expected, confidence):
    at, above = (planning.chance_of_demonstrating(r, expected, confidence) for r in (1, 1.5))
    assert at <= 1 - confidence
    assert at <= above <= 1


def test_the_length_of_a_growth_test():
    # MIL-HDBK-189C, Table III, interpolates 5,375 hours.
    model = planning.planned_curve(48, 500, 0.3)
    length = planning.growth_test_length(model, 100)
    assert length == pytest.approx(5375, rel=0.025)
    ratio = 0.01 / model.intensity(length)
    assert planning.chance_of_demonstrating(ratio, model.mean(length), 0.8) == pytest.approx(0.8)


@given(st.floats(0.1, 0.9), st.floats(0.1, 1000))
def test_the_mtbf_is_the_target_at_the_age_given(beta, target):
    model = PowerLawProcess(7, beta)
    assert 1 / model.intensity(planning.age_at_mtbf(model, target)) == pytest.approx(target)


def test_a_system_that_does_not_improve_never_reaches_a_higher_target():
    ages = [planning.age_at_mtbf(PowerLawProcess(10, b), m) for b, m in [(1, 5), (1, 20), (2, 5)]]
    assert ages == [0, math.inf, math.inf]


def test_the_plug_in_overhaul_is_cheapest_for_simulated_machines():
    model, rng = PowerLawProcess(1000, 2.5), np.random.default_rng(0)
    plan = planning.overhaul(model, overhaul_cost=1, repair_cost=5)
    firsts = 1000 * rng.exponential(size=(200_000, 8)).cumsum(axis=1) ** (1 / 2.5)
    ages = plan.age * np.array([0.7, 1, 1.4])
    costs = [(1 + 5 * (firsts <= age).sum(axis=1).mean()) / age for age in ages]
    assert plan.cost_at(ages) == pytest.approx(costs, rel=0.01)
    assert np.argmin(costs) == 1
    assert plan.cost_rate == pytest.approx(2.5 / (1.5 * plan.age))


def test_the_posterior_overhaul_minimises_the_closed_form():
    def cost(age):  # Lambda is Gamma(8) and beta is Gamma(7, S), independently
        return (4 + 8 * (1 - math.log(age / 2000) / PUMP.log_ratio_sum) ** -7) / age

    best = optimize.minimize_scalar(cost, bounds=(100, 4000), options={"xatol": 1e-6})
    plan = planning.overhaul(bayes.posterior(PUMP), 4, 1)
    assert (plan.age, plan.cost_rate) == pytest.approx((best.x, best.fun), rel=1e-5)
    assert pickle.loads(pickle.dumps(plan)).cost_rate == plan.cost_rate


@pytest.mark.parametrize(
    "posterior",
    [
        lambda: bayes.posterior(PUMP, prior=stats.gamma(20, scale=0.1)),
        lambda: bayes.posterior(PUMP, prior=stats.rv_discrete(values=([1, 2.5], [0.5, 0.5]))),
        lambda: empirical_bayes.ConjugatePrior(4, 2, 1500).posterior(PUMP),
        lambda: power_prior.posterior(PUMP, PUMP.rescaled(0.9)),
    ],
)
def test_any_posterior_plans_an_overhaul(posterior):
    post = posterior()
    plan, (alpha, beta) = planning.overhaul(post, 3, 1), post.rvs(40_000, 1)
    ages = plan.age * np.array([0.8, 1, 1.25])
    costs = (3 + ((ages[:, None] / alpha) ** beta).mean(axis=1)) / ages
    assert plan.cost_rate == pytest.approx(costs[1], rel=0.01)
    assert costs.argmin() == 1


@pytest.mark.parametrize("source", [classical.fit, bayes.posterior])
def test_no_overhaul_without_wear_and_a_warning_beyond_the_data(source):
    never = planning.overhaul(source(datasets.crow()), 4, 1)
    assert never.age == math.inf
    assert "never" in str(never)
    assert planning.overhaul(PowerLawProcess(10, 1), 4, 1).age == math.inf
    with pytest.warns(planning.BeyondTheDataWarning, match="beyond the oldest"):
        assert planning.overhaul(source(PUMP), 100, 1).beyond_the_data


def test_an_overhaul_is_found_next_to_an_infinite_expected_cost():
    log = FailureLog([90, 95, 99], end=100)  # the expected count is infinite beyond age 118.1
    with pytest.warns(planning.BeyondTheDataWarning):
        plan = planning.overhaul(bayes.posterior(log), 1000, 1)
    assert 100 < plan.age < 118.1
    assert plan.cost_rate < plan.cost_at(plan.age * np.array([0.99, 1.01])).min()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: planning.fixed_test(100), "either allowed"),
        (lambda: planning.fixed_test(100, 80, allowed=1), "confidence must lie"),
        (lambda: planning.fixed_test(100, design=100), "further above"),
        (lambda: planning.planned_curve(50, 100, 30), "growth_rate"),
        (lambda: planning.chance_of_demonstrating(0, 10, 0.8), "ratio"),
        (lambda: planning.growth_test_length(PowerLawProcess(1, 2), 5), "deteriorates"),
        (lambda: planning.age_at_mtbf(classical.fit(PUMP), 5), r"\.model"),
        (lambda: planning.overhaul(PUMP, 1, 1), "not FailureLog"),
        (lambda: planning.overhaul(classical.fit(PUMP), 0, 1), "overhaul_cost"),
    ],
)
def test_bad_arguments_are_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.parametrize("first_phase", [10, 1000])
def test_a_growth_rate_next_to_one_is_refused(first_phase):
    with pytest.raises(InputError, match="so near 1"):
        planning.planned_curve(50, first_phase, 0.9999)
