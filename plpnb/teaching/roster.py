"""The class list, as an instructor types it or a platform exports it."""

import csv
import re
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from plpnb.errors import InputError
from plpnb.reading.table import decoding
from plpnb.reading.table.text import Table, shown
from plpnb.teaching.course import note, read_list
from plpnb.teaching.folder import Key, folded
from plpnb.teaching.platforms import PLATFORMS, Platform

_ID_HEADINGS = ("student", "student id")
_NAME_HEADINGS = ("name", "full name", "student name")
_NAME_PARTS = (("first name", "given name"), ("last name", "surname", "family name"))
_OWN = Platform("", (), ("Username", "Email", "Email address"))
_HEADINGS = [
    *_ID_HEADINGS,
    *_NAME_HEADINGS,
    *(heading for part in _NAME_PARTS for heading in part),
    *(h for platform in PLATFORMS.values() for hs in (*platform.signs, platform.ids) for h in hs),
]


class Roster(dict[str, str]):
    """Each student's id, with the name. `listed` has the other cells that are worth keeping."""

    def __init__(self, names: Mapping[str, str], platform: str = "") -> None:
        super().__init__(names)
        self.platform = platform
        self.listed: dict[str, dict[str, str]] = {student: {} for student in names}


def letters(text: str) -> str:
    return "".join(filter(str.isalpha, unicodedata.normalize("NFKD", text).casefold()))


def spellings(name: str) -> set[str]:
    """A name as letters alone, surname first or last, as learning platforms write it."""
    words = [letters(word) for word in name.replace(",", " ").split()]
    return {"".join(words[at:] + words[:at]) for at in range(len(words))} - {""}


def name_of(student: str, name: str) -> str:
    """A roster may have names for ids."""
    return name or student * (" " in student)


def other_ids(platform: str, listed: Mapping[str, str]) -> dict[str, str]:
    return {h: listed[h] for h in PLATFORMS.get(platform, _OWN).ids if listed.get(h)}


def _platform(table: Table) -> Platform:
    # Canvas has its names under Student, so a list with a column of names is not Canvas's.
    has_names = table.find(*_NAME_HEADINGS) is not None
    for platform in PLATFORMS.values():
        fits = any(all(table.find(h) is not None for h in signs) for signs in platform.signs)
        if fits and not (platform.name == "canvas" and has_names):
            return platform
    return _OWN


