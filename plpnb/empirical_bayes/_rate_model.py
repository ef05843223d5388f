"""The likelihood of a common shape and gamma rates, its peaks, and averages over them.

A `point` is (ln beta, level): the level is the log of the mean rate at the centre, the geometric
mean of the failure times. There the two are nearly uncorrelated, in any unit of time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from plpnb.data.records import Fleet, logs_of
from plpnb.distribution.gamma import log_rising, softplus
from plpnb.empirical_bayes._spreads import Layer, Peak, Rule, Spread, plausible_spreads
from plpnb.likelihood import Likelihood, log_count_factor, log_ratio
from plpnb.posterior.given import updated
from plpnb.quadrature import Grid, capped_exp
from plpnb.vectors import Floats

LARGEST_LOG_SHAPE = 20.0
_STEP = 1e-3  # of the finite differences
_SHAPE_PRECISION = 1.5**-2  # of the normal hyperprior of ln(beta), which late entry needs
_LATE_LOG_SHAPE = -8.0  # below this that hyperprior leaves nothing to speak of
_TABLE_DEPTH = 8.0  # in log density, for the table's three digits
_SHAPES = np.geomspace(1e8, 1e-2, 400)
_SKEWS = -special.polygamma(2, _SHAPES) / special.polygamma(1, _SHAPES) ** 1.5


@dataclass(frozen=True, eq=False)
class Systems:
    """Each system's count, and its windows as in `Exposure`, with the centre as their end."""

    n: Floats
    firsts: Any  # the position of each system's first window
    reaches: Floats
    spans: Floats
    log_centre: float

    @classmethod
    def of(cls, fleet: Fleet) -> "Systems":
        logs, whole = logs_of(fleet), Likelihood.of(fleet)
        lead = whole.log_ratio_sum / whole.n
        windows = [window for log in logs for window in log.windows]
        return cls(
            np.array([log.n for log in logs], dtype=float),
            np.cumsum([0] + [len(log.windows) for log in logs[:-1]]),
            np.array([lead + log_ratio(stop, whole.end) for _, stop in windows]),
            np.array([log_ratio(stop, start) for start, stop in windows]),
            math.log(whole.end) - lead,
        )

    def log_expected(self, u: Floats, level: Floats) -> Floats:
        """ln of the count that the mean rate gives each system, along a new last axis."""
        beta = np.exp(u)[..., None]
        logs = beta * self.reaches + np.log(-np.expm1(-beta * self.spans))
        if self.firsts.size < self.spans.size:
            logs = np.logaddexp.reduceat(logs, self.firsts, axis=-1)
        return logs + (level - u + self.log_centre)[..., None]

    def log_mean_rate(self, u: Floats, level: Floats, age: float) -> Floats:
        return level + np.expm1(u) * (math.log(age) - self.log_centre)

    def log_marginal(self, a: float, u: Floats, level: Floats) -> Floats:
        """The log likelihood, averaged over rates whose gamma distribution has parameter a."""
        log_expected = self.log_expected(u, level)
        counts = log_count_factor(self.n, a, math.log(a) - log_expected) - self.n * log_expected
        return log_rising(a, self.n).sum() + self.n.sum() * level + counts.sum(axis=-1)


def best_point(systems: Systems, spread: float, point: Floats, precision: float = 0.0) -> Peak:
    """The best point for one spread, by Newton's method. The likelihood has only one peak."""

    def height(u: Floats, level: Floats) -> Floats:
        return systems.log_marginal(spread**-2, u, level) - precision * u**2 / 2

    around = _STEP * np.array([-1, 0, 1])
    for _ in range(200):
        f = height(point[0] + around[:, None], point[1] + around)
        slope = np.array([f[2, 1] - f[0, 1], f[1, 2] - f[1, 0]]) / (2 * _STEP)
        twist = (f[2, 2] - f[2, 0] - f[0, 2] + f[0, 0]) / 4
        bend = np.array([[f[:, 1] @ [1, -2, 1], twist], [twist, f[1] @ [1, -2, 1]]]) / _STEP**2
        sizes, axes = np.linalg.eigh(bend)
        covariance = axes / np.abs(sizes).clip(1e-6) @ axes.T
        step = covariance @ slope
        step /= max(1, abs(step[0]), abs(step[1]) / 20)
        while (gain := step @ slope) > 1e-10 and not height(*(point + step)) > f[1, 1]:
            step /= 2
        if gain <= 1e-10 or abs(point[0]) > LARGEST_LOG_SHAPE:
            break
        point = point + step
    return Peak(point, float(f[1, 1]), covariance)


def best_points(
    systems: Systems, spreads: Floats, point: Floats, precision: float = 0
) -> list[Peak]:
    """The peak for each spread in turn, each starting from the last."""
    found: list[Peak] = []
    for spread in spreads:
        found.append(best_point(systems, spread, found[-1].point if found else point, precision))
    return found


