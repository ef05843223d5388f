"""What the times themselves show: out of order, repeated, or more like counts than times."""

import numpy as np

from plpnb.reading import patterns
from plpnb.reading.contents import Column
from plpnb.reading.dates import is_date
from plpnb.reading.doubts import Doubt, Way, Weight, advice, as_role
from plpnb.reading.evidence.tallies import never_fall, on_a_grid, partner
from plpnb.reading.state import Reading
from plpnb.reading.vocabulary import Mark


def _as_counts(reading: Reading, time: Column, kind: str) -> list[Way]:
    """The way to read as counts a column that was taken for times, for want of a better."""
    is_vague = time.role not in ("time", "gap", "end") or time.words in ("t", "ti")
    if not (is_vague and reading.is_one_series and time.could_count) or reading.clock.dated:
        return []
    what = "running totals of failures" if kind == "totals" else "counts in equal intervals"
    return [Way(f"they are {what}", f"--column none --count-column {time.ref} --counts {kind}")]


def could_be_gaps(reading: Reading) -> bool:
    """Whether the times, as written, allow the advice to give --gaps."""
    closes_last = reading.closing.sum() == reading.closing[reading.systems.last].sum()
    is_free = closes_last and not (reading.has("start") or reading["entry"])
    return bool(is_free and patterns.drift(reading.values, reading.systems) < 5)


def _check_rising(reading: Reading, time: Column) -> None:
    values, failed, ways = reading.values, reading.failed, []
    falls = reading.systems.descents(values, failed)
    if not falls.any():
        return
    if could_be_gaps(reading):
        ways.append(Way("these are times between failures", "--gaps"))
    if (values[failed] > 0).all():
        ways.append(Way("they are merely unsorted", "--sort"))
    ways += _as_counts(reading, time, "intervals")
    ways += reading.ways_to_part(lambda labels: not labels.descents(values, failed).any())
    reading.refuse(falls, "{} is out of order, below the time before it", *ways)


def _check_not_counts(reading: Reading, time: Column) -> None:
    """Times under a vague heading whose steps are as steady as counts may well be counts."""
    values, options = reading.values, reading.options
    if options.columns["time"] is not None or options.sort or time.role == "time":
        return
    ways = _as_counts(reading, time, "intervals") * (reading.gaps or time.role == "count")
    if not reading.gaps and never_fall(reading, values):
        ways += _as_counts(reading, time, "totals")
    if not ways or len(values) < 4:
        return
    holds = f"{time.name} holds whole numbers that could count failures"
    if not reading.gaps and time.role is None and (gaps := partner(reading, values, of_sums=True)):
        if gaps.role is None:
            ways.append(as_role("time", time, "they are times"))
            raise reading.table.error(f"{holds}; {advice(*ways)}")
        return
    # Periods may be numbered or named, but a column that is known to number rows is neither.
    periods = [c for c in reading.unused if c.is_counter or c.role == "time"]
    has_periods = any(column.heading and not column.hints("key") for column in periods)
    is_small = np.median(values if reading.gaps else np.diff(values, prepend=0)) <= 30
    if has_periods or is_small or time.role == "count":
        reading.warn(f"{holds}, but was read as times", *ways, unless=f"--column {time.ref}")


def _check_order_is_as_told(reading: Reading, time: Column) -> None:
    """Point out the values that speak against --gaps or --sort."""
    values, systems, options = reading.values, reading.systems, reading.options
    if options.gaps and time.role != "gap" and abs(patterns.drift(values, systems)) > 3:
        reading.warn(
            f"{time.name} was added up, but runs on as cumulative times do: if that is what it "
            "holds, leave out --gaps; a heading such as 'gap' silences this warning"
        )
    if not options.sort or reading.clock.dated or time.hints("total"):
        return
    pairs = reading.failed.sum() - np.count_nonzero(systems.tally(reading.failed))
    falls = systems.descents(values, reading.failed).sum()
    if pairs >= 3 and 0.25 <= falls / pairs <= 0.75 and could_be_gaps(reading):
        reading.warn(
            f"{time.name} was sorted, but rises and falls as times between failures do: if that "
            "is what it holds, put --gaps in place of --sort"
        )


