"""What every form of report says, and in what order. The text here is plain, never markup."""

from collections import Counter
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

from plpnb.audit import catalog
from plpnb.audit.verdicts import AGREEING, BASES, WEAK, Finding, percentage

# Each verdict has a sign of its own, so that no report relies on colour.
MARKS = {"reproduced": "✓", "within-simulation-error": "≈", "differs": "✗", "not-checkable": "?"}
KEY = "; ".join(f"{mark} {verdict.replace('-', ' ')}" for verdict, mark in MARKS.items())
STANDINGS = {
    "firm": "agree, firm check",
    "weak": "agree, weak check",
    "print": "agree with other print",
    "differs": "differ",
    "not-checkable": "not checkable",
}
# For each category of finding: its heading, its name for one and for several, and its rule.
CATEGORIES = {
    "reversed": (
        "Findings that change a conclusion",
        "conclusion reversed",
        "conclusions reversed",
        "The publication offers it as a result: a theorem, a conclusion from data or simulation, "
        "or an estimate or distribution that it announces as its own. It does not hold, and the "
        "publication nowhere has it right.",
    ),
    "unreproduced": (
        "What we could not reproduce",
        "result that we could not reproduce",
        "results that we could not reproduce",
        "The stated method does not give us these numbers, and we cannot show that the fault is "
        "the authors'.",
    ),
    "slip": (
        "Smaller differences",
        "slip that no result uses",
        "slips that no result uses",
        "A formula, a single number or a description is wrong, and mending it changes nothing "
        "else in the publication. It could still mislead a reader who copied it.",
    ),
    "criticism": (
        "Our own criticisms",
        "criticism of ours",
        "criticisms of ours",
        "What the authors wrote holds, and is counted as agreeing. We add a point that they did "
        "not claim, and it is not counted against them.",
    ),
}
SLIPS = {"wording": "slip of wording", "extraction": "probably a fault of extraction"}
UNCHANGED = "Every verdict is the recorded one. That vouches for this run, not for the print."
CAVEAT = (
    "The verdicts are model-labelled, and come from reimplementing each method, not from the "
    "authors' code. We read text extracted from the publications, not their pages, and saw no "
    "figures, so look at the page before attributing a wrong digit or symbol to its authors. "
    "A paraphrase is marked as one. Formulas are shortened with S = Σ ln(y/tᵢ) and C(a, b) for "
    "a binomial coefficient."
)


def name_of(source: str) -> str:
    """What to call a publication."""
    return catalog.publication(source)["name"] if source in catalog.SOURCES else source


def standings(findings: Iterable[Finding]) -> dict[str, int]:
    """How many claims have each of `STANDINGS`."""
    tally = Counter(found.standing for found in findings)
    return {standing: tally[standing] for standing in STANDINGS}


def counts(findings: Sequence[Finding]) -> dict[str, int]:
    """The totals of an audit. Those that agree are split once by basis and once by strength."""
    agreeing, n = [f for f in findings if f.verdict in AGREEING], standings(findings)
    return {
        "claims": len(findings),
        **{basis: sum(f.claim.basis == basis for f in agreeing) for basis in BASES},
        "differ": n["differs"],
        "not checkable": n["not-checkable"],
        "agree": len(agreeing),
        **{standing: n[standing] for standing in ("firm", "weak", "print")},
        "numbers from data": sum(
            f.claim.kind == "number" and f.claim.against == "data" for f in agreeing
        ),
        "simulated": sum(f.verdict == "within-simulation-error" for f in agreeing),
        "match otherwise": sum(f.alternative is not None for f in findings),
    }


def grouped(findings: Iterable[Finding], category: str) -> dict[str, list[Finding]]:
    """The claims behind each finding of a category: the weightiest first, its lead claim first."""
    filed = [
        found
        for found in findings
        if found.claim.category == category and found.verdict == found.claim.expected
    ]
    groups = {}
    for name, entry in catalog.findings().items():
        members = {
            found.claim.id: found
            for pattern in entry["claims"]
            for found in filed
            if found.claim.finding == name and fnmatchcase(found.claim.id, pattern)
        }
        if members:
            groups[name] = list(members.values())
    return groups


def title(name: str) -> str:
    """What a finding says."""
    return catalog.findings()[name]["title"]


def finding_of(found: Finding) -> str:
    """The finding under which a claim is filed, with its category; "" if none."""
    claim = found.claim
    return claim.finding and f"{title(claim.finding)} ({CATEGORIES[claim.category][1]})"


