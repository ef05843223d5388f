import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from plpnb import FailureLog, Fleet, InputError, PowerLawProcess, datasets
from plpnb.empirical_bayes import ConjugatePrior

SMALL = FailureLog([0.4, 1.1, 2.5], end=3)


@pytest.mark.parametrize("case", ["musa", "generator", "generator_end5000"])
def test_reference_values(reference, case):
    record = reference("single_system")[case]
    log = FailureLog(record["times"], record["end"])
    calls = [c for c in record["calls"] if c["function"].endswith(("_marginal", "_means"))]
    assert len(calls) == 14
    for call in calls:
        prior = ConjugatePrior(**call["kwargs"])
        post = prior.posterior(log)
        ours = {"eta": post.eta_mean, "beta": post.beta.mean()}
        if call["function"].endswith("_marginal"):
            ours = prior.log_marginal(log)
        assert ours == pytest.approx(call["value"], rel=1e-10, abs=0)


def test_posterior_is_prior_times_likelihood_in_two_dimensions():
    prior = ConjugatePrior(2.5, 3, 1.7)
    eta, beta = np.exp(np.mgrid[-16:4:800j, -7:2.5:400j])
    likelihood = (eta * beta) ** 3 * SMALL.times.prod() ** (beta - 1) * np.exp(-eta * 3**beta)
    mass = prior.pdf(eta, beta) * likelihood * eta * beta * (20 / 799) * (9.5 / 399)
    assert prior.log_marginal(SMALL) == pytest.approx(np.log(mass.sum()), rel=1e-9)
    post, weights, rate = prior.posterior(SMALL), mass / mass.sum(), eta * beta * 3 ** (beta - 1)
    assert post.eta_mean == pytest.approx((weights * eta).sum(), rel=1e-8)
    assert post.intensity.mean() == pytest.approx((weights * rate).sum(), rel=1e-8)
    assert post.intensity.var() == pytest.approx(
        np.cov(rate.ravel(), aweights=weights.ravel(), ddof=0)
    )
    assert post.intensity.cdf(0.8) == pytest.approx(weights[rate < 0.8].sum(), abs=1e-3)
    assert integrate.quad(post.intensity.pdf, 0, 0.8)[0] == pytest.approx(post.intensity.cdf(0.8))


@pytest.mark.parametrize(
    ("m", "a", "ym", "log"),
    [
        (0.01, 0.02, 50, FailureLog([], end=3)),
        (0.3, 0.1, 1e-6, SMALL),
        (1e9, 2e9, 3e17, SMALL),
        (4, 3, 1e30, FailureLog([7.0])),
    ],
)
def test_awkward_priors_against_mpmath(m, a, ym, log):
    with mpmath.workdps(40):
        m, a, ym, y = map(mpmath.mpf, (m, a, ym, log.end))
        n, total = log.n, sum(map(mpmath.log, log.times))

        def density(u):
            beta = mpmath.exp(u)
            prior = m * mpmath.log(a * beta * ym**beta) - a * beta - 2 * mpmath.loggamma(m)
            rest = mpmath.loggamma(n + m) - (n + m) * mpmath.log(y**beta + ym**beta)
            return mpmath.exp(prior + rest + n * u + (beta - 1) * total)

        steps = np.array([-1000, -100, -20, -8, -4, -2, 0, 1]) / float(m) ** 0.5
        cuts = float(mpmath.log(m / a)) + (steps if m < 1e3 else np.linspace(-4e-4, 4e-4, 5))
        expected = mpmath.log(mpmath.quad(density, sorted([*cuts, -1, 2] if m < 1e3 else cuts)))
    prior = ConjugatePrior(float(m), float(a), float(ym))
    assert prior.log_marginal(log) == pytest.approx(float(expected), rel=1e-8)


def test_posteriors_are_calibrated_when_the_prior_is_true():
    prior, rng = ConjugatePrior(3, 2, 10), np.random.default_rng(1)
    places = []
    for truth in prior.draw(400, rng):
        post = prior.posterior(truth.simulate(end=6, rng=rng))
        places.append([post.beta.cdf(truth.beta), post.intensity.cdf(truth.intensity(6))])
    assert stats.kstest(places, "uniform").pvalue.min() > 0.01


