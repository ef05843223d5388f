"""The scale of a file's times: numbers, durations, dates or calendar months."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from plpnb.errors import InputError, require_choice
from plpnb.reading import dates, vocabulary
from plpnb.reading.contents import Column
from plpnb.reading.options import Moment, Options
from plpnb.reading.table import numerals
from plpnb.reading.table.text import Table, shown
from plpnb.reading.vocabulary import SECONDS_IN
from plpnb.vectors import Floats

DAY = 86_400e6

_DURATION = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_SUFFIXED = re.compile(r"(.*\d) ?([A-Za-z]+)\.?")


@dataclass(frozen=True)
class Clock:
    """Puts other columns and options on the scale of the times.

    That scale is the numbers as written, or for dates microseconds since 1970.
    """

    unit: str
    calendar: dates.Moments | None = None
    by_month: bool = False
    _glances: dict[Column, Floats | None] = field(default_factory=dict)

    @property
    def dated(self) -> bool:
        return self.calendar is not None

    @property
    def scale(self) -> float:
        """The length of one unit."""
        return 1e6 * SECONDS_IN[self.unit] if self.dated else 1.0

    def _dates(self, cells: Sequence[str], what: str, refusal: dates.Refusal) -> Floats:
        assert self.calendar
        parsed, zones = dates.parse(cells, self.calendar.orders, refusal), self.calendar.offsets
        if (None in parsed.offsets) == (None in zones):
            return parsed.values.astype(float)
        if None in zones or len(zones) > 1:
            raise refusal(f"give a time zone, such as +01:00, in both {what} and the dates", 0)
        return parsed.values.astype(float) - (next(iter(zones)) or 0)

    def read(self, column: Column) -> Floats:
        """A column on this scale, with NaN for blanks."""
        table, cells = column.table, column.cells
        if not self.dated:
            return table.numbers(column.at, blanks=True)
        filled = [at for at, cell in enumerate(cells) if cell.lower() not in numerals.MISSING]
        values = np.full(len(table), np.nan)
        if filled:
            values[filled] = self._dates(
                [cells[at] for at in filled],
                column.name,
                lambda fault, index: table.error(f"in {column.name}, {fault}", filled[index]),
            )
        return values

    def glance(self, column: Column) -> Floats | None:
        """As `read`, but None if the column is not on this scale."""
        if not self.dated:
            return column.numbers
        if column not in self._glances:
            try:
                self._glances[column] = self.read(column) if column.mostly(is_day) else None
            except InputError:
                self._glances[column] = None
        return self._glances[column]

    def option(self, table: Table, option: str, value: Moment) -> float:
        """An option's value on this scale; NaN if it was not given."""
        if value is None:
            return math.nan
        if not self.dated:
            return plain_number(table, option, value)
        cells = [str(value).strip()]
        return self._dates(cells, option, lambda fault, _: table.error(f"{option}: {fault}"))[0]

    def written(self, value: float) -> str:
        """A value on this scale, as an option would give it."""
        if not self.dated:
            return f"{value:.12g}"
        value = min(max(value, -6e16), 2e17)  # within the years that can be written
        return str(np.datetime64(round(value / 1e6), "s")).removesuffix("T00:00:00")


def months_of(moments: Floats) -> NDArray[np.datetime64]:
    return moments.astype(np.int64).view("datetime64[us]").astype("datetime64[M]")


def first_moments(months: NDArray[np.datetime64]) -> Floats:
    return months.astype("datetime64[us]").view(np.int64).astype(float)


