"""Reading the answers that a notebook printed, and comparing them with keys."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from plpnb.teaching import formulas
from plpnb.teaching.folder import Key, Question
from plpnb.teaching.sheet import agrees, within

# What `Form.answer` prints. Released handouts print this for ever, so it must always be read.
_ANSWER = re.compile(r"\[answer (\w+)\]\n((?:\|.*(?:\n|\Z))+)")
_MARGIN = re.compile(r"(?m)^\| ?")
_LONGEST_ANSWER = 20_000
UNEXPLAINED = "Not correct."


def text_of(value: Any) -> str:
    """A notebook stores text whole or as a list of lines."""
    return "".join(value).replace("\r\n", "\n")


def printed(cell: Mapping[str, Any]) -> str:
    outputs = cell.get("outputs") or []
    return "".join(text_of(out["text"]) for out in outputs if out.get("name") == "stdout")


def run_number(cell: Mapping[str, Any]) -> float:
    """When a cell last ran. Some editors drop the number from a cell that is then changed."""
    count = cell.get("execution_count")
    return count if isinstance(count, int) else math.inf


def printed_answers(cell: Mapping[str, Any]) -> dict[str, str]:
    return answers_in(printed(cell)) if cell.get("outputs") else {}


def shortened(text: str) -> str:
    """No more of a student's text than a page should hold, and nothing that cannot be written."""
    cut = "\n[The notebook has more.]" * (len(text) > _LONGEST_ANSWER)
    return text[:_LONGEST_ANSWER].encode(errors="replace").decode() + cut


def answers_in(output: str) -> dict[str, str]:
    found = _ANSWER.findall(output)
    return {name: shortened(_MARGIN.sub("", lines).strip()) for name, lines in found}


def all_answers(cells: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """The answer to each question that was printed by the last cell to run."""
    ran = sorted(cells, key=run_number)
    return {name: text for cell in ran for name, text in printed_answers(cell).items()}


def _value(question: Question, text: str) -> Any:
    """The words or numbers of an answer; None if they are not the numbers that it needs."""
    # Numbers and choices take one line. More is the student's own output, if that starts with |.
    line = text.partition("\n")[0]
    if not question.size:
        return line if question.choices else text
    try:
        values = [float(part) for part in line.split(",")]
    except ValueError:
        return None
    return values if len(values) == question.size and all(map(math.isfinite, values)) else None


@dataclass(frozen=True)
class Mark:
    """`points` is None for what awaits the instructor. `followed` marks follow-through."""

    points: float | None
    feedback: str
    followed: bool = False


def right_answer(question: Question, key: Key) -> str:
    if question.by_hand:
        return key.words[question.name]
    right = key.numbers[question.name]["value"]
    return ", ".join(f"{value:.7g}" for value in right) if question.size else right


def mark(question: Question, text: str, key: Key) -> Mark:
    """One answer against its key, with no regard to the others."""
    if not text:
        return Mark(0, "No answer was saved.")
    if question.by_hand:
        return Mark(None, "")
    if (values := _value(question, text)) is None:
        return Mark(0, f"This is not {question.size} finite number(s).")
    right, mistakes = (key.numbers[question.name][part] for part in ("value", "mistakes"))
    if agrees(values, right, question.rtol, question.atol):
        return Mark(question.points, "Correct.")
    slips = list(mistakes.items())
    if question.size:
        percent = "That is 100 times too large. Give a proportion, not a percentage."
        slips += [
            ("The numbers are right, but in the wrong order.", right[::-1]),
            ("The sign is wrong.", np.negative(right)),
            (percent, np.dot(100, right)),
        ]
    for hint, wrong in slips:
        if agrees(values, wrong, question.rtol, question.atol):
            return Mark(0, hint)
    if agrees(values, right, 5 * question.rtol, 5 * question.atol):
        return Mark(0, "Close, but outside the tolerance. Did you round along the way?")
    # Free text may be the right answer in other words.
    return Mark(None, "") if question.choices == () else Mark(0, UNEXPLAINED)


def _route(question: Question, key: Key, values: Mapping[str, Any]) -> set[str]:
    """The earlier questions from whose answers this one's follows, if it does."""
    for route in key.numbers[question.name].get("follows", []):
        needed = formulas.names_in(route["formula"]) - set(route["constants"])
        if needed <= set(values):
            follows = formulas.evaluate(route["formula"], {**values, **route["constants"]})
            if agrees(values[question.name], follows, question.rtol, question.atol):
                return needed
    return set()


def mark_sheet(
    questions: Sequence[Question], answers: Mapping[str, str], key: Key
) -> dict[str, Mark]:
    """Every answer, with the follow-through that the master allows."""
    marks: dict[str, Mark] = {}
    values: dict[str, Any] = {}
    charged: dict[str, str] = {}
    for question in questions:
        name, text = question.name, answers.get(question.name, "")
        marks[name] = mark(question, text, key)
        if question.by_hand or not (value := _value(question, text)):
            continue
        values[name] = value[0] if question.size == 1 else value
        if marks[name].points:
            continue
        entry = key.numbers[name]
        made = [
            hint
            for hint in entry.get("once", [])
            if agrees(value, entry["mistakes"][hint], question.rtol, question.atol)
        ]
        if sources := _route(question, key, values) or {charged[h] for h in made if h in charged}:
            titles = " and ".join(f"“{q.title}”" for q in questions if q.name in sources)
            said = f"Not the right answer, but it follows from yours to {titles}: full marks."
            marks[name] = Mark(question.points, said, followed=True)
        else:
            charged |= dict.fromkeys(made, name)
    return marks


class Classmates:
    """Finds answers that are wrong for a student's own data and right for someone else's."""

    def __init__(self, questions: Sequence[Question], keys: Sequence[Key]) -> None:
        self._keys = keys
        self._rows = {key.student: row for row, key in enumerate(keys)}
        self._values = {
            question: np.char.mod(
                "%.7g", [key.numbers[question.name]["value"] for key in keys]
            ).astype(float)
            for question in questions
            if question.size
        }

    def source_of(self, answers: Mapping[str, str], student: str) -> tuple[Key, int] | None:
        """The classmate whose key these answers fit, and how many of them do.

        In a large class some wrong answer will fit somebody's key by chance, and one slip can
        carry through several questions. So it takes three quarters of the sheet, and at least
        three answers, within tolerance; or else two that agree in all seven printed digits.
        """
        close, exact = np.zeros((2, len(self._keys)), dtype=int)
        for question, keys in self._values.items():
            if (values := _value(question, answers.get(question.name, ""))) is not None:
                own = keys[self._rows[student]].tolist()
                if values != own and not agrees(values, own, question.rtol, question.atol):
                    close += within(values, keys, question.rtol, question.atol)
                    if any(float(f"{value:.5g}") != value for value in values):
                        exact += (keys == values).all(axis=1)
        suspect = (close >= max(3, 0.75 * len(self._values))) | (exact >= 2)
        best = int(np.argmax(suspect * (close + exact)))
        return (self._keys[best], int(close[best])) if suspect.any() else None
