"""The maximum likelihood fit, with the other estimates and the intervals that follow from it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from plpnb.classical._conditional import ConditionalSample, pivot
from plpnb.classical._profile import Profile
from plpnb.classical.mtbf import crow_factors, mean_wait_ratio, mean_wait_ratio_bounds
from plpnb.classical.scales import common_scale_test
from plpnb.data.records import FailureData, FailureLog, Fleet, GroupedCounts, logs_of
from plpnb.errors import InputError, require_choice, require_count, require_level
from plpnb.process import PowerLawProcess
from plpnb.results import HypothesisTest, Interval, Result
from plpnb.vectors import Floats

if TYPE_CHECKING:
    import pandas as pd


def _exp(exponent: float) -> float:
    with np.errstate(over="ignore"):
        return float(np.exp(exponent))


def _interval(bounds: Callable[[float], tuple[Any, Any]], level: float, side: str) -> Interval:
    """An interval from a function that gives the two bounds that each leave a tail outside."""
    require_choice("side", side, ["both", "lower", "upper"])
    low, high = bounds((1 - require_level(level)) / (2 if side == "both" else 1))
    if side == "lower":
        high = np.full_like(high, math.inf)
    elif side == "upper":
        low = np.zeros_like(low)
    ends: list[Any] = [end if getattr(end, "ndim", 0) else float(end) for end in (low, high)]
    return Interval(*ends)


def _method(method: str | None, default: str, has_exact: bool) -> str:
    chosen = require_choice("method", method or default, ["exact", "profile", "fisher"])
    if chosen == "exact" and not has_exact:
        raise InputError(
            "there is no exact interval here; use method='profile'. An exact one needs failure "
            "times watched from age zero and, except for beta, one common end as the age"
        )
    return chosen


@dataclass(frozen=True)
class Fit(Result):
    """A fitted Power Law Process. A quantity that these data do not define is NaN.

    For a fleet, `beta`, `alpha` and all that follows from them suppose one shared scale.
    `beta_conditional`, `beta_unbiased` and `beta_best_linear` let each system have its own.
    In the formulas d counts the failures that did not stop the observation, and S is the sum of
    ln(end / t), each system with its own end.

    Attributes:
        n: The number of failures.
        systems: The number of systems.
        truncation: ``"failure"``, ``"time"``, or ``"mixed"`` for a fleet.
        end: When observation stopped; for a fleet, the greatest age reached.
        beta: The maximum likelihood estimate of the shape.
        expected: The fitted expected count of one system from new to `end`, watched or not.
        log_likelihood: The maximum of the log likelihood.
        data: What was fitted.
    """

    n: int
    systems: int
    truncation: str
    end: float
    beta: float
    expected: float
    log_likelihood: float
    data: FailureData = field(repr=False, compare=False)

    @property
    def log_alpha(self) -> float:
        """ln(alpha), which stays finite where alpha itself underflows."""
        return math.log(self.end) - math.log(self.expected) / self.beta

    @property
    def alpha(self) -> float:
        """The maximum likelihood estimate of the scale."""
        return _exp(self.log_alpha)

    @property
    def lambda_(self) -> float:
        """Crow-AMSAA's scale, alpha ** -beta."""
        return _exp(-self.beta * self.log_alpha)

    @property
    def model(self) -> PowerLawProcess:
        """The process at the maximum likelihood estimates."""
        return PowerLawProcess(self.alpha, self.beta)

    @cached_property
    def _profile(self) -> Profile:
        return Profile.of(self.data)

    @cached_property
    def _conditional(self) -> ConditionalSample | None:
        is_grouped = isinstance(self.data, GroupedCounts)
        return None if is_grouped else ConditionalSample.of(logs_of(self.data))

    @property
    def beta_se(self) -> float:
        """The standard error of `beta`, from the observed information.

        For one system watched from new it is beta / sqrt(n).
        """
        return self._profile.beta_error

    def _pivot_estimate(self, less: int) -> float:
        d, s = pivot(self.data)
        return (d - less) / s if d > less and s > 0 else math.nan

    @property
    def beta_conditional(self) -> float:
        """d / S, the most likely beta given each system's count and end, whatever its scale.

        With late entry or gaps it is the peak of the same conditional likelihood, found
        numerically, or zero if that lies at or below zero.
        """
        if self.data.watched_throughout or self._conditional is None:
            return self._pivot_estimate(0)
        return max(0.0, float(self._conditional.best_beta()))

    @property
    def beta_unbiased(self) -> float:
        """(d - 1) / S, whose mean is beta. It needs observation from age zero."""
        return self._pivot_estimate(1)

    @property
    def beta_best_linear(self) -> float:
        """(d - 2) / S, the multiple of 1 / S with the least mean squared error."""
        return self._pivot_estimate(2)

    @property
    def beta_modified(self) -> float:
        """Suresh and Rao's (n - 1) / n times the maximum likelihood estimate."""
        return self.beta * (self.n - 1) / self.n

    @property
    def intensity(self) -> float:
        """The maximum likelihood estimate of one system's intensity at `end`."""
        return self.expected * self.beta / self.end

    @cached_property
    def _is_one_process(self) -> bool:
        if not self.data.watched_throughout:
            return False
        # Systems watched for the same fixed time add up to a single Power Law Process.
        if isinstance(self.data, Fleet) and self.systems > 1:
            return self.truncation == "time" and len({log.end for log in self.data.values()}) == 1
        return not isinstance(self.data, GroupedCounts)

    @property
    def intensity_unbiased(self) -> float:
        """The estimate whose ratio to the intensity has mean 1.

        Under time truncation the mean falls short by the chance of no failure, exp(-expected).
        """
        n = self.n
        if not self._is_one_process or (self.truncation == "failure" and n < 3):
            return math.nan
        return self.intensity * (n - 1) / n * ((n - 2) / n if self.truncation == "failure" else 1)

    @property
    def intensity_least_mse(self) -> float:
        """The estimate with the least mean squared relative error, under failure truncation."""
        if not self._is_one_process or self.truncation != "failure" or self.n < 4:
            return math.nan
        return self.intensity * (self.n - 2) * (self.n - 3) / self.n**2

    @property
    def mtbf(self) -> float:
        """The instantaneous mean time between failures, 1 / intensity."""
        return 1 / self.intensity

    @property
    def mtbf_exact(self) -> float:
        """MTBF_n, the mean wait for the next failure if the fitted trend goes on."""
        return self.mtbf * mean_wait_ratio(self.beta, self.expected)

    @property
    def mtbf_q_bounds(self) -> Interval:
        """Algebraic bounds on `mtbf_exact`. They are not a confidence interval."""
        low, high = mean_wait_ratio_bounds(self.beta, self.expected)
        return Interval(self.mtbf * low, self.mtbf * high)

    @property
    def mtbf_q(self) -> float:
        """Qiao and Tsokos's MTBF_Q: the middle of the bounds, or MTBF_n when beta exceeds 1."""
        return self.mtbf_exact if self.beta > 1 else sum(self.mtbf_q_bounds) / 2

    @property
    def beta_method(self) -> str:
        """How `beta_interval` works by default: ``"exact"``, or ``"profile"`` likelihood."""
        return "exact" if self._is_one_process else "profile"

    @property
    def mtbf_method(self) -> str:
        """How `mtbf_interval` works by default: ``"exact"``, or ``"profile"`` likelihood."""
        return "exact" if self._is_one_process else "profile"

    def beta_interval(
        self, level: float = 0.95, method: str | None = None, *, side: str = "both"
    ) -> Interval:
        """A confidence interval for beta.

        Args:
            level: The confidence level.
            method: ``"exact"``, from the chi-square law of 2 beta S on 2d degrees of freedom;
                ``"profile"``, the betas whose log likelihood is within z^2 / 2 of its peak; or
                ``"fisher"``, beta exp(±z se / beta), as other software prints. The default,
                `beta_method`, belongs to the estimate `beta`. For a fleet with unequal ends
                the exact interval belongs to `beta_conditional` instead.
            side: ``"both"``; ``"lower"``, from a one-sided bound to infinity; or ``"upper"``,
                from zero to a one-sided bound.

        Returns:
            The interval. With late entry alone, a profile interval may reach zero.

        References:
            Crow (1975), AMSAA Technical Report 138.
        """
        d, s = pivot(self.data)
        chosen = _method(method, self.beta_method, s > 0)
        if chosen != "exact":
            return _interval(lambda tail: self._profile.beta_bounds(tail, chosen), level, side)
        return _interval(
            lambda tail: (special.gammaincinv(d, tail) / s, special.gammainccinv(d, tail) / s),
            level,
            side,
        )

    def beta_conditional_interval(self, level: float = 0.95, *, side: str = "both") -> Interval:
        """The interval that belongs to `beta_conditional`, and holds whatever the scales.

        It is the exact interval of `beta_interval`. With late entry or gaps it holds the betas
        whose conditional log likelihood is within z^2 / 2 of its peak.

        Args:
            level: The confidence level.
            side: As in `beta_interval`.

        Returns:
            The interval; all betas, if no exact failure time comes before its system's end.

        References:
            Crow (1975), AMSAA Technical Report 138.
        """
        if pivot(self.data)[1] > 0:
            return self.beta_interval(level, "exact", side=side)
        sample = self._conditional
        return _interval(sample.beta_bounds if sample else lambda _: (0, math.inf), level, side)

    def _ages_and_method(self, at: ArrayLike | None, method: str | None) -> tuple[Floats, str]:
        if at is None:
            return np.array(self.end), _method(method, self.mtbf_method, self._is_one_process)
        ages = np.asarray(at)
        if ages.dtype.kind not in "iuf" or not (ages.size and ((ages > 0) & (ages < np.inf)).all()):
            raise InputError(f"at must be a finite age above zero, or several, not {at!r}")
        has_exact = self._is_one_process and not ages.ndim and bool(ages == self.end)
        return ages.astype(float), _method(method, "exact" if has_exact else "profile", has_exact)

    def _mtbf_bounds(self, ages: Floats, method: str, tail: float) -> tuple[Any, Any]:
        if method == "exact":
            low, high = crow_factors(self.n, self.truncation, tail)
            return self.mtbf * low, self.mtbf * high
        least, most = self._profile.log_bounds(ages, 1, tail, method)
        with np.errstate(over="ignore"):
            return ages * np.exp(-most), ages * np.exp(-least)

    def mtbf_interval(
        self,
        level: float = 0.95,
        method: str | None = None,
        *,
        at: ArrayLike | None = None,
        side: str = "both",
    ) -> Interval:
        """A confidence interval for one system's instantaneous MTBF, 1 / intensity.

        Args:
            level: The confidence level.
            method: ``"exact"``, by `mtbf_factors`; ``"profile"``, the values whose log
                likelihood is within z^2 / 2 of its peak; or ``"fisher"``, normal bounds on the
                logarithm. The default is exact where that holds: at the end of one log watched
                from new, or of a fleet with one fixed end. Elsewhere it is profile.
            at: The age, or several; by default `end`. Beyond it the trend is taken to go on.
            side: As in `beta_interval`. A requirement is demonstrated by ``"lower"``.

        Returns:
            The interval. For several ages its ends are arrays, each age taken on its own.

        References:
            Crow (1982), Technometrics 24, 67-72.

        >>> from plpnb import datasets
        >>> result = fit(datasets.musa())
        >>> result.mtbf_interval(0.9, side="lower").low < result.mtbf
        True
        """
        ages, chosen = self._ages_and_method(at, method)
        return _interval(lambda tail: self._mtbf_bounds(ages, chosen, tail), level, side)

    def intensity_interval(
        self,
        level: float = 0.95,
        method: str | None = None,
        *,
        at: ArrayLike | None = None,
        side: str = "both",
    ) -> Interval:
        """A confidence interval for one system's intensity: the MTBF's bounds, inverted.

        Args:
            level: The confidence level.
            method: As in `mtbf_interval`.
            at: The age, or several; by default `end`.
            side: As in `beta_interval`.

        Returns:
            The interval. For several ages its ends are arrays.

        References:
            Crow (1982), Technometrics 24, 67-72.
        """
        ages, chosen = self._ages_and_method(at, method)

        def bounds(tail: float) -> tuple[Any, Any]:
            with np.errstate(divide="ignore", over="ignore"):
                high, low = np.reciprocal(self._mtbf_bounds(ages, chosen, tail))
            return low, high

        return _interval(bounds, level, side)

    def expected_interval(
        self,
        level: float = 0.95,
        method: str | None = None,
        *,
        at: ArrayLike | None = None,
        side: str = "both",
    ) -> Interval:
        """A confidence interval for one system's expected count from new, (t / alpha) ** beta.

        It bounds the mean, and does not predict the count itself.

        Args:
            level: The confidence level.
            method: As in `mtbf_interval`. The exact bounds are quantiles of Gamma(n), over the
                number of systems; under time truncation the upper one is of Gamma(n + 1).
            at: The age, or several; by default `end`.
            side: As in `beta_interval`.

        Returns:
            The interval. For several ages its ends are arrays. It has no upper end if the
            profile interval for beta reaches zero.

        References:
            Crow (1975), AMSAA Technical Report 138.
        """
        ages, chosen = self._ages_and_method(at, method)

        def bounds(tail: float) -> tuple[Any, Any]:
            if chosen == "exact":
                high = special.gammainccinv(self.n + (self.truncation == "time"), tail)
                return special.gammaincinv(self.n, tail) / self.systems, high / self.systems
            least, most = self._profile.log_bounds(ages, 0, tail, chosen)
            with np.errstate(over="ignore"):
                return np.exp(least), np.exp(most)

        return _interval(bounds, level, side)

    @cached_property
    def _scale_test(self) -> HypothesisTest | None:
        is_fleet = isinstance(self.data, Fleet) and self.systems > 1
        return common_scale_test(self.data) if is_fleet else None  # type: ignore[arg-type]

    def scales_differ(self, level: float = 0.95) -> bool:
        """Whether the data speak against the one scale that a fleet's fit supposes.

        They do if `common_scale_test` rejects, or if `beta` lies outside the interval that
        lets the scales differ. The second catches scales that go with the ages watched, which
        bias `beta` most. Judge the trend by `beta_conditional` then.

        Args:
            level: One minus the size of each check.

        Returns:
            The verdict; false for one system.
        """
        size = 1 - require_level(level)
        if self._scale_test is None:
            return False
        if self._scale_test.p_value < size:
            return True
        return not self._is_one_process and self.beta not in self.beta_conditional_interval(level)

    def summary(self) -> Mapping[str, object]:
        rows: dict[str, object] = {
            **({} if isinstance(self.data, FailureLog) else {"systems": self.systems}),
            "failures": self.n,
            "truncation": self.truncation,
            **({} if self.data.watched_throughout else {"watched": "with late entry or gaps"}),
            "end": self.end,
            "beta": self.beta,
            f"95% interval for beta ({self.beta_method})": self.beta_interval(),
            "alpha": self.alpha,
            "MTBF at the end": self.mtbf,
            f"95% interval for MTBF ({self.mtbf_method})": self.mtbf_interval(),
        }
        if self.scales_differ():
            rows["caution"] = "the systems' scales differ; the rows above suppose one"
            rows["beta, each system its own scale"] = self.beta_conditional
            rows["95% interval for that beta"] = self.beta_conditional_interval()
        return rows


