"""A fleet whose systems share a shape and differ in rate: the gamma-Poisson model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy import optimize, special

from plpnb import classical
from plpnb.data.records import Fleet, logs_of
from plpnb.empirical_bayes._rate_model import (
    LARGEST_LOG_SHAPE,
    Systems,
    best_point,
    best_points,
    hyperposterior,
    layer,
    rate_quantiles,
)
from plpnb.empirical_bayes._spreads import (
    Spread,
    averaged_joint,
)
from plpnb.empirical_bayes.fitting import FleetPosterior, posterior_of
from plpnb.errors import InputError, require_choice, require_level, require_positive
from plpnb.likelihood import Likelihood
from plpnb.posterior.joint import Growth
from plpnb.results import Result
from plpnb.vectors import Floats

if TYPE_CHECKING:
    import pandas as pd

_SCAN = np.geomspace(1e-4, 1e3, 18)  # spreads among which the maximum is sought
_NO_GAIN = 1e-6  # a smaller margin over pooling is rounding
_TABLE_SPREADS = 20
_UNDETERMINED = (
    "these records do not determine a common shape once the rates may differ; it takes failures "
    "before the systems' ends, over a range of ages. classical.fit pools the systems instead"
)


def _has_mean(failures: int, growth: Growth) -> bool:
    """The spread may be as large as you like, so the system's own failures must suffice."""
    return failures + growth.m_power >= 0


@dataclass(frozen=True)
class RateFit(Result):
    """One shape, and a gamma distribution of rates, fitted to a fleet.

    A system's rate is its intensity at `age`. Its intensity at age t is that rate times
    ``(t / age) ** (beta - 1)``, so the systems rank alike at every age.

    Attributes:
        beta: The common shape.
        mean_rate: The mean of the rates, in failures per unit of time.
        spread: Their standard deviation over their mean; zero on the boundary.
        age: The age at which rates are stated.
        log_marginal: The log marginal likelihood at its maximum.
        pooled: The fit of one process to all systems, which is the limit of no spread.
        data: What was fitted.
    """

    beta: float
    mean_rate: float
    spread: float
    age: float
    log_marginal: float
    pooled: classical.Fit
    data: Fleet = field(repr=False, compare=False)
    _systems: Systems = field(repr=False, compare=False)
    _point: Floats = field(repr=False, compare=False)

    @property
    def status(self) -> Literal["finite", "boundary"]:
        """``"boundary"`` when the counts differ no more than chance would make them."""
        return "finite" if self.spread else "boundary"

    @property
    def margin(self) -> float:
        """How far `log_marginal` exceeds the pooled log likelihood."""
        return self.log_marginal - self.pooled.log_likelihood

    @cached_property
    def _spreads(self) -> list[Spread]:
        return hyperposterior(self._systems, self._point, self.spread)

    def estimates(self, level: float = 0.95) -> "pd.DataFrame":
        """A row for each system, with every rate at `age`.

        Args:
            level: The probability of each interval.

        Returns:
            The columns ``failures``; ``rate_alone``, from its own count and the common shape;
            ``rate``, which is ``weight * rate_alone + (1 - weight) * mean_rate``; ``low`` and
            ``high``, the interval of `posterior`, to about 1%; and ``weight``.
            On the boundary every weight is zero, but the intervals still differ.
        """
        import pandas as pd

        tail, n = (1 - require_level(level)) / 2, self._systems.n
        expected = np.exp(self._systems.log_expected(*self._point).clip(-300))
        weight = expected * self.spread**2 / (1 + expected * self.spread**2)
        alone = self.mean_rate * n / expected
        spreads = hyperposterior(self._systems, self._point, self.spread, _TABLE_SPREADS)
        low, high = rate_quantiles(self._systems, spreads, self.age, np.array([tail, 1 - tail]))
        columns = {
            "failures": n.astype(int),
            "rate_alone": alone,
            "rate": weight * alone + (1 - weight) * self.mean_rate,
            "low": low,
            "high": high,
            "weight": weight,
        }
        return pd.DataFrame(columns, index=pd.Index(list(self.data), name="system"))

    def posterior(self, system: str | None = None) -> FleetPosterior:
        """One system's posterior; by default that of the system with most failures.

        It averages over the doubt about the shape, the mean rate and the spread. Beforehand,
        ln(beta) is normal with mean 0 and standard deviation 1.5, the log of the mean rate is
        flat, and the spread is half-normal with scale 1.

        Args:
            system: The system's name.
        """
        if system is None:
            system = max(self.data, key=lambda name: self.data[name].n)
        if not isinstance(system, str) or system not in self.data:
            require_choice("system", system, self.data)
        own = Likelihood.of(log := self.data[system])
        layers = [layer(self._systems, spread, own) for spread in self._spreads]
        joint = averaged_joint(own, layers, partial(_has_mean, log.n))
        return posterior_of("common shape", log, joint)

    def summary(self) -> Mapping[str, object]:
        return {
            "systems": len(self.data),
            "failures": self.data.n,
            "truncation": self.data.truncation,
            "common beta": self.beta,
            "rates stated at age": self.age,
            "mean rate": self.mean_rate,
            "spread of the rates": self.spread or "none found: systems pooled",
            "log marginal likelihood": self.log_marginal,
            "margin over pooling": self.margin,
        }


