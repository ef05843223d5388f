"""The posterior under a power prior, with fixed or uncertain weights."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from plpnb.data.records import logs_of
from plpnb.distribution import Continuous, Tabulated
from plpnb.errors import ImproperError, InputError, require_choice, require_positive
from plpnb.likelihood import Exposure, Likelihood
from plpnb.posterior.base import BasePosterior, ends_of
from plpnb.posterior.continuous import ContinuousJoint
from plpnb.posterior.joint import Growth, Joint
from plpnb.posterior.marginals import Expected, Marginal
from plpnb.power_prior._integrals import FLATNESS, Integrals, decay, integrals, weighted
from plpnb.power_prior._weights import LOGIT_SCALE, log_prior, log_weights_at, two_moments
from plpnb.power_prior.agreement import warn_of_conflict
from plpnb.power_prior.history import DataSet, Historical, data_sets, require_comparable
from plpnb.power_prior.propriety import (
    checked_weights,
    has_mass,
    has_mean,
    log_normalisers,
    require_proper,
    uniform_bound,
)
from plpnb.quadrature import MOST_VARIABLES, Grid, Lattice, integrate_lattice, log_sum_exp
from plpnb.vectors import Floats

_LEFT_OUT = 1e-11  # the posterior chance of the weights that are dropped


class _OverWeights(NamedTuple):
    """The posterior as a mixture of fixed-weight posteriors, one for each node of `grid`."""

    log_weights: Floats
    grid: Grid
    integrals: Integrals
    lattice: Lattice | None = None


def _with_current(log_weights: Floats) -> Floats:
    """A row of weights for each column of the histories' logs, after the current data's 1."""
    return np.exp(np.vstack([np.zeros(log_weights.shape[1]), log_weights])).T


class _Kappa(Marginal):
    """The law of 1 / (the expected count by age 1), whose moments may come from remote weights."""

    def __init__(self, joint: Joint, log_moment: Callable[[int], float]) -> None:
        super().__init__(joint, Expected(Exposure.of([(0.0, 1.0)], joint.end), sign=-1))
        self._log_moment = log_moment

    @cached_property
    def _log_mean(self) -> float:
        return self._log_moment(1)

    @np.errstate(over="ignore")
    def mean(self) -> float:
        return float(np.exp(self._log_mean))

    @np.errstate(over="ignore")
    def var(self) -> float:
        if (second := self._log_moment(2)) == math.inf:
            return math.inf
        return float(np.exp(second) * -np.expm1(2 * self._log_mean - second))


@dataclass(frozen=True, eq=False)
class Posterior(BasePosterior):
    """What `posterior` returns. It answers all that `BasePosterior` does, for the current systems.

    The fields record the arguments, with `fixed` holding the weights if they were given. With
    uncertain weights, probabilities are right to about 1e-11 absolutely.
    """

    current: DataSet = field(repr=False)
    historical: tuple[DataSet, ...] = field(repr=False)
    delta: float
    lam: float
    normalised: bool
    initial: str
    lower: float
    fixed: tuple[float, ...] | None

    @property
    def _ends(self) -> list[float]:
        return ends_of(self.current)

    @cached_property
    def _used(self) -> list[DataSet]:
        """The historical sets that have any weight."""
        given = self.fixed or (1.0,) * len(self.historical)
        return [data for data, weight in zip(self.historical, given, strict=True) if weight]

    @cached_property
    def _likelihoods(self) -> list[Likelihood]:
        return [Likelihood.of(data) for data in (self.current, *self._used)]

    def _integrate(self, order: int = 0) -> _OverWeights:
        """Integrate kappa ** order times the unnormalised posterior."""
        flatness = FLATNESS[self.initial]

        def at(log_weights: Floats) -> Integrals:
            weights = _with_current(log_weights)
            return integrals(weighted(self._likelihoods, weights, flatness, order))

        if self.fixed:
            log_weights = np.log([weight for weight in self.fixed if weight])[:, None]
            found = at(log_weights)
            return _OverWeights(log_weights, Grid(log_weights, found.log_mass), found)

        def evaluate(v: Floats) -> tuple[Floats, list[Floats], Floats]:
            log_weights = log_weights_at(v, self.lower)
            found = at(log_weights)
            logs = found.log_mass + log_prior(v, self.delta, self.lam, self.lower)
            if self.normalised:
                logs -= log_normalisers(self._likelihoods[1:], log_weights, flatness)
            return logs, [found.beta_mean, *two_moments(log_weights)], np.array(found)

        lattice, grid, rows = integrate_lattice(evaluate, len(self._used))
        return _OverWeights(log_weights_at(grid.nodes, self.lower), grid, Integrals(*rows), lattice)

    @cached_property
    def _over_weights(self) -> _OverWeights:
        return self._integrate()

    def _has_mean(self, growth: Growth) -> bool:
        if self.fixed:
            return True  # the one component shows it
        if not self.lower:
            return has_mean(self.current, self.historical, self.delta, self.normalised, growth)
        # The least weights are the hardest case, and lie between the nodes and their bound.
        weights = [1.0] + [self.lower] * len(self.historical)
        least = weighted(self._likelihoods, weights, FLATNESS[self.initial])
        lead = math.log(max(data.end for data in self._likelihoods) / self.current.end)
        spare = least.shapes.item() + growth.m_power
        return spare > 0 and decay(least).item() + growth.m_power * lead > growth.reach

    @cached_property
    def _joint(self) -> Joint:
        log_weights, grid, found, _ = self._over_weights
        order = np.argsort(grid.weights)
        kept = order[grid.weights[order].cumsum() > _LEFT_OUT]
        weights, end = _with_current(log_weights[:, kept]), self.current.end
        given = weighted(self._likelihoods, weights, FLATNESS[self.initial])
        given = replace(given, log_factors=(grid.log_terms - found.log_mass)[kept])
        # A large history makes a narrow peak, which the broad ones of small weights could hide.
        size, peak = given.shapes.max(), found.beta_mean[kept][given.shapes.argmax()]
        edges = math.log(peak) + np.array([-3, 3]) / math.sqrt(size + 1)
        return ContinuousJoint(
            end, given, self._has_mean, edges=edges, size=size, far_tails=bool(self.fixed)
        )

    def _weight(self, k: int) -> Any:
        if self.fixed:
            from plpnb.distribution.frozen import FrozenDiscrete, stats

            return FrozenDiscrete(stats.rv_discrete(values=([self.fixed[k]], [1.0])))
        log_weights, grid, _, lattice = self._over_weights
        assert lattice
        values = np.exp(log_weights[k])
        mean = float(grid.weights @ values)
        variance = float(grid.weights @ (values - mean) ** 2)
        table = Grid(lattice.axes[k], log_sum_exp(lattice.along(k, grid.log_terms)))
        return Tabulated(table, LOGIT_SCALE, self.lower, mean, variance)

    @cached_property
    def weights(self) -> tuple[Any, ...]:
        """The law of each historical set's weight; a point mass if it was fixed."""
        return tuple(map(self._weight, range(len(self.historical))))

    @property
    def a0(self) -> Any:
        """The law of the weight, when there is one historical set."""
        if len(self.historical) > 1:
            raise InputError("each historical data set has its own a0: use .weights[k]")
        return self.weights[0]

    def _log_kappa_moment(self, order: int) -> float:
        if self.fixed:
            sets, weights = [self.current, *self.historical], np.array([1.0, *self.fixed])
            exists = has_mass(sets, weights, FLATNESS[self.initial] + order)
        else:
            exists = self._has_mean(Growth(-order, 0, order * math.log(self.current.end)))
        if not exists:
            return math.inf
        return self._integrate(order).grid.log_integral - self._over_weights.grid.log_integral

    @cached_property
    def kappa(self) -> Continuous:
        """The law of ``alpha ** beta``, the paper's eta. Its moments may be infinite."""
        return _Kappa(self._joint, self._log_kappa_moment)

    def _title(self) -> str:
        return "Posterior under a power prior"

    def summary(self) -> Mapping[str, object]:
        kind = "normalised" if self.normalised else "joint"
        above = f" above {self.lower:g}" if self.lower else ""
        uncertain = f"{kind}, a0 ~ Beta({self.delta:g}, {self.lam:g}){above}"
        rows: dict[str, object] = {
            "power prior": "fixed a0" if self.fixed else uncertain,
            "initial prior": self.initial,
            "current failures": self.current.n,
            "truncation": self.current.truncation,
        }
        for k, (data, weight) in enumerate(zip(self.historical, self.weights, strict=True), 1):
            rows[f"history {k}"] = f"{data.n:,} failures, {data.truncation} truncation"
            rows[f"mean a0 of history {k}"] = float(weight.mean())
        return rows | {"mean beta": self.beta.mean(), "95% interval": self.beta.interval(0.95)}


