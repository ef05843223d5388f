"""The integral over beta that the conjugate prior leaves, for many systems and priors at once.

Throughout, b = m / a is the prior mean of beta, c = ln(ym / y), x = beta c, and
p = 1 / (1 + e^x). Given beta, the expected count by y is p Gamma(n + m) a posteriori.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from plpnb.data.records import logs_of, require_watched_throughout
from plpnb.distribution.gamma import log_peak, log_rising
from plpnb.likelihood import log_count_factor
from plpnb.quadrature import LARGEST_LOG, NEGLIGIBLE, Grid, integrate
from plpnb.vectors import Floats

_BLOCK = 1000  # integrals done together: enough to vectorise, few enough to stay in the cache
_EVEN_WIDTHS = 4.0  # widths from the mode at which the nodes begin to spread out


@dataclass(frozen=True, eq=False)
class SystemTotals:
    """All that the likelihood needs of each system: n, S and ln y."""

    n: Floats
    s: Floats
    log_end: Floats

    @classmethod
    def of(cls, data: object) -> "SystemTotals":
        logs = logs_of(data)
        for log in logs:
            require_watched_throughout(log, "learning a prior from systems")
        rows = [(log.n, log.log_ratio_sum, math.log(log.end)) for log in logs]
        return cls(*np.array(rows).T)

    def __getitem__(self, system: int) -> "SystemTotals":
        return SystemTotals(self.n[[system]], self.s[[system]], self.log_end[[system]])

    @cached_property
    def log_age(self) -> float:
        """The log of a typical end of observation."""
        return float(np.average(self.log_end, weights=self.n))


class Moments(NamedTuple):
    """Posterior moments of beta, and of the intensity at a system's end."""

    beta_mean: Floats
    beta_var: Floats
    intensity_mean: Floats
    intensity_var: Floats

    def mixed(self, weights: Floats, axis: int) -> "Moments":
        """Those of a mixture along an axis, by the law of total variance."""

        def mean(values: Floats) -> Floats:
            return (weights * values).sum(axis=axis, keepdims=True)

        beta, intensity = mean(self.beta_mean), mean(self.intensity_mean)
        beta_gap, intensity_gap = self.beta_mean - beta, self.intensity_mean - intensity
        parts = [
            beta,
            mean(self.beta_var + beta_gap**2),
            intensity,
            mean(self.intensity_var + intensity_gap**2),
        ]
        return Moments(*(part.squeeze(axis) for part in parts))

    @classmethod
    def given(cls, beta: Floats, intensity: Floats, shape: Any) -> "Moments":
        """Those that hold at a known beta, where the intensity is gamma with this mean."""
        return cls(beta + 0 * intensity, np.zeros(1), intensity, intensity**2 / shape)


