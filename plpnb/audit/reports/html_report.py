"""The audit as one HTML page, with no script and nothing to fetch."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path
from typing import Any

from plpnb.audit import catalog, checks
from plpnb.audit.reports import layout
from plpnb.audit.runner import Audit
from plpnb.audit.verdicts import Finding

_MOST_AT_FIRST = 100  # a longer list opens on the claims that differ


def _tag(name: str, text: object) -> str:
    return f"<{name}>{escape(str(text))}</{name}>"


def _list(texts: Iterable[str]) -> str:
    return f"<ul>{''.join(_tag('li', text) for text in texts)}</ul>"


def _table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """A table of cells that are already HTML, under headings that are text."""
    head = "".join(_tag("th", text) for text in header)
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return f'<div class="scrolls"><table><tr>{head}</tr>{body}</table></div>'


def _marked(found: Finding, text: str) -> str:
    mark = f"{layout.MARKS[found.verdict]} {text}".strip()
    return f'<span class="{found.verdict}">{escape(mark)}</span>'


def _link(found: Finding, content: str) -> str:
    return f'<a href="#{escape(found.claim.id)}">{content}</a>'


def _entry(found: Finding) -> str:
    """A claim on one line, which unfolds to its evidence."""
    claim = found.claim
    files = ", ".join(checks.data_of(claim.check)) if claim.check else ""
    rows = {**found.summary(), "finding": layout.finding_of(found), "data": files}
    body = "".join(_tag("dt", name) + _tag("dd", text) for name, text in rows.items() if text)
    if claim.check:
        body += f'<dt>code</dt><dd><a href="#{claim.check}">{claim.check}</a></dd>'
    title = f"{_marked(found, found.verdict)} {escape(f'{claim.location}: {claim.about}')}"
    if claim.kind == "number":
        ours = f", ours {layout.with_tolerance(found)}" if found.ours else ""
        title += " " + _tag("small", f"printed {claim.printed}{ours}")
    listing = f'<dl id="{escape(claim.id)}">{body}</dl>'
    summary = f"<summary>{title}</summary>"
    return f'<details class="claim is-{found.standing}">{summary}{listing}</details>'


def _filter(audit: Audit) -> str:
    """Buttons that choose which claims are listed. Style rules do the hiding."""
    tally, sources = layout.standings(audit.findings), audit.by_source()
    start = "differs" if len(audit.findings) > _MOST_AT_FIRST and tally["differs"] else "all"
    groups = {
        "is": {"all": f"all ({len(audit.findings)})"}
        | {key: f"{layout.STANDINGS[key]} ({n})" for key, n in tally.items() if n}
    }
    if len(sources) > 1:
        groups["in"] = {"all": "all", **{source: layout.name_of(source) for source in sources}}
    sets, rules = [], []
    for group, options in groups.items():
        chosen, hidden = (start, ".claim") if group == "is" else ("all", "section")
        buttons = "".join(
            f'<label><input type="radio" name="{group}" value="{key}"'
            f"{' checked' * (key == chosen)}> {escape(text)}</label>"
            for key, text in options.items()
        )
        legend = _tag("legend", "Show the claims that" if group == "is" else "Publication")
        sets.append(f"<fieldset>{legend}{buttons}</fieldset>")
        rules += [
            f'body:has([name="{group}"][value="{key}"]:checked) '
            f"{hidden}:not(.{group}-{key}, :has(:target))"
            for key in list(options)[1:]
        ]
    return f"<style>{', '.join(rules)} {{ display: none; }}</style>{''.join(sets)}"


def _findings(audit: Audit, category: str) -> Iterator[str]:
    if groups := layout.grouped(audit.findings, category):
        heading, _, _, rule = layout.CATEGORIES[category]
        yield f'<h2 id="{category}">{heading}</h2>{_tag("p", rule)}<ol>'
        for name, group in groups.items():
            places = _link(group[0], escape(layout.places(group)))
            yield f"<li>{escape(layout.title(name))}. {places}.</li>"
        yield "</ol>"


def _printed_tables(source: str, findings: Sequence[Finding]) -> Iterator[str]:
    def cell(found: Finding | None) -> str:
        if found is None:
            return ""
        ours = _link(found, _marked(found, layout.with_tolerance(found)))
        return f"{escape(found.claim.printed)}<br>{ours}"

    for number, grid in layout.tables(findings).items():
        cells = [found for row in grid.values() for found in row.values()]
        columns = list(dict.fromkeys(found.claim.column for found in cells))
        title = catalog.publication(source)["tables"][number]["title"]
        rows = ([escape(key), *(cell(row.get(c)) for c in columns)] for key, row in grid.items())
        yield f"<details>{_tag('summary', f'Table {number}. {title}')}"
        yield _table([", ".join(cells[0].claim.row), *columns], rows)
        yield _list(layout.table_notes(grid)) + "</details>"


def _publication(source: str, findings: Sequence[Finding]) -> Iterator[str]:
    is_ours = bool(findings[0].claim.expected)
    yield f'<section class="in-{source}">' if is_ours else "<section>"
    yield _tag("h3", layout.name_of(source))
    if is_ours:
        yield _tag("p", catalog.publication(source)["citation"].replace("*", "") + ".")
    yield from map(_entry, findings)
    if tables := list(_printed_tables(source, findings)):
        yield _tag("h4", "Whole tables, with our number below the printed one")
        yield from tables
    if slips := layout.slips(source):
        notes = (f"{s['location']} ({layout.SLIPS[s['kind']]}): {s['note']}" for s in slips)
        yield _tag("h4", "Wording and extraction")
        yield f"<details><summary>Notes that have no verdict</summary>{_list(notes)}</details>"
    yield "</section>"


def _sections(audit: Audit, record: dict[str, Any]) -> Iterator[str]:
    findings, sources = audit.findings, audit.by_source()
    totals, *rest = layout.outcome(findings)
    yield _tag("h1", "Audit of published results")
    yield f"<p>{_tag('strong', totals)}</p>"
    yield from (_tag("p", text) for text in [*rest, *audit.notes])
    if findings[0].claim.expected:
        changed = ", ".join(_link(found, escape(found.claim.id)) for found in audit.failures)
        failed = f"<p><strong>The audit failed.</strong> These verdicts changed: {changed}.</p>"
        yield failed if changed else _tag("p", layout.UNCHANGED)
        tallies = (
            [escape(layout.name_of(key)), *map(str, [len(g), *layout.standings(g).values()])]
            for key, g in sources.items()
        )
        yield _table(["publication", "claims", *layout.STANDINGS.values()], tallies)
        yield _tag("p", layout.CAVEAT)
    parts = {c: about[0] for c, about in layout.CATEGORIES.items() if layout.grouped(findings, c)}
    parts |= {"every.claim": "Every claim", "to.repeat": "How to repeat it", "the.rules": "Rules"}
    links = (f'<a href="#{anchor}">{text}</a>' for anchor, text in parts.items())
    yield f"<nav>{' · '.join(links)}</nav>"
    for category in layout.CATEGORIES:
        yield from _findings(audit, category)
    yield '<h2 id="every.claim">Every claim</h2>'
    yield _tag("p", f"Signs: {layout.KEY}. After ± is the tolerance, as a share of the print.")
    yield _filter(audit)
    for source, group in sources.items():
        yield from _publication(source, group)
    yield '<h2 id="to.repeat">How to repeat it</h2>' + _tag("pre", record["command"])
    facts = {**record["versions"], "commit": record["commit"] or "unknown", "seed": record["seed"]}
    yield _tag("p", "; ".join(f"{name} {value}" for name, value in facts.items()) + ".")
    sums = record["sha256"].items()
    rows = ([escape(name), _tag("code", digest or "not a file")] for name, digest in sums)
    yield _table(["file", "SHA-256"], rows)
    yield '<h2 id="the.rules">Rules</h2>' + _list(record["rules"])
    if used := dict.fromkeys(found.claim.check for found in findings if found.claim.check):
        yield _tag("h2", "Code") + "<details><summary>Every check</summary>"
        for check in used:
            code = f'<pre id="{check}">{escape(checks.code_of(check))}</pre>'
            yield f"<details><summary>{check}</summary>{code}</details>"
        yield "</details>"


def render(audit: Audit, record: dict[str, Any]) -> str:
    """The page, from an audit and its manifest."""
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    body = "\n".join(_sections(audit, record))
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta name="generator" content="{record["format"]}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>Audit of published results</title>\n<style>\n{style}</style></head>\n"
        f"<body>\n{body}\n</body></html>\n"
    )
