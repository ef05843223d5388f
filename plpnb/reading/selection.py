"""The rows that --where asks for. The others are no failures, but their systems were watched."""

import re
import shlex
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from plpnb.errors import InputError
from plpnb.reading.columns import named
from plpnb.reading.contents import Column
from plpnb.reading.dates import month_of
from plpnb.reading.doubts import Way, as_systems
from plpnb.reading.groups import Flags, folded
from plpnb.reading.options import Choice, listed
from plpnb.reading.state import Reading
from plpnb.reading.table.layout import is_value
from plpnb.reading.table.numerals import tidy
from plpnb.reading.table.text import shown
from plpnb.reading.vocabulary import Mark, is_other_work


def matches(name: str, wanted: str) -> bool:
    """Whether a label is the one asked for. A parameter file may have turned 2.0 into 2."""
    return folded(tidy(name)).removesuffix(".0") == folded(tidy(wanted)).removesuffix(".0")


def condition(column: Column, name: str, sign: str = "=") -> str:
    """The option that selects the rows with this label."""
    heading = column.heading
    is_usable = heading.isprintable() and heading[:1].isalpha() and not {"=", "!"} & set(heading)
    is_alone = column.table.header.count(heading) == 1
    ref = heading if is_usable and is_alone else column.ref
    return f"--where {shlex.quote(ref + sign + name)}"


def _conditions(where: list[Any]) -> Iterator[tuple[Choice, bool, str]]:
    """For each condition: its column, whether it asks for the value or shuns it, and the value."""
    for given in where:
        if isinstance(given, Mapping):
            for choice, values in given.items():
                for value in listed("" if values is None else values):
                    yield choice, True, str(value)
            continue
        choice, sign, value = str(given).partition("=")
        if not sign or not choice.strip("! "):
            raise InputError(f"--where takes COLUMN=VALUE or COLUMN!=VALUE, not {given!r}")
        yield choice.removesuffix("!").strip(), not choice.endswith("!"), value


def _warn_of_near_misses(reading: Reading, column: Column, value: str) -> None:
    """Stray marks round the value, as exports leave them, must not drop a row in silence."""
    if len(value) > 1 and column.numbers is None:
        within = re.compile(rf"{re.escape(folded(value))}(?![^\W_])")
        near = column.rows_where(lambda name: within.search(folded(name)))
        if (missed := near & ~reading.wanted[column.at]).any():
            row = int(missed.argmax())
            has = f"{shown(column.cells[row])} in {column.name} and not just {shown(value)}"
            reading.warn(f"--where left out row {reading.table.rows[row]}, which has {has}")


def find_wanted(reading: Reading, where: list[Any]) -> None:
    """A row is wanted if, in each column, it has a value asked for and none that is shunned."""
    asked: dict[int, Flags] = {}
    shunned: dict[int, Flags] = {}
    values: list[tuple[int, str]] = []
    for choice, is_asked, value in _conditions(where):
        column = named(reading, choice)
        rows = column.rows_where(partial(matches, value))
        if not rows.any():
            present = ", ".join(map(shown, column.labels.names[:12]))
            fault = f"no row has {shown(value)} in {column.name}, which holds {present}"
            if is_asked:
                raise reading.table.error(f"{fault}; correct --where")
            reading.warnings.append(f"--where leaves nothing out, since {fault}.")
        values += [(column.at, value)] * is_asked
        side = asked if is_asked else shunned
        side[column.at] = side.get(column.at, rows) | rows
    for at in asked | shunned:
        reading.wanted[at] = np.logical_and(asked.get(at, True), ~shunned.get(at, np.False_))
    for at, value in values:
        _warn_of_near_misses(reading, reading.columns[at], value)
    if reading.wanted and not _wanted(reading).any():
        raise reading.table.error("no row meets every condition of --where; leave one out")


def _wanted(reading: Reading) -> Flags:
    return np.logical_and.reduce(list(reading.wanted.values()))


def drop_unreadable(reading: Reading) -> None:
    """Unwanted rows need have no time or system, as an open work order may not."""
    if not reading.wanted:
        return
    usable = np.ones(len(reading.table), bool)
    if (time := reading["time"]) and not reading.gaps:
        usable &= time.rows_where(lambda name: is_value(name) or month_of(name))
    if system := reading["system"]:
        usable &= system.rows_where(bool)
    reading.keep(usable | _wanted(reading))


def _keep_whole_systems(reading: Reading) -> None:
    """A column with one value for each system chooses systems, not failures."""
    systems = reading.systems
    if len(systems) == 1:
        return
    kept = np.ones(len(reading.table), bool)
    for at, wanted in reading.wanted.items():
        column = reading.columns[at]
        # In a small file, each system may have one kind of row by accident.
        is_kind = column is reading["event"] or column.hints("detail")
        is_kind = is_kind or any(map(is_other_work, column.labels.names[:50]))
        if (column is reading["system"] or not is_kind) and systems.constant(column.labels.of):
            kept &= wanted
    if left := int((systems.tally(kept) == 0).sum()):
        reading.notes.append(f"Systems that --where left out altogether: {left:,}.")
    reading.keep(kept)


def _check_gaps_are_of_one_record(reading: Reading) -> None:
    if not reading.gaps or reading["system"] or reading.options.columns["system"] is not None:
        return
    for column in (reading.columns[at] for at in reading.wanted):
        if column.labels.in_blocks and column is not reading["event"]:
            fault = "--where leaves out this gap, which may belong to another record"
            one = Way("one clock runs through the file", "--system-column none")
            reading.refuse(np.cumsum(_wanted(reading)) == 0, fault, as_systems(column), one)


def select(reading: Reading) -> None:
    """Apply --where, once systems and events are known."""
    if not reading.wanted:
        return
    rows, names = len(reading.table), [reading.columns[at].name for at in reading.wanted]
    chosen = _wanted(reading).sum()
    reading.notes.append(f"--where chose {chosen:,} of {rows:,} rows by {' and '.join(names)}.")
    _keep_whole_systems(reading)
    _check_gaps_are_of_one_record(reading)
    wanted, systems, times = _wanted(reading), reading.systems, reading.times
    other = ~wanted & reading.failed
    if not reading.in_spans:
        for mark in Mark.START, Mark.END:
            # Such a row holds for all kinds of failure, unless the chosen kind has its own.
            marked = reading.marks == mark
            other |= marked & ~wanted & (systems.tally(marked & wanted) > 0)[systems.of]
    reading.marks[other] = Mark.OTHER
    for at in reading.wanted:
        reading.set_aside(reading.columns[at])
    if reading.in_spans:
        return
    reach = np.nan_to_num(systems.greatest(np.where(other, np.nan, times)), nan=-np.inf)
    is_cut = (systems.greatest(times) > reach) & (systems.tally(reading.closing) == 0)
    reading.cut_short = bool(is_cut.any())
    if len(systems) == 1 and not reading.gaps:
        reading.passed_over = times[other]
        reading.keep(~other)
