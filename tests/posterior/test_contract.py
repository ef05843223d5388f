"""Every posterior answers every question, and its answers agree with each other."""

import math
import pickle
from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats

from plpnb import FailureLog, Fleet, GroupedCounts, InputError, bayes, datasets, power_prior
from plpnb import empirical_bayes as eb
from plpnb import higgins_tsokos as ht
from plpnb.kernels import KernelDensity
from plpnb.posterior import BasePosterior
from plpnb.results import Interval

LOG, FLEET = datasets.generator(), datasets.valve_seats()
USED = FailureLog(LOG.times[LOG.times > 300], windows=[(300, 5000)])
AIRCRAFT = datasets.air_conditioners()
PROCESSES = eb.ConjugatePrior(9, 9, 200).draw(20, rng=1)
VARIED = Fleet({k: process.simulate(n=40, rng=k) for k, process in enumerate(PROCESSES)})
TWO_SHAPES = stats.rv_discrete(values=([0.5, 0.8], [0.4, 0.6]))

FAMILIES = {
    "noninformative": lambda: bayes.posterior(LOG),
    "fleet": lambda: bayes.posterior(FLEET),
    "counts": lambda: bayes.posterior(GroupedCounts([20, 40, 60, 80], [13, 16, 5, 8]), gamma=0),
    "late entry": lambda: bayes.posterior(USED, prior=stats.lognorm(0.5)),
    "bounded prior": lambda: bayes.posterior(LOG, prior=stats.uniform(0.4, 0.5)),
    "newer scipy prior": lambda: bayes.posterior(LOG, prior=stats.Normal(mu=0.7, sigma=0.2)),
    "rough prior": lambda: bayes.posterior(LOG, prior=KernelDensity([0.4, 0.6, 0.9], "triangle")),
    "discrete prior": lambda: bayes.posterior(LOG, prior=TWO_SHAPES),
    "conjugate": lambda: eb.ConjugatePrior(4, 6, 1000).posterior(USED),
    "power prior": lambda: power_prior.posterior(LOG, LOG.first(10)),
    "fixed weight": lambda: power_prior.posterior(Fleet({"A": LOG, "B": [900]}), LOG, a0=0.4),
    "robust": lambda: power_prior.robust(USED, datasets.crow()),
    "Higgins-Tsokos": lambda: ht.fit(LOG, ht.Jeffreys()).posterior,
    "known scale": lambda: ht.fit(LOG, stats.gamma(9, scale=0.07), alpha=50).posterior,
    "known scale, discrete": lambda: ht.fit(LOG, TWO_SHAPES, alpha=90).posterior,
    "pooled": lambda: eb.fit(Fleet({"A": LOG, "B": LOG.first(9)})).posterior("B"),
    "hierarchical": lambda: eb.fit(VARIED).posterior("0", "hierarchical"),
    "common shape": lambda: eb.fit_rates(VARIED).posterior("1"),
    "kernel": lambda: eb.kernel_prior(AIRCRAFT, without="S01").posterior(AIRCRAFT["S01"]),
    "compact kernel": lambda: eb.kernel_prior(AIRCRAFT, "quartic").posterior(AIRCRAFT["S02"]),
}


@cache
def build(family):
    return FAMILIES[family]()


@pytest.fixture(params=FAMILIES)
def post(request):
    return build(request.param)


def now_of(post):
    return post.forecast(ahead=[0]).ages[0]


def test_every_law_matches_the_joint_draws(post):
    now, (alpha, beta) = now_of(post), post.rvs(10_000, rng=1)
    rng, soon = np.random.default_rng(2), 1.05 * now

    def mean(age):
        return (age / alpha) ** beta

    laws = [
        (post.beta, beta),
        (post.alpha, alpha),
        (post.intensity, beta * mean(now) / now),
        (post.mtbf, now / beta / mean(now)),
        (post.intensity_at(now / 9), beta * mean(now / 9) / (now / 9)),
        (post.mtbf_at(3 * now), 3 * now / beta / mean(3 * now)),
        (post.expected(2 * now, start=soon), mean(2 * now) - mean(soon)),
        (post.reliability(soon), np.exp(mean(now) - mean(soon))),
        (post.count(2 * now), rng.poisson(mean(2 * now) - mean(now))),
        (post.count(ahead=now / 2, new_system=True), rng.poisson(mean(now / 2))),
        (post.wait(2), alpha * (mean(now) + rng.gamma(2, 1, beta.size)) ** (1 / beta) - now),
        (post.wait(new_system=True), alpha * rng.exponential(1, beta.size) ** (1 / beta)),
    ]
    for k, (law, draws) in enumerate(laws):
        points = np.quantile(draws, [0.05, 0.5, 0.9]) * (1 + 1e-9)
        for sample in (draws, law.rvs(2500, random_state=3)):
            seen = (sample[:, None] <= points).mean(axis=0)
            assert law.cdf(points) == pytest.approx(seen, abs=2 / sample.size**0.5), k
        assert law.cdf(points) + law.sf(points) == pytest.approx(1, abs=1e-7), k
        if law.var() < (2 * law.mean()) ** 2 < math.inf:
            assert law.mean() == pytest.approx(draws.mean(), rel=1e-9, abs=0.045 * law.std()), k
            assert law.std() == pytest.approx(draws.std(), rel=0.15, abs=1e-9), k


