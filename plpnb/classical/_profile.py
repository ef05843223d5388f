"""The peak of the shared likelihood, its curvature, and the bounds that follow from them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from plpnb.classical._conditional import LogAgeLaw, falling_root, likelihood_bounds
from plpnb.data.records import FailureData, GroupedCounts
from plpnb.errors import InputError
from plpnb.likelihood import Likelihood
from plpnb.vectors import Floats

_SEARCH_POINTS, _SEARCH_ROUNDS = 17, 6  # each round narrows the search eightfold


def _count_factor(slack: Floats, sign: int) -> Floats:
    """The y of the given sign with e^y - 1 - y = slack: how far ln m may leave its best value."""
    root = np.sqrt(2 * np.maximum(slack, 1e-30))
    y = np.log1p(root + root**2 / 2) if sign > 0 else -root - root**2 / 2
    for _ in range(6):  # Newton's steps, from beyond the root of a convex function
        y -= (np.expm1(y) - y - root**2 / 2) / np.expm1(y)
    return y


@dataclass(frozen=True, eq=False)
class Profile:
    """The likelihood of beta with the scale at its best. It is concave in beta.

    A bound takes the probability `tail` that it leaves outside; above one half, the two cross.
    Bounds at an age are for ln(m beta^power (age / end)^beta): the expected count by that age
    if `power` is 0, and the age times the intensity if it is 1.
    """

    likelihood: Likelihood

    @classmethod
    def of(cls, data: FailureData) -> "Profile":
        """The profile of any failure data; refused where it rises for ever."""
        likelihood = Likelihood.of(data)
        if (n := likelihood.n) < 2:
            raise InputError(f"too few failures: a fit needs at least 2, and got {n}")
        if isinstance(data, GroupedCounts) and n in (data.counts[0], data.counts[-1]):
            raise InputError(
                "every failure is in the first interval or every one in the last, so beta has no "
                "estimate; give narrower intervals or the exact times"
            )
        if likelihood.log_ratio_sum == 0:
            raise InputError("every failure is at the end of observation, so beta has no estimate")
        return cls(likelihood)

    @cached_property
    def _law(self) -> LogAgeLaw:
        return LogAgeLaw.pooled(self.likelihood.exposure)

    def _score_and_slope(self, beta: Any) -> tuple[Any, Any]:
        n, total = self.likelihood.n, self.likelihood.log_ratio_sum
        counts, spans = self.likelihood.counts, self.likelihood.spans
        if counts is None or spans is None:
            (mean,), (variance,) = self._law.moments(beta)
            return -total - n * mean, -n * variance
        with np.errstate(over="ignore"):
            rates = spans / np.expm1(spans * beta)
        return counts @ rates - total, -counts @ (rates * (rates + spans))

    @cached_property
    def peak(self) -> tuple[float, float, float]:
        """The estimates of beta and of m, and the log likelihood there."""
        likelihood, n, windows = self.likelihood, self.likelihood.n, self.likelihood.exposure
        if likelihood.counts is None and windows.spans.tolist() == [math.inf]:
            beta, expected = n / likelihood.log_ratio_sum, n / float(windows.repeats[0])
        else:
            if self._law.least_beta < 0 and self._score_and_slope(1e-9)[0] <= 0:
                raise InputError(
                    "the likelihood peaks at a beta of zero or less: within the ages watched, "
                    "failures thin out faster than any Power Law Process allows, or are too few "
                    "to tell. Add a record that starts at age zero, or use a proper prior for "
                    "beta; classical.laplace_test still tests for a trend"
                )
            beta = float(falling_root(self._score_and_slope, 1.0, 0.0, math.inf))
            expected = n * math.exp(-windows.log(beta))
        height = n * (math.log(expected) - 1) + likelihood.log_shape(beta) + likelihood.constant
        return beta, expected, float(height)

    @property
    def beta(self) -> float:
        return self.peak[0]

    @cached_property
    def beta_error(self) -> float:
        """The standard error of beta, from the observed information."""
        return float(-self._score_and_slope(self.beta)[1]) ** -0.5

    def _beta_range(self, z: float) -> tuple[float, float]:
        return likelihood_bounds(
            self.likelihood.log_kernel,
            lambda beta: self._score_and_slope(beta)[0],
            self.beta,
            self.beta_error,
            z * z / 2,
        )

    def beta_bounds(self, tail: float, method: str) -> tuple[float, float]:
        z = -float(special.ndtri(tail))
        if method == "fisher":
            with np.errstate(over="ignore"):
                low, high = self.beta * np.exp(np.array([-z, z]) * self.beta_error / self.beta)
            return float(low), float(high)
        low, high = self._beta_range(z)
        return (low, high) if z > 0 else (high, low)

    def _log_value(self, beta: Any, log_ages: Floats, power: int) -> Floats:
        log_expected = math.log(self.likelihood.n) - self.likelihood.exposure.log(beta)
        return log_expected + power * np.log(beta) + beta * log_ages

    def log_bounds(
        self, ages: Floats, power: int, tail: float, method: str
    ) -> tuple[Floats, Floats]:
        z, log_ages = -float(special.ndtri(tail)), np.log(ages / self.likelihood.end)
        if method == "fisher":
            # The total count and beta are orthogonal, so their variances add.
            slope = log_ages + (power - 1) / self.beta - self._law.moments(self.beta)[0][0]
            error = np.sqrt(1 / self.likelihood.n + (slope * self.beta_error) ** 2)
            centre = self._log_value(self.beta, log_ages, power)
            return centre - z * error, centre + z * error
        betas = self._beta_range(z)
        low, high = (self._extreme(log_ages, power, z, betas, sign) for sign in (-1, 1))
        if betas[0] == 0 and power == 0:  # as beta falls to zero, the unseen early count explodes
            high = np.full_like(high, math.inf)
        return (low, high) if z > 0 else (high, low)

    def _extreme(
        self, log_ages: Floats, power: int, z: float, betas: tuple[float, float], sign: int
    ) -> Floats:
        """The least or greatest value on the contour z^2 / 2 below the peak: a profile bound."""
        log_kernel, n = self.likelihood.log_kernel, self.likelihood.n
        floor, least = log_kernel(self.beta) - z * z / 2, max(betas[0], 1e-100)
        # In terms of an angle the contour is smooth at both its ends.
        angle, reach = np.full((log_ages.size, 1), math.pi / 4), math.pi / 4
        for _ in range(_SEARCH_ROUNDS):
            angles = angle + np.linspace(-reach, reach, _SEARCH_POINTS)
            beta = least + (betas[1] - least) * np.sin(angles) ** 2
            values = self._log_value(beta, log_ages.reshape(-1, 1), power)
            values += _count_factor((log_kernel(beta) - floor) / n, sign)
            best = (sign * values).argmax(axis=-1, keepdims=True)
            angle, reach = np.take_along_axis(angles, best, -1), 2 * reach / (_SEARCH_POINTS - 1)
        return np.take_along_axis(values, best, -1).reshape(log_ages.shape)
