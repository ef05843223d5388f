"""The law of m, the expected count by the end, at given values of beta.

It is a mixture, whose components lie along a last axis that the methods sum away. Their arguments
broadcast against beta. A window's expected count is m times rho, its exposure.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from plpnb.distribution.gamma import (
    gamma_log_density,
    gamma_log_tail,
    gamma_tail,
    log_inverse_beta,
    log_rising,
    ratio_log_tail,
    ratio_tail,
    softplus,
)
from plpnb.likelihood import Likelihood, log_count_factor, log_ratio
from plpnb.quadrature import capped_exp, log_sum_exp
from plpnb.vectors import Floats

_FEW = 8


class Recurrence(NamedTuple):
    """A count's law for each component: P(r + 1) = P(r) (constant + slope r) / (r + 1)."""

    log_none: Floats
    constant: Floats
    slope: Floats


def log_distance(a: Any, b: Any) -> Any:
    """ln|e^a - e^b|."""
    return np.where(a == b, -np.inf, np.maximum(a, b) + np.log(-np.expm1(-np.abs(a - b))))


def _column(values: Any) -> Floats:
    return np.asarray(values)[..., None]


@dataclass(frozen=True, eq=False)
class Given(ABC):
    """What the answers need to know of m.

    Attributes:
        beta: The values of the shape.
        log_terms: The log density of ln(beta) and the component together, up to a constant.
    """

    beta: Floats
    log_terms: Floats

    @cached_property
    def log_mass(self) -> Floats:
        """The log density of ln(beta), up to a constant."""
        return log_sum_exp(self.log_terms)

    @cached_property
    def log_shares(self) -> Floats:
        """The log of each component's chance, given beta."""
        terms = self.log_terms.clip(min=-1e300)
        terms -= terms.max(axis=-1, keepdims=True)
        return terms - _column(log_sum_exp(terms))

    def _mix(self, logs: Floats) -> Floats:
        return logs[..., 0] if logs.shape[-1] == 1 else log_sum_exp(logs + self.log_shares)

    @cached_property
    def _shares(self) -> Floats:
        return np.exp(self.log_shares)

    def _mix_tails(self, plain: Callable, in_logs: Callable, *arguments: Any) -> Floats:
        """Many components are nodes of a rule that lacks far tails, so they need no logarithms."""
        if self.log_terms.shape[-1] > _FEW:
            return np.log(np.vecdot(plain(*arguments), self._shares))
        return self._mix(in_logs(*arguments))

    def log_density(self, v: Floats) -> Floats:
        """The log density of ln(m) at v, if it has one."""
        raise NotImplementedError

    def log_tail(self, v: Floats, upper: bool) -> Floats:
        """The log chance that ln(m) is above or below v, if it has a density."""
        raise NotImplementedError

    @abstractmethod
    def count_log_pmf(self, log_rho: Floats, r: Any) -> Floats:
        """The log chance of r failures in a window."""

    @abstractmethod
    def count_log_tail(self, log_rho: Floats, r: Any, upper: bool) -> Floats:
        """The log chance of more than r failures in a window, or of at most r."""

    @abstractmethod
    def recurrence(self, log_rho: Floats) -> Recurrence:
        """The count in a window, one value after another."""

    @abstractmethod
    def log_moments(self) -> tuple[Floats, Floats]:
        """The mean and variance of ln(m) in each component."""

    @abstractmethod
    def _log_power(self, power: Floats) -> tuple[Floats, Any]:
        """In each component, ln E[m^power] and the log of its squared coefficient of variation."""

    @abstractmethod
    def _survival_spread(self, log_rho: Floats) -> Any:
        """In each component, the variance of exp(-m rho)."""

    @abstractmethod
    def _draw(self, component: Any, rng: np.random.Generator) -> Floats:
        """ln(m) from one component at each of a flat array of beta."""

    @abstractmethod
    def atoms(self, weights: Floats) -> tuple[Any, Floats, "Given"]:
        """The pairs of beta and component that count, each as a beta with one component.

        Returns:
            The position of each one's beta, its weight, and the pairs.
        """

    def _pairs(self, weights: Floats) -> tuple[Any, Floats]:
        chances = weights[:, None] * self._shares
        kept = np.nonzero(chances > 1e-7 / chances.size)
        return kept, chances[kept]

    def log_mean(self, power: Any) -> Floats:
        """ln E[m^power], which may be infinite."""
        return self._mix(self._log_power(_column(power))[0])

    def log_square(self, shift: Any, power: Any, log_centre: float) -> Floats:
        """ln E[(e^shift m^power - centre)^2], as a sum in which nothing cancels."""
        log_mean, log_spread = self._log_power(_column(power))
        log_mean = log_mean + _column(shift)
        between = 2 * log_distance(log_mean, log_centre)
        return self._mix(np.logaddexp(2 * log_mean + log_spread, between))

    def log_risk(self, log_rho: Floats) -> Floats:
        """The log chance of some failure in a window."""
        return self._mix(np.log(-np.expm1(self.recurrence(log_rho).log_none)))

    def log_survival_square(self, log_rho: Floats, log_centre: float) -> Floats:
        """ln E[(exp(-m rho) - centre)^2]."""
        between = np.exp(2 * log_distance(self.recurrence(log_rho).log_none, log_centre))
        return self._mix(np.log(self._survival_spread(log_rho) + between))

    def draw(self, rng: np.random.Generator) -> Floats:
        """One value of ln(m) for each of a flat array of beta."""
        ladder = self._shares.cumsum(axis=-1)[:, :-1]
        return self._draw((ladder < rng.random((len(ladder), 1))).sum(axis=-1), rng)


