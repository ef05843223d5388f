"""A product of likelihoods, each raised to its weight, integrated over kappa and beta.

The initial prior is (beta * kappa) ** (flatness - 1): Jeffreys's at 0, and uniform at 1. Thousands
of weights are taken at once, each with its own nodes in beta. Every system was watched from new.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from plpnb.likelihood import Likelihood, log_ratio
from plpnb.posterior.given import Weighted
from plpnb.quadrature import LARGEST_LOG, NEGLIGIBLE, integrate
from plpnb.vectors import Floats

FLATNESS = {"jeffreys": 0, "uniform": 1}
_TOLERANCE = 1e-6  # of the coarser of two rules; the finer one has about its square
_CASES_AT_ONCE = 256  # which keeps the work in the processor's cache


class Integrals(NamedTuple):
    """For each component, the log of its integral and its mean of beta."""

    log_mass: Floats
    beta_mean: Floats


def weighted(sets: Sequence[Likelihood], weights: Any, flatness: int, order: int = 0) -> Weighted:
    """The product times the initial prior and kappa ** order, for each row of weights."""
    power = flatness + order  # of kappa, which is end ** beta / m
    slope = power * math.log(sets[0].end)
    return Weighted(sets, np.atleast_2d(weights), 0.0, flatness, slope, -power)


def decay(given: Weighted) -> Floats:
    """Each component falls as exp(-decay * beta) at large beta, if none of its weights is zero."""
    latest = max(data.end for data in given.likelihoods)
    sums = [data.log_ratio_sum + data.n * log_ratio(latest, data.end) for data in given.likelihoods]
    return given.weights @ sums + given.m_power * math.log(latest)


def _counts(given: Weighted) -> Floats:
    """Each component rises as this power of a small beta."""
    return given.weights @ [data.n for data in given.likelihoods] + given.beta_power


def _log_terms(given: Weighted, u: Floats) -> Floats:
    """At a row of ln(beta) for each component."""
    logs = given.each(np.exp(u.T.clip(-LARGEST_LOG, LARGEST_LOG)))[0]
    return (logs + _counts(given) * (u.T + LARGEST_LOG).clip(max=0)).T


def _frame(given: Weighted, extra: int = 0) -> tuple[Floats, Floats]:
    """A centre and width for `integrate` that usually frame ln(beta) at the first try."""
    count, around = _counts(given) + extra, 1e-3 * np.arange(-1, 2)
    u = np.log(count / decay(given))
    for _ in range(12):  # Newton's steps towards the peak
        before, at, after = _log_terms(given, u[:, None] + around).T
        slope = (after - before) / 2e-3 + extra
        curvature = np.maximum((2 * at - before - after) / 1e-6, count)
        u = u + (step := (slope / curvature).clip(-1, 1))
        if (step**2 * curvature < 0.25).all():
            break
    reach = 1.3 * np.sqrt(2 * NEGLIGIBLE / curvature)
    below, above = reach + reach**2 / 4, np.log1p(reach + reach**2 / 2)
    return u + (above - below) / 2, (above + below) / 22


@np.errstate(all="ignore")
def _in_parts(given: Weighted, work: Callable[[Weighted], Any]) -> Floats:
    parts = np.array_split(given.weights, 1 + len(given.weights) // _CASES_AT_ONCE)
    return np.concatenate([work(replace(given, weights=part)) for part in parts], axis=-1)


def integrals(given: Weighted) -> Integrals:
    """Those of a posterior, which has failures enough to keep beta from zero."""

    def work(part: Weighted) -> list[Floats]:
        grid = integrate(lambda u: _log_terms(part, u), *_frame(part), _TOLERANCE)
        return [grid.log_integral, np.vecdot(grid.weights, np.exp(grid.nodes))]

    return Integrals(*_in_parts(given, work))


def log_mass(given: Weighted) -> Floats:
    """The log integral alone, which stays accurate as the weights tend to zero."""
    reaches = np.concatenate([np.log(d.end) + d.exposure.reaches for d in given.likelihoods])

    def work(part: Weighted) -> Floats:
        count, rate = _counts(part), decay(part)
        start = _log_terms(part, np.full((count.size, 1), -100.0))[:, 0] + 100 * count
        whole = start + special.gammaln(count) - count * np.log(rate)
        if not np.ptp(reaches):  # with one end, beta is gamma
            return whole

        # Small weights spread ln(beta) far to the left. So we take out a gamma integral that starts
        # alike and falls faster, and integrate only the difference.
        def log_difference(u: Floats) -> Floats:
            logs, beta = _log_terms(part, u).T, np.exp(u.T.clip(max=LARGEST_LOG))
            gap = logs - (start + count * u.T - 2 * rate * beta)
            # Near zero the gap is lost in rounding, and its bounds are not.
            gap = gap.clip(rate * beta, (rate + part.shapes * np.ptp(reaches)) * beta)
            return (logs + np.log(-np.expm1(-gap))).T

        rest = integrate(log_difference, *_frame(part, extra=1), _TOLERANCE).log_integral
        return np.logaddexp(whole - count * math.log(2), rest)

    return _in_parts(given, work)
