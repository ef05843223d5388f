"""Repeating labels, which may name systems or kinds of row."""

import re

import numpy as np

from plpnb.reading import patterns, vocabulary
from plpnb.reading.contents import Column
from plpnb.reading.doubts import Doubt, Way, Weight, as_systems
from plpnb.reading.groups import Groups
from plpnb.reading.selection import condition
from plpnb.reading.state import Reading
from plpnb.reading.table.layout import SAMPLE
from plpnb.reading.table.text import shown
from plpnb.reading.vocabulary import Mark


def _could_name(column: Column) -> bool:
    """Whether the cells are names or whole numbers, not measurements, times or prose."""
    is_measure = column.role in ("time", "gap", "date", "start", "bin", "count", "total")
    if is_measure or column.claims("entry") or column.claims("end"):
        return False
    if column.numbers is not None:
        return column.counts is not None
    return column.mostly(lambda cell: len(cell.split()) <= 5)


def _is_closed_by_events(reading: Reading, groups: Groups) -> bool:
    """Whether the ends in the column of events make sense for these groups, and not for one."""
    event, times = reading["event"], reading.values
    if event is None or len(event.labels) > 50:
        return False
    ends = event.marked(Mark.END)
    if reading.gaps:
        times = np.arange(len(times), dtype=float)
    # Several windows of one system have several ends too, but never run backwards.
    if event.marked(Mark.START).any():
        overlaps = (np.diff(times) < 0).any()
        return bool(overlaps and groups.tally(ends & groups.at_greatest(times)).all())
    return any(
        rows.sum() > 1 and patterns.chance_of_closing(rows, times, groups) is not None
        for rows in ([ends, ~ends] if event.is_flag and ends.sum() > 1 else [ends])
    )


def _is_closed_by_flag(reading: Reading, column: Column) -> bool:
    """Whether some other column singles out each group's latest row, beyond likely accident."""
    groups = column.labels
    # Times that never fall read well as one log, so it takes more to overturn that.
    has_falls = not reading.clock.dated and (np.diff(reading.values) < 0).any()
    for flag in [*filter(None, [reading["event"]]), *reading.unused]:
        if flag is not column and flag.variety <= 9 and len(flag.labels) <= 3:
            for code in np.flatnonzero(flag.labels.sizes == len(groups)):
                chance = patterns.chance_of_closing(flag.labels.of == code, reading.values, groups)
                if chance is not None and chance < (0.01 if has_falls else 0.0001):
                    return True
    return False


def names_systems(reading: Reading, column: Column) -> Doubt | None:
    """Labels under which each record has its own end, order or start."""
    is_detail = column.hints("detail") and not column.hints("system")
    if is_detail or not _could_name(column) or column.is_counter:
        return None
    groups, values, options = column.labels, reading.values, reading.options
    if len(groups) < 2 or "" in groups.names:
        return None
    ways = [as_systems(column)]
    if _is_closed_by_events(reading, groups):
        is_sure = column.repeats and not column.hints("detail") and not column.is_flag
        weight = Weight.SETTLED if is_sure else Weight.AGAINST
        if is_sure or column.role == "id" or column.hints("system"):
            return Doubt(column, weight, "has an end of observation for each of its labels", ways)
    if not column.repeats or column.hints("detail"):
        return None
    if not reading.gaps and _is_closed_by_flag(reading, column):
        return Doubt(column, Weight.SETTLED, "has a closing row for each of its labels", ways)
    falls = np.flatnonzero(np.diff(values) < 0)
    is_ordered = not (reading.gaps or reading.clock.dated or options.sort)
    if is_ordered and falls.size and not groups.descents(values, reading.failed).any():
        ways.append(Way("they are kinds of failure of one system", "--sort"))
        holds = "has labels under each of which the times rise, though in the file they fall"
        is_chance = len(values) - len(groups) < 4 and not groups.in_blocks
        if not is_chance and not column.is_flag:
            return Doubt(column, Weight.AGAINST, holds, ways, int(falls[0]) + 1, ignorable=False)
    for limit in [*filter(None, [reading["end"]]), *reading.unused]:
        is_limit = limit.role == "end" or (limit.role == "start" and options.start is None)
        if is_limit and limit.mostly() and limit.repeats and groups.constant(limit.labels.of):
            holds = f"has labels that each have their own value in {limit.name}"
            return Doubt(column, Weight.AGAINST, holds, ways[:1])
    is_tag = all(re.fullmatch(r"[^\W\d]+[-_ ]?\d\d+\w?", name) for name in groups.names)
    if is_tag and column.hints("system"):
        holds = f"holds tags such as {shown(groups.names[0])}, which repeat"
        return Doubt(column, Weight.AGAINST, holds, ways[:1])
    return None


