"""From the probes of one set to one value for each array: MAS 5.0, Li-Wong and RMA.

A probe set is a table of probes by arrays. A stack of equal tables is summarised in one call.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plpnb.errors import InputError, require_positive
from plpnb.microarray._groups import as_intensities
from plpnb.microarray.background import rma_background
from plpnb.microarray.normalisation import quantile_normalise, scale_normalise
from plpnb.results import Result
from plpnb.vectors import Floats

# Constants of the Affymetrix Statistical Algorithms Description Document (2002).
_CONTRAST_TAU, _SCALE_TAU, _LEAST_DIFFERENCE = 0.03, 10, 2.0**-20


def _stack(values: ArrayLike, name: str, least: int = 1) -> Floats:
    stack = np.asarray(values, dtype=float)
    if stack.ndim < 2 or min(stack.shape[-2:]) < least or not np.isfinite(stack).all():
        raise InputError(
            f"{name} must be a finite table of at least {least} probes by {least} arrays"
        )
    return stack


def _fit_rows(residuals: Floats) -> dict[str, object]:
    probes, arrays = residuals.shape[-2:]
    typical = np.median(np.abs(residuals))
    return {"probes": probes, "arrays": arrays, "median absolute residual": typical}


def tukey_biweight(values: ArrayLike, *, c: float = 5) -> Floats:
    """Each column's one-step biweight: a mean that ignores what is `c` MADs from the median.

    Each of `values` has weight (1 - u^2)^2, where u, its distance in `c` MADs, is held to 1.

    References:
        Affymetrix (2002), Statistical Algorithms Description Document.

    >>> tukey_biweight([[1], [2], [3], [100]]).round(2).tolist()
    [2.05]
    """
    x = _stack(values, "values")
    if require_positive("c", c) < 1:
        raise InputError(f"c must be at least 1, or no probe need have any weight, not {c!r}")
    distance = np.abs(x - np.median(x, axis=-2, keepdims=True))
    u = distance / (c * np.median(distance, axis=-2, keepdims=True) + 1e-4)
    return np.average(x, axis=-2, weights=(1 - np.minimum(u, 1) ** 2) ** 2)


def ideal_mismatch(pm: ArrayLike, mm: ArrayLike) -> Floats:
    """MM where it is below PM; elsewhere the share of PM that is typical of the probe set.

    Args:
        pm, mm: One probe set's raw intensities, probes by arrays.

    References:
        Affymetrix (2002), Statistical Algorithms Description Document.

    >>> ideal_mismatch([[200], [400], [100]], [[100], [200], [150]]).tolist()
    [[100.0], [200.0], [50.0]]
    """
    pm, mm = _stack(pm, "pm"), _stack(mm, "mm")
    if pm.shape != mm.shape or min(pm.min(), mm.min()) <= 0:
        raise InputError("pm and mm must be raw intensities above zero, in tables of one shape")
    contrast = tukey_biweight(np.log2(pm / mm))[..., None, :]
    floor = _CONTRAST_TAU / (1 + np.maximum(_CONTRAST_TAU - contrast, 0) / _SCALE_TAU)
    return np.where(mm < pm, mm, pm / 2 ** np.maximum(contrast, floor))


@dataclass(frozen=True, eq=False, repr=False)
class MedianPolish(Result):
    """log2 value = expression of the array + affinity of the probe + residual."""

    expression: Floats
    affinity: Floats
    residuals: Floats

    def summary(self) -> Mapping[str, object]:
        return _fit_rows(self.residuals)


def median_polish(log2_values: ArrayLike) -> MedianPolish:
    """Tukey's robust additive fit. The affinities have median zero.

    Medians are swept from probes, then arrays, until the sum of absolute residuals changes by
    under 1%, or ten times.

    Args:
        log2_values: One probe set, probes by arrays, fitted as affinity[probe] + expression[array].

    References:
        The chapter "Microarrays: from probes to expression".

    >>> median_polish([[1, 2, 3], [2, 3, 4], [3, 4, 50]]).expression.tolist()
    [2.0, 3.0, 4.0]
    """
    residuals = _stack(log2_values, "log2_values").copy()
    affinity, expression = np.zeros_like(residuals[..., :1]), np.zeros_like(residuals[..., :1, :])
    active: Any = True
    before: Any = 0.0
    for _ in range(10):
        for effect, axis in [(affinity, -1), (expression, -2)]:
            swept = active * np.median(residuals, axis=axis, keepdims=True)
            residuals -= swept
            effect += swept
        total = np.abs(residuals).sum(axis=(-2, -1), keepdims=True)
        active, before = active & (np.abs(total - before) >= 0.01 * total) & (total > 0), total
        if not active.any():
            break
    middle = np.median(affinity, axis=-2, keepdims=True)
    return MedianPolish((expression + middle)[..., 0, :], (affinity - middle)[..., 0], residuals)


@dataclass(frozen=True, eq=False, repr=False)
class LiWong(Result):
    """PM - MM = theta of the array * phi of the probe + residual, with mean phi² of 1."""

    theta: Floats
    phi: Floats
    theta_error: Floats
    phi_error: Floats
    residuals: Floats

    def _title(self) -> str:
        return "Li-Wong fit"

    def summary(self) -> Mapping[str, object]:
        return _fit_rows(self.residuals)


def li_wong(differences: ArrayLike) -> LiWong:
    """Li and Wong's (2001) model-based index from raw PM - MM, with no outlier removed.

    `differences`, probes by arrays, are fitted by least squares as phi[probe] * theta[array], with
    mean(phi^2) = 1. Each standard error treats the other factor as known.

    >>> li_wong([[1, 2, 3], [7, 14, 21]]).theta.round(6).tolist()
    [5.0, 10.0, 15.0]
    """
    y = _stack(differences, "differences", 2)
    probes, arrays = y.shape[-2:]
    phi = np.linalg.svd(y, full_matrices=False)[0][..., :1] * np.sqrt(probes)
    phi *= np.where(phi.sum(axis=-2, keepdims=True) < 0, -1, 1)
    theta = (phi * y).mean(axis=-2, keepdims=True)
    residuals = y - phi * theta
    theta_error = np.sqrt((residuals**2).mean(axis=-2) / (probes - 1))
    size = (theta**2).sum(axis=-1)
    phi_error = np.sqrt((residuals**2).sum(axis=-1) / (arrays - 1) / np.where(size, size, np.nan))
    return LiWong(theta[..., 0, :], phi[..., 0], theta_error, phi_error, residuals)


def _by_probe_set(
    summarise: Callable[..., Floats], probe_sets: ArrayLike, *tables: Floats
) -> pd.DataFrame:
    codes, names = pd.factorize(pd.Series(probe_sets))
    if any(len(table) != codes.size for table in tables) or (codes < 0).any():
        raise InputError(f"probe_sets must name the set of each of the {len(tables[0]):,} probes")
    order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
    result = np.empty((len(names), tables[0].shape[1]))
    for size in np.unique(sizes):
        rows = order[sizes[codes[order]] == size].reshape(-1, size)
        result[sizes == size] = summarise(*(table[rows] for table in tables))
    return pd.DataFrame(result, names)


def _named(summary: pd.DataFrame, pm: object) -> pd.DataFrame:
    return summary.set_axis(getattr(pm, "columns", summary.columns), axis=1)


def mas5(
    pm: ArrayLike, mm: ArrayLike, probe_sets: ArrayLike, *, target: float | None = 500
) -> pd.DataFrame:
    """The MAS 5.0 signal, on the raw scale, of each probe set on each array.

    It is 2 to the `tukey_biweight` of log2(pm - `ideal_mismatch`).

    `pm` and `mm` are probes by arrays, and `probe_sets` names each probe's set. Each array is
    scaled to the trimmed mean `target`, unless that is None. No spatial background is removed.

    References:
        Affymetrix (2002), Statistical Algorithms Description Document.

    >>> mas5([[300], [500]], [[44], [244]], ["gene", "gene"], target=None).loc["gene"].tolist()
    [256.0]
    """

    def signal(pm: Floats, mm: Floats) -> Floats:
        specific = np.maximum(pm - ideal_mismatch(pm, mm), _LEAST_DIFFERENCE)
        return 2 ** tukey_biweight(np.log2(specific))

    tables = as_intensities(pm, "pm"), as_intensities(mm, "mm")
    signals = _named(_by_probe_set(signal, probe_sets, *tables), pm)
    return signals if target is None else scale_normalise(signals, target=target)


def rma(pm: ArrayLike, probe_sets: ArrayLike, *, background: bool = True) -> pd.DataFrame:
    """The RMA value (Irizarry et al. 2003), on the log2 scale, of each probe set on each array.

    `pm` is raw, probes by arrays, and `probe_sets` names each probe's set. The steps are
    `rma_background`, `quantile_normalise`, log2 and `median_polish`.

    >>> rma([[2, 2], [8, 8], [64, 64]], ["a", "a", "b"], background=False).to_numpy().tolist()
    [[2.0, 2.0], [6.0, 6.0]]
    """
    values = as_intensities(pm, "pm")
    logs = np.log2(quantile_normalise(rma_background(values) if background else values))
    return _named(_by_probe_set(lambda x: median_polish(x).expression, probe_sets, logs), pm)
