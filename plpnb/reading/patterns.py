"""Patterns in numbers that tell what they are, whatever their heading."""

import math

import numpy as np

from plpnb.reading.groups import Flags, Groups
from plpnb.vectors import Floats


def is_even(values: Floats, slack: float = 0.01) -> bool:
    """Whether four or more values rise in equal steps; after four, the last step may be short."""
    steps = np.diff(values)
    if steps.size < 3 or not 0 < steps[-1] <= steps[0] * (1 + slack):
        return False
    full = steps[:-1] if steps.size > 3 else steps
    return bool(np.ptp(full) <= slack * steps[0])


def rises(values: Floats) -> bool:
    return bool((np.diff(values) > 0).all())


def is_bunched(values: Floats) -> bool:
    """Whether large numbers lie close together, as serial and ticket numbers do."""
    return bool(values.min() >= max(100, 2 * np.ptp(values)))


def is_ragged(values: Floats) -> bool:
    """Whether neighbours differ as times between failures do, far more than counts would.

    Of Poisson neighbours x and y, (x - y)² / (x + y) averages 1. Of exponential ones,
    |x - y| / (x + y) averages a half, whatever their scale.
    """
    jumps, sums = np.abs(np.diff(values)), np.maximum(values[1:] + values[:-1], 1)
    shares = jumps / sums
    return bool(jumps.size and np.mean(jumps * shares) > 8 and np.mean(shares) > 0.3)


def drift(values: Floats, systems: Groups) -> float:
    """Rises less falls, in standard deviations, if the steps are small, as those of ages are.

    Among n values in random order, such as times between failures, the variance is (n + 1) / 3.
    """
    before = systems.previous(values)
    steps = values - before
    is_smooth = (np.abs(steps) < (values + before) / 4).sum() > (len(values) - len(systems)) / 2
    return is_smooth * np.nansum(np.sign(steps)) / math.sqrt((len(values) + len(systems)) / 3)


def could_fill(counts: Floats, starts: Floats, stops: Floats) -> bool:
    """Whether these could be the counts in these intervals, of which longer ones would hold more.

    They could not if equal shares are a thousand times as likely as those of any power law,
    after allowing for the counts' own scatter.
    """
    if not (0 <= starts.min() < stops.max() and counts.any()):
        return True
    shapes = np.geomspace(0.1, 5, 25)[:, None]
    shares = (stops / stops.max()) ** shapes - (starts / stops.max()) ** shapes + 1e-12
    gain = (np.log(shares / shares.mean(axis=1, keepdims=True)) @ counts).max()
    return bool(gain / max(1, counts.var() / counts.mean()) > -math.log(1000))


def is_running_sum(parts: Floats, sums: Floats, systems: Groups) -> bool:
    """Whether `sums` adds up `parts`, to within rounding. It may start again at any row."""
    if not math.isclose(parts[0], sums[0], rel_tol=0.01, abs_tol=0.1):
        return False  # as most pairs of a wide table show at once
    step = systems.steps(sums)
    slack = 0 if (parts % 1 == 0).all() and (sums % 1 == 0).all() else 0.01 * np.abs(parts).mean()
    adds = np.abs(step - parts) <= slack
    restarts = np.abs(sums - parts) <= slack
    return bool((adds | restarts).all() and (adds & ~restarts & (parts > 0)).sum() >= 2)


def is_chain(starts: Floats, stops: Floats, systems: Groups) -> bool:
    """Whether the rows are spans, of which many begin where the one before stopped."""
    if np.isnan(stops).any() or (starts > stops).any() or (starts == stops).mean() > 0.3:
        return False
    before = systems.previous(stops)
    links = ((starts == before) & (starts < stops)).sum()
    return bool(links >= max(2, (starts >= before).sum() / 2, len(stops) / 10))


def looks_like_totals(values: Floats) -> bool:
    """Whether whole numbers that never fall level off too smoothly to be separate counts.

    A Poisson count x has a spread of √x, so the ratio of the two readings' likelihoods is
    about the product of √(x / step). It must pass 100.
    """
    steps = np.diff(values, prepend=0)
    half = steps.size // 2
    evidence = np.log(np.maximum(values, 1) / np.maximum(steps, 1)).sum() / 2
    return bool(evidence > math.log(100) and steps[:half].mean() > steps[half:].mean())


def chance_of_never_falling(counts: Floats) -> float:
    """Roughly, for separate Poisson counts whose means rise as these do."""
    spreads = np.sqrt(counts[1:] + counts[:-1] + 0.01)
    # The logistic curve stands in for the normal distribution function.
    return float(np.prod(1 / (1 + np.exp(-1.7 * (np.diff(counts) + 0.5) / spreads))))


def chance_of_covering(bounds: Floats, values: Floats) -> float:
    """If no bound is below its value, the chance of that were the bounds dealt out at random."""
    enough = len(bounds) - np.sort(bounds).searchsorted(np.sort(values)[::-1])
    dealt = np.arange(len(values))
    return float(np.prod((enough - dealt) / (len(bounds) - dealt)))


def chance_of_closing(marked: Flags, ages: Floats, systems: Groups) -> float | None:
    """If the marked rows are each the latest of a system, the chance of that by accident."""
    count = int(marked.sum())
    if not 0 < count < len(ages) or systems.tally(marked).max() > 1:
        return None
    if not systems.at_greatest(ages)[marked].all():
        return None
    drawn = np.arange(count)
    return max(float(np.prod((len(systems) - drawn) / (len(ages) - drawn))), 1e-300)
