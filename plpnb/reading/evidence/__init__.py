"""What an unused column holds, and whether that could change the answer.

Each suspect takes the reading so far and one unused column, and returns a `Doubt` or None.
None of them acts: `_decide` does that, by the weight that they give.
"""

from collections.abc import Callable

from plpnb.reading.contents import Column
from plpnb.reading.doubts import Doubt, Way, Weight, advice
from plpnb.reading.evidence.labels import distinct
from plpnb.reading.state import Reading


def _decide(reading: Reading, role: str, doubts: list[Doubt]) -> None:
    """Give `role` to the one column that settles it, or stop, or keep the doubts as warnings."""
    grave = [d for d in doubts if d.weight is not Weight.POSSIBLE and d.column in reading.unused]
    if not grave or reading.options.columns.get(role) == "none":
        reading.doubts += doubts
        return
    settled = [doubt for doubt in grave if doubt.weight is Weight.SETTLED]
    settled = [doubt for doubt in settled if doubt.column.claims(role)] or settled
    first, *rivals = (settled or grave)[:6]
    column, ways = first.column, list(first.ways)
    ignore = " ".join(f"--ignore {doubt.column.ref}" for doubt in [first, *rivals])
    ignoring = Way(f"{'none has a' if rivals else 'it has no'} bearing on the fit", ignore)
    if len(settled) == 1:
        reading.assign(role, column)
        if role in ("count", "end") and not (column.claims(role) or reading.clock.by_month):
            # Without the column, the file would make a plain log.
            text = f"{column.name} was used for the {role}s, since it {first.holds}"
            reading.warn(text, ignoring, unless=f"--{role}-column {column.ref}")
        return
    ways += [Way(f"{d.column.name} does instead", d.ways[0].options) for d in rivals if d.ways]
    ways += [ignoring] * (not settled and first.ignorable)
    raise reading.table.error(f"{column.name} {first.holds}; {advice(*ways)}", first.row)


def weigh(reading: Reading, role: str, suspect: Callable[[Reading, Column], Doubt | None]) -> None:
    """Ask whether an unused or ignored column plays the role, unless that is already filled."""
    if reading[role] or (role != "kind" and not reading["time"]):
        return
    ignored = [column for column in reading.columns if column.at in reading.ignored]
    doubts = [d for c in reading.unused + ignored if any(c.cells) and (d := suspect(reading, c))]
    # The user has accounted for a column that --where names, unless it settles a role.
    kept = [d for d in doubts if d.weight is Weight.SETTLED or d.column.at not in reading.wanted]
    _decide(reading, role, distinct(kept) if role == "system" else kept)


def warn_of_doubts(reading: Reading) -> None:
    """One sentence for each column that stayed out of the fit and could change it.

    No option silences a column whose contents speak against leaving it out.
    """
    for column in reading.columns:
        doubts = [doubt for doubt in reading.doubts if doubt.column.at == column.at]
        grave = [doubt for doubt in doubts if doubt.weight is not Weight.POSSIBLE]
        if grave and (column in reading.unused or column.at in reading.ignored):
            text = f"{column.name} was left out as asked, though it {grave[0].holds}"
            reading.warn(f"{text}, so the fit may be wrong", *grave[0].ways)
        elif doubts and column in reading.unused:
            ways = [way for doubt in doubts for way in doubt.ways]
            text = f"{column.name} was not used, but {doubts[0].holds}"
            reading.warn(text, *ways, unless=f"--ignore {column.ref}")
