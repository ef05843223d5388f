"""Which power priors have finite mass, and which posterior moments exist."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plpnb.data.records import logs_of
from plpnb.errors import ImproperError, InputError, require_choice
from plpnb.likelihood import Likelihood
from plpnb.posterior.given import Weighted
from plpnb.posterior.joint import Growth
from plpnb.power_prior._integrals import FLATNESS, decay, log_mass, weighted
from plpnb.power_prior.history import DataSet, Historical, data_sets
from plpnb.vectors import Floats

LEAST_LOG_WEIGHT = -200.0  # nearer zero than this, C(a0) is a constant over a0^2 to every digit


def checked_weights(a0: ArrayLike) -> Floats:
    given = np.asarray(a0)
    if given.dtype.kind not in "fiu" or not ((given >= 0) & (given <= 1)).all():
        raise InputError(f"a0 must lie between 0 and 1, not {a0!r}")
    return given.astype(float)


def log_normalisers(history: Sequence[Likelihood], log_weights: Floats, flatness: int) -> Floats:
    """ln C(a0) for each column of weights, at which it must be finite."""
    lift = (LEAST_LOG_WEIGHT - log_weights.max(axis=0)).clip(0)
    return log_mass(weighted(history, np.exp(log_weights + lift).T, flatness)) + 2 * lift


def _used(sets: Sequence[DataSet], weights: Floats, flatness: int) -> Weighted:
    used = [Likelihood.of(data) for data, weight in zip(sets, weights, strict=True) if weight]
    return weighted(used, weights[weights > 0], flatness)


def has_mass(sets: Sequence[DataSet], weights: Floats, flatness: int) -> bool:
    """Whether the weighted likelihoods times kappa ** (flatness - 1) have a finite integral."""
    if not weights.any():
        return False
    given = _used(sets, weights, flatness)
    return bool(given.shapes.item() > 0 and decay(given).item() > 0)


def log_normaliser(historical: Historical, a0: ArrayLike, initial: str = "jeffreys") -> Any:
    """ln C(a0), the mass of the historical likelihood ** a0 times the initial prior.

    For one log under Jeffreys's prior, with N = a0 n, C is
    ``Gamma(N)**2 * (a0**2 * S)**-N * prod(t)**-a0``.

    Args:
        historical: One data set, or a list of them.
        a0: A weight or an array of them. For several sets its last axis holds one for each.
        initial: ``"jeffreys"`` or ``"uniform"``, as for `posterior`.

    Returns:
        The logarithm at each weight, which is ``inf`` where the integral diverges.

    References:
        Duan, Ye and Smith (2006) divide the power prior by this mass.

    >>> from plpnb import datasets
    >>> log_normaliser(datasets.coal("historical"), [0.1, 0.5], "uniform").round(2).tolist()
    [inf, -224.14]
    """
    sets, weights = data_sets(historical), checked_weights(a0)
    flatness = FLATNESS[require_choice("initial prior", initial, FLATNESS)]
    if len(sets) == 1:
        weights = weights[..., None]
    elif weights.shape[-1:] != (len(sets),):
        raise InputError(f"a0 needs one weight for each of the {len(sets)} historical data sets")

    def at(row: Floats) -> float:
        if not has_mass(sets, row, flatness):
            return math.inf
        used = _used(sets, row, flatness).likelihoods
        return log_normalisers(used, np.log(row[row > 0])[:, None], flatness).item()

    return np.vectorize(at, [float], signature="(k)->()")(weights)[()]


def uniform_bound(historical: Historical) -> float:
    """The weight above which the uniform initial prior gives a finite C(a0).

    For one log it is ``max(1 / n, ln(end) / S)``, and so depends on the unit of time. For several
    sets it applies to a weight that they all exceed. If it is 1 or more, no weight will do.

    Args:
        historical: One data set, or a list of them.

    References:
        Kim, Choi and Kim (2005), Theorem 3.2, whose bound this corrects.

    >>> from plpnb import datasets
    >>> round(uniform_bound(datasets.coal("historical")), 5)
    0.11824
    """
    sets = data_sets(historical)
    whole, latest = _used(sets, np.ones(len(sets)), 0), max(data.end for data in sets)
    n, s = whole.shapes.item(), decay(whole).item()
    return max(1 / n, math.log(latest) / s) if s > 0 else math.inf


def require_proper(
    sets: Sequence[DataSet], delta: float, normalised: bool, flatness: int, lower: float
) -> None:
    """Refuse a prior with random weights whose mass is infinite, and say why."""
    if not isinstance(normalised, bool | np.bool_):
        raise InputError(f"normalised must be True or False, not {normalised!r}")
    for k, data in enumerate(sets, 1):
        if not any(log.n and log.times[0] < data.end for log in logs_of(data)):
            raise ImproperError(
                f"historical data set {k} has no failure before its end, so it cannot bound "
                "beta and its power prior is improper; leave it out, or pool it in a Fleet"
            )
    if flatness and lower <= (bound := uniform_bound(sets)):
        remedy = "set lower above that" if bound < 1 else "no weight escapes that, so rescale time"
        raise ImproperError(
            f"the uniform initial prior has infinite mass unless a0 stays strictly above "
            f"{bound:.6g}: {remedy}, or use initial='jeffreys'"
        )
    if not (normalised or lower) and len(sets) * delta <= 2:
        raise ImproperError(
            f"the joint power prior is improper for delta = {delta:g}, as its mass grows like "
            f"1 / a0^2 near zero: take delta above {2 / len(sets):.3g}, or normalised=True"
        )


def has_mean(
    current: DataSet, sets: Sequence[DataSet], delta: float, normalised: bool, growth: Growth
) -> bool:
    """Whether a quantity has a posterior mean when the weights can come near zero.

    The danger lies at large beta, where the integrand behaves like exp(-beta * margin). A longer
    history adds to the margin, unless its weight shrinks so fast with beta as to hide its end.
    That costs prior mass, and the cheapest choice hides all ends beyond some level.
    """
    extra = 2 * normalised
    spare = current.n + growth.m_power
    # Each power that uses up the current failures leaves a factor 1 / a0, for the prior to absorb.
    poles = (spare == 0) + (current.n + growth.beta_power == 0)
    if spare < 0 or len(sets) * delta + extra <= poles:
        return False
    leads = np.array([math.log(data.end / current.end) for data in sets]).clip(0)
    levels = np.append(leads, 0)
    hidden = (leads - levels[:, None]).clip(0)
    costs = spare * levels + delta * hidden.sum(axis=1) + extra * hidden.min(axis=1)
    return bool(Likelihood.of(current).log_ratio_sum - growth.reach + costs.min() > 0)
