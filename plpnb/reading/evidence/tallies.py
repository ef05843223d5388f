"""Whole numbers that may count failures: by interval, as running totals, or several on a row."""

import numpy as np

from plpnb.reading import patterns
from plpnb.reading.clock import DAY, first_moments, months_of
from plpnb.reading.contents import Column
from plpnb.reading.doubts import NO_TIMES, Doubt, Way, Weight, as_role
from plpnb.reading.evidence.labels import is_numbering
from plpnb.reading.state import Reading
from plpnb.reading.table.layout import SAMPLE
from plpnb.reading.vocabulary import unit_named
from plpnb.vectors import Floats

# A log typed by hand may have this many round times in even steps, but seldom more.
_MOST_TYPED = 7


def on_a_grid(reading: Reading) -> bool:
    """Whether the first system's times are calendar months, or otherwise evenly spaced."""
    times = reading.times[reading.systems.of == 0]
    if not reading.clock.dated:
        return patterns.is_even(times)
    times = np.sort(times)
    months = months_of(times)
    offsets = (times - first_moments(months)) / DAY
    # On one day of each month, or on the last.
    is_fixed = np.ptp(offsets) == 0 or offsets.min() >= 27
    is_monthly = is_fixed and len(times) > 2 and np.ptp(np.diff(months).astype(int)) == 0
    is_monthly = is_monthly and np.diff(times).min() >= 28 * DAY
    return bool(reading.clock.by_month or is_monthly or patterns.is_even(times))


def partner(reading: Reading, values: Floats, of_sums: bool) -> Column | None:
    """The unused column that adds up these values or, if they are sums, that they add up."""
    for column in reading.unused:
        if column.numbers is not None:
            parts, sums = (column.numbers, values) if of_sums else (values, column.numbers)
            if patterns.is_running_sum(parts, sums, reading.systems):
                return column
    return None


def never_fall(reading: Reading, counts: Floats) -> bool:
    """Whether they could be running totals: they rise somewhere, and fall nowhere."""
    systems, order = reading.systems, reading.by_time
    steps = counts - systems.previous(counts, order[reading.failed[order]])
    if not reading.is_one_series:
        # Where each row is a failure or more, a running total rises on every one.
        return bool((steps > 0).sum() > 1 and not (steps <= 0).any())
    return bool((steps > 0).any() and not (steps < 0).any())


def _follow_intervals(reading: Reading, counts: Floats) -> bool:
    """Whether they could be counts over the stretches between the times."""
    origin = reading.limit("start")
    if np.isnan(origin) and reading.clock.dated:
        return True  # the ages are not known
    rows = reading.by_time[reading.failed[reading.by_time]][:SAMPLE]
    ages = reading.times - np.nan_to_num(origin)
    starts = np.nan_to_num(reading.systems.previous(ages, rows))
    return patterns.could_fill(counts[rows], starts[rows], ages[rows])


def _ways(reading: Reading, column: Column, counts: Floats) -> list[Way]:
    """The readings as counts that the contents allow. A heading or a running total allows more."""
    failed, is_series, kinds = reading.failed, reading.is_one_series, {}
    has_total = partner(reading, counts, of_sums=False) is not None
    is_vouched = column.claims("count") or bool(has_total and np.median(counts[failed]) <= 30)
    is_grid = is_series and on_a_grid(reading)

    def are_few(parts: Floats) -> bool:
        return bool(parts[failed].min() <= 1 and np.median(parts[failed]) <= 3)

    def could_count(parts: Floats) -> bool:
        if np.median(parts[failed]) >= (1000 if is_series else 30):
            return is_vouched
        return is_vouched or is_grid or are_few(parts) or _follow_intervals(reading, parts)

    if column.role != "total" and could_count(counts):
        if is_series:
            kinds["intervals"] = "they fell in the interval up to each time"
        if not is_series or (counts.all() and are_few(counts) and not is_grid):
            kinds["ties"] = "they happened together at each time"
    if column.role == "total" or (not has_total and never_fall(reading, counts)):
        steps = reading.systems.steps(counts, reading.by_time)
        kinds |= {"totals": "they are running totals"} if could_count(steps) else {}
    return [as_role("count", column, kinds[kind], f"--counts {kind}") for kind in kinds]


