"""What every law shares: supports, broadcasting, quantiles, sampling and the summary."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from plpnb.errors import IntegrationError, require_level
from plpnb.results import Interval, Result, format_value
from plpnb.vectors import Floats, Seed

Link = Literal["identity", "log", "logit"]


def _log_slope_of_log(x: Floats) -> Floats:
    return -np.log(x)


def _log_slope_of_logit(x: Floats) -> Floats:
    return -np.log(x * (1 - x))


# For each link: the support, x to u, u to x, and ln(du/dx).
_LINKS: dict[str, tuple[Interval, Callable, Callable, Callable]] = {
    "identity": (Interval(-math.inf, math.inf), np.positive, np.positive, np.zeros_like),
    "log": (Interval(0.0, math.inf), np.log, np.exp, _log_slope_of_log),
    "logit": (Interval(0.0, 1.0), special.logit, special.expit, _log_slope_of_logit),
}


def _roots(excess: Callable[[Floats, Floats], Floats], guess: Floats, scores: Floats) -> Floats:
    """Where a monotone function is zero, for each score. One root alone has a leaner search."""
    from scipy.optimize import brentq, elementwise  # slow to import

    if guess.size == 1:
        at = cache(lambda w: excess(np.array([w]), scores).item())
        for reach in 0.5 * 3.0 ** np.arange(10):
            low, high = guess.item() - reach, guess.item() + reach
            if at(low) * at(high) <= 0:
                return np.array([brentq(at, low, high, xtol=1e-12, maxiter=300)])
    else:
        found = elementwise.bracket_root(
            excess, guess - 0.5, guess + 0.5, args=(scores,), maxiter=14
        )
        root = elementwise.find_root(
            excess, found.bracket, args=(scores,), tolerances={"xatol": 1e-12, "fatol": 1e-14}
        )
        if root.success.all():
            return root.x
    raise IntegrationError("a quantile lies too far out in the tail to be computed")


class Distribution(Result, ABC):
    """What discrete and continuous laws share: quantiles, intervals and the summary."""

    _support: Interval
    _least_tail = 0.0  # quantiles beyond this are refused, since the law has no digits there

    @abstractmethod
    def _solve_tail(self, mass: Floats, upper: bool) -> Floats:
        """The points with each of a flat array of probabilities above or below them."""

    @abstractmethod
    def mean(self) -> float:
        """The mean; ``inf`` where it does not exist."""

    @abstractmethod
    def var(self) -> float:
        """The variance; ``inf`` where it does not exist."""

    @abstractmethod
    def cdf(self, x: ArrayLike, /) -> Any:
        """The probability of at most x."""

    @abstractmethod
    def sf(self, x: ArrayLike, /) -> Any:
        """The probability of more than x."""

    @np.errstate(divide="ignore")
    def logcdf(self, x: ArrayLike) -> Any:
        """The logarithm of `cdf` at x."""
        return np.log(self.cdf(x))

    @np.errstate(divide="ignore")
    def logsf(self, x: ArrayLike) -> Any:
        """The logarithm of `sf` at x."""
        return np.log(self.sf(x))

    def _quantile(self, q: ArrayLike, upper: bool) -> Any:
        mass = np.asarray(q, dtype=float)
        start, stop = self._support[::-1] if upper else self._support
        out = np.where(mass == 0, start, np.where(mass == 1, stop, np.nan))
        if ((mass > 0) & (mass < 1) & (np.minimum(mass, 1 - mass) < self._least_tail)).any():
            raise IntegrationError("a quantile lies too far out in the tail to be computed")
        # Each quantile is sought in its smaller tail, where probabilities keep their digits.
        if (near := (mass > 0) & (mass <= 0.5)).any():
            out[near] = self._solve_tail(mass[near], upper)
        if (far := (mass > 0.5) & (mass < 1)).any():
            out[far] = self._solve_tail(1 - mass[far], not upper)
        return out[()]

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile: the value at which `cdf` reaches q."""
        return self._quantile(q, upper=False)

    def isf(self, q: ArrayLike) -> Any:
        """The value at which `sf` falls to q."""
        return self._quantile(q, upper=True)

    def median(self) -> float:
        """The median."""
        return float(self.ppf(0.5))

    def std(self) -> float:
        """The standard deviation; ``inf`` where it does not exist."""
        return math.sqrt(self.var())

    def interval(self, confidence: float = 0.95) -> Interval:
        """The interval of probability `confidence` that leaves as much in each tail."""
        tail = (1 - require_level(confidence)) / 2
        return Interval(float(self.ppf(tail)), float(self.isf(tail)))

    def support(self) -> Interval:
        """The range of possible values."""
        return self._support

    def __repr__(self) -> str:
        try:
            found = f"median {format_value(self.median())}, 95% {format_value(self.interval())}"
        except IntegrationError as error:
            found = str(error)
        return f"<{self._title()}: {found}>"

    def _title(self) -> str:
        return "Distribution"

    def summary(self) -> Mapping[str, object]:
        return {
            "mean": self.mean(),
            "standard deviation": self.std(),
            "median": self.median(),
            "95% interval": self.interval(0.95),
        }


