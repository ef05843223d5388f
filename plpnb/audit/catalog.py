"""The publications' claims, read from the data files in `claims/`. Nothing here computes."""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from plpnb.errors import require_choice

FOLDER = Path(__file__).parent / "claims"
FINDINGS = FOLDER / "findings.toml"
SOURCES = ("chen2004", "barlev1992", "chen-eb", "kim2005", "alenezi-tsokos")


class Printed(str):
    """Text as printed. `float` also reads a fraction, or a count in words."""

    def __float__(self) -> float:
        top, _, bottom = str(self).partition("/")
        return float({"three": "3"}.get(top, top)) / float(bottom or 1)


@dataclass(frozen=True)
class Claim:
    """One thing that a publication says. `claims/README.md` describes the fields."""

    id: str
    source: str
    location: str
    printed: str
    about: str = ""
    typeset: str = ""
    kind: str = "number"
    check: str = ""
    given: Mapping[str, str] = field(default_factory=dict)
    basis: str = "independent"
    relation: str = ""
    unchecked: str = ""
    expected: str = "reproduced"
    conclusion: str = ""
    chapter: str = ""
    note: str = ""
    table: str = ""
    row: Mapping[str, str] = field(default_factory=dict)
    column: str = ""
    spelled: str = ""  # `printed` in Python's spelling, where a reader's file has another
    against: str = "method"
    paraphrase: bool = False
    proof: str = ""
    finding: str = ""
    category: str = ""
    method: str = ""  # with `at` and `level`, as a reader's file gives them
    at: float | None = None
    level: float | None = None

    @property
    def number(self) -> Printed:
        """The printed number, in a form that `float` reads."""
        return Printed(self.spelled or self.printed)


@cache
def publication(source: str) -> dict[str, Any]:
    """The contents of a publication's file."""
    require_choice("source", source, SOURCES)
    return tomllib.loads((FOLDER / f"{source}.toml").read_text(encoding="utf-8"))


@cache
def findings() -> dict[str, dict[str, Any]]:
    """What the differences and our criticisms amount to, by name and the weightiest first."""
    return tomllib.loads(FINDINGS.read_text(encoding="utf-8"))["findings"]


def _filed(claim_id: str, expected: str) -> dict[str, str]:
    """The first finding that lists a claim. Only a criticism holds claims that do not differ."""
    for name, entry in findings().items():
        fits = (expected == "differs") != (entry["category"] == "criticism")
        if fits and any(fnmatchcase(claim_id, pattern) for pattern in entry["claims"]):
            concludes = entry["category"] == "reversed" and "/table-" not in claim_id
            conclusion = entry["title"] if concludes else ""
            return {"finding": name, "category": entry["category"], "conclusion": conclusion}
    return {}


def _grid(table: Mapping[str, Any]) -> tuple[list[str], list[list[str]]]:
    header, *rows = (line.split() for line in table["cells"].splitlines())
    return header, rows


def _cells(number: str, table: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    header, rows = _grid(table)
    k = table["keys"]
    shared = {key: table[key] for key in table.keys() - {"title", "keys", "cells", "where"}}
    for texts in rows:
        row = dict(zip(header[:k], texts[:k], strict=True))
        for column, text in zip(header[k:], texts[k:], strict=True):
            name, fields = f"{','.join(row.values())}/{column}", dict(shared)
            for special in table.get("where", []):
                if any(fnmatchcase(name, pattern) for pattern in special["cells"]):
                    fields |= {key: special[key] for key in special.keys() - {"cells"}}
            fields["given"] = {key: v.format(**row) for key, v in fields.get("given", {}).items()}
            fields["about"] = f"{column} at " + ", ".join(f"{a} = {b}" for a, b in row.items())
            place = {"location": f"Table {number}", "table": number, "row": row, "column": column}
            yield f"table-{number}/{name}", {**fields, **place, "printed": text}


@cache
def claims_of(source: str) -> dict[str, Claim]:
    """A publication's claims by id: first those of its text, then its tables' cells."""
    file = publication(source)
    entries = list(file.get("claims", {}).items())
    for number, table in file.get("tables", {}).items():
        entries += _cells(number, table)
    claims = {}
    for name, fields in entries:
        implied = {
            "against": "print" if fields.get("given") else "method",
            "paraphrase": fields.get("kind") == "statement",
            "expected": "reproduced",
        }
        fields = implied | fields
        if fields.get("unchecked"):
            fields["expected"] = "not-checkable"
        key = f"{source}/{name}"
        claim = Claim(id=key, source=source, **fields | _filed(key, fields["expected"]))
        claims[claim.id] = claim
    return claims


def claims(*selection: str) -> list[Claim]:
    """The claims of the five publications, or a `selection` by source, table, row or id.

    >>> len(claims("kim2005/table-4.1")), claims("chen2004/theta-mean")[0].location
    (40, 'Section 3.3.1')
    """
    chosen: dict[str, Claim] = {}
    for name in selection or SOURCES:
        known = claims_of(name.partition("/")[0])
        found = {key: c for key, c in known.items() if f"{key}/".startswith(f"{name.rstrip('/')}/")}
        if not found:
            require_choice("claim", name, known)
        chosen |= found
    return list(chosen.values())


def printed(claim_id: str) -> str:
    """The text of the claim `claim_id`, as printed; `float` reads it if it is a number.

    >>> printed("chen2004/theta-mean"), float(printed("kim2005/table-4.1/100,1/eta_mean"))
    ('2.653', 13.582)
    """
    known = claims_of(claim_id.partition("/")[0])
    return Printed(known[require_choice("claim", claim_id, known)].printed)


def printed_table(source: str, table: str | float) -> pd.DataFrame:
    """A table's cells as printed text, indexed by its settings. `.astype(float)` gives numbers.

    Args:
        source: The publication, as a claim's id begins.
        table: The table's number there.

    >>> printed_table("alenezi-tsokos", 9).loc[40, "burr"]
    '0.695087'
    """
    tables = publication(source).get("tables", {})
    found = tables[require_choice(f"table of {source}", str(table), tables)]
    header, rows = _grid(found)
    frame = pd.DataFrame(rows, columns=header)
    keys = header[: found["keys"]]
    for key in keys:
        if frame[key].str.fullmatch(r"[\d.]+").all():
            frame[key] = pd.to_numeric(frame[key])
    return frame.set_index(keys)
