"""RMA's background correction: an intensity is normal noise plus an exponential signal."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import signal, special, stats

from plpnb.errors import InputError
from plpnb.microarray._groups import as_intensities, like
from plpnb.vectors import Floats

_GRID = 2**14


def _mode(values: Floats) -> float:
    """The peak of an Epanechnikov density estimate with Silverman's bandwidth."""
    if values.size < 10 or not np.ptp(values):
        raise InputError("too few distinct intensities to find the background; give whole arrays")
    spread = values.std(ddof=1)
    bandwidth = 0.9 * min(spread, stats.iqr(values) / 1.34 or spread) * values.size**-0.2
    grid, step = np.linspace(
        values.min() - 3 * bandwidth, values.max() + 3 * bandwidth, _GRID, retstep=True
    )
    cell, beyond = np.divmod((values - grid[0]) / step, 1)
    counts = np.bincount(np.r_[cell, cell + 1].astype(int), np.r_[1 - beyond, beyond], _GRID + 1)
    reach = np.sqrt(5) * bandwidth / step
    kernel = 1 - (np.arange(-int(reach), int(reach) + 1) / reach) ** 2
    return float(grid[signal.convolve(counts[:_GRID], kernel, "same").argmax()])


def background_parameters(pm: ArrayLike) -> pd.DataFrame:
    """For each array, the noise's mean ``mu`` and deviation ``sigma``, and the signal's ``rate``.

    They come from modes, as is usual for RMA: mu is the mode of the intensities below the overall
    mode, sigma comes from those below mu, and 1 / rate is the mode of the excesses over mu.

    Args:
        pm: Raw perfect-match intensities, probes by arrays.

    References:
        Irizarry et al. (2003), for the model.
    """
    rows = []
    for array in as_intensities(pm, "pm").T:
        excess = array - (mu := _mode(array[array < _mode(array)]))
        below = excess[excess < 0]
        if below.size < 2 or (typical := _mode(excess[excess > 0])) <= 0:
            raise InputError("the intensities show no peak of background; is it already removed?")
        rows.append([mu, np.sqrt(2 * (below @ below) / (below.size - 1)), 1 / typical])
    return pd.DataFrame(rows, getattr(pm, "columns", None), ["mu", "sigma", "rate"])


def rma_background(pm: ArrayLike, parameters: pd.DataFrame | None = None) -> Any:
    """The posterior mean of each probe's signal, which is always above zero.

    Normal noise is added to an exponential signal. With z = (pm - mu) / sigma - rate sigma, the
    mean is sigma (z + pdf(z) / cdf(z)), for the standard normal law.

    Args:
        pm: Raw perfect-match intensities, probes by arrays.
        parameters: A row for each array; by default `background_parameters(pm)`.

    References:
        Irizarry et al. (2003).

    >>> known = pd.DataFrame({"mu": [100], "sigma": [10], "rate": [0.01]})
    >>> rma_background([[80], [1000]], known).round(1).tolist()
    [[3.6], [899.0]]
    """
    values = as_intensities(pm, "pm")
    table = background_parameters(values) if parameters is None else parameters
    mu, sigma, rate = table[["mu", "sigma", "rate"]].to_numpy(dtype=float).T
    if mu.size != values.shape[1] or not (np.isfinite(mu) & (sigma > 0) & (rate > 0)).all():
        raise InputError("parameters needs a row for each array, with sigma and rate above zero")
    z = (values - mu) / sigma - rate * sigma
    # This is pdf(z) / cdf(z), in a form that holds far below the background.
    return like(pm, sigma * (z + np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))))
