import numpy as np
import pytest
from scipy import integrate, special, stats

from plpnb import FailureLog, ImproperError, InputError, datasets
from plpnb.power_prior import log_normaliser, posterior, uniform_bound

COAL, COAL0 = datasets.coal(), datasets.coal("historical")
SHORT, LONG = FailureLog([4, 15, 41, 77], end=100), FailureLog([20, 90, 160, 300, 420])


@pytest.mark.parametrize(
    ("sets", "a0", "initial"),
    [
        ([COAL0], [0.5], "uniform"),
        ([COAL0], [0.02], "jeffreys"),
        ([SHORT, LONG], [0.9, 0.01], "jeffreys"),
        ([SHORT, LONG], [1e-3, 2e-3], "jeffreys"),
        ([SHORT, LONG], [0.9, 0.5], "uniform"),
    ],
)
def test_normaliser_against_quad(sets, a0, initial):
    ours, power = log_normaliser(sets, a0, initial).item(), int(initial == "uniform")
    m, log_ends = np.dot(a0, [log.n for log in sets]), np.log([log.end for log in sets])
    log_product = np.dot(a0, [np.log(log.times).sum() for log in sets])

    def integrand(u):
        exposure = special.logsumexp(np.exp(u) * log_ends, b=a0)
        kernel = (m + power) * u + np.expm1(u) * log_product - (m - power) * exposure
        return np.exp(special.gammaln(m - power) + kernel - ours)

    pieces = [(-np.inf, -5), (-5, 2), (2, 12)]
    assert sum(integrate.quad(integrand, *ends)[0] for ends in pieces) == pytest.approx(1, rel=1e-7)


def test_the_mean_weight_under_the_joint_prior_is_not_that_of_its_beta_factor(reference):
    row = reference("power_prior")["units"][0]
    a0 = np.geomspace(1e-6, 1, 200)
    shares = special.softmax(log_normaliser(COAL0, a0) + stats.beta.logpdf(a0, 5, 5) + np.log(a0))
    assert shares @ a0 == pytest.approx(row["prior_mean_a0"], abs=1e-6)


@pytest.mark.parametrize(("sets", "least"), [([SHORT], 2), ([SHORT, LONG], 1)])
def test_the_joint_prior_needs_delta_above_two_over_the_number_of_sets(sets, least):
    with pytest.raises(ImproperError, match=f"delta above {least}"):
        posterior(LONG, sets, delta=least, normalised=False)
    assert 0 < posterior(LONG, sets, least + 0.1, normalised=False).weights[0].mean() < 1
    near_zero = np.full(len(sets), 1e-9)
    failures = near_zero.sum() * np.mean([log.n for log in sets])
    assert np.exp(log_normaliser(sets, near_zero)) * failures**2 == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(("unit", "days"), [("days", 1), ("years", 365.25)])
def test_the_papers_truncation_leaves_a_pole(reference, unit, days):
    expected = reference("power_prior")["theorem_3_2"][unit]
    now, then = COAL.rescaled(1 / days), COAL0.rescaled(1 / days)
    bound = uniform_bound(then)
    assert bound == pytest.approx(expected["lower_bound"])
    below, near, nearer = log_normaliser(then, bound + np.array([-1e-9, 1e-8, 1e-9]), "uniform")
    assert below == np.inf
    assert (nearer - near) / np.log(10) == pytest.approx(expected["pole_order"], rel=1e-5)
    with pytest.raises(ImproperError, match="strictly above"):
        posterior(now, then, normalised=False, initial="uniform", lower=bound)
    repaired = posterior(now, then, 0.5, normalised=False, initial="uniform", lower=bound + 0.01)
    assert repaired.a0.support().low == bound + 0.01 < repaired.a0.ppf(0.01)


@pytest.mark.parametrize(
    ("current", "historical", "options", "message"),
    [
        (COAL, COAL0, {"initial": "uniform"}, "strictly above 0.11824"),
        (COAL, COAL0, {"initial": "uniform", "a0": 0.1}, "above 0.11824"),
        (SHORT, LONG.rescaled(1e6), {"initial": "uniform", "lower": 0.9}, "no weight"),
        (SHORT, FailureLog([5]), {}, "no failure before its end"),
        (SHORT, FailureLog([5, 5]), {"a0": 0.5}, "no failure before their end"),
        (FailureLog([5]), LONG, {"a0": 0}, "posterior has infinite mass"),
    ],
)
def test_improper_priors_are_refused(current, historical, options, message):
    with pytest.raises(ImproperError, match=message):
        posterior(current, historical, **options)


def test_normaliser_needs_a_weight_a_set():
    with pytest.raises(InputError, match="one weight for each"):
        log_normaliser([SHORT, LONG], 0.5)


def kappa_at(margin, history, **options):
    """The law of kappa in the unit where ln(end) exceeds the current S by `margin`."""
    factor = np.exp(SHORT.log_ratio_sum + margin) / SHORT.end
    return posterior(SHORT.rescaled(factor), history.rescaled(factor), **options).kappa


def test_where_the_mean_of_kappa_stops_existing():
    lead = np.log(LONG.end / SHORT.end)
    cases = [
        (LONG.first(2), {}, 0),  # a shorter history cannot help
        (LONG, {"delta": 2.5, "normalised": False}, 2.5 * lead),
        (LONG, {"delta": 0.5}, 2.5 * lead),
        (LONG, {"delta": 9}, (SHORT.n - 1) * lead),
        (LONG, {"a0": 0.5}, (SHORT.n - 1) * lead + 0.5 * LONG.log_ratio_sum),
    ]
    for history, options, edge in cases:
        far, near, beyond = (kappa_at(edge + gap, history, **options) for gap in (-1, -0.2, 0.01))
        assert 5 * far.mean() < near.mean() < np.inf
        assert beyond.mean() == beyond.std() == np.inf


def test_the_normaliser_keeps_its_limit_at_the_tiniest_weights():
    small, tiny = log_normaliser([SHORT, LONG], [[1e-20, 2e-20], [1e-300, 2e-300]])
    assert tiny - small == pytest.approx(2 * np.log(1e280), rel=1e-12)
