"""A fit with exact intervals for beta and MTBF, against the point fits of two PyPI packages."""

from functools import partial

import numpy as np
from _timing import compare, seconds
from numpy.typing import NDArray
from reliability.Repairable_systems import reliability_growth
from surpyval.recurrent import CrowAMSAA

import plpnb
from plpnb.classical.mtbf import crow_factors


def fit_with_intervals(times: NDArray[np.float64], end: float | None = None) -> float:
    crow_factors.cache_clear()  # as for a first fit
    fit = plpnb.classical.fit(plpnb.FailureLog(times, end))
    fit.beta_interval(0.95)
    fit.mtbf_interval(0.95)
    return fit.beta


def by_surpyval(times: NDArray[np.float64]) -> float:
    return CrowAMSAA.fit(times).params[1]


def by_reliability(times: NDArray[np.float64]) -> float:
    return reliability_growth(times, model="Crow-AMSAA", show_plot=False, print_results=False).Beta


def main() -> None:
    for n in (40, 100_000):
        times = plpnb.PowerLawProcess(alpha=1, beta=0.5).simulate(n=n, rng=1).times.copy()
        ours = seconds(partial(fit_with_intervals, times))
        for name, theirs in [("surpyval", by_surpyval), ("reliability", by_reliability)]:
            np.testing.assert_allclose(theirs(times), fit_with_intervals(times), rtol=1e-3)
            compare(f"n = {n:,}", ours, name, seconds(partial(theirs, times)))
        timed = seconds(partial(fit_with_intervals, times, 1.001 * times[-1]))
        print(f"n = {n:,}, time truncated: plpnb {timed:.3g} s")


if __name__ == "__main__":
    main()
