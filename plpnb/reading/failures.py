"""Reading a user's file of failures, for the commands, the notebooks and Python alike."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from plpnb.data.records import FailureData, FailureLog
from plpnb.data.scant import TooFewFailures
from plpnb.errors import ReadingWarning
from plpnb.reading import account, columns, modes, order, selection, shapes, vocabulary
from plpnb.reading.clock import plain_number, read_times
from plpnb.reading.counts import read_counts
from plpnb.reading.doubts import Way, advice
from plpnb.reading.events import mark_rows
from plpnb.reading.evidence import flags, labels, limits, tallies, weigh
from plpnb.reading.options import Options, listed
from plpnb.reading.state import Reading
from plpnb.reading.table.text import Table, label, read_table, shown
from plpnb.vectors import Floats

_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average", "mtbf"}


def _check_has_rows(table: Table, options: Options, name: str) -> None:
    if not len(table):
        if isinstance(options.end, int | float) and options.start is None:
            entry = 0 if options.entry is None else plain_number(table, "--entry", options.entry)
            if 0 <= entry < options.end < np.inf:
                windows, unit = [(entry, options.end)], options.unit or ""
                log = FailureLog([], windows=windows, name=name, unit=unit)
                raise TooFewFailures(log, f"{table.source}: there are no rows of data, and so ")
        raise table.error("there are no rows of data; give one failure time a row")
    leading = next((cells for cells in table.columns if cells[-1]), [""])
    if label(leading[-1]) in _SUMMARIES and leading.count(leading[-1]) == 1:
        raise table.error(f"{shown(leading[-1])} marks a summary; delete this row", -1)


def _read_clock(reading: Reading) -> None:
    table, options, time = reading.table, reading.options, reading["time"]
    if (system := reading["system"]) and "" in system.labels.names:
        raise table.error("the system is blank; name it on every row", system.cells.index(""))
    said = [line for line in table.title if vocabulary.role(line) == "gap"]
    if said and time and not (reading.gaps or options.sort or "cum" in time.words):
        ways = Way("these are times between failures", "--gaps"), Way("they are ages", "--sort")
        raise table.error(f"{shown(said[0])} stands above the table; {advice(*ways)}")

    def in_order(values: Floats) -> bool:
        failed, event = reading.failed, reading["event"]
        if event and len(event.labels) > 1:  # closing rows may stand anywhere
            failed = event.labels.of == event.labels.sizes.argmax()
        return not reading.systems.descents(values, failed).any()

    fits = None if reading.gaps or options.sort else in_order
    reading.clock, reading.values = read_times(time, reading["clock"], table, options, fits)
    if reading.gaps and (options.sort or reading.clock.dated or reading.has("start")):
        raise table.error("gaps cannot be dates, be sorted or have a --start; leave one out")


def _records(reading: Reading, name: str) -> FailureData:
    """From table to records. Each step needs only what those before it have settled."""
    columns.assign_headed(reading)
    selection.drop_unreadable(reading)
    _read_clock(reading)
    weigh(reading, "system", labels.names_systems)
    weigh(reading, "entry", limits.opens_spans)
    weigh(reading, "event", flags.marks_ends)
    mark_rows(reading)
    selection.select(reading)
    weigh(reading, "count", tallies.counts_failures)
    order.check_repeats(reading)
    counts = read_counts(reading)
    weigh(reading, "start", limits.gives_origins)
    weigh(reading, "entry", limits.gives_entries)
    weigh(reading, "end", limits.gives_ends)
    weigh(reading, "kind", labels.sorts_rows)
    order.check_are_ages(reading)
    if counts is not None and not reading.tied:
        return shapes.grouped(reading, counts, name)
    order.check_times(reading)
    return shapes.logs(reading, counts, name)


def read_failures(
    path: str | Path,
    *,
    end: float | str | None = None,
    gaps: bool = False,
    sort: bool = False,
    start: float | str | None = None,
    entry: float | str | None = None,
    where: str | Sequence[str] | Mapping[Any, Any] | None = None,
    ignore: str | int | Sequence[str | int] | None = None,
    unit: str | None = None,
    date_order: str | None = None,
    column: str | int | None = None,
    system_column: str | int | None = None,
    event_column: str | int | None = None,
    count_column: str | int | None = None,
    start_column: str | int | None = None,
    entry_column: str | int | None = None,
    end_column: str | int | None = None,
    mode_column: str | int | None = None,
    failure: str | int | None = None,
    counts: str | None = None,
    repeats: str | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    notes: list[str] | None = None,
) -> FailureData:
    """Read a `FailureLog`, a `Fleet` or `GroupedCounts` from CSV, TSV, text or .xlsx.

    What is ambiguous or wrong raises an `InputError` that names the file, the row and the
    remedy. Where the plain reading is plausible but another could change the answer, a
    `ReadingWarning` says so. Both spell options as the commands do: ``--date-order`` is
    `date_order` here. The record's ``notes`` and ``warnings`` keep the account of its reading.

    Args:
        path: The file, or ``"-"`` for standard input.
        end: When observation stopped, as a number or a date, for each system that has no
            closing row. By default it stopped at the last failure.
        gaps: The values are times between failures.
        sort: The values are cumulative times, in any order.
        start: The date, or the reading of the clock, from which ages are counted.
        entry: The age at which observation began, if the system was not new then.
        where: The rows that are failures, as ``"type=CM"``, ``"type!=PM"``, a list of such
            conditions, or a mapping from column to a value or a list of values.
        ignore: A column, or a list of columns, to leave out without a warning.
        unit: The unit of the times, or the one to count dates in (days by default).
        date_order: ``"dmy"``, ``"mdy"`` or ``"ymd"``, where the dates leave it open.
        column: The column of times, by its heading or its number from 1; ``"none"`` if there
            are only counts, in equal intervals.
        system_column: Likewise the column that names each row's system, or ``"none"``.
        event_column: Likewise the column with 1 for a failure and 0 for an end, or ``"none"``.
        count_column: Likewise the column of counts, or ``"none"``.
        start_column: Likewise the column with each system's `start`.
        entry_column: Likewise the column with each system's `entry`, or each row's own start.
        end_column: Likewise the column with each system's `end`.
        mode_column: Likewise the column of failure modes, which `plpnb report` counts apart.
        failure: The value that marks a failure in the column of events; others mark the end.
        counts: What the counts are: ``"intervals"``, ``"totals"`` that run on, or ``"ties"``,
            which are failures at exactly the row's time.
        repeats: Whether to ``"keep"`` or ``"drop"`` rows that repeat earlier ones.
        sheet: A workbook's sheet, where several hold data.
        delimiter: ``"comma"``, ``"semicolon"``, ``"tab"``, ``"pipe"``, ``"space"`` or ``"none"``.
        decimal: The decimal mark, ``"point"`` or ``"comma"``.
        encoding: The code page of a file that is not Unicode; Windows-1252 by default.
        notes: A list to which the record's notes and warnings are added. The caller then
            answers for showing them, and no `ReadingWarning` is issued.

    >>> from plpnb.data import BUNDLED
    >>> fleet = read_failures(BUNDLED / "valve_seats.csv", unit="days")
    >>> len(fleet), fleet.n, fleet.truncation
    (41, 48, 'time')
    """
    chosen = {"time": column, "system": system_column, "event": event_column, "count": count_column}
    chosen |= {"start": start_column, "entry": entry_column, "end": end_column}
    options = Options(
        chosen, start, entry, end, gaps, sort, unit, date_order, failure, counts, repeats
    )
    table = read_table(
        path,
        expect=lambda heading: vocabulary.role(heading) is not None,
        header=False,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
    )
    stem = Path(os.fsencode(table.source).decode(errors="replace").removesuffix(".gz")).stem
    _check_has_rows(table, options, stem)
    reading = Reading(table, options)
    with np.errstate(all="ignore"):  # unused columns may hold any numbers
        selection.find_wanted(reading, listed(where))
        columns.assign_named(reading, listed(ignore))
        data = _records(reading, stem)
    vars(data)["_modes"] = modes.find(reading, mode_column)
    data._as_read(account.notes_on(reading), account.warnings_on(reading))
    if data.n < 2:
        raise TooFewFailures(data, str(table.error("", -1)))
    if notes is not None:
        notes += [*data.notes, *data.warnings]
    else:
        for caution in data.warnings:
            warnings.warn(f"{table.source}: {caution}", ReadingWarning, stacklevel=2)
    return data
