"""The Higgins-Tsokos loss, and the Bayes estimate of beta from one system's log."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plpnb.bayes import NumericalPosterior
from plpnb.data.records import FailureLog, require_log
from plpnb.errors import ImproperError, InputError, require_positive
from plpnb.likelihood import Likelihood
from plpnb.posterior.decision import least_loss, tilted_grid
from plpnb.posterior.priors import HIGHEST, LOWEST, Jeffreys, Prior, as_frozen, is_discrete
from plpnb.process import PowerLawProcess
from plpnb.quadrature import Grid
from plpnb.results import Interval, Result
from plpnb.vectors import Floats


def loss(error: ArrayLike, f1: float = 2, f2: float = 1) -> Any:
    """The loss (f1 exp(f2 e) + f2 exp(-f1 e)) / (f1 + f2) - 1, where e = estimate - truth.

    Args:
        error: Values of e.
        f1: The rate at which the loss rises for underestimates.
        f2: The rate for overestimates.

    References:
        Alenezi and Tsokos (2020), arXiv:2002.00351.

    >>> loss([-1, 0, 1], f1=2, f2=1).round(3).tolist()
    [1.708, 0.0, 0.857]
    """
    f1, f2 = require_positive("f1", f1), require_positive("f2", f2)
    errors = np.asarray(error, dtype=float)
    with np.errstate(over="ignore"):
        return (f1 * np.expm1(f2 * errors) + f2 * np.expm1(-f1 * errors)) / (f1 + f2)


@dataclass(frozen=True, eq=False)
class Fit(Result):
    """A Bayes estimate under the Higgins-Tsokos loss, with the posterior behind it.

    Attributes:
        beta: The estimate of the shape.
        expected_loss: Its posterior expected loss.
        posterior_mean: The estimate under squared-error loss.
        posterior_std: The posterior standard deviation of the shape.
        f1: The loss's rate for underestimates.
        f2: The loss's rate for overestimates.
        known_alpha: The scale that was taken as known; None if it was integrated out.
        prior: The prior for the shape.
        log: What was fitted.
    """

    beta: float
    expected_loss: float
    posterior_mean: float
    posterior_std: float
    f1: float
    f2: float
    known_alpha: float | None
    prior: Prior = field(repr=False)
    log: FailureLog = field(repr=False)
    _like: Likelihood = field(repr=False)
    _grid: Grid = field(repr=False)

    @cached_property
    def posterior(self) -> NumericalPosterior:
        """The whole posterior, for intervals and forecasts."""
        return NumericalPosterior(self.log, prior=self.prior, known_alpha=self.known_alpha)

    @property
    def _log_count(self) -> float:
        """The log of the expected count from new to the end, with the adjusted scale."""
        return math.log(self.log.n) - self._like.exposure.log(self.beta)

    @property
    def alpha(self) -> float:
        """The scale that makes the fitted count equal n: end / n ** (1 / beta), without gaps."""
        return self.log.end * math.exp(-self._log_count / self.beta)

    @property
    def intensity(self) -> float:
        """The intensity at the end of observation, with the adjusted scale."""
        return math.exp(self._log_count) * self.beta / self.log.end

    @property
    def model(self) -> PowerLawProcess:
        """The process at `beta` and `alpha`, for the intensity and reliability at any age."""
        return PowerLawProcess(self.alpha, self.beta)

    def pdf(self, beta: ArrayLike) -> Any:
        """The posterior density of the shape at each `beta`."""
        if is_discrete(self.prior):
            raise InputError("the prior is discrete, so the posterior has no density")
        return self.posterior.beta.pdf(beta)

    def beta_range(self, epsilon: float) -> Interval:
        """The least and greatest estimates over all priors (1 - epsilon) prior + epsilon other.

        Args:
            epsilon: The share of the prior that may lie anywhere.

        Returns:
            The range. Its upper end is ``inf`` if some other prior makes the estimate diverge.

        >>> from scipy import stats
        >>> from plpnb import datasets
        >>> result = fit(datasets.crow(), stats.gamma(25, scale=0.02))
        >>> [round(end, 3) for end in result.beta_range(0.1)]
        [0.48, 0.495]
        """
        if isinstance(epsilon, bool) or not isinstance(epsilon, Real) or not 0 <= epsilon < 1:
            raise InputError(f"epsilon must be at least 0 and below 1, not {epsilon!r}")
        if isinstance(self.prior, Jeffreys):
            raise ImproperError("an improper prior has no share to give away; use a proper one")
        if epsilon == 0:
            return Interval(self.beta, self.beta)
        f1, f2, joint = self.f1, self.f2, self.posterior._joint
        prior = as_frozen(self.prior)
        # Both tilted means equal 1 + expected_loss when they are taken about the estimate.
        kept = joint.log_total + least_loss(self._grid, f1, f2).log_loss
        with np.errstate(divide="ignore"):
            above_zero = prior.logsf(0) if hasattr(prior, "logsf") else 0.0
        kept = kept - above_zero + math.log(1 - epsilon) - math.log(epsilon)

        def shift(u: Floats) -> Floats:
            # A ratio of two integrals is most extreme when the other prior is a point mass.
            added, offset = joint.given(np.exp(u)).log_mass - kept, np.exp(u) - self.beta
            up, down = np.logaddexp(0, added + f1 * offset), np.logaddexp(0, added - f2 * offset)
            return (up - down) / (f1 + f2)

        def extreme(side: int) -> float:
            start = math.log(self.beta)
            reach = (HIGHEST if side > 0 else LOWEST) - start
            u = start + reach * np.geomspace(1e-9, 1, 2000)
            for _ in range(6):
                best = int((side * shift(u)).argmax())
                u = np.linspace(u[max(best - 1, 0)], u[min(best + 1, u.size - 1)], 33)
            return self.beta + float(shift(u)[16])

        far = np.exp([HIGHEST - 1, HIGHEST])
        nearer, farther = joint.given(far).log_mass + f1 * far
        diverges = farther >= nearer > -math.inf
        return Interval(extreme(-1), math.inf if diverges else extreme(1))

    def summary(self) -> Mapping[str, object]:
        return {
            "failures": self.log.n,
            "truncation": self.log.truncation,
            "f1": self.f1,
            "f2": self.f2,
            "known scale": "none: integrated out" if self.known_alpha is None else self.known_alpha,
            "beta": self.beta,
            "posterior mean": self.posterior_mean,
            "posterior standard deviation": self.posterior_std,
            "expected loss": self.expected_loss,
            "adjusted alpha": self.alpha,
        }


def fit(
    log: FailureLog, prior: Prior, f1: float = 2, f2: float = 1, alpha: float | None = None
) -> Fit:
    """Find the shape with the least posterior expected Higgins-Tsokos loss.

    Args:
        log: One system's failures, under either truncation. It may enter late or have gaps.
        prior: `Jeffreys`, a `KernelDensity`, or any distribution of scipy's, continuous
            or discrete. Any weight that it has at or below zero is dropped.
        f1: The rate at which the loss rises for underestimates.
        f2: The rate for overestimates.
        alpha: The scale, if it is known. None integrates it out under the prior 1 / alpha.

    Returns:
        The estimate ``ln(E exp(f1 beta) / E exp(-f2 beta)) / (f1 + f2)``, with its posterior.

    Raises:
        ImproperError: If the posterior has infinite mass.
        IntegrationError: If an integral diverges or does not settle.

    References:
        Alenezi and Tsokos (2020), arXiv:2002.00351, who take the scale as known.

    >>> from plpnb import datasets
    >>> result = fit(datasets.crow(), Jeffreys(), alpha=1.7441)
    >>> round(result.beta, 6), round(result.alpha, 4)
    (0.487725, 1.6903)
    """
    require_log(log, 1, "a Higgins-Tsokos estimate", windows=True)
    f1, f2 = require_positive("f1", f1), require_positive("f2", f2)
    alpha = None if alpha is None else require_positive("alpha", alpha)
    if prior is None:
        raise InputError("give a prior for beta, such as Jeffreys() or scipy.stats.lognorm(0.5)")
    posterior = NumericalPosterior(log, prior=prior, known_alpha=alpha)
    grid = tilted_grid(posterior._joint, f1, f2)
    beta, log_loss = map(float, least_loss(grid, f1, f2))
    mean = float(grid.weights @ grid.nodes)
    std = math.sqrt(grid.weights @ (grid.nodes - mean) ** 2)
    with np.errstate(over="ignore"):
        expected = float(np.expm1(log_loss))
    result = Fit(beta, expected, mean, std, f1, f2, alpha, prior, log, Likelihood.of(log), grid)
    vars(result)["posterior"] = posterior
    return result


def estimate(
    log: FailureLog, prior: Prior, f1: float = 2, f2: float = 1, alpha: float | None = None
) -> float:
    """The Bayes estimate ln(E exp(f1 beta) / E exp(-f2 beta)) / (f1 + f2).

    Args:
        log, prior, f1, f2, alpha: As for `fit`, which also gives the posterior.

    References:
        Alenezi and Tsokos (2020). The chapter "The Higgins-Tsokos loss" derives it.

    >>> from scipy import stats
    >>> from plpnb import datasets
    >>> round(estimate(datasets.crow(), stats.gamma(2, scale=0.5)), 4)
    0.493
    """
    return fit(log, prior, f1, f2, alpha).beta
