"""From rows to records: one system's log, a fleet, or counts by interval."""

import numpy as np

from plpnb.data.records import FailureLog, Fleet, GroupedCounts
from plpnb.reading import patterns
from plpnb.reading.ages import Ages, read_ages
from plpnb.reading.clock import first_moments, months_of
from plpnb.reading.doubts import NO_TIMES, Way, advice
from plpnb.reading.order import could_be_gaps
from plpnb.reading.state import Reading
from plpnb.reading.table import decoding
from plpnb.reading.vocabulary import Mark
from plpnb.reading.windows import find_ends, find_windows
from plpnb.vectors import Floats


def logs(reading: Reading, counts: Floats | None, name: str) -> FailureLog | Fleet:
    """The failure times: a log if the rows are of one system, otherwise a fleet."""
    ages, systems, unit = read_ages(reading), reading.systems, reading.clock.unit
    values = ages.values
    is_early = np.where(reading.marks == Mark.START, values < 0, values <= 0)
    remedy = "choose an earlier --start" if reading.clock.dated else "times must be above zero"
    remedy += ", so correct the row, or delete it if it only marks the start"
    fault = f"{{}} is not after the start of observation; {remedy}"
    reading.refuse(is_early & (reading.marks != Mark.OTHER), fault)
    ends = find_ends(reading, ages)
    windows = find_windows(reading, ages, ends)
    if reading.cut_short and np.isnan(ends).any():
        left = ", and a system with none was left out" * (len(systems) > 1)
        reading.warn(
            f"observation was taken to stop at the last failure that --where chose{left}, though "
            "other rows come later. Say when it stopped with --end"
        )
    rows = systems.order[reading.failed[systems.order]]
    if counts is not None:
        if counts.sum() > decoding.MOST_ROWS:
            raise reading.table.error(str(decoding.too_large(decoding.MOST_ROWS, "failures")))
        rows = np.repeat(rows, counts[rows].astype(np.intp))
    sizes = np.bincount(systems.of[rows], minlength=len(systems))
    made = {}
    for system, own in enumerate(np.split(rows, sizes.cumsum()[:-1])):
        times = values[own]
        if (times[1:] < times[:-1]).any():
            own = own[times.argsort(kind="stable")]
            times = values[own]
        end, watched = None if np.isnan(ends[system]) else ends[system], windows.get(system)
        if watched or (watched is None and (times.size or end)):
            reading.failure_rows[systems.names[system]] = own
            made[systems.names[system]] = FailureLog(
                times, None if watched else end, windows=watched, name=name, unit=unit
            )
    if not made:
        fault = "too few failures: there are none; say with --end how long observation went on"
        raise reading.table.error(fault)
    return Fleet(made, name=name, unit=unit) if len(made) > 1 else next(iter(made.values()))


def _labels_months(reading: Reading) -> bool:
    """Whether the times name calendar months, if only by their first days, as spreadsheets do."""
    clock, values = reading.clock, reading.values
    are_firsts = clock.dated and (first_moments(months_of(values)) == values).all()
    # After an earlier start, first days are the ends of intervals.
    return clock.by_month or bool(are_firsts and not reading.limit("start") < values.min())


def _by_month(reading: Reading, counts: Floats) -> tuple[Floats, Floats]:
    clock, table, months = reading.clock, reading.table, months_of(reading.values)
    repeated = np.ones(len(months), bool)
    repeated[np.unique(months, return_index=True)[1]] = False
    reading.refuse(repeated, "the month {} has a second row; add their counts together")
    began, ended = reading.limit("start"), reading.limit("end")
    reach = [np.fmin(began, reading.values.min()), np.fmax(ended - 1, reading.values.max())]
    first, last = months_of(np.array(reach))
    month = np.timedelta64(1, "M")
    edges = first_moments(np.arange(first, last + 2 * month, month))
    if began >= edges[1] or ended <= edges[-2]:
        raise table.error("--start and --end must leave in a part of every month in the file")
    edges[0], edges[-1] = np.fmax(edges[0], began), np.fmin(edges[-1], ended)
    filled = np.zeros(len(edges) - 1)
    filled[(months - first).astype(int)] = counts
    if missing := len(filled) - len(months):
        text = f"months that have no row ({missing:,}) were taken to have had no failure"
        reading.warn(text, unless="a row of 0 for each")
    reading.notes.append(f"The intervals are calendar months, from {clock.written(edges[0])}.")
    return (edges[1:] - edges[0]) / clock.scale, filled