def check_are_ages(reading: Reading) -> None:
    """Point out times that seem to count from another zero, and columns more like times."""
    time, options, systems = reading["time"], reading.options, reading.systems
    ages = reading.times[reading.failed]
    is_late = ages.size > 2 and not reading.clock.dated and patterns.is_bunched(ages)
    # At a constant rate, the chance that all come this late is below one in 10,000.
    is_late = is_late and 0 < float(np.ptp(ages) / ages.max()) < 1e-4 ** (1 / (ages.size - 1))
    has_zero = reading.has("start") or reading.has("entry") or Mark.START in reading.marks
    if time and is_late and not (has_zero or on_a_grid(reading)):
        reading.warn(
            f"the times in {time.name} lie close together, far from zero: readings of a meter need "
            "--start, and records that begin late need --entry; --entry 0 silences this warning"
        )
    if time and (time.role or not (reading.gaps or options.sort or is_late)):
        return
    for column in reading.unused:
        if column.is_counter or column.is_incidental or column.hints("key"):
            continue
        if (values := column.numbers) is None:
            is_rival = column.mostly(is_date)
        else:
            is_sum = time and patterns.is_running_sum(reading.values, values, systems)
            is_rival = not is_sum and patterns.drift(values, systems) > 3
        if is_rival:
            way = as_role("time", column, "it holds the times")
            reading.doubts.append(Doubt(column, Weight.POSSIBLE, "runs on as times do", [way]))


def check_times(reading: Reading) -> None:
    """Refuse times that fall, and warn of those that do not look like times of failure."""
    time = reading["time"]
    assert time
    if reading.clock.by_month:
        raise reading.table.error(
            f"{time.name} holds months, which need a column of counts beside them; add one, or "
            "write each failure's date"
        )
    # Dates and spans cannot be gaps, so their order does not matter.
    if not (reading.gaps or reading.options.sort or reading.clock.dated or reading.in_spans):
        _check_rising(reading, time)
    _check_not_counts(reading, time)
    _check_order_is_as_told(reading, time)
    if len(reading.systems) == 1 and reading.failed.sum() >= 4 and on_a_grid(reading):
        reading.warn(
            f"the times in {time.name} are evenly spaced, which failures seldom are. If they are "
            "the ends of intervals or planned stops, the fit means nothing: counts by interval "
            "need their column, named with --count-column"
        )


def _rows_named(rows: list[int]) -> str:
    if len(rows) == 1:
        return f"Row {rows[0]} repeats an earlier row"
    listed = ", ".join(map(str, rows[:8])) + f" and {len(rows) - 8:,} more" * (len(rows) > 8)
    return f"Rows {listed} repeat earlier rows"


def check_repeats(reading: Reading) -> None:
    """Point out or drop the rows that repeat others. Failures at one moment look the same."""
    choice = reading.options.repeats
    ordered = np.sort(reading.values)
    tied = ordered[1:][ordered[1:] == ordered[:-1]]
    if choice == "keep" or not tied.size:
        return
    details = [column for column in reading.unused if not column.is_counter]
    # The same ticket at the same time is one failure, whatever else its rows say.
    keys = [c for c in details if c.hints("key") and not (c.hints("detail") or c.hints("system"))]
    keys = [column for column in keys if 2 * len(column.labels) >= len(column.cells)]
    if reading.gaps and not keys:
        return  # equal gaps are different failures
    used = [reading["event"], reading["count"], *(reading.columns[at] for at in reading.wanted)]
    compared, seen = [*(keys or details), *filter(None, used)], set()
    repeated = np.zeros(len(reading.table), bool)
    for row in np.flatnonzero(np.isin(reading.values, tied) & reading.failed).tolist():
        key = reading.systems.of[row], reading.values[row], *(c.cells[row] for c in compared)
        repeated[row] = key in seen
        seen.add(key)
    if not repeated.any():
        return
    rows = _rows_named([reading.table.rows[at] for at in np.flatnonzero(repeated).tolist()])
    if choice == "drop":
        reading.notes.append(f"{rows}; each failure was counted once.")
        reading.keep(~repeated)
    elif details or 4 * repeated.sum() >= reading.failed.sum():
        copies = Way("they are copies", "--repeats drop")
        reading.warn(f"{rows}, and each was counted as a failure", copies, unless="--repeats keep")
    else:
        reading.notes.append(f"{rows}; each was counted as a failure.")