@given(st.floats(0.05, 1e6), st.floats(0.2, 5), st.floats(-8, 8), st.floats(-9, 12))
def test_a_change_of_unit_only_adds_its_jacobian(m, b, log_ym, exponent):
    factor = 10.0**exponent
    before = ConjugatePrior(m, m / b, np.exp(log_ym))
    after = ConjugatePrior(m, m / b, np.exp(log_ym) * factor)
    scaled = SMALL.rescaled(factor)
    assert after.log_marginal(scaled) + 3 * np.log(factor) == pytest.approx(
        before.log_marginal(SMALL)
    )
    assert after.posterior(scaled).beta.mean() == pytest.approx(before.posterior(SMALL).beta.mean())


def test_two_hyperparameters_are_three_with_ym_at_the_end():
    log = PowerLawProcess(1, 0.7).simulate(n=100_000, rng=1)
    two, three = ConjugatePrior(5, 2), ConjugatePrior(5, 2, log.end)
    assert two.log_marginal(log) == pytest.approx(three.log_marginal(log), rel=1e-12)
    assert two.posterior(log).beta.interval() == pytest.approx(three.posterior(log).beta.interval())
    assert "twice" in str(two.posterior(log))


def test_a_fleet_sums_its_members():
    prior, logs = ConjugatePrior(2, 4, 1000), [datasets.musa(), FailureLog([], end=40)]
    fleet = Fleet(dict(enumerate(logs * 600)))  # more than one block
    assert prior.log_marginal(fleet) == pytest.approx(600 * sum(map(prior.log_marginal, logs)))


def test_mean_of_eta_is_infinite_exactly_beyond_its_threshold():
    prior, s = ConjugatePrior(2, 1), SMALL.log_ratio_sum
    ending = {gap: SMALL.rescaled(np.exp(gap - 1 - s) / 3) for gap in (-0.01, 0.01)}
    assert prior.posterior(ending[-0.01]).eta_mean == np.inf
    assert prior.posterior(ending[0.01]).eta_mean == pytest.approx(2.5 * ((1 + s) / 0.01) ** 5)


def test_a_very_flat_prior_keeps_its_weight_near_zero():
    """With ym at the end, beta is Gamma(m, a) and the expected count half of Gamma(m)."""
    post, exact = ConjugatePrior(0.001, 0.001, 50).posterior(FailureLog([], 50)), stats.gamma(0.001)
    x = np.array([1e-250, 1e-20, 0.1])
    assert post.beta.cdf(x * 1000) == pytest.approx(exact.cdf(x), rel=1e-8)
    assert post.expected(50, new_system=True).sf(x / 2) == pytest.approx(exact.sf(x), rel=1e-8)
    assert post.count(50, new_system=True).sf(0) == pytest.approx(1 - (2 / 3) ** 0.001, rel=1e-8)
    assert "mean of beta" in str(ConjugatePrior(0.001, 0.001, 100).posterior(FailureLog([], 50)))


def test_density_is_zero_outside_the_quadrant():
    assert ConjugatePrior(2, 2, 2).pdf([-1, 0, 1], [1, 1, -1]).tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: ConjugatePrior(0, 1), "m must"),
        (lambda: ConjugatePrior(1, np.nan), "a must"),
        (lambda: ConjugatePrior(1, 1, -2), "ym must"),
        (lambda: ConjugatePrior(1, 1).draw(3), "give ym"),
        (lambda: ConjugatePrior(0.001, 1, 1).draw(30, 1), "diffuse"),
        (lambda: ConjugatePrior(1, 1).posterior(datasets.valve_seats()), "one system"),
        (lambda: ConjugatePrior(1, 1).log_marginal([1, 2]), "FailureLog"),
    ],
)
def test_bad_input_names_its_cause(action, cause):
    with pytest.raises(InputError, match=cause):
        action()


@pytest.mark.parametrize("m", [1e4, 1e8, 1e12, 1e15])
def test_a_very_strong_prior_keeps_its_closed_form(m):
    log = datasets.generator()
    law = ConjugatePrior(m, 1.25 * m).posterior(log).beta
    shape, rate = m + log.n, 1.25 * m + log.log_ratio_sum
    assert [law.mean(), law.std()] == pytest.approx([shape / rate, shape**0.5 / rate], 1e-6, 0)
