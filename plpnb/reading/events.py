"""What each row records: a failure, the start of observation, or its end."""

import numpy as np

from plpnb.reading import patterns, vocabulary
from plpnb.reading.contents import Column
from plpnb.reading.doubts import Way, advice, as_role, capital
from plpnb.reading.selection import condition, matches
from plpnb.reading.state import Reading
from plpnb.reading.table.text import shown
from plpnb.reading.vocabulary import Mark

Meanings = dict[str, Mark | None]


def _known(reading: Reading, column: Column) -> Meanings:
    """What each label means, as far as its word and the heading tell."""
    meanings = {name: vocabulary.mark_of(name) for name in column.labels.names}
    if column.role == "censored" or column.hints("censored") or "0 fail" in column.words:
        meanings = _reversed(meanings)
    if "" in meanings and Mark.FAILURE not in meanings.values():
        if column.role in ("end", "censored"):
            meanings = dict.fromkeys(meanings, Mark.END)
        meanings[""] = Mark.FAILURE  # only the closing rows are marked
    for letter in {"s", "S"} & set(meanings):
        # S is a suspension, unless it opens a record that goes on.
        rows, times = column.rows_where(letter.__eq__), reading.times
        goes_on = times[rows] < reading.systems.greatest(times)[reading.systems.of[rows]]
        has_end = list(meanings.values()).count(Mark.END) > 1
        if goes_on.all() and (has_end or not times[rows].any()):
            meanings[letter] = Mark.START
    return meanings


def _reversed(meanings: Meanings) -> Meanings:
    return {
        name: Mark(1 - mark) if mark is not None and vocabulary.is_flag(name) else mark
        for name, mark in meanings.items()
    }


def _as_told(reading: Reading, column: Column) -> Meanings:
    """With --failure, that label is a failure, and any other but a start closes observation."""
    wanted = str(reading.options.failure)
    meanings: Meanings = {
        name: Mark.FAILURE if matches(name, wanted) else mark if mark is Mark.START else Mark.END
        for name, mark in _known(reading, column).items()
    }
    if Mark.FAILURE not in meanings.values():
        present = ", ".join(map(shown, column.labels.names[:8]))
        raise reading.table.error(f"--failure is {shown(wanted)}, but {column.name} has {present}")
    return meanings


def _with_flags_checked(reading: Reading, column: Column, meanings: Meanings) -> Meanings:
    """A flag is reversed if its failures close every record, and its ends could not."""
    ones = column.rows_where(lambda name: meanings[name] is Mark.FAILURE)
    times, systems = reading.times, reading.systems
    ones_close, zeros_close = (patterns.chance_of_closing(r, times, systems) for r in (ones, ~ones))
    if zeros_close or not ones_close:
        return meanings
    one, zero = (column.cells[int(rows.argmax())] for rows in (ones, ~ones))
    if reading.in_spans:  # which may be cut anywhere, so both readings make sense
        ways = [Way("that closes observation", f"--failure {zero}")]
        ways.append(Way("that is the system's only failure", f"--failure {one}"))
        fault = f"{{}} has {shown(one)} only on each system's last row"
        reading.refuse(ones & (ones.sum() == len(systems)), fault, *ways, column=column)
        return meanings
    if column.role in ("event", "censored", "kind"):
        text = f"{column.name} has {shown(one)} only on a system's last row, so it was read in"
        reading.warn(
            f"{text} reverse, with {shown(zero)} for a failure", unless=f"--failure {zero}"
        )
    return _reversed(meanings)


def _with_unknown_words(reading: Reading, column: Column, meanings: Meanings) -> Meanings:
    """Any word is a failure beside a known word for the end, or beside one that acts as it."""
    unknown = [name for name, mark in meanings.items() if mark is None]
    known, systems = set(meanings.values()), reading.systems
    if column.at in reading.wanted:
        return meanings | dict.fromkeys(unknown, Mark.FAILURE)  # --where sorts them out
    ways = []
    if len(meanings) == 2 and Mark.END not in known:
        for name, other in zip(meanings, reversed(meanings), strict=True):
            rows = column.rows_where(name.__eq__)
            chance = patterns.chance_of_closing(rows, reading.times, systems)
            if chance and chance < 0.05 and rows.sum() == len(systems) > 1:
                return {key: Mark.END if key == name else Mark.FAILURE for key in meanings}
            if chance and other.isalnum():
                ways.append(Way(f"{shown(name)} closes observation", f"--failure {other}"))
    is_plain = all(name and not vocabulary.is_other_work(name) for name in unknown)
    is_worded = column.numbers is None and Mark.FAILURE not in known
    failures = [name for name, mark in meanings.items() if mark in (None, Mark.FAILURE)]
    if is_plain and is_worded and (Mark.END in known or len(meanings) == 1):
        if len(unknown) > 1:
            reading.warnings.append(
                f"{capital(column.name)} has several words, such as {shown(unknown[0])} and "
                f"{shown(unknown[1])}, and each was read as a failure: if only some are, give "
                f"{condition(column, unknown[0])} and likewise for each of those."
            )
        return meanings | dict.fromkeys(unknown, Mark.FAILURE)
    ways += [
        Way(f"only {shown(name)} marks a failure", condition(column, name))
        for name in failures[:4]
        if name and not vocabulary.is_other_work(name)
    ]
    if column.counts is not None:
        ways.append(as_role("count", column, "these are numbers of failures"))
    if len(failures) == len(meanings):
        ways.append(Way("every row is a failure", f"--ignore {column.ref}"))
    elif len(failures) <= 6:
        each = " ".join(condition(column, name) for name in failures)
        ways.append(Way("all but the ends are failures", each))
    row = int(column.rows_where(set(unknown).__contains__).argmax())
    fault = "where 1 or 'failure' marks a failure, and 0 or 'end' the end of observation"
    fault = f"{column.name} has {shown(column.cells[row])}, {fault}"
    raise reading.table.error(f"{fault}; {advice(*ways) or 'correct it'}", row)


def mark_rows(reading: Reading) -> None:
    """Give each row its mark. With no column of events, every row is a failure."""
    column = reading["event"]
    if column is None:
        if reading.options.failure is not None:
            raise reading.table.error("--failure needs its column; name it with --event-column")
        return
    if reading.options.failure is not None:
        meanings = _as_told(reading, column)
    elif None in (meanings := _known(reading, column)).values():
        meanings = _with_unknown_words(reading, column, meanings)
    elif column.is_flag:
        meanings = _with_flags_checked(reading, column, meanings)
    reading.marks = np.array(list(meanings.values()), np.int8)[column.labels.of]
    end = "no failure" if reading.in_spans else "the end of observation"
    senses = {Mark.FAILURE: "a failure", Mark.START: "the start of observation", Mark.END: end}
    told = [
        f"{' or '.join(map(shown, names[:3]))}{' and others' * (len(names) > 3)} for {sense}"
        for mark, sense in senses.items()
        if (names := [name for name in meanings if meanings[name] is mark])
    ]
    reading.notes.append(f"{capital(column.name)} has {', and '.join(told)}.")
