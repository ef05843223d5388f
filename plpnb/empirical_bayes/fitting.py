"""Fitting the conjugate prior to a fleet, and what it then says of each system."""

import math
import sys
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from plpnb import bayes, classical
from plpnb.data.records import FailureLog, Fleet, logs_of
from plpnb.distribution import Continuous
from plpnb.empirical_bayes import _search
from plpnb.empirical_bayes._hierarchy import Hierarchy, pooled_moments
from plpnb.empirical_bayes._marginal import (
    MarginalIntegrand,
    Moments,
    SystemTotals,
    closed_log_marginal,
    for_each_system,
)
from plpnb.empirical_bayes.conjugate import ConjugatePosterior, ConjugatePrior
from plpnb.errors import InputError, require_choice
from plpnb.likelihood import Exposure, Likelihood
from plpnb.posterior.base import BasePosterior, posterior_rows
from plpnb.posterior.joint import Joint
from plpnb.posterior.marginals import Expected, Marginal, Shape
from plpnb.results import Result
from plpnb.vectors import Floats

if TYPE_CHECKING:
    import pandas as pd

Method = Literal["plug-in", "hierarchical"]

_TOO_NARROW = (
    "the two-hyperparameter form sets ym to each system's own end. Under failure truncation that "
    "uses the data twice, and its intervals are too narrow; prefer hyperparameters=3"
)


class DataUsedTwiceWarning(UserWarning):
    """The two-hyperparameter form was fitted, whose intervals are too narrow."""


@dataclass(frozen=True)
class FleetPosterior(BasePosterior):
    """One system's posterior from a method that fixes no single prior.

    It answers all that `BasePosterior` does, for that system.

    Attributes:
        method: ``"hierarchical"``, or ``"pooled"`` if all systems share one process.
        log: The system's failures.
        beta: The distribution of its shape.
        intensity: The distribution of its intensity at the end of its observation.
    """

    method: str
    log: FailureLog = field(repr=False)
    beta: Continuous = field(repr=False)
    intensity: Continuous = field(repr=False)
    _source: Joint | None = field(default=None, repr=False, compare=False)

    @property
    def _ends(self) -> list[float]:
        return [self.log.end]

    @property
    def _joint(self) -> Joint:
        if self._source is None:
            raise InputError("two marginal laws do not fix the joint one; use FleetFit.posterior")
        return self._source

    def summary(self) -> Mapping[str, object]:
        rows = posterior_rows(self.log, beta=self.beta, intensity=self.intensity)
        return {"method": self.method, **rows}


def posterior_of(
    method: str, log: FailureLog, joint: Any, beta: Continuous | None = None
) -> FleetPosterior:
    """`beta` is the law of the shape, where one is at hand."""
    intensity = Marginal(joint, Expected(Exposure.of([(0.0, log.end)], joint.end), log.end))
    return FleetPosterior(method, log, beta or Shape(joint), intensity, joint)


def _start(systems: SystemTotals, pooled: classical.Fit) -> Floats:
    level = math.log(pooled.expected) + pooled.beta * (systems.log_age - math.log(pooled.end))
    return np.array([math.log(pooled.beta), level])