@dataclass(frozen=True, eq=False)
class GammaGiven(Given):
    """In each component m is Gamma(shape, rate), so that a count is negative binomial."""

    shape: Any
    log_rate: Floats

    def log_density(self, v: Floats) -> Floats:
        return self._mix(gamma_log_density(_column(v) + self.log_rate, self.shape))

    def log_tail(self, v: Floats, upper: bool) -> Floats:
        return self._mix_tails(
            gamma_tail, gamma_log_tail, _column(v) + self.log_rate, self.shape, upper
        )

    def count_log_pmf(self, log_rho: Floats, r: Any) -> Floats:
        odds, r = _column(log_rho) - self.log_rate, _column(r)
        log_choices = log_inverse_beta(r + 1.0, self.shape) - np.log(self.shape + r)
        return self._mix(log_choices - self.shape * softplus(odds) - r * softplus(-odds))

    def count_log_tail(self, log_rho: Floats, r: Any, upper: bool) -> Floats:
        odds = _column(log_rho) - self.log_rate
        return self._mix_tails(
            ratio_tail, ratio_log_tail, odds, _column(r) + 1.0, self.shape, not upper
        )

    def recurrence(self, log_rho: Floats) -> Recurrence:
        odds = _column(log_rho) - self.log_rate
        share = special.expit(odds)
        return Recurrence(-self.shape * softplus(odds), self.shape * share, share)

    def log_moments(self) -> tuple[Floats, Floats]:
        return special.psi(self.shape) - self.log_rate, special.polygamma(1, self.shape)

    def _log_power(self, power: Floats) -> tuple[Floats, Any]:
        shape = self.shape
        first = np.where(shape + power > 0, log_rising(shape, power), np.inf)
        excess = log_rising(shape + power, power) - first
        spread = np.where(np.abs(power) == 1, -np.log(shape + power - 1), log_distance(excess, 0))
        return first - power * self.log_rate, np.where(shape + 2 * power > 0, spread, np.inf)

    def _survival_spread(self, log_rho: Floats) -> Any:
        odds = _column(log_rho) - self.log_rate
        double = softplus(odds + math.log(2))
        return -np.exp(-self.shape * double) * np.expm1(-self.shape * softplus(2 * odds - double))

    def _draw(self, component: Any, rng: np.random.Generator) -> Floats:
        at = np.arange(component.size), component
        shape = np.broadcast_to(self.shape, self.log_rate.shape)[at]
        # Gamma(a) is Gamma(a + 1) U^(1/a), whose logarithm does not underflow for a tiny a.
        small = rng.standard_exponential(shape.size) / shape
        return np.log(rng.standard_gamma(shape + 1)) - small - self.log_rate[at]

    def atoms(self, weights: Floats) -> tuple[Any, Floats, Given]:
        kept, chances = self._pairs(weights)
        shape = np.broadcast_to(self.shape, self.log_rate.shape)
        parts = (_column(part[kept]) for part in (self.log_terms, shape, self.log_rate))
        return kept[0], chances, GammaGiven(self.beta[kept[0]], *parts)


