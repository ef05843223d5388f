"""What each method of `quantities.METHODS` gives for a set of data."""

import math
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from scipy import optimize, stats

from plpnb import bayes, classical
from plpnb.audit.quantities import DEFAULT_METHOD, ENDINGS, METHODS, OF_THE_DATA
from plpnb.data.records import FailureData, GroupedCounts, logs_of
from plpnb.errors import InputError, IntegrationError

Bounds = tuple[float, float]

_ONE_ERROR = float(stats.norm.cdf(1) - stats.norm.cdf(-1))  # the level of ± one standard error
# Quantities that follow from another and the age, so that their limits follow from its limits.
_DERIVED: dict[str, tuple[str, Callable[[float, float], float]]] = {
    "growth_rate": ("beta", lambda beta, at: 1 - beta),
    "mtbf": ("intensity", lambda intensity, at: 1 / intensity),
    "cumulative_intensity": ("expected", lambda expected, at: expected / at),
    "cumulative_mtbf": ("expected", lambda expected, at: at / expected),
}


class Method:
    """A fitted power law. What a method does not give is a missing key, or NaN."""

    def __init__(self, data: FailureData, beta: float, expected: float) -> None:
        """`expected` is one system's fitted count at the end of observation."""
        self.data, self.beta, self.expected = data, np.float64(beta), np.float64(expected)

    def estimates(self, at: float) -> dict[str, Any]:
        beta, end, so_far = self.beta, self.data.end, self.expected
        expected, mtbf = so_far * (at / end) ** beta, end / so_far / beta
        count = expected - so_far if at > end and _systems(self.data) == 1 else math.nan
        return {
            "beta": beta,
            "alpha": end / so_far ** (1 / beta) or math.nan,  # zero only by underflow
            "lambda": so_far / end**beta or math.nan,
            "expected": expected,
            "intensity": beta * expected / at,
            "count": count,
            "reliability": np.exp(-count),
            "wait": end * np.expm1(np.log1p(math.log(2) / so_far) / beta),
            "time_to_mtbf": end * (at / mtbf) ** (1 / (1 - beta)),
            "time_to_cumulative_mtbf": end * (at / mtbf / beta) ** (1 / (1 - beta)),
        }

    def estimate(self, name: str, at: float) -> float:
        if name in _DERIVED:
            return _DERIVED[name][1](self.estimate(_DERIVED[name][0], at), at)
        return self.estimates(at).get(name, math.nan)

    def bounds(self, name: str, at: float, level: float) -> Bounds:
        return math.nan, math.nan

    @cached_property
    def _known_bounds(self) -> Callable[[str, float, float], Bounds]:
        return cache(self.bounds)  # one interval serves both ends of several quantities

    def error(self, name: str, at: float) -> float:
        return math.nan

    def value(self, quantity: str, at: float, level: float) -> float:
        ending = next((ending for ending in ENDINGS if quantity.endswith(ending)), "")
        name = quantity.removesuffix(ending)
        if not ending:
            return self.estimate(name, at)
        if ending == "_se":
            return self.error("beta" if name == "growth_rate" else name, at)
        base, convert = _DERIVED.get(name, (name, lambda same, at: same))
        ends = [convert(np.float64(end), at) for end in self._known_bounds(base, at, level)]
        return sorted(ends)[ending == "_upper"]


def _systems(data: FailureData) -> int:
    return 1 if isinstance(data, GroupedCounts) else len(logs_of(data))


def _criteria(log_likelihood: float, parameters: int, points: int) -> dict[str, float]:
    return {
        "log_likelihood": log_likelihood,
        "aic": 2 * parameters - 2 * log_likelihood,
        "bic": parameters * math.log(points) - 2 * log_likelihood,
    }


