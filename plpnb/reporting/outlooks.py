"""The three bases on which a report answers: one power law, a scale for each system, no trend."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import optimize, special

from plpnb import bayes
from plpnb.classical import Fit
from plpnb.data.records import FailureData, Fleet, logs_of
from plpnb.data.scant import most_expected, time_watched
from plpnb.errors import ImproperError
from plpnb.posterior.base import ends_of
from plpnb.results import Interval
from plpnb.vectors import Floats

Triple = tuple[Any, Any, Any]  # an estimate, and the ends of its interval

_MOST_COUNTED = 1e15


def _count_quantile(weights: Any, shapes: Any, scales: Any, share: float) -> float:
    """Of a Poisson count whose mean is a mixture of gamma variables."""

    def cdf(count: int) -> float:
        return np.sum(weights * special.betainc(shapes, count + 1, 1 / (1 + scales)))

    high = 0
    while cdf(high) < share:
        if (high := 2 * high + 1) > _MOST_COUNTED:
            return math.inf
    return float(bisect_left(range(high), share, lo=high // 2, key=cdf))


def _shares(level: float) -> tuple[float, float, float]:
    return 0.5, (1 - level) / 2, (1 + level) / 2


class Outlook(ABC):
    """What a report asks of a model. "Now" is the greatest age observed."""

    basis: ClassVar[str]
    data: FailureData
    beta: float

    @abstractmethod
    def beta_interval(self, level: float) -> Interval: ...

    @abstractmethod
    def mtbf(self, level: float, age: float) -> Triple:
        """One system's MTBF at an age."""

    @abstractmethod
    def counts(self, aheads: Floats, level: float) -> Triple:
        """The median and interval of the failures of all systems, over each time ahead."""

    @abstractmethod
    def chance(self, target: float) -> float | None:
        """The probability that the MTBF is now at least `target`."""

    def bound(self, confidence: float) -> float:
        """The one-sided lower bound on the MTBF now."""
        return float(self.mtbf(2 * confidence - 1, self.data.end)[1])


class SharedScale(Outlook):
    """One power law: classical intervals, and a posterior for chances and forecasts."""

    basis = "power law"

    def __init__(self, fit: Fit) -> None:
        self.fit, self.data, self.beta = fit, fit.data, fit.beta
        # Each is the prior whose bounds come nearest to their stated confidence.
        gamma = int(fit.truncation == "failure")
        self.prior = "noninformative" if gamma else "flat"
        try:
            self.posterior = bayes.posterior(fit.data, gamma)
        except ImproperError:
            from scipy.stats import lognorm

            self.prior, self.posterior = "lognormal", bayes.posterior(fit.data, prior=lognorm(1))

    def beta_interval(self, level: float) -> Interval:
        return self.fit.beta_interval(level)

    def mtbf(self, level: float, age: float) -> Triple:
        estimate = self.fit.mtbf * np.float64(age / self.fit.end) ** (1 - self.beta)
        return estimate, *self.fit.mtbf_interval(level, at=age)

    def counts(self, aheads: Floats, level: float) -> Triple:
        forecast = self.posterior.forecast(ahead=aheads, level=level)
        return forecast.median, forecast.low, forecast.high

    def chance(self, target: float) -> float:
        return float(self.posterior.mtbf.sf(target))