@dataclass(frozen=True, eq=False)
class PointGiven(Given):
    """In each component m is known, so that a count is Poisson."""

    log_m: Floats

    def count_log_pmf(self, log_rho: Floats, r: Any) -> Floats:
        log_mean, size = _column(log_rho) + self.log_m, _column(r) + 1.0
        some = gamma_log_density(log_mean, size - 1) - np.log(size - 1)
        return self._mix(np.where(size > 1, some, -capped_exp(log_mean)))

    def count_log_tail(self, log_rho: Floats, r: Any, upper: bool) -> Floats:
        return self._mix_tails(
            gamma_tail, gamma_log_tail, _column(log_rho) + self.log_m, _column(r) + 1.0, not upper
        )

    def recurrence(self, log_rho: Floats) -> Recurrence:
        mean = capped_exp(_column(log_rho) + self.log_m)
        return Recurrence(-mean, mean, np.zeros_like(mean))

    def log_moments(self) -> tuple[Floats, Floats]:
        return self.log_m, np.zeros(1)

    def _log_power(self, power: Floats) -> tuple[Floats, Any]:
        return power * self.log_m, -np.inf

    def _survival_spread(self, log_rho: Floats) -> Any:
        return 0.0

    def _draw(self, component: Any, rng: np.random.Generator) -> Floats:
        return self.log_m[np.arange(component.size), component]

    def atoms(self, weights: Floats) -> tuple[Any, Floats, Given]:
        kept, chances = self._pairs(weights)
        parts = (_column(part[kept]) for part in (self.log_terms, self.log_m))
        return kept[0], chances, PointGiven(self.beta[kept[0]], *parts)


def updated(
    data: Likelihood, beta: Floats, log_prior: Any, shape: Any, log_rate: Any
) -> GammaGiven:
    """A likelihood times a prior under which m, given beta, is Gamma(shape, rate).

    Args:
        log_prior: The log density of ln(beta) and the component.
        shape, log_rate: Those of each component.
    """
    exposure = _column(data.exposure.log(beta))
    terms = _column(data.log_shape(beta) + data.constant) - data.n * exposure
    terms = terms + log_rising(shape, data.n) + log_count_factor(data.n, shape, log_rate - exposure)
    return GammaGiven(beta, log_prior + terms, shape + data.n, np.logaddexp(log_rate, exposure))


@dataclass(frozen=True, eq=False)
class Weighted:
    """Likelihoods raised to weights, times a prior: the integrand of every gamma family.

    The prior density of (ln beta, ln m) is ``beta**beta_power * exp(beta * beta_slope) *
    m**m_power``. Then m is gamma, with the weighted failures plus `m_power` as its shape and the
    weighted exposures as its rate. A conjugate prior is one more likelihood, of imagined data.

    Attributes:
        likelihoods: One for each data set. The end of the first is the age that m refers to.
        weights: Shaped (component, data set).
        log_factors: The log of each component's prior chance.
    """

    likelihoods: Sequence[Likelihood]
    weights: Floats
    log_factors: Any = 0.0
    beta_power: float = 0.0
    beta_slope: float = 0.0
    m_power: float = 0.0

    @cached_property
    def shapes(self) -> Floats:
        """The shape of m's gamma law in each component."""
        first, *others = (data.n for data in self.likelihoods)
        # The first two may cancel, and leave only the others' tiny weights.
        return self.weights[:, 0] * first + self.m_power + self.weights[:, 1:] @ others

    @cached_property
    def _product(self) -> tuple[Floats, Floats, Floats]:
        """The prior and the weighted `log_shape` terms, as a + b ln(beta) + c beta."""
        end = self.likelihoods[0].end
        rows = [
            (d.constant, d.n * (d.counts is None), d.n * log_ratio(d.end, end) - d.log_ratio_sum)
            for d in self.likelihoods
        ]
        a, b, c = (self.weights @ rows).T
        a = a + self.log_factors + special.gammaln(self.shapes)
        return a, b + self.beta_power, c + self.beta_slope

    def each(self, beta: Floats) -> tuple[Floats, Floats]:
        """The log terms and log rates. The last axis of beta broadcasts with the components."""
        (a, b, c), end = self._product, self.likelihoods[0].end
        terms = a + b * np.log(beta) + c * beta
        exposures = np.empty((len(self.likelihoods), *terms.shape))
        for data, weights, row in zip(self.likelihoods, self.weights.T, exposures, strict=True):
            if data.counts is not None:
                terms += weights * data.log_shares(beta)
            np.add(data.exposure.log(beta, log_ratio(data.end, end)), np.log(weights), out=row)
        log_rate = log_sum_exp(exposures, axis=0) if len(exposures) > 1 else exposures[0]
        return terms - self.shapes * log_rate, log_rate

    def __call__(self, beta: Floats) -> GammaGiven:
        terms, log_rate = self.each(_column(beta))
        return GammaGiven(beta, terms, self.shapes, log_rate)


@dataclass(frozen=True, eq=False)
class KnownScale:
    """A likelihood with alpha known, so that beta fixes m; `log_age` is ln(end / alpha)."""

    likelihood: Likelihood
    log_age: float

    def __call__(self, beta: Floats) -> PointGiven:
        data, log_m = self.likelihood, beta * self.log_age
        terms = data.n * log_m - np.exp(log_m + data.exposure.log(beta)) + data.log_shape(beta)
        return PointGiven(beta, _column(terms), _column(log_m))
