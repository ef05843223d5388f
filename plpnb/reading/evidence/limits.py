"""Columns on the scale of the times, which may say when watching began or ended."""

import numpy as np

from plpnb.reading import patterns
from plpnb.reading.contents import Column
from plpnb.reading.doubts import Doubt, Weight, as_role
from plpnb.reading.state import Reading
from plpnb.reading.vocabulary import Mark
from plpnb.vectors import Floats


def opens_spans(reading: Reading, column: Column) -> Doubt | None:
    """A start for each row, which with its time makes a span that overlaps no other."""
    starts, stops, systems = reading.clock.glance(column), reading.times, reading.systems
    time, event, dated = reading["time"], reading["event"], reading.clock.dated
    assert time
    has_start = dated and reading.options.start is not None
    if starts is None or column.is_counter or (has_start and reading["count"]):
        return None
    is_headed = column.role == "start"
    is_named = is_headed or column.hints("entry")
    if systems.constant(starts) and not (is_headed and time.role == "end" and not dated):
        return None
    way = as_role("entry", column, "each row was watched from then until its time")
    holds = "may hold the start of each row's span of observation"
    if reading.gaps:
        is_late = is_headed and not np.allclose(starts + reading.values, stops)
        return Doubt(column, Weight.POSSIBLE, holds, [way]) if is_late else None
    before = systems.previous(stops, reading.by_time)
    overlaps = (starts < before) & (starts != systems.previous(starts, reading.by_time))
    bad = overlaps | (starts > stops)
    if bad.any() or (starts == stops).mean() > 0.3:
        if has_start or not (is_headed or (is_named and (starts < stops).all())):
            return None
        ways = reading.ways_to_part(lambda labels: not (starts < labels.previous(stops)).any())
        holds = "has a start that is after the row's time, or inside an earlier row's span"
        weight = Weight.AGAINST if is_headed else Weight.POSSIBLE
        return Doubt(column, weight, holds, ways, int(bad.argmax()))
    links, follows = (starts == before).sum(), (~np.isnan(before)).sum()
    has_ends = event and event.marked(Mark.END).any()
    if np.isnan(starts).any() and not is_named:  # as the time of the previous failure would be
        is_late = bool((starts > np.nan_to_num(before)).any())
        is_spoilt = any(column.cells[at] for at in np.flatnonzero(np.isnan(starts))[:100])
        is_odd = links and (is_late or is_spoilt)
        return Doubt(column, Weight.POSSIBLE, holds, [way]) if is_odd else None
    is_backed = 2 * links >= follows or has_ends or reading["count"] or reading["end"]
    if links >= max(2, follows / 2) or (is_named and is_backed):
        return Doubt(column, Weight.SETTLED, holds, [way])
    if not is_headed or has_start:
        return Doubt(column, Weight.POSSIBLE, holds, [way]) if follows > 1 else None
    outage = as_role("time", column, "each failure began then", f"--ignore {time.ref}")
    return Doubt(column, Weight.AGAINST, holds, [way, outage])


def _per_system(reading: Reading, column: Column) -> Floats | None:
    """Each system's one value in the column, if it has only one, on the scale of the times."""
    if column.is_incidental or column.is_flag or (reading["count"] and not reading.tied):
        return None
    values = reading.clock.glance(column)
    if values is None or not reading.systems.constant(values):
        return None
    return reading.systems.greatest(values)


def _tracks(reading: Reading, bounds: Floats, times: Floats) -> bool:
    """Whether each system's bound suits its own times, and few others', beyond likely accident."""
    known = ~np.isnan(bounds)
    # With a row or so for each system, the time of repair would pass for a bound too.
    is_repeated = len(reading.table) >= 2 * len(bounds)
    return is_repeated and patterns.chance_of_covering(bounds[known], times[known]) < 0.002


