"""The roles that the user or the headings give to columns. `evidence` weighs the rest."""

from plpnb.reading.contents import Column
from plpnb.reading.dates import is_clock, is_date
from plpnb.reading.doubts import NO_TIMES, Way, advice, as_systems, option_for
from plpnb.reading.options import Choice
from plpnb.reading.state import Reading
from plpnb.reading.table.layout import SAMPLE
from plpnb.reading.time_column import time_candidates
from plpnb.reading.vocabulary import Mark, mark_of, names_a_period, unit_named


def named(reading: Reading, choice: Choice) -> Column:
    """The column that the user chose by heading or by number, counting from 1."""
    table = reading.table
    at = None if isinstance(choice, int) else table.find(str(choice))
    if at is None and str(choice).isdecimal() and 0 < int(str(choice)) <= len(table.header):
        at = int(str(choice)) - 1
    return reading.columns[table.require(str(choice)) if at is None else at]


def _take(reading: Reading, role: str, *choices: list[Column]) -> None:
    """Give the role to the column in the first of `choices` that has any; it must have only one."""
    found = next(filter(None, choices), [])[:8]
    if len(found) > 1:
        names = " or ".join(column.name for column in found)
        options = " or ".join(f"{option_for(role)} {column.ref}" for column in found)
        hint = "" if any(reading.table.header) else "; if all are times, put one in each row"
        if role == "time" and not (found[0].role or reading["system"] or reading["event"]):
            is_counted = reading["count"] or any(c.could_count for c in reading.unused)
            hint = f"; {advice(NO_TIMES)}" * bool(is_counted) + hint
        raise reading.table.error(f"the {role}s may be in {names}; give {options}{hint}")
    if found:
        reading.assign(role, found[0])


def _take_events(reading: Reading) -> None:
    if len(reading.unused) < 2 or reading.headed("bin"):
        return
    sure = [column for column in reading.headed("event", "censored") if not column.is_counter]
    maybe = reading.headed("kind") if any(reading.table.header) else reading.unused[1:][-1:]
    fitting = [c for c in sure + maybe if None not in map(mark_of, filter(None, c.labels.names))]
    # Strange cells under "event" are dealt with later, but a status may be anything.
    vague = [c for c in sure if c.words == "status"]
    vague = [c for c in vague if not (c.marked(Mark.END) | c.marked(Mark.FAILURE)).any()]
    choices = [[c for c in fitting if c in sure], fitting, [c for c in sure if c not in vague]]
    if count := reading["count"]:
        # Beside counts by interval, a flag is no column of events unless it closes a record.
        def closes(column: Column) -> bool:
            is_end = mark_of(column.cells[-1]) is Mark.END
            is_closed = is_end and (count.cells[-1] in ("", "0") or not column.is_flag)
            return is_closed or bool(reading.headed("system", "id") or reading["system"])

        choices = [list(filter(closes, choice)) for choice in choices]
    _take(reading, "event", *choices)


def _take_systems(reading: Reading) -> None:
    table, has_header = reading.table, any(reading.table.header)
    headed = []
    for column in reading.headed("system"):
        units = {unit_named(cell) for cell in set(column.cells[:SAMPLE])}
        if None in units or column.words not in ("unit", "units"):
            headed.append(column)
        elif len(units) > 1:
            raise table.error(f"{column.name} mixes units; convert to one")
    leading = [column for column in reading.unused[:-1] if column.at == 0]
    # An identifier that never repeats numbers the rows, not the systems.
    ids = reading.headed("id") if has_header else leading
    ids = [column for column in ids if len(column.labels) < len(table)]
    if ids and not has_header and not reading["event"]:
        if ids[0].mostly() or len(ids[0].labels) == 1:
            return
        ways = [as_systems(ids[0]), Way("all rows are of one system", "--ignore 1")]
        raise table.error(f"there is no header, and the first column repeats; {advice(*ways)}")
    _take(reading, "system", [c for c in headed if c.words.startswith("sys")], headed, ids)


def _take_counts(reading: Reading) -> None:
    """Counts that the heading of the times calls for. Any others must show themselves."""
    time = reading["time"]
    if time is None:
        whole = [c for c in reading.unused if c.counts is not None and not c.is_counter]
        likely = [c for c in whole if c.could_count and not (c.is_incidental or c.hints("key"))]
        _take(reading, "count", reading.headed("count"), reading.headed("total"), likely, whole)
        return
    if not reading["event"] and (time.ends_intervals or time.is_counter):
        rest = [c for c in reading.headed("counter", "kind", None) if c.mostly()]
        headed = [[c for c in reading.headed(role) if c.mostly()] for role in ("count", "total")]
        _take(reading, "count", *headed, rest * (time.role == "bin"))
    if time.role == "bin" and not reading["count"]:
        raise reading.table.error(f"{time.name} needs a column of counts beside it, headed 'count'")


def _check_rows_are_periods(reading: Reading) -> None:
    """Counts with no times may be by part or by cause, and then they show no trend."""
    names = [c for c in reading.unused if c.numbers is None and all(c.cells) and not c.repeats]
    if names and not any(column.mostly(names_a_period) for column in names):
        fault = f"no column holds times, and {names[0].name} does not seem to name periods"
        raise reading.table.error(f"{fault}; {advice(NO_TIMES)}")


def assign_named(reading: Reading, ignore: list[Choice]) -> None:
    """Set aside what --ignore names, and give the roles that options give."""
    for choice in ignore:
        column = named(reading, choice)
        reading.set_aside(column)
        reading.ignored.add(column.at)
    for role, choice in reading.options.columns.items():
        # The word still names a column of times that is headed "none".
        is_none = choice == "none" and (role != "time" or reading.table.find("none") is None)
        if choice is None or is_none:
            continue
        column = named(reading, choice)
        if column not in reading.unused and any(column.cells):
            raise reading.table.error(f"{column.name} is chosen twice; change {option_for(role)}")
        reading.assign(role, column)


def assign_headed(reading: Reading) -> None:
    """Give the roles that the options leave open to the columns whose headings claim them."""
    options, given = reading.options, reading.options.columns
    if given["event"] is None:
        _take_events(reading)
    if given["system"] is None:
        _take_systems(reading)
    if given["time"] is None:
        _take(reading, "time", time_candidates(reading))
    if given["count"] is None:
        _take_counts(reading)
    time, count = reading["time"], reading["count"]
    if time is None:
        if count is None:
            raise reading.table.error("no column holds times; head one 'time', or give --column")
        if given["time"] is None:
            _check_rows_are_periods(reading)
        return
    if is_date(time.cells[0]):
        _take(reading, "clock", [c for c in reading.headed("time") if c.mostly(is_clock)])
    if given["end"] is None and options.end is None and count is None:
        _take(reading, "end", [c for c in reading.headed("end") if c.mostly()][:1])
    # Over counts, a bare "interval" heads the intervals' ends or numbers.
    reading.gaps |= time.role == "gap" and (count is None or "length" in time.words)
