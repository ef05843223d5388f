"""The joint posterior under kernel priors for theta = 1 / beta and mu = ln(alpha).

Given beta, ln(m) is beta (ln(end) - mu). One set of Gauss panels in mu serves every beta, so that
the costly density of mu is computed once.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from plpnb.data.records import FailureLog
from plpnb.errors import ImproperError, IntegrationError
from plpnb.kernels import KernelDensity
from plpnb.likelihood import Likelihood
from plpnb.posterior.continuous import ContinuousJoint
from plpnb.posterior.given import Given, PointGiven
from plpnb.posterior.joint import Growth
from plpnb.posterior.priors import ShapePrior, landmarks
from plpnb.quadrature import (
    LARGEST_LOG,
    RoughDensity,
    capped_exp,
    condense,
    log_sum_exp,
    panels,
    refine_panels,
)
from plpnb.vectors import Floats

_ORDER = 16
_MISFIT = 1e-6  # of a panel in mu, as a share of the integral; its error is far less
_TRIALS, _MOST_ZOOMS = 64, 6  # values of theta at which those panels are tried
_MOST_SAMPLED = 200  # of the prior's own values of theta, which are tried first
_LEAST_CHANCE = 1e-10


@dataclass(frozen=True)
class _Reciprocal:
    """The law of beta = 1 / theta, where theta is above zero."""

    theta: KernelDensity

    def support(self) -> tuple[float, float]:
        low, high = self.theta.support()
        return 1 / high, 1 / low if low > 0 else math.inf

    def logpdf(self, beta: Any) -> Any:
        return self.theta.logpdf(1 / beta) - 2 * np.log(beta)

    def cdf(self, beta: Any) -> Any:
        return self.theta.sf(1 / beta)

    def sf(self, beta: Any) -> Any:
        return self.theta.cdf(1 / beta) - self.theta.cdf(0)


@dataclass(frozen=True, eq=False)
class _OverMu:
    """The likelihood times the prior of mu, on the panels between `edges`."""

    data: Likelihood
    mu: KernelDensity
    edges: Floats

    @cached_property
    def rule(self) -> tuple[Floats, Floats]:
        """Nodes, and the log of the prior chance that each stands for."""
        nodes, widths = map(np.ravel, panels(self.edges, _ORDER))
        return nodes, self.mu.logpdf(nodes) + np.log(widths)

    def log_likelihood(self, beta: Floats, mu: Floats) -> Floats:
        """The values of mu lie along a last axis, which beta lacks."""
        data, column = self.data, beta[..., None]
        log_m = column * (math.log(data.end) - mu)
        log_expected = log_m + data.exposure.log(column)
        # Past the cap it must still grow, or the tail in beta would seem not to fall.
        expected = capped_exp(log_expected) * (log_expected - (LARGEST_LOG - 1)).clip(1)
        return data.log_shape(column) + data.n * log_m - expected

    def __call__(self, beta: Floats) -> Given:
        nodes, log_prior = self.rule
        terms = self.log_likelihood(beta, nodes) + log_prior
        return _KernelGiven(beta, terms, beta[..., None] * (math.log(self.data.end) - nodes), self)

    def part(self, panel: Any, mu: Floats, below: bool) -> tuple[Floats, Floats, Any]:
        """The prior's rule over a panel's part below or above mu: nodes, ln|weight| and sign."""
        ends = (self.edges[panel], mu) if below else (mu, self.edges[panel + 1])
        nodes, widths = (part[..., 0, :] for part in panels(np.stack(ends, axis=-1), _ORDER))
        return nodes, self.mu.logpdf(nodes) + np.log(widths), 1.0

    def near(self, node: Any, shares: Floats) -> Floats:
        """Values of mu at these shares of the stretch that each node stands for."""
        widths = panels(self.edges, _ORDER)[1].ravel()
        return self.edges[0] + widths.cumsum()[node] - widths[node] * shares


@dataclass(frozen=True, eq=False)
class _OverKinks(_OverMu):
    """The same for a prior with kinks, which go into the weights and need no panels."""

    @cached_property
    def _rough(self) -> RoughDensity:
        return RoughDensity(self.mu.pdf, self.edges, self.mu.kinks)

    @cached_property
    def rule(self) -> tuple[Floats, Floats]:
        return self._rough.nodes, np.log(self._rough.weights)

    def part(self, panel: Any, mu: Floats, below: bool) -> tuple[Floats, Floats, Any]:
        nodes, weights = self._rough.part(panel, mu, below)
        return nodes, np.log(np.abs(weights)), np.sign(weights)

    def near(self, node: Any, shares: Floats) -> Floats:
        weights = self._rough.weights
        return self._rough.quantile(weights.cumsum()[node] - weights[node] * shares)


@dataclass(frozen=True, eq=False)
class _KernelGiven(PointGiven):
    """The components are nodes in mu, but densities, tails and draws see the law between them."""

    over: _OverMu

    def _log_likelihood(self, mu: Floats) -> Floats:
        return self.over.log_likelihood(self.beta, mu) - self.log_mass[..., None]

    def _mu_at(self, v: Floats) -> Floats:
        return math.log(self.over.data.end) - v / self.beta

    def log_density(self, v: Floats) -> Floats:
        mu = self._mu_at(v)
        logs = self._log_likelihood(mu[..., None])[..., 0] + self.over.mu.logpdf(mu)
        return logs - np.log(self.beta)

    @cached_property
    def _cells(self) -> Floats:
        return np.exp(self.log_shares).reshape(*self.beta.shape, -1, _ORDER).sum(axis=-1)

    def log_tail(self, v: Floats, upper: bool) -> Floats:
        edges = self.over.edges
        mu = self._mu_at(v).clip(edges[0], edges[-1])
        panel, each = (np.searchsorted(edges, mu) - 1).clip(0), np.arange(edges.size - 1)
        # A larger m is a smaller mu.
        whole = np.vecdot(
            self._cells, each < panel[..., None] if upper else each > panel[..., None]
        )
        nodes, log_weights, signs = self.over.part(panel, mu, below=upper)
        part = (signs * np.exp(self._log_likelihood(nodes) + log_weights)).sum(axis=-1)
        return np.log(np.fmin(whole + part.clip(0), 1))

    def _draw(self, component: Any, rng: np.random.Generator) -> Floats:
        mu = self.over.near(component, rng.random(component.size))
        return self.beta * (math.log(self.over.data.end) - mu)

    def atoms(self, weights: Floats) -> tuple[Any, Floats, Given]:
        shares = np.exp(self.log_shares)
        log_m, shares = condense(self.log_m, shares * (shares > 1e-14), weights.size)
        return PointGiven(self.beta, np.log(shares), log_m).atoms(weights)


def _islands(prior: KernelDensity) -> Floats:
    """The ends of the stretches on which a compact kernel's density is above zero."""
    sample, reach = np.sort(prior.sample), prior.bandwidth
    apart = np.diff(sample) > 2 * reach
    return np.r_[sample[np.r_[True, apart]] - reach, sample[np.r_[apart, True]] + reach]