class MarginalIntegrand:
    """Prior times likelihood with eta integrated out, as a function of u = ln(beta / b).

    It serves a whole batch of systems and priors, with the derivatives that the search needs. The
    arguments broadcast to the batch's shape, and are kept with a last axis for the nodes.

    Args:
        n, s, log_end: Each system's failures, S and ln y.
        m, b, c: The prior's strength, its mean of beta, and ln(ym / y).
    """

    def __init__(self, n: Any, s: Any, log_end: Any, m: Any, b: Any, c: Any) -> None:
        self.n, self.s, self.log_end, self.m, self.b, self.c = (
            np.asarray(value, dtype=float)[..., None] for value in (n, s, log_end, m, b, c)
        )

    def __call__(self, u: Floats) -> Floats:
        # Written about u = 0, so that the terms of size m cancel before they are rounded.
        held = u.clip(max=LARGEST_LOG)
        beta, excess = self.b * np.exp(held), np.expm1(held)
        count = log_count_factor(self.n, self.m, beta * self.c)
        return self.n * u - beta * self.s + self.m * (u - excess) + count

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        """The first two derivatives of m ln(1 - p) + n ln p in x."""
        weighted = (self.n + self.m) * (p := special.expit(-x))
        return weighted - self.n, weighted * (p - 1)

    @cached_property
    def peak(self) -> tuple[Floats, Floats]:
        """The one mode in u and the width there, by Newton's method inside a bracket."""
        shape, rate, bc = self.n + self.m, self.m + self.b * self.s, self.b * self.c
        low = np.log(shape / (rate + np.maximum(self.n * bc, -self.m * bc)))
        u = np.log(shape / rate) + 0 * low
        high = u + math.log(1 + 1 / math.e)
        for attempt in range(60):
            z = np.exp(u)
            first, second = self.slopes(x := bc * z)
            slope, curvature = shape - rate * z + x * first, shape - x * x * second
            if (slope * slope < 0.01 * curvature).all():
                break
            low, high = np.where(slope > 0, u, low), np.where(slope > 0, high, u)
            u = u + slope / curvature
            u = np.where((low <= u) & (u <= high) & (attempt < 6), u, (low + high) / 2)
        return u, curvature**-0.5

    @cached_property
    def grid(self) -> Grid:
        """The integral. A sinh spreads the nodes over the long left tail of a small n + m."""
        (mode, width), shape = self.peak, self.n + self.m
        scale, reach = _EVEN_WIDTHS * np.minimum(width, 0.5), 11 * width
        left = np.arcsinh((reach + NEGLIGIBLE / shape) / scale)[..., 0]
        right = np.arcsinh(np.minimum(reach, 1 + np.log1p(NEGLIGIBLE / shape)) / scale)[..., 0]

        def log_f(w: Floats) -> Floats:
            step = scale * np.sinh(w)
            return self(mode + step) + np.log(scale * scale + step * step) / 2

        # The error of the last halving is about the square of the change that it made.
        found = integrate(log_f, (right - left) / 2, (right + left) / 22, tolerance=1e-6)
        return Grid(mode + scale * np.sinh(found.nodes), found.log_terms)

    def mean(self, values: Floats) -> Floats:
        """The posterior mean of a function given at the nodes."""
        return np.vecdot(self.grid.weights, values)

    def log_marginal(self) -> Floats:
        """The log marginal likelihood."""
        n, m = self.n, self.m
        constant = log_rising(m, n) + log_peak(m)
        constant = constant + n * (np.log(self.b) - self.log_end) + self.s
        return constant[..., 0] + self.grid.log_integral

    def moments(self) -> Moments:
        beta, shape = self.b * np.exp(self.grid.nodes), self.n + self.m
        intensity = shape * beta * special.expit(-beta * self.c) * np.exp(-self.log_end)
        return Moments.given(beta, intensity, shape).mixed(self.grid.weights, axis=-1)


def log_marginal_alone(integrand: MarginalIntegrand) -> list[Floats]:
    return [integrand.log_marginal()]


def for_each_system(
    systems: SystemTotals,
    m: Any,
    b: Any,
    log_ym: Any,
    compute: Callable[[MarginalIntegrand], Sequence[Floats]],
) -> Floats:
    """What `compute` computes, shaped (quantity, *priors, system). No `log_ym` means ym = y."""
    m, b = np.asarray(m)[..., None], np.asarray(b)[..., None]
    step, parts = max(1, _BLOCK // b.size), []
    for start in range(0, systems.n.size, step):
        n, s, log_end = (v[start : start + step] for v in (systems.n, systems.s, systems.log_end))
        c = 0.0 if log_ym is None else np.asarray(log_ym)[..., None] - log_end
        parts.append(np.array(compute(MarginalIntegrand(n, s, log_end, m, b, c))))
    return np.concatenate(parts, axis=-1)


def closed_log_marginal(systems: SystemTotals, m: float, a: float) -> float:
    """The log marginal of all systems under the two-hyperparameter prior."""
    n, s = systems.n, systems.s
    terms = 2 * log_rising(m, n) - (n + m) * math.log(2) - m * np.log1p(s / a) - n * np.log(a + s)
    return float((terms + s - n * systems.log_end).sum())
