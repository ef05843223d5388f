"""The column of failure modes. It has no part in a fit, so it is sought once the records stand."""

import re

from plpnb.data.records import Modes
from plpnb.reading import vocabulary
from plpnb.reading.columns import named
from plpnb.reading.doubts import capital
from plpnb.reading.options import Choice
from plpnb.reading.state import Reading

_HEADING = re.compile(r"(failure|fault) (mode|cause)s?|modes?|(root )?causes?")


def find(reading: Reading, choice: Choice) -> Modes | None:
    """The modes in the chosen column, or else in one that is headed so."""
    if choice == "none":
        return None
    if choice is None:
        taken = reading.ignored | {c.at for role in ("time", "system") if (c := reading[role])}
        free = [c for c in reading.columns if c.at not in taken and any(c.cells)]
        column = next((column for column in free if _HEADING.fullmatch(column.words)), None)
        if column is None or not reading.failure_rows:
            return None
    else:
        column = named(reading, choice)
        if not reading.failure_rows:
            raise reading.table.error("counts by interval have no modes; leave out --mode-column")
        for role in ("time", "system"):
            if (holder := reading[role]) and holder.at == column.at:
                remedy = "--system-column none" if role == "system" else "another --mode-column"
                raise reading.table.error(f"{column.name} was read as the {role}s; give {remedy}")
    labels = column.labels
    # A warning about the column stands unless the user has said what it is, and even then
    # if it names work that is no failure.
    is_doubted = any(doubt.column.at == column.at for doubt in reading.doubts)
    if not is_doubted or (choice and not any(map(vocabulary.is_other_work, labels.names))):
        reading.set_aside(column)
        reading.notes.append(f"{capital(column.name)} names the failure modes.")
    return Modes(labels.names, {key: labels.of[rows] for key, rows in reading.failure_rows.items()})
