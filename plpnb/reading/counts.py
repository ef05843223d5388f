"""A column of counts: whether they are by interval, running totals, or failures at one moment."""

import numpy as np

from plpnb.reading import patterns
from plpnb.reading.contents import Column
from plpnb.reading.doubts import Way, advice, capital
from plpnb.reading.evidence.tallies import never_fall, on_a_grid, partner
from plpnb.reading.selection import condition
from plpnb.reading.state import Reading
from plpnb.reading.vocabulary import Mark
from plpnb.vectors import Floats


def _are_totals(reading: Reading, column: Column, values: Floats) -> bool:
    kind, time = reading.options.counts, reading["time"]
    if column.role == "total" and kind in (None, "totals"):
        return True
    if len(values) < 3 or not never_fall(reading, values):
        return kind == "totals"
    as_totals = Way("they are running totals", "--counts totals")
    each = "ties" if reading.tied else "intervals"
    as_counts = Way("each row has its own count", f"--counts {each}")
    has_total = partner(reading, values, of_sums=False) is not None
    has_parts = not has_total and partner(reading, values, of_sums=True) is not None
    is_smooth = not reading.tied and patterns.looks_like_totals(values)
    is_unlike_counts = column.role == "total" or (
        is_smooth and (column.hints("total") or patterns.chance_of_never_falling(values) < 0.01)
    )
    if kind == "totals" and has_total:
        reading.warn(f"{column.name} was read as totals, yet another column adds it up", as_counts)
    elif kind not in (None, "totals") and not has_total and (has_parts or is_unlike_counts):
        reading.warn(f"{column.name} was added up as asked, yet looks like totals", as_totals)
    if kind is not None or has_total or has_parts:
        return kind == "totals" if kind else has_parts
    is_named = reading.options.columns["count"] is not None
    is_vouched = is_named or column.role == "count" or (time is not None and time.role == "bin")
    if column.hints("total") and not is_vouched:
        return True
    if is_unlike_counts if is_vouched else not is_smooth:
        raise reading.table.error(f"{column.name} never falls; {advice(as_totals, as_counts)}")
    taken, other = (as_counts, as_totals) if is_vouched else (as_totals, as_counts)
    text = f"{column.name} never falls, and it was assumed that {taken.condition}"
    reading.warn(text, other, unless=taken.options)
    return not is_vouched


def _are_tied(reading: Reading, values: Floats) -> bool:
    """Whether the counts are of failures at each row's exact time."""
    kind, time, systems = reading.options.counts, reading["time"], reading.systems
    if kind == "ties" or time is None:
        return time is not None
    if len(systems) == 1:
        return kind != "intervals" and not reading.failed.all()
    zeros = reading.failed & (values == 0)
    closes = not zeros.any() or patterns.chance_of_closing(zeros, reading.times, systems)
    is_shared = len(np.unique(reading.times)) <= systems.sizes.max() > 1
    binned = time.ends_intervals or is_shared or on_a_grid(reading)
    return kind != "intervals" and bool(closes and (reading.closing.any() or not binned))


def read_counts(reading: Reading) -> Floats | None:
    """The number of failures on each row, if a column gives it."""
    column, table, systems = reading["count"], reading.table, reading.systems
    if column is None:
        if reading.options.counts is not None:
            raise table.error("--counts needs a column of counts; name it with --count-column")
        return None
    blanks = not reading.failed.all()
    values = table.numbers(column.at, blanks=blanks, fits=lambda v: not any(v % 1))
    reading.tied = _are_tied(reading, values)
    if not reading.tied and (system := reading["system"]) and len(systems) > 1:
        first = Way("you want the first alone", condition(system, systems.names[0]))
        tied = Way("the failures happened at exactly these times", "--counts ties")
        reading.refuse(systems.of > 0, "counts by interval must be of one system", first, tied)
    reading.totals = _are_totals(reading, column, values)
    if other := partner(reading, values, of_sums=reading.totals):
        reading.set_aside(other)
        reading.notes.append(f"{capital(other.name)} agrees with the counts.")
    if reading.totals:
        order = reading.by_time[(reading.failed | (reading.marks == Mark.OTHER))[reading.by_time]]
        values = systems.steps(values, order)
    elif reading.tied:
        fault = "the count is above 1 on a row that ends observation, so it may count systems"
        reading.refuse(reading.closing & (values > 1), f"{fault}; give each its own rows")
    values = np.where(reading.failed, values, 0)
    fault = "the running total falls" if reading.totals else "the count is negative"
    reading.refuse(values < 0, f"{fault}; correct it")
    reading.refuse(values % 1 != 0, "the count is not a whole number; correct it")
    reading.refuse(values > 1e15, "the count is too large to be one; correct it")
    if reading.tied:
        # A row of no failures shows only that the system was watched until then.
        zeros = reading.failed & (values == 0)
        reading.marks[zeros] = Mark.OTHER
        is_open = (systems.tally(reading.closing) == 0)[systems.of]
        reading.marks[zeros & is_open & systems.at_greatest(reading.times)] = Mark.END
    return values