def layer(systems: Systems, spread: Spread, own: Likelihood) -> Layer:
    """What the other systems say of one: the whole posterior, less that system's own part."""
    a, (centre, level) = spread.value**-2, spread.peak.point

    def log_rate_at(u: Floats, level: Any) -> Floats:
        """The two add up to a function of u, so this also turns a log rate into a level."""
        return math.log(a / own.end) + u - systems.log_mean_rate(u, level, own.end)

    def frame(u: Floats) -> tuple[Floats, Floats]:
        at_zero, levels = systems.log_expected(u, 0 * u) - math.log(a), level + 0 * u
        for _ in range(500):  # Newton's method, for the best level at each u
            shares = special.expit(at_zero + levels[..., None])
            information = ((shares * (1 - shares)) @ (a + systems.n)).clip(1e-3)
            step = (systems.n.sum() - shares @ (a + systems.n)) / information
            levels += np.arcsinh(step)
            if np.abs(step).max() < 1e-9:
                break
        return log_rate_at(u, levels), information**-0.5

    def log_density(u: Floats, log_rate: Floats) -> Floats:
        whole = systems.log_marginal(a, u, log_rate_at(u, log_rate)) - _SHAPE_PRECISION * u**2 / 2
        return whole - updated(own, np.exp(u[:, 0]), 0.0, a, log_rate).log_terms

    # If all entered late the likelihood levels off as beta falls, and leaves the hyperprior's tail.
    sd = spread.peak.covariance[0, 0] ** 0.5
    lowest = _LATE_LOG_SHAPE if sd > 0.1 and np.isfinite(systems.spans).all() else math.inf
    return Layer.of(own, spread, centre, sd, frame, log_density, lowest)


def hyperposterior(systems: Systems, start: Floats, best: float, size: int = 0) -> list[Spread]:
    """The plausible spreads, each with the peak of the point's posterior."""
    peaks_at = partial(best_points, systems, point=start, precision=_SHAPE_PRECISION)
    return plausible_spreads(peaks_at, best, systems.n.mean(), size)


def _log_rate_cumulants(systems: Systems, spread: Spread, age: float) -> tuple[float, Floats]:
    """A spread's log mass, and given it the first three cumulants of each system's log rate."""
    a, root = spread.value**-2, np.linalg.cholesky(spread.peak.covariance)
    across, along = (Rule.of(sd, min(spread.depth, _TABLE_DEPTH)) for sd in root.diagonal())
    square = np.reshape(np.meshgrid(across.nodes, along.nodes), (2, -1))
    u, level = spread.peak.point[:, None] + root @ square
    u = u.clip(-LARGEST_LOG_SHAPE, LARGEST_LOG_SHAPE)
    areas = np.outer(along.weights, across.weights).ravel() * root.diagonal().prod()
    logs = systems.log_marginal(a, u, level) - _SHAPE_PRECISION * u**2 / 2
    grid = Grid(u, logs + np.log(areas) + spread.log_weight)
    scales = systems.log_mean_rate(u, level, age)[:, None] - math.log(a)
    scales = scales - softplus(systems.log_expected(u, level) - math.log(a))
    gaps = scales - (mean := grid.weights @ scales)
    own = special.polygamma(np.arange(3)[:, None], a + systems.n)
    return grid.log_integral, own + np.array([mean, grid.weights @ gaps**2, grid.weights @ gaps**3])


def rate_quantiles(
    systems: Systems, spreads: Sequence[Spread], age: float, chances: Floats
) -> Floats:
    """Quantiles of all the systems' rates, shaped (chance, system), in time linear in their number.

    Given the spread a rate is taken as a power of a gamma variable, which matches three cumulants.
    """
    masses, rows = zip(*(_log_rate_cumulants(systems, one, age) for one in spreads), strict=True)
    weights, (mean, variance, third) = special.softmax(masses), np.stack(rows, axis=1)
    shape = np.exp(np.interp(np.abs(third) / variance**1.5, _SKEWS, np.log(_SHAPES)))
    power = np.copysign(np.sqrt(variance / special.polygamma(1, shape)), -third)
    shift = mean - power * special.psi(shape)

    def excess(log_rate: Floats, at: Any, chance: Floats) -> Floats:
        below = special.gammainc(shape[:, at], capped_exp((log_rate - shift[:, at]) / power[:, at]))
        return weights @ np.where(power[:, at] > 0, below, 1 - below) - chance

    def quantiles(chance: float) -> Floats:
        standard = special.gammaincinv(shape, np.where(power > 0, chance, 1 - chance))
        each = shift + power * np.log(standard.clip(1e-300))
        bracket, args = (each.min(axis=0) - 0.01, each.max(axis=0) + 0.01), np.arange(len(mean.T))
        found = elementwise.find_root(
            excess, bracket, args=(args, chance), tolerances={"xatol": 1e-7}
        )
        return np.where(found.success, np.exp(found.x), 0.0)  # it fails only where it underflows

    return np.array([quantiles(chance) for chance in chances])
