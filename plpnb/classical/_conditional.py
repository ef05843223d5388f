"""Inference on beta given each system's count and end, which holds whatever the scales.

So conditioned, a system's free failure times are independent, and u = ln(t / end) has a density
in proportion to exp(beta u) on its windows. From age zero, -u is exponential: hence the pivot.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from plpnb.data.records import FailureData, FailureLog, GroupedCounts, logs_of
from plpnb.errors import IntegrationError
from plpnb.likelihood import Exposure, log_ratio
from plpnb.vectors import Floats

Indices = NDArray[np.intp]

_TERMS_AT_ONCE = 2**17  # of a simulation, which bounds the memory


def pivot(data: FailureData) -> tuple[int, float]:
    """d and S, summed over systems: 2 beta S is chi-square on 2d degrees of freedom.

    Both are zero where there is no such pivot: for counts, late entry or gaps.
    """
    if isinstance(data, GroupedCounts) or not data.watched_throughout:
        return 0, 0.0
    logs = logs_of(data)
    return sum(log.free_times.size for log in logs), sum(log.log_ratio_sum for log in logs)


def falling_root(
    value_and_slope: Callable[[Any], tuple[Any, Any]], start: ArrayLike, low: float, high: float
) -> Any:
    """The zeros of falling functions, by Newton's steps kept inside a shrinking bracket.

    Unlike scipy's solvers it takes open brackets, and costs `plpnb fit` no import.
    """
    x = np.asarray(start, dtype=float)
    lows, highs = np.full_like(x, low), np.full_like(x, high)
    for _ in range(300):
        value, slope = value_and_slope(x)
        lows, highs = np.where(value > 0, x, lows), np.where(value < 0, x, highs)
        with np.errstate(all="ignore"):
            reach = 10 * (1 + np.abs(x))  # a flat tail would throw the step far away
            step = np.sign(value) * np.fmin(np.abs(value / slope), reach)
            is_inside = (lows < x + step) & (x + step < highs) | (x + step == x)
            x, before = np.where(is_inside, x + step, (lows + highs) / 2), x
        if (np.abs(x - before) <= 1e-10 * np.abs(x) + 1e-14).all():
            return x[()]
    raise IntegrationError("the search for beta does not settle")


def signed_root(drop: float, direction: float) -> float:
    """The root of twice a drop in log likelihood, which is nearly standard normal."""
    return math.copysign(math.sqrt(2 * max(0.0, drop)), direction)


def likelihood_bounds(
    log_kernel: Callable, score: Callable, best: float, error: float, drop: float
) -> tuple[float, float]:
    """The betas above zero at which a concave log likelihood is `drop` below its peak.

    A bound is zero if the likelihood crosses that height only at or below zero.
    """
    floor, step = log_kernel(best) - drop, error * math.sqrt(2 * drop)
    if best + step == best:
        return max(best, 0.0), max(best, 0.0)
    high = falling_root(lambda b: (log_kernel(b) - floor, score(b)), best + step, best, math.inf)
    if best <= 0 or log_kernel(1e-100) >= floor:
        return 0.0, max(float(high), 0.0)
    start = best * math.exp(-min(step / best, 5))
    low = falling_root(lambda b: (floor - log_kernel(b), -score(b)), start, 0.0, best)
    return float(low), float(high)


def _log_integral(rate: Floats, span: Floats) -> Floats:
    """The logarithm of the integral of exp(-rate x) over (0, span), for a rate of either sign."""
    size = np.maximum(np.abs(rate), 1e-200)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(-np.expm1(-size * span) / size) + np.where(rate < 0, size * span, 0)


def _cut_exponential_moments(rate: Floats, span: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of a density in proportion to exp(-rate x) on (0, span)."""
    with np.errstate(all="ignore"):
        if np.isinf(span).all():
            return 1 / rate, rate**-2.0
        z = rate * span
        mean = 1 / rate - np.where(np.isinf(span), 0, span / np.expm1(z))
        variance = rate**-2.0 - np.where(np.isinf(span), 0, (span / 2 / np.sinh(z / 2)) ** 2)
        if (is_flat := np.abs(z) < 1e-2).any():  # the closed forms cancel, so take their series
            z, span = z[is_flat], np.broadcast_to(span, z.shape)[is_flat]
            mean[is_flat] = span * (1 / 2 - z / 12 + z**3 / 720)
            variance[is_flat] = span**2 * (1 / 12 - z**2 / 240 + z**4 / 6048)
        return mean, variance