def _without_hashes(path: Path, encoding: str | None) -> Table:
    """Brightspace puts # before each id, which the reader would take for a comment."""
    with tempfile.TemporaryDirectory(prefix="plpnb-") as scratch:
        copy, content = Path(scratch) / "roster.csv", path.read_bytes()
        if content.startswith(b"PK"):
            import openpyxl

            with path.open("rb") as book, copy.open("w", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows(openpyxl.load_workbook(book).worksheets[0].values)
            content, encoding = copy.read_bytes(), None
        text = decoding.decode(content, encoding, [])
        copy.write_bytes(re.sub(r'(?m)(^|[,;\t|])( *"?)#(?! )', r"\1\2", text).encode())
        try:
            return replace(read_list(copy, _HEADINGS, None), source=str(path))
        except InputError as error:
            raise InputError(str(error).replace(str(copy), str(path))) from None


def _cells(table: Table, *headings: str) -> list[str]:
    column = table.find(*headings)
    cells = [""] * len(table) if column is None else table.columns[column]
    return [" ".join(cell.split()) for cell in cells]


def _students(table: Table, platform: Platform, names: Sequence[str]) -> list[int]:
    """The indices of the rows that are students."""
    skipped = {}
    for heading, pattern in platform.others.items():
        for index, cell in enumerate(names if heading == "Student" else _cells(table, heading)):
            if re.fullmatch(pattern, cell):
                skipped[index] = f"is {shown(cell)}"
    for index, row in enumerate(zip(*table.columns, strict=True)):
        if ["Points", "Possible"] in map(str.split, row):
            skipped[index] = "is Canvas's row of points"
        elif all(re.fullmatch("(Muted|Manual Posting.*)?", cell) for cell in row):
            skipped[index] = "is Canvas's row of posting policies"
    for index, reason in sorted(skipped.items()):
        note(f"{table.source}: row {table.rows[index]} {reason}, and is skipped")
    return [index for index in range(len(table)) if index not in skipped]


def _names(table: Table, platform: Platform) -> list[str]:
    first, last = (_cells(table, *part) for part in _NAME_PARTS)
    if platform.name == "canvas":
        parted = [
            f"{surname}, {given}".strip(", ") for given, surname in zip(first, last, strict=True)
        ]
        return parted if table.find("student") is None else _cells(table, "student")
    if table.find(*_NAME_HEADINGS) is not None:
        return _cells(table, *_NAME_HEADINGS)
    return [" ".join(parts).strip() for parts in zip(first, last, strict=True)]


def _id_heading(table: Table, platform: Platform, students: Sequence[int]) -> str:
    """The first heading that could hold the ids and is filled in for everyone."""
    wanted = platform.ids if platform is not _OWN else ()
    wanted = wanted[:1] if platform.name == "canvas" else (*_ID_HEADINGS, *wanted)
    if not (present := [heading for heading in wanted if table.find(heading) is not None]):
        try:
            table.require("student")
        except InputError as error:
            raise InputError(f"{error}. Name the column of ids with --id-column") from None
    for heading in present if platform is not _OWN else []:
        if all(map(_cells(table, heading).__getitem__, students)):
            return heading
    return present[0]


def read_roster(path: Path, encoding: str | None = None, id_column: str | None = None) -> Roster:
    """The students of a roster, with their names if it has them."""
    table = read_list(path, [*_HEADINGS, *filter(None, [id_column])], encoding)
    platform = _platform(table)
    if platform.name == "brightspace":
        table = _without_hashes(path, encoding)
    elif (
        path.is_file() and path.suffix != ".xlsx" and re.search(rb'[\r\n]\0?"?#', path.read_bytes())
    ):
        note(f"{path}: rows that start with # are comments; an id cannot start with it")
    names = _names(table, platform)
    students = _students(table, platform, names)
    heading = table.header[table.require(id_column or _id_heading(table, platform, students))]
    ids = _cells(table, heading)
    rows: dict[str, int] = {}
    kept = {h: _cells(table, h) for h in (*platform.ids, *platform.kept)}
    if platform.account:
        # A column of numbers with a blank in it comes back from pandas with decimal points.
        for cells in (ids, kept[platform.account]):
            cells[:] = [re.sub(r"^(\d+)[.,]0+$", r"\1", cell) for cell in cells]
    for index in students:
        if not (student := ids[index]):
            raise table.error("the student's id is blank; fill it in, or delete the row", index)
        for cell in (student, *kept.get(platform.account, [])[index : index + 1]):
            if re.fullmatch(r"\d[.,]\d+E\+\d+", cell):
                remedy = "format the column as text and export again"
                raise table.error(
                    f"{shown(cell)}: a spreadsheet has rounded this id; {remedy}", index
                )
        if (first := rows.setdefault(folded(student), table.rows[index])) != table.rows[index]:
            fault = f"is also in row {first}; ids must differ, and by more than letter case"
            remedy = "If another column has the ids, name it with --id-column"
            raise table.error(f"the id {shown(student)} {fault}. {remedy}", index)
    if not students:
        raise table.error("there are no students; list their ids under the heading student")
    if platform is not _OWN:
        note(f"{path}: read as {platform.name.title()}'s, with the ids under {shown(heading)}")
    roster = Roster({ids[index]: names[index] for index in students}, platform.name)
    for index in students:
        roster.listed[ids[index]] = {h: cells[index] for h, cells in kept.items() if cells[index]}
    return roster


def _clues(student: str, name: str, platform: str, listed: Mapping[str, str]) -> list[set[str]]:
    """What may show two entries to be one student: an id, or failing that the name."""
    ids = other_ids(platform, listed)
    account = PLATFORMS.get(platform, _OWN).account
    # An account's number means nothing outside its platform, unless it serves as the id.
    own = {f"{platform}:{cell}" if h == account else folded(cell) for h, cell in ids.items()}
    return [{folded(student), *own}, spellings(name_of(student, name))]


def as_assigned(roster: Roster, keys: Mapping[str, Key]) -> Roster:
    """The roster, with each student who has a handout under the id that it was made for.

    So nobody gets a second handout because a later export is read by another column.
    """
    new = {
        student: _clues(student, name, roster.platform, roster.listed[student])
        for student, name in roster.items()
        if student not in keys
    }
    old = {s: _clues(s, k.name, k.platform, k.listed) for s, k in keys.items() if s not in roster}
    known: dict[str, str] = {}
    # An id that several students share, such as "none", tells nothing.
    cells = Counter(folded(c) for listed in roster.listed.values() for c in set(listed.values()))
    for kind in (0, 1):
        for was, theirs in old.items():
            # A name links only a list of another kind: in the same kind, it is a namesake's.
            if was in known.values() or (kind and keys[was].platform == roster.platform):
                continue
            fits = [
                student
                for student, clues in new.items()
                if student not in known
                and folded(student) != folded(was)
                and any(cells[clue] < 2 for clue in clues[kind] & theirs[kind])
            ]
            rivals = [
                s
                for s in old
                if fits and s not in known.values() and old[s][kind] & new[fits[0]][kind]
            ]
            if len(fits) > 1 or len(rivals) > 1:
                raise InputError(
                    f"cannot tell whether the roster's {' or '.join(map(repr, fits))} has the "
                    f"handout of {' or '.join(map(repr, rivals))}. Add a column that has each "
                    "student's id as it was, and name it with --id-column"
                )
            known |= dict.fromkeys(fits, was)
    if known:
        pairs = ", ".join(f"{now!r} is {was!r}" for now, was in list(known.items())[:5])
        note(f"{len(known)} keep the handouts that they have under another id: {pairs}")
    renamed = Roster({known.get(s, s): name for s, name in roster.items()}, roster.platform)
    renamed.listed = {known.get(s, s): listed for s, listed in roster.listed.items()}
    return renamed