def distinct(doubts: list[Doubt]) -> list[Doubt]:
    """Of columns that group the rows alike, the one most like names: text, or close numbers."""

    def spread(doubt: Doubt) -> float:
        return 0 if doubt.column.counts is None else np.ptp(doubt.column.counts)

    found = {d.column.labels.of.tobytes(): d for d in sorted(doubts, key=spread)[::-1]}
    return list(found.values())[::-1]


def sorts_rows(reading: Reading, column: Column) -> Doubt | None:
    """A few labels among the failures: perhaps systems, perhaps not all of them failures."""
    failed, systems = reading.failed, reading.systems
    if not _could_name(column) or (reading["count"] and reading["time"] and not reading.tied):
        return None
    is_free = column.numbers is not None or column.variety == SAMPLE  # figures, or free text
    if is_free and (column.is_incidental or is_numbering(reading, column)):
        return None
    groups = column.labels
    tally = groups.tally(failed)
    present = np.flatnonzero(tally)
    if len(present) < 2:
        return None
    commonest = present[np.argsort(-tally[present], kind="stable")][:20]
    common = [groups.names[code] for code in commonest]
    other = [name for name in common if vocabulary.is_other_work(name) and name.isprintable()]
    is_open = len(systems) == 1 and reading.options.columns["system"] is None
    codes = np.where(failed, groups.of, np.nan)
    if not other:
        # Numbers coincide by accident, and neither names nor kinds are blanks and sentences.
        is_few = len(present) <= (0.8 if column.numbers is None else 0.5) * failed.sum()
        is_prose = "" in groups.names and any(name.count(" ") > 1 for name in common)
        # A label of whole systems leaves every failure one.
        if not is_few or is_prose or column.is_incidental or systems.constant(codes):
            return None
        if reading["time"] and groups.constant(reading.times):
            return None  # a ticket on several rows, which `order.check_repeats` points out
        ways = [as_systems(column)] * (is_open and "" not in groups.names)
    else:
        shunned = " ".join(condition(column, name, "!=") for name in other[:4])
        ways = [Way(f"rows such as {shown(other[0])} are no failures", shunned)]
    if len(present) <= (20 if column.numbers is None else 4):
        kinds = [name for name in common if name and name.isprintable() and name not in other]
        kinds = kinds if len(kinds) == 2 else kinds[:1]
        ways += [Way(f"only {shown(name)} counts", condition(column, name)) for name in kinds]
    holds = f"sorts the rows by labels such as {' and '.join(map(shown, common[:2]))}"
    return Doubt(column, Weight.POSSIBLE, holds, ways) if ways else None


def is_numbering(reading: Reading, column: Column) -> bool:
    """Whether it numbers the rows or the failures, of the file or of each system."""
    if column.is_counter or (values := column.counts) is None:
        return column.is_counter
    failed, systems = reading.failed, reading.systems
    steps = values - systems.previous(values, systems.order[failed[systems.order]])
    follows = ~np.isnan(steps)
    if len(systems) > 1 and failed.sum() > 2 and (np.diff(values[failed]) == 1).all():
        return True
    is_telling = len(values) > 3 or (values[failed & ~follows] <= 1).all()
    return bool(follows.any() and (steps[follows] == 1).all() and is_telling)
