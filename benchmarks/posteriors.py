"""Each posterior with its MTBF interval and a 200-point forecast, and a forecast for large fleets.

The forecast runs for as long again as the record. Times are CPU seconds.
"""

import time
import timeit
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from _timing import compare
from scipy import stats

from plpnb import Fleet, GroupedCounts, PowerLawProcess, bayes, datasets, power_prior
from plpnb import empirical_bayes as eb
from plpnb import higgins_tsokos as ht
from plpnb.posterior import BasePosterior

MUSA, AIRCRAFT, VALVES = datasets.musa(), datasets.air_conditioners(), datasets.valve_seats()
COAL = datasets.coal(), datasets.coal("historical")
COUNTS, PRIOR = GroupedCounts([20, 40, 60, 80], [13, 16, 5, 8]), stats.lognorm(0.5, scale=0.6)
FITTED, KERNEL = eb.fit(AIRCRAFT), eb.kernel_prior(AIRCRAFT, without="S07")
COMPACT = eb.kernel_prior(AIRCRAFT, "epanechnikov", without="S07")

POSTERIORS: dict[str, Callable[[], BasePosterior]] = {
    "noninformative": lambda: bayes.posterior(MUSA),
    "a prior for beta": lambda: bayes.posterior(MUSA, prior=PRIOR),
    "a fleet of 41": lambda: bayes.posterior(VALVES),
    "counts by interval": lambda: bayes.posterior(COUNTS),
    "conjugate": lambda: FITTED.posterior("S07"),
    "kernel": lambda: KERNEL.posterior(AIRCRAFT["S07"]),
    "compact kernel": lambda: COMPACT.posterior(AIRCRAFT["S07"]),
    "power prior": lambda: power_prior.posterior(*COAL, check_conflict=False),
    "robust": lambda: power_prior.robust(*COAL),
    "known scale": lambda: ht.fit(MUSA, PRIOR, alpha=7).posterior,
    "hierarchical, with its fit": lambda: eb.fit(AIRCRAFT).posterior("S07", "hierarchical"),
    "common shape, with its fit": lambda: eb.fit_rates(AIRCRAFT).posterior("S07"),
}


def cpu_seconds(work: Callable[[], object], repeat: int = 5) -> float:
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=repeat))


def horizons(post: BasePosterior) -> np.ndarray:
    return np.linspace(0.005, 1, 200) * post.forecast(ahead=0).ages[0]


def answer(build: Callable[[], BasePosterior]) -> None:
    post = build()
    post.mtbf.interval()
    post.forecast(ahead=horizons(post))


def count_by_count(post: BasePosterior) -> None:
    for ahead in horizons(post)[9::10]:
        count = post.count(ahead=ahead)
        count.ppf([0.025, 0.5, 0.975])
        count.mean()


def main() -> None:
    for name, build in POSTERIORS.items():
        loop = 10 * cpu_seconds(partial(count_by_count, build()), repeat=1)
        compare(name, cpu_seconds(partial(answer, build)), "a loop over count (from 20)", loop)
    rng, model = np.random.default_rng(1), PowerLawProcess(300, 1.4)
    for size in (100, 1_000, 10_000):
        fleet = Fleet({k: model.simulate(end=rng.uniform(200, 900), rng=rng) for k in range(size)})
        work = partial(answer, partial(bayes.posterior, fleet))
        took = cpu_seconds(work, repeat=1)
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{size:,} systems of different ages: {took:.2g} s, peak {peak / 1e6:.2g} MB")


if __name__ == "__main__":
    main()