def _mu_edges(data: Likelihood, theta: KernelDensity, mu: KernelDensity) -> Floats:
    """Panels that resolve the law of mu at every theta that the posterior finds plausible."""
    n = max(data.n, 1)
    own = data.log_ratio_sum / n or theta.mean()
    likely = own * np.exp(np.linspace(-7, 7 + 20 / math.sqrt(n), 20) / math.sqrt(n))
    trials = np.union1d(likely.clip(*theta.support()), theta.sample[:_MOST_SAMPLED])
    marks = _islands(mu) if (kinked := bool(mu.kinks.size)) else landmarks(mu)
    # The likelihood is a ridge along mu = ln(end) - theta ln(n).
    ridge = math.log(data.end) - np.r_[likely[[0, -1]], 0] * math.log(n + 1)
    edges = np.unique(
        np.r_[marks, ridge, ridge[1] - own, ridge[2] + 4 * likely[-1]].clip(*mu.support())
    )
    spans, over = np.column_stack([edges[:-1], edges[1:]]), _OverMu(data, mu, edges)

    def log_joint(thetas: Floats, at: Floats) -> Floats:
        log_prior = mu.logpdf(at)
        if kinked:  # only the likelihood need be smooth
            log_prior[:] = log_prior.max(axis=-1, keepdims=True)
        logs = over.log_likelihood(1 / thetas, at.ravel()) + log_prior.ravel()
        return (logs + (theta.logpdf(thetas) + np.log(thetas))[:, None]).reshape(-1, *at.shape)

    def is_rough(_: Floats, logs: Floats) -> Any:
        return logs[1].max(axis=0) > log_sum_exp(logs[0]).max() + math.log(
            _MISFIT / (1000 if kinked else 1)
        )

    for _ in range(_MOST_ZOOMS):
        spans, logs = refine_panels(partial(log_joint, trials), spans, is_rough)
        masses = log_sum_exp(logs)
        alive = np.flatnonzero(masses >= masses.max() + math.log(_LEAST_CHANCE))
        if trials.size == _TRIALS and alive.size > _TRIALS // 2:
            break
        low, high = trials[max(alive[0] - 1, 0)], trials[min(alive[-1] + 1, trials.size - 1)]
        trials = np.geomspace(low, high, _TRIALS)
    return np.append(spans[:, 0], spans[-1, 1])


def _has_mean(rate: float, growth: Growth) -> bool:
    """With prior weight at theta = 0, only exp(-beta S) holds down a large beta."""
    return growth.reach < rate or (
        growth.reach == rate == 0 and growth.beta_power <= growth.m_power
    )


def kernel_joint(theta: KernelDensity, mu: KernelDensity, log: FailureLog) -> ContinuousJoint:
    data, unbounded = Likelihood.of(log), theta.logpdf(0.0) > -math.inf
    if unbounded and log.n > 1 and log.log_ratio_sum == 0:
        raise ImproperError("every failure is at the end, so the posterior is improper")
    marks, over = landmarks(theta), _OverKinks if mu.kinks.size else _OverMu
    joint = ContinuousJoint(
        log.end,
        over(data, mu, _mu_edges(data, theta, mu)),
        partial(_has_mean, log.log_ratio_sum) if unbounded else None,
        prior=ShapePrior(_Reciprocal(theta), 1 / marks[marks > 0]),
        size=log.n,
        coarseness=1e-6,
        far_tails=False,
    )
    try:
        _ = joint.log_total
    except IntegrationError:
        raise ImproperError("the prior gives these data no chance; widen its bandwidths") from None
    return joint