@dataclass(frozen=True, eq=False)
class LogAgeLaw:
    """The law of u = ln(t / end) for each of several systems, at any real beta.

    Methods take an array of betas, and add a last axis of systems, windows or failures.

    Attributes:
        windows: Those of all the systems, one system after another.
        owners: The system of each window.
        firsts: The first window of each system.
    """

    windows: Exposure
    owners: Indices
    firsts: Indices

    @classmethod
    def of(cls, logs: list[FailureLog]) -> "LogAgeLaw":
        rows = [
            (log_ratio(stop, log.end), log_ratio(stop, start), 1.0)
            for log in logs
            for start, stop in log.windows
        ]
        sizes = np.array([len(log.windows) for log in logs])
        owners = np.repeat(np.arange(sizes.size), sizes)
        return cls(Exposure(*np.array(rows).T), owners, sizes.cumsum() - sizes)

    @classmethod
    def pooled(cls, windows: Exposure) -> "LogAgeLaw":
        """The law for systems that share a scale, which fail as one."""
        return cls(windows, np.zeros(windows.spans.size, np.intp), np.zeros(1, np.intp))

    @property
    def least_beta(self) -> float:
        """The law exists above this beta."""
        return 0.0 if np.isinf(self.windows.spans).any() else -math.inf

    def _by_system(self, terms: Floats) -> Floats:
        return np.add.reduceat(terms, self.firsts, axis=-1)

    def masses(self, beta: ArrayLike) -> tuple[Floats, Floats]:
        """Each window's share of its system's failures, and each system's ln(exposure / beta)."""
        rate, windows = np.asarray(beta, dtype=float)[..., None], self.windows
        logs = rate * windows.reaches + _log_integral(rate, windows.spans)
        peaks = np.maximum.reduceat(logs, self.firsts, axis=-1)
        terms = windows.repeats * np.exp(logs - peaks[..., self.owners])
        totals = self._by_system(terms)
        return terms / totals[..., self.owners], peaks + np.log(totals)

    def moments(self, beta: ArrayLike) -> tuple[Floats, Floats]:
        """Each system's mean and variance of u."""
        shares, rate = self.masses(beta)[0], np.asarray(beta, dtype=float)[..., None]
        depths, variances = _cut_exponential_moments(rate, self.windows.spans)
        centres = self.windows.reaches - depths
        means = self._by_system(shares * centres)
        spreads = variances + (centres - means[..., self.owners]) ** 2
        return means, self._by_system(shares * spreads)

    def best_beta(self, counts: Indices, total: Floats) -> Any:
        """The most likely beta of each sample, from its systems' counts and its sum of u."""

        def score_and_slope(beta: Floats) -> tuple[Floats, Floats]:
            means, variances = self.moments(beta)
            return total - (means * counts).sum(axis=-1), -(variances * counts).sum(axis=-1)

        start = np.ones_like(total)
        if self.least_beta == 0 and not counts.all():  # the peak may then lie on that edge
            start = np.where(score_and_slope(start * 1e-14)[0] > 0, start, 1e-14)
        return falling_root(score_and_slope, start, self.least_beta, math.inf)

    def samples(
        self, counts: Indices, beta: float, repetitions: int, seed: int
    ) -> Iterator["ConditionalSample"]:
        """Blocks of simulated samples, with these counts of failures by system."""
        rng, systems = np.random.default_rng(seed), np.repeat(np.arange(counts.size), counts)
        starts, size = self.shares_before(beta)[0] + self.owners, max(abs(beta), 1e-200)
        starts[self.firsts] = np.arange(counts.size)  # exactly, so that no draw changes system
        block = 1 + _TERMS_AT_ONCE // max(systems.size, starts.size)
        for done in range(0, repetitions, block):
            which, where = rng.random((2, min(block, repetitions - done), systems.size))
            places = np.searchsorted(starts, systems + which, side="right") - 1
            spans = self.windows.spans[places]
            depths = -np.log1p(where * np.expm1(-size * spans)) / size
            yield ConditionalSample(self, counts, places, depths if beta >= 0 else spans - depths)

    def shares_before(self, beta: ArrayLike) -> tuple[Floats, Floats]:
        """For each window, the share of its system's failures that come before it, and in it."""
        shares = self.masses(beta)[0]
        return shares.cumsum(axis=-1) - shares - self.owners, shares


