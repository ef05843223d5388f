"""What every model inherits: fitting, a summary, the present MTBF and a forecast.

A model's intensity is a scale times a form. With F the sum of the form's logarithm over the
failures and G its integral over the observation, the best scale is n / G, and the log likelihood
is F - n ln G up to a constant. The form has at most one parameter `w` that is searched along
[0, 1], since it may have several peaks or one at an end, and at most two, `x`, that are climbed.
Parameters come as arrays whose last axis has length 1, to broadcast against ages.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import optimize

from plpnb.data.records import FailureData, GroupedCounts
from plpnb.errors import InputError, require_count, require_level, require_positive
from plpnb.models._climb import Peaks, climb
from plpnb.models._sample import Sample
from plpnb.results import Interval, Result
from plpnb.vectors import Floats

Terms = Callable[[Any], tuple[Any, Any]]  # from x to F and ln G

INTERIOR, BOUNDARY, NO_MAXIMUM = "maximum", "boundary", "no maximum"
_TERMS_AT_ONCE = 2**14
LARGE = 2**16  # terms in a likelihood, beyond which the search is coarser


class Point(NamedTuple):
    """Values of the parameters: one set, or a set for each draw."""

    w: Any
    x: Any
    log_scale: Any

    def rows(self, index: Any) -> "Point":
        return Point(self.w[index], self.x[:, index], self.log_scale[index])


class Optimum(NamedTuple):
    status: str
    note: str = ""
    height: float = math.nan
    w: float = 0.0
    x: Floats = np.empty(0)


def batches(size: int, terms: int) -> list[slice]:
    """Slices of `size` items that each cost `terms`, which bound the memory."""
    step = 1 + _TERMS_AT_ONCE // terms
    return [slice(first, first + step) for first in range(0, size, step)]


def _central(draws: Floats, level: float) -> Interval:
    tail = (1 - require_level(level)) / 2
    return Interval(*np.quantile(draws, [tail, 1 - tail], method="inverted_cdf").tolist())


@dataclass(frozen=True)
class Forecast(Result):
    """The failures of all systems together, each over its next `ahead` of age.

    Attributes:
        model: The model's name.
        ahead: How far each system runs on.
        expected: The mean count at the maximum likelihood estimates; simulated, under renewal
            and imperfect repair.
        interval: A prediction interval for the count, which allows for the error of the
            estimates. An end too large to simulate is infinite.
        level: Its probability.
        seed: The seed of its draws.
    """

    model: str
    ahead: float
    expected: float
    interval: Interval
    level: float
    seed: int


@dataclass(frozen=True, eq=False)
class Model(Result, ABC):
    """A model fitted by maximum likelihood, as `fit` returns it.

    Intervals come from seeded draws of the parameters, weighted by their likelihood under a vague
    prior, as in `bayes.posterior`. They suppose that the model is right.

    Attributes:
        name: One of `NAMES`.
    """

    _sample: Sample = field(repr=False)

    name: ClassVar[str]
    _climbed: ClassVar[int] = 0  # the number of x
    _limit: ClassVar[float] = 14.0  # an x that gets this far is running away
    _edges: ClassVar[tuple[str, ...]] = ()  # what w = 0 and w = 1 mean, if there is a w
    _least: ClassVar[int] = 2  # failures

    def __post_init__(self) -> None:
        if (n := self._sample.n) < self._least:
            raise InputError(f"too few failures: {self.name} needs {self._least}, and got {n}")
        if isinstance(self.data, GroupedCounts) and self.data.counts.size < min(self.parameters, 2):
            raise InputError(f"too few intervals: {self.name} needs more than one")

    @abstractmethod
    def _given(self, w: Floats) -> Terms:
        """F and ln G as a function of x, for each w of a column."""

    @abstractmethod
    def _named(self, w: float, x: Floats, log_scale: float) -> dict[str, Any]:
        """The parameters as the book writes them, in the data's unit."""

    @abstractmethod
    def _mtbf(self, at: Point) -> Floats:
        """The present MTBF of each draw."""

    @abstractmethod
    def _future(self, ahead: float, rng: np.random.Generator) -> tuple[float, Floats]:
        """The expected count, and draws of the count."""

    @abstractmethod
    def _next(self, wait: float) -> tuple[float, float]:
        """One system's expected count over a wait with no failure, and its log intensity then."""

    @property
    @abstractmethod
    def _cost(self) -> int:
        """The number of terms in one value of the likelihood."""

    @property
    def _size(self) -> int:
        """The number of draws behind an interval."""
        return 2000

    def _start(self, w: Floats) -> Floats:
        return np.zeros((w.size, self._climbed))

    def _log_prior(self, x: Floats) -> Any:
        return 0.0

    def _profile(self, w: Floats, start: Floats | None = None) -> Peaks:
        """The best x for each w. Each batch sets out from where the one before arrived."""
        parts = []
        for rows in batches(w.size, self._cost):
            terms, first = self._given(w[rows, None]), self._start(w[rows])

            def height(x: Floats, terms: Terms = terms) -> Floats:
                log_forms, log_total = terms(x[..., None])
                return np.atleast_2d(log_forms - self._sample.n * log_total)

            parts.append(climb(height, first if start is None else 0 * first + start, self._limit))
            start = parts[-1].places[-1]
        return Peaks(*map(np.concatenate, zip(*parts, strict=True)))

    def _search(self) -> Optimum:
        """The best of a grid of w, polished between its neighbours."""
        is_large = self._cost > LARGE
        size = 7 if is_large else 17 if self._cost > 500 else 33
        grid = np.linspace(0, 1, size if self._edges else 1)
        heights, places, _ = self._profile(grid)
        at = int(heights.argmax())
        found = [Optimum(INTERIOR, "", heights[at], grid[at], places[at])]
        if not self._edges:
            return found[0]

        def depth(w: float) -> float:
            (height,), (x,), _ = self._profile(np.array([w]), found[-1].x)
            found.append(Optimum(INTERIOR, "", height, w, x))
            return -height

        bounds = grid[max(at - 1, 0)], grid[min(at + 1, grid.size - 1)]
        options = {"xatol": 1e-5, "maxiter": 10 if is_large else 30}
        # At an end a dear search would only creep towards it, unless the hill rises just inside.
        is_dear = self._climbed and at in (0, grid.size - 1)
        if not is_dear or -depth((sum(bounds) + 6 * grid[at]) / 8) > heights[at]:
            optimize.minimize_scalar(depth, bounds=bounds, method="bounded", options=options)
        best = max(found, key=lambda optimum: optimum.height)
        for edge in (0, -1):
            if heights[edge] >= best.height - 1e-6:
                return Optimum(BOUNDARY, self._edges[edge], heights[edge], grid[edge], places[edge])
        return best

    @cached_property
    def _optimum(self) -> Optimum:
        with np.errstate(all="ignore"):
            best = self._search()
        if best.status == NO_MAXIMUM:
            return best
        if not math.isfinite(best.height) or (np.abs(best.x) >= self._limit).any():
            return Optimum(NO_MAXIMUM, "the likelihood keeps rising as a parameter runs away")
        return best

    @cached_property
    def _best(self) -> Point:
        if self.status == NO_MAXIMUM:
            raise InputError(f"{self.name} has no estimate for these data: {self.note}")
        w, x = np.array([[self._optimum.w]]), self._optimum.x.reshape(-1, 1, 1)
        with np.errstate(all="ignore"):
            log_total = self._given(w)(x)[1]
        return Point(w, x, math.log(self._sample.n) - np.reshape(log_total, (1, 1)))

    def _plausible(self) -> tuple[Floats, Peaks]:
        """An even grid over the values of w that the data do not rule out."""
        low, high = 0.0, 1.0
        for _ in range(6):
            grid = np.linspace(low, high, 33 if self._edges else 1)
            peaks = self._profile(grid, self._optimum.x)
            (kept,) = np.nonzero(peaks.heights >= peaks.heights.max() - 10)
            if not self._edges or kept[-1] - kept[0] > 12:
                break
            low, high = grid[max(kept[0] - 1, 0)], grid[min(kept[-1] + 1, 32)]
        return grid[kept], Peaks(*(part[kept] for part in peaks))

    @cached_property
    def _nodes(self) -> tuple[Point, Floats]:
        """A lattice of forms, each with the scale 1 / G, and their posterior probabilities."""
        n, k = self._sample.n, self._best.x.shape[0]
        grid, peaks = self._plausible()
        steps = np.arange([1, 49, 233][k]) + 0.5
        lattice = 12 * np.array([steps / steps.size, steps * (5**0.5 - 1) / 2 % 1])[:k] - 6
        x = (peaks.places[..., None] + peaks.axes @ lattice).transpose(1, 0, 2)
        parts = []
        for row, w in enumerate(grid):
            terms = self._given(np.array([[w]]))
            for some in batches(steps.size, self._cost):
                parts.append(np.broadcast_arrays(*terms(x[:, row, some, None]), steps[some])[:2])
        log_forms, log_totals = np.concatenate(parts, axis=1)
        x = x.reshape(k, log_totals.size)
        volumes = np.repeat(np.linalg.slogdet(peaks.axes)[1], steps.size)
        log_weights = log_forms - n * log_totals + volumes + self._log_prior(x)
        weights = np.nan_to_num(np.exp(log_weights - np.nanmax(log_weights)))
        nodes = Point(np.repeat(grid, steps.size)[:, None], x[..., None], -log_totals[:, None])
        return nodes, weights / weights.sum()

    def _draws(self, rng: np.random.Generator, size: int) -> Point:
        """Given the form, the scale is Gamma(n, rate G)."""
        nodes, weights = self._nodes
        w, x, log_scale = nodes.rows(rng.choice(weights.size, size, p=weights))
        return Point(w, x, log_scale + np.log(rng.gamma(self._sample.n, size=(size, 1))))

    @property
    def data(self) -> FailureData:
        """What was fitted."""
        return self._sample.data

    @property
    def status(self) -> str:
        """``"maximum"``; ``"boundary"``, if it lies at a parameter's limit; or ``"no maximum"``.

        With no maximum the likelihood and AIC are NaN, and asking for an estimate is an error.
        """
        return self._optimum.status

    @property
    def note(self) -> str:
        """Which boundary, or why there is no maximum; otherwise empty."""
        return self._optimum.note

    @property
    def parameters(self) -> int:
        """The number of parameters that AIC charges for."""
        return 1 + self._climbed + bool(self._edges)

    @property
    def log_likelihood(self) -> float:
        """The maximum of the log likelihood, with every constant, as in `classical.fit`."""
        n = self._sample.n
        return float(self._optimum.height + n * (math.log(n) - 1) + self._sample.constant)

    @property
    def aic(self) -> float:
        """Akaike's information criterion, 2 parameters - 2 log_likelihood. Lower is better."""
        return 2 * self.parameters - 2 * self.log_likelihood

    @property
    def estimates(self) -> dict[str, float]:
        """The maximum likelihood estimates, named as in `fit`."""
        w, x, log_scale = self._best
        with np.errstate(all="ignore"):
            named = self._named(w[0, 0], x.ravel(), log_scale[0, 0])
        return {name: float(value) for name, value in named.items()}

    @property
    def mtbf(self) -> float:
        """One system's present MTBF, at the greatest age observed.

        For a Poisson process it is 1 / intensity. Under renewal and imperfect repair the
        intensity jumps at each repair, so it is the mean wait for the next failure if the oldest
        system were repaired now. Under renewal that is the mean gap.
        """
        with np.errstate(all="ignore"):
            return float(self._sample.end * self._mtbf(self._best)[0])

    def mtbf_interval(self, level: float = 0.95, *, seed: int = 0) -> Interval:
        """An interval for `mtbf`, with equal tails. The power law's is that of `classical.fit`.

        Args:
            level: The chance between the tails.
            seed: Of the draws of the parameters.
        """
        rng = np.random.default_rng(require_count("seed", seed, least=0))
        with np.errstate(all="ignore"):
            return _central(self._sample.end * self._mtbf(self._draws(rng, self._size)), level)

    def forecast(self, ahead: float, level: float = 0.95, *, seed: int = 0) -> Forecast:
        """The count of all systems together, if each runs on for `ahead` and the trend holds.

        Args:
            ahead: The further time.
            level: Of the interval, which has equal tails.
            seed: Of the simulation that gives it.
        """
        rng = np.random.default_rng(require_count("seed", seed, least=0))
        ahead, level = require_positive("ahead", ahead), require_level(level)
        with np.errstate(all="ignore"):
            expected, counts = self._future(ahead / self._sample.end, rng)
            low, high = (int(end) if end < math.inf else end for end in _central(counts, level))
        return Forecast(self.name, ahead, expected, Interval(low, high), level, seed)

    def _title(self) -> str:
        return f"The {self.name} model"

    def summary(self) -> Mapping[str, object]:
        rows: dict[str, object] = {"failures": self._sample.n, "truncation": self.data.truncation}
        rows["status"] = f"{self.status}: {self.note}" if self.note else self.status
        if self.status != NO_MAXIMUM:
            rows |= self.estimates | {"log likelihood": self.log_likelihood, "AIC": self.aic}
            rows |= {"present MTBF": self.mtbf, "95% interval for it": self.mtbf_interval()}
        return rows
