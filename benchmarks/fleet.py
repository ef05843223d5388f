"""The three-hyperparameter fit of a fleet: against a plain scipy fit, and as the fleet grows."""

import math
import tracemalloc
from functools import partial

import numpy as np
from _timing import compare, seconds
from numpy.typing import NDArray
from scipy import integrate, optimize

import plpnb
from plpnb import empirical_bayes

TRUTH = empirical_bayes.ConjugatePrior(m=10, a=10, ym=1000)


def simulated_fleet(systems: int) -> plpnb.Fleet:
    """Each system has its own end, so that no two share an integral."""
    rng = np.random.default_rng(1)
    processes = TRUTH.draw(systems, rng)
    logs = [process.simulate(end=rng.uniform(500, 1500), rng=rng) for process in processes]
    return plpnb.Fleet(dict(enumerate(logs)))


def fit_with_estimates(fleet: plpnb.Fleet, method: empirical_bayes.fitting.Method) -> float:
    fit = empirical_bayes.fit(fleet)
    fit.estimates(method)
    return fit.log_marginal


def by_scipy(fleet: plpnb.Fleet) -> float:
    """Nelder-Mead from the true hyperparameters, with one `quad` a system."""

    def marginal(log: plpnb.FailureLog, m: float, a: float, ym: float) -> float:
        n, s, c = log.n, log.log_ratio_sum, math.log(ym / log.end)
        constant = m * math.log(a) + math.lgamma(n + m) - 2 * math.lgamma(m)

        def integrand(beta: float) -> float:
            count = m * beta * c - (n + m) * math.log1p(math.exp(beta * c))
            return math.exp(constant + (n + m - 1) * math.log(beta) - (a + s) * beta + count)

        return math.log(integrate.quad(integrand, 0, 20, epsabs=0)[0]) + s - n * math.log(log.end)

    def loss(point: NDArray[np.float64]) -> float:
        m, a, ym = np.exp(point).tolist()
        return -sum(marginal(log, m, a, ym) for log in fleet.values())

    return -optimize.minimize(loss, np.log([10, 10, 1000]), method="Nelder-Mead").fun


def peak_megabytes(fleet: plpnb.Fleet) -> float:
    tracemalloc.start()
    fit_with_estimates(fleet, "plug-in")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    for systems in (100, 1000, 10_000):
        fleet = simulated_fleet(systems)
        ours = seconds(partial(fit_with_estimates, fleet, "plug-in"), repeat=2)
        print(
            f"{systems:,} systems: {ours:.3g} s ({1000 * ours / systems:.2g} ms a system), "
            f"peak {peak_megabytes(fleet):.3g} MB"
        )
        if systems <= 1000:
            averaged = seconds(partial(fit_with_estimates, fleet, "hierarchical"), repeat=1)
            print(f"  with hierarchical estimates: {averaged:.3g} s")
        if systems == 1000:
            best = fit_with_estimates(fleet, "plug-in")
            np.testing.assert_allclose(by_scipy(fleet), best, rtol=0, atol=1e-3)
            theirs = seconds(partial(by_scipy, fleet), repeat=1)
            compare(f"{systems:,} systems", ours, "Nelder-Mead with quad", theirs)


if __name__ == "__main__":
    main()