def _listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _amounts(findings: Sequence[Finding], *categories: str) -> str:
    sizes = {category: len(grouped(findings, category)) for category in categories}
    return _listed([f"{n} {CATEGORIES[c][1 if n == 1 else 2]}" for c, n in sizes.items() if n])


def outcome(findings: Sequence[Finding]) -> list[str]:
    """The totals, how much the agreement proves, and what the differences amount to."""
    n = counts(findings)
    totals = (
        f"Of {n['claims']} {'claim' if n['claims'] == 1 else 'claims'}, "
        f"{n['agree']} {'agrees' if n['agree'] == 1 else 'agree'} with our recomputation, "
        f"{n['differ']} {'differs' if n['differ'] == 1 else 'differ'} "
        f"and {n['not checkable']} cannot be checked."
    )
    weak = f"{n['weak']} only a weak one, which an error of {WEAK:.0%} could pass too"
    if not findings[0].claim.expected:
        return [totals + (f" The check is weak for {n['weak']}." if n["weak"] else "")]
    strength = (
        f"Of those that agree, {n['firm']} pass a firm check"
        + (f" and {weak}" if n["weak"] else "")
        + (f"; {n['print']} are checked only against other printed numbers" if n["print"] else "")
        + f". {n['numbers from data']} are numbers recomputed from real data"
        + (f", and {n['simulated']} agree within simulation error." if n["simulated"] else ".")
    )
    faults, ours = _amounts(findings, *list(CATEGORIES)[:3]), _amounts(findings, "criticism")
    weight = [
        faults and f"Counted once each, the differences amount to {faults}.",
        n["match otherwise"]
        and f"A setting chosen to fit would match {n['match otherwise']} more numbers, which we "
        "do not count as agreeing.",
        ours and f"We add {ours}, not counted against the authors.",
    ]
    sentences = " ".join(part for part in weight if part)
    return list(filter(None, [totals, strength if n["agree"] else "", sentences]))


def headline(findings: Sequence[Finding]) -> str:
    """`outcome` as one paragraph."""
    return " ".join(outcome(findings))


def places(group: Iterable[Finding]) -> str:
    """Where a finding's claims are, by publication."""
    found: dict[str, dict[str, None]] = {}
    for member in group:
        found.setdefault(name_of(member.claim.source), {})[member.claim.location] = None
    return ". ".join(f"{name}, {'; '.join(locations)}" for name, locations in found.items())


def with_tolerance(found: Finding) -> str:
    """Our number, and the tolerance as a share of the printed one."""
    share = found.verdict != "not-checkable" and found.tolerance_share
    return f"{found.ours} ±{percentage(share)}" if share else found.ours


def tables(findings: Iterable[Finding]) -> dict[str, dict[str, dict[str, Finding]]]:
    """One publication's findings on tables, by table, row and column."""
    grids: dict[str, dict[str, dict[str, Finding]]] = {}
    for found in findings:
        if (claim := found.claim).table:
            row = grids.setdefault(claim.table, {}).setdefault(", ".join(claim.row.values()), {})
            row[claim.column] = found
    return grids


def table_notes(grid: dict[str, dict[str, Finding]]) -> list[str]:
    """The basis and the note of a table's cells: those of whole columns, then the exceptions."""
    columns: dict[str, list[tuple[str, str, Finding]]] = {}
    for row, cells in grid.items():
        for column, found in cells.items():
            checked = found.verdict != "not-checkable"
            basis = f"{found.claim.basis} basis" if checked else "not checkable"
            columns.setdefault(column, []).append((row, f"{basis}. {found.note}".strip(), found))
    general: dict[str, list[str]] = {}
    special: dict[str, list[str]] = {}
    for column, entries in columns.items():
        sound = [text for _, text, found in entries if found.verdict != "differs"]
        texts = sound or [text for _, text, _ in entries]
        usual = max(texts, key=texts.count)
        general.setdefault(usual, []).append(column)
        for row, text, _ in entries:
            if text != usual:
                special.setdefault(text, []).append(f"{column} at ({row})")
    return [
        f"{', '.join(places)}: {text}"
        for text, places in [*general.items(), *special.items()]
        if text
    ]


def slips(source: str) -> list[dict[str, str]]:
    """A publication's slips of wording and probable faults of extraction."""
    return catalog.publication(source).get("slips", []) if source in catalog.SOURCES else []
