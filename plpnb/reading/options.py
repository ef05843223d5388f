"""What the user said about a file: the keywords of `read_failures`, checked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from plpnb.errors import InputError, require_choice

Moment = float | str | None  # a number, or a date
Choice = str | int | None  # a column's heading, its number from 1, or "none"


def listed(value: Any) -> list[Any]:
    """An option that may be left out, given once, or given as a list."""
    if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
        return list(value)
    return [] if value is None else [value]


@dataclass(frozen=True)
class Options:
    """The options that bear on the way from table to records. `columns` is keyed by role."""

    columns: Mapping[str, Choice]
    start: Moment
    entry: Moment
    end: Moment
    gaps: bool
    sort: bool
    unit: str | None
    date_order: str | None
    failure: str | int | None
    counts: str | None
    repeats: str | None

    def __post_init__(self) -> None:
        for option, value in {"gaps": self.gaps, "sort": self.sort}.items():
            if not isinstance(value, bool):
                raise InputError(f"{option} must be true or false, not {value!r}")
        if self.counts is not None:
            require_choice("--counts", self.counts, ["intervals", "totals", "ties"])
        if self.repeats is not None:
            require_choice("--repeats", self.repeats, ["keep", "drop"])