@dataclass(frozen=True)
class FleetFit(Result):
    """The conjugate prior that makes a fleet's data most likely.

    Attributes:
        hyperparameters: 2 or 3.
        prior: The fitted prior, or None if no finite m beats the pooled model.
        log_marginal: The log marginal likelihood under `prior`; without one, its upper limit.
        pooled: The fit of one process to all systems, which is the limit of infinite m.
        data: What was fitted; a single log becomes a fleet of one.
    """

    hyperparameters: int
    prior: ConjugatePrior | None
    log_marginal: float
    pooled: classical.Fit
    data: Fleet = field(repr=False, compare=False)
    _systems: SystemTotals = field(repr=False, compare=False)
    _scan: _search.Profile | None = field(repr=False, compare=False)

    @property
    def status(self) -> Literal["finite", "boundary"]:
        """``"boundary"`` when there is no finite maximum, so that the pooled model is the fit."""
        return "boundary" if self.prior is None else "finite"

    @property
    def margin(self) -> float:
        """How far `log_marginal` exceeds the pooled log likelihood."""
        return self.log_marginal - self.pooled.log_likelihood

    def profile(self, m: ArrayLike) -> Any:
        """The log marginal likelihood, with the other hyperparameters at their best.

        Args:
            m: One strength of the prior, or an array of them.
        """
        values, systems = np.asarray(m, dtype=float), self._systems
        if not values.size or not ((values > 0) & (values < math.inf)).all():
            raise InputError("m must hold finite numbers above zero")
        flat = values.ravel()
        if self.hyperparameters == 2:
            heights = np.array(
                [closed_log_marginal(systems, one, _search.best_a(systems, one)) for one in flat]
            )
        else:
            start = self._scan.start(np.log(flat)) if self._scan else _start(systems, self.pooled)
            heights = _search.profile_at(systems, np.log(flat), start).value
        return heights.reshape(values.shape)[()]

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.data)}

    @cached_property
    def _shared(self) -> bayes.NumericalPosterior:
        return bayes.NumericalPosterior(self.data)

    @cached_property
    def _hierarchy(self) -> Hierarchy:
        assert self._scan is not None
        return Hierarchy(self._systems, self._scan)

    def _is_hierarchical(self, method: str) -> bool:
        if require_choice("method", method, ["plug-in", "hierarchical"]) == "plug-in":
            return False
        if self.hyperparameters == 2:
            raise InputError("the hierarchical method needs a true prior: use hyperparameters=3")
        return len(self.data) > 1  # for one system it equals the pooled posterior

    def posterior(
        self, system: str | None = None, method: Method = "plug-in"
    ) -> ConjugatePosterior | FleetPosterior:
        """One system's posterior; by default that of the system with most failures.

        ``"plug-in"`` treats the fitted prior as known, or at the boundary uses the pooled model
        under the prior 1 / (alpha beta). Its intervals are too narrow for a small fleet.

        ``"hierarchical"`` averages over the hyperparameters, taking ln a and ln ym as flat and
        1 / sqrt(m) as half-normal. It takes a few seconds. If only a few systems have failed, the
        means of one with no failure before its end are infinite.

        Args:
            system: The system's name.
            method: ``"plug-in"`` or ``"hierarchical"``.
        """
        if system is None:
            system = max(self.data, key=lambda name: self.data[name].n)
        if not isinstance(system, str) or system not in self._positions:
            require_choice("system", system, self.data)
        log, position = self.data[system], self._positions[system]
        if self._is_hierarchical(method):
            joint = self._hierarchy.joint(position, Likelihood.of(log))
            return posterior_of("hierarchical", log, joint)
        if self.prior is None:
            return posterior_of("pooled", log, self._shared._joint, self._shared.beta)
        return self.prior.posterior(log)

    def estimates(self, method: Method = "plug-in") -> "pd.DataFrame":
        """A row for each system, computed together.

        Args:
            method: As for `posterior`.

        Returns:
            The columns ``failures``; ``beta_alone``, its own n / S, or NaN; and the posterior mean
            and standard deviation ``beta``, ``beta_sd``, ``intensity`` and ``intensity_sd``.
        """
        import pandas as pd

        systems, prior = self._systems, self.prior
        if self._is_hierarchical(method):
            moments = self._hierarchy.moments
        elif prior is None:
            moments = pooled_moments(self._shared._joint, systems)
        else:
            log_ym = None if prior.ym is None else math.log(prior.ym)
            b = prior.m / prior.a
            moments = Moments(
                *for_each_system(systems, prior.m, b, log_ym, MarginalIntegrand.moments)
            )
        columns = {
            "failures": systems.n.astype(int),
            "beta_alone": systems.n / np.where(systems.s > 0, systems.s, np.nan),
            "beta": moments.beta_mean,
            "beta_sd": np.sqrt(moments.beta_var),
            "intensity": moments.intensity_mean,
            "intensity_sd": np.sqrt(moments.intensity_var),
        }
        return pd.DataFrame(columns, index=pd.Index(list(self.data), name="system"))

    def summary(self) -> Mapping[str, object]:
        rows = {"systems": len(self.data), "failures": self.data.n}
        found = self.prior.summary() if self.prior else {"maximum": "none finite: systems pooled"}
        return {
            **rows,
            "truncation": self.data.truncation,
            **found,
            "log marginal likelihood": self.log_marginal,
            "margin over pooling": self.margin,
            "pooled beta": self.pooled.beta,
        }


def _best_three(
    systems: SystemTotals, scan: _search.Profile, limit: float
) -> ConjugatePrior | None:
    best = _search.highest_peak(systems, scan)
    if best is None or best.value[0] < limit + _search.NOISE * systems.n.size:
        return None
    m, b, log_ym = (v.item() for v in _search.hyperparameters(systems, best.log_m, best.point))
    if abs(log_ym) > math.log(sys.float_info.max) - 10:
        raise InputError(f"the fitted ym, exp({log_ym:.0f}), is out of range: beta is near zero")
    return ConjugatePrior(m, m / b, math.exp(log_ym))


def fit(data: Fleet | FailureLog, hyperparameters: int = 3) -> FleetFit:
    """Choose the conjugate prior by maximum marginal likelihood.

    With three hyperparameters the maximum may lie at infinite m, and for one system it always
    does. The result then has status ``"boundary"``, no prior, and the pooled model's estimates.
    A record that stops at its first failure also gives the marginal a meaningless spike, with
    ym at that failure and beta infinite; the search comes down from the pooled fit and ignores it.

    Args:
        data: The systems, each watched from new with no gap.
        hyperparameters: 3 maximises `ConjugatePrior.log_marginal` over m, a and ym. 2 reproduces
            Chen's form, and warns that it uses the data twice.

    Returns:
        The fitted prior, from which each system's posterior follows.

    References:
        Chen (2004).

    >>> from plpnb import datasets
    >>> result = fit(datasets.air_conditioners())
    >>> result.status, round(result.prior.m), round(result.margin, 2)
    ('finite', 134, 2.75)
    >>> fit(datasets.musa()).status
    'boundary'
    """
    if hyperparameters not in (2, 3):
        raise InputError(f"hyperparameters must be 2 or 3, not {hyperparameters!r}")
    logs_of(data)
    fleet = data if isinstance(data, Fleet) else Fleet({data.name or "system": data})
    systems, pooled = SystemTotals.of(fleet), classical.fit(data)
    prior, scan = None, None
    if hyperparameters == 2:
        if (flat := (systems.n > 0) & (systems.s == 0)).any():
            raise InputError(
                f"system {list(fleet)[flat.argmax()]!r} failed only at its end, so the "
                "two-hyperparameter marginal is unbounded; use hyperparameters=3"
            )
        warnings.warn(_TOO_NARROW, DataUsedTwiceWarning, stacklevel=2)
        prior = ConjugatePrior(*_search.best_two(systems))
    elif len(fleet) > 1:
        scan = _search.scan(systems, _start(systems, pooled), pooled.log_likelihood)
        prior = _best_three(systems, scan, pooled.log_likelihood)
    height = prior.log_marginal(fleet) if prior else pooled.log_likelihood
    return FleetFit(hyperparameters, prior, height, pooled, fleet, systems, scan)