def _fixed_weights(
    current: DataSet, sets: tuple[DataSet, ...], a0: ArrayLike, flatness: int
) -> tuple[float, ...]:
    weights = checked_weights(a0)
    if weights.shape not in [(), (len(sets),)]:
        raise InputError(f"a0 must be one weight, or one for each of the {len(sets)} data sets")
    weights = np.broadcast_to(weights, len(sets))
    if weights.any() and not has_mass(sets, weights, flatness):
        cause = (
            f"the uniform initial prior needs a weight above {uniform_bound(sets):.6g}"
            if flatness
            else "the historical data have no failure before their end"
        )
        raise ImproperError(f"the power prior has infinite mass at this a0: {cause}")
    if not has_mass([current, *sets], np.append(1.0, weights), flatness):
        raise ImproperError("the posterior has infinite mass: there are too few failures")
    return tuple(weights.tolist())


def require_informative(current: DataSet) -> None:
    if not any(log.log_ratio_sum > 0 for log in logs_of(current)):
        raise InputError(
            "too few failures: to learn a0, the current data need a failure before their end; "
            "fix a0 instead"
        )


def posterior(
    current: DataSet,
    historical: Historical,
    delta: float = 5,
    lam: float = 5,
    normalised: bool = True,
    *,
    a0: ArrayLike | None = None,
    initial: str = "jeffreys",
    lower: float = 0.0,
    check_conflict: bool = True,
) -> Posterior:
    """The posterior when the prior is the historical likelihood raised to a weight a0.

    That prior is ``L(history)**a0`` times the initial prior, over its mass C(a0) if normalised.
    It cannot let go of a history that is wrong, so it warns of one; see `conflict` and `robust`.

    Args:
        current: The data of interest, under either truncation, watched from new with no gap.
        historical: One earlier data set, or a list of them, each with its own weight. The
            systems of a `Fleet` share one. At most three weights may be uncertain.
        delta, lam: Each weight has a Beta(delta, lam) prior.
        normalised: Divide the prior by its mass C(a0). False gives the paper's joint prior,
            whose results depend on the unit of time.
        a0: Fix the weight, or each weight, instead. Zero leaves a data set out.
        initial: ``"jeffreys"``, 1 / (beta * kappa), or ``"uniform"`` in beta and kappa.
        lower: Truncate the beta prior here. The uniform prior needs it above `uniform_bound`.
        check_conflict: Warn with a `ConflictWarning` if `conflict` gives a p-value below 0.05 for
            a history that has any weight.

    Returns:
        The posterior of the weights and of the current systems' process.

    Raises:
        ImproperError: If the prior has infinite mass.
        IntegrationError: If an integral does not settle.

    References:
        Kim, Choi and Kim (2005), section 2, for the joint prior. Duan, Ye and Smith (2006) for
        the normalised one.

    >>> from plpnb import datasets
    >>> current, historical = datasets.coal(), datasets.coal("historical")
    >>> pp = posterior(current, historical, delta=5, lam=5, check_conflict=False)
    >>> round(pp.a0.mean(), 3), round(pp.beta.mean(), 3), round(pp.beta.std(), 3)
    (0.325, 0.708, 0.06)
    >>> joint = posterior(current, historical, normalised=False, check_conflict=False)
    >>> round(joint.kappa.mean(), 3)
    15.365
    """
    sets = data_sets(historical)
    require_comparable([current, *sets])
    delta, lam = require_positive("delta", delta), require_positive("lam", lam)
    flatness = FLATNESS[require_choice("initial prior", initial, FLATNESS)]
    if not isinstance(lower, Real) or not 0 <= lower < 1 or (lower and a0 is not None):
        raise InputError(f"lower must be at least 0 and below 1, with a0 not fixed; got {lower!r}")
    fixed = None if a0 is None else _fixed_weights(current, sets, a0, flatness)
    if fixed is None:
        if len(sets) > MOST_VARIABLES:
            raise InputError(
                f"at most {MOST_VARIABLES} weights can be uncertain, not {len(sets)}: pool "
                "similar histories in a Fleet, which gets one weight, or fix a0"
            )
        require_proper(sets, delta, normalised, flatness, lower)
        require_informative(current)
    result = Posterior(current, sets, delta, lam, bool(normalised), initial, float(lower), fixed)
    _ = result._over_weights  # so that an integral that fails does so here
    if check_conflict:
        warn_of_conflict(current, result._used)
    return result
