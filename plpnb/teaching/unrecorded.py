"""Finding work that is in a notebook but that `sheet.answer` did not record. None of it is run."""

import ast
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from plpnb.teaching.folder import Question
from plpnb.teaching.marking import answers_in, printed, run_number, shortened, text_of
from plpnb.teaching.sheet import same_words

_CALL = re.compile(r"""sheet\.answer\(\s*(?:name\s*=\s*)?["'](\w+)["']\s*,?\s*(?:value\s*=\s*)?""")
_BLANK = re.compile(r'''None\s*,?\s*\)|r?"""\s*"""\s*,?\s*\)''')
_LITERAL = re.compile(r"""r?["']|[\[(]?\s*-?[\d.]""")
_AS_IN_THE_BLANK = re.compile(r'''r"""((?:[^"]|"(?!""))*+)"""\s*\)''')
_REFUSED = re.compile(r"(?m)^(\w+): NOT recorded")
_UNNUMBERED = run_number({})
# A shorter remark, far from a question, is hardly its written answer.
_SHORTEST_ESSAY = 60


@lru_cache(maxsize=1024)  # parsing is slow, and a class has few ways to type a choice
def _literal(source: str, name: str) -> str | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(re.sub(r"(?m)^(%%?|!)\w.*", "", source))
        calls = [
            node.args
            for node in ast.walk(tree)
            if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "answer"
        ]
        values = [a[1] for a in calls if len(a) == 2 and getattr(a[0], "value", "") == name]
        value = ast.literal_eval(values[-1])
        numbers = value if isinstance(value, list | tuple) else [value]
        return value if isinstance(value, str) else ", ".join(f"{x:.7g}" for x in numbers)
    except SyntaxError:
        return source  # it cannot have run as it stands
    except (ValueError, TypeError, IndexError, OverflowError, RecursionError, MemoryError):
        return None


class _Cell:
    def __init__(self, cell: Mapping[str, Any]) -> None:
        self.source, self.is_code = text_of(cell.get("source", "")), cell["cell_type"] == "code"
        self.calls = {call[1]: call.end() for call in _CALL.finditer(self.source)}
        self.ran, self.outputs = run_number(cell), cell.get("outputs") or []
        self.printed = printed(cell) if self.outputs else ""
        self.answers = answers_in(self.printed) if self.printed else {}
        self.refused = _REFUSED.findall(self.printed) if "NOT" in self.printed else []

    def fills(self, name: str) -> bool:
        return name in self.calls and not _BLANK.match(self.source, self.calls[name])

    def shown(self) -> str:
        results = [self.printed]
        for output in self.outputs:
            results.append(text_of(output.get("data", {}).get("text/plain", "")))
            if "ename" in output:
                results.append(f"{output['ename']}: {output.get('evalue', '')}")
        result = "\n".join(filter(None, map(str.strip, results)))[:2000]
        return self.source.strip() + (f"\n\nOutput:\n{result}" if result else "")

    def typed(self, name: str) -> str | None:
        """The answer as it would be recorded, if the cell spells it out."""
        if name not in self.calls or not _LITERAL.match(self.source, self.calls[name]):
            return None
        essay = _AS_IN_THE_BLANK.match(self.source, self.calls[name])
        return essay[1] if essay else _literal(self.source, name)

    def contradicts(self, name: str, last_run: float) -> bool:
        """Whether the cell holds an attempt at a question that the recorded answer lacks."""
        if name in self.answers:
            typed = self.typed(name)
            return typed is not None and not same_words(typed, self.answers[name])
        tried = self.fills(name) or name in self.refused
        # A cell that printed a blank and now holds an answer was changed after it ran.
        return tried and (self.ran >= last_run or f"{name}: no answer" in self.printed)


@dataclass
class Unrecorded:
    """By question, the cells that the marker should see.

    The `doubted` questions must not be marked wrong unseen; the `not_run` are some of those.
    """

    shown: dict[str, str] = field(default_factory=dict)
    doubted: list[str] = field(default_factory=list)
    not_run: list[str] = field(default_factory=list)


