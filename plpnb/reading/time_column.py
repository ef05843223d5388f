"""Which column holds the times: by its heading, then by how it stands to the other columns."""

from collections.abc import Callable, Iterator
from itertools import permutations
from numbers import Real

import numpy as np

from plpnb.reading import patterns
from plpnb.reading.contents import Column
from plpnb.reading.dates import is_clock, is_date, month_of
from plpnb.reading.groups import Groups
from plpnb.reading.state import Reading
from plpnb.reading.vocabulary import names_a_period
from plpnb.vectors import Floats

# Pairs are sought among this many columns of numbers, since the work grows as its square.
_MOST_PAIRED = 30
_VAGUE = (None, "count", "counter", "kind")  # the roles that times may yet stand under
_LABELS_OF_PERIODS = ("day", "week", "month", "year")


def _by_heading(reading: Reading) -> list[Column]:
    """The columns with the best claim to be the times."""
    free, options, headed = reading.unused, reading.options, reading.headed

    def names_periods(column: Column) -> bool:
        return bool(valued) and column.mostly(names_a_period)

    valued = [column for column in free if column.mostly() or column.mostly(month_of)]
    if valued[1:] and valued[0].at == 0 and not any(reading.table.header[1:]):
        valued[0].role = "counter" if valued[0].is_counter else valued[0].role  # under a title
    stamps = [column for column in headed("date", "time") if column.mostly(is_date)]
    times = [column for column in headed("time") if column in valued and column not in stamps]
    if stamps:
        times = [column for column in times if not column.mostly(is_clock)]
    # A bare "Year" or "Week" beside another time is a label.
    plain = [column for column in times if column.words not in _LABELS_OF_PERIODS]
    gaps = [column for column in headed("gap") if not column.is_counter]
    others = [c for c in valued if c.role in _VAGUE and not c.is_counter]
    counted = bool(reading["count"]) or _stands_alone(reading)
    if counted:
        others = [column for column in others if not _accompanies_counts(reading, column)]
    empty = [c for c in reading.columns if c.role in ("time", "gap") and not any(c.cells)]
    lone = len(free) == 1 and free[0].role not in ("system", "id", "counter")
    claims = [
        gaps * options.gaps,
        stamps * (not isinstance(options.start, Real | None)),
        headed("bin"),
        [column for column in plain if "cum" in column.words],
        plain,
        headed("end") * bool(headed("start", "count", "total")),
        gaps,
        stamps,
        times,
        [c for c in headed("time", "date") if c in valued or not (counted or names_periods(c))],
        empty,
        headed("end"),
        [column for column in headed(None) if column.is_counter and column.hints("period")],
        [column for column in others if column.role is None],
        headed("gap"),
        others * (not counted),
        free * (lone and (not counted or free[0].is_counter)),
    ]
    return next(filter(None, claims), [])


def _accompanies_counts(reading: Reading, column: Column) -> bool:
    """Whether it holds the counts' totals or steps, costs or tickets, not ends of intervals."""
    if (values := column.numbers) is None:
        return False
    for other in filter(None, [reading["count"], *reading.headed("count", "total")]):
        pairs = [] if other.counts is None else permutations([other.counts, values])
        if any(patterns.is_running_sum(a, b, reading.systems) for a, b in pairs):
            return True
    is_detail = column.hints("detail") and "duration" not in column.words
    is_key = column.hints("key") and patterns.is_bunched(values)
    return is_key or (is_detail and not patterns.rises(values))


def _stands_alone(reading: Reading) -> bool:
    """Whether heading and contents agree that the numbers are counts, with no times."""
    options = reading.options
    if options.gaps or options.sort or options.columns["count"] == "none" or reading["event"]:
        return False
    for column in reading.headed("count", "total") * (not reading["system"]):
        if (counts := column.counts) is not None:
            if column.role == "total":
                return not column.is_counter
            if ((np.diff(counts) < 0).any() or not counts.all()) and not patterns.is_ragged(counts):
                return True
    return False


def _pairs(
    reading: Reading, test: Callable[[Floats, Floats, Groups], bool]
) -> Iterator[tuple[Column, Column, Floats]]:
    """The pairs of columns that pass the test, with their differences."""
    free = [c for c in reading.unused if not (c.is_counter or c.is_flag)]
    numeric = [(column, column.numbers) for column in free if column.numbers is not None]
    for (first, a), (second, b) in permutations(numeric[:_MOST_PAIRED], 2):
        if test(a, b, reading.systems):
            yield first, second, b - a


def _is_fixed(reading: Reading, column: Column) -> bool:
    """Whether it has one value for each system, though some system has several rows."""
    systems = reading.systems
    values = column.labels.of if column.numbers is None else column.numbers
    return len(systems) < len(reading.table) and systems.constant(values)


def _stops(reading: Reading, claimants: list[Column]) -> Column | None:
    """Of a column of starts and one of stops, the stops, unless other times have a better claim."""
    for starts, stops, lengths in _pairs(reading, patterns.is_chain):
        rivals = [column for column in claimants if not _is_fixed(reading, column)]
        are_lengths = all(c.numbers is not None and np.allclose(c.numbers, lengths) for c in rivals)
        if (starts in rivals or stops in rivals or are_lengths) and not stops.is_incidental:
            return stops
    ends = [c for c in reading.unused if c.role == "end" and not _is_fixed(reading, c)]
    is_beaten = reading["system"] and all(_is_fixed(reading, c) for c in claimants)
    return ends[0] if ends and is_beaten and ends[0].mostly() else None


def _narrowed(reading: Reading, claimants: list[Column]) -> list[Column]:
    """Those of several claimants that could be times, as far as their contents tell."""

    def names_rows(column: Column) -> bool:
        labels = column.labels
        return column.is_flag or (labels.in_blocks and 2 * len(labels) <= len(column.cells))

    def is_grid(column: Column) -> bool:
        values = column.numbers
        # Consecutive numbers are more likely those of work orders.
        is_spaced = values is not None and patterns.is_even(values) and values[1] != values[0] + 1
        return is_spaced or column.mostly(month_of)

    tests: list[Callable[[Column], bool]] = [
        lambda column: not _is_fixed(reading, column),
        lambda column: not column.hints("detail") and not column.hints("entry"),
        lambda column: not names_rows(column),
    ]
    if not isinstance(reading.options.start, Real | None):
        tests.append(lambda column: column.mostly(is_date) or column.mostly(month_of))
    if claimants[0].role is None:
        tests += [lambda column: not column.hints("key") or bool(reading["count"]), is_grid]
    for test in tests:
        if len(claimants) > 1:
            claimants = list(filter(test, claimants)) or claimants
    return claimants


def time_candidates(reading: Reading) -> list[Column]:
    """The columns that may hold the times: one if settled, none if there are only counts."""
    claimants = _by_heading(reading)
    if not claimants or len(reading.unused) < 2:
        return claimants
    if not reading.options.gaps and (stops := _stops(reading, claimants)):
        return [stops]
    claimants = _narrowed(reading, claimants)
    for gaps, sums, _ in _pairs(reading, patterns.is_running_sum):
        if gaps.role not in ("gap", "count") and {gaps} <= set(claimants) <= {gaps, sums}:
            return [gaps if reading.options.gaps else sums]
    return claimants
