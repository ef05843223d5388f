"""Huang and Bier's natural conjugate prior, and one system's posterior under it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plpnb.data.records import FailureLog, Fleet, require_log
from plpnb.distribution import Continuous, GammaMixture
from plpnb.distribution.gamma import centred_log_density, gamma_log_density
from plpnb.empirical_bayes._marginal import (
    MarginalIntegrand,
    SystemTotals,
    closed_log_marginal,
    for_each_system,
    log_marginal_alone,
)
from plpnb.errors import InputError, require_count, require_positive
from plpnb.likelihood import Likelihood, log_ratio
from plpnb.posterior.base import BasePosterior, posterior_rows
from plpnb.posterior.continuous import ContinuousJoint
from plpnb.posterior.given import GammaGiven, updated
from plpnb.posterior.joint import Joint
from plpnb.process import PowerLawProcess
from plpnb.results import Result
from plpnb.vectors import Floats, Seed

OWN_END = "each system's own end, which under failure truncation uses the data twice"


@dataclass(frozen=True)
class ConjugatePrior(Result):
    """beta ~ Gamma(m, rate a) and, given beta, eta ~ Gamma(m, rate ym^beta); eta = alpha^-beta.

    It is worth as much as a log of m failures, ending at ym, whose S is a.

    Attributes:
        m: The strength. Beta has mean m / a and coefficient of variation 1 / sqrt(m).
        a: The rate of the gamma law of beta.
        ym: The age by which m failures are expected. None gives the two-hyperparameter form,
            which puts each system's own end here. Under failure truncation that end is data,
            so the form is not a true prior and its intervals are too narrow.

    References:
        Chen (2004), who takes the prior from Huang and Bier.

    >>> from plpnb import datasets
    >>> prior = ConjugatePrior(m=2, a=4, ym=1000)
    >>> round(prior.log_marginal(datasets.musa()), 4)
    -304.7542
    >>> round(prior.posterior(datasets.musa()).beta.mean(), 4)
    0.4603
    """

    m: float
    a: float
    ym: float | None = None

    def __post_init__(self) -> None:
        require_positive("m", self.m)
        require_positive("a", self.a)
        if self.ym is not None:
            require_positive("ym", self.ym)

    @property
    def beta(self) -> Continuous:
        """The prior distribution of the shape."""
        return GammaMixture(1.0, self.m, self.m / self.a)

    def _log_ym(self) -> float:
        if self.ym is None:
            raise InputError("the two-hyperparameter form has no law of eta without data; give ym")
        return math.log(self.ym)

    def pdf(self, eta: ArrayLike, beta: ArrayLike) -> Any:
        """The joint density: the product of the two gamma densities.

        Args:
            eta, beta: Values that broadcast.
        """
        scale, shape = np.asarray(eta, dtype=float), np.asarray(beta, dtype=float)
        with np.errstate(all="ignore"):
            log_count = np.log(scale) + shape * self._log_ym()
            given = gamma_log_density(log_count, self.m) - np.log(scale)
            outside = (scale <= 0) | np.isinf(scale) | np.isinf(shape)
            return np.where(outside, 0.0, np.exp(given + self.beta.logpdf(shape)))[()]

    def draw(self, systems: int, rng: Seed = None) -> list[PowerLawProcess]:
        """Draw the true processes of a fleet.

        Args:
            systems: How many.
            rng: A seed or a generator.
        """
        size = 2, require_count("systems", systems)
        counts, shapes = np.random.default_rng(rng).standard_gamma(self.m, size)
        with np.errstate(all="ignore"):
            alphas = np.exp(self._log_ym() - np.log(counts) * self.a / shapes)
        if not ((alphas > 0) & (alphas < math.inf)).all():
            raise InputError("this prior is so diffuse that a drawn alpha overflows; raise m")
        return list(map(PowerLawProcess, alphas.tolist(), (shapes / self.a).tolist()))

    def log_marginal(self, data: FailureLog | Fleet) -> float:
        """The log of the likelihood averaged over the prior.

        With y the end, it is the log of ``Gamma(n + m) / Gamma(m)`` times the prior mean of
        ``beta**n * prod(t)**(beta - 1) * ym**(m * beta) / (y**beta + ym**beta)**(n + m)``.

        Args:
            data: One system or several, each watched from new. Their logarithms are summed.
        """
        systems = SystemTotals.of(data)
        if self.ym is None:
            return closed_log_marginal(systems, self.m, self.a)
        b = self.m / self.a
        return float(for_each_system(systems, self.m, b, self._log_ym(), log_marginal_alone).sum())

    def posterior(self, log: FailureLog) -> "ConjugatePosterior":
        """The posterior of one system, in which eta given beta is Gamma(n + m).

        The rate of that law is ``ym**beta`` plus ``stop**beta - start**beta`` for each window.

        Args:
            log: Its failures, if any. It may enter late or have gaps.
        """
        return ConjugatePosterior(self, require_log(log, 0, "a posterior", windows=True))

    def summary(self) -> Mapping[str, object]:
        return {"m": self.m, "a": self.a, "ym": OWN_END if self.ym is None else self.ym}


def _given(prior: ConjugatePrior, data: Likelihood, beta: Floats) -> GammaGiven:
    column, lead = beta[..., None], log_ratio(prior.ym or data.end, data.end)
    if not lead and data.exposure.spans[0] == math.inf and data.exposure.spans.size == 1:
        # Beta is gamma, and this form keeps its digits however large m is.
        shape, rate = prior.m + data.n, prior.a + data.log_ratio_sum
        terms = centred_log_density(np.log(column * rate / shape), shape)
        return GammaGiven(beta, terms, shape, np.full_like(terms, math.log(2)))
    log_prior = centred_log_density(np.log(column * prior.a / prior.m), prior.m)
    return updated(data, beta, log_prior, prior.m, column * lead)


@dataclass(frozen=True)
class ConjugatePosterior(BasePosterior):
    """One system's posterior, with the hyperparameters taken as known.

    It answers all that `BasePosterior` does. With `ym` given, rounding spoils its moments once
    m exceeds about 1e9.

    Attributes:
        prior: The prior.
        log: The system's failures.
    """

    prior: ConjugatePrior
    log: FailureLog = field(repr=False)

    @property
    def _ends(self) -> list[float]:
        return [self.log.end]

    @cached_property
    def _joint(self) -> Joint:
        m, data = self.prior.m, Likelihood.of(self.log)
        b, lead = m / self.prior.a, log_ratio(self.prior.ym or data.end, data.end)
        # A strong prior makes a peak so narrow that the panels have to be told where it is.
        mode, width = MarginalIntegrand(data.n, data.log_ratio_sum, 0, m, b, lead).peak
        edges = math.log(b) + mode + np.minimum(width, 0.1) * np.array([-40, -12, -4, 4, 12, 40])
        given = partial(_given, self.prior, data)
        return ContinuousJoint(data.end, given, edges=edges, size=data.n + m**0.5)

    @cached_property
    def eta_mean(self) -> float:
        """The mean of eta. It can be ``inf`` when both the end and ym are below 1."""
        return self.expected(1.0, new_system=True).mean()

    def summary(self) -> Mapping[str, object]:
        rows = posterior_rows(self.log, beta=self.beta, intensity=self.intensity)
        return {**self.prior.summary(), **rows}