def _is_a_grid_of_intervals(reading: Reading, time: Column, counts: Floats) -> bool:
    """Whether more than their even spacing tells these times from a short log of round ones."""
    times = reading.times
    step = np.ptp(times) / max(len(times) - 1, 1)
    if reading.clock.dated:
        is_period = bool(step >= 28 * DAY)
    elif reading.limit("end") > times[-1] or (times[0] > 1.5 * step and step != 1):
        return False  # intervals would run from the start of observation to its end
    else:
        is_found = not (time.role or reading.options.columns["time"])  # by its even steps alone
        is_period = step == 1 or times[0] == 0 or time.hints("period") or is_found
    return bool(is_period or len(times) > _MOST_TYPED or (counts.max() > 1 and not counts.all()))


def _in_one_series(reading: Reading, column: Column, counts: Floats) -> Weight:
    time = reading["time"]
    assert time
    is_grid = on_a_grid(reading)
    if column.role in ("count", "total") or column.words == "fail":
        is_sure = bool(is_grid or unit_named(time.heading) or not counts.all())
    elif is_grid and (column.claims("count") or _is_a_grid_of_intervals(reading, time, counts)):
        size = np.median(np.diff(counts, prepend=0) if never_fall(reading, counts) else counts)
        is_sure = column.claims("count") or bool(size <= 100 and not column.is_flag)
    elif column.claims("count") and partner(reading, counts, of_sums=False):
        is_sure = False
    else:
        return Weight.POSSIBLE
    return Weight.SETTLED if is_sure and not reading["event"] else Weight.AGAINST


def _among_exact_times(reading: Reading, column: Column, counts: Floats) -> Weight | None:
    """In a fleet or among closing rows, counts can only be of failures at one moment."""
    systems, event = reading.systems, reading["event"]
    is_fixed = systems.constant(counts)
    if is_fixed and (counts == systems.tally(reading.failed)[systems.of]).all():
        return None  # each system's number of failures
    zeros = reading.failed & (counts == 0)
    closes = not event and patterns.chance_of_closing(zeros, reading.times, systems)
    if column.role in ("count", "total"):
        is_sure = not is_fixed and not (event and zeros.any())
        return Weight.SETTLED if is_sure else Weight.AGAINST
    if closes and closes < 0.1 and zeros.sum() == len(systems):
        return Weight.AGAINST
    if column.is_flag or is_fixed:
        return None
    return Weight.AGAINST if on_a_grid(reading) and not event else Weight.POSSIBLE


def counts_failures(reading: Reading, column: Column) -> Doubt | None:
    time, times, counts, failed = reading["time"], reading.times, column.counts, reading.failed
    assert time
    is_headed = column.role in ("count", "total") or column.words == "fail"
    if counts is None:
        if is_headed and column.mostly():  # reading it will show the faulty cell
            way = as_role("count", column, "it counts failures")
            return Doubt(column, Weight.AGAINST, "has cells that are not whole numbers", [way])
        return None
    if column.role in ("time", "gap", "date", "start", "end", "system", "id"):
        return None
    if column.is_incidental or (counts[failed] == 1).all() or is_numbering(reading, column):
        return None
    if not is_headed and patterns.is_running_sum(counts, times, reading.systems):
        return None  # the gaps between the times
    if (parts := partner(reading, counts, of_sums=True)) and parts.counts is not None:
        return None  # the counts that it adds up speak for both
    is_key = patterns.is_bunched(counts) or (column.hints("key") and counts.min() > 30)
    is_key = is_key and column.labels.constant(times)
    # Totals could not stay so close above the times, since their variance is their mean.
    is_echo = (counts >= times).all() and np.median((counts - times) ** 2 - times / 3) < 0
    is_echo = is_echo and times.max() > 2 * len(times)
    if (is_key or is_echo or not np.ptp(counts)) and not column.claims("count"):
        return None  # tickets, times of repair, or a constant
    weigher = _in_one_series if reading.is_one_series else _among_exact_times
    ways = _ways(reading, column, counts)
    if not (weight := weigher(reading, column, counts) if ways else None):
        return None
    if is_headed and reading.is_one_series and not (time.role or reading.options.columns["time"]):
        ways.append(NO_TIMES)
    return Doubt(column, weight, "may hold the number of failures on each row", ways)