def gives_origins(reading: Reading, column: Column) -> Doubt | None:
    """Among dates, one for each system before all its rows: perhaps when it was new."""
    if not reading.clock.dated:
        return None
    began, first = reading.limit("start"), reading.systems.least(reading.times)
    is_needed = np.isnan(began) and column.role == "start" and column in reading.unused
    if is_needed and column.mostly():
        reading.clock.read(column)  # the dates depend on it, so a faulty cell is refused
    if (values := _per_system(reading, column)) is None:
        return None
    holds = "has a date for each system before its first failure"
    ways = [as_role("start", column, "each was new then and watched ever since")]
    if is_needed:
        return Doubt(column, Weight.SETTLED, holds, ways)
    if (values > first).any() or (values == began).all():
        return None
    if np.isnan(began):
        return Doubt(column, Weight.AGAINST, holds, ways)
    if column.hints("entry") and column.hints("age"):
        return None
    if (values < began).any():
        late = f"--entry {reading.clock.written(began)}"
        ways.append(as_role("start", column, "each was new then, but watched from --start", late))
    else:
        ways.append(as_role("entry", column, "each was new at --start, but watched from then"))
    weight = Weight.AGAINST if _tracks(reading, -values, -first) else Weight.POSSIBLE
    return Doubt(column, weight, holds, ways)


def gives_entries(reading: Reading, column: Column) -> Doubt | None:
    """One value for each system, before all its rows: perhaps the age at which watching began."""
    time, options, dated = reading["time"], reading.options, reading.clock.dated
    assert time
    if options.entry is not None or (reading.marks == Mark.START).any():
        return None
    is_named = column.role == "start" or column.hints("entry")
    ways = [as_role("entry", column, "it is the age at which watching began")]
    if dated and is_named and column.numbers is not None and not column.is_counter:
        return Doubt(column, Weight.POSSIBLE, "may show that a system was not new", ways)
    if (values := _per_system(reading, column)) is None:
        return None
    is_age = is_named and (column.hints("age") or time.hints("age"))
    if not (values > np.nan_to_num(reading.limit("start"))).any() or (dated and not is_age):
        return None
    if reading.gaps:
        weight = Weight.SETTLED if is_age else Weight.POSSIBLE
        holds = "has one value for each system"
        return Doubt(column, weight, holds, ways) if is_named or len(values) > 1 else None
    if options.start is None:
        ways.append(as_role("start", column, "ages count from it"))
    first, last = reading.systems.least(reading.times), reading.systems.greatest(reading.times)
    if (values >= first).any() or (values < 0).any():
        weight = Weight.AGAINST if is_age or column.role == "start" else Weight.POSSIBLE
        holds = "may say when watching began, yet is not before every failure"
        return Doubt(column, weight, holds, []) if is_named else None
    holds = "has one value for each system, before its first failure"
    # The contents cannot tell a late entry from the reading of a meter when the system was new.
    if is_named or _tracks(reading, -values, -first):
        return Doubt(column, Weight.SETTLED if is_age else Weight.AGAINST, holds, ways)
    # Too small a value would change little, and is more likely a code.
    return Doubt(column, Weight.POSSIBLE, holds, ways) if (values > last / 100).any() else None


def gives_ends(reading: Reading, column: Column) -> Doubt | None:
    """One value for each system, after all its failures: perhaps when watching ended."""
    systems = reading.systems
    if reading.options.end is not None or systems.tally(reading.closing).all():
        return None
    values, last = _per_system(reading, column), systems.greatest(reading.times)
    if values is None or not (values > last).any():
        return None
    if (values < last).any():
        holds = "may say when watching ended, yet is not after every failure"
        return Doubt(column, Weight.POSSIBLE, holds, []) if column.hints("end") else None
    ways = [as_role("end", column, "it is when watching ended")]
    holds = "has one value for each system, after its last failure"
    if column.hints("end") or _tracks(reading, values, last):
        return Doubt(column, Weight.SETTLED, holds, ways)
    # Far larger values are more likely serial numbers.
    is_near = reading.clock.dated or np.nanmin(values) < 20 * last.max()
    return Doubt(column, Weight.POSSIBLE, holds, ways) if is_near else None
