"""A predictive check that the current data and the history come from one process."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from scipy import special

from plpnb.data.records import logs_of
from plpnb.distribution.gamma import centred_log_density, ratio_log_tail
from plpnb.errors import InputError
from plpnb.likelihood import Exposure
from plpnb.power_prior.history import DataSet, Historical, data_sets, require_comparable
from plpnb.quadrature import LARGEST_LOG, integrate
from plpnb.results import HypothesisTest, format_value
from plpnb.vectors import Floats

_WARN_BELOW = 0.05


class ConflictWarning(UserWarning):
    """The history disagrees with the current data, so that a power prior's intervals mislead."""


class _Side:
    """The current data, or the history.

    Attributes:
        free, log_ratio_sum: beta times the second is Gamma of the first.
        size: The expected count behind the failures is about Gamma of this.
    """

    def __init__(self, sets: Sequence[DataSet], end: float) -> None:
        logs = [log for data in sets for log in logs_of(data)]
        self.log_ratio_sum = sum(log.log_ratio_sum for log in logs)
        self.free = sum(log.free_times.size for log in logs) if self.log_ratio_sum else 0
        # A count at a fixed age is discrete, and the half makes its p-value a mid-p-value.
        self.size = sum(log.n for log in logs) + any(log.truncation == "time" for log in logs) / 2
        self.exposure = Exposure.of([(0.0, log.end) for log in logs], end)


def _log_p_of_shapes(now: _Side, then: _Side) -> float:
    ratio = np.array([math.log(now.log_ratio_sum / then.log_ratio_sum)])
    with np.errstate(divide="ignore"):
        return min(ratio_log_tail(ratio, now.free, then.free, up)[0] for up in (False, True))


def _log_p_of_counts(now: _Side, then: _Side) -> float:
    free = now.free + then.free
    mean = free / (now.log_ratio_sum + then.log_ratio_sum)

    def log_tail(upper: bool) -> float:
        def integrand(u: Floats) -> Floats:
            beta = mean * np.exp(u.clip(-LARGEST_LOG, LARGEST_LOG))
            ratio = now.exposure.log(beta) - then.exposure.log(beta)
            return centred_log_density(u, free) + ratio_log_tail(ratio, now.size, then.size, upper)

        return integrate(integrand, 0.0, free**-0.5, 1e-4, floor=-LARGEST_LOG).log_integral

    below = log_tail(False)
    if below < -1e-3:
        return min(below, math.log(-math.expm1(below)))
    return log_tail(True)


def _check(current: DataSet, sets: Sequence[DataSet]) -> HypothesisTest | None:
    now, then = _Side([current], current.end), _Side(sets, current.end)
    if not now.free + then.free:
        return None
    tails = [_log_p_of_counts(now, then)]
    if now.free and then.free:
        tails.append(_log_p_of_shapes(now, then))
    statistic = float(-2 * sum(min(math.log(2) + tail, 0) for tail in tails))
    kinds = {data.truncation for data in (current, *sets)}
    return HypothesisTest(
        name="Predictive check of conflict with the history",
        null="the current data and the history share one scale and one shape",
        statistic=statistic,
        p_value=float(special.chdtrc(2 * len(tails), statistic)),
        reference=f"chi-square with {2 * len(tails)} degrees of freedom",
        truncation=kinds.pop() if len(kinds) == 1 else "mixed",
    )


def conflict(current: DataSet, historical: Historical) -> HypothesisTest:
    """Check whether the current data are what the history predicts.

    Two things are predicted, each with a two-sided p-value. The current S, over the history's, is
    a ratio of gamma variables whatever the shape. The failures are shared between the two as their
    exposures are, averaged over the shape that both values of S give. Fisher's statistic joins
    the two: ``-2 * (ln p1 + ln p2)``. Its law is exact for two logs that stop at a failure, and
    close otherwise. If one side has no failure before its end, only the counts are compared.

    A large p-value does not show that the history applies: a short record can hide a conflict.

    Args:
        current: A log or a fleet, watched from new with no gap.
        historical: The same, or a list of them, which are pooled.

    Returns:
        The test, whose small p-value says that the two disagree.

    References:
        Evans and Moshonov (2006), for checks of this kind. The chapter "The power prior" derives
        this one.

    >>> from plpnb import datasets
    >>> round(conflict(datasets.coal(), datasets.coal("historical")).p_value, 6)
    2.9e-05
    """
    sets = data_sets(historical)
    require_comparable([current, *sets])
    if (test := _check(current, sets)) is None:
        raise InputError("too few failures: a check of conflict needs one before a system's end")
    return test


def warn_of_conflict(current: DataSet, sets: Sequence[DataSet]) -> None:
    """Warn the caller's caller of each set that fails the check."""
    for data in sets:
        if (test := _check(current, [data])) and test.p_value < _WARN_BELOW:
            warnings.warn(
                f"the history of {data.n:,} failures conflicts with the current data (p = "
                f"{format_value(test.p_value, 2)}), so the power prior's intervals may be far off. "
                "Use power_prior.robust, which can let go of it, or leave it out",
                ConflictWarning,
                stacklevel=3,
            )
