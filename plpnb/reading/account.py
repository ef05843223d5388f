"""The account of a reading: what each column was taken for, and what was assumed."""

from plpnb.reading.doubts import Way, capital
from plpnb.reading.evidence import warn_of_doubts
from plpnb.reading.state import Reading


def _times(reading: Reading) -> str:
    time = reading["time"]
    if time is None:
        return "No column holds times, so each row was read as an interval of length 1."
    if reading["count"] and not reading.tied:
        kind = "the lengths of intervals" if reading.gaps else "the ends of intervals"
        kind = "months" if reading.clock.by_month else kind
    elif reading.clock.dated:
        kind = "dates"
    else:
        kind = "times between failures" if reading.gaps else "cumulative times"
    return f"{capital(time.name)} was read as {kind}."


def _roles(reading: Reading) -> list[str]:
    counts = "the failures at each time" if reading.tied else "the failures in each interval"
    entering = "each row's span begins" if reading.in_spans else "each system was first watched"
    roles = {
        "clock": "gives the time of day",
        "system": "names the systems",
        "count": "holds running totals of failures" if reading.totals else f"counts {counts}",
        "start": "gives the moment from which each system's age is counted",
        "entry": f"gives the age at which {entering}",
        "end": "gives each system's end of observation",
    }
    return [f"{capital(c.name)} {does}." for role, does in roles.items() if (c := reading[role])]


def _limits(reading: Reading) -> list[str]:
    options, clock, told = reading.options, reading.clock, []
    start = reading.limit("start")
    if options.start is not None and (start or clock.dated) and not reading["start"]:
        told.append(
            f"--start restarts the clock: ages are counted from {clock.written(start)}, as if "
            "the system were new then."
        )
        if not reading.has("entry") and not reading["count"]:
            told[-1] += (
                " If it was older, make --start the date when it was new, and --entry this one."
                if clock.dated
                else " For ages that already count from new, use --entry instead."
            )
    if options.entry is not None:
        entry = f"{options.entry:.12g}" if isinstance(options.entry, float) else options.entry
        told.append(f"Observation began at {entry} (--entry), and ages count from new.")
    if reading.gaps and reading.has("entry"):
        told.append("The first gap was counted from the entry.")
    return told


def notes_on(reading: Reading) -> list[str]:
    table = reading.table
    notes = [_times(reading), *_roles(reading), *reading.notes, *_limits(reading)]
    if table.title:
        notes.append(f"Rows skipped above the table: {len(table.title)}.")
    if ignored := sorted([*reading.ignored, *(column.at for column in reading.unused)]):
        notes.append(f"Ignored: {', '.join(map(table.name, ignored))}.")
    if reading.systems.merged:
        notes.append("Names that differ only in case or spacing are one system.")
    return notes + table.notes


def _check_systems(reading: Reading) -> None:
    """A vague heading may stand over the parts of one system, if nothing else shows a fleet."""
    column, times, systems = reading["system"], reading.times, len(reading.systems)
    if not column or column.role != "id" or reading.options.columns["system"] is not None:
        return
    is_one_log = not reading.gaps and (times[1:] >= times[:-1]).all()
    if systems > 1 and reading.closing.sum() <= 1 and is_one_log:
        text = f"{column.name} was taken to name {systems:,} systems, though the times never fall"
        way = Way("they are parts of one system", f"--ignore {column.ref}")
        reading.warn(text, way, unless=f"--system-column {column.ref}")


def warnings_on(reading: Reading) -> list[str]:
    _check_systems(reading)
    warn_of_doubts(reading)
    return reading.warnings