def is_day(cell: str) -> bool:
    return dates.is_date(cell) or bool(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", cell))


def plain_number(table: Table, option: str, value: Moment) -> float:
    text = str(value).strip()
    number = numerals.parse([text], table.point or numerals.evident_point([text]) or ".")[0]
    if isinstance(value, int | float) and not isinstance(value, bool):
        number = value
    elif "," in text and not (table.point or numerals.evident_point([text])):
        number = math.nan
    if not math.isfinite(number):
        raise table.error(f"{option} must be a plain number, as the times are, not {shown(text)}")
    return float(number)


def _durations(column: Column, unit: str) -> Floats:
    table = column.table
    if unit not in ("hours", "minutes"):
        raise table.error(
            f"{shown(column.cells[0])} may be a time of day; add its date, or if it is "
            "time elapsed, for the unit of its first part give --unit hours or --unit minutes",
            0,
        )
    values = np.empty(len(table))
    for index, cell in enumerate(column.cells):
        if not (parts := _DURATION.fullmatch(cell)):
            raise table.error(f"{shown(cell)} is not a duration; write it as 125:30:00", index)
        values[index] = int(parts[1]) + int(parts[2]) / 60 + float(parts[3] or 0) / 3600
    return values


def _numbers(
    column: Column, unit: str, fits: Callable[[Floats], bool] | None
) -> tuple[Floats, str]:
    """The column's numbers and their unit, which the heading, the cells or the user may give."""
    table, cells, at = column.table, column.cells, column.at
    stated = vocabulary.unit_of(column.heading)
    if (first := _SUFFIXED.fullmatch(cells[0])) and (suffix := vocabulary.unit_named(first[2])):
        bare = []
        for index, cell in enumerate(cells):
            parts = _SUFFIXED.fullmatch(cell)
            if not parts or vocabulary.unit_named(parts[2]) != (stated or suffix):
                raise table.error(f"{shown(cell)} is not in {stated or suffix}; convert it", index)
            bare.append(parts[1])
        table = replace(table, columns=[*table.columns[:at], bare, *table.columns[at + 1 :]])
        stated = suffix
    if unit and stated and unit != stated:
        raise table.error(f"{column.name} is in {stated}, so leave out --unit {unit}")
    if _DURATION.fullmatch(cells[0]):
        return _durations(column, unit or stated), unit or stated
    return table.numbers(at, fits=fits), unit or stated


def _first_days(column: Column) -> list[str]:
    days = [dates.month_of(cell) for cell in column.cells]
    if None in days:
        index = days.index(None)
        fault = f"{shown(column.cells[index])} is not a month; write it as 2024-01"
        raise column.table.error(fault, index)
    return [f"{day:%Y-%m-%d}" for day in days]


def read_times(
    time: Column | None,
    time_of_day: Column | None,
    table: Table,
    options: Options,
    fits: Callable[[Floats], bool] | None,
) -> tuple[Clock, Floats]:
    """The clock, and each row's time on it. `fits` tells a right reading of "1,234"."""
    unit = (options.unit and (vocabulary.unit_named(options.unit) or options.unit.strip())) or ""
    if time is None:
        return Clock(unit), np.arange(1.0, len(table) + 1)
    first, order = time.cells[0], options.date_order
    by_month = dates.month_of(first) is not None
    if not (by_month or dates.is_date(first) or (time.role == "date" and is_day(first))):
        values, unit = _numbers(time, unit, fits)
        if options.start is not None and dates.is_date(str(options.start)):
            raise table.error(
                f"--start is a date, but {time.name} holds numbers such as {shown(first)}; "
                "format them as dates, or make --start a number too"
            )
        return Clock(unit), values
    unit = require_choice("--unit for dates", unit or "days", SECONDS_IN)
    cells = _first_days(time) if by_month else time.cells
    if time_of_day is not None:
        cells = list(map(" ".join, zip(cells, time_of_day.cells, strict=True)))
    # A two-digit year comes first only where dashes or the user say that it may.
    usual = dates.ORDERS if "-" in cells[0][:3] else dates.ORDERS[:2]
    orders = [require_choice("--date-order", order, dates.ORDERS)] if order else usual
    moments = dates.parse(cells, orders, table.error)
    return Clock(unit, moments, by_month), moments.values.astype(float)
