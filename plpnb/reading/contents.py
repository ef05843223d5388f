"""What one column holds, worked out when first asked and only once."""

import re
from collections.abc import Callable
from functools import cached_property

import numpy as np

from plpnb.reading import patterns, vocabulary
from plpnb.reading.groups import Flags, Groups
from plpnb.reading.table import numerals
from plpnb.reading.table.layout import SAMPLE, is_value
from plpnb.reading.table.text import Table, label
from plpnb.reading.vocabulary import Mark
from plpnb.vectors import Floats


class Column:
    """A column of a table, with the role that its heading claims for it, if any."""

    def __init__(self, table: Table, at: int) -> None:
        self.table, self.at = table, at
        self.cells, self.heading, self.name = table.columns[at], table.header[at], table.name(at)
        self.words, self.role = label(self.heading), vocabulary.role(self.heading)

    @property
    def ref(self) -> str:
        """How an option names it, in a form that needs no quotes in any shell."""
        is_plain = re.fullmatch(r"(?!none$)[^\W\d]\w{0,39}", self.heading)
        is_alone = self.table.header.count(self.heading) == 1
        return self.heading if is_plain and is_alone else str(self.at + 1)

    def hints(self, topic: str) -> bool:
        return vocabulary.hints(self.words, topic)

    def claims(self, role: str) -> bool:
        """Whether the heading names the role or hints at it."""
        roles = ("count", "total") if role == "count" else (role,)
        return self.role in roles or (role in ("count", "entry", "end") and self.hints(role))

    @cached_property
    def is_incidental(self) -> bool:
        """Whether the heading says that it describes each failure, as a cost or a shift does."""
        return (self.hints("detail") or self.hints("circumstance")) and not self.claims("count")

    @property
    def ends_intervals(self) -> bool:
        """Whether, as the heading of the times, it calls for counts beside them."""
        return self.role in ("bin", "end") or "interval" in self.words

    def mostly(self, test: Callable[[str], object] = is_value) -> bool:
        """Whether most of the first filled cells pass the test."""
        top = list(filter(None, self.cells[:SAMPLE]))
        return 2 * len(list(filter(test, top))) > len(top)

    @cached_property
    def labels(self) -> Groups:
        return Groups.by_label(self.cells)

    @cached_property
    def variety(self) -> int:
        """How many different cells the top rows have, which spares most columns a full count."""
        return len(set(self.cells[:SAMPLE]))

    def rows_where(self, test: Callable[[str], object]) -> Flags:
        """The rows whose label passes the test, which is put once to each label."""
        return np.array(list(map(test, self.labels.names)), bool)[self.labels.of]

    def marked(self, mark: Mark) -> Flags:
        """The rows whose word or flag means this in a column of events."""
        return self.rows_where(lambda name: vocabulary.mark_of(name) is mark)

    @cached_property
    def numbers(self) -> Floats | None:
        """The cells as numbers, if most are, with NaN for the rest.

        This is a glance, for weighing the column, so one spoilt cell must not hide it.
        `Table.numbers` reads a column that is used, and refuses that cell.
        """
        top = [cell for cell in self.cells[:SAMPLE] if cell.lower() not in numerals.MISSING]
        if top and 2 * sum(numerals.is_number(cell.removeprefix("'")) for cell in top) <= len(top):
            return None
        usual = "," if self.table.delimiter == ";" else "."
        point = self.table.point or numerals.evident_point(self.cells) or usual
        values = numerals.parse(self.cells, point)
        values[np.isinf(values)] = np.nan
        return None if np.isnan(values).all() else values

    @cached_property
    def counts(self) -> Floats | None:
        """The numbers if all are whole and not negative, with zero for other cells."""
        if self.numbers is None:
            return None
        values = np.nan_to_num(self.numbers)
        return values if ((values >= 0) & (values == np.floor(values))).all() else None

    @cached_property
    def could_count(self) -> bool:
        """Whether these could be counts in equal intervals, or running totals of such counts."""
        if (counts := self.counts) is None or self.is_counter or not np.ptp(counts):
            return False
        steps = np.diff(counts, prepend=0)
        return not patterns.is_ragged(steps if (steps >= 0).all() else counts)

    @cached_property
    def is_counter(self) -> bool:
        """Whether the cells run 1, 2, 3... or 0, 1, 2...; a closing row may have no number."""
        rows = len(self.cells) - (not self.cells[-1].isdecimal())
        first = int(self.cells[0] != "0")
        return rows > 1 and all(map(str.__eq__, self.cells, map(str, range(first, first + rows))))

    @cached_property
    def is_flag(self) -> bool:
        """Whether it holds only 1 and 0, yes and no, or true and false."""
        return self.variety <= 9 and all(map(vocabulary.is_flag, self.labels.names))

    @property
    def repeats(self) -> bool:
        """Whether it holds several labels, and at least one row in five repeats an earlier one."""
        return 1 < len(self.labels) <= 0.8 * len(self.cells)
