"""The gradebook: a CSV that plpnb writes, the instructor edits, and a rerun merges.

Each row's last cell, ``record``, holds the format, the handout's code, and the total and marks as
plpnb gave them, with _ for a mark that it did not give. Whatever differs from those is the
instructor's. The code also finds the row after a spreadsheet has turned the id 007 into 7.

Format 2 adds parts after colons. A mark has a digest of its answer, and then any hand mark that
awaits a second look. A typed total has its adjustment, and then ! if it awaits one. The row of
a file that is nobody's has "unmatched" and the file's identity.
"""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from plpnb.errors import InputError
from plpnb.files import write_whole
from plpnb.reading.table.text import Table, shown
from plpnb.teaching.course import read_list, some
from plpnb.teaching.folder import Key, Question

_FORMATS = ("gradebook-1", "gradebook-2")
_BEFORE = ("student", "name", "total", "max_total", "unmarked", "status")
_AFTER = ("adjustment", "comment", "note", "file")
FIXED_COLUMNS = (*_BEFORE, *_AFTER, "record")
EXCUSED = "EX"

_NUMBER = r"[-+]?(\d+([.,]\d*)?|[.,]\d+)"
_RECHECK = "Marked by hand before the answer changed: "

Row = dict[str, str]


@dataclass
class ByHand:
    """What the instructor has put into one student's row.

    `excused` and `stale` name questions, or the total. The stale await a second look.
    """

    marks: dict[str, float] = field(default_factory=dict)
    adjustment: float = 0
    comment: str = ""
    extra: Row = field(default_factory=dict)
    total: float | None = None
    excused: set[str] = field(default_factory=set)
    stale: set[str] = field(default_factory=set)


@dataclass
class Earlier:
    """What plpnb put into a student's row last time. `digests` are of the answers, where known."""

    marks: dict[str, float | None]
    digests: dict[str, str]
    facts: Row


def points(value: float | None) -> str:
    return "" if value is None else f"{round(value, 6) + 0:.10g}"


def number(cell: str) -> float | None:
    """A cell's number, with either decimal mark; None if it is anything else."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace(",", ".")
    return float(text) if re.fullmatch(rf"{_NUMBER}([eE][-+]?\d\d?)?", text) else None


def _inert(text: str) -> str:
    """Text that no spreadsheet takes for a formula, and no reader for a comment."""
    risky = text.lstrip().startswith(("=", "+", "-", "@", "#", "//")) and text != "-"
    return f"'{text}" if risky and not re.fullmatch(_NUMBER, text) else text


def as_csv(rows: Iterable[Iterable[str]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _restored(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _inert(cell[1:]) == cell else cell


def _number(table: Table, heading: str, index: int, edits: ByHand | None = None) -> float | None:
    """A cell's number. With `edits`, the cell may excuse the student instead."""
    cell = table.columns[table.require(heading)][index]
    if edits and cell.upper() in (EXCUSED, "EXCUSED"):
        edits.excused.add(heading)
        return None
    if cell and number(cell) is None:
        remedy = f"type a number there{f' or {EXCUSED}' * bool(edits)}, and words under comment"
        raise table.error(f"{heading} is {shown(cell)}; {remedy}", index)
    return number(cell)