class OwnScales(Outlook):
    """A fleet whose systems differ. Its MTBF is that of their mean intensity at one age.

    Beta follows the conditional intervals, which hold whatever the scales and which decide the
    trend. Given beta the scales are gamma variables with the given spread, updated by each
    system's count. A sum over the systems is taken as gamma too, with the variance of its terms
    plus that which the error in the fleet's mean gives them all.
    """

    basis = "own scales"

    def __init__(self, fit: Fit, spread: float) -> None:
        assert isinstance(fit.data, Fleet)
        self.fit, self.data, self.beta = fit, fit.data, fit.beta_conditional
        scores, nodes = np.arange(0.25, 4, 0.5), np.linspace(-3.75, 3.75, 121)
        lows, highs = np.transpose([self.beta_interval(math.erf(z / 2**0.5)) for z in scores])
        quantiles = np.r_[lows[::-1], highs].clip(1e-3, 1e3)
        self._betas = np.interp(nodes, np.r_[-scores[::-1], scores], quantiles)
        self._weights = special.softmax(-(nodes**2) / 2)

        logs, a = logs_of(fit.data), spread**-2
        starts, stops = np.transpose([w for log in logs for w in log.windows]) / fit.end
        firsts = np.cumsum([0] + [len(log.windows) for log in logs[:-1]])
        exposures = np.add.reduceat(self._growth(starts, stops), firsts, axis=1).clip(1e-100)
        n = np.array([log.n for log in logs], dtype=float)
        mean = n.sum() / exposures.sum(axis=1, keepdims=True)
        for _ in range(50):
            weights = 1 / (a + mean * exposures)
            before, mean = mean, (weights @ n / (weights * exposures).sum(axis=1))[:, None]
            if np.allclose(before, mean, rtol=1e-6, atol=0):
                break
        self._pulls = a / (a + mean * exposures)  # of each scale towards the mean
        self._scales, self._shapes = mean * (1 + n / a) * self._pulls, a + n
        self._mean_doubt = 1 / (mean * exposures * self._pulls).sum(axis=1)

    def _growth(self, starts: Floats, stops: Floats) -> Floats:
        betas = self._betas[:, None]
        return np.fmin(stops**betas, 1e50) - starts**betas

    def _total(self, factors: Any) -> tuple[Floats, Floats]:
        """For each beta, the gamma shape and scale of the sum of the scales times `factors`."""
        terms = (self._scales * factors).clip(1e-100, 1e100)
        shared = (terms * self._pulls).sum(axis=1) ** 2 * self._mean_doubt
        mean, variance = terms.sum(axis=1), (terms**2 / self._shapes).sum(axis=1) + shared
        return mean**2 / variance, variance / mean

    @cached_property
    def _mean_scale(self) -> tuple[Floats, Floats]:
        return self._total(1 / self.fit.systems)

    def _chance(self, log_mtbf: float, age: float) -> float:
        (shapes, scales), betas = self._mean_scale, self._betas
        log_factors = np.log(scales * betas / age) + betas * math.log(age / self.fit.end)
        rates = np.exp((-log_mtbf - log_factors).clip(-700, 700))
        return float(self._weights @ special.gammainc(shapes, rates))

    def beta_interval(self, level: float) -> Interval:
        return self.fit.beta_conditional_interval(level)

    def mtbf(self, level: float, age: float) -> Triple:
        def quantile(share: float) -> float:
            def excess(log_mtbf: float) -> float:
                return self._chance(log_mtbf, age) - (1 - share)

            if excess(-700) < 0 or excess(700) > 0:
                return 0.0 if excess(-700) < 0 else math.inf
            return math.exp(optimize.brentq(excess, -700, 700))

        median, low, high = map(quantile, _shares(level))
        return median, low, high

    def counts(self, aheads: Floats, level: float) -> Triple:
        ends, rows = np.array(ends_of(self.data)) / self.fit.end, []
        for ahead in aheads:
            total = self._total(self._growth(ends, ends + ahead / self.fit.end))
            rows.append([_count_quantile(self._weights, *total, p) for p in _shares(level)])
        median, low, high = np.transpose(rows)
        return median, low, high

    def chance(self, target: float) -> float:
        return self._chance(math.log(target), self.fit.end)


class SteadyRate(Outlook):
    """A constant rate, for a record that cannot show a trend. Its limits are the exact ones."""

    basis, beta = "steady rate", 1.0

    def __init__(self, data: FailureData) -> None:
        self.data, self.watched = data, time_watched(data)

    def beta_interval(self, level: float) -> Interval:
        return Interval(0.0, math.inf)

    def mtbf(self, level: float, age: float) -> Triple:
        n, low = self.data.n, self.watched / most_expected(self.data, (1 + level) / 2)
        if not n:
            return math.inf, low, math.inf
        return self.watched / n, low, self.watched / special.gammaincinv(n, (1 - level) / 2)

    def counts(self, aheads: Floats, level: float) -> Triple:
        n, is_timed = self.data.n, self.data.truncation != "failure"
        ratios = aheads * len(ends_of(self.data)) / self.watched
        shapes = n + is_timed / 2, n, n + is_timed
        median, low, high = (
            np.array([_count_quantile(1, shape, ratio, share) if shape else 0 for ratio in ratios])
            for shape, share in zip(shapes, _shares(level), strict=True)
        )
        return median, low, high

    def chance(self, target: float) -> None:
        return None  # with so few failures it would be the prior's
