"""Monte Carlo comparison of estimators, on failure-truncated samples from a known process."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from plpnb.errors import InputError, IntegrationError, require_count, require_positive
from plpnb.higgins_tsokos import _batch
from plpnb.higgins_tsokos._likelihood import Likelihoods
from plpnb.higgins_tsokos.estimation import loss
from plpnb.posterior.priors import Prior, ShapePrior, as_frozen
from plpnb.results import Result
from plpnb.vectors import Floats, Seed, frozen_vector

if TYPE_CHECKING:
    import pandas as pd

_CHUNK = 10_000  # repetitions held at once, which keeps the memory flat
_DRAWN = ["beta", "S", "log age"]
_CLASSICAL = ["MLE", "MLE, scale known"]
_QUANTITIES = ["beta", "beta MSE", "alpha", "alpha MSE", "loss"]


def _true_shapes(beta: Prior, rows: range, total: int, rng: np.random.Generator) -> Floats:
    if isinstance(beta, Real):
        return np.full(len(rows), require_positive("beta", beta))
    if hasattr(law := as_frozen(beta), "rvs"):
        shapes = np.asarray(law.rvs(size=len(rows), random_state=rng), dtype=float)
    elif np.shape(beta) == (total,):
        shapes = frozen_vector(beta[rows.start : rows.stop], "beta")
    else:
        raise InputError("beta must be a number, a proper distribution, or one value a repetition")
    if not (np.isfinite(shapes) & (shapes > 0)).all():
        raise InputError("every true beta must be a finite number above zero")
    return shapes


def _chunks(
    priors: Mapping[str, Prior],
    n: int,
    beta: Prior,
    f1: float,
    f2: float,
    known_scale: bool,
    repetitions: int,
    rng: Seed,
) -> Iterator[Floats]:
    """The columns of `replicates` as rows, for a bounded number of repetitions at a time."""
    if not isinstance(priors, Mapping) or set(priors) & {*_DRAWN, *_CLASSICAL}:
        raise InputError(f"priors must map names, other than {_DRAWN + _CLASSICAL}, to priors")
    n, total = require_count("n", n, least=2), require_count("repetitions", repetitions, least=2)
    f1, f2 = require_positive("f1", f1), require_positive("f2", f2)
    measures, generator = (
        [ShapePrior(prior) for prior in priors.values()],
        np.random.default_rng(rng),
    )
    for start in range(0, total, _CHUNK):
        shapes = _true_shapes(beta, range(start, min(start + _CHUNK, total)), total, generator)
        # The sufficient statistics are drawn directly: beta S and (end / alpha) ** beta are
        # independent gamma variables.
        s = generator.standard_gamma(n - 1, shapes.size) / shapes
        log_age = np.log(generator.standard_gamma(n, shapes.size)) / shapes
        informed = Likelihoods.of(n, s, log_age)
        like = informed if known_scale else Likelihoods.of(n, s, None)
        bayes = _batch.estimates(like, measures, f1, f2)
        yield np.vstack([shapes, s, log_age, n / s, np.exp(informed.peaks[0]), bayes])


def replicates(
    priors: Mapping[str, Prior],
    n: int,
    beta: float | Prior | ArrayLike,
    *,
    f1: float = 2,
    f2: float = 1,
    known_scale: bool = True,
    repetitions: int = 10_000,
    rng: Seed = None,
) -> "pd.DataFrame":
    """The samples that `simulate` averages, one a row.

    Args:
        priors, n, beta, f1, f2, known_scale, repetitions, rng: As for `simulate`.

    Returns:
        The columns are the true ``beta``, the statistics ``S`` and ``log age`` = ln(end / alpha),
        and every estimator's estimate of beta. An estimate whose integral diverges is ``inf``.

    References:
        As for `simulate`.

    >>> from plpnb.higgins_tsokos import Jeffreys
    >>> list(replicates({"Jeffreys": Jeffreys()}, 40, 0.7, repetitions=5, rng=1))
    ['beta', 'S', 'log age', 'MLE', 'MLE, scale known', 'Jeffreys']
    """
    import pandas as pd

    rows = np.hstack(list(_chunks(priors, n, beta, f1, f2, known_scale, repetitions, rng)))
    return pd.DataFrame(rows.T, columns=[*_DRAWN, *_CLASSICAL, *priors])


@dataclass(frozen=True, eq=False)
class Simulation(Result):
    """Averages over simulated samples, with their Monte Carlo errors.

    Attributes:
        n: The number of failures in a sample.
        alpha: The true scale.
        f1: The loss's rate for underestimates.
        f2: The loss's rate for overestimates.
        known_scale: Whether the Bayes estimators were given the true scale.
        repetitions: The number of samples drawn.
        diverged: How many were left out of every average because an integral diverged.
        means: Indexed by quantity, then by estimator. The quantities are ``"beta"``,
            ``"beta MSE"``, the adjusted ``"alpha"``, ``"alpha MSE"`` and the Higgins-Tsokos
            ``"loss"``. The estimators are ``"MLE"``, ``"MLE, scale known"`` and the priors.
        covariance: The Monte Carlo covariance of `means`.
    """

    n: int
    alpha: float
    f1: float
    f2: float
    known_scale: bool
    repetitions: int
    diverged: int
    means: "pd.Series"
    covariance: "pd.DataFrame"

    @property
    def errors(self) -> "pd.Series":
        """The Monte Carlo standard errors of `means`."""
        import pandas as pd

        return pd.Series(np.sqrt(np.diag(self.covariance).clip(0)), self.means.index)

    def derived(
        self, function: Callable[..., float], *keys: tuple[str, str]
    ) -> tuple[float, float]:
        """A smooth function of the means at `keys`, and its Monte Carlo error (delta method).

        The estimators saw the same samples, so the error of a difference or a ratio is
        usually far smaller than their separate errors suggest.

        Args:
            function: Takes one mean for each key.
            keys: Each is (quantity, estimator).
        """
        where = [self.means.index.get_loc(key) for key in keys]
        point = self.means.to_numpy()[where]
        covariance = self.covariance.to_numpy()[np.ix_(where, where)]
        steps = 1e-5 * np.abs(point).clip(1e-300)
        rises = [function(*point + step) - function(*point - step) for step in np.diag(steps)]
        slopes = rises / (2 * steps)
        return float(function(*point)), math.sqrt(max(slopes @ covariance @ slopes, 0))


def simulate(
    priors: Mapping[str, Prior],
    n: int,
    beta: float | Prior | ArrayLike,
    alpha: float = 1,
    *,
    f1: float = 2,
    f2: float = 1,
    known_scale: bool = True,
    repetitions: int = 10_000,
    rng: Seed = None,
) -> Simulation:
    """Compare maximum likelihood with the Bayes estimate under each prior, on the same samples.

    Args:
        priors: The priors, by name.
        n: Each sample stops at its n-th failure.
        beta: The true shape: a number, a distribution to draw it from for each sample, or one
            value for each repetition.
        alpha: The true scale. No estimate of beta depends on it.
        f1: The loss's rate for underestimates.
        f2: The loss's rate for overestimates.
        known_scale: Whether the Bayes estimators are given the true scale, or integrate it out.
        repetitions: The number of samples. Memory does not grow with it.
        rng: A seed or a generator.

    Returns:
        Each estimator's mean, squared error and loss, with their Monte Carlo errors.

    References:
        Alenezi and Tsokos (2020), arXiv:2002.00351.

    >>> from plpnb.higgins_tsokos import Jeffreys
    >>> run = simulate({"Jeffreys": Jeffreys()}, n=40, beta=0.7, rng=1)
    >>> run.means["beta MSE"].round(3).to_dict()
    {'MLE': 0.016, 'MLE, scale known': 0.001, 'Jeffreys': 0.001}
    """
    import pandas as pd

    alpha = require_positive("alpha", alpha)
    sums, products, kept = np.zeros(1), np.zeros(1), 0
    for rows in _chunks(priors, n, beta, f1, f2, known_scale, repetitions, rng):
        if not (finite := np.isfinite(rows).all(axis=0)).all():
            rows = rows[:, finite]
        shapes, log_age, estimates = rows[0], rows[2], rows[3:]
        with np.errstate(over="ignore", invalid="ignore"):
            scales, errors = alpha * np.exp(log_age - math.log(n) / estimates), estimates - shapes
            scores = [estimates, errors**2, scales, (scales - alpha) ** 2, loss(errors, f1, f2)]
            table = np.vstack(scores)
            sums, products = sums + table.sum(axis=1), products + table @ table.T
        kept += shapes.size
    if kept < 2:
        raise IntegrationError("the estimate diverges in nearly every sample: lower f1 or raise n")
    index = pd.MultiIndex.from_product([_QUANTITIES, [*_CLASSICAL, *priors]])
    with np.errstate(over="ignore", invalid="ignore"):
        covariance = (products / kept - np.outer(sums, sums) / kept**2) / (kept - 1)
    averages = pd.Series(sums / kept, index), pd.DataFrame(covariance, index, index)
    return Simulation(n, alpha, f1, f2, known_scale, repetitions, repetitions - kept, *averages)