class Gradebook:
    """The gradebook at `path`, with whatever the instructor has added to an earlier one.

    `unmatched` maps the identity of each file that was nobody's to any id typed beside it.
    """

    def __init__(
        self, path: Path, questions: Sequence[Question], keys: Sequence[Key], encoding: str | None
    ) -> None:
        if path.suffix.lower() in (".xlsx", ".xls", ".ods") or path.is_dir():
            raise InputError(f"the gradebook is a CSV file, so {path} will not do for --out")
        self._path, self._questions = path, questions
        self._columns = [*_BEFORE, *(question.name for question in questions), *_AFTER]
        self._extra: list[str] = []
        self.rows: list[Row] = []
        self._instructors_rows: list[Row] = []
        self.by_hand = {key.code: ByHand() for key in keys}
        self.earlier: dict[str, Earlier] = {}
        self.unmatched: dict[str, str] = {}
        if path.exists() and path.stat().st_size:
            self._merge(read_list(path, list(FIXED_COLUMNS), encoding), keys)
            self._require_every_row(keys)

    def _require_every_row(self, keys: Sequence[Key]) -> None:
        """The reader skips titles and comments, and hand marks must not be lost with them."""
        text = self._path.read_bytes().replace(b"\0", b"").decode("ascii", "ignore")
        skipped = {*re.findall(r"gradebook-\d+ (\S+)", text)} - {*self.earlier}
        if students := [key.student for key in keys if key.code in skipped]:
            raise InputError(
                f"{self._path}: the row of {some(students)} lies above the headings, or starts "
                "like a comment, with # or //; move it, or change its first cell"
            )

    def _merge(self, table: Table, keys: Sequence[Key]) -> None:
        lost = {*self._columns, "record"} - {*table.header}
        table = replace(table, header=[h.lower() if h.lower() in lost else h for h in table.header])
        if "record" not in table.header:
            raise table.error("plpnb did not write this, or its record column is gone; move it")
        if "" in table.header or len(set(table.header)) < len(table.header):
            raise table.error("give each column that you add a heading of its own")
        self._extra = [name for name in table.header if name not in [*self._columns, "record"]]
        ids = {key.code: key.student.lstrip("0") for key in keys}
        everyone = set(ids.values())
        for index, row in enumerate(table.records()):
            version, code, *given = [*row["record"].split(), "", ""]
            if version and version not in _FORMATS:
                raise table.error(f"this plpnb reads only records up to {_FORMATS[-1]}", index)
            if code == "unmatched":
                ours = ["status", "note", "file", "record", *["student"] * bool(given[0])]
                if not any(cell for name, cell in row.items() if name not in ours):
                    self.unmatched[given[0]] = row.get("student", "")
                    continue
            if not version or code == "unmatched":
                self._instructors_rows.append(row | {"record": ""})
                continue
            if code not in self.by_hand:
                raise table.error("this is another assignment's; choose another --out", index)
            if code in self.earlier:
                raise table.error("an earlier row has the same record; delete one", index)
            named = _restored(row.get("student", "")).lstrip("0")
            if named and named != ids[code] and named in everyone:
                fault = "the record is another student's, as if only some columns were sorted"
                raise table.error(f"{fault}; undo that, or restore a copy", index)
            try:
                self._read_row(table, index, row, code, given[:-2])
            except (ValueError, IndexError) as error:
                if isinstance(error, InputError):
                    raise
                fault = "the record was changed; restore it, or delete the row"
                raise table.error(fault, index) from None

    def _read_row(self, table: Table, index: int, row: Row, code: str, given: list[str]) -> None:
        edits = self.by_hand[code]
        edits.comment = _restored(row.get("comment", ""))
        edits.extra = {name: row[name] for name in self._extra}
        edits.adjustment = _number(table, "adjustment", index) or 0
        flags = re.findall(r"[\w-]+", row.get("status", "recheck"))
        facts = {
            "status": ", ".join(flag for flag in flags if flag not in ("ok", "recheck", "excused")),
            "note": row.get("note", "").partition(_RECHECK)[0].strip(),
            "file": _restored(row.get("file", "")),
        }
        earlier = self.earlier[code] = Earlier({}, {}, facts)
        for question, record in zip(self._questions, given[1:], strict=True):
            name, (mark, digest, stale) = question.name, [*record.split(":"), "", ""][:3]
            earlier.marks[name] = None if mark == "_" else float(mark)
            earlier.digests[name] = digest
            theirs = _number(table, name, index, edits)
            if theirs is not None and theirs != earlier.marks[name]:
                if not 0 <= theirs <= question.points:
                    fault = f"{name} is {theirs:g}, out of {question.points:g}"
                    raise table.error(f"{fault}; put a bonus or penalty under adjustment", index)
                edits.marks[name] = theirs
                edits.stale |= {name} if stale == points(theirs) else set()
        marks = {**earlier.marks, **edits.marks, **dict.fromkeys(edits.excused)}
        total, *was_typed = given[0].split(":")
        # Changing the adjustment that a typed total led to gives the total back to plpnb.
        stands = bool(was_typed) and float(was_typed[0]) == edits.adjustment
        edits.adjustment *= not stands
        typed = _number(table, "total", index, edits)
        is_new = total == EXCUSED or typed != float(total)
        is_sum = points(typed) == points(sum(filter(None, marks.values())) + edits.adjustment)
        if stands or (is_new and not is_sum):
            edits.total = typed
            edits.stale |= {"total"} if was_typed[1:] and not is_new else set()
        if "recheck" not in flags:
            edits.stale.clear()

    def add(
        self,
        key: Key,
        automatic: Mapping[str, float | None],
        facts: Row,
        digests: Mapping[str, str] | None = None,
        changed: Collection[str] = (),
    ) -> Row:
        """Enter a student, and return the row. The instructor's marks override ours.

        `digests` are of the answers, and `changed` names those that differ from last time's.
        """
        edits = self.by_hand[key.code]
        edits.stale |= {*edits.marks} & {*changed} | ({"total"} if changed else set())
        edits.stale -= {"total"} if edits.total is None else set()
        counted = [question for question in self._questions if question.name not in edits.excused]
        marks = {q.name: edits.marks.get(q.name, automatic[q.name]) for q in counted}
        marked = math.fsum(mark or 0 for mark in marks.values())
        if edits.total is not None:
            edits.adjustment = round(edits.total - marked, 6)
        is_excused = "total" in edits.excused or not counted
        total = EXCUSED if is_excused else points(marked + edits.adjustment)
        typed = f":{points(edits.adjustment)}{':!' * ('total' in edits.stale)}"
        record = [_FORMATS[-1], key.code, total + typed * (edits.total is not None)]
        for name, mark in automatic.items():
            is_ours = name in marks and name not in edits.marks and mark is not None
            parts = [points(mark) if is_ours else "_", (digests or {}).get(name, "")]
            parts += [points(edits.marks[name])] if name in edits.stale else []
            record.append(":".join(parts))
        flags = ["recheck"] * bool(edits.stale) + ["excused"] * is_excused
        stale = ", ".join(name for name in ["total", *automatic] if name in edits.stale)
        recheck = f" {_RECHECK}{stale}. Change the mark, or delete recheck from the status."
        waiting = sum(q.points for q in counted if marks[q.name] is None)
        row = {
            "student": key.student,
            "name": key.name,
            "total": total,
            "max_total": points(sum(question.points for question in counted)),
            "unmarked": points(0 if is_excused else waiting),
            "status": ", ".join(filter(None, [facts["status"], *flags])) or "ok",
            **{name: points(marks[name]) if name in marks else EXCUSED for name in automatic},
            "adjustment": points(edits.adjustment or None),
            "comment": edits.comment,
            "note": (facts["note"] + recheck * bool(stale)).strip(),
            "file": facts["file"],
            "record": " ".join(record),
        }
        self.rows.append(row | edits.extra)
        return self.rows[-1]

    def add_unmatched(self, file: str, note: str, identity: str = "") -> None:
        record = f"{_FORMATS[-1]} unmatched {identity}"
        self.rows.append({"status": "unmatched", "note": note, "file": file, "record": record})

    def write(self) -> None:
        columns = [*self._columns, *self._extra, "record"]
        rows = [*self.rows, *self._instructors_rows]
        content = as_csv([columns, *([row.get(column, "") for column in columns] for row in rows)])
        # Excel needs the byte-order mark to show accents; plain ASCII is spared it.
        write_whole(self._path, content.encode("utf-8" if content.isascii() else "utf-8-sig"))