@dataclass(frozen=True, eq=False)
class ConditionalSample:
    """The free failure times of systems with one beta and any scales; or many such samples.

    Attributes:
        law: The law of each system's u.
        counts: The number of free times of each system.
        places: The window of each failure, one system after another along the last axis.
        depths: ln(stop / t) of each failure, to the stop of its window.
    """

    law: LogAgeLaw
    counts: Indices
    places: Indices
    depths: Floats

    @classmethod
    def of(cls, logs: list[FailureLog]) -> "ConditionalSample | None":
        """The sample of these logs, or None if no failure comes before its system's end."""
        logs = [log for log in logs if log.free_times.size]
        if not any(log.log_ratio_sum > 0 for log in logs):
            return None
        law, places, depths = LogAgeLaw.of(logs), [], []
        for log, first in zip(logs, law.firsts, strict=True):
            stops = np.array(log.windows)[:, 1]
            own = np.searchsorted(stops, log.free_times)
            places.append(first + own)
            depths.append(np.log(stops[own] / log.free_times))
        counts = np.array([own.size for own in places])
        return cls(law, counts, np.concatenate(places), np.concatenate(depths))

    @property
    def sums(self) -> Floats:
        """Each system's sum of u."""
        log_ages = self.law.windows.reaches[self.places] - self.depths
        return np.add.reduceat(log_ages, self.counts.cumsum() - self.counts, axis=-1)

    def log_kernel(self, beta: float) -> float:
        """The conditional log likelihood, up to a constant."""
        return float(beta * self.sums.sum() - self.law.masses(beta)[1] @ self.counts)

    def scores(self, beta: ArrayLike) -> tuple[Floats, Floats]:
        """Each system's score and information."""
        means, variances = self.law.moments(beta)
        return self.sums - self.counts * means, self.counts * variances

    def best_beta(self) -> Any:
        """The conditional estimate of each sample. With late entry it may be zero or less."""
        return self.law.best_beta(self.counts, self.sums.sum(axis=-1))

    def beta_bounds(self, tail: float) -> tuple[float, float]:
        """The likelihood ratio bounds that each leave `tail` outside."""
        best, z = float(self.best_beta()), -float(special.ndtri(tail))
        error = float(self.scores(best)[1].sum()) ** -0.5
        low, high = likelihood_bounds(
            self.log_kernel, lambda beta: self.scores(beta)[0].sum(), best, error, z * z / 2
        )
        return (low, high) if z > 0 else (high, low)

    def fitted_shares(self) -> Floats:
        """Each failure's share of its system's fitted count, rising: nearly a uniform sample."""
        beta = np.asarray(self.best_beta())
        before, shares = (
            np.take_along_axis(part, self.places, axis=-1) for part in self.law.shares_before(beta)
        )
        rate, spans = beta[..., None], self.law.windows.spans[self.places]
        later = np.exp(_log_integral(rate, self.depths) - _log_integral(rate, spans))
        return np.sort(before + shares * (1 - later), axis=-1)

    def resamples(self, repetitions: int, seed: int) -> Iterator["ConditionalSample"]:
        """Blocks of samples from the fitted model, with the same windows and counts."""
        return self.law.samples(self.counts, float(self.best_beta()), repetitions, seed)
