"""Running the checks, and the record of an audit."""

import inspect
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from numbers import Real
from pathlib import Path
from typing import Any

from plpnb.audit import catalog, checks
from plpnb.audit.catalog import Claim, Printed
from plpnb.audit.evidence import Evidence, Value
from plpnb.audit.verdicts import VERDICTS, Finding, judge, rounding
from plpnb.data import BUNDLED
from plpnb.errors import CheckFailed, require_count
from plpnb.results import Result


@dataclass(frozen=True)
class Audit(Result):
    """The findings of an audit.

    Attributes:
        findings: One for each claim.
        seed: The seed of every simulation.
        files: The claims and data that were read.
        notes: What was assumed in reading a user's files.
    """

    findings: tuple[Finding, ...]
    seed: int
    files: tuple[Path, ...]
    notes: tuple[str, ...] = ()

    @property
    def failures(self) -> list[Finding]:
        """The findings that make the command exit with 1. See `Finding.fails`."""
        return [found for found in self.findings if found.fails]

    def by_source(self) -> dict[str, list[Finding]]:
        """The findings of each publication."""
        groups: dict[str, list[Finding]] = {}
        for found in self.findings:
            groups.setdefault(found.claim.source, []).append(found)
        return groups

    def __getitem__(self, claim_id: str) -> Finding:
        return {found.claim.id: found for found in self.findings}[claim_id]

    def summary(self) -> Mapping[str, object]:
        counts = Counter(found.verdict for found in self.findings)
        return {"claims": len(self.findings), **{name: counts[name] for name in VERDICTS}}


def _inputs(claim: Claim) -> dict[str, dict[str, Claim]]:
    """For each name in `given`, the claims that match its pattern; never the claim itself."""
    others = [c for c in catalog.claims_of(claim.source).values() if c is not claim]
    return {
        name: {c.id: c for c in others if fnmatchcase(c.id, f"{claim.source}/{pattern}")}
        for name, pattern in claim.given.items()
    }


def _recompute(claim: Claim, seed: int) -> Finding:
    if not claim.check:
        return judge(claim, None)
    check = checks.named(claim.check)
    wanted = inspect.signature(check).parameters
    row = {key: float(v) if re.fullmatch(r"[\d.]+", v) else v for key, v in claim.row.items()}
    inputs = _inputs(claim) if claim.given else {}
    texts = {key: c.printed for group in inputs.values() for key, c in group.items()}

    def evaluate(nudged: str = "") -> Evidence:
        def value(key: str) -> float:
            return float(Printed(texts[key])) + (rounding(texts[key]) if key == nudged else 0)

        offered: dict[str, Any] = {**row, "column": claim.column, "seed": seed}
        for name, group in inputs.items():
            # A pattern gives a mapping, keyed by what the wildcards stand for.
            shape = re.escape(f"{claim.source}/{claim.given[name]}").replace(r"\*", "(.+)")
            parts = {key: re.findall(shape, key)[0] for key in group}
            offered[name] = (
                {parts[key]: value(key) for key in group}
                if "*" in claim.given[name]
                else value(*group)
            )
        found = check(**{name: offered[name] for name in wanted if name in offered})
        return Value(float(found)) if isinstance(found, Real) else found

    found, carried = evaluate(), 0.0
    if isinstance(found, Value):
        # Whole numbers are counts, and so exact.
        for key in (key for key, text in texts.items() if not text.isdecimal()):
            moved: Any = evaluate(nudged=key)
            carried += abs(moved.value - found.value)
    return replace(judge(claim, found, carried), inputs=texts)


def run(*selection: str, seed: int = 0) -> Audit:
    """Recompute the five publications' claims, or a `selection` by source, table, row or id.

    `seed` fixes the simulations.

    >>> finding = run("kim2005/historical-eta").findings[0]
    >>> finding.claim.printed, finding.ours, finding.verdict
    ('16.317', '160.3172', 'differs')
    """
    require_count("seed", seed, least=0)
    claims = catalog.claims(*selection)
    findings = []
    try:
        for claim in claims:
            findings.append(_recompute(claim, seed))
    except (ValueError, ArithmeticError) as error:
        raise CheckFailed(f"{claim.id} could not be recomputed: {error}") from error
    finally:
        checks.forget()
    files = [catalog.FOLDER / f"{name}.toml" for name in dict.fromkeys(c.source for c in claims)]
    return Audit(
        tuple(findings), seed, (*files, catalog.FINDINGS, *(BUNDLED / name for name in checks.DATA))
    )
