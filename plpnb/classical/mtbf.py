"""Mean time between failures: the exact mean wait, its bounds, and Crow's confidence factors."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from plpnb.errors import (
    IntegrationError,
    require_choice,
    require_count,
    require_level,
    require_positive,
)
from plpnb.process import PowerLawProcess
from plpnb.quadrature import integrate
from plpnb.results import Interval


def mean_wait_ratio(beta: float, expected: float) -> float:
    """MTBF_n over 1 / intensity: E[(1 + X / h)^(theta - 1)], with X exponential.

    The closed form, e^h times an incomplete gamma function, overflows for large h.
    """
    grid = integrate(
        lambda u: (1 / beta - 1) * np.log1p(np.exp(u) / expected) - np.exp(u) + u, -20.0, 2.5
    )
    with np.errstate(over="ignore"):
        return float(np.exp(grid.log_integral))


def mean_wait_ratio_bounds(beta: float, expected: float) -> Interval:
    """Bounds on `mean_wait_ratio`. The upper one is infinite unless h exceeds theta - 1."""
    step = (1 / beta - 1) / expected
    geometric = 1 / (1 - step) if step < 1 else math.inf
    if beta <= 0.5:
        return Interval(1 + step, geometric)
    return Interval(1.0, 1 + step) if beta <= 1 else Interval(geometric, 1.0)


def mean_wait(model: PowerLawProcess, age: float) -> float:
    """MTBF_n: the mean time from `age` to the next failure of a known process.

    With h the expected count by `age`, it is (alpha / beta) e^h Gamma(1 / beta, h), where Gamma
    is the upper incomplete gamma function.

    Args:
        model: The process.
        age: The system's age, above zero.

    Returns:
        The mean wait, in the unit of `age`.

    References:
        Chen (2004), section 2.5.1, with its tail corrected.

    >>> round(mean_wait(PowerLawProcess(alpha=1, beta=0.5), age=100), 6)
    22.0
    """
    expected = float(model.mean(require_positive("age", age)))
    return mean_wait_ratio(model.beta, expected) / float(model.intensity(age))


def mean_wait_bounds(model: PowerLawProcess, age: float) -> Interval:
    """Algebraic bounds on `mean_wait`; for beta up to 1 they are Qiao and Tsokos's.

    With c = (1 / beta - 1) / h, and h the expected count by `age`, the wait times the intensity
    lies between 1 + c and 1 / (1 - c) for beta up to 1/2, between 1 and 1 + c for beta up to 1,
    and between 1 / (1 - c) and 1 beyond.

    Args:
        model: The process.
        age: The system's age, above zero.

    Returns:
        The bounds, which are not a confidence interval. The upper is infinite if c reaches 1.

    References:
        Qiao and Tsokos (1998), Journal of Applied Statistics 25, 111-120.
    """
    expected = float(model.mean(require_positive("age", age)))
    low, high = mean_wait_ratio_bounds(model.beta, expected)
    return Interval(low / float(model.intensity(age)), high / float(model.intensity(age)))


def _log_quantile(tail_at: Callable[[float], tuple[float, float]], mass: float, u: float) -> float:
    """Newton's method on the log of a tail, which is concave in u, so any start converges."""
    for _ in range(100):
        tail, slope = tail_at(u)
        step = math.log(tail / mass) * tail / slope
        u -= step
        if abs(step) < 1e-7:
            return u
    raise IntegrationError("the confidence bound does not settle; choose a less extreme level")


def _failure_truncated(n: int, mass: float) -> list[float]:
    """Upper and lower quantiles of ln(intensity / estimate) = ln(Gamma(n) Gamma(n - 1) / n^2)."""
    d = n - 1
    grid = integrate(lambda u: d * (u - np.expm1(u)), 0.0, d**-0.5)
    log_needed = math.log(n * n / d) - grid.nodes
    weights, needed_at_zero = grid.weights, np.exp(log_needed)
    log_density_at_zero = n * log_needed - math.lgamma(n)

    def quantile(tail: Callable, inverse: Callable, sign: int) -> float:
        def tail_at(u: float) -> tuple[float, float]:
            needed = needed_at_zero * math.exp(u)
            density = np.exp(log_density_at_zero + n * u - needed)
            return float(weights @ tail(n, needed)), sign * float(weights @ density)

        # Twice the root of the product is nearly Gamma(2n - 3/2).
        return _log_quantile(tail_at, mass, 2 * math.log(inverse(2 * n - 1.5, mass) / (2 * n)))

    return [
        quantile(special.gammaincc, special.gammainccinv, -1),
        quantile(special.gammainc, special.gammaincinv, 1),
    ]


def _time_truncated(n: int, mass: float) -> list[float]:
    """Bounds on ln(intensity / estimate), from P(N = k | S) proportional to x^k / (k! (k-1)!)."""
    z = abs(float(special.ndtri(mass)))
    reach = int((z + 8) * math.sqrt(n / 2) + z * z + 20)
    counts = np.arange(max(1, n - reach), n + reach, dtype=float)
    log_terms = np.zeros_like(counts)
    np.cumsum(np.log(n * n / (counts[1:] * counts[:-1])), out=log_terms[1:])
    offsets, observed = counts - n, n - int(counts[0])
    log_terms -= log_terms[observed]

    def bound(side: slice, start: float) -> float:
        weights = np.zeros((4, counts.size))
        weights[0], weights[1], weights[2, side], weights[3, side] = 1, offsets, 1, offsets[side]

        def tail_at(u: float) -> tuple[float, float]:
            total, moment, part, part_moment = (weights @ np.exp(log_terms + u * offsets)).tolist()
            return part / total, (part_moment - part * moment / total) / total

        return _log_quantile(tail_at, mass, 2 * math.log(start / (2 * n)))

    return [
        bound(slice(observed + 1), special.gammainccinv(2 * n + 0.5, mass)),
        bound(slice(observed, None), special.gammaincinv(2 * n - 1.5, mass)),
    ]


@lru_cache(maxsize=256)
def crow_factors(n: int, truncation: str, tail: float) -> tuple[float, float]:
    """The lower and the upper factor of `mtbf_factors`, each leaving `tail` outside."""
    upper, lower = (_failure_truncated if truncation == "failure" else _time_truncated)(n, tail)
    return math.exp(-upper), math.exp(-lower)


def mtbf_factors(n: int, truncation: str, level: float = 0.95) -> Interval:
    """Crow's (1982) factors that turn the estimate of 1 / intensity into a confidence interval.

    Under failure truncation the coverage is exactly `level`. Under time truncation the count
    is discrete, and the coverage is at least `level`.

    With failure truncation, the intensity over its estimate is Gamma(n) Gamma(n - 1) / n^2.
    With time truncation, P(N = k | S) is in proportion to x^k / (k! (k - 1)!), where x is the
    intensity times S times the end. Both need observation from age zero.

    Args:
        n: The number of failures, 2 or more.
        truncation: ``"failure"`` or ``"time"``.
        level: The two-sided confidence level.

    Returns:
        The two factors, by which to multiply the maximum likelihood estimate.

    References:
        Crow (1982), Technometrics 24, 67-72.

    >>> [round(factor, 4) for factor in mtbf_factors(23, "time", 0.80)]
    [0.6762, 1.5744]
    """
    require_choice("truncation", truncation, ["failure", "time"])
    tail = (1 - require_level(level)) / 2
    return Interval(*crow_factors(require_count("n", n, least=2), truncation, tail))