def _first_line(source: str) -> str:
    return source.lstrip().partition("\n")[0].rstrip()


def _own_cells(
    cells: Sequence[_Cell],
    handout: Sequence[Mapping[str, Any]],
    names: Sequence[str],
    only_prose: bool,
) -> Iterator[tuple[_Cell, set[str]]]:
    """Each cell that the student wrote in, with the questions that it lies beside."""
    sources = [text_of(cell["source"]) for cell in handout]
    whole = set(sources)
    changed = [
        (index, cell)
        for index, cell in enumerate(cells)
        if not (only_prose and cell.is_code) and cell.source not in whole
    ]
    if not changed:
        return
    given = set(map(str.strip, "\n".join(["", *sources]).splitlines()))
    code = [at for at, cell in enumerate(handout) if cell["cell_type"] == "code"]
    stubs = {call[1]: at for at in code for call in _CALL.finditer(sources[at])}
    starts = {_first_line(source): at for at, source in enumerate(sources)}
    places = [
        next((stubs[n] for n in cell.calls if n in stubs), starts.get(_first_line(cell.source)))
        for cell in cells
    ]
    for index, cell in changed:
        if given.issuperset(map(str.strip, cell.source.splitlines())):
            continue
        if named := {*cell.calls} & {*names}:
            yield cell, named
            continue
        before = next((at for at in places[index::-1] if at is not None), 0)
        after = next((at for at in places[index:] if at is not None), len(handout))
        beside = {name for name, at in stubs.items() if before <= at <= after}
        later = [at for at in stubs.values() if at >= before]
        if not later:  # at the end, it may answer anything
            beside = {*names}
        elif before not in stubs.values():
            beside |= {name for name, at in stubs.items() if at == min(later)}
        yield cell, beside


def find(
    notebook: Sequence[Mapping[str, Any]],
    answers: Mapping[str, str],
    questions: Sequence[Question],
    handout: Sequence[Mapping[str, Any]],
) -> Unrecorded:
    """Compare a notebook's cells with its recorded answers, and with the handout that it was."""
    every = [_Cell(cell) for cell in notebook]
    cells = [cell for cell in every if cell.source.strip()]
    names = [question.name for question in questions]
    # A student's own code is looked through only for an answer that is missing.
    own = list(_own_cells(cells, handout, names, only_prose=all(map(answers.get, names))))
    runs = [cell.ran for cell in every if cell.outputs]
    # After a restart the numbers begin again or are dropped, and do not say which cell ran last.
    is_ordered = len(set(runs)) == len(runs) and _UNNUMBERED not in runs
    about = defaultdict(list)
    for cell in [*(c for c in every if c.is_code), *(c for c, _ in own if not c.is_code)]:
        for name in {*cell.calls, *cell.answers, *cell.refused}:
            about[name].append(cell)
    found = Unrecorded()
    for question in questions:
        name = question.name
        if answer := answers.get(name):
            recorded = [cell for cell in about[name] if name in cell.answers]
            last_run = max((cell.ran for cell in recorded), default=0) if is_ordered else 0
            work = [cell for cell in about[name] if cell.contradicts(name, last_run)]
            if not is_ordered and len({cell.answers[name] for cell in recorded}) > 1:
                work += recorded
        else:
            work = [cell for cell in about[name] if cell.contradicts(name, 0)]
            work += [cell for cell, beside in own if name in beside]
        found.doubted += [name] * bool(work)
        idle = [c for c in work if c.fills(name) and c.is_code and not c.outputs]
        found.not_run += [name] * any(cell.ran == _UNNUMBERED for cell in idle)
        if question.by_hand:
            prose = [(cell, beside) for cell, beside in own if not cell.is_code]
            work += [cell for cell, beside in prose if name in beside]
            if not answer and (far := [c for c, _ in prose if len(c.source) >= _SHORTEST_ESSAY]):
                found.doubted += [name] * (not work)
                work += far
        if work:
            found.shown[name] = shortened("\n\n".join(c.shown() for c in cells if c in work))
    return found