def fit(data: FailureData) -> Fit:
    """Fit the mean function (t / alpha) ** beta by maximum likelihood.

    With W the sum of stop^beta - start^beta over all windows of observation, beta maximises
    n ln(beta / W) + beta sum(ln t), and alpha^beta = W / n. For one system watched from new,
    beta = n / S. Counts by interval have the Poisson likelihood of their counts.

    Args:
        data: A log, a fleet or counts, with two failures or more. A fleet's systems are taken
            to share alpha and beta. Late entry and gaps are allowed for.

    Returns:
        The estimates, with methods for their intervals.

    Raises:
        InputError: If the likelihood has no peak at a finite beta above zero. That can happen
            when no system was watched from new.

    References:
        Crow (1975), AMSAA Technical Report 138, section 3.1.

    >>> from plpnb import datasets
    >>> result = fit(datasets.musa())
    >>> round(result.beta, 4), round(result.mtbf)
    (0.3979, 4454)
    >>> [round(end, 3) for end in result.beta_interval(0.95)]
    [0.273, 0.522]
    """
    profile = Profile.of(data)
    beta, expected, log_likelihood = profile.peak
    result = Fit(
        n=data.n,
        systems=len(data) if isinstance(data, Fleet) else 1,
        truncation=data.truncation,
        end=data.end,
        beta=beta,
        expected=expected,
        log_likelihood=log_likelihood,
        data=data,
    )
    vars(result)["_profile"] = profile  # so that its intervals do not seek the peak again
    return result