def test_quantiles_and_densities_agree(post):
    for law in (post.beta, post.alpha, post.mtbf, post.wait(2)):
        found = law.interval(0.8)
        assert isinstance(found, Interval) and law.median() in found
        if hasattr(law, "pdf"):
            assert law.cdf(found) == pytest.approx([0.1, 0.9], rel=1e-7)
            x = np.geomspace(*found, 201)
            assert integrate.simpson(law.pdf(x), x=x) == pytest.approx(0.8, rel=1e-4)
        else:
            assert law.cdf(found.high) - law.cdf(found.low) + law.pmf(found.low) > 0.8


def test_counts_waits_and_reliability_are_one_law(post):
    now = now_of(post)
    count = post.count(1.3 * now)
    assert count.pmf(0) == pytest.approx(post.reliability(1.3 * now).mean(), rel=1e-7)
    assert count.pmf(np.arange(4)).sum() == pytest.approx(count.cdf(3), rel=1e-7)
    assert count.sf(2) == pytest.approx(post.wait(3).cdf(0.3 * now), rel=1e-7)
    assert post.mtbf.median() == pytest.approx(1 / post.intensity.median(), rel=1e-7)


@pytest.mark.parametrize("new_system", [False, True])
def test_a_forecast_is_the_count_at_each_horizon(post, new_system):
    ahead = now_of(post) * np.array([0.5, 0, 0.01, 4, 30])
    curve = post.forecast(ahead=ahead, level=0.9, new_system=new_system)
    assert curve.mean[1] == curve.high[1] == 0
    for k in (0, 2, 3, 4):
        count = post.count(ahead=ahead[k], new_system=new_system)
        assert [curve.median[k], curve.low[k], curve.high[k]] == [
            count.median(),
            *count.interval(0.9),
        ]
        assert curve.mean[k] == pytest.approx(count.mean(), rel=1e-6)
    by_age = post.forecast(curve.ages[:2], new_system=new_system)
    assert by_age.mean == pytest.approx(
        [post.count(curve.ages[0], new_system=new_system).mean(), 0]
    )


def test_the_higgins_tsokos_estimate_is_its_formula(post):
    beta = post.rvs(20_000, rng=4)[1]
    simulated = np.log(np.exp(3 * beta).mean() / np.exp(-beta).mean()) / 4
    assert post.higgins_tsokos(3, 1) == pytest.approx(simulated, abs=0.04 * post.beta.std())
    assert post.higgins_tsokos(1e-9, 1e-9) == pytest.approx(post.beta.mean(), rel=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
def test_it_prints_and_pickles_before_and_after(family):
    post = FAMILIES[family]()
    assert isinstance(post, BasePosterior)
    before, shown, now = pickle.dumps(post), str(post), now_of(post)
    answers = [post.beta, post.alpha, post.mtbf, post.count(ahead=now), post.wait(2)]
    answers += [post.reliability(ahead=now / 50), post.forecast(ahead=[now / 2, now])]
    for text in map(repr, (post, *answers)):
        assert " at 0x" not in text and len(text) < 300
    assert str(pickle.loads(before)) == shown and "<table>" in post._repr_html_()
    assert str(pickle.loads(pickle.dumps(post))) == shown
    for result in answers:
        assert str(pickle.loads(pickle.dumps(result))) == str(result)
    with pytest.raises(AttributeError):
        post.beta = None


def test_draws_are_seeded_and_shaped(post):
    assert np.array_equal(post.rvs((2, 3), rng=1), post.rvs((2, 3), rng=1))
    assert np.shape(post.rvs((2, 3))) == (2, 2, 3) and np.shape(post.rvs(0)) == (2, 0)
    assert all(isinstance(value, float) for value in post.rvs())


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda post: post.count(), "either until"),
        (lambda post: post.count(9000, ahead=5), "either until"),
        (lambda post: post.count(ahead=5, start=9000), "either until"),
        (lambda post: post.count([8000, 9000]), "use forecast"),
        (lambda post: post.expected(ahead=-1), "ahead must"),
        (lambda post: post.mtbf_at(0), "age must"),
        (lambda post: post.forecast(), "either until"),
        (lambda post: post.forecast([]), "at least one"),
        (lambda post: post.forecast([5, 9000]), "ages, not durations"),
        (lambda post: post.forecast(ahead=[1, math.nan]), "ahead must"),
        (lambda post: post.forecast(ahead=[1], level=95), "level must"),
        (lambda post: post.rvs(-1), "size must"),
        (lambda post: post.higgins_tsokos(0), "f1 must"),
    ],
)
def test_bad_arguments_are_named(ask, cause):
    with pytest.raises(InputError, match=cause):
        ask(build("fleet"))
