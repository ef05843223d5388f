"""t tests whose variances borrow from other genes: limma and Cyber-T."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special

from plpnb.errors import InputError, require_count, require_positive
from plpnb.microarray._groups import Moments, TwoGroups
from plpnb.microarray.single_gene import t_columns
from plpnb.vectors import Floats

# Smyth's limits on the standard deviation of the true log2 fold changes.
_EFFECT_LIMITS = np.array([0.1, 4.0])


def _variance_prior(variances: Floats, df: Floats) -> tuple[float, float]:
    """The prior's degrees of freedom and variance, from two moments of the log variances."""
    halves, which = np.unique(df / 2, return_inverse=True)
    centred = np.log(variances) - (special.digamma(halves) - np.log(halves))[which]
    excess = centred.var(ddof=1) - special.polygamma(1, halves)[which].mean()
    if excess < 1e-9:
        return math.inf, float(np.average(variances, weights=df))
    # The trigamma function lies between 1/x and 1/x + 1/x**2, which brackets the root.
    half = optimize.brentq(lambda x: special.polygamma(1, x) - excess, 0.5 / excess, 1 + 2 / excess)
    return 2 * half, math.exp(centred.mean() + special.digamma(half) - math.log(half))


def _effect_variance(tests: Floats, proportion: float, prior_variance: float) -> float:
    """The v0 at which the most extreme t statistics sit at their expected quantiles.

    Each row of `tests` holds a gene's p, df, t and v.
    """
    count = math.ceil(len(tests) * proportion / 2)
    p, df, t, unit_variance = tests[tests[:, 0].argsort(kind="stable")[:count]].T
    share = max(proportion, count / len(tests))
    tail = ((np.arange(count) + 0.5) / len(tests) - (1 - share) * p) / share
    quantile = special.stdtrit(df, np.maximum(tail, 1e-300) / 2)
    each = np.where(tail > p, unit_variance * ((t / quantile) ** 2 - 1), 0)
    return float(np.clip(each, *_EFFECT_LIMITS**2 / prior_variance).mean())


def limma(
    log2_values: ArrayLike, groups: Iterable[object], *, proportion: float = 0.01
) -> pd.DataFrame:
    """Smyth's (2004) moderated t test, for the second group minus the first.

    A gene's variance s², on d degrees of freedom, becomes (d0 s0² + d s²) / (d0 + d).

    Args:
        log2_values: Genes by arrays. NaN is a missing value, and a gene needs two values in
            each group. One that does not vary is tested, but takes no part in fitting the prior.
        groups: A label for each array. The first array's label is the first group.
        proportion: The share of genes believed to change. It affects only B.

    Returns:
        For each gene ``difference`` (the log2 fold change), its pooled ``variance`` and
        ``moderated_variance``, ``t``, ``df``, ``p``, ``p_adjusted`` (Benjamini-Hochberg) and ``B``,
        the natural log of the posterior odds of change. The table's ``attrs`` hold ``prior_df``,
        ``prior_variance`` and ``effect_variance``, which are the paper's d0, s0² and v0.

    >>> from plpnb.microarray import leukaemia
    >>> arrays = leukaemia()
    >>> genes = limma(arrays.log2_values, arrays.groups)
    >>> int((genes.p_adjusted <= 0.05).sum()), round(genes.attrs["prior_df"], 2)
    (41, 3.22)
    """
    if require_positive("proportion", proportion) >= 1:
        raise InputError(f"proportion must lie between 0 and 1, not {proportion!r}")
    data = TwoGroups(log2_values, groups)
    varying = data.require_varying("limma", 2)
    prior_df, prior_variance = _variance_prior(data.variance[varying], data.df[varying])
    moderated = prior_variance + (data.variance - prior_variance) * data.df / (data.df + prior_df)
    # The prior cannot know more than all the genes together do.
    df = np.minimum(data.df + prior_df, data.df[data.usable].sum())
    tests = t_columns(data.difference, moderated * data.unit_variance, df)
    tested = np.column_stack([tests["p"], df, tests["t"], data.unit_variance])[data.usable]
    effect_variance = _effect_variance(tested, proportion, prior_variance)
    ratio, t2 = 1 + effect_variance / data.unit_variance, tests["t"] ** 2
    evidence = (1 + df) / 2 * (np.log1p(t2 / df) - np.log1p(t2 / ratio / df)) - np.log(ratio) / 2
    return data.table(
        {"variance": data.variance, "moderated_variance": moderated}
        | tests
        | {"B": special.logit(proportion) + evidence},
        prior_df=prior_df,
        prior_variance=prior_variance,
        effect_variance=effect_variance,
        proportion=proportion,
    )


def _regularised(group: Moments, window: int, confidence: float) -> Floats:
    order = np.argsort(group.mean, kind="stable")
    # Reversed, so that an even window has its extra gene on the brighter side.
    order = order[group.variance[order] > 0][::-1]
    spread = pd.Series(np.sqrt(group.variance[order]))
    local = spread.rolling(window, center=True, min_periods=1).mean().to_numpy()
    background = np.full(group.mean.size, np.nan)
    if order.size:
        background = np.interp(group.mean, group.mean[order][::-1], local[::-1])
        background[order] = local
    squares = confidence * background**2 + (group.n - 1) * group.variance
    return squares / (confidence + group.n - 2)


def cyber_t(
    log2_values: ArrayLike, groups: Iterable[object], *, window: int = 101, confidence: float = 10
) -> pd.DataFrame:
    """Baldi and Long's (2001) regularised t test, for the second group minus the first.

    In each group, a gene's variance is drawn towards that of the `window` genes nearest to it in
    mean intensity, which count as `confidence` extra arrays. Returns the columns of `welch`.

    >>> from plpnb.microarray import leukaemia
    >>> arrays = leukaemia()
    >>> float(cyber_t(arrays.log2_values, arrays.groups).df.iloc[0])
    26.0
    """
    options = require_count("window", window), require_positive("confidence", confidence)
    if confidence < 1:
        raise InputError(f"confidence counts arrays, and must be at least 1, not {confidence!r}")
    data = TwoGroups(log2_values, groups)
    data.require_varying("Cyber-T", 2)
    variance = data.pooled(_regularised(data.first, *options), _regularised(data.second, *options))
    tests = t_columns(data.difference, variance * data.unit_variance, data.df + 2 * confidence - 2)
    return data.table(tests, window=window, confidence=confidence)
