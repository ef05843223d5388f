"""Gamma laws, their ratios and their finite mixtures, in logs that hold for huge shapes."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from plpnb.distribution.base import Continuous
from plpnb.quadrature import LARGEST_LOG, capped_exp, log_sum_exp
from plpnb.vectors import Floats

_HUGE = 1e5
_UNDERFLOW = 1e-280  # scipy's tails are not trusted below this


def softplus(x: ArrayLike) -> Any:
    """ln(1 + e^x)."""
    return np.logaddexp(0.0, x)


def _stirling_remainder(a: Any) -> Any:
    """ln Gamma(a) less Stirling's formula, by its series where the direct form would cancel."""
    direct = special.gammaln(a) - (a - 0.5) * np.log(a) + a - math.log(2 * math.pi) / 2
    z = 1 / np.maximum(a, 50.0)
    return np.where(a < 50, direct, z * (1 / 12 - z * z * (1 / 360 - z * z / 1260)))


def log_peak(a: Any) -> Any:
    """ln(a^a e^-a / Gamma(a))."""
    return np.log(a / (2 * np.pi)) / 2 - _stirling_remainder(a)


def log_rising(m: Any, n: Any) -> Any:
    """ln(Gamma(n + m) / Gamma(m)), which keeps its digits when m is huge."""
    leading = (n + m - 0.5) * np.log1p(n / m) + n * (np.log(m) - 1)
    return leading + _stirling_remainder(n + m) - _stirling_remainder(m)


def log_inverse_beta(a: Any, b: Any) -> Any:
    """-ln B(a, b), which keeps its digits when a or b is huge."""
    first, second, both = log_peak(np.array(np.broadcast_arrays(a, b, a + b)))
    return first + second - both + a * np.log1p(b / a) + b * np.log1p(a / b)


def _log_tail(tail: Floats, log_density: Floats, slope: Floats) -> Floats:
    """ln(tail); where that underflows, the leading term, which is density over its log slope."""
    return np.where(tail > _UNDERFLOW, np.log(tail), log_density - np.log(np.abs(slope)))


def centred_log_density(w: Floats, a: Any) -> Floats:
    """The log density of w = ln(Gamma(a) / a)."""
    # e^w goes on as its tangent before it overflows, so that a peak can still be sought.
    return log_peak(a) + a * (w - np.expm1(np.minimum(w, 50.0)) * np.maximum(w - 49.0, 1.0))


def gamma_log_density(v: Floats, n: Any) -> Floats:
    """The log density of v, the log of a Gamma(n) variable."""
    return centred_log_density(v - np.log(n), n)


def _gamma_tail(x: Floats, a: Any, upper: bool) -> Floats:
    """The probability that a Gamma(a) variable lies above or below x."""
    tail = special.gammaincc(a, x) if upper else special.gammainc(a, x)
    if np.max(a) > _HUGE:
        # Well below a huge mean scipy cuts its series short, and Temme's expansion takes over.
        x, a = np.broadcast_arrays(x, a)
        far = (a > _HUGE) & (x > a / 2) & (x < a - 4 * np.sqrt(a))
        gap, a = x[far] / a[far] - 1, a[far]
        z = -np.sqrt(2 * a * (gap - np.log1p(gap)))
        below = special.ndtr(z) + np.exp(-z * z / 2) * (1 / z - a**-0.5 / gap) / math.sqrt(math.tau)
        tail[far] = 1 - below if upper else below
    return tail


def gamma_tail(v: Floats, n: Any, upper: bool) -> Floats:
    """The probability that the log of a Gamma(n) variable lies above or below v."""
    tail = _gamma_tail(capped_exp(v), n, upper)
    if np.min(n) < 1 and np.min(v) <= -LARGEST_LOG:  # real weight is left where e^v underflows
        log_below = n * v - special.gammaln(n + 1)
        tail = np.where(v > -LARGEST_LOG, tail, -np.expm1(log_below) if upper else 0.0)
    return tail


def gamma_log_tail(v: Floats, n: Any, upper: bool) -> Floats:
    """The log of `gamma_tail`, which does not underflow."""
    if (tail := gamma_tail(v, n, upper)).min() > _UNDERFLOW:
        return np.log(tail)
    return _log_tail(tail, gamma_log_density(v, n), n - capped_exp(v))


def ratio_log_density(v: Floats, r: ArrayLike, n: Any) -> Floats:
    """The log density of v = ln(Gamma(r) / Gamma(n))."""
    return log_inverse_beta(r, n) - r * softplus(-v) - n * softplus(v)


def ratio_tail(v: Floats, r: ArrayLike, n: Any, upper: bool) -> Floats:
    """The probability that ln(Gamma(r) / Gamma(n)) lies above or below v."""
    a, b, w = np.broadcast_arrays(*((n, r, -v) if upper else (r, n, v)))
    share, rest = special.expit(w), special.expit(-w)
    tail = special.betainc(a, b, share)
    # Near 1 the share has lost digits that matter if a is large or b small; its complement has not.
    if (near := (rest < 1e-4) & ((a > 1e3) | (b < 1))).any():
        a_near, b_near, w_near = a[near], b[near], w[near]
        log_rest = log_inverse_beta(a_near, b_near) - b_near * w_near - np.log(b_near)
        exact = special.betaincc(b_near, a_near, rest[near])
        tail[near] = np.where(w_near < LARGEST_LOG, exact, -np.expm1(log_rest))
    return tail


def ratio_log_tail(v: Floats, r: ArrayLike, n: Any, upper: bool) -> Floats:
    """The log of `ratio_tail`, which does not underflow."""
    if (tail := ratio_tail(v, r, n, upper)).min() > _UNDERFLOW:
        return np.log(tail)
    return _log_tail(tail, ratio_log_density(v, r, n), r * special.expit(-v) - n * special.expit(v))


class GammaMixture(Continuous):
    """With chance `weights[i]`, a gamma variable of shape `shapes[i]` and mean `means[i]`."""

    def __init__(self, weights: ArrayLike, shapes: ArrayLike, means: ArrayLike) -> None:
        share, shape, mean = map(np.ravel, np.broadcast_arrays(weights, shapes, means))
        kept = share > 0
        self._weights, self._shapes = share[kept] / share.sum(), shape[kept]
        self._means = mean[kept].clip(np.finfo(float).tiny)
        super().__init__("log", math.log(self.mean()), min(self.std() / self.mean(), 1.0))

    def _log_density(self, u: Floats) -> Floats:
        w = u[:, None] - np.log(self._means)
        with np.errstate(over="ignore"):
            terms = log_peak(self._shapes) + self._shapes * (w - np.expm1(w))
        return log_sum_exp(terms + np.log(self._weights))

    def _tail(self, u: Floats, upper: bool) -> Floats:
        with np.errstate(over="ignore"):
            standard = self._shapes * np.exp(u[:, None] - np.log(self._means))
        return _gamma_tail(standard, self._shapes, upper) @ self._weights

    def mean(self) -> float:
        return float(self._weights @ self._means)

    def var(self) -> float:
        spread = (self._means - self.mean()) ** 2 + self._means**2 / self._shapes
        return float(self._weights @ spread)
