"""Reading a user's table of claims: a quantity and its printed value on each row."""

import math
import re
from collections import Counter
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

from plpnb.audit.catalog import Claim
from plpnb.audit.quantities import METHODS, NEED_AT, OF_THE_DATA, QUANTITIES, unknown
from plpnb.audit.verdicts import rounding
from plpnb.errors import InputError, require_choice
from plpnb.reading.table import numerals
from plpnb.reading.table.text import DECIMALS, Table, label, read_table, shown

MOST_CLAIMS = 10_000
_HEADINGS = ("quantity", "printed", "method", "at", "level", "location")
_LONGEST_NAME = 60
_POWER_OF_TEN = re.compile(r"\s*[x×*·]\s*10\^?\(?([+-]?\d+)\)?$")
_BOUNDS = {"<": "<", "≤": "<", ">": ">", "≥": ">"}
_TRUNCATIONS = ("failure", "time", "mixed")


def _bare(cell: str) -> str:
    """A number without a bound's sign or a per cent sign, and with its power of ten as e."""
    if isinstance(cell, numerals.Stored):
        return cell
    text = numerals.tidy(cell).removeprefix("'").lstrip("".join(_BOUNDS)).removesuffix("%").strip()
    return _POWER_OF_TEN.sub(r"e\1", text) or cell


def _spellings(table: Table, column: int, indices: list[int], mark: str | None) -> dict[int, str]:
    """These rows' numbers in Python's spelling, with every printed digit kept."""
    cells = [_bare(table.columns[column][index]) for index in indices]
    rows = [table.rows[index] for index in indices]
    # The option may be meant for the data file, so a mark that the cells show comes first.
    mark = numerals.evident_point(cells) or mark
    numeric = replace(table, header=[table.header[column]], columns=[cells], rows=rows, point=mark)
    spellings = {}
    for index, cell, value in zip(indices, cells, numeric.numbers(0), strict=True):
        point, group = ".," if numerals.parse([cell], ".")[0] == value else ",."
        text = re.sub(f"[{group}' ]", "", cell).replace(point, ".")
        is_readable = len(text) <= 100 and not re.search(r"[eE][+-]?0*[1-9]\d{3}", text)
        if is_readable and table.columns[column][index].endswith("%"):
            text = str(Decimal(text).scaleb(-2))
        if not (is_readable and 0 < rounding(text) < math.inf):
            raise table.error(f"{shown(cell)} is beyond the range of a number; correct it", index)
        spellings[index] = text
    return spellings


def _setting(table: Table, heading: str, mark: str | None) -> list[float | None]:
    """An optional column of numbers above zero. A level may be written as a percentage."""
    if (column := table.find(heading)) is None:
        return [None] * len(table)
    cells = [_bare(cell) if heading == "level" else cell for cell in table.columns[column]]
    point = numerals.evident_point(cells) or mark
    numeric = replace(table, header=[table.header[column]], columns=[cells], point=point)
    values: list[float | None] = []
    for index, value in enumerate(numeric.numbers(0, blanks=True).tolist()):
        text = table.columns[column][index]
        if heading == "level" and (value >= 50 or text.endswith("%")):
            value /= 100
        if value <= 0 or (heading == "level" and value >= 1):
            needed = "lie between 0 and 1, as 0.9 or 90%" if heading == "level" else "be above zero"
            raise table.error(f"{heading} is {shown(text)}; it must {needed}", index)
        values.append(None if math.isnan(value) else value)
    return values


def _name(cell: str, separator: str) -> str:
    return (label(cell).replace(" ", separator) or cell)[:_LONGEST_NAME]


def _lacking(name: str, method: str, at: float | None) -> str:
    """Why a row cannot be checked, whatever the data."""
    if name not in QUANTITIES:
        return unknown("quantity", name, QUANTITIES)
    if method and method not in METHODS and name not in OF_THE_DATA:
        return unknown("method", method, METHODS)
    if at is None and name.startswith(NEED_AT):
        return f"Give {'the target' if name.startswith('time') else 'an age'} in the column 'at'."
    return ""


def read_claims(
    path: str | Path, notes: list[str], decimal: str | None, encoding: str | None
) -> list[Claim]:
    """The claims of a file. A row whose quantity or method we lack is kept, as unchecked."""
    table = read_table(path, expect=["quantity", "printed", "location"], encoding=encoding)
    names = [_name(cell, "_") for cell in table.columns[table.require("quantity")]]
    printed = table.columns[column := table.require("printed")]
    if not 0 < len(table) <= MOST_CLAIMS:
        raise table.error(f"has {len(table):,} claims; it needs from 1 to {MOST_CLAIMS:,}")
    mark = decimal and DECIMALS[require_choice("--decimal", decimal, DECIMALS)]
    locations, methods = (
        [""] * len(table) if (at := table.find(heading)) is None else table.columns[at]
        for heading in ("location", "method")
    )
    methods = [_name(cell, "-") for cell in methods]
    ages, levels = _setting(table, "at", mark), _setting(table, "level", mark)
    lacking = list(map(_lacking, names, methods, ages))
    for index, name in enumerate(names):
        if not name:
            raise table.error("the quantity is blank; fill it in, or delete the row", index)
        if name == "truncation":
            try:
                require_choice("truncation", label(printed[index]).split(" ")[0], _TRUNCATIONS)
            except InputError as error:
                raise table.error(str(error), index) from None
    numeric = [i for i, name in enumerate(names) if name != "truncation" and not lacking[i]]
    spellings, uses = _spellings(table, column, numeric, mark), Counter(names)
    notes += table.notes
    if unread := [h for h in table.header if h and label(h) not in _HEADINGS]:
        notes.append(f"Columns of the claims that were not read: {', '.join(map(shown, unread))}.")
    if any(isinstance(cell, numerals.Stored) for cell in printed):
        notes.append(
            "A workbook drops a number's trailing zeros, which widens its tolerance. "
            "Store the printed values as text to keep them."
        )

    def claim(index: int) -> Claim:
        name, text, row = names[index], printed[index], table.rows[index]
        is_exact = name == "level" or (name in ("n", "systems") and text.isdecimal())
        return Claim(
            id=f"{name}-{row}" if uses[name] > 1 else name,
            source=Path(table.source).name,
            location=locations[index] or f"row {row}",
            printed=str(text),
            about=name,
            kind="statement" if name == "truncation" else "number",
            spelled=label(text).split(" ")[0] if name == "truncation" else spellings.get(index, ""),
            relation=_BOUNDS.get(text.removeprefix("'")[:1], "=" * is_exact),
            unchecked=lacking[index],
            expected="",
            against="data",
            method=methods[index],
            at=ages[index],
            level=levels[index],
        )

    return list(map(claim, range(len(table))))
