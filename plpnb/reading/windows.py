"""When each system was watched: from its entry, its spans, or its rows marked start and end."""

import numpy as np

from plpnb.reading import patterns
from plpnb.reading.ages import Ages
from plpnb.reading.doubts import Way, as_role
from plpnb.reading.state import Reading
from plpnb.reading.vocabulary import Mark
from plpnb.vectors import Floats

Windows = dict[int, list[list[float]]]  # by system; none for one that was watched throughout


def _second_end(reading: Reading) -> list[Way]:
    """The readings under which a system could have several rows that are no failures."""
    event = reading["event"]
    ways = reading.ways_to_part(lambda labels: labels.tally(reading.closing).max() == 1)
    if event and event.counts is not None and patterns.rises(reading.times):
        ways.append(as_role("count", event, "each row is an inspection", "--counts intervals"))
    return ways


def find_ends(reading: Reading, ages: Ages) -> Floats:
    """Each system's end of observation; NaN where it stopped at the last failure."""
    systems, values, closing = reading.systems, ages.values, reading.closing
    opening = reading.marks == Mark.START
    ends = np.full(len(systems), np.nan)
    if reading.in_spans:
        closing = ~reading.failed & systems.at_greatest(values)
    elif opening.any():
        # Only an end that no later start follows closes the record.
        closing &= ~(values <= systems.greatest(np.where(opening, values, np.nan))[systems.of])
    if closing.any():
        rows = np.flatnonzero(closing)[::-1]
        ends[systems.of[rows]] = values[rows]
        if (second := closing & (values != ends[systems.of])).any():
            fault = "{} is a second end of observation for one system; keep one"
            reading.refuse(second, fault, *_second_end(reading))
    if not np.isnan(ends).any() and not np.isnan(ages.ends).all():
        given = ages.ends[systems.of]
        reading.refuse(
            closing & ~np.isnan(given) & ~np.isclose(values, given, rtol=1e-12, atol=0),
            "this row ends observation at {}, and another end is given too; leave out --end",
        )
    ends = np.where(np.isnan(ends), ages.ends, ends)
    if np.isnan(ends).all():
        return ends
    # A sum of gaps may miss by a rounding error an end that is meant to equal it.
    latest = systems.greatest(np.where(reading.failed, values, 0))
    ends = np.where(np.isclose(ends, latest, rtol=1e-13, atol=0), latest, ends)
    if (is_after := reading.failed & (values > ends[systems.of])).any():
        row = int(is_after.argmax())
        fault = f"observation ends at {ends[systems.of[row]]:.10g}, before this failure at "
        reading.refuse(is_after, f"{fault}{values[row]:.10g}; correct one, or make --end later")
    return ends


def _from_spans(reading: Reading, starts: Floats, stops: Floats) -> Windows:
    """Spans that touch are one window. So are those that share their start."""
    systems = reading.systems
    reading.refuse(starts > stops, "the row's span starts after its time, {}; correct it")
    order = np.lexsort((stops, starts, systems.of))
    before = systems.previous(stops, order)
    before = np.where(np.isclose(before, starts, rtol=1e-12, atol=0), starts, before)
    overlaps = (starts < before) & (starts != systems.previous(starts, order))
    fault = "the span up to {} overlaps an earlier one of the same system; correct it"
    reading.refuse(overlaps, f"{fault}, or name the column of systems with --system-column")
    firsts = np.flatnonzero(~(starts <= before)[order])
    lasts = np.append(firsts[1:], len(order)) - 1
    windows: Windows = {}
    for first, last in zip(order[firsts].tolist(), order[lasts].tolist(), strict=True):
        windows.setdefault(int(systems.of[first]), []).append([starts[first], stops[last]])
    return windows


def _from_marks(reading: Reading, ages: Floats, entries: Floats | None) -> Windows:
    """Starts and ends take turns. A record that begins with an end was watched from its entry."""
    systems, windows = reading.systems, Windows()
    rows = np.flatnonzero((reading.marks == Mark.START) | reading.closing)
    for row in rows[np.lexsort((reading.marks[rows], ages[rows]))].tolist():
        own = windows.setdefault(int(systems.of[row]), [])
        is_open = bool(own) and np.isnan(own[-1][1])
        if reading.marks[row] == Mark.START and not is_open:
            own.append([ages[row], np.nan])
        elif reading.marks[row] == Mark.END and is_open:
            own[-1][1] = ages[row]
        elif not own:
            own.append([0.0 if entries is None else entries[row], ages[row]])
        else:
            what = "start with no end" if is_open else "end with no start"
            raise reading.table.error(f"a second {what} between; add the missing row", row)
    return windows


def find_windows(reading: Reading, ages: Ages, ends: Floats) -> Windows:
    """The windows of the systems that entered late or have gaps. Each failure must lie in one."""
    systems, values, entries = reading.systems, ages.values, ages.entries
    windows: Windows = {}
    if entries is not None and reading.in_spans:
        windows = _from_spans(reading, entries, ages.stops)
    else:
        if entries is not None:
            late = enumerate(systems.greatest(entries).tolist())
            windows = {system: [[entry, np.nan]] for system, entry in late if entry > 0}
        if (opening := reading.marks == Mark.START).any():
            if entries is not None and (opening & (values < entries)).any():
                raise reading.table.error("rows mark the starts, so leave out the entry")
            windows |= _from_marks(reading, values, entries)
    if not windows:
        return windows
    reach = np.where(np.isnan(ends), systems.greatest(np.where(reading.failed, values, 0)), ends)
    rows_of = np.split(systems.order, systems.sizes.cumsum()[:-1])
    unseen = np.zeros(len(values), bool)
    for system, own in windows.items():
        own[-1][1] = np.fmax(own[-1][1], reach[system])
        own[:] = [window for window in own if window[0] < window[1]]
        # An age inside a window has an odd number of edges below it.
        unseen[rows_of[system]] = np.searchsorted(np.ravel(own), values[rows_of[system]]) % 2 == 0
    reading.refuse(
        unseen & reading.failed,
        "the failure at {} is not after the start of observation, or falls in a gap in it; count "
        "ages and the entry from when the system was new, or correct the row",
    )
    return windows
