"""The posterior of the conjugate prior's hyperparameters, and each system's average over it.

The hyperprior is flat in x = ln(m / a) and y = ln ym, and half-normal in the spread 1 / sqrt(m).
For a single system that amounts to the noninformative prior 1 / (alpha beta).
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import interpolate, special

from plpnb.distribution.gamma import centred_log_density
from plpnb.empirical_bayes._marginal import (
    MarginalIntegrand,
    Moments,
    SystemTotals,
    for_each_system,
    log_marginal_alone,
)
from plpnb.empirical_bayes._search import Profile, profile_at
from plpnb.empirical_bayes._spreads import (
    Layer,
    Peak,
    Rule,
    Spread,
    averaged_joint,
    plausible_spreads,
)
from plpnb.likelihood import Likelihood
from plpnb.posterior.joint import Growth, Joint
from plpnb.quadrature import Grid, log_sum_exp
from plpnb.vectors import Floats

_FARTHEST = 40.0  # of x from its peak


class _Ridge(NamedTuple):
    """Given x: roughly the mean and standard deviation of y, and the slope of that mean in x."""

    y: Floats
    sd: Floats
    tilt: Floats


def _marginal_and_moments(integrand: MarginalIntegrand) -> list[Floats]:
    return [integrand.log_marginal(), *integrand.moments()]


class _AtSpread:
    """The posterior of x and y at one spread, on a grid that follows its ridge.

    The ridge is y = log_age + (ln m - level) / beta, for a typical system's beta. That follows x
    closely under a strong prior, and hardly at all under a weak one.

    Attributes:
        log_mass: The integral over x and y, times the spread's weight.
        moments: Those of each system.
    """

    def __init__(self, systems: SystemTotals, spread: Spread) -> None:
        self._systems, self._spread, self._m = systems, spread, spread.value**-2
        self._x, level = spread.peak.point
        (self._x_sd, _), (lean, self._level_sd) = np.linalg.cholesky(spread.peak.covariance)
        self._follow = self._m / (self._m + systems.n.mean())
        self._height = math.log(self._m) - level
        self._lean = lean / self._x_sd + (1 - self._follow) * self._height
        across, along = self._rules = self._rule(0), self._rule(1)
        found = self._at(systems, across.nodes[:, None], along.nodes, _marginal_and_moments)
        self._log_marginal = found[0].sum(axis=-1)
        area = self._x_sd * self._ridge(self._x + self._x_sd * across.nodes).sd * across.weights
        logs = (self._log_marginal + np.log(np.outer(area, along.weights))).ravel()
        grid = Grid(logs, logs + spread.log_weight)
        each = Moments(*found[1:].reshape(len(Moments._fields), logs.size, -1))
        self.log_mass, self.moments = grid.log_integral, each.mixed(grid.weights[:, None], axis=0)
        # Where ln(beta) lies for each system, which a mean that diverges would not tell.
        self._centres = grid.weights @ (logs := np.log(each.beta_mean))
        spreads = (logs - self._centres) ** 2 + each.beta_var / each.beta_mean**2
        self._sds = np.sqrt(grid.weights @ spreads)

    def _ridge(self, x: Floats) -> _Ridge:
        beta = np.exp(self._x + self._follow * (x - self._x))
        lead = (self._height - self._lean * (x - self._x)) / beta
        tilt = -self._follow * lead - self._lean / beta
        return _Ridge(self._systems.log_age + lead, self._level_sd / beta, tilt)

    def _at(
        self,
        systems: SystemTotals,
        across: Floats,
        along: Floats,
        compute: Callable[[MarginalIntegrand], Sequence[Floats]] = log_marginal_alone,
    ) -> Floats:
        """What `for_each_system` gives at places on the grid, which are standard deviations."""
        ridge = self._ridge(x := self._x + self._x_sd * across)
        b, y = np.broadcast_arrays(np.exp(x), ridge.y + ridge.sd * along)
        return for_each_system(systems, self._m, b, y, compute)

    def _rule(self, axis: int) -> Rule:
        """The nodes across the ridge or along it, as far as the posterior reaches."""
        sd = (self._x_sd, self._level_sd)[axis]
        nodes, weights, even = rule = Rule.of(sd, self._spread.depth)
        if rule.is_normal:
            return rule
        across, along = np.outer(np.eye(2)[axis], nodes)
        near = np.flatnonzero(np.abs(across) * sd < _FARTHEST)
        heights = self._at(self._systems, across[near], along[near])[0].sum(axis=-1)
        heights += np.log(self._ridge(self._x + self._x_sd * across[near]).sd)
        first, last = np.flatnonzero(heights > heights.max() - self._spread.depth)[[0, -1]]
        kept = near[max(first - 1, 0) : last + 2]
        return Rule(nodes[kept], weights[kept], even)

    def _log_others(self, system: int) -> Callable[[Floats, Floats, Floats], Floats]:
        """The other systems' log marginal at any x and y, plus given terms to be summed over x.

        It is a spline, which falls off the grid.
        """
        across, along = self._rules
        own = self._at(self._systems[system], across.nodes[:, None], along.nodes)[0, ..., 0]
        table, splines = self._log_marginal - own, []
        # A spline can ring beside a steep wall, so it is kept near the corners of its cell.
        ceilings = sliding_window_view(table, (2, 2)).max(axis=(2, 3)) + 1
        for rule in self._rules:
            places = rule.place(rule.nodes)
            splines.append(interpolate.make_interp_spline(places, table, min(7, places.size - 1)))
            table = splines[-1].c.T
        surface = interpolate.NdBSpline(tuple(s.t for s in splines), table, [s.k for s in splines])

        def log_others(x: Floats, y: Floats, terms: Floats) -> Floats:
            ridge = self._ridge(x)
            z = (x - self._x) / self._x_sd, (y - ridge.y) / ridge.sd
            first, second = z[0].clip(*across.ends), z[1].clip(*along.ends)
            terms = terms - 3 * (np.abs(z[0] - first) + np.abs(z[1] - second))
            logs = ceilings[across.cell(first), along.cell(second)]
            bounds = logs + terms  # which are good enough for terms that cannot count
            live = bounds > bounds.max(axis=-1, keepdims=True) - self._spread.depth - 3
            places = np.column_stack([across.place(first[live]), along.place(second[live])])
            logs[live] = np.minimum(surface(places), logs[live])
            return logs + terms

        return log_others

    def _x_given(self, u: Floats) -> tuple[Floats, Floats]:
        """The peak and width of a normal law of x times the gamma density of beta = e^u."""
        pull = self._m * self._x_sd**2
        push = special.wrightomega(math.log(pull) + u - self._x + pull)
        return self._x - pull + push, self._x_sd / np.sqrt(1 + push)

    def layer(self, system: int, own: Likelihood) -> Layer:
        """What the other systems say of this one, with x integrated out."""
        log_end, log_others = self._systems.log_end[system], self._log_others(system)
        rule = Rule.skew(min(self._x_sd, self._spread.value), self._spread.depth, 1.1)

        def frame(u: Floats) -> tuple[Floats, Floats]:
            x, sd = self._x_given(u)
            ridge = self._ridge(x)
            return np.exp(u) * (ridge.y - log_end), np.exp(u) * np.hypot(ridge.sd, ridge.tilt * sd)

        def log_density(u: Floats, log_rate: Floats) -> Floats:
            u, y = u[..., None], (log_end + log_rate * np.exp(-u))[..., None]
            x, sd = self._x_given(u)
            ridge = self._ridge(x)
            sd = 1 / np.hypot(1 / sd, ridge.tilt / ridge.sd)  # y says more of x
            x = x + (y - ridge.y) * ridge.tilt * (sd / ridge.sd) ** 2 + sd * rule.nodes
            terms = centred_log_density(u - x, self._m) - u + np.log(sd * rule.weights)
            return log_sum_exp(log_others(x, y, terms))

        centre, sd = self._centres[system], self._sds[system]
        return Layer.of(own, self._spread, centre, sd, frame, log_density)


def _has_mean(own: Likelihood, powers: float, growth: Growth) -> bool:
    """The hyperprior reaches priors as weak as you like, so the system's own data must suffice."""
    bounded = own.log_ratio_sum > 0 or growth.beta_power < powers
    return bounded and growth.reach <= own.log_ratio_sum and own.n + growth.m_power >= 0