def fit_rates(fleet: Fleet, *, age: float | None = None) -> RateFit:
    """Fit a common shape and gamma-distributed rates, by maximum marginal likelihood.

    With x a system's exposure, its count is Poisson with mean rate * x. If the rates are
    Gamma(a, rate b), its own rate is then Gamma(a + n, rate b + x), and the spread is 1 / sqrt(a).
    The time taken grows in proportion to the number of systems.

    Args:
        fleet: Two systems or more. They may enter late, have gaps or have no failures.
        age: The age at which to state the rates; by default the median of the systems' ends.

    Returns:
        The fit. If no spread beats pooling its status is ``"boundary"``, which shows that no
        difference was found, not that there is none.

    References:
        Gaver and O'Muircheartaigh (1987), for pooling rates. The chapter "Empirical Bayes" derives
        the gamma update.

    >>> from plpnb import datasets
    >>> result = fit_rates(datasets.air_conditioners(), age=1000)
    >>> round(result.beta, 2), round(result.spread, 2), round(result.margin, 2)
    (1.16, 0.32, 3.61)
    >>> result.estimates()["rate"].idxmax()
    'S03'
    """
    if len(logs := logs_of(fleet)) < 2:
        raise InputError(
            "comparing rates needs a fleet of 2 systems or more; for one, use bayes.posterior"
        )
    age = float(np.median([log.end for log in logs])) if age is None else age
    age, pooled, systems = require_positive("age", age), classical.fit(fleet), Systems.of(fleet)
    if not any(log.log_ratio_sum for log in logs):
        raise InputError(_UNDETERMINED)
    point = np.array([math.log(pooled.beta), 0.0])
    point[1] = math.log(fleet.n) - special.logsumexp(systems.log_expected(*point))
    peaks = best_points(systems, _SCAN, point)
    best = int(np.argmax([peak.height for peak in peaks]))
    spread, height = 0.0, pooled.log_likelihood
    if peaks[best].height > height + _NO_GAIN:
        start = peaks[best].point
        found = optimize.minimize_scalar(
            lambda log_spread: -best_point(systems, math.exp(log_spread), start).height,
            bounds=np.log(_SCAN[np.clip([best - 1, best + 1], 0, _SCAN.size - 1)]),
            options={"xatol": 1e-6},
        )
        spread = math.exp(found.x)
        point, height, _ = best_point(systems, spread, start)
        if spread > 0.99 * _SCAN[-1] or abs(point[0]) > LARGEST_LOG_SHAPE / 2:
            raise InputError(_UNDETERMINED)
    if abs(log_rate := float(systems.log_mean_rate(point[0], point[1], age))) > 250:
        raise InputError(f"the rates at age {age:.6g} are out of range; give another age")
    beta, mean_rate = math.exp(point[0]), math.exp(log_rate)
    return RateFit(beta, mean_rate, spread, age, height, pooled, fleet, systems, point)