class Continuous(Distribution):
    """A law on x, described on the scale u = link(x), which covers the whole real line.

    A subclass gives the log density and both tails in u, and the moments of x. Edges of the
    support, broadcasting, quantiles and sampling are handled here.

    Args:
        link: ``"log"`` for a positive quantity, ``"logit"`` for a share, else ``"identity"``.
        centre: A rough position of the bulk in u.
        width: A rough standard deviation of u. A subclass may override `_bulk` instead.
    """

    def __init__(self, link: Link, centre: float = 0.0, width: float = 1.0) -> None:
        self._support, self._to_u, self._to_x, self._log_slope = _LINKS[link]
        self._centre, self._width = centre, width

    def _bulk(self) -> tuple[float, float]:
        """The centre and width from which quantiles are sought."""
        return self._centre, self._width

    @abstractmethod
    def _log_density(self, u: Floats) -> Floats:
        """The log density of u, at a flat array of finite points."""

    @abstractmethod
    def _tail(self, u: Floats, upper: bool) -> Floats:
        """The probability above or below each of a flat array of finite points."""

    def _inside(self, x: ArrayLike, f: Callable, below: float, above: float) -> Any:
        points = np.asarray(x, dtype=float)
        low, high = self._support
        out = np.where(points <= low, below, np.where(points >= high, above, np.nan))
        if (inside := (points > low) & (points < high)).any():
            out[inside] = f(points[inside])
        return out[()]

    def logpdf(self, x: ArrayLike) -> Any:
        """The logarithm of the density at x."""

        def at(points: Floats) -> Floats:
            return self._log_density(self._to_u(points)) + self._log_slope(points)

        return self._inside(x, at, -np.inf, -np.inf)

    def pdf(self, x: ArrayLike) -> Any:
        """The density at x."""
        with np.errstate(over="ignore"):
            return np.exp(self.logpdf(x))

    def cdf(self, x: ArrayLike) -> Any:
        """The probability of at most x."""
        return self._inside(x, lambda p: self._tail(self._to_u(p), False).clip(0, 1), 0.0, 1.0)

    def sf(self, x: ArrayLike) -> Any:
        """The probability of more than x, without the rounding of 1 - cdf."""
        return self._inside(x, lambda p: self._tail(self._to_u(p), True).clip(0, 1), 1.0, 0.0)

    def _solve_tail(self, mass: Floats, upper: bool) -> Floats:
        centre, width = self._bulk()

        def place(w: Floats) -> Floats:
            """u, on a scale that is even across the bulk and reaches any tail in a few steps."""
            return centre + 8 * width * np.sinh(w.clip(-5000, 5000) / 8)

        def excess(w: Floats, score: Floats) -> Floats:
            # Normal scores are nearly straight in w, so the search is short.
            tail = self._tail(place(w).ravel(), upper).reshape(w.shape)
            return special.ndtri(tail.clip(math.ulp(0), 1 - 1e-16)) - score

        scores = special.ndtri(mass)
        guess = -scores if upper else scores
        with np.errstate(over="ignore"):  # a bracket may overshoot a very distant quantile
            return self._to_x(place(_roots(excess, guess, scores)))

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Seed = None) -> Any:
        """Random draws, by inverting the distribution function."""
        return self.ppf(np.random.default_rng(random_state).random(size))
