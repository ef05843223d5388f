"""Making arrays comparable. Each function takes a column for each array, and keeps any labels."""

import itertools
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from plpnb.errors import InputError, require_count, require_positive
from plpnb.microarray._groups import as_intensities, as_log2, as_matrix, like
from plpnb.microarray.smoothing import lowess

# Li and Wong's limits on the shift in rank, as a share of the set, for the dimmest and brightest.
_RANK_LIMITS = (0.003, 0.007)


def scale_normalise(intensities: ArrayLike, *, target: float = 500, trim: float = 0.02) -> Any:
    """Multiply each array of raw `intensities` so that its trimmed mean is `target`.

    `trim` is the share cut from each end; zero gives total-intensity normalisation. The defaults
    are those of MAS 5.0.

    References:
        Affymetrix (2002), Statistical Algorithms Description Document.

    >>> scale_normalise([[1, 20], [3, 60]], target=2).tolist()
    [[1.0, 1.0], [3.0, 3.0]]
    """
    values = as_intensities(intensities, "intensities")
    if not isinstance(trim, Real) or not 0 <= trim < 0.5:
        raise InputError(f"trim is the share cut from each end, from 0 to below 0.5, not {trim!r}")
    return like(
        intensities, values * require_positive("target", target) / stats.trim_mean(values, trim)
    )


def quantile_normalise(values: ArrayLike) -> Any:
    """Give every array the mean of their distributions. Ties get the value at their mean rank.

    `values` is probes by arrays. Each array's k-th smallest becomes the mean of all the k-th
    smallest.

    References:
        Bolstad et al. (2003).

    >>> quantile_normalise([[1, 30], [2, 10], [3, 20]]).tolist()
    [[5.5, 16.5], [11.0, 5.5], [16.5, 11.0]]
    """
    matrix = as_matrix(values, "values")
    target = np.sort(matrix, axis=0).mean(axis=1)
    return like(
        values, np.interp(stats.rankdata(matrix, axis=0), 1 + np.arange(target.size), target)
    )


def cyclic_lowess(log2_values: ArrayLike, *, span: float = 0.7, cycles: int = 3) -> Any:
    """For each pair of arrays in turn, remove the trend of their difference on their mean.

    Args:
        log2_values: Probes or genes by arrays.
        span: As for `lowess`.
        cycles: The number of passes over all the pairs.

    References:
        Bolstad et al. (2003).

    >>> cyclic_lowess([[1, 3], [2, 4], [3, 5]], span=1).round(6).tolist()
    [[2.0, 2.0], [3.0, 3.0], [4.0, 4.0]]
    """
    arrays = as_log2(log2_values).T.copy()
    for _ in range(require_count("cycles", cycles)):
        for one, other in itertools.combinations(arrays, 2):
            half = lowess((one + other) / 2, other - one, span=span, points=60) / 2
            one += half
            other -= half
    return like(log2_values, arrays.T)


def invariant_set(array: ArrayLike, baseline: ArrayLike) -> NDArray[np.intp]:
    """The positions of the probes whose rank is nearly the same on two arrays (Li and Wong 2001).

    Probes whose ranks differ are dropped and the rest ranked again, until none is dropped.

    Args:
        array, baseline: The same probes' values on the two arrays.

    >>> invariant_set([1, 2, 3, 4], [10, 30, 20, 40]).tolist()
    [0, 3]
    """
    if np.ndim(array) != 1 or np.shape(array) != np.shape(baseline):
        raise InputError("array and baseline must be lists of one length")
    pair = as_matrix(np.transpose([array, baseline]), "the pair of arrays")
    kept, before = np.arange(len(pair)), -1
    while 0 < kept.size != before:
        one, other = stats.rankdata(pair[kept], axis=0).T / kept.size
        limit = np.interp((one + other) / 2, (0, 1), _RANK_LIMITS)
        kept, before = kept[np.abs(one - other) < limit], kept.size
    return kept


def invariant_normalise(log2_values: ArrayLike, *, span: float = 0.3) -> Any:
    """Map each array to a baseline by a lowess curve through their invariant set.

    The baseline is the array of median brightness. Beyond the set's ends the shift is constant.

    Args:
        log2_values: Probes or genes by arrays.
        span: As for `lowess`.

    References:
        Li and Wong (2001), for the invariant set.
    """
    values = as_log2(log2_values)
    baseline = values[:, np.argsort(np.median(values, axis=0))[(values.shape[1] - 1) // 2]]
    result = values.copy()
    for number, array in enumerate(result.T, 1):
        kept = invariant_set(array, baseline)
        if kept.size < 10:
            raise InputError(
                f"array {number} has only {kept.size} probes whose rank matches the baseline's, "
                "and a curve needs 10. Give whole arrays, or use quantile_normalise"
            )
        kept = kept[np.argsort(array[kept])]
        array += np.interp(
            array, array[kept], lowess(array[kept], (baseline - array)[kept], span=span)
        )
    return like(log2_values, result)