class Hierarchy:
    """A fleet's hyperparameters, integrated out.

    Attributes:
        moments: Those of each system's posterior.
    """

    def __init__(self, systems: SystemTotals, scan: Profile) -> None:
        def peaks_at(spreads: Floats) -> list[Peak]:
            log_m = -2 * np.log(spreads)
            _, points, values, information = profile_at(systems, log_m, scan.start(log_m))
            # Flat in y is 1 / b in the search's coordinates.
            return list(map(Peak, points, values - points[:, 0], np.linalg.inv(information)))

        best = math.exp(-scan.log_m[scan.value.argmax()] / 2)
        spreads = plausible_spreads(peaks_at, best, systems.n.mean())
        self._parts = [_AtSpread(systems, spread) for spread in spreads]
        chances = special.softmax([part.log_mass for part in self._parts])[:, None]
        each = Moments(*np.stack([part.moments for part in self._parts], axis=1))
        # With no failure before its end a system leaves beta to its prior, whose mean b has a
        # posterior that falls as this power of b at the widest plausible spread.
        self._powers = (systems.s > 0).sum() / spreads[-1].value ** 2
        exists = (systems.s > 0) | (np.array([[1], [2], [1], [2]]) < self._powers)
        self.moments = Moments(*np.where(exists, each.mixed(chances, axis=0), np.inf))

    def joint(self, system: int, own: Likelihood) -> Joint:
        layers = [part.layer(system, own) for part in self._parts]
        return averaged_joint(own, layers, partial(_has_mean, own, self._powers))


def pooled_moments(joint: Joint, systems: SystemTotals) -> Moments:
    """Each system's moments when all share one process, whose posterior is `joint`."""
    grid = joint.grid()
    beta, leads = grid.nodes, systems.log_end[:, None] - math.log(joint.end)
    logs = joint.given(beta).log_mean(1) + beta * leads - systems.log_end[:, None]
    return Moments.given(beta, beta * np.exp(logs), systems.n.sum()).mixed(grid.weights, axis=-1)
