"""A table on its way to records: what each step has found out, for the next to use."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from plpnb.reading.clock import Clock
from plpnb.reading.contents import Column
from plpnb.reading.doubts import Doubt, Way, advice, as_systems, capital
from plpnb.reading.groups import Flags, Groups, Places
from plpnb.reading.options import Options
from plpnb.reading.table.text import Table, shown
from plpnb.reading.vocabulary import Mark
from plpnb.vectors import Floats


class Reading:
    """The table, each column's role so far, and each row's time and mark.

    The roles are time, clock (the time of day), system, event, count, start (where ages are
    counted from), entry (where watching began) and end.
    """

    clock: Clock
    values: Floats  # the times as written, on the clock's scale

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        self.columns = [Column(table, at) for at in range(len(table.header))]
        self._roles: dict[str, int] = {}
        self._free = [column.at for column in self.columns if any(column.cells)]
        self.ignored: set[int] = set()  # the columns that --ignore names
        self.gaps = options.gaps
        self.totals = self.tied = False  # whether counts are running totals, or at exact times
        self.marks: NDArray[np.int8] = np.full(len(table), Mark.FAILURE, np.int8)
        self.wanted: dict[int, Flags] = {}  # the rows that --where asks for, by its columns
        self.passed_over: Floats = np.empty(0)  # the times of rows that --where removed
        self.cut_short = False  # whether a row that it left out is the latest of its system
        self.failure_rows: dict[str, Places] = {}  # by system, in order of age
        self.doubts: list[Doubt] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def __getitem__(self, role: str) -> Column | None:
        return self.columns[self._roles[role]] if role in self._roles else None

    @property
    def unused(self) -> list[Column]:
        """The filled columns that have no role, and that nothing else accounts for."""
        return [self.columns[at] for at in self._free]

    def headed(self, *roles: str | None) -> list[Column]:
        return [column for column in self.unused if column.role in roles]

    def set_aside(self, column: Column) -> None:
        self._free = [at for at in self._free if at != column.at]

    def assign(self, role: str, column: Column) -> None:
        self._roles[role] = column.at
        self.set_aside(column)
        if role == "system":
            self._forget()

    def _forget(self) -> None:
        for name in "systems", "times", "by_time":
            vars(self).pop(name, None)

    def keep(self, rows: Flags) -> None:
        """Leave out all other rows."""
        if rows.all():
            return
        kept = rows.tolist()
        cells: list[Sequence[str]] = [list(compress(column, kept)) for column in self.table.columns]
        self.table = replace(self.table, columns=cells, rows=list(compress(self.table.rows, kept)))
        self.columns = [Column(self.table, column.at) for column in self.columns]
        self.marks = self.marks[rows]
        self.wanted = {at: wanted[rows] for at, wanted in self.wanted.items()}
        if "values" in vars(self):
            self.values = self.values[rows]
        self._forget()

    @cached_property
    def systems(self) -> Groups:
        column = self["system"]
        return column.labels if column else Groups([""], np.zeros(len(self.table), np.intp))

    @cached_property
    def times(self) -> Floats:
        """Each row's time on the clock's scale, with gaps added up."""
        return self.systems.cumulated(np.abs(self.values)) if self.gaps else self.values

    @cached_property
    def by_time(self) -> Places:
        """The rows system by system, and within a system in order of time."""
        return np.lexsort((self.times, self.systems.of))

    def has(self, limit: str) -> bool:
        """Whether an option or a column gives the start, the entry or the end."""
        return getattr(self.options, limit) is not None or limit in self._roles

    def limit(self, option: str) -> float:
        """The value of --start or --end on the clock's scale; NaN if it was not given."""
        return self.clock.option(self.table, f"--{option}", getattr(self.options, option))

    @property
    def is_one_series(self) -> bool:
        """Whether the rows are of one system, and none is marked as anything but a failure."""
        return len(self.systems) == 1 and bool(self.failed.all())

    @property
    def failed(self) -> Flags:
        return self.marks == Mark.FAILURE

    @property
    def closing(self) -> Flags:
        return self.marks == Mark.END

    @property
    def in_spans(self) -> bool:
        """Whether each row has a start of its own, as in R's survival package."""
        entry, time = self["entry"], self["time"]
        if entry is None or time is None:
            return False
        starts = self.clock.glance(entry)
        return time.role == "end" or (starts is not None and not self.systems.constant(starts))

    def ways_to_part(self, suits: Callable[[Groups], object]) -> list[Way]:
        """If the rows are of one system so far, the ways to part them by labels that suit."""
        names = [c for c in self.unused if c.role == "id" or (c.role != "start" and c.repeats)]
        return [as_systems(c) for c in names if len(self.systems) == 1 and suits(c.labels)][:3]

    def refuse(self, bad: Flags, fault: str, *ways: Way, column: Column | None = None) -> None:
        """Raise for the first bad row, if any. "{}" in `fault` is `column`, or that row's time."""
        if bad.any():
            index, time = int(bad.argmax()), self["time"]
            cell = shown(time.cells[index]) if time else str(index + 1)
            text = fault.replace("{}", column.name if column else cell)
            raise self.table.error("; ".join(filter(None, [text, advice(*ways)])), index)

    def warn(self, text: str, *ways: Way, unless: str = "") -> None:
        """Go on with a warning. `unless` is the option that confirms the reading."""
        # A word follows the last option, lest the full stop be pasted with it.
        close = f"; {unless} silences this warning" if unless else " instead" * bool(ways)
        self.warnings.append(f"{capital(text)}{': ' * bool(ways)}{advice(*ways)}{close}.")
