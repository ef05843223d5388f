"""Priors for beta that are fitted to a sample of shapes.

scipy's statistics and optimisers are slow to import, so each function imports its own.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from plpnb.data.records import FailureLog, require_log
from plpnb.errors import ImproperError, InputError, require_choice, require_count
from plpnb.kernels import KERNELS
from plpnb.posterior.priors import Prior, as_frozen
from plpnb.quadrature import integrate
from plpnb.results import HypothesisTest
from plpnb.vectors import Floats, frozen_vector

_INNER_SHAPES, _OUTER_SHAPES = (3.0, 30.0), (0.1, 100.0)


def sequential_estimates(log: FailureLog) -> Floats:
    """The maximum likelihood estimate of beta as it stood at each failure from the second on.

    Failures tied with the first give no estimate, and are passed over.

    Args:
        log: One system, watched from new with no gap.

    Returns:
        For each failure k, ``k / sum(ln(t[k] / t[:k]))``.

    >>> from plpnb import datasets
    >>> sequential_estimates(datasets.crow())[[0, -1]].round(4).tolist()
    [1.2012, 0.4898]
    """
    times = require_log(log, 2, "a sequential estimate").times
    counts = np.arange(1, times.size)
    # Each failure adds the same log ratio to all earlier terms of S, so nothing cancels.
    sums = np.cumsum(counts * np.log(times[1:] / times[:-1]))
    return (counts[sums > 0] + 1) / sums[sums > 0]


def _shapes(sample: ArrayLike) -> Floats:
    values = frozen_vector(sample, "the sample of shapes")
    if not (np.isfinite(values) & (values > 0)).all():
        raise InputError("the sample of shapes must hold finite numbers above zero")
    if values.size < 2 or np.ptp(values) < 1e-6 * values.max():
        raise InputError("fitting a prior needs at least two different estimates of beta")
    return values


def fit_burr(sample: ArrayLike) -> Prior:
    """The four-parameter Burr XII law of greatest likelihood, as a frozen `scipy.stats.burr12`.

    The likelihood has no global maximum, so the search is bounded: the location lies between zero
    and the least value, ``c`` between 3 and 30, ``d`` between 0.1 and 100, and the scale may
    not collapse onto one value. That also keeps the curvature finite, as `amise_bandwidth` needs.

    Args:
        sample: Estimates of beta, two different ones at least.

    References:
        Alenezi and Tsokos (2020), arXiv:2002.00351, fit this law to `sequential_estimates`.

    >>> from plpnb import datasets
    >>> burr = fit_burr(sequential_estimates(datasets.crow()))
    >>> {name: round(value, 3) for name, value in burr.kwds.items()}
    {'c': 3.581, 'd': 0.769, 'loc': 0.443, 'scale': 0.093}
    """
    from scipy import optimize, stats

    values = _shapes(sample)
    least, spread = values.min(), np.median(values) - values.min() or np.ptp(values)

    def profile(point: Floats) -> tuple[float, Floats, float]:
        c, gap, scale = np.exp(point)
        excess = values - least + gap
        z = c * np.log(excess / scale)
        softplus = np.logaddexp(0, z).mean()
        d = float(np.clip(1 / max(softplus, 1e-300), *_OUTER_SHAPES))  # the best, given the rest
        pull = 1 - (d + 1) * special.expit(z)
        height = math.log(c * d) + (z - np.log(excess)).mean() - (d + 1) * softplus
        slopes = [1 + (pull * z).mean(), ((c * pull - 1) * gap / excess).mean(), -c * pull.mean()]
        return -height, -np.array(slopes), d

    bounds = np.log([_INNER_SHAPES, (1e-9 * least, least), (spread / 20, 1e9 * spread)])
    searches = [
        optimize.minimize(
            lambda point: profile(point)[:2],
            np.log([c, gap, gap + spread]),
            jac=True,
            bounds=bounds,
            options={"ftol": 0, "gtol": 1e-10},
        )
        for c, gap in [(4, min(spread, least) / 2), (10, min(3 * spread, least))]
    ]
    best = min(searches, key=lambda search: search.fun).x
    c, gap, scale = np.exp(best).tolist()
    return stats.burr12(c=c, d=profile(best)[2], loc=max(float(least - gap), 0.0), scale=scale)


def fit_inverted_gamma(sample: ArrayLike) -> Prior:
    """The inverted gamma law of greatest likelihood, as a frozen `scipy.stats.invgamma`.

    It is the gamma law fitted to 1 / beta.

    Args:
        sample: Estimates of beta, two different ones at least.

    References:
        Alenezi and Tsokos (2020), section 3.3.2, for this prior.

    >>> round(fit_inverted_gamma([0.4, 0.5, 0.6, 0.7]).kwds["a"], 2)
    22.9
    """
    from scipy import stats

    shape, _, scale = stats.gamma.fit(1 / _shapes(sample), floc=0)
    return stats.invgamma(a=float(shape), scale=float(1 / scale))


def amise_bandwidth(burr: Prior, size: int, kernel: str = "gaussian") -> float:
    """The bandwidth of least asymptotic mean integrated squared error for `size` Burr draws.

    Args:
        burr: The density f that is taken as the truth, as from `fit_burr`.
        size: The number of draws.
        kernel: A name in `plpnb.kernels.KERNELS`.

    Returns:
        ``(roughness / (variance**2 * size * integral of f''**2)) ** (1 / 5)``.

    References:
        Silverman (1986), for the formula. Alenezi and Tsokos (2020) choose a bandwidth so.

    >>> from scipy import stats
    >>> round(amise_bandwidth(stats.burr12(c=4, d=1, scale=0.1), 39), 4)
    0.0173
    """
    chosen = KERNELS[require_choice("kernel", kernel, KERNELS)]
    if getattr(getattr(burr, "dist", None), "name", None) != "burr12":
        raise InputError("the reference law must be a frozen scipy.stats.burr12, as from fit_burr")
    given = dict(zip(["c", "d", "loc", "scale"], burr.args, strict=False)) | burr.kwds
    c, d, scale = given["c"], given["d"], given.get("scale", 1)
    if not (c > 2.5 and d > 0 and scale > 0):
        raise InputError("the Burr law needs c above 2.5, or its squared curvature is infinite")

    def log_squared_curvature(u: Floats) -> Floats:
        w = special.expit(c * u)  # u = ln((beta - loc) / scale)
        slope = c - 1 - (d + 1) * c * w
        bend = slope**2 - slope - (d + 1) * c**2 * w * (1 - w)
        log_density = math.log(c * d) + (c - 1) * u - (d + 1) * np.logaddexp(0, c * u)
        return 2 * log_density + np.log(bend**2) - 3 * u

    curvature = math.exp(integrate(log_squared_curvature, 0.0, 2 / c).log_integral)
    draws = require_count("size", size)
    return scale * (chosen.roughness / (chosen.variance**2 * curvature * draws)) ** 0.2


def check_prior(sample: ArrayLike, prior: Prior) -> HypothesisTest:
    """The Kolmogorov-Smirnov distance between a sample of shapes and a prior.

    The p-value is only nominal for sequential estimates, which are dependent, or for a prior
    that was fitted to the same sample. The distance is then the thing to compare.

    Args:
        sample: Estimates of beta.
        prior: A proper prior.

    Returns:
        The test, whose statistic is the greatest gap between the two distribution functions.

    References:
        The chapter "The Higgins-Tsokos loss".

    >>> from scipy import stats
    >>> round(check_prior([0.2, 0.4, 0.6], stats.uniform()).statistic, 3)
    0.4
    """
    from scipy import stats

    if not hasattr(prior, "cdf"):
        raise ImproperError("only a proper prior, with a distribution function, can be checked")
    test = stats.ks_1samp(_shapes(sample), as_frozen(prior).cdf)
    return HypothesisTest(
        name="Kolmogorov-Smirnov check of a prior",
        null="the shapes are independent draws from the prior",
        statistic=float(test.statistic),
        p_value=float(test.pvalue),
        reference="Kolmogorov's law, with no allowance for fitting",
        truncation="not applicable",
    )
