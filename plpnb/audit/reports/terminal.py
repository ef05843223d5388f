"""The audit as text."""

import textwrap
from collections import Counter
from collections.abc import Sequence

from plpnb.audit import checks, quantities
from plpnb.audit.reports import layout
from plpnb.audit.runner import Audit
from plpnb.audit.verdicts import Finding, percentage

_WIDTH = 100
_MOST_LISTED = 100  # beyond this, only the findings are listed


def _wrapped(text: str, first: str = "", rest: int = 0) -> str:
    indent = " " * (rest or len(first))
    return textwrap.fill(
        text, _WIDTH, initial_indent=first, subsequent_indent=indent, break_on_hyphens=False
    )


def _columns(rows: Sequence[Sequence[object]]) -> str:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            f"{cell!s:{'>' if at else '<'}{width}}"
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )


def _line(found: Finding) -> str:
    claim, text = found.claim, found.ours
    if claim.kind == "number" or not claim.expected:
        text = f"printed {claim.printed}" + (f", recomputed {text}" if text else "") + "."
    note = found.note if found.verdict in ("differs", "not-checkable") else ""
    if found.standing == "weak" and found.tolerance_share:
        note = f"A weak check, to within {percentage(found.tolerance_share)}."
    method = claim.method if claim.method != quantities.DEFAULT_METHOD else ""
    given = [method, claim.at and f"at {claim.at:,.10g}", claim.level and f"level {claim.level:g}"]
    settings = f" ({listed})" if (listed := ", ".join(part for part in given if part)) else ""
    return _wrapped(f"{claim.id}{settings}: {found.verdict}; {text} {note}", "  ", 6)


def _named(group: Sequence[Finding]) -> str:
    """A finding's claims, with several cells of a table named by the table."""
    tables = Counter(found.claim.table for found in group)
    names = (
        f"{claim.source}/table-{claim.table}"
        if claim.table and tables[claim.table] > 1
        else claim.id
        for claim in (found.claim for found in group)
    )
    return ", ".join(dict.fromkeys(names))


def detail(found: Finding) -> str:
    """One claim in full: the inputs, the code, and the arithmetic of the verdict."""
    claim = found.claim
    rows = {**found.summary(), "recorded": claim.expected, "chapter": claim.chapter}
    rows["finding"] = layout.finding_of(found)
    # One claim alone has room for every value that it started from.
    rows["inputs"] = "; ".join(f"{k.partition('/')[2]} = {v}" for k, v in found.inputs.items())
    text = "\n".join(_wrapped(str(v), f"{name:12}") for name, v in rows.items() if v)
    if not claim.check:
        return text
    where = f"plpnb/audit/checks/{claim.check.partition('.')[0]}.py"
    return f"{text}\n\nThe code, from {where}:\n\n{checks.code_of(claim.check)}"


def summary(audit: Audit) -> str:
    """The verdicts, the gravest first."""
    findings, sources = audit.findings, audit.by_source()
    recorded = bool(findings[0].claim.expected)
    blocks = [_wrapped(layout.headline(findings)), _wrapped(" ".join(audit.notes))]
    if len(findings) == 1 and recorded:
        blocks = [detail(findings[0]), f"Seed: {audit.seed}."]
    elif len(findings) <= _MOST_LISTED or not recorded:
        blocks.append("\n".join(map(_line, findings)))
    else:
        tallies = [[key, len(g), *layout.standings(g).values()] for key, g in sources.items()]
        blocks.append(_columns([["", "claims", *layout.STANDINGS], *tallies]))
        for category, (heading, *_) in layout.CATEGORIES.items():
            lines = [
                _wrapped(f"{layout.title(name)}. [{_named(group)}]", "  - ")
                for name, group in layout.grouped(findings, category).items()
            ]
            blocks.append("\n".join([f"{heading}:", *lines]) if lines else "")
        blocks.append("Give a claim's id to see its inputs, code and arithmetic.")
    if recorded:
        changed = [
            f"  {found.claim.id}: {found.verdict}, recorded as {found.claim.expected}"
            for found in audit.failures
        ]
        outcome = "\n".join([f"FAILED. Verdicts that changed: {len(changed)}.", *changed])
        blocks.append(outcome if changed else layout.UNCHANGED)
    return "\n\n".join(filter(None, blocks))


def vocabulary() -> str:
    """The quantities and methods that a table of claims may name."""
    parts = {
        "Estimates; `at` is the end of observation unless a row gives it": quantities.ESTIMATES,
        "Endings that each estimate may take, as in beta_se": quantities.ENDINGS,
        "Other quantities of a fit": quantities.OF_A_FIT,
        "Quantities of the data, whatever the method": quantities.OF_THE_DATA,
        "Methods; the first is the default": quantities.METHODS,
    }
    return "\n\n".join(
        "\n".join([f"{title}:", *(_wrapped(text, f"  {name:25}") for name, text in names.items())])
        for title, names in parts.items()
    )


def safe(text: str) -> str:
    """Text with an escape for whatever the terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
