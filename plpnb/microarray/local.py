"""The local Z-score of Chen (2004, section 6.1.5)."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plpnb.errors import InputError, require_count
from plpnb.microarray._groups import TwoGroups
from plpnb.microarray.smoothing import lowess


def local_z(
    log2_values: ArrayLike, groups: Iterable[object], *, parts: int = 4, span: float = 0.3
) -> pd.DataFrame:
    """Each gene's log ratio, in standard deviations of the genes of similar intensity.

    Each array is first divided by its median. Returns ``difference`` (as given), ``intensity``
    (log10 of the product of the groups' geometric means), the lowess ``trend`` of the log2 ratio,
    the ``ratio`` less that trend, the gene's ``part`` from 1 (dimmest) to `parts`, and ``z``.

    Args:
        log2_values: Genes by arrays.
        groups: One of two labels for each array.
        parts: The number of equal classes of intensity, each with its own standard deviation.
        span: As for `lowess`.

    References:
        Chen (2004), section 6.1.5.

    >>> from plpnb.microarray import leukaemia
    >>> arrays = leukaemia()
    >>> local_z(arrays.log2_values, arrays.groups).groupby("part").z.std().round(6).tolist()
    [1.0, 1.0, 1.0, 1.0]
    """
    given = TwoGroups(log2_values, groups)
    kept = given.usable
    if kept.sum() < 5 * require_count("parts", parts):
        raise InputError(f"too few genes: {parts} parts need {5 * parts}, not {kept.sum()}")
    medians = pd.DataFrame(np.exp2(given.values)).median().to_numpy()
    data = TwoGroups(given.values - np.log2(medians), given.in_second)
    intensity = (data.first.mean + data.second.mean) * np.log10(2)
    trend, part = np.full((2, kept.size), np.nan)
    trend[kept] = lowess(intensity[kept], data.difference[kept], span=span)
    edges = np.quantile(intensity[kept], np.arange(1, parts) / parts)
    part[kept] = 1 + edges.searchsorted(intensity[kept])
    ratio = data.difference - trend
    spread = pd.Series(ratio).groupby(part).transform("std").to_numpy()
    z = ratio / np.where(spread > 1e-12, spread, np.nan)
    columns = {"intensity": intensity, "trend": trend, "ratio": ratio, "part": part, "z": z}
    return given.table(columns, parts=parts, span=span)
