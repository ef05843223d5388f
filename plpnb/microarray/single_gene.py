"""Tests that take each gene alone, and the adjustment for making thousands of them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from plpnb.errors import InputError
from plpnb.microarray._groups import TwoGroups
from plpnb.vectors import Floats

_LARGEST_EXACT_GROUP = 49


def benjamini_hochberg(p_values: ArrayLike) -> Floats:
    """Adjusted p-values: calling those at most q holds the false discovery rate to q.

    The k-th smallest of G `p_values` becomes the least G p_j / j over the ranks j >= k.
    NaN stays NaN, and does not count as a test.

    References:
        Benjamini and Hochberg (1995).

    >>> benjamini_hochberg([0.01, 0.04, 0.03, 0.5]).round(4).tolist()
    [0.04, 0.0533, 0.0533, 0.5]
    """
    p = np.array(p_values, dtype=float)
    if p.ndim != 1 or ((p < 0) | (p > 1)).any():
        raise InputError("p_values must be a list of numbers between 0 and 1")
    tested = ~np.isnan(p)
    p[tested] = stats.false_discovery_control(p[tested])
    return p


def t_columns(difference: Floats, variance: Floats, df: Floats) -> dict[str, Floats]:
    """A t statistic with its two-sided p-values. A variance of zero gives NaN."""
    t = difference / np.sqrt(np.where(variance > 0, variance, np.nan))
    p = 2 * special.stdtr(df, -np.abs(t))
    return {"t": t, "df": df, "p": p, "p_adjusted": benjamini_hochberg(p)}


def welch(log2_values: ArrayLike, groups: Iterable[object]) -> pd.DataFrame:
    """Welch's t test of each gene, which lets the two groups have different variances.

    t is the difference of the means over sqrt(var1 / n1 + var2 / n2).

    Returns the columns ``difference`` (the log2 fold change), ``t``, ``df``, ``p`` and
    ``p_adjusted``. A gene that varies within neither group has no t, and gets NaN.

    Args:
        log2_values: Genes by arrays.
        groups: One of two labels for each array.

    References:
        The chapter "Microarrays: which genes differ?".

    >>> welch([[1, 2, 3, 5, 6, 7]], list("aaabbb")).round(3)
       difference      t   df      p  p_adjusted
    0         4.0  4.899  4.0  0.008       0.008
    """
    data = TwoGroups(log2_values, groups)
    first, second = (group.variance / group.n for group in (data.first, data.second))
    share = first / np.where(first + second > 0, first + second, np.nan)
    df = 1 / (share**2 / (data.first.n - 1) + (1 - share) ** 2 / (data.second.n - 1))
    return data.table(t_columns(data.difference, first + second, df))


def wilcoxon(log2_values: ArrayLike, groups: Iterable[object]) -> pd.DataFrame:
    """The Wilcoxon rank-sum test of each gene. A gene with a missing value gets NaN.

    Returns ``difference``, ``U`` (the pairs in which the second group's value is the higher),
    ``p`` and ``p_adjusted``. The p-value is exact, except with ties or a group of 50 or more,
    where it is the normal approximation with corrections for ties and continuity.

    Args:
        log2_values: Genes by arrays.
        groups: One of two labels for each array.

    References:
        The chapter "Microarrays: which genes differ?".

    >>> wilcoxon([[1, 2, 3, 5, 6, 7]], list("aaabbb")).round(3)
       difference    U    p  p_adjusted
    0         4.0  9.0  0.1         0.1
    """
    data = TwoGroups(log2_values, groups)
    first, second = data.values[:, ~data.in_second], data.values[:, data.in_second]
    steps = np.diff(np.sort(data.values, axis=1), axis=1)
    small = max(first.shape[1], second.shape[1]) <= _LARGEST_EXACT_GROUP
    exact, constant = small & (steps > 0).all(axis=1), (steps == 0).all(axis=1)
    u = np.where(constant, first.shape[1] * second.shape[1] / 2, np.nan)
    p = np.where(constant, 1.0, np.nan)
    for method, rows in [("exact", exact), ("asymptotic", data.complete & ~exact & ~constant)]:
        if rows.any():
            u[rows], p[rows] = stats.mannwhitneyu(second[rows], first[rows], axis=1, method=method)
    return data.table({"U": u, "p": p, "p_adjusted": benjamini_hochberg(p)})
