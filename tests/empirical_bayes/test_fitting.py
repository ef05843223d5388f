import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from plpnb import FailureLog, Fleet, GroupedCounts, InputError, PowerLawProcess, datasets
from plpnb import empirical_bayes as eb

LATE = Fleet({"A": [1, 2, 4], "B": FailureLog([3, 5], windows=[(2, 6)])})


def fit_two(data):
    with pytest.warns(eb.DataUsedTwiceWarning, match="twice"):
        return eb.fit(data, hyperparameters=2)


def simulated_fleet(prior, systems, end, seed):
    rng = np.random.default_rng(seed)
    truths = prior.draw(systems, rng)
    return Fleet({j: truth.simulate(end=end, rng=rng) for j, truth in enumerate(truths)})


@pytest.mark.parametrize("case", ["musa", "generator", "generator_end5000"])
def test_two_hyperparameter_reference_fits(reference, case):
    record = reference("single_system")[case]
    (expected,) = [call["value"] for call in record["calls"] if call["function"] == "eb2_fit"]
    prior = fit_two(FailureLog(record["times"], record["end"])).prior
    assert {"m": prior.m, "a": prior.a} == pytest.approx(expected, rel=1e-10)


def test_two_hyperparameter_fit_takes_the_higher_of_two_peaks():
    early, late = np.exp(-0.001), np.exp(-100 / 49)
    result = fit_two(Fleet({"A": [early, 1], "B": [late] * 49 + [1]}))
    heights = result.profile(np.geomspace(0.05, 200, 300))
    assert (np.diff(np.sign(np.diff(heights))) < 0).sum() == 2
    assert 0 <= result.log_marginal - heights.max() < 1e-3


@pytest.mark.parametrize("name", ["air-conditioners", "valve-seats"])
@pytest.mark.parametrize("form", [2, 3])
def test_a_general_optimiser_finds_nothing_better(name, form):
    fleet = datasets.load(name)
    result = eb.fit(fleet) if form == 3 else fit_two(fleet)
    ours = np.log([result.prior.m, result.prior.a, result.prior.ym][:form])
    theirs = optimize.minimize(
        lambda x: -eb.ConjugatePrior(*np.exp(x)).log_marginal(fleet), ours - 0.3
    )
    assert result.log_marginal == pytest.approx(-theirs.fun, abs=1e-6)
    assert result.profile(result.prior.m) == pytest.approx(result.log_marginal, abs=1e-6)


def test_a_peak_between_scanned_values_is_not_lost_to_its_rival():
    records = [(22, 20.75, 7.595), (13, 11.88, 1.517), (10, 12.053, 7.7), (10, 17.595, 2.977)]
    logs = {y: FailureLog([y * np.exp(-s / n)] * n, y) for n, s, y in records}
    result = eb.fit(Fleet(logs))
    heights = result.profile(np.geomspace(2, 2000, 200))
    assert (np.diff(np.sign(np.diff(heights))) < 0).sum() == 2
    assert -1e-6 < result.log_marginal - heights.max() < 1e-3


def test_a_large_fleet_recovers_its_prior():
    prior = eb.fit(simulated_fleet(eb.ConjugatePrior(4, 5, 100), 1000, 150, seed=1)).prior
    assert [prior.m, prior.a, prior.ym] == pytest.approx([4, 5, 100], rel=0.15)


def test_one_system_has_no_finite_maximum_and_gets_the_exact_interval():
    log = datasets.musa()
    result = eb.fit(log)
    assert (result.status, result.prior, result.margin) == ("boundary", None, 0)
    shortfall = result.log_marginal - result.profile([1, 1e2, 1e4, 1e6, 1e10])
    assert (np.diff(shortfall) < 0).all() and 0 < shortfall[-1] < 1e-5
    for method in ("plug-in", "hierarchical"):
        post = result.posterior(method=method)
        assert post.beta.interval() == pytest.approx(result.pooled.beta_interval())
        assert 1 / post.intensity.ppf([0.975, 0.025]) == pytest.approx(
            result.pooled.mtbf_interval()
        )


def test_identical_systems_are_pooled():
    log = datasets.generator()
    result = eb.fit(Fleet(dict.fromkeys("ABCD", log)))
    assert result.status == "boundary" and "pooled" in str(result)
    assert result.log_marginal == pytest.approx(result.pooled.model.log_likelihood(result.data))
    law = stats.gamma(4 * log.n - 1, scale=1 / (4 * log.log_ratio_sum))
    assert result.posterior("B").beta.interval(0.9) == pytest.approx(law.interval(0.9))
    assert result.posterior("B", "hierarchical").beta.std() > law.std()


