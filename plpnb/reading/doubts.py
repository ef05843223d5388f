"""Another way to read a column, and the words in which each way is offered."""

from enum import Enum, auto
from typing import NamedTuple

from plpnb.reading.contents import Column


class Weight(Enum):
    """How far a column's contents go against leaving it out."""

    POSSIBLE = auto()  # the plain reading is plausible: go on, with a warning
    AGAINST = auto()  # they speak against the plain reading: stop, with an option for each way
    SETTLED = auto()  # they leave one reading: take it


class Way(NamedTuple):
    """One way to read the file: when it is right, and the options that choose it."""

    condition: str
    options: str


class Doubt(NamedTuple):
    """What a column may hold. `row` is where that shows best.

    `ignorable` is False if leaving the column out would only raise the question again.
    """

    column: Column
    weight: Weight
    holds: str
    ways: list[Way]
    row: int | None = None
    ignorable: bool = True


NO_TIMES = Way("the rows are counts in equal intervals, with no times", "--column none")


def option_for(role: str) -> str:
    return "--column" if role in ("time", "clock") else f"--{role}-column"


def as_role(role: str, column: Column, condition: str, more: str = "") -> Way:
    return Way(condition, f"{option_for(role)} {column.ref} {more}".rstrip())


def as_systems(column: Column) -> Way:
    return as_role("system", column, f"{column.name} names systems")


def advice(*ways: Way) -> str:
    """The ways as words, with options that can be pasted into the command as they stand."""
    return "; ".join(f"if {way.condition}, give {way.options}" for way in dict.fromkeys(ways))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
