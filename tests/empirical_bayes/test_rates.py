"""The fit of a common shape and gamma rates, against plain formulas and simulated truth."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from plpnb import FailureLog, Fleet, GroupedCounts, InputError, datasets
from plpnb.empirical_bayes import fit_rates


def simulated(systems, spread, failures, rng, *, beta=1.4, gaps=False):
    """A fleet and its true intensities at age 1, where `failures` are expected on average."""
    sizes = failures * (rng.gamma(spread**-2, spread**2, systems) if spread else np.ones(systems))
    logs = {}
    for j, size in enumerate(sizes):
        end = rng.uniform(0.5, 1.5)
        windows = [(0.2 * end, 0.5 * end), (0.6 * end, end)] if gaps else [(0, end)]
        times = np.sort(end * rng.random(rng.poisson(size * end**beta)) ** (1 / beta))
        seen = np.searchsorted(np.ravel(windows), times) % 2 == 1
        logs[j] = FailureLog(times[seen], windows=windows)
    return Fleet(logs), beta * sizes


FLEETS = {
    "aircraft": datasets.air_conditioners(),
    "valve seats": datasets.valve_seats(),
    "gaps": simulated(12, 0.7, 9, np.random.default_rng(1), gaps=True)[0],
}


def exposure(log, beta, age):
    return sum((stop / age) ** beta - (start / age) ** beta for start, stop in log.windows) * (
        age / beta
    )


def log_marginal(fleet, beta, mean, a, age):
    """A negative binomial count for each system, times the density of its times given that."""
    total = 0.0
    for log in fleet.values():
        x = exposure(log, beta, age)
        total = total + stats.nbinom.logpmf(log.n, a, a / (a + mean * x))
        total += special.gammaln(log.n + 1) + (beta - 1) * np.log(log.times / age).sum()
        total -= log.n * np.log(x)
    return total


@pytest.mark.parametrize("name", FLEETS)
def test_the_maximum_is_that_of_another_optimiser(name):
    fleet = FLEETS[name]
    fit = fit_rates(fleet)
    found = optimize.minimize(
        lambda logs: -log_marginal(fleet, *np.exp(logs), fit.age),
        np.log([1, fleet.n / len(fleet) / fit.age, 1]),
    )
    beta, mean, a = np.exp(found.x)
    assert [fit.beta, fit.mean_rate, fit.spread] == pytest.approx([beta, mean, a**-0.5], rel=2e-4)
    assert fit.log_marginal == pytest.approx(-found.fun, abs=1e-6) and fit.status == "finite"
    n, x = np.transpose([(log.n, exposure(log, beta, fit.age)) for log in fleet.values()])
    table = fit.estimates()
    assert table["rate"].to_numpy() == pytest.approx((a + n) / (a / mean + x), rel=1e-3)
    assert table["rate_alone"].to_numpy() == pytest.approx(n / x, rel=1e-3)
    assert table["weight"].to_numpy() == pytest.approx(x / (a / mean + x), rel=1e-3)


@pytest.mark.parametrize("name", FLEETS)
def test_intervals_and_posteriors_are_those_of_a_plain_grid(name):
    fleet = FLEETS[name]
    fit = fit_rates(fleet)
    steps = np.linspace(-1, 1, 50)
    beta, mean, spread = np.ix_(
        fit.beta * np.exp(1.1 * steps), fit.mean_rate * np.exp(1.8 * steps), 1.02 + steps
    )
    a = spread**-2
    logs = log_marginal(fleet, beta, mean, a, fit.age) - (np.log(beta) / 1.5) ** 2 / 2
    weights, table = special.softmax(logs - spread**2 / 2), fit.estimates(0.9)
    for system in table["rate"].idxmax(), table["rate"].idxmin():
        log, post = fleet[system], fit.posterior(system)
        shape, rate = a + log.n, a / mean + exposure(log, beta, fit.age)
        for ends in table.loc[system, ["low", "high"]], post.intensity_at(fit.age).interval(0.9):
            below = [(weights * special.gammainc(shape, rate * end)).sum() for end in ends]
            assert below == pytest.approx([0.05, 0.95], abs=0.002)
        assert post.beta.mean() == pytest.approx((weights * beta).sum(), rel=3e-3)
        ahead = exposure(FailureLog([], windows=[(log.end, 1.3 * log.end)]), beta, fit.age)
        count = (weights * ahead * shape / rate).sum()
        assert post.count(1.3 * log.end).mean() == pytest.approx(count, rel=0.005)


def test_a_large_fleet_gives_back_the_truth():
    fleet, rates = simulated(2000, 0.6, 4, np.random.default_rng(2), gaps=True)
    fit = fit_rates(fleet, age=1)
    assert [fit.beta, fit.mean_rate, fit.spread] == pytest.approx([1.4, 5.6, 0.6], rel=0.08)
    table = fit.estimates(0.9)
    assert ((table["low"] < rates) & (rates < table["high"])).mean() == pytest.approx(0.9, abs=0.02)
    errors = table[["rate", "rate_alone"]].sub(rates, axis=0).pow(2).mean()
    assert errors["rate"] < 0.6 * errors["rate_alone"]


def test_like_systems_are_reported_as_the_boundary():
    fleet = Fleet({j: FailureLog(np.arange(1, 9 + j % 2), end=10) for j in range(6)})
    fit = fit_rates(fleet, age=10)
    assert (fit.status, fit.spread, fit.margin) == ("boundary", 0, 0) and "none found" in str(fit)
    table = fit.estimates()
    assert fit.beta == pytest.approx(fit.pooled.beta) and (table["weight"] == 0).all()
    assert table["rate"].to_numpy() == pytest.approx(fit.pooled.intensity)
    assert table["high"]["1"] > table["high"]["0"] > fit.mean_rate > table["low"]["1"]


def test_a_system_that_never_failed_has_a_rate_but_no_mean_mtbf():
    fit = fit_rates(datasets.valve_seats())
    clean = fit.estimates().query("failures == 0")
    assert (clean["low"] > 0).all() and (clean["rate"] < fit.mean_rate).all()
    assert fit.posterior(clean.index[0]).mtbf.mean() == np.inf


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(2, 9), st.floats(0.3, 4), st.sampled_from([1e-9, 1e9]))
def test_the_unit_of_time_changes_only_the_unit_of_the_rates(seed, systems, beta, factor):
    fleet = simulated(systems, 0.5, 25, np.random.default_rng(seed), beta=beta)[0]
    first = fit_rates(fleet).estimates()
    second = fit_rates(Fleet({j: log.rescaled(factor) for j, log in fleet.items()})).estimates()
    rates = ["rate_alone", "rate", "low", "high"]
    assert factor * second[rates].to_numpy() == pytest.approx(first[rates].to_numpy(), rel=1e-3)
    assert first["weight"].between(0, 1).all() and (first["low"] < first["high"]).all()


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: fit_rates(datasets.musa()), "2 systems or more"),
        (lambda: fit_rates(GroupedCounts([1, 2], [3, 4])), "exact failure times"),
        (lambda: fit_rates(Fleet({j: FailureLog([], end=j) for j in (1, 2)})), "failures"),
        (lambda: fit_rates(FLEETS["gaps"], age=0), "age must"),
        (lambda: fit_rates(FLEETS["gaps"]).estimates(95), "level must"),
        (lambda: fit_rates(FLEETS["aircraft"]).posterior("S3"), "nearest is 'S"),
        (lambda: fit_rates(Fleet({"A": [1], "B": [1.1], "C": [1000]})), "do not determine"),
    ],
)
def test_bad_input_is_named(ask, cause):
    with pytest.raises(InputError, match=cause):
        ask()


def test_if_all_entered_late_the_tail_of_a_small_shape_is_the_hyperpriors():
    fleet = simulated(12, 0.7, 9, np.random.default_rng(1), gaps=True)[0]
    u = np.array([-7.5, -6.5])
    logs = fit_rates(fleet).posterior().beta.logpdf(np.exp(u)) + u
    assert np.diff(logs) == pytest.approx(np.diff(-((u / 1.5) ** 2) / 2), abs=0.1)
