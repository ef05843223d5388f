"""From times on the file's clock to ages: of each row, and of the limits of observation."""

from typing import NamedTuple

import numpy as np

from plpnb.reading.clock import is_day, plain_number
from plpnb.reading.contents import Column
from plpnb.reading.doubts import Way, as_role
from plpnb.reading.state import Reading
from plpnb.reading.table.text import shown
from plpnb.reading.vocabulary import Mark
from plpnb.vectors import Floats


class Ages(NamedTuple):
    """Each row's age, and each system's age at the end of observation (NaN if none is given).

    `entries` has for each row the age from which it was watched, or is None if all were from zero.
    """

    values: Floats
    entries: Floats | None
    ends: Floats
    stops: Floats  # of the rows' spans: their ages, unless each row has an end of its own


def _per_system(reading: Reading, column: Column, what: str, *ways: Way) -> Floats:
    values, systems = reading.clock.read(column), reading.systems
    stated = np.full(len(systems), np.nan)
    filled = np.flatnonzero(~np.isnan(values))[::-1]
    stated[systems.of[filled]] = values[filled]
    differs = ~np.isnan(values) & (values != stated[systems.of])
    fault = "{} differs from the system's earlier rows; make them agree"
    other = Way(f"it is not the {what} of observation", f"--ignore {column.ref}")
    reading.refuse(differs, fault, *ways, other, column=column)
    return stated


def _origins(reading: Reading) -> Floats:
    """For each system, the time on the clock at which its age was zero."""
    clock, table, systems, time = reading.clock, reading.table, reading.systems, reading["time"]
    given = reading.limit("start")
    origins = np.full(len(systems), given)
    if column := reading["start"]:
        origins = _per_system(reading, column, "start")
        origins[np.isnan(origins)] = given
        reading.refuse(np.isnan(origins)[systems.of], "{} is blank; fill it in", column=column)
    if not np.isnan(origins).any():
        return origins
    if time and clock.dated:
        if (entry := reading["entry"]) and reading.in_spans:
            origins = systems.least(clock.read(entry))
        elif (opening := reading.marks == Mark.START).any():
            origins = systems.least(np.where(opening, reading.times, np.nan))
        if np.isnan(origins).any():
            raise table.error(
                f"{time.name} holds dates; say when observation began, "
                "as in --start 2024-01-31, and choose a unit with --unit (days by default)"
            )
        reading.notes.append("Each system was taken to be new at its first start.")
        return origins
    if time and (time.role == "date" or (time.words == "year" and reading.values.min() > 1000)):
        raise table.error(
            f"{time.name} holds numbers on a calendar, such as {shown(time.cells[0])}; "
            "put the number at which observation began after --start (0 if they are ages)"
        )
    return np.zeros(len(systems))


def _check_start_is_when_new(reading: Reading, start: float, entry: float) -> None:
    clock = reading.clock
    new = clock.written(start - entry * clock.scale)
    reading.refuse(
        reading.failed & (reading.values - start <= entry * clock.scale),
        "the failure at {} comes before --entry, which is an age counted from --start",
        Way("the system was that old at --start", f"--start {new} --entry {clock.written(start)}"),
    )


def _entries(reading: Reading, origins: Floats) -> Floats | None:
    """Beside dates, an entry may be a date or an age. Beside numbers, --entry is an age."""
    clock, table, systems = reading.clock, reading.table, reading.systems
    column, given = reading["entry"], reading.options.entry
    if column is None and given is None:
        return None
    if given is None:
        entries = np.zeros(len(table))
    elif clock.dated and is_day(str(given)):
        entries = np.maximum(clock.option(table, "--entry", given) - origins, 0)[systems.of]
        entries /= clock.scale
    elif (age := plain_number(table, "--entry", given)) >= 0:
        entries = np.full(len(table), age)
        if clock.dated and reading.options.start is not None and not reading["start"]:
            _check_start_is_when_new(reading, origins[0], age)
    else:
        raise table.error(f"--entry is an age, so it cannot be negative, as {age:g} is")
    if column is None:
        return entries
    if clock.dated and not column.mostly(is_day):
        stated = table.numbers(column.at, blanks=True)
    else:
        stated = (clock.read(column) - origins[systems.of]) / clock.scale
        stated = np.maximum(stated, 0) if clock.dated else stated
    if reading.in_spans:
        if given is not None:
            raise table.error(f"{column.name} gives each row its start, so leave out --entry")
        reading.refuse(np.isnan(stated), "{} has no value; fill it in", column=column)
    else:
        stated = systems.greatest(stated)[systems.of]
    reading.refuse(stated < 0, "{} is below an age of zero; correct it", column=column)
    return np.where(np.isnan(stated), entries, stated)


def _from_gaps(reading: Reading, entries: Floats | None) -> Floats:
    gaps, systems = reading.values, reading.systems
    is_last = np.zeros(len(gaps), bool)
    is_last[systems.last] = True
    if not reading["event"] and not reading["count"] and (closing := is_last & (gaps < 0)).any():
        reading.marks[closing] = Mark.END
        reading.warnings.append(
            f"The negative gap in row {reading.table.rows[int(closing.argmax())]} was read as the "
            "time from the last failure to the end of observation, as some programs write it."
        )
        gaps = np.where(closing, -gaps, gaps)
    reading.refuse(gaps < 0, "the gap {} is negative; correct it")
    if reading.in_spans and entries is not None:
        return entries + gaps
    reading.refuse(reading.closing & ~is_last, "among gaps, a system's end must be its last row")
    reading.refuse(np.isinf(reading.times), "the gaps add up to too much; use a larger unit")
    return reading.times if entries is None else entries + reading.times


def read_ages(reading: Reading) -> Ages:
    clock, systems = reading.clock, reading.systems
    origins = _origins(reading)
    entries = _entries(reading, origins)
    ends = np.full(len(systems), reading.limit("end"))
    stops = None
    if (column := reading["end"]) and reading.in_spans:
        stops = clock.read(column)
        ends = np.fmax(ends, systems.greatest(stops))
        stops = None if systems.constant(stops) else (stops - origins[systems.of]) / clock.scale
    elif column:
        stated = _per_system(reading, column, "end", as_role("time", column, "it holds the times"))
        ends = np.where(np.isnan(stated), ends, stated)
    if reading.gaps:
        values = _from_gaps(reading, entries)
    elif origins.any() or clock.dated:
        values = (reading.values - origins[systems.of]) / clock.scale
    else:
        values = reading.values
    stops = values if stops is None else np.where(np.isnan(stops), values, stops)
    return Ages(values, entries, (ends - origins) / clock.scale, stops)