def _check_unbroken(reading: Reading, ages: Ages) -> None:
    fault = "counts by interval must run unbroken from 0 or --start"
    if ages.entries is not None:
        starts = np.append(0, ages.values[:-1]) if reading.in_spans else 0
        is_broken = ~np.isclose(ages.entries, starts, rtol=1e-12, atol=0)
        reading.refuse(is_broken, f"the start is not the end of the previous row; {fault}")
    fault = f"this row holds no count that is wanted, and {fault}; delete it or leave out --where"
    reading.refuse(~(reading.failed | reading.closing), fault)


def _by_end(reading: Reading, counts: Floats) -> tuple[Floats, Floats]:
    ages, time = read_ages(reading), reading["time"]
    _check_unbroken(reading, ages)
    ends, lengths = ages.values, np.diff(ages.values, prepend=0)
    if reading.clock.dated and (np.diff(ends) < 0).all():
        ends, counts = ends[::-1], counts[::-1]
        lengths = np.diff(ends, prepend=0)[::-1]
    opens_at_zero = ends[0] == 0 and len(ends) > 1 and (not counts[0] or patterns.is_even(ends))
    ways = [Way("these are the intervals' lengths", "--gaps")] * could_be_gaps(reading)
    ways *= bool((reading.values > 0).all())
    ways += [NO_TIMES] * bool(time and time.role is None)
    reading.refuse(
        (lengths <= 0) & ~(opens_at_zero & (ages.values == 0) & ((ends == 0).sum() == 1)),
        "the interval that ends at {} has no length; the ends must rise from above zero",
        *ways * (not reading.clock.dated),
    )
    if opens_at_zero and counts[0]:
        reading.notes.append("The first count is at zero, so each time is its interval's start.")
        ends = np.append(ends[1:], ends[-1] + ends[1])
    elif opens_at_zero:
        ends, counts = ends[1:], counts[1:]
    if (np.abs(ages.ends - ends[-1]) > 0).any():
        raise reading.table.error("observation ends with the last interval, so leave out --end")
    is_late = patterns.is_even(ends) and ends[0] > 1.5 * (ends[1] - ends[0])
    if time and is_late and reading.options.start is None and not reading["entry"]:
        way = Way("counting began one step before it", f"--start {2 * ends[0] - ends[1]:.12g}")
        late = f"{time.name} rises in even steps, but its first interval runs from 0 to {ends[0]:g}"
        if 1900 < ends[0] < 2100 and ends[1] == ends[0] + 1:
            ways = [way, Way("it began at zero", "--start 0")]
            raise reading.table.error(f"{late}, which may be a year; {advice(*ways)}")
        reading.warn(late, way, unless="--start 0")
    return ends, counts


def grouped(reading: Reading, counts: Floats, name: str) -> GroupedCounts:
    """The counts, each for the interval that ends at its row's time, or for its month."""
    skipped = reading.passed_over
    if ((skipped < reading.times.max()) & ~np.isin(skipped, reading.times)).any():
        text = "--where left out some intervals, and their time was added to the next that it chose"
        reading.warn(f"{text}. If the record begins later than the file, say when with --start")
    if _labels_months(reading) and not reading["entry"]:
        if reading.options.entry is not None:
            raise reading.table.error("counts by interval run from age zero, so leave out --entry")
        return GroupedCounts(*_by_month(reading, counts), name=name, unit=reading.clock.unit)
    return GroupedCounts(*_by_end(reading, counts), name=name, unit=reading.clock.unit)
