"""Dates and timestamps, in any order of day and month that the cells or the user settle."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plpnb.errors import InputError
from plpnb.reading.table.numerals import tidy
from plpnb.reading.table.packed import array_of
from plpnb.reading.table.text import shown

ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DAY = re.compile(
    rf"'?{_WEEKDAY}(?:(\d{{4}})(\d\d)(\d\d)|(\d+|[a-z]{{3,9}})(?:st|nd|rd|th)?[-/. ]+"
    r"(\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d{4}|\d\d?))",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)? ?"
    r"(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_STAMP = re.compile(r"(.*?\d)(?:(?:T|,? +)(\d\d?:.*))?", re.DOTALL)
_MONTH = re.compile(
    r"(\d{4})(?:[-/]|-?m)(\d\d?)|(\d\d?)[-/](\d{4})|(\d{4})[- ]([a-z]{3,9})"
    r"|([a-z]{3,9})\.?(?:[-/ ]+(\d{4})|-(\d\d))",
    re.IGNORECASE,
)
_EPOCH = dt.datetime(1970, 1, 1)
_MICROSECOND = dt.timedelta(microseconds=1)

Refusal = Callable[[str, int], InputError]


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(tidy(cell)))


def is_date(cell: str) -> bool:
    """Whether the cell is written as a date. 20240131 is taken for a number."""
    stamp = _STAMP.fullmatch(tidy(cell[:60]))
    if not stamp or stamp[1].isdecimal() or not _DAY.fullmatch(stamp[1]):
        return False
    return bool(re.match(r"\d+[-/]\d+[-/]", cell)) or any(_day(stamp[1], o) for o in ORDERS)


def month_of(cell: str) -> dt.datetime | None:
    """The first day of the calendar month that the cell names, as 2024-03 and Mar 2024 do."""
    if not (match := _MONTH.fullmatch(tidy(cell))):
        return None
    first, second = filter(None, match.groups())
    year, month = (first, second) if first.isdecimal() and len(first) == 4 else (second, first)
    return _day(f"1 {month} {year}", "dmy")


def _day(text: str, order: str) -> dt.datetime | None:
    """The day, if the text is one; `order` settles only what the text leaves open."""
    if not (match := _DAY.fullmatch(text)):
        return None
    parts = [part.lower() for part in match.groups() if part]
    if len(parts[0]) == 4 and parts[0].isdecimal():
        order = "ymd"
    elif parts[0].isalpha():
        order = "mdy"
    elif parts[1].isalpha() and (order != "ymd" or len(parts[2]) == 4):
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    named = [k for k, name in enumerate(_MONTHS.split(), 1) if name.startswith(month)]
    try:
        century = {4: 0, 2: 2000 if int(year) < 69 else 1900}[len(year)]
        return dt.datetime(century + int(year), named[0] if named else int(month), int(day))
    except (KeyError, ValueError):
        return None


def _time_of_day(text: str) -> tuple[int, int | None] | None:
    """Microseconds since midnight, and the time zone's offset if one is given."""
    if not (match := _CLOCK.fullmatch(text or "0:00")):
        return None
    hour, minute, second, half, zone = match.groups()
    if int(hour) > (12 if half else 23):
        return None
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    seconds = 3600 * hours + 60 * int(minute) + float((second or "0").replace(",", "."))
    offset = None if zone is None else 0
    if zone and zone[0] in "+-":
        offset = 60_000_000 * (60 * int(zone[:3]) + int(zone[0] + (zone[3:].lstrip(":") or "0")))
    return round(seconds * 1e6), offset


class Moments(NamedTuple):
    """Parsed dates: microseconds since 1970, with the zones and the orders that they show."""

    values: NDArray[np.int64]
    offsets: set[int | None]
    orders: Sequence[str]


def _plain_iso(cells: Sequence[str]) -> NDArray[np.int64] | None:
    """The quick way, for cells that are all ISO 8601 without a zone."""
    array, forms = array_of(cells), cells
    if array is not None:
        # With every digit made a zero, most files have one form.
        zeros = array.tobytes().translate(bytes.maketrans(b"123456789", b"0" * 9))
        forms = cells[:1] if zeros == zeros[: array.itemsize] * len(array) else cells
    if not all(map(re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:[\d:.]+)?").fullmatch, forms)):
        return None
    try:
        # NumPy's own cast from byte strings can crash on a date that does not exist.
        texts = list(cells) if array is None else array.tolist()
        return np.array(texts, dtype="datetime64[us]").view(np.int64)
    except (ValueError, UserWarning):
        return None


def parse(cells: Sequence[str], orders: Sequence[str], refusal: Refusal) -> Moments:
    """Parse dates in the one of `orders` that suits them all, or raise what `refusal` makes."""
    if (values := _plain_iso(cells)) is not None:
        return Moments(values, {None}, orders)
    stamps = [_STAMP.fullmatch(tidy(cell[:60])) for cell in cells]
    days = [stamp[1] if stamp else "" for stamp in stamps]
    clocks = [(stamp and stamp[2]) or "" for stamp in stamps]
    readings = {order: {day: _day(day, order) for day in dict.fromkeys(days)} for order in orders}
    best = max(readings.values(), key=lambda reading: sum(map(bool, reading.values())))
    times = {text: _time_of_day(text) for text in set(clocks)}
    moments, offsets = [], set()
    for index, (day, clock) in enumerate(zip(days, clocks, strict=True)):
        if not (midnight := best[day]) or not (time := times[clock]):
            fault = f"{shown(cells[index])} is not a date" if cells[index] else "the date is blank"
            if any(_day(day, order) for order in ORDERS) and times[clock]:
                fault += " with day and month in the order of the others, or of --date-order"
            raise refusal(f"{fault}; write it as 2024-01-31 or 2024-01-31 14:30", index)
        offsets.add(time[1])
        if None in offsets and len(offsets) > 1:
            raise refusal("some dates have a time zone and some do not; give all or none", index)
        moments.append((midnight - _EPOCH) // _MICROSECOND + time[0] - (time[1] or 0))
    possible = [order for order in orders if all(readings[order].values())]
    for order in possible:
        if day := next((text for text in best if readings[order][text] != best[text]), ""):
            options = " or ".join(f"--date-order {name}" for name in possible)
            raise refusal(
                f"{shown(day)} may be {best[day]:%d %B %Y} or {readings[order][day]:%d %B %Y}; "
                f"give {options}",
                days.index(day),
            )
    return Moments(np.array(moments, dtype=np.int64), offsets, possible)
