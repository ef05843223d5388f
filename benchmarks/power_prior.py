"""Posterior means under the power prior, against nested scipy quad at the same accuracy."""

import math
import time
from functools import partial

import numpy as np
from _timing import compare, seconds
from scipy import integrate

from plpnb import FailureLog, PowerLawProcess, power_prior

SHAPES = [(0.5, 0.5), (2, 2), (0.5, 2), (2, 0.5)]
PRIORS = [(10, 10), (20, 20), (30, 30), (50, 10), (100, 10)]
REPETITIONS = 200


def by_nested_quad(pair: tuple[FailureLog, FailureLog], delta: float, lam: float) -> list[float]:
    """The means of a0, beta and kappa under the joint prior, with kappa integrated by hand."""
    now, then = pair
    n, n0, y, y0 = now.n, then.n, math.log(now.end), math.log(then.end)
    log_p, log_p0 = float(np.log(now.times).sum()), float(np.log(then.times).sum())

    def log_term(beta: float, a0: float, moment: int) -> float:
        count, one, other = n + a0 * n0, beta * y, math.log(a0) + beta * y0
        log_w = max(one, other) + math.log1p(math.exp(-abs(one - other)))
        prior = (delta - 1 + (moment == 1)) * math.log(a0) + (lam - 1) * math.log1p(-a0)
        powers = (count - 1 + (moment == 2)) * math.log(beta) + (beta - 1) * (log_p + a0 * log_p0)
        shape = count - (moment == 3)
        return prior + powers + math.lgamma(shape) - shape * log_w

    peak = max(log_term(beta, delta / (delta + lam), 0) for beta in (0.3, 0.6, 1, 2))

    def term(beta: float, a0: float, moment: int) -> float:
        return math.exp(log_term(beta, a0, moment) - peak)

    mass, *sums = (
        integrate.dblquad(term, 0, 1, 0, math.inf, (moment,), epsabs=0, epsrel=1e-6)[0]
        for moment in range(4)
    )
    return [total / mass for total in sums]


def main() -> None:
    rng = np.random.default_rng(1)
    pairs = [
        (
            PowerLawProcess(0.1 ** (1 / now), now).simulate(n=30, rng=rng),
            PowerLawProcess(0.1 ** (1 / then), then).simulate(n=30, rng=rng),
        )
        for then, now in SHAPES
        for _ in range(REPETITIONS)
    ]
    batch = partial(power_prior.posterior_means, pairs, normalised=False)
    means = batch(PRIORS)
    sample = means[means["pair"] % (REPETITIONS // 2) == 0]
    start = time.perf_counter()
    slow = [by_nested_quad(pairs[row.pair], row.delta, row.lam) for row in sample.itertuples()]
    each = (time.perf_counter() - start) / len(sample)
    error = np.abs(sample[["a0", "beta", "kappa"]].to_numpy() / slow - 1).max()
    assert error < 1e-6, error
    print(f"Largest relative difference on {len(sample)} posteriors: {error:.1e}")

    baseline = f"nested quad (extrapolated from {len(sample)})"
    for task, priors in [("Tables 4.2 and 4.3", PRIORS), ("One prior a pair", PRIORS[:1])]:
        count = len(pairs) * len(priors)
        ours = seconds(partial(batch, priors), repeat=3)
        compare(f"{task}, {count:,} posteriors", ours, baseline, each * count)
    one = partial(power_prior.posterior, *pairs[0], 10, 10, False, check_conflict=False)
    alone = seconds(lambda: one().kappa.mean())
    compare("One posterior alone", alone, "nested quad", each)


if __name__ == "__main__":
    main()