@pytest.mark.parametrize("method", ["plug-in", "hierarchical"])
@pytest.mark.parametrize(
    "fleet",
    [datasets.valve_seats(), Fleet({"A": FailureLog([1, 3], 4), "B": FailureLog([1, 2, 5, 7], 8)})],
)
def test_the_table_agrees_with_each_posterior(fleet, method):
    result = eb.fit(fleet)
    for name, row in result.estimates(method).head(2).iterrows():
        post = result.posterior(name, method)
        laws = [post.beta.mean(), post.beta.std(), post.intensity.mean(), post.intensity.std()]
        assert row["beta":].tolist() == pytest.approx(laws)
        assert row["failures"] == fleet[name].n


def test_the_methods_meet_in_a_large_fleet():
    result = eb.fit(simulated_fleet(eb.ConjugatePrior(4, 5, 100), 300, 150, seed=2))
    ratio = result.estimates("hierarchical")["beta_sd"] / result.estimates()["beta_sd"]
    assert 1 < ratio.median() < 1.02


@settings(max_examples=15)
@given(st.integers(0, 999), st.floats(0.7, 300), st.integers(2, 12), st.floats(-9, 12))
def test_any_fleet_is_fitted_alike_in_any_unit(seed, m, systems, exponent):
    fleet = simulated_fleet(eb.ConjugatePrior(m, m, m / 8), systems, 1, seed) if m > 8 else None
    fleet = fleet or Fleet(
        {j: PowerLawProcess(m, 0.5 + j / m).simulate(n=2 + j, rng=seed + j) for j in range(systems)}
    )
    first = eb.fit(fleet)
    second = eb.fit(Fleet({name: log.rescaled(10**exponent) for name, log in fleet.items()}))
    assert first.margin >= 0 and second.margin == pytest.approx(first.margin, abs=1e-5)
    assert first.profile(np.geomspace(0.5, 1e5, 9)).max() < first.log_marginal + 1e-4
    np.testing.assert_allclose(first.estimates()["beta"], second.estimates()["beta"], rtol=1e-3)


def test_a_fleet_in_which_few_ever_fail():
    logs = {j: FailureLog([], end=10) for j in range(40)}
    logs |= {f"bad {j}": PowerLawProcess(0.1, 1).simulate(end=10, rng=j) for j in range(2)}
    result = eb.fit(Fleet(logs))
    table = result.estimates()
    assert result.status == "finite" and result.margin > 100
    assert table.loc["bad 0", "intensity"] > 20 * table.loc["0", "intensity"]


@pytest.mark.parametrize("name", ["earth_movers", "cylinders"])
def test_outside_fleets(outside_data, name):
    result = eb.fit(datasets.load(outside_data / f"{name}.csv"))
    assert result.profile(np.geomspace(1, 1e6, 7)).max() < result.log_marginal + 1e-6
    assert np.isfinite(result.estimates("hierarchical").loc[:, "beta":]).all(axis=None)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: eb.fit(datasets.musa(), hyperparameters=4), "2 or 3"),
        (lambda: eb.fit(GroupedCounts([1, 2], [3, 4])), "exact failure times"),
        (lambda: eb.fit(Fleet({"A": [3], "B": FailureLog([], 5)})), "too few failures"),
        (lambda: eb.fit(Fleet({"A": [3], "B": [1, 2]}), 2), "'A' failed only at its end"),
        (lambda: eb.fit(datasets.air_conditioners()).posterior("S1"), "unknown system"),
        (lambda: eb.fit(datasets.musa()).estimates("exact"), "unknown method"),
        (lambda: eb.fit(LATE), "enter late"),
        (lambda: eb.kernel_prior(LATE), "enter late"),
        (lambda: eb.ConjugatePrior(1, 1, 1).log_marginal(LATE), "enter late"),
        (lambda: eb.fit(datasets.musa()).profile(0), "above zero"),
        (lambda: fit_two(datasets.musa()).posterior(method="hierarchical"), "true prior"),
    ],
)
def test_bad_input_names_its_cause(action, cause):
    with pytest.raises(InputError, match=cause):
        action()
