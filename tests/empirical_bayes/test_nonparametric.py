import numpy as np
import pytest
from scipy import integrate, special, stats

from plpnb import FailureLog, Fleet, ImproperError, InputError, PowerLawProcess, classical, datasets
from plpnb.empirical_bayes import KernelPrior, kernel_prior
from plpnb.kernels import KERNELS, KernelDensity

FLEET = datasets.air_conditioners()


def test_the_prior_smooths_the_other_systems_estimates():
    prior = kernel_prior(FLEET, without="S01")
    fits = [classical.fit(log) for name, log in FLEET.items() if name != "S01"]
    assert prior.theta.sample == pytest.approx([1 / fit.beta for fit in fits])
    assert prior.mu.sample == pytest.approx([fit.log_alpha for fit in fits])
    assert kernel_prior(datasets.valve_seats()).theta.sample.size == 41 - 17


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("log", [FLEET["S01"], FailureLog([], end=100)])
def test_posterior_against_weighted_draws_from_the_prior(kernel, log):
    prior = kernel_prior(FLEET, kernel, without="S01")
    rng = np.random.default_rng(1)
    theta, mu = prior.theta.rvs(40_000, rng), prior.mu.rvs(40_000, rng)
    beta = 1 / theta
    log_likelihood = log.n * (np.log(beta) - beta * mu) + beta * np.log(log.times).sum()
    weights = special.softmax(log_likelihood - np.exp(beta * (np.log(log.end) - mu)))
    law, error = prior.posterior(log).beta, np.sqrt((weights**2).sum())
    assert law.cdf(1.2) == pytest.approx(weights[beta < 1.2].sum(), abs=2 * error)
    assert law.sf(1.2) == pytest.approx(1 - law.cdf(1.2))
    if log.n:
        assert law.mean() == pytest.approx(weights @ beta, abs=4 * error * law.std())


def gauss(edges):
    nodes, weights = special.roots_legendre(4)
    half = np.diff(edges := np.sort(edges))[..., None] / 2
    flat = (*edges.shape[:-1], -1)
    return (edges[..., :-1, None] + half * (nodes + 1)).reshape(flat), (half * weights).reshape(
        flat
    )


@pytest.mark.parametrize(
    ("kernel", "systems"), [("uniform", 13), ("cosine", 13), ("gaussian", 13), ("triangle", 110)]
)
def test_six_digits_against_panels_at_every_kink(kernel, systems):
    rng, log = np.random.default_rng(1), FLEET["S01"]
    theta = KernelDensity(rng.uniform(0.6, 1.4, systems), kernel, 0.1)
    mu = KernelDensity(rng.normal(4.5, 0.6, systems), kernel, 0.3)
    post, alpha, mtbf = KernelPrior(theta, mu).posterior(log), 110, 95
    t, dt = gauss(np.r_[theta.kinks, np.linspace(0.1, 2, 39 if systems > 99 else 381)])
    m, dm = gauss(np.r_[mu.kinks, np.log(alpha), np.linspace(1, 8, 71)])
    beta, log_end = 1 / t[:, None], np.log(log.end)

    def likelihood(m):
        log_count = beta * (log_end - m)
        return beta**log.n * np.exp(
            log.n * log_count - beta * log.log_ratio_sum - np.exp(log_count)
        )

    weights = likelihood(m) * mu.pdf(m) * dm * (rows := (theta.pdf(t) * dt)[:, None])
    total, ahead = weights.sum(), np.exp(beta * (log_end - m)) * (1.5**beta - 1)
    # The MTBF is below its mark for mu below this cut: whole panels, and a part of one.
    cut = log_end - np.log(log.end / mtbf / beta) / beta
    edges = np.sort(np.r_[mu.kinks, np.log(alpha), np.linspace(1, 8, 71)])
    start = edges[(np.searchsorted(edges, cut) - 1).clip(0)]
    x, dx = gauss(np.hstack([start, cut]))
    below = weights[m < start].sum() + (likelihood(x) * mu.pdf(x) * dx * rows).sum()
    plain = [weights * f for f in (beta, t[:, None] > 1, m < np.log(alpha), special.pdtr(2, ahead))]
    ours = [post.beta.mean(), post.beta.cdf(1), post.alpha.cdf(alpha)]
    ours += [post.count(1.5 * log.end).cdf(2), post.mtbf.cdf(mtbf)]
    assert ours == pytest.approx([*(np.sum(plain, axis=(1, 2)) / total), below / total], rel=1e-6)


@pytest.mark.parametrize("n", [5, 100_000])
def test_a_flat_prior_gives_the_known_gamma_posterior(n):
    log = PowerLawProcess(2, 0.8).simulate(n=n, rng=1)
    flat = KernelPrior(KernelDensity([1], "uniform", 1e4), KernelDensity([0], "uniform", 1e5))
    law, exact = flat.posterior(log).beta, stats.gamma(n - 2, scale=1 / log.log_ratio_sum)
    assert law.interval(0.95) == pytest.approx(exact.interval(0.95), rel=1e-4)
    assert law.std() == pytest.approx(exact.std(), rel=1e-4)
    assert integrate.quad(law.pdf, *exact.interval(0.5))[0] == pytest.approx(0.5, abs=1e-4)


def test_a_compact_kernel_holds_the_posterior_inside_its_support():
    prior = kernel_prior(FLEET, "epanechnikov")
    law = prior.posterior(PowerLawProcess(50, 0.3).simulate(n=200, rng=1)).beta
    edge = 1 / prior.theta.support().high
    assert law.cdf(edge) < 1e-12 and edge < law.median() < 1.02 * edge


def test_mass_at_zero_theta_is_not_hidden():
    prior = kernel_prior(FLEET)
    assert prior.posterior(FailureLog([], end=100)).beta.mean() == np.inf
    with pytest.raises(ImproperError, match="every failure is at the end"):
        prior.posterior(FailureLog([5, 5, 5]))


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: kernel_prior(datasets.musa()), "needs 2 systems"),
        (lambda: kernel_prior(Fleet({"A": [1, 2], "B": [1, 2]})), "two different values"),
        (lambda: kernel_prior(FLEET, without="S1"), "unknown system"),
        (lambda: kernel_prior(FLEET, "box"), "unknown kernel"),
        (lambda: KernelPrior(stats.norm(), stats.norm()), "KernelDensity"),
    ],
)
def test_bad_input_names_its_cause(action, cause):
    with pytest.raises(InputError, match=cause):
        action()


@pytest.mark.parametrize("times", [[], [3, 11, 30, 42, 80]])
def test_a_prior_with_any_large_shape_and_every_scale_below_the_end_is_proper(times):
    theta = KernelDensity([0.1, 1, 2], "epanechnikov", 0.5)
    mu = KernelDensity([1, 2, 3], "epanechnikov", 1.0)
    shapes, scales = 1 / np.arange(0.1005, 2.5, 0.001)[:, None], np.arange(0.005, 4, 0.01)
    logs = len(times) * (np.log(shapes) - shapes * scales) + shapes * np.log(times).sum()
    logs += theta.logpdf(1 / shapes) + mu.logpdf(scales) - np.exp(shapes * (np.log(100) - scales))
    below = special.softmax(logs)[shapes[:, 0] < 0.5].sum()
    law = KernelPrior(theta, mu).posterior(FailureLog(times, end=100)).beta
    assert law.cdf(0.5) == pytest.approx(below, abs=1e-4)
