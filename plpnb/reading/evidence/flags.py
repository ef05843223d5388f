"""Flags and words that may mark some rows as the end of observation."""

import numpy as np

from plpnb.reading import patterns, vocabulary
from plpnb.reading.contents import Column
from plpnb.reading.doubts import Doubt, Weight, as_role
from plpnb.reading.groups import Flags, folded
from plpnb.reading.state import Reading
from plpnb.reading.table.text import shown
from plpnb.reading.vocabulary import Mark


def _doubt(column: Column, weight: Weight, rows: Flags, failure: str = "") -> Doubt:
    row = int(rows.argmax())
    way = as_role("event", column, "it does", f"--failure {failure}" * failure.isalnum())
    holds = f"has {shown(column.cells[row])} where it may mark the end of observation"
    return Doubt(column, weight, holds, [way], row)


def _by_words(reading: Reading, column: Column) -> Doubt | None:
    """Known words for the end, on rows that close their systems' records."""
    times, systems = reading.times, reading.systems
    latest = systems.at_greatest(times)
    # In free text, only the systems' last rows are looked at.
    lasts = {column.cells[row] for row in np.flatnonzero(latest)[:1000].tolist()}
    names = lasts if column.variety > 50 else column.labels.names
    marks = {name: vocabulary.mark_of(name) for name in names if not vocabulary.is_flag(name)}
    # A lone letter may be a grade or a shift, unless the other labels are known too.
    is_known = None not in marks.values() and Mark.FAILURE in marks.values()
    words = {folded(n) for n in marks if marks[n] is Mark.END and (len(n) > 2 or is_known)}
    if not words or (ends := column.rows_where(lambda name: folded(name) in words)).all():
        return None
    is_vague = all(name.startswith("stop") for name in words)  # may be the symptom
    opens = column.rows_where(lambda name: marks.get(name) is Mark.START or name in ("S", "s"))
    if (
        systems.tally(opens & systems.at_greatest(-times)).all()
        and systems.tally(ends & latest).all()
    ):
        return _doubt(column, Weight.SETTLED, ends & latest)
    if (ends & ~latest).any():
        is_grave = is_known and not is_vague and max(map(len, words)) > 2
        return _doubt(column, Weight.AGAINST if is_grave else Weight.POSSIBLE, ends)
    others = [name for name in column.labels.names if folded(name) not in words]
    is_pair = len(others) == 1 and others != [""] and not is_vague
    is_sure = is_known or is_pair or ends.sum() == len(systems) > 1
    return _doubt(column, Weight.SETTLED if is_sure else Weight.AGAINST, ends)


def _by_place(reading: Reading, column: Column) -> Doubt | None:
    """Two labels, of which one stands only on the latest row of a system."""
    names, systems = column.labels.names, reading.systems
    for code in sorted((0, 1), key=lambda code: vocabulary.mark_of(names[code]) is not Mark.END):
        rows = column.labels.of == code
        chance = patterns.chance_of_closing(rows, reading.times, systems)
        if chance is None:
            continue
        is_zero = vocabulary.mark_of(names[code]) is Mark.END
        closes_all = rows.sum() == len(systems) > 1
        if column.is_flag and is_zero != column.hints("censored") and chance < 1:
            is_sure = chance < (0.05 if closes_all else 0.001) and rows.sum() > 1
            return _doubt(column, Weight.SETTLED if is_sure else Weight.AGAINST, rows)
        if column.role == "end" and names[1 - code] == "":
            return _doubt(column, Weight.AGAINST, rows)
        if column.is_incidental or len(rows) < 3 or not names[1 - code].isalnum():
            return None
        weight = Weight.AGAINST if closes_all and chance < 0.05 else Weight.POSSIBLE
        return _doubt(column, weight, rows, names[1 - code])
    return None


def marks_ends(reading: Reading, column: Column) -> Doubt | None:
    if reading["count"] and len(reading.systems) == 1:
        return None
    has_text = column.numbers is None or np.isnan(column.numbers).any()
    if has_text and (doubt := _by_words(reading, column)):
        return doubt
    if column.role == "count" or column.variety > 9 or len(column.labels) != 2:
        return None
    if doubt := _by_place(reading, column):
        return doubt
    entry = reading["entry"]
    if not (entry and column.is_flag and reading.in_spans) or column.is_incidental:
        return None
    if reading.systems.constant(column.labels.of):
        return None
    # Starts that only repeat the time of the previous failure may stand in a plain log.
    before = np.nan_to_num(reading.systems.previous(reading.times, reading.by_time))
    is_plain = entry.role != "start" and (before == reading.clock.glance(entry)).all()
    weight = Weight.POSSIBLE if is_plain else Weight.AGAINST
    return _doubt(column, weight, column.marked(Mark.END))
