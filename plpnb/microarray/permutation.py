"""Significance Analysis of Microarrays (SAM), whose null law comes from relabelling the arrays."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from plpnb.errors import InputError, require_count
from plpnb.microarray._groups import TwoGroups
from plpnb.results import Result
from plpnb.vectors import Floats, Seed

_MOST_STATISTICS = 250_000_000
_LEAST_GENES = 20
# The true labelling is among the relabellings, and rounding must not decide whether it counts.
_TIE = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Sam(Result):
    """A SAM analysis.

    Attributes:
        s0: The constant added to every standard error.
        pi0: The estimated share of genes that do not change.
        permutations: How many labellings of the arrays gave the null law.
        exhaustive: Whether those were all the labellings there are, so that no seed mattered.
    """

    s0: float
    pi0: float
    permutations: int
    exhaustive: bool
    _genes: pd.DataFrame = field(repr=False)
    _null: Floats = field(repr=False)

    def summary(self) -> Mapping[str, object]:
        return {"genes": self._null.shape[1], **super().summary()}

    @property
    def genes(self) -> pd.DataFrame:
        """Each gene's ``difference``, standard error ``s``, score ``d`` and ``expected`` score.

        A gene is called at any threshold below its ``delta``, and ``q`` is the least estimated
        false discovery rate of a list that holds it.
        """
        reach = self._genes["delta"].to_numpy()
        steps = np.unique(np.r_[0, reach[reach > 0]])
        least = np.minimum.accumulate(np.r_[1, self.thresholds(steps)["fdr"]])
        return self._genes.assign(
            q=np.where(np.isnan(reach), np.nan, least[steps.searchsorted(reach)])
        )

    def thresholds(self, deltas: ArrayLike) -> pd.DataFrame:
        """What each of `deltas` calls: the cuts on d, the count, and how many of them are false.

        The false counts are pi0 times the median, 90th percentile and mean over relabellings.
        ``fdr`` is ``false_median / called``, as a proportion of at most 1; NaN if none is called.
        """
        delta = np.atleast_1d(np.asarray(deltas, dtype=float))
        if delta.ndim != 1 or not (delta >= 0).all():
            raise InputError(f"deltas must be numbers of at least zero, not {deltas!r}")
        ranked = self._genes.dropna().sort_values(["expected", "d"])
        upper = ranked["expected"] > 0
        cuts, called = [], np.zeros(delta.size, dtype=int)
        for side, beyond in [(ranked[~upper][::-1], -np.inf), (ranked[upper], np.inf)]:
            first = side["delta"].to_numpy().searchsorted(delta, side="right")
            cuts.append(np.r_[side["d"], beyond][first])
            called += len(side) - first
        low, high = cuts
        false = self.pi0 * np.array(
            [d.searchsorted(low + _TIE) + d.size - d.searchsorted(high - _TIE) for d in self._null]
        )
        median, high_count = np.quantile(false, [0.5, 0.9], axis=0)
        counts = {"false_median": median, "false_90": high_count, "false_mean": false.mean(axis=0)}
        fdr = np.minimum(median / np.where(called, called, np.nan), 1)
        columns = {"cut_low": low, "cut_high": high, "called": called, **counts, "fdr": fdr}
        return pd.DataFrame(columns, pd.Index(delta, name="delta"))


def _steadiest_s0(difference: Floats, s: Floats) -> float:
    """The percentile of s at which the spread of d depends least on s."""
    candidates = np.quantile(s, np.linspace(0, 1, 21))
    order = np.argsort(s, kind="stable")
    spreads: list[Floats] = []
    for _, alike in itertools.groupby(np.array_split(order, min(100, s.size // 10)), len):
        windows = np.array(list(alike))[:, None]
        d = difference[windows] / (s[windows] + candidates[:, None])
        spreads.extend(np.median(np.abs(d - np.median(d, axis=2, keepdims=True)), axis=2))
    variation = np.std(spreads, axis=0) / np.maximum(np.mean(spreads, axis=0), 1e-300)
    return float(candidates[variation.argmin()])


def _labellings(
    data: TwoGroups, permutations: int | ArrayLike, rng: Seed
) -> tuple[NDArray[np.bool_], bool]:
    arrays, size = data.in_second.size, int(data.in_second.sum())
    if np.ndim(permutations):
        given = np.asarray(permutations, dtype=object)
        first, second = (given == label for label in data.labels)
        shaped = given.shape[1:] == (arrays,) and given.size and (first | second).all()
        if not shaped or (second.sum(axis=1) != size).any():
            raise InputError("each row of permutations must be a rearrangement of groups")
        return second, False
    wanted, possible = require_count("permutations", permutations), math.comb(arrays, size)
    if min(wanted, possible) * max(data.values.shape) > _MOST_STATISTICS:
        most = _MOST_STATISTICS // max(data.values.shape)
        raise InputError(f"too many permutations to hold in memory; ask for at most {most:,}")
    if possible > wanted:
        return np.random.default_rng(rng).permuted(
            np.tile(data.in_second, (wanted, 1)), axis=1
        ), False
    chosen = itertools.combinations(range(arrays), size)
    return np.array([np.bincount(members, minlength=arrays) for members in chosen]) > 0, True


def _null_scores(values: Floats, labellings: NDArray[np.bool_], s0: float) -> Floats:
    """The sorted scores under each labelling."""
    arrays, size = values.shape[1], labellings[0].sum()
    unit_variance = 1 / size + 1 / (arrays - size)
    centred = values - values.mean(axis=1, keepdims=True)
    # Relabelling leaves a gene's total sum of squares alone, so one product gives d and s.
    total = unit_variance * (centred**2).sum(axis=1)
    scores = np.where(labellings, 1 / size, -1 / (arrays - size)) @ centred.T
    for row in scores:
        row /= np.sqrt(np.maximum(total - row**2, 1e-30) / (arrays - 2)) + s0
        row.sort()
    return scores


def sam(
    log2_values: ArrayLike,
    groups: Iterable[object],
    *,
    permutations: int | ArrayLike = 300,
    s0: float | None = None,
    rng: Seed = 0,
) -> Sam:
    """SAM (Tusher, Tibshirani and Chu 2001), for the second group minus the first.

    A gene's score d is its difference of means over s + s0, where s is that one's standard error.

    Args:
        log2_values: Genes by arrays. A gene with a missing value, or that varies within neither
            group, is left out and gets NaN.
        groups: A label for each array. The first array's label is the first group.
        permutations: How many random labellings to draw, or all of them if there are no more
            than that. Or the labellings themselves, one a row.
        s0: The constant in the score's denominator; by default chosen from the data.
        rng: The seed of the random labellings.

    >>> from plpnb.microarray import leukaemia
    >>> arrays = leukaemia()
    >>> fit = sam(arrays.log2_values, arrays.groups)
    >>> fit.permutations, fit.exhaustive, round(fit.s0, 4)
    (252, True, 0.0424)
    """
    if s0 is not None and not (isinstance(s0, Real) and 0 <= s0 < math.inf):
        raise InputError(f"s0 must be a finite number of at least zero, not {s0!r}")
    data = TwoGroups(log2_values, groups)
    kept = data.require_varying("SAM", _LEAST_GENES, data.complete)
    labellings, exhaustive = _labellings(data, permutations, rng)
    s = np.where(kept, np.sqrt(data.variance * data.unit_variance), np.nan)
    s0 = _steadiest_s0(data.difference[kept], s[kept]) if s0 is None else float(s0)
    d = data.difference / (s + s0)
    null = _null_scores(data.values[kept], labellings, s0)

    order = np.argsort(d, kind="stable")[: kept.sum()]
    expected, delta = np.full((2, d.size), np.nan)
    expected[order] = null.mean(axis=0)
    upper = expected[order] > 0
    # Going outwards from the middle, every gene past the first to leave the band is called.
    for side, sign in [(order[upper], 1), (order[~upper][::-1], -1)]:
        delta[side] = np.maximum.accumulate(np.maximum(sign * (d - expected)[side], 0))

    low, high = np.quantile(null, [0.25, 0.75])
    pi0 = min(1.0, 2 * float(((low < d) & (d < high)).sum() / kept.sum()))
    genes = data.table({"s": s, "d": d, "expected": expected, "delta": delta})
    return Sam(s0, pi0, len(labellings), exhaustive, genes, null)
