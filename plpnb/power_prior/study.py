"""The means of many posteriors at once, for simulation studies."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from plpnb.data.records import FailureLog, require_log
from plpnb.errors import InputError, IntegrationError, require_positive
from plpnb.power_prior._weights import log_prior, log_weights_at, two_moments
from plpnb.power_prior.history import require_comparable
from plpnb.power_prior.inference import posterior, require_informative
from plpnb.power_prior.propriety import LEAST_LOG_WEIGHT, require_proper
from plpnb.quadrature import COARSE_TOLERANCE, NEGLIGIBLE, integrate_lattice
from plpnb.vectors import Floats

if TYPE_CHECKING:
    import pandas as pd

Pair = tuple[FailureLog, FailureLog]
Priors = Sequence[tuple[float, float]]

_PAIRS_AT_ONCE = 50
_MOST_SHAPES = 400


class _Totals(NamedTuple):
    """Of the current and the historical logs, along a first axis: n, S and ln(end)."""

    n: Floats
    own_s: Floats
    log_end: Floats

    @property
    def offsets(self) -> Floats:
        """ln(end / the later end)."""
        return self.log_end - self.log_end.max(axis=0)

    @property
    def s(self) -> Floats:
        """S, measured to the later end."""
        return self.own_s - self.n * self.offsets

    def log_normalisers(self, log_a0: Floats) -> Floats:
        """`log_normaliser` in its closed form, shaped (pair, weight)."""
        (n, s, log_end), held = (part[1, :, None] for part in self), log_a0.clip(LEAST_LOG_WEIGHT)
        count = n * np.exp(held)
        powers = count * (2 * held + np.log(s) + log_end - s / n)
        return 2 * (special.gammaln(count) + held - log_a0) - powers


def _shared_ranges(records: _Totals) -> tuple[Floats, Floats, Floats]:
    """For each pair, a range of ln(beta) that serves every weight, and the nodes that it needs."""
    a0, lead = np.array([[1e-12], [0.05], [1]]), records.offsets[1] - records.offsets[0]
    n, s = (now + a0 * then for now, then in (records.n, records.s))
    beta = n / s
    for _ in range(12):  # Newton's steps towards each weight's peak
        share = special.expit(np.log(a0) + beta * lead)
        pull = beta * (s + n * (records.offsets[0] + share * lead))
        curvature = np.maximum(pull, n) + n * share * (1 - share) * (beta * lead) ** 2
        beta = beta * np.exp(((n - pull) / curvature).clip(-1, 1))
    reach = 1.3 * np.sqrt(2 * NEGLIGIBLE / curvature)
    below, above = reach + reach**2 / 4, np.log1p(reach + reach**2 / 2)
    centres, widths = np.log(beta) + (above - below) / 2, (above + below) / 22
    low, high = (centres - 9 * widths).min(axis=0), (centres + 9 * widths).max(axis=0)
    return low, high, 2 * (high - low) / widths.min(axis=0)


class _GivenWeight(NamedTuple):
    """Integrals over kappa and beta, and their relative error, each shaped (pair, weight)."""

    log_mass: Floats
    beta_mean: Floats
    log_kappa_mean: Floats
    error: Floats


def _at_weights(records: _Totals, log_beta: Floats, a0: Floats) -> Floats:
    """The fields of `_GivenWeight`, stacked.

    All weights share a pair's nodes in beta. So each point costs one logarithm and one
    exponential, and every sum over beta is a matrix product.
    """
    beta, log_latest = np.exp(log_beta), records.log_end.max(axis=0)[:, None]
    weights = np.column_stack([np.ones_like(a0), a0])
    n, s = (weights @ records.n).T, (weights @ records.s).T
    ends = np.exp(records.offsets.T[..., None] * beta[:, None])
    lift = (beta * log_latest).max(axis=1, keepdims=True)
    scales = ends * np.exp(beta * log_latest - lift)[:, None]
    factors = np.concatenate([np.ones_like(beta)[:, None], beta[:, None], scales], axis=1)
    # Beside each sum, take its change when every other node is dropped, and its two end terms.
    rules = np.ones((3, 1, 1, beta.shape[1]))
    rules[1, ..., ::2], rules[2, ..., 1:-1], rules[2, ..., [0, -1]] = -1, 0, 1e5
    sums, peak = np.empty((3, *n.shape, 4)), np.empty(n.shape)
    columns = (rules * factors).swapaxes(-1, -2)
    ratios = ends.mT / beta[..., None]
    for k in range(len(n)):  # one pair's grid, shaped (node, weight), fits in the processor's cache
        terms = np.log(ratios[k] @ weights.T)
        terms *= -n[k]
        terms -= np.dot(beta[k, :, None], s[k, None])
        peak[k] = terms.max(axis=0)
        terms -= peak[k]
        sums[:, k] = np.exp(terms, out=terms).T @ columns[:, k]
    sums[..., 2] += a0 * sums[..., 3]
    mass, shape, scale = totals = np.moveaxis(sums[0, ..., :3], -1, 0).clip(1e-300)
    error = (np.abs(np.moveaxis(sums[1:, ..., :3], -1, 1)) / totals).max(axis=(0, 1))
    log_mass = np.log(mass) + peak + special.gammaln(n) + s - n * log_latest
    return np.array([log_mass, shape / mass, np.log(scale / mass / (n - 1)) + lift, error])


def _means_on_shared_nodes(
    records: _Totals, normalised: bool, log_beta: Floats, priors: Priors
) -> Floats:
    """Means shaped (pair, prior, 3), or NaN where the nodes in beta prove too few."""
    delta, lam = np.transpose(priors)[..., None, None]

    def evaluate(v: Floats) -> tuple[Floats, list[Floats], Floats]:
        log_weights = log_weights_at(v)
        with np.errstate(all="ignore"):
            rows = _at_weights(records, log_beta, np.exp(log_weights[0]))[:, :, None]
        given = _GivenWeight(*rows)
        logs = given.log_mass + log_prior(v, delta, lam)
        if normalised:
            logs -= records.log_normalisers(log_weights[0])[:, None]
        return (
            np.array([logs, logs + given.log_kappa_mean]),
            [given.beta_mean, *two_moments(log_weights)],
            rows,
        )

    _, grid, rows = integrate_lattice(evaluate, 1)
    given = _GivenWeight(*rows)
    with np.errstate(over="ignore"):
        kappa = np.exp(grid.log_integral[1] - grid.log_integral[0])
    shares, a0 = grid.weights[0], np.exp(log_weights_at(grid.nodes[0]))
    means = np.dstack([shares @ a0, np.vecdot(shares, given.beta_mean), kappa])
    means[np.vecdot(grid.weights, given.error).max(axis=0) > COARSE_TOLERANCE] = np.nan
    return means


def _means(pairs: Sequence[Pair], priors: Priors, normalised: bool) -> Floats:
    """Take pairs together where that is safe, and the rest one at a time."""
    means = np.full((len(pairs), len(priors), 3), np.nan)
    rows = [[(log.n, log.log_ratio_sum, math.log(log.end)) for log in pair] for pair in pairs]
    records = _Totals(*np.transpose(rows))
    low, high, sizes = _shared_ranges(records)
    # Where the current data alone give kappa a mean, it has one under every prior.
    has_mean = (records.n[0] > 1) & (records.own_s[0] > records.log_end[0])
    safe = np.flatnonzero(has_mean & (sizes < _MOST_SHAPES))
    safe = safe[sizes[safe].argsort(kind="stable")]
    for start in range(0, safe.size, _PAIRS_AT_ONCE):
        chosen = safe[start : start + _PAIRS_AT_ONCE]
        log_beta = np.linspace(low[chosen], high[chosen], int(sizes[chosen].max()) | 1, axis=1)
        some = _Totals(*(part[:, chosen] for part in records))
        with suppress(IntegrationError):
            means[chosen] = _means_on_shared_nodes(some, normalised, log_beta, priors)
    for i, j in np.argwhere(np.isnan(means[..., 0])):
        (current, historical), (delta, lam) = pairs[i], priors[j]
        alone = posterior(current, historical, delta, lam, normalised, check_conflict=False)
        means[i, j] = alone.a0.mean(), alone.beta.mean(), alone.kappa.mean()
    return means


def posterior_means(
    pairs: Sequence[Pair], priors: Priors = ((5, 5),), normalised: bool = True
) -> "pd.DataFrame":
    """Posterior means for many pairs of logs under Jeffreys's initial prior, as one batch.

    No pair is checked for conflict.

    Args:
        pairs: Each is ``(current, historical)``.
        priors: Each is the ``(delta, lam)`` of a beta prior for the weight.
        normalised: As for `posterior`.

    Returns:
        A row for each pair and prior, with columns ``pair`` (its position), ``delta``, ``lam``,
        and the means ``a0``, ``beta`` and ``kappa``. The last is ``inf`` where it does not exist.

    References:
        As for `posterior`.

    >>> from plpnb import datasets
    >>> coal = datasets.coal(), datasets.coal("historical")
    >>> posterior_means([coal], [(5, 5), (100, 1)], normalised=False)["a0"].round(3).tolist()
    [0.01, 0.212]
    """
    import pandas as pd

    try:
        pairs, priors = [(a, b) for a, b in pairs], [(a, b) for a, b in priors]
    except (TypeError, ValueError):
        pairs = []
    if not pairs or not priors:
        raise InputError("give a list of (current, historical) and a list of (delta, lam)")
    priors = [(require_positive("delta", a), require_positive("lam", b)) for a, b in priors]
    for current, historical in pairs:
        require_comparable(require_log(log, 0, "a batch") for log in (current, historical))
        require_proper([historical], min(priors)[0], normalised, 0, 0.0)
        require_informative(current)
    means = _means(pairs, priors, normalised)
    columns = [*np.tile(priors, (len(pairs), 1)).T, *means.reshape(-1, 3).T]
    frame = pd.DataFrame(dict(zip(["delta", "lam", "a0", "beta", "kappa"], columns, strict=True)))
    frame.insert(0, "pair", np.arange(len(pairs)).repeat(len(priors)))
    return frame
