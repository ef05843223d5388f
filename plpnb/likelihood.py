"""The likelihood of any failure data, in the one form that every method uses.

With m the expected count of one system from new to the latest end, the log likelihood is

    n ln m - m exposure(beta) + log_shape(beta) + constant.

The exposure is the number of such systems that the observation was worth (Crow 1975, section 3.1).
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from plpnb.data.records import FailureData, GroupedCounts, logs_of
from plpnb.errors import InputError
from plpnb.quadrature import log_sum_exp
from plpnb.vectors import Floats

_TERMS_AT_ONCE = 2**16  # of shape and window, which bounds the memory


def log_ratio(top: float, bottom: float) -> float:
    """ln(top / bottom), keeping its digits when the two are close; infinite if `bottom` is 0."""
    if not bottom:
        return math.inf
    if 0.5 < top / bottom < 2:
        return math.log1p((top - bottom) / bottom)
    return math.log(top) - math.log(bottom)


def log_count_factor(n: Any, shape: Any, x: Any) -> Any:
    """What integrating m against a gamma prior adds to `Likelihood.log_kernel`.

    With x = ln(prior's rate / exposure) and p = 1 / (1 + e^x), it is n ln(p) + shape ln(1 - p).
    The constant ln(Gamma(shape + n) / Gamma(shape)) is left to the caller.
    """
    return -(n + shape) * np.log1p(np.exp(-np.abs(x))) - np.maximum(n * x, -shape * x)


@dataclass(frozen=True, eq=False)
class Exposure:
    """Windows of age (start, stop], past or future, whose expected count is m times

        sum(repeats * ((stop / end) ** beta - (start / end) ** beta)).

    Attributes:
        reaches: ln(stop / end) of each distinct window.
        spans: ln(stop / start); infinite for a window that starts at zero.
        repeats: How many systems share the window.
    """

    reaches: Floats
    spans: Floats
    repeats: Floats

    @classmethod
    def of(cls, windows: Iterable[tuple[float, float]], end: float) -> "Exposure":
        rows = [
            (log_ratio(stop, end), log_ratio(stop, start), repeats)
            for (start, stop), repeats in Counter(windows).items()
        ]
        return cls(*np.array(rows, dtype=float).T)

    def log(self, beta: ArrayLike, lead: float = 0.0) -> Any:
        """The log exposure at each beta above zero, as if `end` were e^lead times less."""
        shapes = np.asarray(beta, dtype=float)
        if self.reaches.size == 1:  # nothing to sum, and the commonest case
            seen = 1.0 if self.spans[0] == math.inf else -np.expm1(shapes * -self.spans[0])
            return shapes * (self.reaches[0] + lead) + np.log(self.repeats[0] * seen)
        column, step = shapes.reshape(-1, 1), 1 + _TERMS_AT_ONCE // self.reaches.size
        parts = [self._log(column[first : first + step]) for first in range(0, shapes.size, step)]
        return np.concatenate(parts).reshape(shapes.shape) + shapes * lead

    def _log(self, beta: Floats) -> Floats:
        seen = np.log(self.repeats * -np.expm1(-beta * self.spans))
        return log_sum_exp(beta * self.reaches + seen)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """All that a log, a fleet of identical systems or counts by interval say of the model.

    Attributes:
        n: The number of failures.
        end: The greatest age observed.
        log_ratio_sum: The sum of ln(end / t), with a counted failure at its interval's end.
        exposure: The windows of observation.
        constant: The terms that hold no parameter.
        counts, spans: For counts, those of each interval after the first that has any, and its
            ln(stop / start). None for exact times.
    """

    n: int
    end: float
    log_ratio_sum: float
    exposure: Exposure
    constant: float
    counts: Floats | None = None
    spans: Floats | None = None

    @classmethod
    def of(cls, data: FailureData) -> "Likelihood":
        if not isinstance(data, FailureData):
            raise InputError(
                f"expected a FailureLog, Fleet or GroupedCounts, not {type(data).__name__}; "
                "wrap a list of times as FailureLog(times)"
            )
        n, end = data.n, data.end
        if isinstance(data, GroupedCounts):
            ends, later = data.interval_ends, data.counts[1:]
            total = float(data.counts @ np.log(end / ends))
            constant = -float(special.gammaln(data.counts + 1).sum())
            spans = np.log(ends[1:] / ends[:-1])
            exposure = Exposure.of([(0.0, end)], end)
            return cls(n, end, total, exposure, constant, later[later > 0], spans[later > 0])
        logs = logs_of(data)
        total = sum(log.log_ratio_sum + log.n * log_ratio(end, log.end) for log in logs)
        exposure = Exposure.of((window for log in logs for window in log.windows), end)
        return cls(n, end, total, exposure, total - n * math.log(end))

    def log_shares(self, beta: Floats) -> Floats:
        """For counts, the log chance that each failure by an interval's end is inside it."""
        assert self.spans is not None
        return np.log(-np.expm1(-beta[..., None] * self.spans)) @ self.counts

    def log_shape(self, beta: ArrayLike) -> Any:
        """The terms that hold beta alone: for exact times, n ln(beta) - beta S."""
        shapes = np.asarray(beta, dtype=float)
        first = self.n * np.log(shapes) if self.counts is None else self.log_shares(shapes)
        return first - shapes * self.log_ratio_sum

    def log_kernel(self, beta: ArrayLike) -> Any:
        """The log likelihood of beta, up to a constant, with m maximised or integrated out."""
        return self.log_shape(beta) - self.n * self.exposure.log(beta)