class Likelihood(Method):
    """Maximum likelihood, with one construction of its intervals."""

    def __init__(self, data: FailureData, intervals: str | None = None) -> None:
        self.fit, self.intervals = classical.fit(data), intervals
        super().__init__(data, self.fit.beta, self.fit.expected)

    def estimates(self, at: float) -> dict[str, Any]:
        return super().estimates(at) | _criteria(self.fit.log_likelihood, 2, self.fit.n)

    def bounds(self, name: str, at: float, level: float, intervals: str | None = None) -> Bounds:
        fit, method = self.fit, intervals or self.intervals
        if name == "beta":
            return fit.beta_interval(level, method)
        if name == "intensity":
            return fit.intensity_interval(level, method, at=at)
        if name in ("expected", "lambda"):
            return fit.expected_interval(level, method, at=at if name == "expected" else 1.0)
        if name == "alpha" and method == "fisher":  # the expected count at age alpha is 1
            factor = fit.expected_interval(level, method, at=fit.alpha).high ** (1 / self.beta)
            return fit.alpha / factor, fit.alpha * factor
        return math.nan, math.nan

    def error(self, name: str, at: float) -> float:
        # A quantity and its reciprocal have the same relative error.
        low, high = self.bounds(_DERIVED.get(name, (name,))[0], at, _ONE_ERROR, "fisher")
        return self.estimate(name, at) * np.log(np.divide(high, low)) / 2


class OtherShape(Method):
    """What follows from another estimate of the shape, when the fitted count is still n."""

    def __init__(self, data: FailureData, unbiased: bool) -> None:
        self.fit, self.unbiased = classical.fit(data), unbiased
        beta = self.fit.beta_unbiased if unbiased else self.fit.beta_conditional
        windows = np.array([window for log in logs_of(data) for window in log.windows]) / data.end
        super().__init__(data, beta, data.n / np.diff(windows**beta).sum())

    def bounds(self, name: str, at: float, level: float) -> Bounds:
        fit, n = self.fit, self.fit.n
        if name == "beta":
            return fit.beta_conditional_interval(level)
        is_nists = self.unbiased and fit.truncation == "time" and fit.mtbf_method == "exact"
        if name != "intensity" or at != fit.end or not is_nists:
            return math.nan, math.nan
        # NIST/SEMATECH e-Handbook, 8.4.5.2: normal approximations to Crow's factors.
        z, scale = stats.norm.isf((1 - level) / 2), self.estimate(name, at) / (n * (n - 1))
        least, most = n - z * math.sqrt(n / 2), n + z**2 / 4 + math.sqrt(n * z**2 / 2 + z**4 / 16)
        return scale * max(least, 0) ** 2, scale * most**2


class DuaneLine(Method):
    """The regression of ln N(t) on ln t, with its usual errors and no intervals."""

    def __init__(self, data: FailureData) -> None:
        curve = classical.mean_cumulative_function(data)
        times, counts = curve.times[curve.values > 0], curve.values[curve.values > 0]
        if _systems(data) > 1 or not data.watched_throughout or times.size < 2:
            raise InputError("Duane's line needs one system, watched from new")
        if not isinstance(data, GroupedCounts):  # tied failures are a point each
            times, counts = logs_of(data)[0].times, np.arange(1.0, data.n + 1)
        x, y = np.log(times), np.log(counts)
        line = self.line = stats.linregress(x, y)
        variance = np.mean((y - line.intercept - line.slope * x) ** 2)
        self.criteria = _criteria(-x.size / 2 * (np.log(2 * math.pi * variance) + 1), 3, x.size)
        super().__init__(data, line.slope, np.exp(line.intercept + line.slope * np.log(data.end)))

    def estimates(self, at: float) -> dict[str, Any]:
        line = {"duane_slope": 1 - self.beta, "duane_intercept": -self.line.intercept}
        return super().estimates(at) | self.criteria | line

    def error(self, name: str, at: float) -> float:
        errors = dict.fromkeys(["beta", "duane_slope"], self.line.stderr)
        return (errors | {"duane_intercept": self.line.intercept_stderr}).get(name, math.nan)


class NearestCurve(Method):
    """Least squares through the mean cumulative function, at every failure."""

    def __init__(self, data: FailureData) -> None:
        fit, curve = classical.fit(data), classical.mean_cumulative_function(data)
        times, heights = curve.times, curve.values
        if not isinstance(data, GroupedCounts):  # tied failures are a step each
            times = np.sort(np.concatenate([log.times for log in logs_of(data)]))
            heights = np.cumsum(1 / curve.at_risk[np.searchsorted(curve.times, times)])
        found = optimize.least_squares(
            lambda logs: np.exp(np.exp(logs[1]) * (np.log(times) - logs[0])) - heights,
            [fit.log_alpha, math.log(fit.beta)],
            jac="3-point",
            ftol=1e-14,
            xtol=1e-14,
            gtol=1e-14,
        )
        if not found.success or times.size < 3:
            raise InputError("no curve is nearest")
        variances = np.diag(np.linalg.pinv(found.jac.T @ found.jac)) * 2 * found.cost
        self.spread = dict(
            zip(["alpha", "beta"], np.sqrt(variances / (times.size - 2)), strict=True)
        )
        alpha, beta = np.exp(found.x)
        super().__init__(data, beta, (data.end / alpha) ** beta)

    def bounds(self, name: str, at: float, level: float) -> Bounds:
        factor = np.exp(stats.norm.isf((1 - level) / 2) * self.spread.get(name, math.nan))
        return self.estimate(name, at) / factor, self.estimate(name, at) * factor

    def error(self, name: str, at: float) -> float:
        return self.estimate(name, at) * self.spread.get(name, math.nan)


