"""The audit as files: JSON, CSV and HTML, with what is needed to repeat it."""

import contextlib
import csv
import hashlib
import io
import json
import math
import platform
import subprocess
from importlib import metadata
from pathlib import Path
from typing import Any

import plpnb
from plpnb.audit.reports import html_report, layout
from plpnb.audit.runner import Audit, run
from plpnb.audit.verdicts import RULES, Finding
from plpnb.errors import InputError
from plpnb.files import make_folder, write_together
from plpnb.reading.table import numerals

FORMAT = "plpnb-audit/1"
_NAMES = ("audit.html", "audit.csv", "audit.json")
_PACKAGE = Path(plpnb.__file__).parent


def _commit() -> str | None:
    """The commit of a checkout. An installed copy has none, whatever repository it lies in."""
    if (_PACKAGE.parent / ".git").exists():
        command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            return subprocess.run(
                command, cwd=_PACKAGE, capture_output=True, text=True, check=True, timeout=10
            ).stdout.strip()
    return None


def _checksums(files: tuple[Path, ...]) -> dict[str, str | None]:
    sums: dict[str, str | None] = {}
    for path in files:
        name = path.relative_to(_PACKAGE.parent) if path.is_relative_to(_PACKAGE) else path
        # A pipe cannot be read twice.
        sums[name.as_posix()] = None
        if path.is_file():
            with path.open("rb") as file:
                sums[name.as_posix()] = hashlib.file_digest(file, "sha256").hexdigest()
    return sums


def _finite(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _record(found: Finding) -> dict[str, Any]:
    claim = found.claim
    return {
        "id": claim.id,
        "source": claim.source,
        "location": claim.location,
        "kind": claim.kind,
        "about": claim.about,
        "printed": claim.printed,
        "recomputed": _finite(found.recomputed),
        "tolerance": _finite(found.tolerance),
        "verdict": found.verdict,
        "basis": claim.basis,
        "changes_conclusion": found.changes_conclusion,
        "note": found.note,
        "expected": claim.expected or None,
        "arithmetic": found.arithmetic,
        "check": claim.check or None,
        "chapter": claim.chapter or None,
        "standing": found.standing,
        "tolerance_share": _finite(found.tolerance_share),
        "against": claim.against,
        "paraphrase": claim.paraphrase,
        "finding": claim.finding or None,
        "category": claim.category or None,
        "alternative": found.alternative and found.alternative[0],
        "alternative_value": found.alternative and _finite(found.alternative[1]),
        "method": claim.method or None,
        "at": claim.at,
        "level": claim.level,
    }


def _findings(audit: Audit) -> list[dict[str, Any]]:
    return [
        {
            "id": name,
            "category": category,
            "title": layout.title(name),
            "claims": [found.claim.id for found in group],
        }
        for category in layout.CATEGORIES
        for name, group in layout.grouped(audit.findings, category).items()
    ]


def manifest(audit: Audit, command: str) -> dict[str, Any]:
    """Everything that an audit found, and how it was run."""
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "pandas")}
    return {
        "format": FORMAT,
        "command": command,
        "passed": not audit.failures,
        "counts": layout.counts(audit.findings),
        "notes": list(audit.notes),
        "versions": {"plpnb": plpnb.__version__, "python": platform.python_version(), **libraries},
        "commit": _commit(),
        "seed": audit.seed,
        "sha256": _checksums(audit.files),
        "rules": list(RULES),
        "findings": _findings(audit),
        "claims": list(map(_record, audit.findings)),
        "slips": [
            {"source": key, **slip} for key in audit.by_source() for slip in layout.slips(key)
        ],
    }


def as_json(record: dict[str, Any]) -> str:
    return json.dumps(record, indent=1, allow_nan=False)


def _inert(value: object) -> object:
    """A cell that no spreadsheet takes for a formula."""
    risky = isinstance(value, str) and value.lstrip().startswith(tuple("=+-@"))
    return f"'{value}" if risky and not numerals.is_number(str(value)) else value


def _as_csv(record: dict[str, Any]) -> str:
    out = io.StringIO()
    writer = csv.writer(out)
    columns = list(record["claims"][0])
    # A spreadsheet that refers to the columns up to "format" by their places keeps working.
    columns.insert(columns.index("chapter") + 1, "format")
    writer.writerow(columns)
    writer.writerows([_inert(row.get(c, FORMAT)) for c in columns] for row in record["claims"])
    return out.getvalue()


def require_free(folder: Path) -> None:
    """Refuse a folder in which the report would replace something that plpnb did not write."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give --out a folder")
    for path in (folder / name for name in _NAMES):
        if path.exists() or path.is_symlink():
            is_ours = path.is_file() and not path.is_symlink()
            if not is_ours or FORMAT.partition("/")[0].encode() + b"/" not in path.read_bytes():
                raise InputError(f"{path} is not an audit's report; move it, or give another --out")


def write(audit: Audit, record: dict[str, Any], folder: Path) -> list[Path]:
    """Write the three files, all or none."""
    contents = [html_report.render(audit, record), _as_csv(record), as_json(record) + "\n"]
    require_free(folder)
    make_folder(folder)
    files = {folder / n: c.encode(errors="replace") for n, c in zip(_NAMES, contents, strict=True)}
    write_together(files)
    return list(files)


def publish(folder: Path) -> None:
    """Run the whole audit and write its report, as the book's pages link to it."""
    audit = run()
    write(audit, manifest(audit, "plpnb audit"), folder)