def estimator_errors(n: int, truncation: str) -> "pd.DataFrame":
    """The exact errors of the four estimators of beta from n failures of one system.

    Each is c / S. Relative to beta its mean is r = c / (d - 1), and its mean squared error is
    r^2 / (d - 2) + (r - 1)^2. The system must have been watched from new.

    Args:
        n: The number of failures, 2 or more.
        truncation: ``"failure"`` (d = n - 1) or ``"time"`` (d = n).

    Returns:
        A row for each estimator, with ``numerator`` (c), ``bias`` and ``mse`` relative to beta
        and its square, and ``efficiency``, the ratio of the MSE to the MLE's, so that smaller
        is better. Infinite errors are ``inf``; an estimator that does not exist has NaN.

    References:
        Chen (2004), section 2.2.3, with its ratios for time truncation corrected.

    >>> float(estimator_errors(13, "time").loc["unbiased", "efficiency"].round(3))
    0.8
    """
    import pandas as pd

    is_stopped = require_choice("truncation", truncation, ["failure", "time"]) == "failure"
    d = require_count("n", n, least=2) - is_stopped
    names = ["maximum likelihood", "modified", "unbiased", "best linear"]
    numerator = pd.Series([n, n - 1, d - 1, d - 2], index=names, dtype=float)
    numerator = numerator.where(numerator > 0)
    mean = numerator / (d - 1) if d > 1 else numerator * math.inf
    mse = mean**2 / (d - 2) + (mean - 1) ** 2 if d > 2 else numerator * math.inf
    return pd.DataFrame(
        {"numerator": numerator, "bias": mean - 1, "mse": mse, "efficiency": mse / mse.iloc[0]}
    )