class Posterior(Method):
    """Summaries of `bayes.posterior`, under its default prior."""

    def __init__(self, data: FailureData, centre: str) -> None:
        self.data, self.centre = data, centre
        self.posterior: Any = bayes.posterior(data)

    def _law(self, name: str, at: float) -> Any:
        post, is_one = self.posterior, _systems(self.data) == 1
        if name in ("beta", "alpha") or (name in ("intensity", "mtbf") and at == self.data.end):
            return getattr(post, name)
        if name in ("count", "reliability") and is_one:
            return getattr(post, name)(until=at)
        if name == "expected":
            return post.expected(until=at, new_system=True)
        if name == "wait" and is_one:
            return post.wait()
        raise InputError(f"no posterior of {name}")

    def estimate(self, name: str, at: float) -> float:
        # The mean of a reciprocal is not the reciprocal of the mean.
        if name in _DERIVED and ("mtbf" not in name or self.centre == "median"):
            return super().estimate(name, at)
        return getattr(self._law(name, at), "median" if name == "wait" else self.centre)()

    def bounds(self, name: str, at: float, level: float) -> Bounds:
        return self._law(name, at).interval(level)

    def error(self, name: str, at: float) -> float:
        return self._law(name, at).std()


_MAKERS: dict[str, Callable[[FailureData], Method]] = {
    DEFAULT_METHOD: Likelihood,
    **{name: partial(Likelihood, intervals=name) for name in ("exact", "profile", "fisher")},
    "unbiased": partial(OtherShape, unbiased=True),
    "conditional": partial(OtherShape, unbiased=False),
    "least-squares": DuaneLine,
    "mcf-least-squares": NearestCurve,
    "bayes": partial(Posterior, centre="mean"),
    "bayes-median": partial(Posterior, centre="median"),
}


class Analysis:
    """Every quantity of one set of data, each computed when it is first asked for."""

    def __init__(self, data: FailureData, seed: int = 0) -> None:
        self.data, self.seed = data, seed
        self._method = cache(lambda name: _MAKERS[name](data))
        self.value = cache(self._value)

    @cached_property
    def cvm(self) -> Any:
        exact: Any = self.data
        return classical.cramer_von_mises(exact, seed=self.seed)

    def _of_the_data(self, quantity: str, level: float) -> float:
        data: Any = self.data
        if quantity.startswith(("laplace", "trend", "cvm")):
            if quantity.startswith("trend"):
                test = classical.chi_square_trend_test(data)
                if not test.reference.startswith("chi-square"):
                    return math.nan
            else:
                test = self.cvm if "cvm" in quantity else classical.laplace_test(data)
            return test.p_value if quantity.endswith("_p") else test.statistic
        if quantity == "beta_unbiased":
            return classical.fit(data).beta_unbiased
        return {"n": data.n, "systems": _systems(data), "end": data.end, "level": level}[quantity]

    @np.errstate(all="ignore")
    def _value(self, quantity: str, method: str, at: float | None, level: float) -> float | None:
        """A number, or None if this method does not give it for these data."""
        try:
            if quantity in OF_THE_DATA:
                found = self._of_the_data(quantity, level)
            else:
                found = self._method(method).value(quantity, np.float64(at or self.data.end), level)
        except (InputError, IntegrationError):
            return None
        return float(found) if math.isfinite(found) else None

    def methods_for(self, quantity: str, at: float | None, level: float) -> list[str]:
        """The methods that give a quantity."""
        return [name for name in METHODS if self.value(quantity, name, at, level) is not None]
